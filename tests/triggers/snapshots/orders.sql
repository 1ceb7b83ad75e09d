-- orders
--   saving          sequence-read-only  in the trigger
--   creating        sequence            in the trigger
--   creating        price               calls the runtime
--   updating        fixed-items         calls the runtime, if productId or quantity changed
--   saved           order-status        listener, if status changed
--   OrderPlaced     take-stock          calls the runtime, if status becomes "placed"
--   OrderCancelled  return-stock        calls the runtime, if status becomes "cancelled"
--   transitioning   transitions         in the trigger, if status changed

select rowhook.create_triggers(description => $json${
  "model": "orders", "prefix": "on_orders_1c168adb", "schemaName": "public", "tableName": "orders",
  "columns": [
    "id", "number", "email", "product_id", "quantity", "discount_cents", "total_cents", "status"
  ],
  "key": ["id"], "required": ["number", "product_id", "quantity", "status"],
  "comparisons": [{"column": "status"}], "values": {"status": ["placed", "shipped", "cancelled"]},
  "events": {
    "OrderPlaced": ["status", "placed"], "OrderShipped": ["status", "shipped"],
    "OrderCancelled": ["status", "cancelled"]
  },
  "tracksMoves": true, "needsWriter": true, "digest": "19d9aaf0c481671e"
}$json$, lookups => array[
  ['take_next_number', $sql$
    rowhook.sequence_shortcut_sql('"public"."orders"'::regclass, 'number', '{}'::text[], 4, 1)
  $sql$]
], functions => $functions$

create function rowhook_triggers.on_orders_1c168adb_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _ran text[];
  _reply jsonb;
  _trace jsonb;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('orders');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _moving := {{moves_in}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  if not _moving then
    -- saving: sequence-read-only
    NEW.number := null::text;
    _trace := rowhook.trace_step(_trace, 'orders.saving:sequence-read-only', NEW);
    _ran := _ran || array['orders.saving:sequence-read-only'];
  else
    _ran := _ran || array['orders.saving:sequence-read-only'];
  end if;
  -- creating: sequence
  if rtrim(concat(NEW.number)) = '' then
    declare
      _day timestamp := clock_timestamp() at time zone 'UTC';
      _prefix text := 'ORD-' || to_char(_day, 'YYYY') || to_char(_day, 'MM') || to_char(_day, 'DD')
        || '-';
      _suffix text := '';
      _number text;
    begin
      if {{take_next_number_is_current}} then
        {{take_next_number}}
      end if;
      NEW.number := coalesce(_number,
        rowhook.next_number('"public"."orders"'::regclass, 'number', '{}', _prefix, _suffix, 4, 1));
    end;
  end if;
  _trace := rowhook.trace_step(_trace, 'orders.creating:sequence', NEW);
  _ran := _ran || array['orders.creating:sequence'];
  -- creating: price
  _reply := rowhook.call_before(model => 'orders', layout => {{call_layout}}, actor => {{actor}},
    hook => 'orders.creating:price', new_row => {{inserted_row}}, ran => _ran, moving => _moving,
    same_release => true);
  if _reply ? 'skip' then
    _settings := rowhook.apply_settings(_settings);
    return null;
  end if;
  {{assign_reply}}
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_orders_1c168adb_before_update()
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
  _table := rowhook.check_table('orders');
  {{prepare_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  <<hooks>>
  begin
    -- saving: sequence-read-only
    if record_image_ne(row(OLD.number), row(NEW.number))
        and not rowhook.is_step_write('"public"."orders"'::regclass, 'number',
        pg_trigger_depth() - 1) then
      NEW.number := OLD.number;
    end if;
    _trace := rowhook.trace_step(_trace, 'orders.saving:sequence-read-only', NEW);
    _ran := _ran || array['orders.saving:sequence-read-only'];
    if {{edited}} then
      -- updating: fixed-items
      if record_image_ne(row(OLD.product_id, OLD.quantity), row(NEW.product_id, NEW.quantity)) then
        _called_for := 'orders.updating:fixed-items';
        exit hooks;
      end if;
    end if;
    -- transitioning: transitions
    if record_image_ne(row(OLD.status), row(NEW.status)) then
      if OLD.status::text is not null
          and ((OLD.status::text, NEW.status::text) in (('placed', 'shipped'),
          ('placed', 'cancelled'))) is not true then
        perform rowhook.veto('orders.transitioning:transitions',
          format('Cannot change %s from %s to %s', 'status', OLD.status::text,
          coalesce(NEW.status::text, 'null')), 422, 'status', '{"field":"status"}');
      end if;
      _trace := rowhook.trace_step(_trace, 'orders.transitioning:transitions', NEW);
    end if;
  end;
  if _called_for is not null then
    _reply := rowhook.call_before(model => 'orders', layout => {{call_layout}}, actor => {{actor}},
      hook => _called_for, old_row => {{old_row}}, new_row => {{updated_row}},
      undeclared_changed => {{undeclared_changed}}, ran => _ran, same_release => true);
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

create function rowhook_triggers.on_orders_1c168adb_after_insert(NEW record, TG_RELID oid,
  _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
begin
  if {{is_quiet}} then
    return false;
  end if;
  _table := rowhook.check_table('orders');
  {{prepare_after_insert}}
  _settings := {{pin_settings}};
  -- saved: order-status
  if NEW.status is distinct from null then
    declare
      _key bigint := {{new_key}};
      _new text := {{inserted_row}};
      _actor text[] := {{actor}};
      _chain text := {{chain}};
    begin
      insert into rowhook.changes (model, targets, key, new, actor, chain, layout, renumber)
        values ('orders', array['saved order-status'], _key, _new, _actor, _chain, {{layout}},
          {{has_deferrable_key}}) {{remember_insert}};
    end;
  end if;
  -- When the statement ends: take-stock, return-stock
  if NEW.status::text = 'placed' or NEW.status::text = 'cancelled' then
    perform rowhook.postpone('rowhook.calls_1c168adb', pg_trigger_depth(),
      json_build_array(null, {{inserted_row}}, false,
      json_build_object('follows', {{follows_parent}}))::text);
  end if;
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_orders_1c168adb_after_update(OLD record, NEW record,
  TG_RELID oid, _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
begin
  -- TG_RELID is 0 for a move between partitions, which was heard as a DELETE and an INSERT.
  if {{is_quiet}} or TG_RELID = 0 then
    {{follow_key_only}}
    return false;
  end if;
  _table := rowhook.check_table('orders');
  if not record_image_ne(row(OLD.status, OLD.id), row(NEW.status, NEW.id)) then
    return false;
  end if;
  {{prepare_after_update}}
  _settings := {{pin_settings}};
  -- saved: order-status
  if record_image_ne(row(OLD.status), row(NEW.status)) then
    declare
      _key bigint := {{new_key}};
      _old_key bigint := {{former_key}};
      _old text := {{old_row}};
      _new text := {{updated_row}};
      _actor text[] := {{actor}};
      _chain text := {{chain}};
    begin
      insert into rowhook.changes (model, targets, key, old_key, old, new, actor, chain, layout,
        renumber)
        values ('orders', array['saved order-status'], _key, _old_key, _old, _new, _actor, _chain,
          {{layout}}, {{has_deferrable_key}});
    end;
  else
    {{follow_key}}
  end if;
  -- When the statement ends: take-stock, return-stock
  if (record_image_ne(row(OLD.status), row(NEW.status)) and NEW.status::text = 'placed'
      and {{edited}}) or (record_image_ne(row(OLD.status), row(NEW.status))
      and NEW.status::text = 'cancelled' and {{edited}}) then
    perform rowhook.postpone('rowhook.calls_1c168adb', pg_trigger_depth(),
      json_build_array({{old_row}}, {{updated_row}}, {{undeclared_changed}},
      json_build_object('follows', {{follows_parent}}))::text);
  end if;
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_orders_1c168adb_statement()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
begin
  -- take-stock, return-stock
  if current_setting('rowhook.calls_1c168adb', true) <> '' then
    perform rowhook.call_all(model => 'orders', layout => {{call_layout}}, actor => {{actor}},
      list => 'rowhook.calls_1c168adb', phase => 'after', hook => 'orders.OrderPlaced:take-stock',
      same_release => true);
  end if;
  return null;
end
$body$;
$functions$);
