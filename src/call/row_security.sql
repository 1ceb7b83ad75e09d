-- Hooks and steps are promised every row. Where row security applies to the installing role, a
-- policy must admit it to all of them, or else the SQL is refused.

create function rowhook.bypasses_row_security() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (select rolsuper or rolbypassrls from pg_roles where rolname = current_user);
end $$;

-- Whether a policy's condition is true whatever the row: it, or one side of its OR, names no column
-- and is true just now.
create function rowhook.holds_for_all(condition text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  side text;
  holds boolean;
begin
  for side in
    with tokens as (
      select token[1], at, sum(case token[1] when '(' then 1 when ')' then -1 else 0 end) over (order by at) as depth
      from regexp_matches(condition, $re$'[^']*'|"[^"]*"| OR |.$re$, 'g') with ordinality as t (token, at)
    ), sides as (
      select *, count(*) filter (where token = ' OR ' and depth = 1) over (order by at) as number
      from tokens where condition ~ '^[(]' and at > 1 and depth > 0
    )
    select condition union all
    select string_agg(token, '' order by at) from sides where not (token = ' OR ' and depth = 1)
    group by number having (select max(number) from sides) > 0
  loop
    begin
      execute 'select ' || side into holds;
    exception when syntax_error_or_access_rule_violation then
      holds := false;
    end;
    if holds or side <> condition and rowhook.holds_for_all(side) then
      return true;
    end if;
  end loop;
  return false;
end $$;

-- Whether row security may keep rows from the current role in a 'select', 'update' or 'delete'.
create function rowhook.hides_rows(target regclass, command text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return row_security_active(target) and (
    select not coalesce(bool_or(admits) filter (where polpermissive), false)
      or not coalesce(bool_and(admits) filter (where not polpermissive), true)
    from pg_policy, rowhook.holds_for_all(pg_get_expr(polqual, polrelid)) as admits
    where polrelid = target and polqual is not null
      and polcmd::text in ('*', case command when 'select' then 'r' when 'update' then 'w' else 'd' end)
      and exists (select from unnest(polroles) as role where role = 0 or pg_has_role(role, 'usage'))
  );
end $$;

create function rowhook.check_visible(target regclass, variadic commands text[] default '{select}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if row_security_active(target) and exists (
    select from unnest(commands) as command where rowhook.hides_rows(target, command)
  ) then
    raise 'Row security would hide rows of % from a hook, which runs as %', target, current_user
      using errcode = '55R01',
        hint = format('Run: create policy rowhook on %s to %I using (true)', target, current_user);
  end if;
end $$;

-- The tables with row security that a statement reads, also through views and functions, and what
-- it does to each. It goes by the names in the text, since Postgres has no way to ask. Its caller
-- gives the `schemas` on its search path.
create function rowhook.secured_tables_in(statement text, schemas name[])
returns table (target regclass, commands text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  with recursive texts (body, relation, lead) as (
    -- The statement's own strings are values. A function's may be SQL.
    select regexp_replace(statement, $re$("[^"]*")|\mE'(?:[^'\\]|\\.|'')*'|'[^']*'$re$, '\1', 'g') collate "C",
      null::oid, null::text collate "C"
    union
    select found.* from texts,
      regexp_matches(body, $re$(?x)
        # what leads to a table
        (?: (\m(?:delete\s+from|from|join|update|using|table|merge\s+into)\M | ,) [\s(]* (?:only\s+)? )?
        (?: ("(?:[^"]|"")+" | [\w$]+) [.] )?  # a schema
        ("(?:[^"]|"")+" | [\w$]+)  # a name
        (\s*[(])?  # what follows a function
      $re$, 'gi') as word,
      lateral (
        select array_agg(case when part ~ '^"' then replace(substr(part, 2, length(part) - 2), '""', '"')
          else lower(part) end)::name[]
        from unnest(word[2:3]) as part
      ) as parsed (names),
      lateral (
        select array(select oid from pg_namespace
          where nspname = any (case when names[1] is null then schemas else names[1:1] end))
      ) as searched (homes),
      lateral (
        select case when relkind = 'v'
          and (pg_has_role(relowner, 'usage') or reloptions::text ~ 'security_invoker=(t|on|y|1)')
          then pg_get_viewdef(oid) end, oid, lower(word[1])
        from pg_class where word[1] is not null and relname = names[2] and relnamespace = any (homes)
        union all
        select coalesce(pg_get_function_sqlbody(oid), prosrc), null, null from pg_proc
        where word[4] is not null and proname = names[2] and pronamespace = any (homes)
          and pronamespace not in ('pg_catalog'::regnamespace, 'rowhook'::regnamespace)
          and (not prosecdef or pg_has_role(proowner, 'usage'))
      ) as found
  )
  select relation, array_agg(distinct command)
  from texts, unnest(case
    when lead ~ '^update' then '{select,update}' when lead ~ '^delete' then '{select,delete}'
    when lead ~ '^merge' then '{select,update,delete}' else '{select}'::text[] end) as command
  where row_security_active(relation) group by relation
$$;

-- Refuses a statement from which row security would hide rows.
create function rowhook.check_row_security(statement text, schemas name[] default pg_catalog.current_schemas(false))
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not rowhook.bypasses_row_security()
    and exists (select from pg_class where relrowsecurity and row_security_active(oid))
  then
    perform rowhook.check_visible(target, variadic commands) from rowhook.secured_tables_in(statement, schemas);
  end if;
end $$;
