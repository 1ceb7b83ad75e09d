select rowhook.create_triggers(
  handler => 'on_accounts_bc62a3c1',
  model => 'accounts',
  table_schema => 'public',
  table_name => 'accounts',
  columns => array['id', 'name', 'balance_cents'],
  hidden => '{}'::text[],
  key => array['id'],
  before => array['update'],
  stored => '{}'::text[],
  pins_late => array['on_accounts_bc62a3c1'],
  postpones => false,
  guards_truncate => false,
  facts => array[
    $ask$rowhook.enum_guards('accounts', '"public"."accounts"'::regclass, array['id', 'name', 'balance_cents'], array['OLD', 'NEW'])$ask$]::text[],
  advice => array[]::text[],
  known_values => '{}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_accounts_bc62a3c1"() returns trigger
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
    _table := rowhook.follow_types('accounts', rowhook.find_table('accounts', '"public"."accounts"'));
    _layout := rowhook.fit('accounts', '"public"."accounts"'::regclass, array['id', 'name', 'balance_cents'], '{}'::text[], for_call => true);
    if TG_OP = 'UPDATE' and not (record_image_ne(row(OLD."balance_cents"), row(NEW."balance_cents"))
      or rowhook.has_relatives('"public"."accounts"'::regclass)) then
      return NEW;
    end if;
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_accounts_bc62a3c1', '"public"."accounts"'::regclass, array['id', 'name', 'balance_cents']));
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."accounts"'::regclass) and rowhook.move_arrives('accounts');
    elsif TG_OP = 'UPDATE' then
      <<update_hooks>>
      begin
        if (record_image_ne(row(OLD."id", OLD."name", OLD."balance_cents"), row(NEW."id", NEW."name", NEW."balance_cents")) or rowhook.unseen(_part, array['id', 'name', 'balance_cents'], OLD, NEW)) then
          -- updating: no-overdraft
          if record_image_ne(row(OLD."balance_cents"), row(NEW."balance_cents")) then
            _cause := 'accounts.updating:no-overdraft';
            exit update_hooks;
          end if;
        end if;
      end;
      if _cause is not null then
        _item := json_build_array(
          row(OLD."id", OLD."name", OLD."balance_cents")::text,
          row(NEW."id", NEW."name", NEW."balance_cents")::text,
          rowhook.unseen(_part, array['id', 'name', 'balance_cents'], OLD, NEW),
          json_build_object('passed', _passed))::text;
      end if;
    else
      _moving := rowhook.has_relatives('"public"."accounts"'::regclass) and rowhook.move_leaves('accounts', _part, OLD.ctid);
    end if;
    if _cause is not null then
      _reply := rowhook.call('accounts', 'before', _layout, array[_item], false, _cause);
      if _reply ? 'skip' or _reply ? 'restored' and pg_trigger_depth() > 1 then
        perform rowhook.check_verdict('accounts', TG_OP, _moving, _reply);
      end if;
      if _reply ? 'set' and TG_OP <> 'DELETE' then
        if _reply -> 'set' ? '0' then NEW."id" := _reply -> 'set' ->> '0'; end if;
        if _reply -> 'set' ? '1' then NEW."name" := _reply -> 'set' ->> '1'; end if;
        if _reply -> 'set' ? '2' then NEW."balance_cents" := _reply -> 'set' ->> '2'; end if;
      end if;
    end if;
    if rowhook.has_relatives('"public"."accounts"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('accounts', _part, OLD.ctid, NEW);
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

create function rowhook_triggers."on_accounts_bc62a3c1_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('accounts', TG_RELID);
    return null;
  end if;
  return null;
end
$body$;
$functions$,
  digest => '303238b5f9125e36'
);
