-- Puts a model's generated function on its table, and takes it off.

-- The triggers of a model. Each has its name as the first argument.
create function rowhook.triggers_of(model text) returns setof pg_trigger
language sql stable set search_path = pg_catalog, pg_temp as $$
  select t.* from pg_trigger t join pg_proc p on p.oid = tgfoid
  where pronamespace = 'rowhook'::regnamespace
    and position(convert_to(model, 'UTF8') || E'\\x00'::bytea in tgargs) = 1
$$;

-- Whether transition tables are of no use: statement triggers miss writes that reach a partition by
-- another way than through this table, and they cannot read virtual columns.
create function rowhook.by_row(target regclass) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select relkind <> 'r' or exists (select from pg_inherits where target in (inhrelid, inhparent))
    or exists (select from pg_attribute where attrelid = target and attgenerated = 'v')
  from pg_class where oid = target and relkind in ('r', 'p', 'f')
$$;

-- Drops the triggers and the function of a model. Dropping a function takes its triggers along
-- even on a table that is not ours, such as auth.users, which is why models share no trigger
-- function.
create function rowhook.detach(handler text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  own regprocedure;
begin
  for own in
    select oid from pg_proc where pronamespace = 'rowhook'::regnamespace
      and proname in (handler, handler || '_begin', handler || '_end', handler || '_truncate')
  loop
    execute format('drop function %s cascade', own);
  end loop;
end $$;

-- Detaches every model whose function is not listed.
create function rowhook.retain(handlers text[]) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.detach(proname) from pg_proc
  where pronamespace = 'rowhook'::regnamespace and proname ~ '^on_.*_[0-9a-f]{8}$' and proname <> all (handlers)
$$;

-- The settings on which the text of these columns depends. A type that is not listed needs all.
create function rowhook.pins(target regclass, columns text[], out name text, out needed boolean)
returns setof record
language sql stable set search_path = pg_catalog, pg_temp as $$
  select name, exists (
    select from pg_attribute join pg_type t on t.oid = atttypid
    where attrelid = target and attname::text = any (columns) and case
      when typtype = 'e' then false
      when typnamespace <> 'pg_catalog'::regnamespace then true
      when typname in ('bool', 'int2', 'int4', 'int8', 'numeric', 'text', 'varchar', 'bpchar', 'uuid', 'json', 'jsonb') then false
      when typname in ('date', 'timestamp', 'timestamptz') then name in ('DateStyle', 'TimeZone')
      when typname in ('float4', 'float8') then name = 'extra_float_digits'
      else true
    end
  )
  from unnest('{DateStyle,TimeZone,IntervalStyle,bytea_output,extra_float_digits,lc_monetary,array_nulls}'::text[]) as name
$$;

-- Creates a model's functions for the start and end of statements, and for TRUNCATE.
create function rowhook.create_statement_functions(handler text, target regclass, watching text[])
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  own record;
begin
  for own in values ('_begin', $body$
declare
  entry text := concat(TG_OP, ':', pg_trigger_depth(), ':', coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0));
begin
  if not rowhook.has_triggers(%2$L, %3$L) and TG_OP = 'UPDATE' and not rowhook.is_quiet(TG_RELID) then
    perform rowhook.out_of_step(TG_ARGV[0], 'one was dropped, perhaps with a column that it watched');
  end if;
  if current_setting(%1$L, true) <> '' then
    perform rowhook.open_statement(%1$L, entry);
  else
    entry := set_config(%1$L, entry, true);
  end if;
  return null;
end$body$), ('_end', $body$
declare
  list text := current_setting(%1$L, true);
begin
  if strpos(list, ' ') > 0 then
    perform rowhook.close_statement(%1$L, TG_ARGV[0], TG_RELID, TG_OP);
  else
    list := set_config(%1$L, '', true);
  end if;
  return null;
end$body$), ('_truncate', $body$
begin
  if not rowhook.is_quiet(TG_RELID) then
    raise 'Cannot truncate %%: that would pass by its delete hooks', TG_ARGV[0]
      using errcode = 'feature_not_supported',
        hint = 'Use DELETE, or run rowhook.quiet() first in the same transaction.';
  end if;
  return null;
end$body$)
  loop
    execute format('create function rowhook.%I() returns trigger language plpgsql security definer '
      'set search_path = pg_catalog, pg_temp as %L', handler || own.column1,
      format(own.column2, 'rowhook.statements_' || right(handler, 8), target, watching));
  end loop;
end $$;

