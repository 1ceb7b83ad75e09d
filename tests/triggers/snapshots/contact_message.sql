-- contact_message
--   creating  defaults  in the trigger

select rowhook.create_triggers(description => $json${
  "model": "contact_message", "prefix": "on_contact_message_cc927240", "schemaName": "public",
  "tableName": "contact_message",
  "columns": ["contact_id", "message_id", "status", "confirmation_code"],
  "key": ["contact_id", "message_id"], "required": ["status", "confirmation_code"],
  "values": {"status": ["inactive", "active"]}, "digest": "9ddb39e9676ea150"
}$json$, functions => $functions$

create function rowhook_triggers.on_contact_message_cc927240_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _trace jsonb;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('contact_message');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- creating: defaults
  if NEW.status is not distinct from null then
    NEW.status := 'inactive'::text;
  end if;
  if NEW.confirmation_code is not distinct from null then
    NEW.confirmation_code := rowhook.random_code(6, 'ABCDEFGHJKLMNPQRSTUVWXYZ23456789');
  end if;
  _trace := rowhook.trace_step(_trace, 'contact_message.creating:defaults', NEW);
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;
$functions$);
