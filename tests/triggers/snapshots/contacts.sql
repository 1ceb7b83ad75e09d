-- contacts
--   saving  normalize  in the trigger, may call the runtime, if email changed
--   saving  validate   calls the runtime

select rowhook.create_triggers(description => $json${
  "model": "contacts", "prefix": "on_contacts_aa5af408", "schemaName": "public",
  "tableName": "contacts", "columns": ["id", "name", "email", "subscribed"], "key": ["id"],
  "required": ["email"], "tracksMoves": true, "digest": "ae175988d73d22f6"
}$json$, functions => $functions$

create function rowhook_triggers.on_contacts_aa5af408_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _called_for text;
  _only_vetoes boolean;
  _ran text[];
  _reply jsonb;
  _unedited jsonb := '{}';
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('contacts');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _moving := {{moves_in}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  <<hooks>>
  begin
    if not _moving then
      -- saving: normalize
      if NEW.email is distinct from null then
        if (NEW.email is distinct from null) and NEW.email is distinct from null then
          declare
            _value text := rowhook.change_case(rowhook.trim_blanks(NEW.email::text), 'lower');
          begin
            if _value is null then
              _called_for := 'contacts.saving:normalize';
              exit hooks;
            end if;
            NEW.email := _value;
          end;
        end if;
        _trace := rowhook.trace_step(_trace, 'contacts.saving:normalize', NEW);
      end if;
      _ran := _ran || array['contacts.saving:normalize'];
      -- saving: validate
      _called_for := 'contacts.saving:validate';
      _only_vetoes := true;
      exit hooks;
    end if;
  end;
  if _called_for is not null then
    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    _reply := rowhook.call_before(model => 'contacts', layout => {{call_layout}},
      actor => {{actor}}, hook => _called_for, new_row => {{inserted_row}}, ran => _ran,
      moving => _moving,
      batch => case when _only_vetoes
      and not {{misses_statement}} then 'rowhook.checks_aa5af408' end);
    if _reply ? 'skip' then
      _settings := rowhook.apply_settings(_settings);
      return null;
    end if;
    {{assign_reply}}
  end if;
  _unedited := coalesce(_reply -> 'unedited', '{}') || _unedited;
  if _unedited <> '{}' or {{has_proposal}} then
    perform rowhook.propose('contacts', _unedited, {{inserted_row}}, {{whole_new_row}}, TG_RELID);
  end if;
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_contacts_aa5af408_before_update()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _called_for text;
  _only_vetoes boolean;
  _ran text[];
  _reply jsonb;
  _proposal jsonb;
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('contacts');
  {{prepare_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  _proposal := case when {{has_proposal}} then rowhook.take_proposal('contacts', {{whole_old_row}},
    TG_RELID) end;
  <<hooks>>
  begin
    if _proposal -> 'unedited' <> '{}' then
      _called_for := 'contacts.saving';
      exit hooks;
    end if;
    -- saving: normalize
    if record_image_ne(row(OLD.email), row(NEW.email)) then
      if record_image_ne(row(OLD.email), row(NEW.email)) and NEW.email is distinct from null then
        declare
          _value text := rowhook.change_case(rowhook.trim_blanks(NEW.email::text), 'lower');
        begin
          if _value is null then
            _called_for := 'contacts.saving:normalize';
            exit hooks;
          end if;
          NEW.email := _value;
        end;
      end if;
      _trace := rowhook.trace_step(_trace, 'contacts.saving:normalize', NEW);
    end if;
    _ran := _ran || array['contacts.saving:normalize'];
    -- saving: validate
    _called_for := 'contacts.saving:validate';
    _only_vetoes := true;
    exit hooks;
  end;
  _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
  perform rowhook.check_no_proposal('contacts');
  _reply := rowhook.call_before(model => 'contacts', layout => {{call_layout}}, actor => {{actor}},
    hook => _called_for, old_row => {{old_row}}, new_row => {{updated_row}},
    undeclared_changed => {{undeclared_changed}}, ran => _ran, proposal => _proposal,
    batch => case when _only_vetoes
    and not {{misses_statement}} then 'rowhook.checks_aa5af408' end);
  if _reply ? 'skip' then
    _settings := rowhook.apply_settings(_settings);
    return null;
  end if;
  {{assign_reply}}
  {{finish_update}}
  {{track_move}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_contacts_aa5af408_statement()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _unused text;
begin
  if TG_OP = 'INSERT' and {{has_proposal}} then
    perform rowhook.forget_proposal('contacts');
  end if;
  -- The before-hooks that only veto, for all rows but the first.
  _unused := set_config('rowhook.checks_aa5af408' || '_begun', '', true);
  if current_setting('rowhook.checks_aa5af408', true) <> '' then
    perform rowhook.call_all(model => 'contacts', layout => {{call_layout}}, actor => {{actor}},
      list => 'rowhook.checks_aa5af408', phase => 'check', hook => 'contacts.saving');
  end if;
  return null;
end
$body$;
$functions$);
