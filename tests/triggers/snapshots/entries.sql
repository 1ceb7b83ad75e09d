select rowhook.create_triggers(
  handler => 'on_entries_87d05cd0',
  model => 'entries',
  table_schema => 'public',
  table_name => 'entries',
  columns => array['id', 'account_id', 'amount_cents', 'deleted_at'],
  hidden => '{}'::text[],
  key => array['id'],
  before => '{}'::text[],
  stored => array['insert', 'update', 'delete'],
  pins_late => '{}'::text[],
  postpones => true,
  guards_truncate => true,
  facts => array[
    $ask$rowhook.enum_guards('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], array['NEW'])$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), '%1$L, NEW.%1$I')$ask$,
    $ask$rowhook.enum_guards('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], array['OLD', 'NEW'])$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), '%1$L, OLD.%1$I')$ask$,
    $ask$rowhook.enum_guards('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], array['OLD'])$ask$,
    $ask$rowhook.belongs_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), 'OLD', 'p')$ask$]::text[],
  advice => array[
    $ask$rowhook.link_advice(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']))$ask$]::text[],
  known_values => '{}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_entries_87d05cd0"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
begin
  return coalesce(NEW, OLD);
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_insert"(NEW record, _part regclass, _writer name) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _table regclass;
  _layout text;
  _earlier text[];
  _quiet boolean;
  _targets text[] := '{}';
  _old_key bigint;
  _traced jsonb;
  _unused text;
begin
  if ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part)) then
    return false;
  end if;
  _table := rowhook.follow_types('entries', rowhook.find_table('entries', '"public"."entries"'));
  _layout := rowhook.fit('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], '{}'::text[], for_call => false);
  %1$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_entries_87d05cd0_insert', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at']));
  -- created: aggregate
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.find_table('entries', '"public"."accounts"');
    if not (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then
      _new_key := jsonb_build_object(%2$s);
      _now := case when ((NEW."deleted_at" is not distinct from null) is true) then coalesce(NEW."amount_cents"::text::numeric, 0) end;
    end if;
    if _now::text ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.created:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _now is not null then
        perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act', case when _was is null or _new_key <> _old_key then 'joins' end))::text, 'null'));
      end if;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.created:aggregate', 'done');
  end if;
  -- created: audit
  declare
    _event text := 'created';
    _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
    _old jsonb;
    _new jsonb;
    _entry jsonb;
  begin
    _table := rowhook.find_table('entries', '"public"."audit_log"');
    _new := jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number'),
      'accountId', rowhook.audit_value(case when NEW."account_id" is distinct from null then concat(NEW."account_id") end, 'number'),
      'amountCents', case when NEW."amount_cents" is distinct from null then concat(NEW."amount_cents") end,
      'deletedAt', rowhook.audit_value(case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end, 'date'));
    if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
      _entry := jsonb_build_object(
        'model', 'entries',
        'event', _event,
        'key', jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number')),
        'old_values', _old,
        'new_values', _new,
        'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
      declare
        _usual text[] := rowhook.apply_settings(rowhook.write_settings());
      begin
        _unused := set_config('search_path', rowhook.hook_path(), true);
        insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
          select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _usual := rowhook.apply_settings(_usual);
      end;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.created:audit', 'done');
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."entries"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_87d05cd0'));
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_update"(OLD record, NEW record, _part regclass, _writer name) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _table regclass;
  _layout text;
  _earlier text[];
  _quiet boolean;
  _targets text[] := '{}';
  _old_key bigint;
  _traced jsonb;
  _unused text;
begin
  -- A move between partitions comes as a DELETE and an INSERT, and then as this, for foreign keys.
  if _part = 0 then
    return false;
  end if;
  if ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part)) then
    return false;
  end if;
  _table := rowhook.follow_types('entries', rowhook.find_table('entries', '"public"."entries"'));
  _layout := rowhook.fit('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], '{}'::text[], for_call => false);
  %3$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_entries_87d05cd0_update', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at']));
  -- updated: aggregate
  if (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents"), row(NEW."id", NEW."account_id", NEW."amount_cents")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) else (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents", OLD."deleted_at"), row(NEW."id", NEW."account_id", NEW."amount_cents", NEW."deleted_at")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) end) then
    declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      _table := rowhook.find_table('entries', '"public"."accounts"');
      if NEW."deleted_at" is null then
        _old_key := jsonb_build_object(%4$s);
        _was := case when ((OLD."deleted_at" is not distinct from null) is true) then coalesce(OLD."amount_cents"::text::numeric, 0) end;
        _new_key := jsonb_build_object(%2$s);
        _now := case when ((NEW."deleted_at" is not distinct from null) is true) then coalesce(NEW."amount_cents"::text::numeric, 0) end;
        _old_key := case when _old_key <> _new_key and (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then _new_key else _old_key end;
      end if;
      if _now::text ~ '^(NaN|-?Infinity)$' then
        perform rowhook.veto('entries.updated:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
      end if;
      _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
        end if;
        if _now is not null then
          perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act', case when _was is null or _new_key <> _old_key then 'joins' end))::text, 'null'));
        end if;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.updated:aggregate', 'done');
    end if;
  end if;
  -- updated: audit
  if (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents"), row(NEW."id", NEW."account_id", NEW."amount_cents")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) else (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents", OLD."deleted_at"), row(NEW."id", NEW."account_id", NEW."amount_cents", NEW."deleted_at")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) end) then
    declare
      _event text := case when (OLD."deleted_at" is null) = (NEW."deleted_at" is null) then 'updated'
        when NEW."deleted_at" is null then 'restored' end;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _old jsonb := '{}';
      _new jsonb := '{}';
      _entry jsonb;
    begin
      _table := rowhook.find_table('entries', '"public"."audit_log"');
      if record_image_ne(row(OLD."id"), row(NEW."id")) then
        _old := _old || jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number'));
        _new := _new || jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."account_id"), row(NEW."account_id")) then
        _old := _old || jsonb_build_object('accountId', rowhook.audit_value(case when OLD."account_id" is distinct from null then concat(OLD."account_id") end, 'number'));
        _new := _new || jsonb_build_object('accountId', rowhook.audit_value(case when NEW."account_id" is distinct from null then concat(NEW."account_id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."amount_cents"), row(NEW."amount_cents")) then
        _old := _old || jsonb_build_object('amountCents', case when OLD."amount_cents" is distinct from null then concat(OLD."amount_cents") end);
        _new := _new || jsonb_build_object('amountCents', case when NEW."amount_cents" is distinct from null then concat(NEW."amount_cents") end);
      end if;
      if record_image_ne(row(OLD."deleted_at"), row(NEW."deleted_at")) then
        _old := _old || jsonb_build_object('deletedAt', rowhook.audit_value(case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'date'));
        _new := _new || jsonb_build_object('deletedAt', rowhook.audit_value(case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end, 'date'));
      end if;
      if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
        _entry := jsonb_build_object(
          'model', 'entries',
          'event', _event,
          'key', jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number')),
          'old_values', _old,
          'new_values', _new,
          'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
            select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.updated:audit', 'done');
    end if;
  end if;
  -- deleted: aggregate
  if ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then
    declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      _table := rowhook.find_table('entries', '"public"."accounts"');
      _old_key := jsonb_build_object(%4$s);
      _was := case when ((OLD."deleted_at" is not distinct from null) is true) then coalesce(OLD."amount_cents"::text::numeric, 0) end;
      if _now::text ~ '^(NaN|-?Infinity)$' then
        perform rowhook.veto('entries.deleted:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
      end if;
      _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
        end if;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.deleted:aggregate', 'done');
    end if;
  end if;
  -- deleted: audit
  if ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then
    declare
      _event text := 'trashed';
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _old jsonb := '{}';
      _new jsonb := '{}';
      _entry jsonb;
    begin
      _table := rowhook.find_table('entries', '"public"."audit_log"');
      if record_image_ne(row(OLD."id"), row(NEW."id")) then
        _old := _old || jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number'));
        _new := _new || jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."account_id"), row(NEW."account_id")) then
        _old := _old || jsonb_build_object('accountId', rowhook.audit_value(case when OLD."account_id" is distinct from null then concat(OLD."account_id") end, 'number'));
        _new := _new || jsonb_build_object('accountId', rowhook.audit_value(case when NEW."account_id" is distinct from null then concat(NEW."account_id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."amount_cents"), row(NEW."amount_cents")) then
        _old := _old || jsonb_build_object('amountCents', case when OLD."amount_cents" is distinct from null then concat(OLD."amount_cents") end);
        _new := _new || jsonb_build_object('amountCents', case when NEW."amount_cents" is distinct from null then concat(NEW."amount_cents") end);
      end if;
      if record_image_ne(row(OLD."deleted_at"), row(NEW."deleted_at")) then
        _old := _old || jsonb_build_object('deletedAt', rowhook.audit_value(case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'date'));
        _new := _new || jsonb_build_object('deletedAt', rowhook.audit_value(case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end, 'date'));
      end if;
      if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
        _entry := jsonb_build_object(
          'model', 'entries',
          'event', _event,
          'key', jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number')),
          'old_values', _old,
          'new_values', _new,
          'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
            select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.deleted:audit', 'done');
    end if;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."entries"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_87d05cd0'));
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_delete"(OLD record, _part regclass, _writer name) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _table regclass;
  _layout text;
  _earlier text[];
  _quiet boolean;
  _targets text[] := '{}';
  _old_key bigint;
  _traced jsonb;
  _unused text;
begin
  if ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part)) then
    return false;
  end if;
  _table := rowhook.follow_types('entries', rowhook.find_table('entries', '"public"."entries"'));
  _layout := rowhook.fit('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], '{}'::text[], for_call => false);
  %5$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_entries_87d05cd0_delete', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at']));
  -- deleted: aggregate
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.find_table('entries', '"public"."accounts"');
    if pg_trigger_depth() > 0 then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      if rowhook.belongs_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), 'OLD', 'p') = %6$L then
        _parent_goes := exists (select from "public"."accounts" p
          where %6$s and rowhook.is_doomed('"public"."accounts"'::regclass, p.ctid, p.tableoid));
      end if;
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes and not (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then
      _old_key := jsonb_build_object(%4$s);
      _was := case when ((OLD."deleted_at" is not distinct from null) is true) then coalesce(OLD."amount_cents"::text::numeric, 0) end;
    end if;
    if _now::text ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.deleted:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _was is not null then
        perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
      end if;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.deleted:aggregate', 'done');
  end if;
  -- deleted: audit
  declare
    _event text := 'deleted';
    _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
    _old jsonb;
    _new jsonb;
    _entry jsonb;
  begin
    _table := rowhook.find_table('entries', '"public"."audit_log"');
    _old := jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number'),
      'accountId', rowhook.audit_value(case when OLD."account_id" is distinct from null then concat(OLD."account_id") end, 'number'),
      'amountCents', case when OLD."amount_cents" is distinct from null then concat(OLD."amount_cents") end,
      'deletedAt', rowhook.audit_value(case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'date'));
    if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
      _entry := jsonb_build_object(
        'model', 'entries',
        'event', _event,
        'key', jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number')),
        'old_values', _old,
        'new_values', _new,
        'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
      declare
        _usual text[] := rowhook.apply_settings(rowhook.write_settings());
      begin
        _unused := set_config('search_path', rowhook.hook_path(), true);
        insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
          select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _usual := rowhook.apply_settings(_usual);
      end;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.deleted:audit', 'done');
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."entries"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_87d05cd0'));
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('entries', TG_RELID);
    return null;
  end if;
  if current_setting('rowhook.gathered0_87d05cd0', true) <> '' then
    _items := array(select item::jsonb from rowhook.take_postponed('rowhook.gathered0_87d05cd0'));
    if _items <> '{}' then
      perform rowhook.check_depth();
      _earlier := null;
      perform rowhook.add_to_totals(array[
        rowhook.total(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']),
        '"public"."entries"'::regclass, 'amount_cents', '"public"."accounts"'::regclass, 'balance_cents', '((c."deleted_at" is not distinct from null) is true)')], _items);
      if _earlier is not null then
        perform rowhook.apply_settings(_earlier);
      end if;
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => 'a93efd18ee754f0f'
);
