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
  "key": ["id"], "softDelete": ["deleted_at"],
  "required": ["account_id", "amount_cents", "deleted_at"], "refusesTruncate": true,
  "needsWriter": true, "digest": "b387fa2b6e63858b"
}$json$, lookups => array[
  ['lookup', $sql$
    rowhook.link_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
      '"public"."accounts"'::regclass, null, array['id']), '%1$L, OLD.%1$I')
  $sql$],
  ['lookup_2', $sql$
    rowhook.link_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
      '"public"."accounts"'::regclass, null, array['id']), '%1$L, NEW.%1$I')
  $sql$],
  ['lookup_3', $sql$
    rowhook.belongs_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
      '"public"."accounts"'::regclass, null, array['id']), 'OLD', 'p')
  $sql$]
], advice => array[
  $sql$
    rowhook.link_advice(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
      '"public"."accounts"'::regclass, null, array['id']))
  $sql$
], functions => $functions$

create function rowhook_triggers.on_entries_87d05cd0_after_insert(NEW record, TG_RELID oid,
  _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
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
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.require_table('entries', '"public"."accounts"');
    if not {{follows_parent}} then
      _new_key := jsonb_build_object({{lookup_2}});
      _now := case when ((NEW.deleted_at is not distinct
        from null) is true) then coalesce(NEW.amount_cents::text::numeric, 0) end;
    end if;
    if _now::text ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.created:aggregate', 'amountCents must be a finite number, not '
        || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _now is not null then
        perform rowhook.postpone('rowhook.items_797ec046', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act',
          case when _was is null or _new_key <> _old_key then 'joins' end))::text);
      end if;
    end if;
  end;
  _trace := rowhook.trace_step(_trace, 'entries.created:aggregate', NEW);
  -- created: audit
  declare
    _event text := 'created';
    _actor text[] := {{actor}};
    _old jsonb;
    _new jsonb;
    _entry jsonb;
  begin
    _table := rowhook.require_table('entries', '"public"."audit_log"');
    _new := jsonb_build_object('id',
      rowhook.audit_value(case when NEW.id is distinct from null then concat(NEW.id) end, 'number'),
      'accountId', rowhook.audit_value(
        case when NEW.account_id is distinct from null then concat(NEW.account_id) end, 'number'),
      'amountCents',
        case when NEW.amount_cents is distinct from null then concat(NEW.amount_cents) end,
      'deletedAt', rowhook.audit_value(
        case when NEW.deleted_at is distinct from null then concat(NEW.deleted_at) end, 'date'));
    if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
      _entry := jsonb_build_object(
        'model', 'entries',
        'event', _event,
        'key', jsonb_build_object('id',
          rowhook.audit_value(case when NEW.id is distinct from null then concat(NEW.id) end,
          'number')),
        'old_values', _old,
        'new_values', _new,
        'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]),
          'context', rowhook.audit_object(_actor[3])));
      declare
        _usual text[] := rowhook.apply_settings(rowhook.write_settings());
      begin
        _unused := set_config('search_path', rowhook.hook_path(), true);
        insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values",
          "actor")
          select "model", "event", "key", "old_values", "new_values", "actor"
            from jsonb_populate_record(null::"public"."audit_log", _entry);
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _usual := rowhook.apply_settings(_usual);
      end;
    end if;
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
    declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      _table := rowhook.require_table('entries', '"public"."accounts"');
      if NEW.deleted_at is null then
        _old_key := jsonb_build_object({{lookup}});
        _was := case when ((OLD.deleted_at is not distinct
          from null) is true) then coalesce(OLD.amount_cents::text::numeric, 0) end;
        _new_key := jsonb_build_object({{lookup_2}});
        _now := case when ((NEW.deleted_at is not distinct
          from null) is true) then coalesce(NEW.amount_cents::text::numeric, 0) end;
        _old_key := case when _old_key <> _new_key and {{follows_parent}} then _new_key
          else _old_key end;
      end if;
      if _now::text ~ '^(NaN|-?Infinity)$' then
        perform rowhook.veto('entries.updated:aggregate',
          'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents',
          '{"field":"amountCents"}');
      end if;
      _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.items_797ec046', pg_trigger_depth(),
            (jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act',
            case when _new_key <> _old_key then 'leaves' end))::text);
        end if;
        if _now is not null then
          perform rowhook.postpone('rowhook.items_797ec046', pg_trigger_depth(),
            (jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act',
            case when _was is null or _new_key <> _old_key then 'joins' end))::text);
        end if;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.updated:aggregate', NEW);
  end if;
  -- updated: audit
  if (case when OLD.deleted_at is null
      and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else {{edited}} end) then
    declare
      _event text := case when (OLD.deleted_at is null) = (NEW.deleted_at is null) then 'updated'
        when NEW.deleted_at is null then 'restored' end;
      _actor text[] := {{actor}};
      _old jsonb := '{}';
      _new jsonb := '{}';
      _entry jsonb;
    begin
      _table := rowhook.require_table('entries', '"public"."audit_log"');
      if record_image_ne(row(OLD.id), row(NEW.id)) then
        _old := _old || jsonb_build_object('id',
          rowhook.audit_value(case when OLD.id is distinct from null then concat(OLD.id) end,
          'number'));
        _new := _new || jsonb_build_object('id',
          rowhook.audit_value(case when NEW.id is distinct from null then concat(NEW.id) end,
          'number'));
      end if;
      if record_image_ne(row(OLD.account_id), row(NEW.account_id)) then
        _old := _old || jsonb_build_object('accountId',
          rowhook.audit_value(case when OLD.account_id is distinct
          from null then concat(OLD.account_id) end, 'number'));
        _new := _new || jsonb_build_object('accountId',
          rowhook.audit_value(case when NEW.account_id is distinct
          from null then concat(NEW.account_id) end, 'number'));
      end if;
      if record_image_ne(row(OLD.amount_cents), row(NEW.amount_cents)) then
        _old := _old || jsonb_build_object('amountCents',
          case when OLD.amount_cents is distinct from null then concat(OLD.amount_cents) end);
        _new := _new || jsonb_build_object('amountCents',
          case when NEW.amount_cents is distinct from null then concat(NEW.amount_cents) end);
      end if;
      if record_image_ne(row(OLD.deleted_at), row(NEW.deleted_at)) then
        _old := _old || jsonb_build_object('deletedAt',
          rowhook.audit_value(case when OLD.deleted_at is distinct
          from null then concat(OLD.deleted_at) end, 'date'));
        _new := _new || jsonb_build_object('deletedAt',
          rowhook.audit_value(case when NEW.deleted_at is distinct
          from null then concat(NEW.deleted_at) end, 'date'));
      end if;
      if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
        _entry := jsonb_build_object(
          'model', 'entries',
          'event', _event,
          'key', jsonb_build_object('id',
            rowhook.audit_value(case when NEW.id is distinct from null then concat(NEW.id) end,
            'number')),
          'old_values', _old,
          'new_values', _new,
          'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]),
            'context', rowhook.audit_object(_actor[3])));
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values",
            "actor")
            select "model", "event", "key", "old_values", "new_values", "actor"
              from jsonb_populate_record(null::"public"."audit_log", _entry);
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.updated:audit', NEW);
  end if;
  -- deleted: aggregate
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      _table := rowhook.require_table('entries', '"public"."accounts"');
      _old_key := jsonb_build_object({{lookup}});
      _was := case when ((OLD.deleted_at is not distinct
        from null) is true) then coalesce(OLD.amount_cents::text::numeric, 0) end;
      if _now::text ~ '^(NaN|-?Infinity)$' then
        perform rowhook.veto('entries.deleted:aggregate',
          'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents',
          '{"field":"amountCents"}');
      end if;
      _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.items_797ec046', pg_trigger_depth(),
            (jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act',
            case when _new_key <> _old_key then 'leaves' end))::text);
        end if;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.deleted:aggregate', NEW);
  end if;
  -- deleted: audit
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    declare
      _event text := 'trashed';
      _actor text[] := {{actor}};
      _old jsonb := '{}';
      _new jsonb := '{}';
      _entry jsonb;
    begin
      _table := rowhook.require_table('entries', '"public"."audit_log"');
      if record_image_ne(row(OLD.id), row(NEW.id)) then
        _old := _old || jsonb_build_object('id',
          rowhook.audit_value(case when OLD.id is distinct from null then concat(OLD.id) end,
          'number'));
        _new := _new || jsonb_build_object('id',
          rowhook.audit_value(case when NEW.id is distinct from null then concat(NEW.id) end,
          'number'));
      end if;
      if record_image_ne(row(OLD.account_id), row(NEW.account_id)) then
        _old := _old || jsonb_build_object('accountId',
          rowhook.audit_value(case when OLD.account_id is distinct
          from null then concat(OLD.account_id) end, 'number'));
        _new := _new || jsonb_build_object('accountId',
          rowhook.audit_value(case when NEW.account_id is distinct
          from null then concat(NEW.account_id) end, 'number'));
      end if;
      if record_image_ne(row(OLD.amount_cents), row(NEW.amount_cents)) then
        _old := _old || jsonb_build_object('amountCents',
          case when OLD.amount_cents is distinct from null then concat(OLD.amount_cents) end);
        _new := _new || jsonb_build_object('amountCents',
          case when NEW.amount_cents is distinct from null then concat(NEW.amount_cents) end);
      end if;
      if record_image_ne(row(OLD.deleted_at), row(NEW.deleted_at)) then
        _old := _old || jsonb_build_object('deletedAt',
          rowhook.audit_value(case when OLD.deleted_at is distinct
          from null then concat(OLD.deleted_at) end, 'date'));
        _new := _new || jsonb_build_object('deletedAt',
          rowhook.audit_value(case when NEW.deleted_at is distinct
          from null then concat(NEW.deleted_at) end, 'date'));
      end if;
      if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
        _entry := jsonb_build_object(
          'model', 'entries',
          'event', _event,
          'key', jsonb_build_object('id',
            rowhook.audit_value(case when NEW.id is distinct from null then concat(NEW.id) end,
            'number')),
          'old_values', _old,
          'new_values', _new,
          'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]),
            'context', rowhook.audit_object(_actor[3])));
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values",
            "actor")
            select "model", "event", "key", "old_values", "new_values", "actor"
              from jsonb_populate_record(null::"public"."audit_log", _entry);
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;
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
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.require_table('entries', '"public"."accounts"');
    if pg_trigger_depth() > 0 then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      if {{lookup_3_is_current}} then
        _parent_goes := exists (select from "public"."accounts" p
          where {{lookup_3}} and rowhook.is_doomed('"public"."accounts"'::regclass, p.ctid,
            p.tableoid));
      end if;
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes and not {{follows_parent}} then
      _old_key := jsonb_build_object({{lookup}});
      _was := case when ((OLD.deleted_at is not distinct
        from null) is true) then coalesce(OLD.amount_cents::text::numeric, 0) end;
    end if;
    if _now::text ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.deleted:aggregate', 'amountCents must be a finite number, not '
        || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _was is not null then
        perform rowhook.postpone('rowhook.items_797ec046', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act',
          case when _new_key <> _old_key then 'leaves' end))::text);
      end if;
    end if;
  end;
  _trace := rowhook.trace_step(_trace, 'entries.deleted:aggregate', OLD);
  -- deleted: audit
  declare
    _event text := 'deleted';
    _actor text[] := {{actor}};
    _old jsonb;
    _new jsonb;
    _entry jsonb;
  begin
    _table := rowhook.require_table('entries', '"public"."audit_log"');
    _old := jsonb_build_object('id',
      rowhook.audit_value(case when OLD.id is distinct from null then concat(OLD.id) end, 'number'),
      'accountId', rowhook.audit_value(
        case when OLD.account_id is distinct from null then concat(OLD.account_id) end, 'number'),
      'amountCents',
        case when OLD.amount_cents is distinct from null then concat(OLD.amount_cents) end,
      'deletedAt', rowhook.audit_value(
        case when OLD.deleted_at is distinct from null then concat(OLD.deleted_at) end, 'date'));
    if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
      _entry := jsonb_build_object(
        'model', 'entries',
        'event', _event,
        'key', jsonb_build_object('id',
          rowhook.audit_value(case when OLD.id is distinct from null then concat(OLD.id) end,
          'number')),
        'old_values', _old,
        'new_values', _new,
        'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]),
          'context', rowhook.audit_object(_actor[3])));
      declare
        _usual text[] := rowhook.apply_settings(rowhook.write_settings());
      begin
        _unused := set_config('search_path', rowhook.hook_path(), true);
        insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values",
          "actor")
          select "model", "event", "key", "old_values", "new_values", "actor"
            from jsonb_populate_record(null::"public"."audit_log", _entry);
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _usual := rowhook.apply_settings(_usual);
      end;
    end if;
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
  _items := rowhook.take_items('rowhook.items_797ec046');
  if _items is not null then
    _settings := {{pin_settings}};
    perform rowhook.add_to_totals(array[
      rowhook.total(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
        '"public"."accounts"'::regclass, null, array['id']),
      '"public"."entries"'::regclass, 'amount_cents', '"public"."accounts"'::regclass,
        'balance_cents', '((c.deleted_at is not distinct from null) is true)')], _items);
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);
