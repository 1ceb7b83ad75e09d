-- Runs a hook's SQL in the writer's transaction.

-- Runs a hook's statement. `wanted` is null, or 'rows' or 'named' to get the result as JSON.
-- Its caller has pinned the settings.
create function rowhook.run(statement text, wanted text, time_zone text) returns text
language plpgsql set search_path = pg_catalog, pg_temp set TimeZone = 'UTC' as $$
declare
  result refcursor;
  item record;
  line text;
  lines text[] := '{}';
  size bigint := 0;
  heading text := '"names":[],"kinds":[]';
begin
  perform set_config('search_path', rowhook.hook_path(), true),
    set_config('TimeZone', coalesce(time_zone, 'UTC'), true);
  perform rowhook.check_row_security(statement);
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
