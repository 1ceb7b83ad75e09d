-- What the built-in steps need of the database.

-- A value's text from the writer's claims or context, by the rules of `fromActor`.
create function rowhook.actor_value(document text, path text[]) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  value jsonb;
  step text;
begin
  -- jsonb refuses U+0000 and halves of surrogate pairs.
  if strpos(document, E'\\u') > 0 then
    document := regexp_replace(document,
      E'(\\\\ud[89ab]..\\\\ud[c-f]..|\\\\[^u])|\\\\u(?:0000|d[89a-f]..)', E'\\1', 'gi');
  end if;
  value := document::jsonb;
  foreach step in array path loop
    value := value -> step;
  end loop;
  if jsonb_typeof(value) in ('string', 'boolean') then
    return value #>> '{}';
  elsif jsonb_typeof(value) = 'number' then
    return case when value::float8 = trunc(value::float8) and abs(value::float8) < 2 ^ 53
      then value::float8::bigint::text end;
  end if;
  return null;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;

-- gen_random_uuid is the only strong random source that needs no extension.
create function rowhook.random_code(size integer, alphabet text) returns text
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  letters integer := length(alphabet);
  code text := '';
  bytes bytea;
  at integer;
begin
  loop
    bytes := uuid_send(gen_random_uuid());
    -- Bytes 6 and 8 hold the version and the variant.
    foreach at in array '{0,1,2,3,4,5,7,9,10,11,12,13,14,15}'::integer[] loop
      -- The last, incomplete run of the alphabet would favour its first letters.
      continue when get_byte(bytes, at) >= 256 - 256 % letters;
      code := code || substr(alphabet, get_byte(bytes, at) % letters + 1, 1);
      if length(code) >= size then
        return code;
      end if;
    end loop;
  end loop;
end $$;

-- The condition that the row `t` has these values, each a column's name and text.
create function rowhook.in_scope(scope jsonb) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return case when scope = '{}' then 'true' else (
    select string_agg(format('t.%I ', key) || coalesce('= ' || quote_literal(value), 'is null'), ' and ')
    from jsonb_each_text(scope)
  ) end;
end $$;

-- Locks on slugs, by hash. They are rows because a bulk write would fill the lock table, and they
-- stay so that a transaction with an older snapshot learns that a slug has gone to another.
create unlogged table rowhook.slug_claims (hash bigint primary key);

