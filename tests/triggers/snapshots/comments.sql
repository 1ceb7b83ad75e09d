-- comments
--   creating  defaults   in the trigger
--   created   aggregate  in the trigger
--   updated   aggregate  in the trigger
--   deleted   aggregate  in the trigger

select rowhook.create_triggers(description => $json${
  "model": "comments", "prefix": "on_comments_2b4244fb", "schemaName": "public",
  "tableName": "comments", "columns": ["id", "post_id", "body", "created_by", "deleted_at"],
  "key": ["id"], "softDelete": ["deleted_at"], "required": ["created_by", "deleted_at"],
  "refusesTruncate": true, "needsWriter": true, "digest": "2c5092e7993aa41e"
}$json$, lookups => array[
  ['lookup', $sql$
    rowhook.link_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']), '%1$L, OLD.%1$I')
  $sql$],
  ['lookup_2', $sql$
    rowhook.link_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']), '%1$L, NEW.%1$I')
  $sql$],
  ['lookup_3', $sql$
    rowhook.belongs_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']), 'OLD', 'p')
  $sql$]
], advice => array[
  $sql$
    rowhook.link_advice(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']))
  $sql$
], functions => $functions$

create function rowhook_triggers.on_comments_2b4244fb_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _trace jsonb;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('comments');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- creating: defaults
  if NEW.created_by is not distinct from null then
    NEW.created_by := rowhook.actor_value(({{actor}})[2], array['sub']);
  end if;
  _trace := rowhook.trace_step(_trace, 'comments.creating:defaults', NEW);
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_comments_2b4244fb_after_insert(NEW record, TG_RELID oid,
  _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _trace jsonb;
begin
  if {{is_quiet}} then
    return false;
  end if;
  _table := rowhook.check_table('comments');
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
    _table := rowhook.require_table('comments', '"public"."posts"');
    if not {{follows_parent}} then
      _new_key := jsonb_build_object({{lookup_2}});
      _now := case when ((NEW.deleted_at is not distinct from null) is true) then 1 end;
    end if;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _now is not null then
        perform rowhook.postpone('rowhook.items_5d235b7e', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act',
          case when _was is null or _new_key <> _old_key then 'joins' end))::text);
      end if;
    end if;
  end;
  _trace := rowhook.trace_step(_trace, 'comments.created:aggregate', NEW);
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_comments_2b4244fb_after_update(OLD record, NEW record,
  TG_RELID oid, _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _trace jsonb;
begin
  -- TG_RELID is 0 for a move between partitions, which was heard as a DELETE and an INSERT.
  if {{is_quiet}} or TG_RELID = 0 then
    return false;
  end if;
  _table := rowhook.check_table('comments');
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
      _table := rowhook.require_table('comments', '"public"."posts"');
      if NEW.deleted_at is null then
        _old_key := jsonb_build_object({{lookup}});
        _was := case when ((OLD.deleted_at is not distinct from null) is true) then 1 end;
        _new_key := jsonb_build_object({{lookup_2}});
        _now := case when ((NEW.deleted_at is not distinct from null) is true) then 1 end;
        _old_key := case when _old_key <> _new_key and {{follows_parent}} then _new_key
          else _old_key end;
      end if;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.items_5d235b7e', pg_trigger_depth(),
            (jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act',
            case when _new_key <> _old_key then 'leaves' end))::text);
        end if;
        if _now is not null then
          perform rowhook.postpone('rowhook.items_5d235b7e', pg_trigger_depth(),
            (jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act',
            case when _was is null or _new_key <> _old_key then 'joins' end))::text);
        end if;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'comments.updated:aggregate', NEW);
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
      _table := rowhook.require_table('comments', '"public"."posts"');
      _old_key := jsonb_build_object({{lookup}});
      _was := case when ((OLD.deleted_at is not distinct from null) is true) then 1 end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.items_5d235b7e', pg_trigger_depth(),
            (jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act',
            case when _new_key <> _old_key then 'leaves' end))::text);
        end if;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'comments.deleted:aggregate', NEW);
  end if;
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_comments_2b4244fb_after_delete(OLD record, TG_RELID oid,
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
  _table := rowhook.check_table('comments');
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
    _table := rowhook.require_table('comments', '"public"."posts"');
    if pg_trigger_depth() > 0 then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      if {{lookup_3_is_current}} then
        _parent_goes := exists (select from "public"."posts" p
          where {{lookup_3}} and rowhook.is_doomed('"public"."posts"'::regclass, p.ctid,
            p.tableoid));
      end if;
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes and not {{follows_parent}} then
      _old_key := jsonb_build_object({{lookup}});
      _was := case when ((OLD.deleted_at is not distinct from null) is true) then 1 end;
    end if;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _was is not null then
        perform rowhook.postpone('rowhook.items_5d235b7e', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act',
          case when _new_key <> _old_key then 'leaves' end))::text);
      end if;
    end if;
  end;
  _trace := rowhook.trace_step(_trace, 'comments.deleted:aggregate', OLD);
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_comments_2b4244fb_statement()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _settings text[];
  _items jsonb[];
begin
  -- aggregate
  _items := rowhook.take_items('rowhook.items_5d235b7e');
  if _items is not null then
    _settings := {{pin_settings}};
    perform rowhook.add_to_totals(array[
      rowhook.total(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
        '"public"."posts"'::regclass, null, array['id']),
      '"public"."comments"'::regclass, null, '"public"."posts"'::regclass, 'comment_count',
        '((c.deleted_at is not distinct from null) is true)')], _items);
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);
