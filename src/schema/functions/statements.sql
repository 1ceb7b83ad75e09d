-- Keeps a row's changes in order when statements run inside each other.

-- A model's open statements; see `open_statement`. A writer can forge them, so they may only refuse.
create function rowhook.statements(model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting(
    'rowhook.statements_' || left(encode(sha256(convert_to(model, 'UTF8')), 'hex'), 8), true), '');
end $$;

-- Whether the DELETE or INSERT in hand may be half of an UPDATE that moves a row between partitions.
create function rowhook.may_move(model text, target regclass) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return strpos(rowhook.statements(model), format('UPDATE:%s:', pg_trigger_depth())) > 0
    and (select relispartition from pg_class where oid = target);
end $$;

-- Whether the table has a row with the key of `row_text`, or lacking a key, with all its values.
create function rowhook.has_row(target regclass, layout text, row_text text) returns boolean
language plpgsql set search_path = public, extensions, pg_temp set array_nulls = on
set DateStyle = 'ISO' set IntervalStyle = 'postgres' as $$
declare
  root regclass := coalesce(pg_catalog.pg_partition_root(target), target);
  present boolean;
begin
  execute (
    select pg_catalog.format('select exists (select from %s where %s)', root, pg_catalog.string_agg(
      pg_catalog.format('%I ', attname) || case
        when value = '' then 'is null'
        when value !~ '^"' then '= ' || pg_catalog.quote_literal(value)
        else '= ' || pg_catalog.quote_literal(pg_catalog.regexp_replace(
          pg_catalog.substr(value, 2, pg_catalog.length(value) - 2), E'(["\\\\])\\1', E'\\1', 'g'))
      end, ' and '))
    from rows from (
      pg_catalog.json_array_elements_text(layout::json),
      pg_catalog.regexp_matches(row_text, '[(,]("(?:[^"]|"")*"|[^,)]*)', 'g')
    ) as fields (entry, parts)
    join pg_catalog.pg_attribute on attrelid = root
      and attname::text = pg_catalog.substr(entry, pg_catalog.strpos(entry, ' ') + 1),
    lateral (select parts[1]) as field (value)
    where entry !~ '^hidden' and coalesce(attnum = any ((
      select conkey from pg_catalog.pg_constraint where conrelid = root and contype = 'p'
    )::smallint[]), entry !~ '^json')
  ) into present;
  return present;
exception when undefined_function or syntax_error then
  return false;
end $$;

-- A statement's changes are captured when it ends, so one that ran meanwhile, from a trigger or a
-- CTE, may have been captured first. This moves those that really came later behind its own.
create function rowhook.reorder(name text, target regclass, operation text, since bigint)
returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off as $$
declare
  found_key record;
  earlier integer;
  later bigint[];
  moved bigint;
begin
  for found_key in
    with mine as (
      select *, depth > pg_trigger_depth() as nested, case
        when old_key is not null then 'UPDATE' when old is null then 'INSERT'
        when new is null then 'DELETE' else 'UPDATE' end as kind
      from rowhook.changes where id > since and xact = pg_current_xact_id() and model = name
    ), sorted as (
      select *, not nested and kind = operation as own,
        -- Beside a delete, what matters is the key that a change gives; else the one it starts from.
        case when nested and operation <> 'DELETE' then coalesce(old_key, key) else key end as row_key
      from mine
    )
    select array_agg(id order by id) filter (where not own) as ids, bool_or(nested) as nested,
      string_agg(case when old_key is null then left(kind, 1) else 'K' end, '' order by id)
        filter (where not own) as kinds,
      (array_agg(md5(old) order by id) filter (where not own))[1] as first_old,
      array_agg(md5(new) order by id) filter (where not own) as news,
      max(md5(old)) filter (where own) as own_old, max(new) filter (where own) as own_new,
      max(layout) as layout, bool_or(own) as owned
    from sorted where nested or own or operation = 'DELETE' and (old is null or old_key is not null)
    group by row_key having not bool_and(own)
  loop
    -- How many of this key's other changes came before the statement's own.
    earlier := case
      when not found_key.owned then 0
      -- Nothing follows a delete until the key is given to another row.
      when operation = 'DELETE' then length(substring(found_key.kinds from '^[UD]*'))
      -- An insert fills the gap after a delete. At the end there is one only if its row lives.
      when operation = 'INSERT' then case
        when found_key.kinds ~ 'D[^I]' then length(substring(found_key.kinds from '^(.*?D)[^I]'))
        when found_key.kinds !~ 'D$' then 0
        when rowhook.has_row(target, found_key.layout, found_key.own_new) then length(found_key.kinds)
        else 0 end
      -- An update comes first, unless it starts from what another change left.
      when found_key.first_old = md5(found_key.own_new) then 0
      when found_key.own_old = any (found_key.news) then array_position(found_key.news, found_key.own_old)
      else length(substring(found_key.kinds from '^I?'))
    end;
    foreach moved in array found_key.ids[earlier + 1:] loop
      later := later || moved;
    end loop;
  end loop;
  for moved in select id from unnest(later) as id order by id loop
    update rowhook.changes set id = default where id = moved;
  end loop;
end $$;

-- Each model has a setting that lists its open statements, newest first, as "operation:depth:id"
-- with the last change id from before it. "!" ends the list once two have run into each other.
-- A statement that is alone sets and clears that itself, and the others call these two.
create function rowhook.open_statement(setting text, entry text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  list text := current_setting(setting);
  -- The two halves of an upsert never touch the same row.
  upsert boolean := list ~ format('^%s:%s:[0-9]+$',
    case left(entry, 6) when 'INSERT' then 'UPDATE' when 'UPDATE' then 'INSERT' end, pg_trigger_depth());
begin
  perform set_config(setting, entry || ' ' || list || case when upsert or list like '%!' then '' else ' !' end, true);
end $$;

create function rowhook.close_statement(setting text, model text, target regclass, operation text)
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  list text := current_setting(setting);
  -- Not by depth: a cascade begins one level deeper than it ends.
  pattern text := operation || ':[0-9]+:([0-9]+) ?';
begin
  if list like '%!' and list ~ pattern then
    perform rowhook.reorder(model, target, operation, substring(list from pattern)::bigint);
  end if;
  list := rtrim(regexp_replace(list, pattern, ''));
  perform set_config(setting, case when list = '!' then '' else list end, true);
end $$;
