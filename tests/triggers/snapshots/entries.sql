-- entries
--   created  aggregate  in the trigger
--   created  audit      in the trigger
--   updated  aggregate  in the trigger
--   updated  audit      in the trigger
--   deleted  aggregate  in the trigger
--   deleted  audit      in the trigger

select rowhook.create_triggers(description => $json${
  "model": "entries", "prefix": "on_entries_87d05cd0", "schemaName": "public",
  "tableName": "entries", "columns": ["id", "account_id", "amount_cents", "deleted_at"],
  "key": ["id"], "softDelete": ["deleted_at"], "required": ["amount_cents", "deleted_at"],
  "refusesTruncate": true, "needsWriter": true, "digest": "b05e5b447f4a2f32"
}$json$, definitions => array[
  ['parent', $sql$
    rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
      '"public"."accounts"'::regclass, null, array['id'])
  $sql$],
  ['total', $sql$
    rowhook.total({{parent}}, '"public"."entries"'::regclass, 'amount_cents',
      '"public"."accounts"'::regclass, 'balance_cents',
      '((c.deleted_at is not distinct from null) is true)')
  $sql$],
  ['add_to_totals', $sql$
    rowhook.add_to_totals(array[{{total}}], array(
      select jsonb_build_object('total', c.total, 'key', s.key, 'act', s.act,
      'amount', case when c.locks_only is null then s.sign * (s.child ->> 'amount')::numeric end)
      from jsonb_to_recordset(to_jsonb(_items)) as c (total integer, "old" jsonb, "new" jsonb,
      moved boolean, follows boolean, locks_only boolean),
      lateral (select c.moved and c.follows is not true) as m (moved),
      lateral (values
      (c.old, -1, case when c.follows then c.new else c.old end -> 'key',
      case when m.moved then 'leaves' end),
      (c.new, 1, c.new -> 'key', case when m.moved or c.old ->> 'amount' is null then 'joins' end)
      ) as s (child, sign, key, act)
      where s.child ->> 'amount' !~ '^(NaN|-?Infinity)$'
      and (c.follows is not true or c.old is not null and c.new is not null)
      ))
  $sql$],
  ['new_child', $sql$
    jsonb_build_object('key', jsonb_build_object({{new_link_key}}), 'amount',
      case when ((NEW.deleted_at is not distinct
      from null) is true) then coalesce(NEW.amount_cents::text::numeric, 0) end)
  $sql$],
  ['dropped_columns', $sql$
    rowhook.dropped_keys('entries', '"public"."entries"'::regclass,
      array['id', 'accountId', 'amountCents', 'deletedAt'])
  $sql$],
  ['write_audit_entry', $sql$
    _outer := rowhook.apply_settings(rowhook.write_settings());
    _unused := set_config('search_path', rowhook.hook_path(), true);
    insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
      select "model", "event", "key", "old_values", "new_values", "actor"
      from jsonb_populate_record(null::"public"."audit_log", _entry);
    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    _outer := rowhook.apply_settings(_outer);
  $sql$],
  ['old_child', $sql$
    jsonb_build_object('key', jsonb_build_object({{old_link_key}}), 'amount',
      case when ((OLD.deleted_at is not distinct
      from null) is true) then coalesce(OLD.amount_cents::text::numeric, 0) end)
  $sql$],
  ['changes', $sql$
    array[
      case when record_image_ne(row(OLD.id), row(NEW.id))
      then jsonb_build_array('id', OLD.id, NEW.id) end,
      case when record_image_ne(row(OLD.account_id), row(NEW.account_id))
      then jsonb_build_array('accountId', OLD.account_id, NEW.account_id) end,
      case when record_image_ne(row(OLD.amount_cents), row(NEW.amount_cents))
      then jsonb_build_array('amountCents', OLD.amount_cents::text, NEW.amount_cents::text) end,
      case when record_image_ne(row(OLD.deleted_at), row(NEW.deleted_at))
      then jsonb_build_array('deletedAt', rowhook.audit_value(OLD.deleted_at::text, 'date'),
        rowhook.audit_value(NEW.deleted_at::text, 'date')) end]::jsonb[]
  $sql$]
], lookups => array[
  ['new_link_key', $sql$rowhook.link_sql({{parent}}, '%1$L, NEW.%4$s')$sql$],
  ['old_link_key', $sql$rowhook.link_sql({{parent}}, '%1$L, OLD.%4$s')$sql$],
  ['is_parent', $sql$rowhook.belongs_sql({{parent}}, 'OLD', 'p')$sql$]
], advice => array[
  $sql$rowhook.total_advice({{total}})$sql$
], functions => $functions$

