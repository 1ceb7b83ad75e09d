-- Finds a free slug, and keeps other writers from taking it.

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
