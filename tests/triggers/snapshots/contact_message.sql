select rowhook.create_triggers(
  handler => 'on_contact_message_cc927240',
  model => 'contact_message',
  table_schema => 'public',
  table_name => 'contact_message',
  columns => array['contact_id', 'message_id', 'status', 'confirmation_code'],
  hidden => '{}'::text[],
  key => array['contact_id', 'message_id'],
  before => array['insert'],
  stored => '{}'::text[],
  pins_late => '{}'::text[],
  postpones => false,
  guards_truncate => false,
  facts => array[
    $ask$rowhook.enum_guards('contact_message', '"public"."contact_message"'::regclass, array['contact_id', 'message_id', 'status', 'confirmation_code'], array['OLD', 'NEW'])$ask$]::text[],
  advice => array[]::text[],
  known_values => '{"status":["inactive","active"]}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_contact_message_cc927240"() returns trigger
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
    _table := rowhook.follow_types('contact_message', rowhook.find_table('contact_message', '"public"."contact_message"'));
    _layout := rowhook.fit('contact_message', '"public"."contact_message"'::regclass, array['contact_id', 'message_id', 'status', 'confirmation_code'], '{}'::text[], for_call => true);
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_contact_message_cc927240', '"public"."contact_message"'::regclass, array['contact_id', 'message_id', 'status', 'confirmation_code']));
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."contact_message"'::regclass) and rowhook.move_arrives('contact_message');
      -- creating: defaults
      if current_setting('rowhook.trace', true) = 'on' then
        _traced := jsonb_object(array['status', case when not (NEW."status" is not distinct from null) then concat(NEW."status") end, 'confirmation_code', case when not (NEW."confirmation_code" is not distinct from null) then concat(NEW."confirmation_code") end]::text[]);
      end if;
      if NEW."status" is not distinct from null then
        NEW."status" := 'inactive'::text;
      end if;
      if NEW."confirmation_code" is not distinct from null then
        NEW."confirmation_code" := rowhook.random_code(6, 'ABCDEFGHJKLMNPQRSTUVWXYZ23456789');
      end if;
      if current_setting('rowhook.trace', true) = 'on' then
        perform rowhook.trace('contact_message.creating:defaults', 'done', _traced, jsonb_object(array['status', case when not (NEW."status" is not distinct from null) then concat(NEW."status") end, 'confirmation_code', case when not (NEW."confirmation_code" is not distinct from null) then concat(NEW."confirmation_code") end]::text[]));
      end if;
    elsif TG_OP = 'UPDATE' then
    else
      _moving := rowhook.has_relatives('"public"."contact_message"'::regclass) and rowhook.move_leaves('contact_message', _part, OLD.ctid);
    end if;
    if rowhook.has_relatives('"public"."contact_message"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('contact_message', _part, OLD.ctid, NEW);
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

create function rowhook_triggers."on_contact_message_cc927240_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('contact_message', TG_RELID);
    return null;
  end if;
  return null;
end
$body$;
$functions$,
  digest => '1f303e2c20e96cf1'
);
