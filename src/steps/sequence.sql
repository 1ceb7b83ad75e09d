-- Hands out the numbers of a series.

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
