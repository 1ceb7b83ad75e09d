-- Keeps a retyped column from turning a condition off, or from failing it with Postgres's own error.
--
-- A `comparison` says how conditions test a "column": whether any is "ordered", such as `gt`, whether
-- any is tested "before" the write, and which "literals" they read as the column's type.

-- A condition keeps its meaning while its column's type stays in one family. For equality alone, all
-- types whose values have one text are one. Ahead of the write, a generated column has no value.
create function rowhook.family(target regclass, comparison jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case
    when comparison ? 'before' and attgenerated <> '' then 'generated'
    when t.typcategory = 'A' then 'array'
    when not comparison ? 'ordered'
      and (base.typcategory in ('S', 'E', 'B') or base.typname in ('int2', 'int4', 'int8', 'uuid')) then 'plain'
    when base.typcategory = 'N' then 'number'
    when base.typname in ('date', 'timestamp', 'timestamptz') then 'moment'
    else base.typname::text end
  from pg_attribute join pg_type t on t.oid = atttypid join pg_type base on base.oid = rowhook.innermost_type(atttypid)
  where attrelid = target and attname = (comparison ->> 'column')::name
$$;

-- Says which condition a retype has left without its meaning, if any. `create_triggers` has added to
-- each comparison the "family" that it was made for.
create function rowhook.condition_problem(description jsonb, target regclass) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  comparison jsonb;
  present text;
  type regtype;
  holds boolean;
begin
  for comparison in select jsonb_array_elements(description -> 'comparisons') loop
    present := rowhook.family(target, comparison);
    select rowhook.innermost_type(atttypid) into type
    from pg_attribute where attrelid = target and attname = (comparison ->> 'column')::name;
    -- Whole numbers are of both these families, unless they were compared as text.
    holds := present = comparison ->> 'family' or case (comparison ->> 'family') || ' to ' || present
      when 'number to plain' then type = any ('{int2,int4,int8}'::regtype[])
      when 'plain to number' then comparison ? 'literals' else false end;
    if holds and comparison ? 'literals' then
      begin
        execute format('select $1::%s[]', type) using rowhook.to_array(comparison -> 'literals');
      exception when data_exception then
        holds := false;
      end;
    end if;
    if not holds then
      return format('a condition cannot test "%s" now that it is %s', comparison ->> 'column',
        case present when 'generated' then present when 'array' then 'an array' else type::text end);
    end if;
  end loop;
  return null;
end $$;
