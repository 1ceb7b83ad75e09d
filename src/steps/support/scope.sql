-- The rows among which a slug or a number must be unique.

-- The condition that the row `t` has these values, each a column's name and text.
create function rowhook.in_scope(scope jsonb) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return case when scope = '{}' then 'true' else (
    select string_agg(format('t.%I ', key) || coalesce('= ' || quote_literal(value), 'is null'), ' and ')
    from jsonb_each_text(scope)
  ) end;
end $$;