-- Creates a model's triggers. `before`, `captures` and `calls` list the operations that have
-- before-hooks, listeners and batched hooks. The `_watch` lists are the columns of which an
-- UPDATE must change one to matter, or null if any UPDATE may. `runs_sql` says that the function
-- holds expressions of the user's, which may depend on any setting.
create function rowhook.attach(
  handler text, model text, table_schema text, table_name text, columns text[], hidden text[],
  before text[], before_watch text[], captures text[], capture_watch text[], calls text[],
  guards_delete boolean, runs_sql boolean, digest text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  target regclass := to_regclass(format('%I.%I', table_schema, table_name));
  own text := format('rowhook.%I', handler);
  by_row boolean := rowhook.by_row(target);
  arguments text;
  setting text;
  timing record;
  part record;
  operation text;
  watching text[] := '{}';
begin
  if by_row is null then
    raise 'There is no table %.% for the model %', quote_ident(table_schema), quote_ident(table_name), model
      using errcode = '55R01', hint = 'Apply your migrations first, or correct the Drizzle table.';
  end if;
  arguments := format('%L, %L, %L', model, rowhook.layout(target, columns, hidden),
    case when by_row then 'row' else 'statement' end);
  -- Each pinned setting costs every write.
  for setting in select name from rowhook.pins(target, columns) where not needed and not runs_sql loop
    execute format('alter function %s() reset %s', own, setting);
  end loop;

  -- Triggers fire by name: ours see the row last before the write, and first after it.
  for timing in
    select name || lower(op) as name, moment || ' ' || op as moment,
      case when op = 'UPDATE' and not by_row then watch end as watch
    from (values
      ('zz_rowhook_before_', 'before', before, before_watch),
      ('aa_rowhook_after_', 'after', captures || case when by_row then calls end, capture_watch)
    ) as kinds (name, moment, operations, watch), unnest(array['INSERT', 'UPDATE', 'DELETE']) as op
    where op = any (operations) and (moment = 'before' or by_row or op = 'UPDATE')
  loop
    execute format('create trigger %I %s on %s for each row %s execute function %s(%s)',
      timing.name, timing.moment, target, (
        -- Comparing images needs no equality operator, and no setting of the writer affects it.
        select format('when (record_image_ne(row(%s), row(%s)))',
          string_agg(format('OLD.%I', name), ', '), string_agg(format('NEW.%I', name), ', '))
        from unnest(timing.watch) as name having count(*) > 0
      ), own, arguments);
    if timing.watch is not null then
      watching := watching || timing.name;
    end if;
  end loop;

  -- Partitions inherit row triggers, but not statement triggers.
  perform rowhook.create_statement_functions(handler, target, watching);
  for part in
    select oid::regclass as name, case when oid = target then '' else '_' || right(handler, 8) end as suffix, relkind
    from pg_class where oid = target or oid in (select relid from pg_partition_tree(target))
  loop
    foreach operation in array array['INSERT', 'UPDATE', 'DELETE'] loop
      continue when not (operation = any (captures || calls)
        or operation = 'UPDATE' and (watching <> '{}' or by_row and before <> '{}'));
      execute format('create trigger %I before %s on %s execute function rowhook.%I(%L)',
        'aa_rowhook_begin_' || lower(operation) || part.suffix, operation, part.name, handler || '_begin', model);
      execute format('create trigger %I after %s on %s ',
          'aa_rowhook_end_' || lower(operation) || part.suffix, operation, part.name) ||
        case when by_row or operation = 'UPDATE' and operation <> all (calls)
          then format('execute function rowhook.%I(%L)', handler || '_end', model)
          else format('referencing %s %s execute function %s(%s)',
            case when operation <> 'INSERT' then 'old table as old_rows' end,
            case when operation <> 'DELETE' then 'new table as new_rows' end, own, arguments)
        end;
    end loop;
    if guards_delete and part.relkind <> 'f' then
      execute format('create trigger %I before truncate on %s execute function rowhook.%I(%L)',
        'aa_rowhook_truncate' || part.suffix, part.name, handler || '_truncate', model);
    end if;
  end loop;

  perform rowhook.restrict(array(
    select oid from pg_proc where pronamespace = 'rowhook'::regnamespace and starts_with(proname, handler)
  ));
  -- A comment, because it survives a schema-only dump.
  execute format('comment on function %s() is %L', own, json_build_object(
    'model', model, 'table', format('%I.%I', table_schema, table_name), 'digest', digest,
    'fingerprint', rowhook.fingerprint(own::regproc, model, target)
  ));
end $$;