create function rowhook_triggers.on_entries_87d05cd0_after_insert(NEW record, TG_RELID oid,
  _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _outer text[];
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return false;
  end if;
  _table := rowhook.check_table('entries');
  {{prepare_after_insert}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- created: aggregate
  _table := rowhook.require_table('entries', '"public"."accounts"');
  declare
    _new jsonb := {{new_child}};
  begin
    if _new ->> 'amount' ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.created:aggregate', 'amountCents must be a finite number, not '
        || (_new ->> 'amount'), 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
      (jsonb_build_object('total', 1, 'new', _new, 'follows', {{follows_parent}}))::text);
  end;
  _trace := rowhook.trace_step(_trace, 'entries.created:aggregate', NEW);
  -- created: audit
  _table := rowhook.require_table('entries', '"public"."audit_log"');
  declare
    _entry jsonb := jsonb_build_object(
      'model', 'entries',
      'event', 'created',
      'key', jsonb_build_object('id', NEW.id),
      'old_values', null,
      'new_values', jsonb_build_object('id', NEW.id, 'accountId', NEW.account_id, 'amountCents',
        NEW.amount_cents::text, 'deletedAt',
        rowhook.audit_value(NEW.deleted_at::text, 'date')) - {{dropped_columns}},
      'actor', rowhook.audit_actor({{actor}}));
  begin
    {{write_audit_entry}}
  end;
  _trace := rowhook.trace_step(_trace, 'entries.created:audit', NEW);
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_entries_87d05cd0_after_update(OLD record, NEW record,
  TG_RELID oid, _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _outer text[];
  _trace jsonb;
  _unused text;
begin
  -- TG_RELID is 0 for a move between partitions, which was heard as a DELETE and an INSERT.
  if {{is_quiet}} or TG_RELID = 0 then
    return false;
  end if;
  _table := rowhook.check_table('entries');
  {{prepare_after_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- updated: aggregate
  if (case when OLD.deleted_at is null
      and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else {{edited}} end) then
    _table := rowhook.require_table('entries', '"public"."accounts"');
    declare
      _old jsonb := {{old_child}};
      _new jsonb := {{new_child}};
    begin
      if NEW.deleted_at is null and _old <> _new then
        if _new ->> 'amount' ~ '^(NaN|-?Infinity)$' then
          perform rowhook.veto('entries.updated:aggregate',
            'amountCents must be a finite number, not ' || (_new ->> 'amount'), 422, 'amountCents',
            '{"field":"amountCents"}');
        end if;
        _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'old', _old, 'new', _new, 'moved',
          _old -> 'key' <> _new -> 'key', 'follows', {{follows_parent}}))::text);
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.updated:aggregate', NEW);
  end if;
  -- updated: audit
  if (case when OLD.deleted_at is null
      and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else {{edited}} end) then
    _table := rowhook.require_table('entries', '"public"."audit_log"');
    declare
      _changes jsonb[] := array_remove({{changes}}, null);
    begin
      if (case when (OLD.deleted_at is null) <> (NEW.deleted_at is null)
        then NEW.deleted_at is null else _changes <> '{}' end) then
        declare
          _entry jsonb := jsonb_build_object(
            'model', 'entries',
            'event', case when OLD.deleted_at is not null and NEW.deleted_at is null
            then 'restored' else 'updated' end,
            'key', jsonb_build_object('id', NEW.id),
            'old_values', rowhook.audit_side(_changes, 1),
            'new_values', rowhook.audit_side(_changes, 2),
            'actor', rowhook.audit_actor({{actor}}));
        begin
          {{write_audit_entry}}
        end;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.updated:audit', NEW);
  end if;
  -- deleted: aggregate
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('entries', '"public"."accounts"');
    declare
      _old jsonb := {{old_child}};
    begin
      _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
        (jsonb_build_object('total', 1, 'old', _old, 'follows', {{follows_parent}}))::text);
    end;
    _trace := rowhook.trace_step(_trace, 'entries.deleted:aggregate', NEW);
  end if;
  -- deleted: audit
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('entries', '"public"."audit_log"');
    declare
      _changes jsonb[] := array_remove({{changes}}, null);
    begin
      declare
        _entry jsonb := jsonb_build_object(
          'model', 'entries',
          'event', 'trashed',
          'key', jsonb_build_object('id', NEW.id),
          'old_values', rowhook.audit_side(_changes, 1),
          'new_values', rowhook.audit_side(_changes, 2),
          'actor', rowhook.audit_actor({{actor}}));
      begin
        {{write_audit_entry}}
      end;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.deleted:audit', NEW);
  end if;
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_entries_87d05cd0_after_delete(OLD record, TG_RELID oid,
  _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _outer text[];
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return false;
  end if;
  _table := rowhook.check_table('entries');
  {{prepare_after_delete}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(OLD) end;
  -- deleted: aggregate
  _table := rowhook.require_table('entries', '"public"."accounts"');
  declare
    _old jsonb := {{old_child}};
    _parent_goes boolean := false;
  begin
    if pg_trigger_depth() > 0 and {{is_parent_is_current}} then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      _parent_goes := exists (select from "public"."accounts" p
        where {{is_parent}}
        and rowhook.is_doomed('"public"."accounts"'::regclass, p.ctid, p.tableoid));
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes then
      _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
        (jsonb_build_object('total', 1, 'old', _old, 'follows', {{follows_parent}}))::text);
    end if;
  end;
  _trace := rowhook.trace_step(_trace, 'entries.deleted:aggregate', OLD);
  -- deleted: audit
  _table := rowhook.require_table('entries', '"public"."audit_log"');
  declare
    _entry jsonb := jsonb_build_object(
      'model', 'entries',
      'event', 'deleted',
      'key', jsonb_build_object('id', OLD.id),
      'old_values', jsonb_build_object('id', OLD.id, 'accountId', OLD.account_id, 'amountCents',
        OLD.amount_cents::text, 'deletedAt',
        rowhook.audit_value(OLD.deleted_at::text, 'date')) - {{dropped_columns}},
      'new_values', null,
      'actor', rowhook.audit_actor({{actor}}));
  begin
    {{write_audit_entry}}
  end;
  _trace := rowhook.trace_step(_trace, 'entries.deleted:audit', OLD);
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_entries_87d05cd0_statement()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _settings text[];
  _items jsonb[];
begin
  -- aggregate
  _items := rowhook.take_items('rowhook.items_2d1302cd');
  if _items is not null then
    _settings := {{pin_settings}};
    perform {{add_to_totals}};
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);
