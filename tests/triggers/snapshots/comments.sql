-- comments
--   creating  defaults   in the trigger
--   created   aggregate  in the trigger
--   updated   aggregate  in the trigger
--   deleted   aggregate  in the trigger

select rowhook.create_triggers(description => $json${
  "model": "comments", "prefix": "on_comments_2b4244fb", "schemaName": "public",
  "tableName": "comments", "columns": ["id", "post_id", "body", "created_by", "deleted_at"],
  "key": ["id"], "softDelete": ["deleted_at"], "required": ["created_by", "deleted_at"],
  "refusesTruncate": true, "needsWriter": true, "digest": "32628e74402f85fc"
}$json$, definitions => array[
  ['parent', $sql$
    rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id'])
  $sql$],
  ['total', $sql$
    rowhook.total({{parent}}, '"public"."comments"'::regclass, null, '"public"."posts"'::regclass,
      'comment_count', '((c.deleted_at is not distinct from null) is true)')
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
      case when ((NEW.deleted_at is not distinct from null) is true) then 1 end)
  $sql$],
  ['old_child', $sql$
    jsonb_build_object('key', jsonb_build_object({{old_link_key}}), 'amount',
      case when ((OLD.deleted_at is not distinct from null) is true) then 1 end)
  $sql$]
], lookups => array[
  ['new_link_key', $sql$rowhook.link_sql({{parent}}, '%1$L, NEW.%4$s')$sql$],
  ['old_link_key', $sql$rowhook.link_sql({{parent}}, '%1$L, OLD.%4$s')$sql$],
  ['is_parent', $sql$rowhook.belongs_sql({{parent}}, 'OLD', 'p')$sql$]
], advice => array[
  $sql$rowhook.total_advice({{total}})$sql$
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
  _unused text;
begin
  if {{is_quiet}} then
    return false;
  end if;
  _table := rowhook.check_table('comments');
  {{prepare_after_insert}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- created: aggregate
  _table := rowhook.require_table('comments', '"public"."posts"');
  declare
    _new jsonb := {{new_child}};
  begin
    _unused := rowhook.postpone('rowhook.items_a27337ad', pg_trigger_depth(),
      (jsonb_build_object('total', 1, 'new', _new, 'follows', {{follows_parent}}))::text);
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
  _unused text;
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
    _table := rowhook.require_table('comments', '"public"."posts"');
    declare
      _old jsonb := {{old_child}};
      _new jsonb := {{new_child}};
    begin
      if NEW.deleted_at is null and _old <> _new then
        _unused := rowhook.postpone('rowhook.items_a27337ad', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'old', _old, 'new', _new, 'moved',
          _old -> 'key' <> _new -> 'key', 'follows', {{follows_parent}}))::text);
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'comments.updated:aggregate', NEW);
  end if;
  -- deleted: aggregate
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('comments', '"public"."posts"');
    declare
      _old jsonb := {{old_child}};
    begin
      _unused := rowhook.postpone('rowhook.items_a27337ad', pg_trigger_depth(),
        (jsonb_build_object('total', 1, 'old', _old, 'follows', {{follows_parent}}))::text);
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
  _table := rowhook.require_table('comments', '"public"."posts"');
  declare
    _old jsonb := {{old_child}};
    _parent_goes boolean := false;
  begin
    if pg_trigger_depth() > 0 and {{is_parent_is_current}} then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      _parent_goes := exists (select from "public"."posts" p
        where {{is_parent}}
        and rowhook.is_doomed('"public"."posts"'::regclass, p.ctid, p.tableoid));
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes then
      _unused := rowhook.postpone('rowhook.items_a27337ad', pg_trigger_depth(),
        (jsonb_build_object('total', 1, 'old', _old, 'follows', {{follows_parent}}))::text);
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
  _items := rowhook.take_items('rowhook.items_a27337ad');
  if _items is not null then
    _settings := {{pin_settings}};
    perform {{add_to_totals}};
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);
