-- accounts
--   saving    aggregate-read-only  in the trigger
--   updating  no-overdraft         calls the runtime, if balanceCents changed

select rowhook.create_triggers(description => $json${
  "model": "accounts", "prefix": "on_accounts_bc62a3c1", "schemaName": "public",
  "tableName": "accounts", "columns": ["id", "name", "balance_cents"], "key": ["id"],
  "required": ["balance_cents"], "tracksMoves": true, "digest": "a84ee0026513f7b5"
}$json$, functions => $functions$

create function rowhook_triggers.on_accounts_bc62a3c1_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _trace jsonb;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('accounts');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _moving := {{moves_in}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  if not _moving then
    -- saving: aggregate-read-only
    NEW.balance_cents := '0'::text;
    _trace := rowhook.trace_step(_trace, 'accounts.saving:aggregate-read-only', NEW);
  end if;
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_accounts_bc62a3c1_before_update()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _called_for text;
  _ran text[];
  _reply jsonb;
  _trace jsonb;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('accounts');
  {{prepare_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  <<hooks>>
  begin
    -- saving: aggregate-read-only
    if record_image_ne(row(OLD.balance_cents), row(NEW.balance_cents))
        and not rowhook.is_step_write('"public"."accounts"'::regclass, 'balance_cents',
        pg_trigger_depth() - 1) then
      NEW.balance_cents := OLD.balance_cents;
    end if;
    _trace := rowhook.trace_step(_trace, 'accounts.saving:aggregate-read-only', NEW);
    _ran := _ran || array['accounts.saving:aggregate-read-only'];
    if {{edited}} then
      -- updating: no-overdraft
      if record_image_ne(row(OLD.balance_cents), row(NEW.balance_cents)) then
        _called_for := 'accounts.updating:no-overdraft';
        exit hooks;
      end if;
    end if;
  end;
  if _called_for is not null then
    _reply := rowhook.call_before(model => 'accounts', layout => {{call_layout}},
      actor => {{actor}}, hook => _called_for, old_row => {{old_row}}, new_row => {{updated_row}},
      undeclared_changed => {{undeclared_changed}}, ran => _ran);
    if _reply ? 'skip' then
      _settings := rowhook.apply_settings(_settings);
      return null;
    end if;
    {{assign_reply}}
  end if;
  {{finish_update}}
  {{track_move}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;
$functions$);
