select rowhook.create_triggers(
  handler => 'on_comments_2b4244fb',
  model => 'comments',
  table_schema => 'public',
  table_name => 'comments',
  columns => array['id', 'post_id', 'body', 'created_by', 'deleted_at'],
  hidden => '{}'::text[],
  key => array['id'],
  before => array['insert'],
  stored => array['insert', 'update', 'delete'],
  pins_late => '{}'::text[],
  postpones => true,
  guards_truncate => true,
  facts => array[
    $ask$rowhook.enum_guards('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], array['OLD', 'NEW'])$ask$,
    $ask$rowhook.enum_guards('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], array['NEW'])$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), '%1$L, NEW.%1$I')$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), '%1$L, OLD.%1$I')$ask$,
    $ask$rowhook.enum_guards('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], array['OLD'])$ask$,
    $ask$rowhook.belongs_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), 'OLD', 'p')$ask$]::text[],
  advice => array[
    $ask$rowhook.link_advice(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']))$ask$]::text[],
  known_values => '{}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_comments_2b4244fb"() returns trigger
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
    _table := rowhook.follow_types('comments', rowhook.find_table('comments', '"public"."comments"'));
    _layout := rowhook.fit('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], '{}'::text[], for_call => true);
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_comments_2b4244fb', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at']));
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."comments"'::regclass) and rowhook.move_arrives('comments');
      -- creating: defaults
      if current_setting('rowhook.trace', true) = 'on' then
        _traced := jsonb_object(array['created_by', case when not (NEW."created_by" is not distinct from null) then concat(NEW."created_by") end]::text[]);
      end if;
      if NEW."created_by" is not distinct from null then
        NEW."created_by" := rowhook.actor_value((array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)])[2], array['sub']);
      end if;
      if current_setting('rowhook.trace', true) = 'on' then
        perform rowhook.trace('comments.creating:defaults', 'done', _traced, jsonb_object(array['created_by', case when not (NEW."created_by" is not distinct from null) then concat(NEW."created_by") end]::text[]));
      end if;
    elsif TG_OP = 'UPDATE' then
    else
      _moving := rowhook.has_relatives('"public"."comments"'::regclass) and rowhook.move_leaves('comments', _part, OLD.ctid);
    end if;
    if rowhook.has_relatives('"public"."comments"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('comments', _part, OLD.ctid, NEW);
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

create function rowhook_triggers."on_comments_2b4244fb_insert"(NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('comments', rowhook.find_table('comments', '"public"."comments"'));
  _layout := rowhook.fit('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], '{}'::text[], for_call => false);
  %2$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_comments_2b4244fb_insert', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at']));
  -- created: aggregate
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.find_table('comments', '"public"."posts"');
    if not (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then
      _new_key := jsonb_build_object(%3$s);
      _now := case when ((NEW."deleted_at" is not distinct from null) is true) then 1 end;
    end if;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _now is not null then
        perform rowhook.postpone('rowhook.gathered0_2b4244fb', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act', case when _was is null or _new_key <> _old_key then 'joins' end))::text, 'null'));
      end if;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('comments.created:aggregate', 'done');
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."comments"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_2b4244fb'));
end
$body$;

create function rowhook_triggers."on_comments_2b4244fb_update"(OLD record, NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('comments', rowhook.find_table('comments', '"public"."comments"'));
  _layout := rowhook.fit('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], '{}'::text[], for_call => false);
  %1$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_comments_2b4244fb_update', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at']));
  -- updated: aggregate
  if (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."post_id", OLD."body", OLD."created_by"), row(NEW."id", NEW."post_id", NEW."body", NEW."created_by")) or rowhook.unseen(_part, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], OLD, NEW)) else (record_image_ne(row(OLD."id", OLD."post_id", OLD."body", OLD."created_by", OLD."deleted_at"), row(NEW."id", NEW."post_id", NEW."body", NEW."created_by", NEW."deleted_at")) or rowhook.unseen(_part, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], OLD, NEW)) end) then
    declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      _table := rowhook.find_table('comments', '"public"."posts"');
      if NEW."deleted_at" is null then
        _old_key := jsonb_build_object(%4$s);
        _was := case when ((OLD."deleted_at" is not distinct from null) is true) then 1 end;
        _new_key := jsonb_build_object(%3$s);
        _now := case when ((NEW."deleted_at" is not distinct from null) is true) then 1 end;
        _old_key := case when _old_key <> _new_key and (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then _new_key else _old_key end;
      end if;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.gathered0_2b4244fb', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
        end if;
        if _now is not null then
          perform rowhook.postpone('rowhook.gathered0_2b4244fb', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act', case when _was is null or _new_key <> _old_key then 'joins' end))::text, 'null'));
        end if;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('comments.updated:aggregate', 'done');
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
      _table := rowhook.find_table('comments', '"public"."posts"');
      _old_key := jsonb_build_object(%4$s);
      _was := case when ((OLD."deleted_at" is not distinct from null) is true) then 1 end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.gathered0_2b4244fb', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
        end if;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('comments.deleted:aggregate', 'done');
    end if;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."comments"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_2b4244fb'));
end
$body$;

create function rowhook_triggers."on_comments_2b4244fb_delete"(OLD record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('comments', rowhook.find_table('comments', '"public"."comments"'));
  _layout := rowhook.fit('comments', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at'], '{}'::text[], for_call => false);
  %5$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_comments_2b4244fb_delete', '"public"."comments"'::regclass, array['id', 'post_id', 'body', 'created_by', 'deleted_at']));
  -- deleted: aggregate
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.find_table('comments', '"public"."posts"');
    if pg_trigger_depth() > 0 then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      if rowhook.belongs_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), 'OLD', 'p') = %6$L then
        _parent_goes := exists (select from "public"."posts" p
          where %6$s and rowhook.is_doomed('"public"."posts"'::regclass, p.ctid, p.tableoid));
      end if;
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes and not (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then
      _old_key := jsonb_build_object(%4$s);
      _was := case when ((OLD."deleted_at" is not distinct from null) is true) then 1 end;
    end if;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _was is not null then
        perform rowhook.postpone('rowhook.gathered0_2b4244fb', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
      end if;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('comments.deleted:aggregate', 'done');
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."comments"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_2b4244fb'));
end
$body$;

create function rowhook_triggers."on_comments_2b4244fb_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('comments', TG_RELID);
    return null;
  end if;
  if current_setting('rowhook.gathered0_2b4244fb', true) <> '' then
    _items := array(select item::jsonb from rowhook.take_postponed('rowhook.gathered0_2b4244fb'));
    if _items <> '{}' then
      perform rowhook.check_depth();
      _earlier := null;
      perform rowhook.add_to_totals(array[
        rowhook.total(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']),
        '"public"."comments"'::regclass, null, '"public"."posts"'::regclass, 'comment_count', '((c."deleted_at" is not distinct from null) is true)')], _items);
      if _earlier is not null then
        perform rowhook.apply_settings(_earlier);
      end if;
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => 'fef7a1d3848d03d6'
);
