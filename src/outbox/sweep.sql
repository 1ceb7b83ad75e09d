-- The periodic look for work that no commit will announce.

-- Whether to send a wake-up for parked work, as only a drain can tell that its listener has arrived. The
-- pause is a tenth of the work's age, from half a minute to an hour.
create function rowhook.ask_for_parked() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.queue set asked_at = now()
  where one and asked_at < now() - interval '30 s' and exists (
    select from rowhook.deliveries
    where worker = 0 and due <= now() and listener <> all (active || paused)
      and asked_at < now() - least((now() - due) / 10, interval '1 hour')
  );
  return found;
end $$;

create function rowhook.has_work() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return exists (select from rowhook.changes_in('{[0,)}' - rowhook.leased_ids(), 1))
    or exists (
      select from rowhook.queue, unnest(active) as name
      where rowhook.next_due(name) <= clock_timestamp()
        and coalesce((throttled ->> name)::timestamptz <= clock_timestamp(), true)
    )
    or exists (select from rowhook.deliveries, rowhook.queue where unscreened and listener = any (active))
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
end $$;

-- For pg_cron: sends a wake-up if anything is due, which covers retries, delays and lost wake-ups.
create function rowhook.sweep() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if rowhook.wake_ups_are_suppressed() or not rowhook.has_work() and not rowhook.ask_for_parked() then
    return false;
  end if;
  perform rowhook.wake_up();
  return true;
end $$;
