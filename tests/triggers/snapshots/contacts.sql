select rowhook.create_triggers(
  handler => 'on_contacts_aa5af408',
  model => 'contacts',
  table_schema => 'public',
  table_name => 'contacts',
  columns => array['id', 'name', 'email', 'subscribed'],
  hidden => '{}'::text[],
  key => array['id'],
  before => array['insert', 'update'],
  stored => '{}'::text[],
  pins_late => '{}'::text[],
  postpones => true,
  guards_truncate => false,
  facts => array[
    $ask$rowhook.enum_guards('contacts', '"public"."contacts"'::regclass, array['id', 'name', 'email', 'subscribed'], array['OLD', 'NEW'])$ask$]::text[],
  advice => array[]::text[],
  known_values => '{}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_contacts_aa5af408"() returns trigger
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
    _table := rowhook.follow_types('contacts', rowhook.find_table('contacts', '"public"."contacts"'));
    _layout := rowhook.fit('contacts', '"public"."contacts"'::regclass, array['id', 'name', 'email', 'subscribed'], '{}'::text[], for_call => true);
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_contacts_aa5af408', '"public"."contacts"'::regclass, array['id', 'name', 'email', 'subscribed']));
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."contacts"'::regclass) and rowhook.move_arrives('contacts');
      <<insert_hooks>>
      begin
        if _moving then
          -- The UPDATE has run these.
          _passed := array['contacts.saving:normalize', 'contacts.saving:validate'];
        else
          -- saving: normalize
          if not (NEW."email" is not distinct from null) then
            if current_setting('rowhook.trace', true) = 'on' then
              _traced := jsonb_object(array['email', case when not (NEW."email" is not distinct from null) then concat(NEW."email") end]::text[]);
            end if;
            if not (NEW."email" is not distinct from null) and NEW."email" is distinct from null then
              declare
                _value text := rowhook.change_case(btrim(case when NEW."email" is distinct from null then concat(NEW."email") end, E'\t\n\013\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff'), 'lower');
              begin
                if _value is null then
                  _cause := 'contacts.saving:normalize';
                  exit insert_hooks;
                end if;
                NEW."email" := _value;
              end;
            end if;
            if current_setting('rowhook.trace', true) = 'on' then
              perform rowhook.trace('contacts.saving:normalize', 'done', _traced, jsonb_object(array['email', case when not (NEW."email" is not distinct from null) then concat(NEW."email") end]::text[]));
            end if;
          end if;
          _passed := _passed || 'contacts.saving:normalize'::text;
          -- saving: validate
          _cause := 'contacts.saving:validate';
          _batched := true;
          exit insert_hooks;
        end if;
      end;
      if _cause is not null then
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _item := json_build_array(
          null::text,
          row(NEW."id", NEW."name", NEW."email", NEW."subscribed")::text,
          false,
          json_build_object('passed', _passed, 'moved', _moving))::text;
      end if;
    elsif TG_OP = 'UPDATE' then
      <<update_hooks>>
      begin
        if rowhook.has_proposal('contacts') then
          _cause := 'contacts.saving';
          exit update_hooks;
        end if;
        -- saving: normalize
        if record_image_ne(row(OLD."email"), row(NEW."email")) then
          if current_setting('rowhook.trace', true) = 'on' then
            _traced := jsonb_object(array['email', case when not (NEW."email" is not distinct from null) then concat(NEW."email") end]::text[]);
          end if;
          if record_image_ne(row(OLD."email"), row(NEW."email")) and NEW."email" is distinct from null then
            declare
              _value text := rowhook.change_case(btrim(case when NEW."email" is distinct from null then concat(NEW."email") end, E'\t\n\013\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff'), 'lower');
            begin
              if _value is null then
                _cause := 'contacts.saving:normalize';
                exit update_hooks;
              end if;
              NEW."email" := _value;
            end;
          end if;
          if current_setting('rowhook.trace', true) = 'on' then
            perform rowhook.trace('contacts.saving:normalize', 'done', _traced, jsonb_object(array['email', case when not (NEW."email" is not distinct from null) then concat(NEW."email") end]::text[]));
          end if;
        end if;
        _passed := _passed || 'contacts.saving:normalize'::text;
        -- saving: validate
        _cause := 'contacts.saving:validate';
        _batched := true;
        exit update_hooks;
      end;
      if _cause is not null then
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _item := json_build_array(
          row(OLD."id", OLD."name", OLD."email", OLD."subscribed")::text,
          row(NEW."id", NEW."name", NEW."email", NEW."subscribed")::text,
          rowhook.unseen(_part, array['id', 'name', 'email', 'subscribed'], OLD, NEW),
          json_build_object('passed', _passed, 'proposal', rowhook.proposal('contacts')))::text;
      end if;
    else
      _moving := rowhook.has_relatives('"public"."contacts"'::regclass) and rowhook.move_leaves('contacts', _part, OLD.ctid);
    end if;
    if _cause is not null then
      -- A statement's first row is checked at once, so that its veto comes ahead of a constraint's error.
      if _batched and current_setting('rowhook.checked_aa5af408', true) = pg_trigger_depth()::text
        and not (rowhook.has_relatives('"public"."contacts"'::regclass)
        and rowhook.misses_statements(_part, 'aa_rowhook_finish_aa5af408'))
      then
        perform rowhook.postpone('rowhook.checks_aa5af408', pg_trigger_depth() - 1, _item);
      else
        _reply := rowhook.call('contacts', 'before', _layout, array[_item], false, _cause);
        if _reply ? 'skip' or _reply ? 'restored' and pg_trigger_depth() > 1 then
          perform rowhook.check_verdict('contacts', TG_OP, _moving, _reply);
        end if;
        if _reply ? 'set' and TG_OP <> 'DELETE' then
          if _reply -> 'set' ? '0' then NEW."id" := _reply -> 'set' ->> '0'; end if;
          if _reply -> 'set' ? '1' then NEW."name" := _reply -> 'set' ->> '1'; end if;
          if _reply -> 'set' ? '2' then NEW."email" := _reply -> 'set' ->> '2'; end if;
          if _reply -> 'set' ? '3' then NEW."subscribed" := _reply -> 'set' ->> '3'; end if;
        end if;
        if _batched and (_reply ? 'perRow') is not true then
          _unused := set_config('rowhook.checked_aa5af408', pg_trigger_depth()::text, true);
        end if;
      end if;
    end if;
    if TG_OP = 'INSERT' then
      _proposal := coalesce(_reply -> 'unedited' || _proposal, _reply -> 'unedited', _proposal);
      if _proposal is not null then
        perform rowhook.propose('contacts', jsonb_build_object('row', row(NEW."id", NEW."name", NEW."email", NEW."subscribed")::text, 'unedited', _proposal));
      elsif rowhook.has_proposal('contacts') then
        perform rowhook.propose('contacts', null);
      end if;
    end if;
    if rowhook.has_relatives('"public"."contacts"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('contacts', _part, OLD.ctid, NEW);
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

create function rowhook_triggers."on_contacts_aa5af408_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('contacts', TG_RELID);
    return null;
  end if;
  perform rowhook.propose('contacts', null) where TG_OP = 'INSERT';
  _unused := set_config('rowhook.checked_aa5af408', '', true);
  if current_setting('rowhook.checks_aa5af408', true) <> '' then
    _layout := rowhook.fit('contacts', '"public"."contacts"'::regclass, array['id', 'name', 'email', 'subscribed'], '{}'::text[], for_call => true);
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_contacts_aa5af408_finish', '"public"."contacts"'::regclass, array['id', 'name', 'email', 'subscribed']));
    perform rowhook.call_all('rowhook.checks_aa5af408', 'contacts', 'check', _layout, false,
      'contacts.saving', '{}'::text[]);
    if _earlier is not null then
      perform rowhook.apply_settings(_earlier);
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => '3a69f98b853136c1'
);
