-- Finds a free slug, and keeps other writers from taking it.

-- The most characters that the column takes, or `max_length` if that is less.
create function rowhook.slug_width(target regclass, slug_column text, max_length integer) returns integer
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select least(max_length, nullif(greatest(atttypmod, typtypmod), -1) - 4)
  from pg_attribute join pg_type t on t.oid = atttypid where attrelid = target and attname = slug_column
$$;

-- The SQL of a text that all writers share whose slugs could clash: it has only those columns of
-- the scope that every unique index has as they are.
create function rowhook.slug_series_sql(target regclass, slug_column text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%L::regclass::oid::text || %L || %s::text)', target, slug_column,
    rowhook.scope_key_sql(target, scope - array(
      select name from jsonb_object_keys(scope) as name where exists (
        select from rowhook.unique_parts(target, slug_column)
        group by index having not bool_or(part = quote_ident(name))
      )
    )))
$$;

-- Locks a slug's hash until commit, waiting for at most `timeout`.
create function rowhook.lock_slug(wanted bigint, timeout text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = 0 as $$
begin
  timeout := set_config('lock_timeout', timeout, true);
  insert into rowhook.slug_claims values (wanted) on conflict (hash) do update set hash = wanted;
  return true;
end $$;

-- Whether another transaction has been waiting for this one for a while.
create function rowhook.blocks_another_transaction() returns boolean
language sql set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_locks waiting join pg_locks held using (transactionid)
    where held.pid = pg_backend_pid() and held.granted and waiting.waitstart < clock_timestamp() - interval '150 ms'
  )
$$;

-- Gives 'mine', 'busy' while it is worth asking again, or 'taken' if the slug is another transaction's.
--
-- A writer waits for a slug with a short timeout, again and again, and gives up when it may be part of
-- a deadlock. Postgres cannot detect a deadlock among such waits, so of all writers that hold slugs only
-- one may wait. A writer that forges the settings only waits for longer, at worst until Postgres's
-- deadlock error.
create function rowhook.claim_slug(series text, slug text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted bigint := hashtextextended(series || lower(slug), 0);
  held integer := coalesce(nullif(current_setting('rowhook.slugs', true), ''), '0');
  may_wait boolean := held = 0 or pg_try_advisory_xact_lock(1919907688, 1010);
begin
  -- A bulk write is spared the block below, which costs a subtransaction for each row.
  if held >= 32 and may_wait and current_setting('rowhook.holds_locks', true) is distinct from 'on'
    and current_setting('transaction_isolation') = 'read committed'
  then
    insert into rowhook.slug_claims values (wanted) on conflict (hash) do update set hash = wanted;
    return 'mine';
  end if;
  begin
    perform rowhook.lock_slug(wanted, case when may_wait then '50ms' else '10ms' end);
    return 'mine';
  exception
    when lock_not_available then
      return case when may_wait and not rowhook.blocks_another_transaction() then 'busy' else 'taken' end;
    when serialization_failure then
      return 'taken';
  end;
end $$;

-- Counts a slug that this transaction has claimed and now uses, as far as `claim_slug` needs to know.
create function rowhook.keep_slug(slug text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  held text := coalesce(nullif(current_setting('rowhook.slugs', true), ''), '0');
begin
  if held::integer < 32 then
    held := set_config('rowhook.slugs', (held::integer + 1)::text, true);
  end if;
  return slug;
end $$;

-- Claims and gives a free slug: `base`, or it with a number. With `exact` it gives `base` anyway.
-- `own` is the row's present slug, and `history` names the table, slug, owner and key columns of
-- its history and then the row's key.
create function rowhook.unique_slug(
  target regclass, slug_column text, scope jsonb, base text, exact boolean,
  separator text, max_length integer, reserved text[], own text, history text[]
) returns text
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off as $$
declare
  values_sql jsonb := rowhook.quote_scope(scope);
  width integer := rowhook.slug_width(target, slug_column, max_length);
  taken text := rowhook.taken_sql(target, slug_column, 'c.slug', values_sql);
  series text;
  start bigint := 1;
  stride bigint := 1;
  number bigint;
  slug text;
  held text;
begin
  perform rowhook.check_visible(target), rowhook.check_visible(history[1]::regclass);
  if history is not null then
    taken := taken || format(
      ' or exists (select from %s h join %s t on t.%I = h.%I '
      'where h.%I = %s and %s and t.%3$I is distinct from %8$L offset 0)',
      history[1]::regclass, target, history[4], history[3], history[2],
      rowhook.as_column(history[1]::regclass, history[2], 'c.slug'),
      rowhook.in_scope_sql(target, values_sql), history[5]);
  end if;
  perform set_config('search_path', rowhook.hook_path(), true);
  execute 'select ' || rowhook.slug_series_sql(target, slug_column, values_sql) into series;
  if exact then
    perform rowhook.claim_slug(series, base);
    return rowhook.keep_slug(base);
  end if;

  loop
    -- Doubles the number until one is free, then halves the gap: n equal titles cost log n probes.
    execute format($query$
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
          lateral (select c.slug = any ($1) or c.slug is distinct from $2 and (%s) as taken offset 0) as probe
        where high is distinct from low + 1
      ) select high, slug from search where high = low + 1$query$, taken)
    into number, slug using reserved, own, base, separator, width, start;
    if number > 1 and length(separator || number) >= width then
      raise 'Cannot make a unique slug for %.% within % characters', target, slug_column, width
        using errcode = 'string_data_right_truncation', hint = 'Raise "maxLength", or widen the column.';
    end if;
    -- Only a look that follows the claim is sure to see the rows of its earlier holders.
    exit when slug = held or slug = own;
    case rowhook.claim_slug(series, slug)
      when 'mine' then
        held := slug;
      when 'taken' then
        start := number + stride;
        stride := least(stride * 2, 65536);
      else null;
    end case;
  end loop;
  return rowhook.keep_slug(slug);
end $$;
