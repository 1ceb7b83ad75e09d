-- Notices what was renamed since a model's triggers were last made, so that what is stored can
-- follow, and so that a runtime which knows only the former names goes on working.
--
-- A rename is {"kind", "was", "now"}. Its kind is model, column, value or event, and that of an
-- enum's value also names its "column".

-- A table's columns and their enums' values. Each has an `id` that a rename leaves as it is.
create function rowhook.shape(target regclass) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object('oid', target::oid, 'columns', coalesce(jsonb_agg(
    jsonb_strip_nulls(jsonb_build_object('id', attnum, 'name', attname, 'type', base, 'values', (
      select jsonb_agg(jsonb_build_object('id', enumsortorder, 'name', enumlabel) order by enumsortorder)
      from pg_enum where enumtypid = base
    ))) order by attnum), '[]'))
  from pg_attribute join pg_type t on t.oid = atttypid, rowhook.innermost_type(atttypid) as base
  where attrelid = target and attnum > 0
$$;

-- Pairs the items of two such lists: by name, or by id where one name has gone and the other is new.
-- A restore from a dump has numbered the items afresh.
create function rowhook.pair_names(earlier jsonb, later jsonb, restored boolean) returns table (was jsonb, now jsonb)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select was, now
  from jsonb_array_elements(earlier) with ordinality as listed (was, place), jsonb_array_elements(later) as now
  where was -> 'name' = now -> 'name'
    or now -> 'id' = case when restored then to_jsonb(place) else was -> 'id' end
      and not later @> jsonb_build_array(was - '{id,type,values}'::text[])
      and not earlier @> jsonb_build_array(now - '{id,type,values}'::text[])
$$;

-- The columns that the table had when the model's triggers were made, each with what it is now.
create function rowhook.column_pairs(description jsonb, target regclass)
returns table (was jsonb, now jsonb, restored boolean)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select was, now, restored
  from rowhook.shape(target) as shape,
    lateral (select shape -> 'oid' <> description #> '{shape,oid}') as moved (restored),
    rowhook.pair_names(description #> '{shape,columns}', shape -> 'columns', restored)
$$;

-- The description of the model that last had triggers on this table, under whatever name.
create function rowhook.earlier_description(wanted text, target regclass) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select description || jsonb_build_object('prefix', prefix)
  from (select distinct prefix from rowhook.shapes) as recorded, rowhook.description_of(prefix) as description
  where (prefix = wanted or to_regclass(description ->> 'table') is distinct from target)
    and exists (select from rowhook.triggers_of(description ->> 'model') where tgrelid = target and tgparentid = 0)
  order by prefix = wanted desc limit 1
$$;

-- `events` gives the column and the value of each status event.
create function rowhook.renames_since(former jsonb, model text, target regclass, events jsonb) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select * from rowhook.column_pairs(former, target) where former -> 'columns' ? (was ->> 'name')
  ), labels as (
    select c.was -> 'name' as old_column, c.now -> 'name' as new_column, v.was -> 'name' as was, v.now -> 'name' as now
    from columns c, rowhook.pair_names(c.was -> 'values', c.now -> 'values', restored) as v
    where restored or c.was -> 'type' = c.now -> 'type'
  )
  select coalesce(jsonb_agg(jsonb_strip_nulls(to_jsonb(found))), '[]') from (
    select 'model', former -> 'model', to_jsonb(model), null::jsonb
    union all
    select 'column', was -> 'name', now -> 'name', null from columns
    union all
    select 'value', was, now, new_column from labels
    union all
    select 'event', to_jsonb(earlier.key), to_jsonb(later.key), null
    from jsonb_each(former -> 'events') as earlier join columns c on c.was -> 'name' = earlier.value -> 0
    left join labels l on (old_column, l.was) = (earlier.value -> 0, earlier.value -> 1)
    join jsonb_each(events) as later
      on later.value = jsonb_build_array(c.now -> 'name', coalesce(l.now, earlier.value -> 1))
  ) as found (kind, was, now, "column")
  where was <> now
$$;

create function rowhook.new_name(renames jsonb, kind text, name text, of_column text default null) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(min(entry ->> 'now'), name) from jsonb_array_elements(renames) as entry
  where entry ->> 'kind' = kind and entry ->> 'was' = name and entry ->> 'column' is not distinct from of_column
$$;

-- Both lists as one, oldest first, in which each former name leads straight to the present one.
create function rowhook.join_renames(earlier jsonb, later jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_agg(jsonb_strip_nulls(entry || jsonb_build_object('column', owner,
    'now', rowhook.new_name(later, entry ->> 'kind', entry ->> 'now', owner))) order by place), '[]') || later
  from jsonb_array_elements(earlier) with ordinality as listed (entry, place),
    rowhook.new_name(later, 'column', entry ->> 'column') as owner
$$;

-- Whoever stores names brings a function `rename_in_…` that takes these arguments. `former` is the
-- model's description from before.
create function rowhook.follow_renames(former jsonb, target regclass, renames jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  follower regproc;
begin
  for follower in
    select oid from pg_proc
    where pronamespace = 'rowhook'::regnamespace and proname like 'rename\_in\_%' order by proname
  loop
    execute format('select %s($1, $2, $3)', follower) using former, target, renames;
  end loop;
end $$;

-- The name that a model had before its first rename. Its keys are hashed with that, so that a row's
-- changes from before and after a rename stay in order.
create function rowhook.first_name(renames jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select jsonb_path_query_first(renames, '$[*] ? (@.kind == "model").was') #>> '{}'
$$;

-- A layout with the present names, and with the former ones in an entry of its own.
create function rowhook.renamed_layout(layout text, renames jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select (
    jsonb_agg(concat(kind, ' ', rowhook.new_name(renames, 'column', name)) order by place)
      filter (where kind <> '@renames')
    || to_jsonb('@renames ' || rowhook.join_renames((min(name) filter (where kind = '@renames'))::jsonb, renames)::text)
  )::text
  from jsonb_array_elements_text(layout::jsonb) with ordinality as listed (entry, place),
    split_part(entry, ' ', 1) as kind, substr(entry, length(kind) + 2) as name
$$;
