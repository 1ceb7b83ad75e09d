-- Tells a watcher whether a hook's statements worked. See confirmation.ts.

-- Like `rowhook.run`, for the statement at `index` of a reply. It costs a subtransaction, so it is
-- used only under `rowhook explain` or when the reply asks for a confirmation.
create function rowhook.run_watched(
  endpoint rowhook.settings, heading text, reply jsonb, statement jsonb, index integer
) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  failure jsonb;
begin
  return rowhook.run(statement ->> 'sql', statement ->> 'wanted', reply ->> 'timeZone');
exception when others or query_canceled then
  failure := jsonb_build_object('index', index, 'by', statement -> 'by', 'message', left(sqlerrm, 2000));
  if rowhook.is_tracing() then
    raise notice '%', failure || jsonb_build_object('sql', statement -> 'sql') using errcode = '00R01';
  end if;
  perform rowhook.confirm(endpoint, heading, reply, failure);
  raise;
end $$;

-- Sends the reply's `confirm` back, as a call with no rows. Watching must never fail a write.
create function rowhook.confirm(endpoint rowhook.settings, heading text, reply jsonb, failure jsonb)
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if reply ? 'confirm' then
    perform rowhook.send(endpoint, format(
      '%s,"offset":0,"rows":[],"memo":null,"results":[],"confirmation":{"held":%s,"failure":%s}}',
      heading, reply ->> 'confirm', coalesce(failure, 'null')));
  end if;
exception when others then
  null;
end $$;
