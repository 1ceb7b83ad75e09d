select rowhook.create_triggers(
  handler => 'on_orders_1c168adb',
  model => 'orders',
  table_schema => 'public',
  table_name => 'orders',
  columns => array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'],
  hidden => '{}'::text[],
  key => array['id'],
  before => array['insert', 'update'],
  stored => array['insert', 'update'],
  pins_late => array['on_orders_1c168adb_update'],
  postpones => true,
  guards_truncate => false,
  facts => array[
    $ask$rowhook.enum_guards('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], array['OLD', 'NEW'])$ask$,
    $ask$rowhook.next_number_sql('"public"."orders"'::regclass, 'number', '{}'::jsonb, 4, 1)$ask$,
    $ask$rowhook.enum_guards('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], array['NEW'])$ask$,
    $ask$rowhook.family('"public"."orders"'::regclass, 'status', false, false)$ask$]::text[],
  advice => array[]::text[],
  known_values => '{"status":["placed","shipped","cancelled"]}',
  events => '{"OrderPlaced":["status","placed"],"OrderShipped":["status","shipped"],"OrderCancelled":["status","cancelled"]}',
  functions => $functions$
create function rowhook_triggers."on_orders_1c168adb"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _part regclass := TG_RELID;
  _table regclass;
  _layout text;
  _earlier text[];
  -- Whether this is the DELETE or the INSERT that moves a row between partitions.
  _moving boolean := false;
  -- The hook for which the runtime is called, and those that the trigger has got past.
  _cause text;
  _passed text[];
  _batched boolean := false;
  _proposal jsonb;
  _item text;
  _reply jsonb;
  _traced jsonb;
  _unused text;
begin
  if not ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part)) then
    _table := rowhook.follow_types('orders', rowhook.find_table('orders', '"public"."orders"'));
    _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => true);
    if TG_OP = 'UPDATE' and not (record_image_ne(row(OLD."product_id", OLD."quantity", OLD."status"), row(NEW."product_id", NEW."quantity", NEW."status"))
      or rowhook.has_relatives('"public"."orders"'::regclass)) then
      return NEW;
    end if;
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."orders"'::regclass) and rowhook.move_arrives('orders');
      <<insert_hooks>>
      begin
        -- creating: sequence
        if current_setting('rowhook.trace', true) = 'on' then
          _traced := jsonb_object(array['number', case when not (NEW."number" is not distinct from null) then concat(NEW."number") end]::text[]);
        end if;
        if NEW."number" is null then
          declare
            _day timestamp := clock_timestamp() at time zone 'UTC';
            _prefix text := 'ORD-' || to_char(_day, 'YYYY') || '' || to_char(_day, 'MM') || '' || to_char(_day, 'DD') || '-';
            _suffix text := '';
            _number text;
          begin
            if not row_security_active('"public"."orders"'::regclass) then
              declare
                _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
              begin
                _unused := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true);
                _unused := set_config('search_path', rowhook.hook_path(), true);
                if rowhook.next_number_sql('"public"."orders"'::regclass, 'number', '{}'::jsonb, 4, 1) = %2$L then
                  %2$s
                end if;
                _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                _unused := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true);
              end;
            end if;
            _number := coalesce(_number, rowhook.next_number('"public"."orders"'::regclass, 'number', jsonb_build_object(), _prefix, _suffix, 4, 1));
            NEW."number" := _number;
          end;
        end if;
        if current_setting('rowhook.trace', true) = 'on' then
          perform rowhook.trace('orders.creating:sequence', 'done', _traced, jsonb_object(array['number', case when not (NEW."number" is not distinct from null) then concat(NEW."number") end]::text[]));
        end if;
        _passed := _passed || 'orders.creating:sequence'::text;
        -- creating: price
        _cause := 'orders.creating:price';
        exit insert_hooks;
      end;
      if _cause is not null then
        _item := json_build_array(
          null::text,
          row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
          false,
          json_build_object('passed', _passed, 'moved', _moving))::text;
      end if;
    elsif TG_OP = 'UPDATE' then
      <<update_hooks>>
      begin
        if (record_image_ne(row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status"), row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")) or rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW)) then
          -- updating: fixed-items
          if record_image_ne(row(OLD."product_id", OLD."quantity"), row(NEW."product_id", NEW."quantity")) then
            _cause := 'orders.updating:fixed-items';
            exit update_hooks;
          end if;
        end if;
        -- transitioning: transitions
        if record_image_ne(row(OLD."status"), row(NEW."status")) then
          if OLD."status"::text is not null and ((OLD."status"::text, NEW."status"::text) in (('placed', 'shipped'), ('placed', 'cancelled'))) is not true then
            perform rowhook.veto('orders.transitioning:transitions', format('Cannot change %%s from %%s to %%s', 'status', OLD."status"::text, coalesce(NEW."status"::text, 'null')), 422, 'status', '{"field":"status"}');
          end if;
          if current_setting('rowhook.trace', true) = 'on' then
            perform rowhook.trace('orders.transitioning:transitions', 'done');
          end if;
        end if;
      end;
      if _cause is not null then
        _item := json_build_array(
          row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status")::text,
          row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
          rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW),
          json_build_object('passed', _passed))::text;
      end if;
    else
      _moving := rowhook.has_relatives('"public"."orders"'::regclass) and rowhook.move_leaves('orders', _part, OLD.ctid);
    end if;
    if _cause is not null then
      _reply := rowhook.call('orders', 'before', _layout, array[_item], false, _cause, same_release => true);
      if _reply ? 'skip' or _reply ? 'restored' and pg_trigger_depth() > 1 then
        perform rowhook.check_verdict('orders', TG_OP, _moving, _reply);
      end if;
      if _reply ? 'set' and TG_OP <> 'DELETE' then
        if _reply -> 'set' ? '0' then NEW."id" := _reply -> 'set' ->> '0'; end if;
        if _reply -> 'set' ? '1' then NEW."number" := _reply -> 'set' ->> '1'; end if;
        if _reply -> 'set' ? '2' then NEW."email" := _reply -> 'set' ->> '2'; end if;
        if _reply -> 'set' ? '3' then NEW."product_id" := _reply -> 'set' ->> '3'; end if;
        if _reply -> 'set' ? '4' then NEW."quantity" := _reply -> 'set' ->> '4'; end if;
        if _reply -> 'set' ? '5' then NEW."discount_cents" := _reply -> 'set' ->> '5'; end if;
        if _reply -> 'set' ? '6' then NEW."total_cents" := _reply -> 'set' ->> '6'; end if;
        if _reply -> 'set' ? '7' then NEW."status" := _reply -> 'set' ->> '7'; end if;
      end if;
    end if;
    if rowhook.has_relatives('"public"."orders"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('orders', _part, OLD.ctid, NEW);
    end if;
    if _earlier is not null then
      perform rowhook.apply_settings(_earlier);
    end if;
  end if;
  if _reply ? 'skip' then
    return null;
  elsif TG_OP = 'DELETE' then
    return OLD;
  end if;
  return NEW;
end
$body$;

create function rowhook_triggers."on_orders_1c168adb_insert"(NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('orders', rowhook.find_table('orders', '"public"."orders"'));
  _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => false);
  %3$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_insert', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
  _unused := rowhook.check_conditions('orders', '"public"."orders"'::regclass, 'status', false, false, %4$L, '{}'::text[]);
  _targets := array_remove(array[case when not (NEW."status" is not distinct from null) then 'saved order-status' end]::text[], null);
  if _targets <> '{}' or _old_key is not null then
    if rowhook.has_deferrable_key('"public"."orders"'::regclass) then
      perform rowhook.renumber_at_commit();
    end if;
    -- Inside the INSERT, these would be compiled for each row.
    declare
      _key bigint := case when rowhook.equal_beyond_text('"public"."orders"'::regclass, array['id'])
        then hash_record_extended(row(NEW."id"), hashtextextended(rowhook.first_name('orders'), 0)) else hashtextextended(rowhook.first_name('orders') || row(NEW."id")::text, 0) end;
      _old text;
      _new text := row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
    begin
      insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
        values (_key, _old_key, 'orders', _targets, _layout, _old, _new, _actor, _chain);
    end;
  end if;
  if ((not (NEW."status" is not distinct from null) and ((NEW."status"::text = 'placed') is true)) or (not (NEW."status" is not distinct from null) and ((NEW."status"::text = 'cancelled') is true))) then
    perform rowhook.postpone('rowhook.calls_1c168adb', pg_trigger_depth(), json_build_array(
      null::text,
      row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
      false,
      json_build_object('follows', (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer))))::text);
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."orders"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_1c168adb'));
end
$body$;

