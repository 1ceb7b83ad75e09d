-- Gives a model's queued changes, dead letters and history its new names; see `renames.sql`.

-- A listener that was given no name is called after its model and its event.
create function rowhook.new_listener(renames jsonb, model text, listener text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when starts_with(listener, model || '.')
    then concat(rowhook.new_name(renames, 'model', model), '.',
      parts[1], rowhook.new_name(renames, 'event', parts[2]), parts[3])
    else listener end
  from regexp_match(substr(listener, length(model) + 2), '^(before-|after-)?([^/]*)(.*)$') as parts
$$;

-- Locks the queue at a moment when no worker holds one of the model's changes, since it would report
-- that under the former names.
create function rowhook.await_workers(wanted text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  give_up timestamptz := clock_timestamp() + interval '2 s';
begin
  loop
    begin
      perform rowhook.rescue(rowhook.lock_queue());
      exit when not exists (select from rowhook.changes where model = wanted and id <@ (select rowhook.leased_ids()))
        and not exists (select from rowhook.deliveries where model = wanted and worker <> 0);
      raise 'Cannot follow a rename in %: its listeners are still running', wanted using errcode = '55R01',
        hint = 'Nothing was changed. Try again once they have caught up, or "rowhook pause" them for the migration.';
    exception when sqlstate '55R01' then
      -- Leaving the block has freed the queue, so that they can report.
      if clock_timestamp() > give_up then
        raise;
      end if;
      perform pg_sleep(0.01);
    end;
  end loop;
end $$;

create function rowhook.rename_in_outbox(description jsonb, target regclass, renames jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  former text := description ->> 'model';
  present text := rowhook.new_name(renames, 'model', former);
  stored record;
  home regclass;
begin
  if renames @> '[{"kind": "model"}]' or renames @> '[{"kind": "event"}]' then
    perform rowhook.await_workers(former);
  end if;
  perform rowhook.lock_queue();

  for stored in select distinct layout, targets from rowhook.changes where model = former loop
    update rowhook.changes set (model, layout, targets) = (
      select present, rowhook.renamed_layout(stored.layout, renames), array(
        select rowhook.new_name(renames, 'event', event) || ' ' || rowhook.new_listener(renames, former, listener)
        from unnest(stored.targets) with ordinality as listed (pair, place), rowhook.split_target(pair)
        order by place
      )
    ) where model = former and layout = stored.layout and targets = stored.targets;
  end loop;

  update rowhook.deliveries set listener_queue = rowhook.new_listener(renames, former, listener_queue)
  where model = former and listener_queue <> '';
  foreach home in array '{rowhook.deliveries, rowhook.dead_letters}'::regclass[] loop
    for stored in
      execute format('select distinct layout, event, listener from %s where model = $1', home) using former
    loop
      execute format('update %s set (model, layout, event, listener) = ($1, $2, $3, $4) '
        'where (model, layout, event, listener) = ($5, $6, $7, $8 collate "C")', home)
      using present, rowhook.renamed_layout(stored.layout, renames), rowhook.new_name(renames, 'event', stored.event),
        rowhook.new_listener(renames, former, stored.listener), former, stored.layout, stored.event, stored.listener;
    end loop;
  end loop;

  update rowhook.history_packs set model = present where model = former and former <> present;
  update rowhook.queue
  set paused = array(select distinct rowhook.new_listener(renames, former, name) from unnest(paused) as name),
    keys = (keys - former) || jsonb_strip_nulls(jsonb_build_object(present, (
      select jsonb_agg(rowhook.new_name(renames, 'column', name)) from jsonb_array_elements_text(keys -> former) as name
    )))
  where one;
end $$;