-- Whether this transaction now holds the slug. If not, another has claimed it.
create function rowhook.lock_slug(wanted bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.slug_claims set hash = wanted where hash = wanted;
  if not found then
    insert into rowhook.slug_claims values (wanted) on conflict do nothing;
  end if;
  return found;
end $$;

create function rowhook.lock_slug_briefly(wanted bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = '10ms' as $$
begin
  return rowhook.lock_slug(wanted);
end $$;

-- 'mine', 'lost' to a writer whose row is visible by now, or 'hidden' in another transaction.
create function rowhook.claim_slug(wanted bigint) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  -- A deadlock needs two transactions that hold slugs and wait, so only one of those may wait.
  -- One that holds a counter may not: the slug's holder could be waiting for that.
  patient boolean := current_setting('rowhook.counting', true) is distinct from 'on' and (
    coalesce(current_setting('rowhook.slug', true), '') = '' or pg_try_advisory_xact_lock(1919907688, 1010)
  );
  fresh boolean := current_setting('transaction_isolation') = 'read committed';
begin
  -- The usual case is kept out of the block below, which costs a subtransaction.
  if patient and fresh then
    return case when rowhook.lock_slug(wanted) then 'mine' else 'lost' end;
  end if;
  begin
    return case
      when case when patient then rowhook.lock_slug(wanted) else rowhook.lock_slug_briefly(wanted) end
      then 'mine' when fresh then 'lost' else 'hidden' end;
  exception when lock_not_available or serialization_failure then
    return 'hidden';
  end;
end $$;

-- Claims and gives a free slug: `base`, or it with a number. With `exact` it gives `base` anyway.
-- `own` lists the row's present slug, and `history` names the table, slug, owner and key columns
-- of its history and then the row's key. The search path is that of hooks, for types like citext.
create function rowhook.unique_slug(
  target regclass, slug_column text, scope jsonb, base text, exact boolean,
  separator text, max_length integer, reserved text[], own text, history text[]
) returns text
language plpgsql set search_path = public, extensions, pg_temp set row_security = off as $$
declare
  series text := pg_catalog.concat(target::oid, ' ', slug_column, scope);
  mark text := pg_catalog.hashtextextended(series || base, 0);
  -- Where this transaction last got past other writers of the same slug.
  resume text[] := pg_catalog.string_to_array(pg_catalog.current_setting('rowhook.slug', true), ' ');
  start bigint := case when resume[1] = mark then resume[2]::bigint else 1 end;
  stride bigint := 1;
  kind text;
  width integer;
  taken text;
  free boolean;
  number bigint := 1;
  slug text;
  held text;
begin
  if exact then
    perform rowhook.claim_slug(pg_catalog.hashtextextended(series || base, 0));
    perform pg_catalog.set_config('rowhook.slug', 'held', true);
    return base;
  end if;
  select pg_catalog.format_type(coalesce(nullif(typbasetype, 0), atttypid), -1),
    least(max_length, nullif(greatest(atttypmod, typtypmod), -1) - 4)
  into kind, width from pg_catalog.pg_attribute join pg_catalog.pg_type t on t.oid = atttypid
  where attrelid = target and attname = slug_column;

  taken := pg_catalog.format('(select true from %s t where t.%I = c.slug::%s and %s limit 1)',
    target, slug_column, kind, rowhook.in_scope(scope));
  if history is not null then
    taken := taken || pg_catalog.format(
      ', (select true from %s h join %s t on t.%I = h.%I where h.%I = c.slug::%s and %s and t.%3$I is distinct from %8$L limit 1)',
      history[1]::regclass, target, history[4], history[3], history[2], kind, rowhook.in_scope(scope), history[5]);
  end if;
  taken := pg_catalog.format('c.slug = any ($1) or c.slug is distinct from $2 and coalesce(%s, false)', taken);
  if start = 1 and pg_catalog.length(base) <= width then
    slug := base;
  end if;

  loop
    if slug is not null then
      execute pg_catalog.format('select not (%s) from (select $3 as slug) as c', taken)
      into free using reserved, own, slug;
      -- Only a look that follows the claim is sure to see the rows of its earlier holders.
      exit when free and (slug = held or slug = own);
    end if;
    if slug is null or not free then
      -- Doubles the number until one is free, then halves the gap: n equal titles cost log n probes.
      execute pg_catalog.format($query$
        with recursive search (low, high, slug) as (
          select $6 - 1, null::bigint, null::text
          union all
          select case when taken then n else low end, case when taken then high else n end,
            case when taken then s.slug else c.slug end
          from search s,
            lateral (select coalesce((low + high) / 2, greatest($6, 2 * low - $6 + 1)) as n) as next,
            lateral (select case when n = 1 then '' else $4 || n end as suffix) as ending,
            lateral (select case when length($3 || suffix) <= $5 then $3
              else rtrim(left($3, greatest($5 - length(suffix), 0)), $4) end || suffix as slug offset 0) as c,
            lateral (select %s as taken offset 0) as probe
          where high is distinct from low + 1
        ) select high, slug from search where high = low + 1$query$, taken)
      into number, slug using reserved, own, base, separator, width, start;
      if number > 1 and pg_catalog.length(separator || number) >= width then
        raise 'Cannot make a unique slug for %.% within % characters', target, slug_column, width
          using errcode = 'string_data_right_truncation', hint = 'Raise "maxLength", or widen the column.';
      end if;
    end if;
    case rowhook.claim_slug(pg_catalog.hashtextextended(series || slug, 0))
      when 'mine' then
        held := slug;
        perform pg_catalog.set_config('rowhook.slug',
          case when start > 1 then mark || ' ' || start else 'held' end, true);
      when 'hidden' then
        start := number + stride;
        stride := least(stride * 2, 65536);
        slug := null;
      else null;
    end case;
  end loop;
  return slug;
end $$;

-- Each series has a row numbered -1, which is its lock, and a row with its last number. That
-- number is part of the key so that the newest version is found at once: a row updated in place is
-- reached through all its versions of the same transaction, which makes a bulk write quadratic.
create table rowhook.counters (
  series text collate "C" not null,
  number bigint not null,
  primary key (series, number)
);

-- The next number of a series that no row has yet, between `prefix` and `suffix`.
create function rowhook.next_number(
  target regclass, number_column text, scope jsonb, prefix text, suffix text, digits integer, first bigint
) returns text
language plpgsql set search_path = public, extensions, pg_temp set row_security = off
set enable_seqscan = off set enable_sort = off set jit = off as $$
declare
  -- By name, since a restored table has another oid.
  name text := pg_catalog.jsonb_build_array(
    (pg_catalog.pg_identify_object('pg_catalog.pg_class'::regclass, target, 0)).identity,
    number_column, scope, prefix, suffix);
  last bigint;
  next bigint;
  result text;
  taken boolean := true;
begin
  perform from rowhook.counters where series = name and number = -1 for update;
  if not found then
    insert into rowhook.counters values (name, -1) on conflict do nothing;
    if found then
      insert into rowhook.counters values (name, 0);
    end if;
    perform from rowhook.counters where series = name and number = -1 for update;
  end if;
  perform pg_catalog.set_config('rowhook.counting', 'on', true);
  select number into last from rowhook.counters where series = name order by number desc limit 1;
  next := greatest(last, first - 1);
  while taken loop
    next := next + 1;
    result := prefix || pg_catalog.repeat('0', digits - pg_catalog.length(next::text)) || next || suffix;
    execute pg_catalog.format('select exists (select from %s t where t.%I = %L and %s)',
      target, number_column, result, rowhook.in_scope(scope)) into taken;
  end loop;
  update rowhook.counters set number = next where series = name and number = last;
  return result;
end $$;

-- The rows whose children `cascade` is deleting just now. Postgres refuses to delete a row that its
-- own trigger has updated, so `aggregate` leaves these alone. No row here is ever committed.
create unlogged table rowhook.doomed (
  target oid not null,
  key text not null,
  primary key (target, key)
);

create function rowhook.is_doomed(home regclass, place tid, part oid) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (select from rowhook.doomed where target = home and key = place::text || part);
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

-- For a child whose parent is missing. One that 'joins' it would never be counted. One that 'leaves'
-- it may be following its new key, and so may one that 'goes' in a move between partitions; the
-- total then has the child already, and would get it again.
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
  elsif act = 'goes' and rowhook.statements(model) like '%UPDATE:%' and rowhook.by_row(child)
    and rowhook.cascades(child, child_column, 'update')
  then
    remedy := 'Its children are partitioned by its key, so add a new parent and move them to that.';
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

  -- With the older snapshot of the statement above, this would reach a row through its old version,
  -- and could queue there behind a writer that waits for us.
  execute pg_catalog.format(
    'update %s p set %3$I = coalesce(p.%3$I, 0) + s.amount
    from unnest($1, $2) as s (parent, amount) where p.%2$I = s.parent', parents, key_column, total_column
  ) using keys, amounts;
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
