-- Queues what no trigger saw: named events, fired events and stock webhooks.

-- Queues a named event. Its listeners default to those that the last install recorded.
-- A listener passes on the `writer` of its change, which is believed only of a worker's session.
create function rowhook.publish(
  event text, payload text, delay_ms double precision, listeners text[] default null,
  writer text[] default null
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.check_caller('emit');
  listeners := coalesce(listeners, rowhook.listeners(event));
  if listeners is null then
    raise 'Cannot emit "%": no such event is installed', event using errcode = '55R01',
      hint = 'List it under "events" in defineHooks(), then run "rowhook install" or "rowhook generate".';
  end if;
  if writer is null or not pg_has_role(session_user, current_user, 'member') then
    writer := rowhook.traced_actor();
  end if;
  insert into rowhook.changes (at, targets, new, actor, chain)
  select clock_timestamp() + make_interval(secs => delay_ms / 1000),
    array(select event || ' ' || listener from unnest(listeners) as listener),
    payload, writer, rowhook.chain()
  where listeners <> '{}';
end $$;

create function rowhook.emit(event text, payload jsonb default 'null', delay interval default '0')
returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.publish(event, coalesce(payload::text, 'null'), coalesce(date_part('epoch', delay), 0) * 1000)
$$;

-- The hash of the key in `old_row`, if `new_row` has another.
create function rowhook.former_key(model text, layout text, old_row text, new_row text) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  description json := rowhook.description(model);
  -- A model that is heard through stock webhooks has no triggers to describe it.
  names json := coalesce(description -> 'key', (select keys -> model from rowhook.queue)::json);
  arguments text;
  hash bigint;
begin
  select string_agg(
    format('%L::%s', case when old like '"%'
      then regexp_replace(substr(old, 2, length(old) - 2), '(["\\])\1', '\1', 'g')
      else nullif(old, '') end, coalesce(format_type(atttypid, atttypmod), 'text')),
    ', ' order by position
  ) into arguments
  from json_array_elements_text(names) with ordinality as key (name, position)
    join rows from (
      json_array_elements_text(layout::json), unnest(rowhook.fields_of(old_row)), unnest(rowhook.fields_of(new_row))
    ) as field (entry, old, new) on old is not null and substr(entry, strpos(entry, ' ') + 1) = name
    left join pg_attribute on attrelid = to_regclass(description ->> 'table') and attname = name
  having bool_or(old <> new);
  if arguments is not null then
    execute format('select rowhook.key_of($1, row(%s))', arguments) into hash using model;
  end if;
  return hash;
end $$;

-- Queues a model's event that no trigger saw.
create function rowhook.enqueue(
  model text, layout text, targets text[], old_row record, new_row record, key record
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.pinned('text'));
begin
  perform rowhook.check_caller('fire');
  insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain, renumber)
  values (rowhook.key_of(model, key),
    case when old_row::text <> new_row::text then rowhook.former_key(model, layout, old_row::text, new_row::text) end,
    model, targets, layout, old_row::text, new_row::text, rowhook.traced_actor(), rowhook.chain(),
    (rowhook.state_of(model)).has_deferrable_key);
  perform rowhook.apply_settings(earlier);
end $$;

-- Queues the change in a stock Database Webhook. `triggered` says that the table has Rowhook's own
-- triggers too, and `attended` that a wake-up or a running worker will deliver the change. Released
-- runtimes select both by name.
create function rowhook.receive(
  model text, targets text[], layout text, old_row text, new_row text, actor text[], key text, old_key text,
  out triggered boolean, out attended boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  -- A changed key is stored even when nobody hears it, to keep the row's changes in order.
  if targets <> '{}' or old_key is not null then
    insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor)
    values (hashtextextended(model || key, 0), hashtextextended(model || old_key, 0), model, targets,
      layout, old_row, new_row, actor);
  end if;
  triggered := exists (select from rowhook.triggers_of(model) where tgenabled <> 'D');
  attended := exists (select from rowhook.settings where wake = 'http')
    or exists (select from rowhook.workers where expires_at > clock_timestamp());
end $$;
