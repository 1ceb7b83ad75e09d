-- What `aggregate` and `cascade` ask for in a runtime of version 12, which may still be answering
-- calls just after an upgrade. See `version12.ts` for the other way round.

-- For a child whose parent is missing. One that 'joins' it would never be counted. One that 'leaves'
-- it may be following its new key; the total then has the child already, and would get it again.
create function rowhook.check_parent(
  model text, child regclass, child_column text, parents regclass, missing text, act text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  remedy text;
begin
  if act = 'joins' then
    remedy := 'Store the parent before its children.';
  elsif act = 'leaves' and not rowhook.cascades(child, child_column, 'update') and exists (
    select from pg_constraint join pg_attribute on attrelid = conrelid and attnum = any (conkey)
    where conrelid = child and attname = child_column and confdeltype <> 'd' and confrelid = parents
  ) then
    remedy := 'Move children before their parent goes, and change its key with "on update cascade".';
  else
    return;
  end if;
  raise 'Cannot keep the total of % right: % has no row %', model, parents, missing
    using errcode = '38R01', hint = remedy;
end $$;

-- Adds what children bring to their parents' totals. `lefts` has the parent that each had before,
-- if another. The search path is that of hooks, for keys of types like citext.
create function rowhook.add_shares(
  model text, child regclass, child_column text, parents regclass, key_column text, total_column text,
  keys anyarray, lefts anyarray, amounts numeric[], signs integer[], acts text[]
) returns void
language plpgsql set search_path = public, extensions, pg_temp as $$
declare
  orphan record;
  topic text := rowhook.step_write_topic(parents, total_column, pg_trigger_depth());
begin
  for orphan in execute pg_catalog.format(
    'select min(s.parent::text) as parent, s.act from unnest($1, $2) as s (parent, act)
    where (select true from %s p where p.%I = s.parent limit 1) is null group by s.act', parents, key_column
  ) using keys, acts loop
    perform rowhook.check_parent(model, child, child_column, parents, orphan.parent, orphan.act);
  end loop;

  -- Parents are locked in the order of their keys, so that opposite transfers do not deadlock.
  -- A child that only follows its parent's new key brings nothing that the total lacks.
  execute pg_catalog.format($query$
    select array_agg(parent), array_agg(amount) from (
      select p.%2$I as parent, net.amount from (
        select s.parent, sum(s.amount * s.sign) as amount
        from unnest($1, $2, $3, $4) as s (parent, previous, amount, sign)
        where s.previous is null or (select true from %1$s p where p.%2$I = s.previous limit 1)
          or not rowhook.cascades($5, $6, 'update')
        group by s.parent
      ) as net join %1$s p on p.%2$I = net.parent
      where net.amount <> 0 and not rowhook.is_doomed($7, p.ctid, p.tableoid)
      order by p.%2$I for no key update of p
    ) as locked$query$, parents, key_column)
  into keys, amounts using keys, lefts, amounts, signs, child, child_column, parents;

  perform rowhook.set_note(topic, 'writing');
  -- With the older snapshot of the statement above, this would reach a row through its old version,
  -- and could queue there behind a writer that waits for us.
  execute pg_catalog.format(
    'update %s p set %3$I = coalesce(p.%3$I, 0) + s.amount
    from unnest($1, $2) as s (parent, amount) where p.%2$I = s.parent', parents, key_column, total_column
  ) using keys, amounts;
  perform rowhook.set_note(topic, null);
end $$;

-- Postgres moves a row between partitions by deleting it, which `cascade` must not follow. This
-- raises or is true, so that it can be part of a write and cost no call.
create function rowhook.check_move(model text, moves_parent boolean) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if moves_parent then
    raise 'Cannot move a row of % between partitions: cascade() would delete its children', model
      using errcode = '38R01', hint = 'Give them a foreign key with "on delete cascade".';
  end if;
  return true;
end $$;

-- Whether a foreign key on this column has Postgres itself cascade a 'delete' or an 'update'.
create function rowhook.cascades(child regclass, child_column text, action text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from pg_constraint join pg_attribute on attrelid = conrelid and attnum = any (conkey)
    where conrelid = child and attname = child_column
      and case action when 'delete' then confdeltype else confupdtype end = 'c'
  );
end $$;
