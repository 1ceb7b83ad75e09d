-- What makes two changes those of one row, and keeps such changes in commit order.
--
-- The immutable functions here read the catalog; see `fit`.

-- Whether values of these columns can be equal and yet have different texts, as 'Bob' and 'bob' of
-- a citext, or 1.0 and 1.00. It is false too if a type has no hash function to tell that by.
create function rowhook.equal_beyond_text(target regclass, columns text[]) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  nulls text;
begin
  select string_agg(format('(null::%s).%I', target, attname), ', ') into nulls
  from pg_attribute join pg_type t on t.oid = atttypid
  left join pg_collation c on c.oid = attcollation
  where attrelid = target and attname::text = any (columns)
  having bool_or(not coalesce(collisdeterministic, true) or typtype <> 'e' and not (
    coalesce(nullif(typbasetype, 0), atttypid) = any ('{bool,int2,int4,int8,text,varchar,uuid,bytea,date,time,timestamp,timestamptz}'::regtype[])
    or atttypid = any ('{numeric,bpchar}'::regtype[]) and atttypmod >= 0
  ));
  if nulls is null then
    return false;
  end if;
  execute format('select hash_record_extended(row(%s), 0)', nulls);
  return true;
exception when undefined_function then
  return false;
end $$;

-- The `key` of a change that no trigger saw, as the model's triggers would have made it.
create function rowhook.key_of(model text, key record) returns bigint
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  note json := rowhook.model_note(model);
begin
  if rowhook.equal_beyond_text(to_regclass(note ->> 'table'), array(select json_array_elements_text(note -> 'key'))) then
    return hash_record_extended(key, hashtextextended(rowhook.first_name(model), 0));
  end if;
  return hashtextextended(rowhook.first_name(model) || key::text, 0);
end $$;

create function rowhook.has_deferrable_key(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_constraint where contype in ('p', 'u') and condeferrable
      and (conrelid = target or conrelid in (select relid from pg_partition_tree(target)))
  )
$$;

-- Under a deferrable key, a transaction may take a key before the row that has it is gone, so ids
-- are in commit order only if they are drawn once the key has been checked.
create function rowhook.renumber_at_commit() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  insert into rowhook.renumberings (after_id)
  values (coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0)) on conflict do nothing;
end $$;

-- Fires twice. The first time it only puts itself behind the checks that are waiting.
create function rowhook.renumber() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set jit = off as $$
declare
  place tid;
begin
  if not NEW.requeued then
    set constraints rowhook.renumber deferred;
    update rowhook.renumberings set requeued = true where ctid = NEW.ctid;
    return null;
  end if;
  for place in select ctid from rowhook.changes where id > NEW.after_id and xact = NEW.xact order by id loop
    update rowhook.changes set id = default where ctid = place;
  end loop;
  delete from rowhook.renumberings where ctid = NEW.ctid;
  return null;
end $$;

drop trigger if exists requeue on rowhook.renumberings;
create constraint trigger requeue after insert on rowhook.renumberings
deferrable initially deferred for each row execute function rowhook.renumber();
drop trigger if exists renumber on rowhook.renumberings;
create constraint trigger renumber after update on rowhook.renumberings
deferrable initially deferred for each row execute function rowhook.renumber();
