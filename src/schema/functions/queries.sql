-- Runs a hook's SQL in the writer's transaction.

-- Runs a hook's statement. `wanted` is null, or 'rows' or 'named' to get the result as JSON.
-- The search path is that of the hook's SQL, so this function names its own helpers in full.
create function rowhook.run(statement text, wanted text) returns text
language plpgsql set search_path = public, extensions, pg_temp
set standard_conforming_strings = on set array_nulls = on set lc_monetary from current
set DateStyle = 'ISO' set IntervalStyle = 'postgres' set TimeZone = 'UTC' set bytea_output = 'hex'
set extra_float_digits = 3 as $$
declare
  result refcursor;
  item record;
  line text;
  lines text[] := '{}';
  size bigint := 0;
  heading text := '"names":[],"kinds":[]';
begin
  if wanted is not null then
    -- Opening runs nothing, so this block costs no subtransaction id.
    begin
      open result no scroll for execute statement;
    exception when invalid_cursor_definition then
      result := null;
    end;
  end if;
  if result is null then
    execute statement;
  else
    loop
      fetch result into item;
      exit when not found;
      if size = 0 then
        heading := rowhook.describe(item, wanted = 'named');
      end if;
      line := item::text;
      size := size + pg_catalog.octet_length(line) + 8;
      if size > 16777216 then
        raise 'A hook''s query returned more than 16 MiB'
          using errcode = '54R02', hint = 'Select fewer rows or columns, or aggregate in SQL.';
      end if;
      lines[pg_catalog.cardinality(lines) + 1] := line;
    end loop;
    close result;
  end if;
  return pg_catalog.format('{%s,"rows":%s}', heading, pg_catalog.to_json(lines));
end $$;