create function rowhook_triggers."on_orders_1c168adb_update"(OLD record, NEW record, _part regclass, _writer name) returns boolean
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
  _quiet := ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part));
  if _quiet and to_regclass('"public"."orders"') is null then
    return false;
  end if;
  _table := rowhook.follow_types('orders', rowhook.find_table('orders', '"public"."orders"'));
  if not _quiet then
    _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => false);
    if not record_image_ne(row(OLD."status", OLD."id"), row(NEW."status", NEW."id")) then
      return false;
    end if;
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_update', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
    _unused := rowhook.check_conditions('orders', '"public"."orders"'::regclass, 'status', false, false, %4$L, '{}'::text[]);
  end if;
  if _quiet then
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_update', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
  end if;
  if not _quiet then
    _targets := array_remove(array[case when record_image_ne(row(OLD."status"), row(NEW."status")) then 'saved order-status' end]::text[], null);
  end if;
  -- A new key is captured even if nobody hears it, to keep the row's changes in order.
  _old_key := case when record_image_ne(row(OLD."id"), row(NEW."id")) then case when rowhook.equal_beyond_text('"public"."orders"'::regclass, array['id'])
    then hash_record_extended(row(OLD."id"), hashtextextended(rowhook.first_name('orders'), 0)) else hashtextextended(rowhook.first_name('orders') || row(OLD."id")::text, 0) end end;
  if _targets <> '{}' or _old_key is not null then
    if rowhook.has_deferrable_key('"public"."orders"'::regclass) then
      perform rowhook.renumber_at_commit();
    end if;
    -- Inside the INSERT, these would be compiled for each row.
    declare
      _key bigint := case when rowhook.equal_beyond_text('"public"."orders"'::regclass, array['id'])
        then hash_record_extended(row(NEW."id"), hashtextextended(rowhook.first_name('orders'), 0)) else hashtextextended(rowhook.first_name('orders') || row(NEW."id")::text, 0) end;
      _old text := case when _targets <> '{}' then row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status")::text end;
      _new text := case when _targets <> '{}' then row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text end;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
    begin
      insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
        values (_key, _old_key, 'orders', _targets, _layout, _old, _new, _actor, _chain);
    end;
  end if;
  if not _quiet then
    if (((record_image_ne(row(OLD."status"), row(NEW."status")) and ((NEW."status"::text = 'placed') is true)) and (record_image_ne(row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status"), row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")) or rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW))) or ((record_image_ne(row(OLD."status"), row(NEW."status")) and ((NEW."status"::text = 'cancelled') is true)) and (record_image_ne(row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status"), row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")) or rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW)))) then
      perform rowhook.postpone('rowhook.calls_1c168adb', pg_trigger_depth(), json_build_array(
        row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status")::text,
        row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
        rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW),
        json_build_object('follows', (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer))))::text);
    end if;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."orders"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_1c168adb'));
end
$body$;

create function rowhook_triggers."on_orders_1c168adb_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('orders', TG_RELID);
    return null;
  end if;
  if current_setting('rowhook.calls_1c168adb', true) <> '' then
    _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => true);
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_finish', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
    perform rowhook.call_all('rowhook.calls_1c168adb', 'orders', 'after', _layout, false,
      'orders.OrderPlaced:take-stock', '{}'::text[], same_release => true);
    if _earlier is not null then
      perform rowhook.apply_settings(_earlier);
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => 'd12e02853050d087'
);
