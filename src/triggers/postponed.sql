-- Work that a row's trigger leaves for the end of its statement.
--
-- Each item points to the one before it, and the setting that is named `list` points to the last.
-- A writer that changes the setting loses the way to some items, and then cannot commit.

create function rowhook.postpone(list text, depth integer, item text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  last text[] := string_to_array(current_setting(list, true), ' ');
  place bigint := coalesce(last[2]::bigint, 0) + 1;
  added tid;
begin
  if place = 1 then
    set constraints rowhook.work_is_done deferred;
  end if;
  insert into rowhook.postponed values (list, last[1]::tid, place, depth, coalesce(item, 'null'))
  returning ctid into added;
  last[1] := set_config(list, concat(added, ' ', place), true);
end $$;

-- Removes and gives, oldest first, the items of the statement that is ending and of its cascades.
create function rowhook.take_postponed(wanted text) returns table (item text)
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  next tid := nullif(split_part(current_setting(wanted, true), ' ', 1), '');
  least_depth integer := pg_trigger_depth() - 1;
  places tid[];
  rest bigint;
begin
  with recursive chain as (
    select ctid as at, previous, place from rowhook.postponed
    where ctid = next and list = wanted and depth >= least_depth
    union all
    select earlier.* from chain, lateral (
      select ctid, previous, place from rowhook.postponed
      where ctid = chain.previous and list = wanted and depth >= least_depth and place = chain.place - 1
      offset 0
    ) as earlier
  )
  select array_agg(at), (array_agg(previous order by place))[1], min(place) - 1 into places, next, rest from chain;
  if rest is not null then
    perform set_config(wanted, coalesce(next || ' ' || rest, ''), true);
    return query
      with removed as (delete from rowhook.postponed p where ctid = any (places) returning p.place, p.item)
      select removed.item from removed order by removed.place;
  end if;
end $$;

-- The same as JSON values, or null if there are none.
create function rowhook.take_items(list text) returns jsonb[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if coalesce(current_setting(list, true), '') = '' then
    return null;
  end if;
  perform rowhook.check_depth();
  return nullif(array(select item::jsonb from rowhook.take_postponed(list)), '{}');
end $$;

create function rowhook.check_work_is_done() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set enable_tidscan = on set jit = off as $$
begin
  if exists (select from rowhook.postponed where ctid = NEW.ctid) then
    raise 'Rowhook could not finish the hooks of a statement, since % was changed while it ran', NEW.list
      using errcode = '38R01',
        hint = 'Keep RESET ALL, SET CONSTRAINTS and set_config(''rowhook.…'') out of '
          'triggers and functions that a write calls.';
  end if;
  return null;
end $$;

drop trigger if exists work_is_done on rowhook.postponed;
create constraint trigger work_is_done after insert on rowhook.postponed
deferrable initially deferred for each row execute function rowhook.check_work_is_done();

-- Whether a statement can write to this table or partition without firing the model's statement
-- trigger, as after a partition was added. Its rows then cannot wait for the statement's end.
create function rowhook.misses_statement(part regclass, trigger_name text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    with recursive above (id) as (
      select part::oid union all select inhparent from pg_inherits, above where inhrelid = id
    )
    select from above where not exists (
      select from pg_trigger where tgrelid = id and tgname = trigger_name::name and tgenabled <> 'D'
    )
  );
end $$;
