-- What makes two changes those of one row, and keeps such changes in commit order.

-- Whether values of these columns can be equal and yet have different texts, as 'Bob' and 'bob' of
-- a citext, or 1.0 and 1.00. It is false too if a type has no hash function to tell that by. It is
-- declared immutable for the reason in `drift.sql`.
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
    coalesce(nullif(typbasetype, 0), atttypid) = any (
      '{bool,int2,int4,int8,text,varchar,uuid,bytea,date,time,timestamp,timestamptz}'::regtype[])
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
  state rowhook.table_state := rowhook.state_of(model);
begin
  if state.key_by_value then
    return hash_record_extended(key, hashtextextended(state.key_seed, 0));
  end if;
  return hashtextextended(coalesce(state.key_seed, model) || key::text, 0);
end $$;

-- Tells the outbox that a row's key has changed, where no listener hears of that as an update.
--
-- A row that `moved` between partitions was just captured as a DELETE and an INSERT. The INSERT must
-- wait for the changes under the former key, so it gets that key itself.
create function rowhook.follow_key(model text, former bigint, present bigint, moved boolean, renumber boolean)
returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  inserted tid := case when moved then nullif(current_setting('rowhook.last_insert', true), '') end;
begin
  if inserted is not null then
    update rowhook.changes set old_key = former
    where ctid = inserted and xact = pg_current_xact_id() and key = present and old is null and old_key is null;
  end if;
  if not found then
    insert into rowhook.changes (model, targets, key, old_key, actor, renumber)
    values (model, '{}', present, former, rowhook.actor(), renumber);
  end if;
end $$;

-- Whether Postgres may check late that these columns are unique.
create function rowhook.has_deferrable_key(target regclass, key text[]) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_constraint where contype in ('p', 'u') and condeferrable
      and (conrelid = target or conrelid in (select relid from pg_partition_tree(target)))
      and key @> array(select attname::text from pg_attribute where attrelid = conrelid and attnum = any (conkey))
  )
$$;

-- Under a deferrable key, a transaction may take a key before the row that has it is gone. So a
-- change's id is in commit order only if it is drawn once the key has been checked.
--
-- At commit this runs twice for each such change. The first time, it only puts itself behind the
-- checks that are waiting. It goes by ctid, since a scan would make SERIALIZABLE writers conflict.
create function rowhook.renumber(change tid, first_time boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
begin
  if first_time then
    set constraints rowhook.renumber deferred;
    update rowhook.changes set renumber = false where ctid = change;
  else
    update rowhook.changes set id = default where ctid = change;
  end if;
end $$;

create function rowhook.renumber_updated() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.renumber(NEW.ctid, first_time => NEW.renumber);
  return null;
end $$;

-- The trigger `wake_up` makes the first call, unless `follow_key` has replaced the row since.
drop trigger if exists renumber on rowhook.changes;
create constraint trigger renumber after update of renumber, old_key on rowhook.changes
deferrable initially deferred for each row when (OLD.renumber) execute function rowhook.renumber_updated();
