-- Written by "rowhook generate". Change the hooks, not this file. This migration will:
--   install version 14 of the rowhook schema
--   update the triggers of posts
--   update the triggers of comments
--   update the triggers of contacts
--   update the triggers of contact_message
--   update the triggers of orders
--   update the triggers of accounts
--   update the triggers of entries
--
-- posts
--   saving    aggregate-read-only  in the trigger
--   saving    slug                 in the trigger, may call the runtime, if title or slug changed,
--                                    or slug is null
--   deleting  protect              calls the runtime, if isProtected = true
--   deleting  cascade              in the trigger
--   updated   cascade              in the trigger, if deletedAt changed
--   saved     announce-post        listener, if status becomes "published"
--   trashed   cascade              in the trigger
-- comments
--   creating  defaults   in the trigger
--   created   aggregate  in the trigger
--   updated   aggregate  in the trigger
--   deleted   aggregate  in the trigger
-- contacts
--   saving  normalize  in the trigger, may call the runtime, if email changed
--   saving  validate   calls the runtime
-- contact_message
--   creating  defaults  in the trigger
-- orders
--   saving          sequence-read-only  in the trigger
--   creating        sequence            in the trigger
--   creating        price               calls the runtime
--   updating        fixed-items         calls the runtime, if productId or quantity changed
--   saved           order-status        listener, if status changed
--   OrderPlaced     take-stock          calls the runtime, if status becomes "placed"
--   OrderCancelled  return-stock        calls the runtime, if status becomes "cancelled"
--   transitioning   transitions         in the trigger, if status changed
-- accounts
--   saving    aggregate-read-only  in the trigger
--   updating  no-overdraft         calls the runtime, if balanceCents changed
-- entries
--   created  aggregate  in the trigger
--   created  audit      in the trigger
--   updated  aggregate  in the trigger
--   updated  audit      in the trigger
--   deleted  aggregate  in the trigger
--   deleted  audit      in the trigger
--
-- rowhook.create_triggers puts each model's functions on its table. It fills in the {{placeholders}},
-- which rowhook.standard_placeholders defines and explains, except for a model's own lookups.
--
-- The next "rowhook generate" reads these lines:
-- rowhook-migration {"version":14,"installs":{},"library":"8365bf5f31384e0a72a448fbc97ce523"}
-- rowhook-migration {"version":14,"installs":{},"retains":[]}
-- rowhook-migration {"version":14,"installs":{"on_posts_a44f1b97":"ccddc5403f00d6f0"}}
-- rowhook-migration {"version":14,"installs":{"on_comments_2b4244fb":"32628e74402f85fc"}}
-- rowhook-migration {"version":14,"installs":{"on_contacts_aa5af408":"ae175988d73d22f6"}}
-- rowhook-migration {"version":14,"installs":{"on_contact_message_cc927240":"9ddb39e9676ea150"}}
-- rowhook-migration {"version":14,"installs":{"on_orders_1c168adb":"19d9aaf0c481671e"}}
-- rowhook-migration {"version":14,"installs":{"on_accounts_bc62a3c1":"a84ee0026513f7b5"}}
-- rowhook-migration {"version":14,"installs":{"on_entries_87d05cd0":"b05e5b447f4a2f32"}}

do $rowhook$
declare
  tables constant text[] := array['"public"."posts"', '"public"."comments"', '"public"."contacts"',
    '"public"."contact_message"', '"public"."orders"', '"public"."accounts"', '"public"."entries"'];
  models constant text := $models$

-- == posts
select rowhook.create_triggers(description => $json${
  "model": "posts", "prefix": "on_posts_a44f1b97", "schemaName": "public", "tableName": "posts",
  "columns": [
    "id", "title", "slug", "body", "status", "is_protected", "comment_count", "deleted_at"
  ],
  "key": ["id"], "softDelete": ["deleted_at"],
  "required": ["title", "slug", "status", "is_protected", "comment_count", "deleted_at"],
  "comparisons": [
    {"column": "is_protected", "literals": ["true"], "before": true}, {"column": "status"}
  ],
  "values": {"status": ["draft", "published"]}, "refusesTruncate": true, "tracksMoves": true,
  "digest": "ccddc5403f00d6f0"
}$json$, definitions => array[
  ['slug', $sql$
    rowhook.slug_rule('"public"."posts"'::regclass, 'slug', reserved => array['new'],
      follow => true, history => '"public"."post_slugs"'::regclass,
      history_columns => array['slug', 'post_id', 'id'])
  $sql$],
  ['children', $sql$
    rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id'])
  $sql$],
  ['deletion_times', $sql$
    jsonb_build_object('key', jsonb_build_object({{new_link_key}}), 'was', OLD.deleted_at::text,
      'now', NEW.deleted_at::text)
  $sql$]
], lookups => array[
  ['take_free_slug', $sql$rowhook.slug_shortcut_sql({{slug}})$sql$],
  ['delete_children', $sql$rowhook.cascade_code({{children}})$sql$],
  ['new_link_key', $sql$rowhook.link_sql({{children}}, '%2$L, NEW.%5$s')$sql$]
], advice => array[
  $sql$rowhook.link_advice({{children}})$sql$,
  $sql$rowhook.cascade_advice({{children}})$sql$
], functions => $functions$

create function rowhook_triggers.on_posts_a44f1b97_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _called_for text;
  _ran text[];
  _reply jsonb;
  _unedited jsonb := '{}';
  _provisional jsonb := '{}';
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('posts');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _moving := {{moves_in}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  <<hooks>>
  begin
    if not _moving then
      -- saving: aggregate-read-only
      NEW.comment_count := '0'::text;
      _trace := rowhook.trace_step(_trace, 'posts.saving:aggregate-read-only', NEW);
      _ran := _ran || array['posts.saving:aggregate-read-only'];
      -- saving: slug
      if (NEW.title is distinct from null or NEW.slug is distinct from null)
          or NEW.slug is not distinct from null then
        _table := rowhook.require_table('posts', '"public"."post_slugs"');
        declare
          _wanted text[] := rowhook.wanted_slug({{slug}}, NEW.slug::text, NEW.title::text);
          _slug text;
        begin
          if _wanted[2] = 'call' then
            _called_for := 'posts.saving:slug';
            exit hooks;
          end if;
          if _wanted is not null then
            if {{take_free_slug_is_current}} then
              {{take_free_slug}}
            end if;
            NEW.slug := coalesce(_slug, rowhook.take_slug({{slug}}, _wanted));
            if NEW.slug::text <> _wanted[1] then
              _provisional := _provisional || jsonb_build_object('2', NEW.slug::text);
            end if;
          end if;
        end;
        _trace := rowhook.trace_step(_trace, 'posts.saving:slug', NEW);
      end if;
    end if;
  end;
  if _called_for is not null then
    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    _reply := rowhook.call_before(model => 'posts', layout => {{call_layout}}, actor => {{actor}},
      hook => _called_for, new_row => {{inserted_row}}, ran => _ran, moving => _moving);
    if _reply ? 'skip' then
      _settings := rowhook.apply_settings(_settings);
      return null;
    end if;
    {{assign_reply}}
  end if;
  _unedited := coalesce(_reply -> 'unedited', '{}') || _unedited;
  if _unedited <> '{}' or _provisional <> '{}' or {{has_proposal}} then
    perform rowhook.propose('posts', _unedited, {{inserted_row}}, {{whole_new_row}}, TG_RELID,
      _provisional);
  end if;
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_posts_a44f1b97_before_update()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _outer text[];
  _called_for text;
  _ran text[];
  _reply jsonb;
  _proposal jsonb;
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('posts');
  {{prepare_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  _proposal := case when {{has_proposal}} then rowhook.take_proposal('posts', {{whole_old_row}},
    TG_RELID) end;
  <<hooks>>
  begin
    if _proposal -> 'unedited' <> '{}' then
      _called_for := 'posts.saving';
      exit hooks;
    end if;
    if (case when OLD.deleted_at is null
        and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else true end) then
      -- saving: aggregate-read-only
      if record_image_ne(row(OLD.comment_count), row(NEW.comment_count))
          and not rowhook.is_step_write('"public"."posts"'::regclass, 'comment_count',
          pg_trigger_depth() - 1) then
        NEW.comment_count := OLD.comment_count;
      end if;
      _trace := rowhook.trace_step(_trace, 'posts.saving:aggregate-read-only', NEW);
      _ran := _ran || array['posts.saving:aggregate-read-only'];
      -- saving: slug
      if record_image_ne(row(OLD.title, OLD.slug), row(NEW.title, NEW.slug))
          or NEW.slug is not distinct from null then
        _table := rowhook.require_table('posts', '"public"."post_slugs"');
        declare
          _wanted text[] := rowhook.wanted_slug({{slug}}, NEW.slug::text, NEW.title::text,
            old_slug => OLD.slug::text, old_words => OLD.title::text,
            proposed => _proposal #>> '{provisional,2}');
          _slug text;
        begin
          if _wanted[2] = 'call' then
            _called_for := 'posts.saving:slug';
            exit hooks;
          end if;
          if OLD.slug::text <> ''
              and (_wanted is not null or record_image_ne(row(OLD.slug), row(NEW.slug))) then
            _outer := rowhook.apply_settings(rowhook.write_settings()
              || array[['enable_seqscan', 'off'], ['jit', 'off']]);
            _unused := set_config('search_path', rowhook.hook_path(), true);
            perform rowhook.check_visible('"public"."post_slugs"'::regclass, 'select', 'delete');
            delete from "public"."post_slugs" h where h."slug" = OLD.slug
              and exists (select from "public"."posts" t where t."id" = h."post_id" offset 0);
            insert into "public"."post_slugs" ("slug", "post_id") values (OLD.slug, OLD.id)
              on conflict do nothing;
            _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
            _outer := rowhook.apply_settings(_outer);
          end if;
          if _wanted is not null then
            if {{take_free_slug_is_current}} then
              {{take_free_slug}}
            end if;
            NEW.slug := coalesce(_slug,
              rowhook.take_slug({{slug}}, _wanted, own => OLD.slug::text, key => OLD.id::text));
            _proposal := _proposal #- '{provisional,2}';
          end if;
        end;
        _trace := rowhook.trace_step(_trace, 'posts.saving:slug', NEW);
      end if;
      _ran := _ran || array['posts.saving:slug'];
    end if;
    if OLD.deleted_at is null and NEW.deleted_at is not null then
      -- deleting: protect
      if NEW.is_protected = 'true' then
        _called_for := 'posts.deleting:protect';
        exit hooks;
      end if;
    end if;
  end;
  if _called_for is not null then
    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    perform rowhook.check_no_proposal('posts');
    _reply := rowhook.call_before(model => 'posts', layout => {{call_layout}}, actor => {{actor}},
      hook => _called_for, old_row => {{old_row}}, new_row => {{updated_row}},
      undeclared_changed => {{undeclared_changed}}, ran => _ran, proposal => _proposal);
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

create function rowhook_triggers.on_posts_a44f1b97_before_delete()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _called_for text;
  _reply jsonb;
  _trace jsonb;
begin
  if {{is_quiet}} then
    return OLD;
  end if;
  _table := rowhook.check_table('posts');
  {{prepare_delete}}
  _settings := {{pin_settings}};
  _moving := {{moves_out}};
  _trace := case when {{start_trace}} then rowhook.texts_of(OLD) end;
  <<hooks>>
  begin
    -- deleting: protect
    if OLD.is_protected = 'true' then
      _called_for := 'posts.deleting:protect';
      exit hooks;
    end if;
    -- deleting: cascade
    if not _moving then
      _table := rowhook.require_table('posts', '"public"."comments"');
      if {{delete_children_is_current}} then
        {{delete_children}}
      else
        perform rowhook.delete_children({{children}}, OLD.ctid, OLD.tableoid);
      end if;
    end if;
    _trace := rowhook.trace_step(_trace, 'posts.deleting:cascade', OLD);
  end;
  if _called_for is not null then
    _reply := rowhook.call_before(model => 'posts', layout => {{call_layout}}, actor => {{actor}},
      hook => _called_for, old_row => {{old_row}}, moving => _moving);
    if _reply ? 'skip' then
      _settings := rowhook.apply_settings(_settings);
      return null;
    end if;
  end if;
  {{finish_delete}}
  _settings := rowhook.apply_settings(_settings);
  return OLD;
end
$body$;

create function rowhook_triggers.on_posts_a44f1b97_after_insert(NEW record, TG_RELID oid)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
begin
  if {{is_quiet}} then
    return false;
  end if;
  _table := rowhook.check_table('posts');
  {{prepare_after_insert}}
  _settings := {{pin_settings}};
  -- saved: announce-post
  if NEW.status::text = 'published' then
    declare
      _key bigint := {{new_key}};
      _new text := {{inserted_row}};
      _actor text[] := {{actor}};
      _chain text := {{chain}};
    begin
      insert into rowhook.changes (model, targets, key, new, actor, chain, layout, renumber)
        values ('posts', array['saved announce-post'], _key, _new, _actor, _chain, {{layout}},
          {{has_deferrable_key}}) {{remember_insert}};
    end;
  end if;
  _settings := rowhook.apply_settings(_settings);
  return false;
end
$body$;

create function rowhook_triggers.on_posts_a44f1b97_after_update(OLD record, NEW record,
  TG_RELID oid)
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
    {{follow_key_only}}
    return false;
  end if;
  _table := rowhook.check_table('posts');
  if not record_image_ne(row(OLD.deleted_at, OLD.status, OLD.id),
      row(NEW.deleted_at, NEW.status, NEW.id)) then
    return false;
  end if;
  {{prepare_after_update}}
  _settings := {{pin_settings}};
  -- saved: announce-post
  if record_image_ne(row(OLD.status), row(NEW.status)) and NEW.status::text = 'published'
      and (
      (case when OLD.deleted_at is null
      and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else true end)) then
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
        values ('posts', array['saved announce-post'], _key, _old_key, _old, _new, _actor, _chain,
          {{layout}}, {{has_deferrable_key}});
    end;
  else
    {{follow_key}}
  end if;
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- updated: cascade
  if record_image_ne(row(OLD.deleted_at), row(NEW.deleted_at))
      and (
      (case when OLD.deleted_at is null
      and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else {{edited}} end)) then
    if OLD.deleted_at is not null then
      _table := rowhook.require_table('posts', '"public"."comments"');
      _unused := rowhook.postpone('rowhook.items_ca32c276', pg_trigger_depth(),
        ({{deletion_times}})::text);
    end if;
    _trace := rowhook.trace_step(_trace, 'posts.updated:cascade', NEW);
  end if;
  -- trashed: cascade
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('posts', '"public"."comments"');
    _unused := rowhook.postpone('rowhook.items_ca32c276', pg_trigger_depth(),
      ({{deletion_times}})::text);
    _trace := rowhook.trace_step(_trace, 'posts.trashed:cascade', NEW);
  end if;
  _settings := rowhook.apply_settings(_settings);
  return {{misses_statement}};
end
$body$;

create function rowhook_triggers.on_posts_a44f1b97_statement()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _settings text[];
  _items jsonb[];
begin
  if TG_OP = 'INSERT' and {{has_proposal}} then
    perform rowhook.forget_proposal('posts');
  end if;
  -- cascade
  _items := rowhook.take_items('rowhook.items_ca32c276');
  if _items is not null then
    _settings := {{pin_settings}};
    perform rowhook.follow_parents({{children}}, 'deleted_at', _items);
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);

-- == comments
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

-- == contacts
select rowhook.create_triggers(description => $json${
  "model": "contacts", "prefix": "on_contacts_aa5af408", "schemaName": "public",
  "tableName": "contacts", "columns": ["id", "name", "email", "subscribed"], "key": ["id"],
  "required": ["email"], "tracksMoves": true, "digest": "ae175988d73d22f6"
}$json$, functions => $functions$

create function rowhook_triggers.on_contacts_aa5af408_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _called_for text;
  _only_vetoes boolean;
  _ran text[];
  _reply jsonb;
  _unedited jsonb := '{}';
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('contacts');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _moving := {{moves_in}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  <<hooks>>
  begin
    if not _moving then
      -- saving: normalize
      if NEW.email is distinct from null then
        if (NEW.email is distinct from null) and NEW.email is distinct from null then
          declare
            _value text := rowhook.change_case(rowhook.trim_blanks(NEW.email::text), 'lower');
          begin
            if _value is null then
              _called_for := 'contacts.saving:normalize';
              exit hooks;
            end if;
            NEW.email := _value;
          end;
        end if;
        _trace := rowhook.trace_step(_trace, 'contacts.saving:normalize', NEW);
      end if;
      _ran := _ran || array['contacts.saving:normalize'];
      -- saving: validate
      _called_for := 'contacts.saving:validate';
      _only_vetoes := true;
      exit hooks;
    end if;
  end;
  if _called_for is not null then
    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    _reply := rowhook.call_before(model => 'contacts', layout => {{call_layout}},
      actor => {{actor}}, hook => _called_for, new_row => {{inserted_row}}, ran => _ran,
      moving => _moving,
      batch => case when _only_vetoes
      and not {{misses_statement}} then 'rowhook.checks_aa5af408' end);
    if _reply ? 'skip' then
      _settings := rowhook.apply_settings(_settings);
      return null;
    end if;
    {{assign_reply}}
  end if;
  _unedited := coalesce(_reply -> 'unedited', '{}') || _unedited;
  if _unedited <> '{}' or {{has_proposal}} then
    perform rowhook.propose('contacts', _unedited, {{inserted_row}}, {{whole_new_row}}, TG_RELID);
  end if;
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_contacts_aa5af408_before_update()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _called_for text;
  _only_vetoes boolean;
  _ran text[];
  _reply jsonb;
  _proposal jsonb;
  _trace jsonb;
  _unused text;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('contacts');
  {{prepare_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  _proposal := case when {{has_proposal}} then rowhook.take_proposal('contacts', {{whole_old_row}},
    TG_RELID) end;
  <<hooks>>
  begin
    if _proposal -> 'unedited' <> '{}' then
      _called_for := 'contacts.saving';
      exit hooks;
    end if;
    -- saving: normalize
    if record_image_ne(row(OLD.email), row(NEW.email)) then
      if record_image_ne(row(OLD.email), row(NEW.email)) and NEW.email is distinct from null then
        declare
          _value text := rowhook.change_case(rowhook.trim_blanks(NEW.email::text), 'lower');
        begin
          if _value is null then
            _called_for := 'contacts.saving:normalize';
            exit hooks;
          end if;
          NEW.email := _value;
        end;
      end if;
      _trace := rowhook.trace_step(_trace, 'contacts.saving:normalize', NEW);
    end if;
    _ran := _ran || array['contacts.saving:normalize'];
    -- saving: validate
    _called_for := 'contacts.saving:validate';
    _only_vetoes := true;
    exit hooks;
  end;
  _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
  perform rowhook.check_no_proposal('contacts');
  _reply := rowhook.call_before(model => 'contacts', layout => {{call_layout}}, actor => {{actor}},
    hook => _called_for, old_row => {{old_row}}, new_row => {{updated_row}},
    undeclared_changed => {{undeclared_changed}}, ran => _ran, proposal => _proposal,
    batch => case when _only_vetoes
    and not {{misses_statement}} then 'rowhook.checks_aa5af408' end);
  if _reply ? 'skip' then
    _settings := rowhook.apply_settings(_settings);
    return null;
  end if;
  {{assign_reply}}
  {{finish_update}}
  {{track_move}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_contacts_aa5af408_statement()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _unused text;
begin
  if TG_OP = 'INSERT' and {{has_proposal}} then
    perform rowhook.forget_proposal('contacts');
  end if;
  -- The before-hooks that only veto, for all rows but the first.
  _unused := set_config('rowhook.checks_aa5af408' || '_begun', '', true);
  if current_setting('rowhook.checks_aa5af408', true) <> '' then
    perform rowhook.call_all(model => 'contacts', layout => {{call_layout}}, actor => {{actor}},
      list => 'rowhook.checks_aa5af408', phase => 'check', hook => 'contacts.saving');
  end if;
  return null;
end
$body$;
$functions$);

-- == contact_message
select rowhook.create_triggers(description => $json${
  "model": "contact_message", "prefix": "on_contact_message_cc927240", "schemaName": "public",
  "tableName": "contact_message",
  "columns": ["contact_id", "message_id", "status", "confirmation_code"],
  "key": ["contact_id", "message_id"], "required": ["status", "confirmation_code"],
  "values": {"status": ["inactive", "active"]}, "digest": "9ddb39e9676ea150"
}$json$, functions => $functions$

create function rowhook_triggers.on_contact_message_cc927240_before_insert()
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
  _table := rowhook.check_table('contact_message');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  -- creating: defaults
  if NEW.status is not distinct from null then
    NEW.status := 'inactive'::text;
  end if;
  if NEW.confirmation_code is not distinct from null then
    NEW.confirmation_code := rowhook.random_code(6, 'ABCDEFGHJKLMNPQRSTUVWXYZ23456789');
  end if;
  _trace := rowhook.trace_step(_trace, 'contact_message.creating:defaults', NEW);
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;
$functions$);

-- == orders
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

-- == accounts
select rowhook.create_triggers(description => $json${
  "model": "accounts", "prefix": "on_accounts_bc62a3c1", "schemaName": "public",
  "tableName": "accounts", "columns": ["id", "name", "balance_cents"], "key": ["id"],
  "required": ["balance_cents"], "tracksMoves": true, "digest": "a84ee0026513f7b5"
}$json$, functions => $functions$

create function rowhook_triggers.on_accounts_bc62a3c1_before_insert()
returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _moving boolean := false;
  _trace jsonb;
begin
  if {{is_quiet}} then
    return NEW;
  end if;
  _table := rowhook.check_table('accounts');
  {{prepare_insert}}
  _settings := {{pin_settings}};
  _moving := {{moves_in}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  if not _moving then
    -- saving: aggregate-read-only
    NEW.balance_cents := '0'::text;
    _trace := rowhook.trace_step(_trace, 'accounts.saving:aggregate-read-only', NEW);
  end if;
  {{finish_insert}}
  _settings := rowhook.apply_settings(_settings);
  return NEW;
end
$body$;

create function rowhook_triggers.on_accounts_bc62a3c1_before_update()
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
  _table := rowhook.check_table('accounts');
  {{prepare_update}}
  _settings := {{pin_settings}};
  _trace := case when {{start_trace}} then rowhook.texts_of(NEW) end;
  <<hooks>>
  begin
    -- saving: aggregate-read-only
    if record_image_ne(row(OLD.balance_cents), row(NEW.balance_cents))
        and not rowhook.is_step_write('"public"."accounts"'::regclass, 'balance_cents',
        pg_trigger_depth() - 1) then
      NEW.balance_cents := OLD.balance_cents;
    end if;
    _trace := rowhook.trace_step(_trace, 'accounts.saving:aggregate-read-only', NEW);
    _ran := _ran || array['accounts.saving:aggregate-read-only'];
    if {{edited}} then
      -- updating: no-overdraft
      if record_image_ne(row(OLD.balance_cents), row(NEW.balance_cents)) then
        _called_for := 'accounts.updating:no-overdraft';
        exit hooks;
      end if;
    end if;
  end;
  if _called_for is not null then
    _reply := rowhook.call_before(model => 'accounts', layout => {{call_layout}},
      actor => {{actor}}, hook => _called_for, old_row => {{old_row}}, new_row => {{updated_row}},
      undeclared_changed => {{undeclared_changed}}, ran => _ran);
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
$functions$);

-- == entries
select rowhook.create_triggers(description => $json${
  "model": "entries", "prefix": "on_entries_87d05cd0", "schemaName": "public",
  "tableName": "entries", "columns": ["id", "account_id", "amount_cents", "deleted_at"],
  "key": ["id"], "softDelete": ["deleted_at"], "required": ["amount_cents", "deleted_at"],
  "refusesTruncate": true, "needsWriter": true, "digest": "b05e5b447f4a2f32"
}$json$, definitions => array[
  ['parent', $sql$
    rowhook.parent_link('"public"."entries"'::regclass, array['account_id'],
      '"public"."accounts"'::regclass, null, array['id'])
  $sql$],
  ['total', $sql$
    rowhook.total({{parent}}, '"public"."entries"'::regclass, 'amount_cents',
      '"public"."accounts"'::regclass, 'balance_cents',
      '((c.deleted_at is not distinct from null) is true)')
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
      case when ((NEW.deleted_at is not distinct
      from null) is true) then coalesce(NEW.amount_cents::text::numeric, 0) end)
  $sql$],
  ['dropped_columns', $sql$
    rowhook.dropped_keys('entries', '"public"."entries"'::regclass,
      array['id', 'accountId', 'amountCents', 'deletedAt'])
  $sql$],
  ['write_audit_entry', $sql$
    _outer := rowhook.apply_settings(rowhook.write_settings());
    _unused := set_config('search_path', rowhook.hook_path(), true);
    insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
      select "model", "event", "key", "old_values", "new_values", "actor"
      from jsonb_populate_record(null::"public"."audit_log", _entry);
    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    _outer := rowhook.apply_settings(_outer);
  $sql$],
  ['old_child', $sql$
    jsonb_build_object('key', jsonb_build_object({{old_link_key}}), 'amount',
      case when ((OLD.deleted_at is not distinct
      from null) is true) then coalesce(OLD.amount_cents::text::numeric, 0) end)
  $sql$],
  ['changes', $sql$
    array[
      case when record_image_ne(row(OLD.id), row(NEW.id))
      then jsonb_build_array('id', OLD.id, NEW.id) end,
      case when record_image_ne(row(OLD.account_id), row(NEW.account_id))
      then jsonb_build_array('accountId', OLD.account_id, NEW.account_id) end,
      case when record_image_ne(row(OLD.amount_cents), row(NEW.amount_cents))
      then jsonb_build_array('amountCents', OLD.amount_cents::text, NEW.amount_cents::text) end,
      case when record_image_ne(row(OLD.deleted_at), row(NEW.deleted_at))
      then jsonb_build_array('deletedAt', rowhook.audit_value(OLD.deleted_at::text, 'date'),
        rowhook.audit_value(NEW.deleted_at::text, 'date')) end]::jsonb[]
  $sql$]
], lookups => array[
  ['new_link_key', $sql$rowhook.link_sql({{parent}}, '%1$L, NEW.%4$s')$sql$],
  ['old_link_key', $sql$rowhook.link_sql({{parent}}, '%1$L, OLD.%4$s')$sql$],
  ['is_parent', $sql$rowhook.belongs_sql({{parent}}, 'OLD', 'p')$sql$]
], advice => array[
  $sql$rowhook.total_advice({{total}})$sql$
], functions => $functions$

create function rowhook_triggers.on_entries_87d05cd0_after_insert(NEW record, TG_RELID oid,
  _writer name)
returns boolean language plpgsql security definer set search_path = pg_catalog, pg_temp
as $body$
declare
  _table regclass;
  _settings text[];
  _outer text[];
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
  _table := rowhook.require_table('entries', '"public"."accounts"');
  declare
    _new jsonb := {{new_child}};
  begin
    if _new ->> 'amount' ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.created:aggregate', 'amountCents must be a finite number, not '
        || (_new ->> 'amount'), 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
      (jsonb_build_object('total', 1, 'new', _new, 'follows', {{follows_parent}}))::text);
  end;
  _trace := rowhook.trace_step(_trace, 'entries.created:aggregate', NEW);
  -- created: audit
  _table := rowhook.require_table('entries', '"public"."audit_log"');
  declare
    _entry jsonb := jsonb_build_object(
      'model', 'entries',
      'event', 'created',
      'key', jsonb_build_object('id', NEW.id),
      'old_values', null,
      'new_values', jsonb_build_object('id', NEW.id, 'accountId', NEW.account_id, 'amountCents',
        NEW.amount_cents::text, 'deletedAt',
        rowhook.audit_value(NEW.deleted_at::text, 'date')) - {{dropped_columns}},
      'actor', rowhook.audit_actor({{actor}}));
  begin
    {{write_audit_entry}}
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
  _outer text[];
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
    _table := rowhook.require_table('entries', '"public"."accounts"');
    declare
      _old jsonb := {{old_child}};
      _new jsonb := {{new_child}};
    begin
      if NEW.deleted_at is null and _old <> _new then
        if _new ->> 'amount' ~ '^(NaN|-?Infinity)$' then
          perform rowhook.veto('entries.updated:aggregate',
            'amountCents must be a finite number, not ' || (_new ->> 'amount'), 422, 'amountCents',
            '{"field":"amountCents"}');
        end if;
        _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
          (jsonb_build_object('total', 1, 'old', _old, 'new', _new, 'moved',
          _old -> 'key' <> _new -> 'key', 'follows', {{follows_parent}}))::text);
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.updated:aggregate', NEW);
  end if;
  -- updated: audit
  if (case when OLD.deleted_at is null
      and NEW.deleted_at is not null then {{edited_beyond_soft_delete}} else {{edited}} end) then
    _table := rowhook.require_table('entries', '"public"."audit_log"');
    declare
      _changes jsonb[] := array_remove({{changes}}, null);
    begin
      if (case when (OLD.deleted_at is null) <> (NEW.deleted_at is null)
        then NEW.deleted_at is null else _changes <> '{}' end) then
        declare
          _entry jsonb := jsonb_build_object(
            'model', 'entries',
            'event', case when OLD.deleted_at is not null and NEW.deleted_at is null
            then 'restored' else 'updated' end,
            'key', jsonb_build_object('id', NEW.id),
            'old_values', rowhook.audit_side(_changes, 1),
            'new_values', rowhook.audit_side(_changes, 2),
            'actor', rowhook.audit_actor({{actor}}));
        begin
          {{write_audit_entry}}
        end;
      end if;
    end;
    _trace := rowhook.trace_step(_trace, 'entries.updated:audit', NEW);
  end if;
  -- deleted: aggregate
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('entries', '"public"."accounts"');
    declare
      _old jsonb := {{old_child}};
    begin
      _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
        (jsonb_build_object('total', 1, 'old', _old, 'follows', {{follows_parent}}))::text);
    end;
    _trace := rowhook.trace_step(_trace, 'entries.deleted:aggregate', NEW);
  end if;
  -- deleted: audit
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('entries', '"public"."audit_log"');
    declare
      _changes jsonb[] := array_remove({{changes}}, null);
    begin
      declare
        _entry jsonb := jsonb_build_object(
          'model', 'entries',
          'event', 'trashed',
          'key', jsonb_build_object('id', NEW.id),
          'old_values', rowhook.audit_side(_changes, 1),
          'new_values', rowhook.audit_side(_changes, 2),
          'actor', rowhook.audit_actor({{actor}}));
      begin
        {{write_audit_entry}}
      end;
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
  _outer text[];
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
  _table := rowhook.require_table('entries', '"public"."accounts"');
  declare
    _old jsonb := {{old_child}};
    _parent_goes boolean := false;
  begin
    if pg_trigger_depth() > 0 and {{is_parent_is_current}} then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      _parent_goes := exists (select from "public"."accounts" p
        where {{is_parent}}
        and rowhook.is_doomed('"public"."accounts"'::regclass, p.ctid, p.tableoid));
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes then
      _unused := rowhook.postpone('rowhook.items_2d1302cd', pg_trigger_depth(),
        (jsonb_build_object('total', 1, 'old', _old, 'follows', {{follows_parent}}))::text);
    end if;
  end;
  _trace := rowhook.trace_step(_trace, 'entries.deleted:aggregate', OLD);
  -- deleted: audit
  _table := rowhook.require_table('entries', '"public"."audit_log"');
  declare
    _entry jsonb := jsonb_build_object(
      'model', 'entries',
      'event', 'deleted',
      'key', jsonb_build_object('id', OLD.id),
      'old_values', jsonb_build_object('id', OLD.id, 'accountId', OLD.account_id, 'amountCents',
        OLD.amount_cents::text, 'deletedAt',
        rowhook.audit_value(OLD.deleted_at::text, 'date')) - {{dropped_columns}},
      'new_values', null,
      'actor', rowhook.audit_actor({{actor}}));
  begin
    {{write_audit_entry}}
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
  _items := rowhook.take_items('rowhook.items_2d1302cd');
  if _items is not null then
    _settings := {{pin_settings}};
    perform {{add_to_totals}};
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);

-- Removes the triggers of all other models.
select rowhook.retain(array['on_posts_a44f1b97', 'on_comments_2b4244fb', 'on_contacts_aa5af408',
  'on_contact_message_cc927240', 'on_orders_1c168adb', 'on_accounts_bc62a3c1',
  'on_entries_87d05cd0']);
$models$;

-- The rest of this file is Rowhook's library, which is the same for every user of this release.
-- "rowhook generate --check" verifies that. This is the SHA-256 from BEGIN to END LIBRARY:
  checksum constant text := '8365bf5f31384e0a72a448fbc97ce5233339319aec6d44e1728c8116fd9fb0ae';

-- BEGIN LIBRARY
  installer constant text := $library$
-- == schema/install.sql
-- What an upgrade itself is made of. These functions are defined ahead of all others.

-- Locks tables without ever making a writer the victim of a deadlock. A waiting writer looks for
-- one after `deadlock_timeout`, so an attempt that holds some tables stops waiting for the rest
-- well before then, lets go of all, and starts again with the table that it could not get.
create function rowhook.lock_tables(tables regclass[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = '2s' as $$
declare
  give_up timestamptz := clock_timestamp() + interval '15 s';
  patience interval := '10 ms';
  stop_waiting timestamptz;
  target regclass;
  holding boolean;
begin
  loop
    stop_waiting := clock_timestamp() + patience;
    holding := false;
    begin
      foreach target in array array_remove(tables, null) loop
        -- Creating a trigger takes no more right than TRIGGER, which is too little for LOCK.
        continue when not has_table_privilege(target, 'update, delete, truncate')
          or (select relkind not in ('r', 'p') from pg_class where oid = target);
        if holding then
          perform set_config('lock_timeout',
            greatest(1, 1000 * date_part('epoch', stop_waiting - clock_timestamp()))::integer::text, true);
        end if;
        -- Readers are held up only where something is dropped or altered.
        execute format('lock table %s in %s mode', target, case
          when target = any (rowhook.own_tables() || rowhook.hooked_tables()) then 'access exclusive'
          else 'share row exclusive' end);
        holding := true;
      end loop;
      exit;
    exception when lock_not_available then
      if not holding or clock_timestamp() >= give_up then
        raise;
      end if;
      tables := target || array_remove(tables, target);
      patience := least(patience * 1.2, current_setting('deadlock_timeout')::interval / 2);
      -- Lets the writers that were held up finish.
      perform pg_sleep(random() / 20);
    end;
  end loop;
  perform set_config('lock_timeout', '2s', true);
end $$;

create function rowhook.own_tables() returns regclass[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(select oid::regclass from pg_class where relnamespace = 'rowhook'::regnamespace and relkind = 'r')
$$;

create function rowhook.hooked_tables() returns regclass[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(
    select distinct tgrelid::regclass from pg_trigger join pg_proc p on p.oid = tgfoid
    where pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers') and tgparentid = 0
      and tgrelid <> all (rowhook.own_tables())
  )
$$;

-- The functions of the library, which are those of the schema without an extension's or a model's.
create function rowhook.library_functions() returns setof pg_proc
language sql stable set search_path = pg_catalog, pg_temp as $$
  select * from pg_proc p
  where pronamespace = 'rowhook'::regnamespace and proname <> 'listeners'
    and not (proname like 'on\_%' and proname ~ '_[0-9a-f]{8}')
    and oid not in (select objid from pg_depend where classid = 'pg_proc'::regclass and deptype = 'e')
$$;

-- A hash of the library's functions as they are now.
create function rowhook.library_fingerprint() returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(string_agg(concat(proname, prosrc, prosecdef, proconfig), ' ' order by proname, prosrc collate "C"))
  from rowhook.library_functions()
$$;

create function rowhook.source_hash(id oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(concat(prosrc, prosecdef, proconfig)) from pg_proc where oid = id
$$;

-- Creates or replaces each function in `library`. Where Postgres cannot replace one, because its
-- arguments or its result have changed, the earlier one is dropped and its grants are given again.
create function rowhook.define_functions(library text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set client_min_messages = warning as $$
declare
  earlier jsonb := (
    select coalesce(jsonb_object_agg(proname,
      jsonb_build_object('id', oid, 'grants', coalesce(proacl, acldefault('f', proowner))::text)), '{}')
    from rowhook.library_functions()
  );
  definition text;
  added record;
  granted record;
begin
  foreach definition in array (string_to_array(library, E'\ncreate function rowhook.'))[2:] loop
    begin
      execute 'create or replace function rowhook.' || definition;
    exception when invalid_function_definition then
      execute format('drop function rowhook.%I', split_part(definition, '(', 1));
      execute 'create function rowhook.' || definition;
    end;
  end loop;

  perform rowhook.restrict(array(
    select oid from rowhook.library_functions() where oid is distinct from (earlier -> proname ->> 'id')::oid
  ));
  for added in
    select oid::regprocedure as id, (earlier -> proname ->> 'id')::oid as replaced,
      earlier -> proname ->> 'grants' as grants
    from rowhook.library_functions() where oid <> (earlier -> proname ->> 'id')::oid
  loop
    if exists (select from pg_proc where oid = added.replaced) then
      execute format('drop function %s', added.replaced::regprocedure);
    end if;
    for granted in select * from aclexplode(added.grants::aclitem[]) loop
      execute format('grant execute on function %s to %s %s', added.id, rowhook.role_name(granted.grantee),
        case when granted.is_grantable then 'with grant option' end);
    end loop;
  end loop;
end $$;

-- Drops the functions that `library` does not define.
create function rowhook.drop_other_functions(library text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  names name[] := array(select split_part(string_to_table(library, E'\ncreate function rowhook.'), '(', 1));
  gone regprocedure;
begin
  for gone in select oid from rowhook.library_functions() where proname <> all (names) loop
    execute format('drop function %s', gone);
  end loop;
end $$;

-- Takes back what default privileges handed out on new objects.
create function rowhook.restrict(objects oid[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text;
begin
  for command in
    select format('revoke all on %s %s from %s', kind, string_agg(distinct name, ', '), rowhook.role_name(grantee))
    from (
      select 'function', oid::regprocedure::text, proowner, coalesce(proacl, acldefault('f', proowner))
      from pg_proc where oid = any (objects) and pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers')
      union all
      select 'table', oid::regclass::text, relowner, relacl
      from pg_class where oid = any (objects) and relnamespace = 'rowhook'::regnamespace
    ) as found (kind, name, owner, acl), aclexplode(acl)
    where grantee <> owner and pg_has_role(owner, 'usage')
    group by kind, grantee
  loop
    execute command;
  end loop;
end $$;

create function rowhook.role_name(grantee oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case grantee when 0 then 'public' else grantee::regrole::text end
$$;
$library$;
  functions constant text := $library$
-- == call/call.sql
-- Calls the synchronous hooks.

-- Runs the before-hooks of one row, and gives the reply. See `CallRow` for the row's parts.
--
-- A row whose hooks only veto names a list as its `batch`, and waits there for the statement's end.
-- The statement's first row is checked at once, so that its veto comes ahead of a constraint's error.
create function rowhook.call_before(
  model text, layout text, actor text[], hook text, old_row text default null, new_row text default null,
  undeclared_changed boolean default false, ran text[] default null, moving boolean default false,
  proposal jsonb default null, batch text default null, fail_open boolean default false,
  same_release boolean default false
) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text := json_build_array(old_row, new_row, undeclared_changed,
    json_build_object('passed', ran, 'moved', moving, 'proposal', proposal));
  reply jsonb;
begin
  if current_setting(batch || '_begun', true) = pg_trigger_depth()::text then
    perform rowhook.postpone(batch, pg_trigger_depth() - 1, item);
    return null;
  end if;
  reply := rowhook.call(model, 'before', layout, array[item], fail_open, hook, '{}', same_release, actor);
  if reply ? 'skip' or reply ? 'restored' and pg_trigger_depth() > 1 then
    perform rowhook.check_verdict(model, case when new_row is null then 'DELETE' end, moving, reply);
  end if;
  if batch is not null and (reply ? 'perRow') is not true then
    perform set_config(batch || '_begun', pg_trigger_depth()::text, true);
  end if;
  return reply;
end $$;

-- Runs one phase of hooks for `items`, each the JSON of a `CallRow`, and gives the last reply.
-- The runtime keeps no state: it names the rows that are done, and `memo` says where it stopped.
-- `hook` is the hook that made the call necessary, and `ran` lists those that ran in the trigger.
-- With `same_release`, the runtime is told which release answered the command's first call for the model.
create function rowhook.call(
  model text, phase text, layout text, items text[], fail_open boolean, hook text default null,
  ran text[] default '{}', same_release boolean default false, actor text[] default null
) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  endpoint rowhook.settings := rowhook.endpoint();
  stack text := coalesce(current_setting('rowhook.stack', true), '');
  tracing boolean := rowhook.is_tracing();
  topic text := case when same_release then 'release_' || to_hex(hashtextextended(model, 0)) end;
  release text := case when same_release then coalesce(rowhook.note(topic), '') end;
  -- The version is that of the protocol, not of the schema.
  heading text := format(
    '{"version":12,"schema":%s,"id":"%s","model":%s,"phase":"%s","layout":%s,'
      '"actor":%s,"timeout":%s,"trace":%s,"ran":%s%s',
    rowhook.version(), gen_random_uuid(), to_json(model), phase, to_json(layout),
    to_json(coalesce(actor, rowhook.actor())), rowhook.time_to_wait(endpoint.timeout_ms), tracing::text, to_json(ran),
    ',"release":' || to_json(release)::text
  );
  done integer := 0;
  span integer := cardinality(items);
  body text;
  reply jsonb;
  statement jsonb;
  index integer;
  traceparent text;
  result text;
  results text[] := '{}';
  earlier text[];
begin
  if pg_trigger_depth() > 1 then
    perform rowhook.check_depth();
  end if;
  loop
    body := format('%s,"offset":%s,"rows":[%s],"memo":%s,"results":[%s]}', heading, done,
      array_to_string(items[done + 1:done + span], ','), coalesce(reply ->> 'memo', 'null'),
      array_to_string(results, ','));
    -- Once a hook has had effects, letting the write through would keep half of its work.
    if fail_open and reply is null then
      reply := rowhook.send_or_allow(model, hook, endpoint, body);
      if reply is null then
        return null;
      end if;
    else
      reply := rowhook.send_for(hook, endpoint, body);
    end if;
    if tracing then
      raise notice '%', reply -> 'trace' using errcode = '00R01';
    end if;
    if reply ? 'error' then
      perform rowhook.refuse(reply);
    end if;

    results := '{}';
    if reply ? 'run' then
      earlier := rowhook.apply_settings(rowhook.pinned('text', 'sql'));
      traceparent := coalesce(current_setting('rowhook.traceparent', true), '');
      for statement, index in
        select value, ordinality - 1 from jsonb_array_elements(reply -> 'run') with ordinality
      loop
        -- A runtime of version 12 does not know `ran`, and does those steps' writes again.
        continue when not reply ? 'schema' and statement ->> 'by' = any (ran);
        perform set_config('rowhook.stack', stack || E'\n' || (statement ->> 'by'), true),
          set_config('rowhook.traceparent', coalesce(statement ->> 'traceparent', traceparent), true);
        if tracing or reply ? 'confirm' then
          result := rowhook.run_watched(endpoint, heading, reply, statement, index);
        else
          result := rowhook.run(statement ->> 'sql', statement ->> 'wanted', reply ->> 'timeZone');
        end if;
        if statement ? 'wanted' then
          results := results || result;
        end if;
      end loop;
      perform set_config('rowhook.stack', stack, true), set_config('rowhook.traceparent', traceparent, true),
        rowhook.apply_settings(earlier);
      if reply ? 'confirm' then
        perform rowhook.confirm(endpoint, heading, reply, null);
      end if;
    end if;

    done := done + (reply -> 'done')::integer;
    exit when done >= cardinality(items);
    -- Hooks that read get through few rows a call, so sending all the rest each time is waste.
    span := greatest(2, 2 * (reply -> 'done')::integer);
  end loop;
  if release = '' then
    perform rowhook.set_note(topic, reply ->> 'release');
  end if;
  return reply;
end $$;

-- Sends one call, and tells a statement that makes many which hook is the cause.
create function rowhook.send_for(hook text, endpoint rowhook.settings, body text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text := date_part('epoch', statement_timestamp());
  counted text[] := string_to_array(current_setting('rowhook.calls', true), ' ');
  calls bigint := case when counted[1] = command then counted[2]::bigint else 0 end + 1;
  remedy constant text := 'Give it a condition such as "changed" or "where", use a step that runs in the trigger, '
    'or write fewer rows at once. "rowhook list" shows what each hook costs.';
begin
  command := set_config('rowhook.calls', command || ' ' || calls, true);
  if calls = 100 and hook is not null then
    raise notice 'This statement has called Rowhook''s runtime 100 times, now for the hook %', hook
      using errcode = '01R02', hint = remedy;
  end if;
  if calls < 5 or hook is null then
    return rowhook.send(endpoint, body);
  end if;
  begin
    return rowhook.send(endpoint, body);
  exception when query_canceled then
    raise '%, at call % to Rowhook''s runtime, for the hook %', sqlerrm, calls, hook
      using errcode = 'query_canceled', hint = remedy;
  end;
end $$;

-- Sends the rows that a statement has put on a list, in batches of about a megabyte and of 2,000
-- rows at most.
create function rowhook.call_all(
  model text, layout text, actor text[], list text, phase text, hook text, ran text[] default '{}',
  fail_open boolean default false, same_release boolean default false
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text;
  items text[] := '{}';
  size bigint := 0;
begin
  for item in select * from rowhook.take_postponed(list) loop
    if size > 0 and size + octet_length(item) > 1048576 then
      perform rowhook.call(model, phase, layout, items, fail_open, hook, ran, same_release, actor);
      items := '{}';
      size := 0;
    end if;
    items := items || item;
    size := size + greatest(octet_length(item), 524);
  end loop;
  if size > 0 then
    perform rowhook.call(model, phase, layout, items, fail_open, hook, ran, same_release, actor);
  end if;
end $$;

-- == call/confirmation.sql
-- Tells a watcher whether a hook's statements worked. See confirmation.ts.

-- Like `rowhook.run`, for the statement at `index` of a reply. It costs a subtransaction, so it is
-- used only under `rowhook explain` or when the reply asks for a confirmation.
create function rowhook.run_watched(
  endpoint rowhook.settings, heading text, reply jsonb, statement jsonb, index integer
) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  failure jsonb;
begin
  return rowhook.run(statement ->> 'sql', statement ->> 'wanted', reply ->> 'timeZone');
exception when others or query_canceled then
  failure := jsonb_build_object('index', index, 'by', statement -> 'by', 'message', left(sqlerrm, 2000));
  if rowhook.is_tracing() then
    raise notice '%', failure || jsonb_build_object('sql', statement -> 'sql') using errcode = '00R01';
  end if;
  perform rowhook.confirm(endpoint, heading, reply, failure);
  raise;
end $$;

-- Sends the reply's `confirm` back, as a call with no rows. Watching must never fail a write.
create function rowhook.confirm(endpoint rowhook.settings, heading text, reply jsonb, failure jsonb)
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if reply ? 'confirm' then
    perform rowhook.send(endpoint, format(
      '%s,"offset":0,"rows":[],"memo":null,"results":[],"confirmation":{"held":%s,"failure":%s}}',
      heading, reply ->> 'confirm', coalesce(failure, 'null')));
  end if;
exception when others then
  null;
end $$;

-- == call/endpoint.sql
-- Where the runtime is, and the keys that sign for it.

-- Stores the endpoint. Calls are signed with every secret, so one can be replaced without a gap.
create function rowhook.connect(
  transport text, address text, secrets text[], timeout_ms integer default 3000
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  extension text := case transport when 'link' then 'dblink' else 'http' end;
  home name;
  keys bytea[];
  hidden text;
  vault_id uuid;
begin
  select nspname into home from pg_proc join pg_namespace n on n.oid = pronamespace
  where proname = case transport when 'link' then 'dblink_is_busy' else 'http_list_curlopt' end
    -- A look-alike that an ordinary role made would run with our rights.
    and (pg_has_role(proowner, current_user, 'member'));
  if home is null then
    raise 'Cannot use the % transport: the extension "%" is not installed', transport, extension
      using errcode = '55R01', hint = format('Run: create extension %s', extension);
  end if;

  select array_agg(
    substr(bit_send(padded # ('x' || repeat('36', 64))::bit(512)), 5) ||
    substr(bit_send(padded # ('x' || repeat('5c', 64))::bit(512)), 5)
  ) into keys
  from unnest(secrets) as secret,
    lateral (select decode(substr(secret, 7), 'base64') as key) as decoded,
    lateral (select ('x' || encode(key, 'hex'))::bit(512) as padded) as block
  where secret like 'whsec\_%' and length(key) between 24 and 64;
  if cardinality(keys) is distinct from cardinality(secrets) then
    raise 'Cannot store the secret: it must be "whsec_" and 24 to 64 bytes in base64'
      using errcode = 'invalid_parameter_value';
  end if;

  if exists (select from pg_proc join pg_namespace n on n.oid = pronamespace
    where nspname = 'vault' and proname = 'create_secret')
  then
    hidden := json_build_object('address', address, 'keys', keys::text);
    select id into vault_id from vault.secrets where name = 'rowhook';
    if found then
      perform vault.update_secret(vault_id, hidden);
    else
      vault_id := vault.create_secret(hidden, 'rowhook', 'The endpoint and keys of Rowhook');
    end if;
    address := null;
    keys := null;
  end if;

  insert into rowhook.settings (transport, address, keys, vault_id, search_path, link_name, timeout_ms)
  values (transport, address, keys, vault_id, format('pg_catalog, %I, pg_temp', home),
    'rowhook_' || gen_random_uuid(), timeout_ms)
  on conflict (one) do update set transport = excluded.transport, address = excluded.address,
    keys = excluded.keys, vault_id = excluded.vault_id, search_path = excluded.search_path,
    link_name = excluded.link_name, timeout_ms = excluded.timeout_ms,
    -- A link address has no /drain to call.
    wake = case when excluded.transport = 'link' and settings.wake = 'http' then 'notify' else settings.wake end;
end $$;

-- Chooses how a commit wakes delivery: 'notify', 'http' (pg_net calls /drain) or 'none'.
create function rowhook.set_wake(mode text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  insert into rowhook.settings (wake) values (mode) on conflict (one) do update set wake = mode
$$;

-- The one way to the keys and the address, so this is where the writer's debug output is turned off.
-- That lasts until the transaction ends.
create function rowhook.endpoint() returns rowhook.settings
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  endpoint rowhook.settings;
  messages text := current_setting('client_min_messages');
  earlier text[];
begin
  earlier := rowhook.apply_settings(rowhook.pinned('secrets'));
  -- A writer that wants fewer messages than we would allow may have its way.
  if messages in ('warning', 'error') then
    perform set_config('client_min_messages', messages, true);
  end if;
  select * into endpoint from rowhook.settings;
  if endpoint.vault_id is not null then
    select decrypted_secret::json ->> 'address', (decrypted_secret::json ->> 'keys')::bytea[]
    into endpoint.address, endpoint.keys
    from vault.decrypted_secrets where id = endpoint.vault_id;
  end if;
  return endpoint;
end $$;

-- Standard Webhooks signatures of `content`, one for each key.
create function rowhook.sign(keys bytea[], content text) returns text[]
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  pads bytea;
  signatures text[];
begin
  foreach pads in array keys loop
    signatures := signatures || ('v1,' || encode(
      sha256(substr(pads, 65) || sha256(substr(pads, 1, 64) || convert_to(content, 'UTF8'))),
      'base64'
    ));
  end loop;
  return signatures;
end $$;

-- == call/outage.sql
-- What a write does when the runtime does not answer.

-- Whether PostgREST will turn an error into an HTTP response. Supabase's storage makes the same
-- settings, and its GraphQL shows an error's message itself.
create function rowhook.is_rest_request() returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select coalesce(current_setting('request.method', true), '') <> ''
    and coalesce(current_setting('storage.operation', true), '') = ''
    and current_setting('request.path', true) is distinct from '/rpc/graphql'
$$;

-- Fails the write with 53R01. PostgREST would answer that with a 503, on which it flushes its pool
-- for every table, so there the code goes in the body of a 500.
create function rowhook.raise_outage(message text, hint text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.is_rest_request() then
    raise using errcode = 'PGRST', detail = '{"status":500,"headers":{}}',
      message = json_build_object('code', '53R01', 'message', message, 'hint', hint);
  end if;
  raise using errcode = '53R01', message = message, hint = hint;
end $$;

create function rowhook.unreachable(cause text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.raise_outage('Rowhook cannot run the hooks of this write: ' || cause,
    'Check that the runtime is up, or run "rowhook doctor".');
end $$;

-- Names a transport's error in our own words, since its words can hold the address.
create function rowhook.describe_failure(error text, started timestamptz, timeout_ms integer) returns text
language sql set search_path = pg_catalog, pg_temp as $$
  select case
    when error ~* 'timed out|timeout' then format('the runtime did not answer within %s ms',
      case when waited < timeout_ms * 0.9 then waited else timeout_ms end)
    when error ~* 'password' then 'the runtime has another secret'
    when error ~* 'resolve|translate host' then 'the runtime''s host name was not found'
    when error ~* 'root certificate file' then 'the database has no file of trusted roots at that path'
    when error ~* 'does not match host|no alternative certificate' then 'the runtime''s certificate is for another name'
    when error ~* 'certificate' then 'the database does not trust the runtime''s certificate'
    when error ~* 'ssl|tls' then 'the TLS connection to the runtime failed'
    when error ~* 'refused|(failed to|couldn''t|could not) connect' then 'the runtime is down (connection refused)'
    when error ~* 'closed|reset|empty reply|lost' then 'the runtime closed the connection'
    else 'the runtime''s answer made no sense'
  end
  from floor(date_part('epoch', clock_timestamp() - started) * 1000) as waited
$$;

-- How long a call may wait, so that the statement can still end before its own timeout and that of
-- its transaction. A writer chooses those, so a runtime always gets half a second.
create function rowhook.time_to_wait(timeout_ms integer) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if current_setting('statement_timeout') <> '0' then
    timeout_ms := least(timeout_ms, rowhook.time_left('statement_timeout', statement_timestamp()));
  end if;
  -- Postgres has this setting since version 17.
  if current_setting('transaction_timeout', true) <> '0' then
    timeout_ms := least(timeout_ms, rowhook.time_left('transaction_timeout', transaction_timestamp()));
  end if;
  return timeout_ms;
end $$;

-- The milliseconds that a timeout leaves, less a margin. Null if it was set too late to have begun at `since`.
create function rowhook.time_left(setting text, since timestamptz) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  allowed float8 := date_part('epoch', current_setting(setting)::interval) * 1000;
  remaining float8 := allowed - date_part('epoch', clock_timestamp() - since) * 1000;
begin
  return case when remaining > 0 then greatest(500, remaining - least(500, allowed / 4)) end;
end $$;

-- Pauses before a second try, unless too little time would be left for it.
create function rowhook.pause_to_retry(deadline timestamptz) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if clock_timestamp() + interval '200 ms' > deadline then
    return false;
  end if;
  perform pg_sleep(0.1);
  return true;
end $$;

-- The first reply for a model that lets writes through an outage, or null in one. After one failure
-- the command calls no more for such models. A note holds that failure and the models that were
-- warned of it. The setting only spares other commands a look at the note.
create function rowhook.send_or_allow(model text, cause text, endpoint rowhook.settings, body text)
returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  outage text[];
  reply jsonb;
begin
  if current_setting('rowhook.gave_up', true) = 'on' then
    outage := nullif(rowhook.note('outage'), '');
  end if;
  if outage is null then
    begin
      reply := rowhook.send_for(cause, endpoint, body);
      -- The caller raises any other error, outside this exception block.
      perform rowhook.refuse(reply) where reply #>> '{error,code}' = '53R01';
      return reply;
    exception
      when sqlstate '53R01' then outage := array[sqlerrm];
      when sqlstate 'PGRST' then outage := array[sqlerrm::json ->> 'message'];
    end;
  end if;
  if model <> all (outage[2:]) then
    raise warning '%. The model % lets it through', outage[1], model using errcode = '01R01';
    perform rowhook.set_note('outage', (outage || model)::text), set_config('rowhook.gave_up', 'on', true);
  end if;
  return null;
end $$;

-- == call/queries.sql
-- Runs a hook's SQL in the writer's transaction.

-- Runs a hook's statement. `wanted` is null, or 'rows' or 'named' to get the result as JSON.
-- Its caller has pinned the settings.
create function rowhook.run(statement text, wanted text, time_zone text) returns text
language plpgsql set search_path = pg_catalog, pg_temp set TimeZone = 'UTC' as $$
declare
  result refcursor;
  item record;
  line text;
  lines text[] := '{}';
  size bigint := 0;
  heading text := '"names":[],"kinds":[]';
begin
  perform set_config('search_path', rowhook.hook_path(), true),
    set_config('TimeZone', coalesce(time_zone, 'UTC'), true);
  perform rowhook.check_row_security(statement);
  if wanted is not null then
    -- Opening runs nothing, so this block costs no subtransaction id.
    begin
      open result no scroll for execute statement;
    exception when invalid_cursor_definition then
      result := null;
    end;
  end if;
  if result is null then
    execute statement;
  else
    loop
      fetch result into item;
      exit when not found;
      if size = 0 then
        heading := rowhook.describe(item, wanted = 'named');
      end if;
      line := item::text;
      size := size + pg_catalog.octet_length(line) + 8;
      if size > 16777216 then
        raise 'A hook''s query returned more than 16 MiB'
          using errcode = '54R02', hint = 'Select fewer rows or columns, or aggregate in SQL.';
      end if;
      lines[pg_catalog.cardinality(lines) + 1] := line;
    end loop;
    close result;
  end if;
  return pg_catalog.format('{%s,"rows":%s}', heading, pg_catalog.to_json(lines));
end $$;

-- == call/row_security.sql
-- Hooks and steps are promised every row. Where row security applies to the installing role, a
-- policy must admit it to all of them, or else the SQL is refused.

create function rowhook.bypasses_row_security() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (select rolsuper or rolbypassrls from pg_roles where rolname = current_user);
end $$;

-- Whether a policy's condition is true whatever the row: it, or one side of its OR, names no column
-- and is true just now.
create function rowhook.holds_for_all(condition text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  side text;
  holds boolean;
begin
  for side in
    with tokens as (
      select token[1], at, sum(case token[1] when '(' then 1 when ')' then -1 else 0 end) over (order by at) as depth
      from regexp_matches(condition, $re$'[^']*'|"[^"]*"| OR |.$re$, 'g') with ordinality as t (token, at)
    ), sides as (
      select *, count(*) filter (where token = ' OR ' and depth = 1) over (order by at) as number
      from tokens where condition ~ '^[(]' and at > 1 and depth > 0
    )
    select condition union all
    select string_agg(token, '' order by at) from sides where not (token = ' OR ' and depth = 1)
    group by number having (select max(number) from sides) > 0
  loop
    begin
      execute 'select ' || side into holds;
    exception when syntax_error_or_access_rule_violation then
      holds := false;
    end;
    if holds or side <> condition and rowhook.holds_for_all(side) then
      return true;
    end if;
  end loop;
  return false;
end $$;

-- Whether row security may keep rows from the current role in a 'select', 'update' or 'delete'.
create function rowhook.hides_rows(target regclass, command text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return row_security_active(target) and (
    select not coalesce(bool_or(admits) filter (where polpermissive), false)
      or not coalesce(bool_and(admits) filter (where not polpermissive), true)
    from pg_policy, rowhook.holds_for_all(pg_get_expr(polqual, polrelid)) as admits
    where polrelid = target and polqual is not null
      and polcmd::text in ('*', case command when 'select' then 'r' when 'update' then 'w' else 'd' end)
      and exists (select from unnest(polroles) as role where role = 0 or pg_has_role(role, 'usage'))
  );
end $$;

create function rowhook.check_visible(target regclass, variadic commands text[] default '{select}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if row_security_active(target) and exists (
    select from unnest(commands) as command where rowhook.hides_rows(target, command)
  ) then
    raise 'Row security would hide rows of % from a hook, which runs as %', target, current_user
      using errcode = '55R01',
        hint = format('Run: create policy rowhook on %s to %I using (true)', target, current_user);
  end if;
end $$;

-- The tables with row security that a statement reads, also through views and functions, and what
-- it does to each. It goes by the names in the text, since Postgres has no way to ask. Its caller
-- gives the `schemas` on its search path.
create function rowhook.secured_tables_in(statement text, schemas name[])
returns table (target regclass, commands text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  with recursive texts (body, relation, lead) as (
    -- The statement's own strings are values. A function's may be SQL.
    select regexp_replace(statement, $re$("[^"]*")|\mE'(?:[^'\\]|\\.|'')*'|'[^']*'$re$, '\1', 'g') collate "C",
      null::oid, null::text collate "C"
    union
    select found.* from texts,
      regexp_matches(body, $re$(?x)
        # what leads to a table
        (?: (\m(?:delete\s+from|from|join|update|using|table|merge\s+into)\M | ,) [\s(]* (?:only\s+)? )?
        (?: ("(?:[^"]|"")+" | [\w$]+) [.] )?  # a schema
        ("(?:[^"]|"")+" | [\w$]+)  # a name
        (\s*[(])?  # what follows a function
      $re$, 'gi') as word,
      lateral (
        select array_agg(case when part ~ '^"' then replace(substr(part, 2, length(part) - 2), '""', '"')
          else lower(part) end)::name[]
        from unnest(word[2:3]) as part
      ) as parsed (names),
      lateral (
        select array(select oid from pg_namespace
          where nspname = any (case when names[1] is null then schemas else names[1:1] end))
      ) as searched (homes),
      lateral (
        select case when relkind = 'v'
          and (pg_has_role(relowner, 'usage') or reloptions::text ~ 'security_invoker=(t|on|y|1)')
          then pg_get_viewdef(oid) end, oid, lower(word[1])
        from pg_class where word[1] is not null and relname = names[2] and relnamespace = any (homes)
        union all
        select coalesce(pg_get_function_sqlbody(oid), prosrc), null, null from pg_proc
        where word[4] is not null and proname = names[2] and pronamespace = any (homes)
          and pronamespace not in ('pg_catalog'::regnamespace, 'rowhook'::regnamespace)
          and (not prosecdef or pg_has_role(proowner, 'usage'))
      ) as found
  )
  select relation, array_agg(distinct command)
  from texts, unnest(case
    when lead ~ '^update' then '{select,update}' when lead ~ '^delete' then '{select,delete}'
    when lead ~ '^merge' then '{select,update,delete}' else '{select}'::text[] end) as command
  where row_security_active(relation) group by relation
$$;

-- Refuses a statement from which row security would hide rows.
create function rowhook.check_row_security(statement text, schemas name[] default pg_catalog.current_schemas(false))
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not rowhook.bypasses_row_security()
    and exists (select from pg_class where relrowsecurity and row_security_active(oid))
  then
    perform rowhook.check_visible(target, variadic commands) from rowhook.secured_tables_in(statement, schemas);
  end if;
end $$;

-- == call/trace.sql
-- Tells `rowhook explain` what a step did in the trigger. The runtime reports on its own hooks.

-- A trace shows values and queries, so only the installing role's sessions get one.
create function rowhook.is_tracing() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting('rowhook.trace', true) = 'on', false)
    and pg_has_role(session_user, current_user, 'member');
end $$;

-- `assigned` has the texts of the columns that the step has changed.
create function rowhook.trace(hook text, outcome text, assigned jsonb default '{}') returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.is_tracing() then
    raise notice '%', json_build_array(json_build_object(
      'hook', hook, 'row', 0, 'outcome', outcome, 'queries', '[]'::json, 'ms', 0, 'inTrigger', true, 'set', assigned
    )) using errcode = '00R01';
  end if;
end $$;

-- Reports a step that has ended, and gives the row's texts for the next. `earlier` has those from
-- before the step. It is null unless the writer asked for a trace, and then Postgres makes no call.
create function rowhook.trace_step(earlier jsonb, hook text, present record) returns jsonb
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  later jsonb := rowhook.texts_of(present);
begin
  perform rowhook.trace(hook, 'done', coalesce(jsonb_object_agg(key, value), '{}'))
  from jsonb_each(later) where value <> earlier -> key;
  return later;
end $$;

-- == call/transport.sql
-- The signed round trip to the runtime, over http or link.
--
-- Where the extension's schema is on the search path, a function there could fit better than a
-- built-in one. So each call has exact types, or names pg_catalog.

-- The URL of one of the runtime's routes. The address may end in a query, which pins a region.
create function rowhook.route(address text, name text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return split_part(address, '?', 1) || '/' || name || coalesce('?' || nullif(split_part(address, '?', 2), ''), '');
end $$;

create function rowhook.send_http(
  endpoint rowhook.settings, id text, stamp text, signatures text, body text
) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  started timestamptz := clock_timestamp();
  deadline timestamptz := started + make_interval(secs => endpoint.timeout_ms / 1000.0);
  wait_ms integer := endpoint.timeout_ms;
  url text := rowhook.route(endpoint.address, 'call');
  usual_timeout text;
  option record;
  -- The extension allows 1 s for connecting. Of its two options for that, the finer one wins.
  connect_option text := 'CURLOPT_CONNECTTIMEOUT';
  usual_connect text := '1';
  status integer;
  answer text;
  error text;
  failure text;
  unused text := set_config('search_path', endpoint.search_path, true);
begin
  for option in select curlopt, value from http_list_curlopt() where value <> ''::text order by 1 loop
    -- Any role can set these for its session, and could then see the call.
    if option.curlopt ~ 'PROXY|DNS_SERVERS'::text
      or option.curlopt ~ 'SSL_VERIFY'::text and option.value !~ '^[12]$'::text
    then
      raise 'Rowhook will not send a call while this session has set %', option.curlopt
        using errcode = 'insufficient_privilege', hint = 'Run http_reset_curlopt() before the write.';
    elsif option.curlopt ~ 'CONNECTTIMEOUT'::text then
      connect_option := option.curlopt;
      usual_connect := option.value;
    end if;
  end loop;

  for attempt in 1..2 loop
    status := null;
    error := null;
    begin
      usual_timeout := current_setting('http.timeout_msec', true);
      -- In seconds or in milliseconds, this is enough to leave it to the total timeout.
      unused := pg_catalog.concat(http_set_curlopt(connect_option::varchar, least(wait_ms, 2000000)::varchar),
        set_config('http.timeout_msec', wait_ms::text, true), set_config('http.keepalive', '1', true));
      select response.status, response.content into status, answer from http((
        'POST', url,
        array[
          ('webhook-id', id), ('webhook-timestamp', stamp), ('webhook-signature', signatures),
          -- Stops curl from waiting for "100 Continue" before a large body.
          ('Expect', '')
        ]::http_header[],
        'application/json', body
      )::http_request) as response;
      unused := set_config('http.timeout_msec', nullif(usual_timeout, ''), true);
    exception when others or query_canceled then
      error := case sqlstate when '57014' then 'cancelled' else sqlerrm end;
    end;
    -- No rollback would put this back.
    unused := http_set_curlopt(connect_option::varchar, usual_connect::varchar)::text;
    -- The extension may report a cancelled statement like a network fault.
    if error ~* 'cancel'::text then
      raise query_canceled using message = 'canceling statement while Rowhook waited for its hooks';
    elsif status = 200 then
      return answer;
    end if;

    -- The second try has the first one's id, which a runtime that did run it refuses.
    exit when attempt = 2 and status = 401;
    failure := case when error is not null then rowhook.describe_failure(error, started, endpoint.timeout_ms)
      else pg_catalog.concat('the runtime answered HTTP ', status, case status
        when 401 then ' (another secret, a wrong clock, or verify_jwt is on)'
        when 404 then ' (the URL is wrong)'
      end) end;
    -- Only a failed connect, or a gateway that found no runtime, is tried again.
    exit when attempt = 2
      or not coalesce(status in (502, 503),
        error ~* 'resolve|(failed to|n.t|not|ssl)[ _]connect|in connection to'::text);
    exit when not rowhook.pause_to_retry(deadline);
    wait_ms := greatest(1, date_part('epoch'::text, deadline - clock_timestamp()) * 1000::float8);
  end loop;
  perform rowhook.unreachable(failure);
end $$;

-- Opens this session's link to "host:port", or to the same as a tls URL, which may end in "?root=file".
create function rowhook.open_link(endpoint rowhook.settings) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parts text[] := regexp_match(endpoint.address, '^(tls:/{2})?([^?]*):([0-9]+)(?:[?]root=(.*))?$');
  target text := format(
    'host=%L port=%s user=rowhook dbname=rowhook gssencmode=disable connect_timeout=%s tcp_user_timeout=%s ',
    btrim(parts[2], '[]'), parts[3], ceil(endpoint.timeout_ms / 1000.0) + 1, endpoint.timeout_ms);
  password text := format('password=%L ', array_to_string(rowhook.sign(endpoint.keys, 'link'), ' '));
  -- connect_timeout counts whole seconds, and since Postgres 16 dblink ignores it. The kernel accepts
  -- connections for a frozen runtime, so only a greeting too large for its buffer ends the wait.
  padding text := 'options=' || repeat('-', 400000);
  root text := regexp_replace(coalesce(parts[4], 'system'), E'[\\\\\' ]', E'\\\\\\&', 'g');
  detail text;
begin
  perform set_config('search_path', endpoint.search_path, true);
  if parts[1] is null then
    perform dblink_connect(endpoint.link_name, pg_catalog.concat(target, password, 'sslmode=disable ', padding));
    return;
  end if;
  -- The request for TLS cannot be padded. So a greeting with no secret goes first, and a runtime
  -- that is alive refuses it.
  begin
    perform dblink_connect(endpoint.link_name, pg_catalog.concat(target, 'password=- sslmode=disable ', padding));
    perform dblink_disconnect(endpoint.link_name);
  exception when others then
    get stacked diagnostics detail = pg_exception_detail;
    if detail ~* 'timed out|timeout'::text then
      raise;
    end if;
  end;
  -- With a file that is not there, libpq looks for no client certificate in the server's home.
  perform dblink_connect(endpoint.link_name,
    pg_catalog.concat(target, password, 'sslmode=verify-full sslcert=rowhook_none sslrootcert=', root));
end $$;

create function rowhook.send_link(endpoint rowhook.settings, message text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  link text := endpoint.link_name;
  started timestamptz := clock_timestamp();
  deadline timestamptz := started + make_interval(secs => endpoint.timeout_ms / 1000.0);
  timeout_ms integer := endpoint.timeout_ms;
  reused boolean;
  sent boolean;
  retried boolean := false;
  answer text;
  unused text := set_config('search_path', endpoint.search_path, true);
begin
  loop
    begin
      reused := coalesce(link = any (dblink_get_connections()), false);
      sent := false;
      if not reused then
        perform rowhook.open_link(endpoint);
      end if;
      sent := true;
      if dblink_send_query(link, message) <> 1 then
        raise 'connection lost';
      end if;
      -- A blocking dblink() could not be timed out. The first result is the answer, the second
      -- its end. Most answers come sooner than the shortest sleep, so the wait starts by spinning.
      for part in 1..2 loop
        while dblink_is_busy(link) = 1 loop
          if clock_timestamp() > deadline then
            raise 'timed out';
          elsif clock_timestamp() > started + interval '1 ms' then
            perform pg_sleep(0.001::float8);
          end if;
        end loop;
        answer := coalesce((select cell from dblink_get_result(link) as result (cell text)), answer);
      end loop;
      return answer;
    exception when others or query_canceled then
      declare
        detail text;
      begin
        get stacked diagnostics detail = pg_exception_detail;
        -- A late answer must not be taken for the next call's.
        if link = any (dblink_get_connections()) then
          perform dblink_disconnect(link);
        end if;
        if sqlstate = '57014' then
          raise;
        end if;
        -- A kept connection may date from before the runtime restarted, so it is made anew. Failing
        -- to connect gets one more try.
        if not (case when reused then clock_timestamp() < deadline
          when sent or retried then false else rowhook.pause_to_retry(deadline) end)
        then
          perform rowhook.unreachable(rowhook.describe_failure(sqlerrm || detail, started, timeout_ms));
        end if;
        retried := not reused;
        endpoint.timeout_ms := greatest(1, date_part('epoch'::text, deadline - clock_timestamp()) * 1000::float8);
      end;
    end;
  end loop;
end $$;

-- One signed round trip. The reply can hold SQL, so it counts only if it is signed for this call.
create function rowhook.send(endpoint rowhook.settings, body text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  id text := 'call_' || gen_random_uuid();
  stamp text := date_part('epoch', clock_timestamp())::bigint;
  signatures text;
  answer text;
  reply text;
begin
  if endpoint.keys is null then
    perform rowhook.raise_outage('Rowhook cannot run the hooks of this write: no runtime is connected',
      'Run "rowhook connect" or "rowhook dev". A seed can write after "select rowhook.quiet()".');
  end if;
  if octet_length(body) > 67108864 then
    raise 'Rowhook cannot send % bytes to the hooks: the limit is 64 MiB', octet_length(body)
      using errcode = '54R02', hint = 'Hide large columns from the model, or select less in the hook.';
  end if;
  signatures := array_to_string(rowhook.sign(endpoint.keys, id || '.' || stamp || '.' || body), ' ');
  endpoint.timeout_ms := rowhook.time_to_wait(endpoint.timeout_ms);
  if endpoint.transport = 'link' then
    answer := rowhook.send_link(endpoint, concat_ws(E'\n', id, stamp, signatures, body));
  else
    answer := rowhook.send_http(endpoint, id, stamp, signatures, body);
  end if;
  -- A signature is 47 characters, and a space follows it.
  reply := substr(answer, 49);
  if (left(answer, 47) = any (rowhook.sign(endpoint.keys, 'reply_' || id || '.' || stamp || '.' || reply)))
    is not true
  then
    perform rowhook.unreachable(case when answer = 'unauthorized'
      then 'the runtime refused the call (another secret, or a wrong clock)'
      else 'the answer was not signed by the runtime' end);
  end if;
  return reply;
end $$;

-- A test call. The reply tells the runtime's clock, models and listeners.
create function rowhook.ping() returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.send(rowhook.endpoint(), '{"phase":"ping"}')
$$;

-- == call/values.sql
-- What the runtime must know to read values from their text.

-- How a driver would parse a type: number, boolean, json, bytes or text, with [] for arrays. A char is
-- text whose padding does not count.
create function rowhook.kind(type oid) returns text
language plpgsql stable strict set search_path = pg_catalog, pg_temp as $$
declare
  found_type record;
begin
  case
    when type in (21, 23, 26, 700, 701) then return 'number';
    when type = 16 then return 'boolean';
    when type in (114, 3802) then return 'json';
    when type = 17 then return 'bytes';
    when type = 1042 then return 'char';
    -- Its items are parted by semicolons.
    when type = 1020 then return 'box[]';
    -- Common scalars, then the arrays of dates and numerics, which Drizzle parses itself.
    when type in (20, 25, 1043, 1114, 1184, 2950, 1115, 1182, 1185, 1231) then return 'text';
    else select typbasetype, typelem, typinput into found_type from pg_type where oid = type;
  end case;
  if found_type.typbasetype <> 0 then
    return rowhook.kind(found_type.typbasetype);
  elsif found_type.typinput = 'array_in'::regproc then
    return replace(rowhook.kind(found_type.typelem), '[]', '') || '[]';
  end if;
  return 'text';
end $$;

-- The JSON list that names the fields of a row's text, as in ["number id", "text title"]. It fails if
-- the table lacks a column, unless that is among the `dropped` ones.
create function rowhook.layout(target regclass, columns text[], hidden text[], dropped text[] default '{}') returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  layout text;
  missing text;
  virtual text;
begin
  select json_agg(
      case when name = any (dropped) then '@dropped'
        when name = any (hidden) then 'hidden' else rowhook.kind(atttypid) end ||
      case when attgenerated <> '' then '* ' else ' ' end || name order by position
    ),
    string_agg(format('"%s"', name), ', ') filter (where attname is null and name <> all (dropped)),
    string_agg(format('"%s"', name), ', ') filter (where attgenerated = 'v')
  into layout, missing, virtual
  from unnest(columns) with ordinality as wanted (name, position)
  left join pg_attribute on attrelid = target and attname = name and attnum > 0;
  if missing is not null then
    raise 'The table % has no column %, which its Drizzle table declares', target, missing
      using errcode = '55R01',
        hint = 'Apply your migrations, or correct the Drizzle table or the "casing" option.';
  elsif virtual is not null then
    raise 'Triggers cannot read the virtual column % of %', virtual, target using errcode = '55R01',
      hint = 'Make it STORED, or leave it out of the model''s Drizzle table.';
  end if;
  return layout;
end $$;

-- The column names and kinds of a query's result, as JSON members, from one of its rows.
create function rowhook.describe(sample record, named boolean) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  names text[];
  kinds text[] := '{}';
  bytes bytea;
  at integer := 5;
begin
  if named then
    names := array(select json_object_keys(rowhook.safe_json(sample)));
  end if;
  -- The binary form is the only place where a record shows the types of its fields.
  begin
    bytes := record_send(sample);
  exception when undefined_function or untranslatable_character then
    bytes := record_send(json_populate_record(sample, (
      select json_object_agg(name, null::text) from json_object_keys(rowhook.safe_json(sample)) as name
    )));
  end;
  while at < length(bytes) loop
    kinds := kinds || rowhook.kind(('x' || encode(substr(bytes, at, 4), 'hex'))::bit(32)::bigint::oid);
    at := at + 8 + greatest(('x' || encode(substr(bytes, at + 4, 4), 'hex'))::bit(32)::integer, 0);
  end loop;
  return format('"names":%s,"kinds":%s', coalesce(to_json(names), '[]'), to_json(kinds));
end $$;

-- == call/verdicts.sql
-- Applies what hooks have decided.

-- Raises the veto or the failure in a reply.
create function rowhook.refuse(reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  error jsonb := reply -> 'error';
begin
  if error ->> 'code' = '53R01' then
    perform rowhook.raise_outage(error ->> 'message', 'Make the hook quicker, or raise --timeout.');
  elsif error ->> 'code' like 'PT%' then
    perform rowhook.raise_veto(error ->> 'code', error ->> 'message', error ->> 'column', error ->> 'detail');
  elsif error ? 'hint' then
    raise using errcode = error ->> 'code', message = error ->> 'message', hint = error ->> 'hint';
  end if;
  raise using errcode = error ->> 'code', message = error ->> 'message';
end $$;

-- The veto of a step that runs in the trigger. Its message is made one line, as the runtime's are.
create function rowhook.veto(hook text, message text, status integer, field text, detail text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.trace(hook, 'veto');
  message := regexp_replace(left(coalesce(message, 'The write was refused'), 2000), '[[:cntrl:]]+', ' ', 'g');
  perform rowhook.raise_veto('PT' || status, message, field, detail);
end $$;

-- Fails the write with a veto. `vetoOf` knows one by its hint, so that text must never change.
--
-- PostgREST copies the message of a PTxyz error into the HTTP status line, where only ASCII is safe.
-- Any other message goes in a PGRST error, which gives the same status and body. That is left out
-- inside an exception block, whose handler expects PTxyz.
create function rowhook.raise_veto(code text, message text, field text, detail text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  hint constant text := 'A Rowhook hook vetoed this write.';
begin
  if message collate "C" ~ '[^ -~]' and rowhook.is_rest_request() and not rowhook.in_subtransaction() then
    raise using errcode = 'PGRST',
      message = json_build_object('code', code, 'message', message, 'details', detail, 'hint', hint),
      detail = json_build_object('status', substr(code, 3)::integer, 'headers', json_build_object());
  elsif detail is not null then
    raise using errcode = code, message = message, hint = hint, detail = detail, column = coalesce(field, '');
  end if;
  raise using errcode = code, message = message, hint = hint;
end $$;

-- Whether a savepoint or an exception block is open. A subtransaction that has written holds a lock
-- on its own id, beside that of the transaction, so this writes first.
create function rowhook.in_subtransaction() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.set_note('subtransaction', gen_random_uuid()::text);
  return (select count(*) > 1 from pg_locks where pid = pg_backend_pid() and locktype = 'transactionid');
end $$;

-- The statement with which a foreign key's action is writing the row in hand, if one is. Those
-- spell out their operators.
create function rowhook.foreign_key_action() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  callers text;
begin
  get diagnostics callers = pg_context;
  -- A model's state function appears in the text of statements, and is never one of the callers.
  callers := regexp_replace(callers, 'rowhook_triggers[.]on_\w*_state[(]', '', 'g');
  return substring(
    substring(callers from '(?:rowhook_triggers[.]on_[^\n]*\n[^\n]*)?rowhook_triggers[.]on_[^\n]*\n([^\n]*)')
    from '((?:DELETE FROM|UPDATE) (?:ONLY )?".*) WHERE .* OPERATOR[(]');
end $$;

-- Whether the row in hand is following its parent's new key. A writer can spell a statement as a
-- foreign key does, but only a foreign key runs it as the table's owner.
create function rowhook.follows_parent(part regclass, writer name) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(rowhook.foreign_key_action() ~ '^UPDATE .* = [$]\d+$', false) and exists (
    select from pg_class
    where oid in (part, pg_partition_root(part)) and pg_get_userbyid(relowner) = writer
  );
end $$;

-- Refuses a verdict that would leave an orphan or lose a row: a skip, or putting back a column that
-- a foreign key's action is changing.
create function rowhook.check_verdict(model text, operation text, moving boolean, reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  action text := rowhook.foreign_key_action();
begin
  if action is not null and reply ? 'skip' then
    raise 'Cannot skip a row of % during a cascade: it would be left without its parent', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  elsif exists (
    select from jsonb_array_elements_text(reply -> 'restored') as name
    where strpos(action, format(' "%s" = ', replace(name, '"', '""'))) > 0
  ) then
    raise 'Cannot keep the foreign key of % during a cascade: it would be left without its parent', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  elsif moving and reply ? 'skip' and operation = 'DELETE' then
    perform rowhook.move_arrives(model);
  elsif moving and reply ? 'skip' then
    raise 'Cannot skip a row of % while it is moving between partitions: it would be lost', model
      using errcode = '38R01', hint = 'Veto the write instead.';
  end if;
end $$;

-- == outbox/admin.sql
-- Looking at the outbox, and repairing it.

-- For each listener: its state, what waits for it, and how long the oldest of that has been due.
create function rowhook.status() returns table (
  listener text, state text, pending bigint, running bigint, retrying bigint, dead bigint,
  lag_seconds double precision
)
language sql stable set search_path = pg_catalog, pg_temp as $$
  with queue as (
    select coalesce(max(active), '{}') as active, coalesce(max(paused), '{}') as paused from rowhook.queue
  ), items (listener, kind, count, at) as (
    select listener, kind, count, at from (
      select targets, case when id <@ (select rowhook.leased_ids()) then 'running' else 'pending' end as kind,
        count(*), min(at) as at
      from rowhook.changes group by 1, 2
    ) as alike, unnest(targets) as target, rowhook.split_target(target)
    where not rowhook.is_marker(event)
    union all
    select listener collate "default",
      case when worker <> 0 then 'running' when last_error is not null then 'retrying' else 'pending' end, 1, at
    from rowhook.deliveries where not done
    union all
    select listener, 'dead', 1, null from rowhook.dead_letters
    union all
    select unnest(active || paused), 'none', 0, null from queue
  )
  select listener,
    case when listener = any (paused) then 'paused' when listener = any (active) then 'active' else 'parked' end,
    sum(count * (kind = 'pending')::integer)::bigint,
    sum(count * (kind = 'running')::integer)::bigint,
    sum(count * (kind = 'retrying')::integer)::bigint,
    sum(count * (kind = 'dead')::integer)::bigint,
    greatest(0, date_part('epoch', rowhook.now() - min(at)))
  from items, queue group by listener, active, paused order by listener
$$;

-- Keeps a listener's changes waiting, without holding up other listeners.
create function rowhook.pause(listener text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.lock_queue();
  update rowhook.queue set paused = array_remove(paused, listener) || listener where one;
$$;

create function rowhook.resume(listener text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  update rowhook.queue set paused = array_remove(paused, listener),
    active = array_remove(active, listener) || listener
  where listener = any (paused);
  select rowhook.wake_up();
$$;

-- Makes the retries that wait for their time due at once, and ends a pause that a service asked for.
-- Null matches every listener. Each row's changes keep their order, since only its first is ever due.
create function rowhook.retry_now(listener text default null) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  now timestamptz := rowhook.now();
  hurried bigint;
begin
  update rowhook.deliveries d set due = now
  where worker = 0 and last_error is not null and d.listener = coalesce(retry_now.listener, d.listener)
    and due is not null and greatest(due, (queue.throttled ->> d.listener)::timestamptz) > now;
  get diagnostics hurried = row_count;
  update rowhook.queue set throttled = throttled || coalesce((
    select jsonb_object_agg(key, least(value::timestamptz, now)) from jsonb_each_text(throttled)
    where key = coalesce(listener, key)
  ), '{}') where one;
  perform rowhook.wake_up();
  return hurried;
end $$;

-- Queues dead letters again, oldest first, behind their rows' pending changes. Null matches all.
create function rowhook.retry_dead(ids bigint[] default null, listener text default null) returns bigint
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.lock_queue();
  with revived as (
    delete from rowhook.dead_letters d
    where (ids is null or id = any (ids)) and (retry_dead.listener is null or d.listener = retry_dead.listener)
    returning *
  ), queued as (
    insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, token, memory)
    select lane, lane, model, array[event || ' ' || revived.listener], layout, old, new, actor, token, memory
    from revived order by id
    returning id, key
  ), kept as (
    -- The row's key may change before a worker takes the change, so its aliases must last until then.
    insert into rowhook.aliases (key, row_queue, retried)
    select key, key, max(id) from queued where key is not null group by key
    on conflict (key) do update set retried = excluded.retried
  )
  select count(*) from queued
$$;

create function rowhook.discard_dead(ids bigint[] default null, listener text default null) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  row_queues bigint[];
begin
  perform rowhook.lock_queue();
  with discarded as (
    delete from rowhook.dead_letters d
    where (ids is null or id = any (ids)) and (discard_dead.listener is null or d.listener = discard_dead.listener)
    returning lane
  )
  select coalesce(array_agg(lane), '{}') into row_queues from discarded;
  perform rowhook.forget_aliases(row_queues);
  return cardinality(row_queues);
end $$;

-- Deletes what is parked for a listener that is paused, or gone for good.
create function rowhook.discard_parked(name text) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  ids bigint[];
  waiting bigint;
begin
  if name = any (queue.active) and name <> all (queue.paused) then
    raise 'Cannot discard the changes of "%": the listener is active', name
      using errcode = 'object_in_use', hint = 'Remove or pause the listener first.';
  end if;
  ids := array(select id from rowhook.deliveries where listener = name and worker + 0 = 0);
  perform rowhook.finish(ids, 0, false);
  -- Also what no worker has taken in yet.
  with matching as (
    select id, array_agg(target) as gone from rowhook.changes, unnest(targets) as target, rowhook.split_target(target)
    where listener = name and not id <@ (select rowhook.leased_ids()) group by id
  ), updated as (
    update rowhook.changes c set targets = array(select t from unnest(targets) as t where t <> all (gone))
    from matching m where c.id = m.id returning cardinality(gone) as count
  )
  select coalesce(sum(count), 0) into waiting from updated;
  return cardinality(ids) + waiting;
end $$;

-- == outbox/claims.sql
-- Leases deliveries that are due, within their listeners' limits.

-- When the next delivery of a listener is due. `since` is where to start looking.
create function rowhook.next_due(name text, since timestamptz default '-infinity') returns timestamptz
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select due from rowhook.deliveries
    where worker = 0 and listener = name and due is not null and due >= since order by due limit 1
  );
end $$;

-- Whether so many calls of a batch listener have failed in a row that its service may be down. It
-- then gets one change at a time until a call succeeds. `PROBE_AFTER` in `retry.ts` is the same number.
create function rowhook.is_probing(name text, queue rowhook.queue) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce((queue.failed_calls -> name)::integer >= 2 and queue.options -> name ? 'batch', false);
end $$;

-- How many more runs of a listener may start, null for any number. If time alone raises that from
-- 0, `opens` says when. `wants` is how many of its slots the holder has free.
create function rowhook.allowance(
  holder bigint, name text, wants integer, options jsonb, throttled_until timestamptz,
  out runs integer, out opens timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  per interval := (options -> 'rateLimit' ->> 'per')::integer * interval '1 ms';
  cap integer := options -> 'concurrency';
begin
  if throttled_until > now then
    select 0, throttled_until into runs, opens;
    return;
  end if;
  -- After a pause it starts with one run at a time, and doubles that twice a second.
  if throttled_until is not null then
    cap := least(cap, 1 << least(20, floor(2 * date_part('epoch', now - throttled_until)))::integer);
    holder := 0;
  elsif cap is not null then
    -- Counting the holder's own runs would mean reading past all that it has ever finished.
    cap := wants;
  end if;
  if cap is not null then
    select greatest(0, cap - count(distinct coalesce(call, id))) into runs from rowhook.deliveries
    where worker = any (array(select id from rowhook.workers where id > 0 and id <> holder))
      and worker <> 0 and listener = name;
  end if;
  if per is not null then
    delete from rowhook.starts where listener = name and at <= now - per;
    select least(runs, greatest(0, room)),
      case when room > 0 then null when oldest < 'infinity' then oldest + per else now + per end
    into runs, opens from (
      select (options -> 'rateLimit' -> 'count')::integer - coalesce(sum(count), 0) as room, min(at) as oldest
      from rowhook.starts where listener = name
    ) as recent;
  end if;
end $$;

-- Leases up to `most` deliveries of a listener that are due between `since` and `until`.
create function rowhook.claim_heads(holder bigint, name text, most integer, since timestamptz, until timestamptz)
returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  with leased as (
    update rowhook.deliveries set worker = holder, call = null, probe = false where ctid = any (array(
      select ctid from rowhook.deliveries
      where worker = 0 and listener = name and due between since and until order by due, id limit most
    )) returning id
  )
  select coalesce(array_agg(id), '{}') into ids from leased;
  return ids;
end $$;

-- The same for one call of a batch listener, which gets what waits behind each head as well.
create function rowhook.claim_batch(holder bigint, name text, most integer, since timestamptz, until timestamptz)
returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[] := '{}';
  head record;
begin
  for head in
    select id, row_queue, listener_queue, largest_batch from rowhook.deliveries
    where worker = 0 and listener = name and due between since and until order by due, id limit most
  loop
    most := least(most, head.largest_batch);
    exit when cardinality(ids) >= most;
    ids := ids || head.id || array(
      select id from (
        select id, min(id) over first = head.id and bool_and(id = head.id
          or worker = 0 and due is null and crashes < 2 and not unscreened and coalesce(rested_at <= until, true)
        ) over first as free
        from (
          select * from rowhook.deliveries
          where row_queue = head.row_queue and listener_queue = name and head.listener_queue = name
          order by id limit most - cardinality(ids)
        ) as queued
        window first as (order by id)
      ) as followers where free and id <> head.id
    );
  end loop;
  update rowhook.deliveries set worker = holder, call = ids[1], probe = false where id = any (ids);
  return ids;
end $$;

-- Leases one delivery of a failing batch listener, unless such a probe is under way. It prefers one
-- that has failed the least, and scatters its picks, since bad changes often come in a run.
create function rowhook.claim_probe(holder bigint, name text, since timestamptz, until timestamptz) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  if not exists (select from rowhook.deliveries where worker <> 0 and listener = name and probe) then
    update rowhook.deliveries set worker = holder, call = id, probe = true where id = (
      select id from (
        select id, last_error is not null as failed, lone_failures from rowhook.deliveries
        where worker = 0 and listener = name and due between since and until order by due, id limit 10000
      ) as oldest order by failed, lone_failures, hashint8(id) limit 1
    ) returning array[id] into ids;
  end if;
  return coalesce(ids, '{}');
end $$;

-- Leases the deliveries for up to `allowed` calls of a listener, and counts those calls.
create function rowhook.claim_calls(
  holder bigint, name text, allowed integer, batch integer, probing boolean, since timestamptz, until timestamptz,
  out claimed bigint[], out calls integer
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  if batch is null then
    claimed := rowhook.claim_heads(holder, name, allowed, since, until);
    calls := cardinality(claimed);
    return;
  end if;
  calls := 0;
  while calls < allowed loop
    ids := case when probing then rowhook.claim_probe(holder, name, since, until)
      else rowhook.claim_batch(holder, name, batch, since, until) end;
    exit when ids = '{}';
    claimed := claimed || ids;
    calls := calls + 1;
  end loop;
end $$;

-- A delivery that has seen two workers die is quarantined: it runs alone, so that a third death has
-- one possible cause. `alone` says that there is one, which the holder gets once it is idle.
create function rowhook.claim_quarantined(
  holder bigint, wants jsonb, options jsonb, idle boolean, queue rowhook.queue,
  out claimed bigint[], out alone boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  quarantined record;
begin
  select id, listener into quarantined from rowhook.deliveries, cast(wants -> listener as integer) as want
  where crashes >= 2 and worker + 0 = 0 and due is not null and want > 0 and listener <> all (queue.paused)
    and (rowhook.allowance(holder, listener, want, options -> listener,
      (queue.throttled ->> listener)::timestamptz)).runs is distinct from 0
  order by id limit 1;
  alone := found;
  if alone and idle then
    update rowhook.deliveries set worker = holder, call = null, probe = false where id = quarantined.id
    returning array[id] into claimed;
    insert into rowhook.starts (listener, holder, count)
    select quarantined.listener, holder, 1 where options -> quarantined.listener ? 'rateLimit';
  end if;
end $$;

-- Leases for each listener up to the number of calls that it `wants`. `due` is when there will be more,
-- and `oldest` where the next search can start. Changes written after `seen_until` are yet to be taken.
create function rowhook.claim(
  holder bigint, wants jsonb, options jsonb, since timestamptz, seen_until timestamptz, queue rowhook.queue,
  out claimed bigint[], out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  name text;
  want integer;
  own jsonb;
  first timestamptz;
  opens timestamptz;
  until timestamptz;
  allowed integer;
  got record;
begin
  for name, want in select key, value::integer from jsonb_each(wants - queue.paused) loop
    first := rowhook.next_due(name, since);
    oldest := least(oldest, first);
    continue when first is null or want = 0;
    own := options -> name;
    opens := null;
    if first <= now then
      allowed := null;
      if own is not null or queue.throttled ? name then
        select * into allowed, opens
        from rowhook.allowance(holder, name, want, own, (queue.throttled ->> name)::timestamptz);
      end if;
      until := now;
      -- A burst has not rested while more of it may be among the changes that are yet to be merged.
      if own ? 'debounce' then
        until := least(now, seen_until,
          (select at from rowhook.deliveries where unscreened and listener = name order by id limit 1));
      end if;
      got := rowhook.claim_calls(holder, name, least(allowed, want, 1000), (own -> 'batch')::integer,
        rowhook.is_probing(name, queue), first, until);
      claimed := claimed || got.claimed;
      if got.calls > 0 and own ? 'rateLimit' then
        insert into rowhook.starts (listener, holder, count) values (name, holder, got.calls);
      end if;
      first := rowhook.next_due(name, first);
    end if;
    due := least(due, case when first is not null then greatest(first, opens) end);
  end loop;
  claimed := nullif(claimed, '{}');
end $$;

-- == outbox/debounce.sql
-- Merges a burst of one row's changes into one delivery, for listeners with `debounce`.
--
-- Beside its own events, such a listener gets the markers "(edit)" and "(end)" for writes that it
-- does not hear (`model/bursts.ts`). They act on the burst and are never delivered.

create function rowhook.is_marker(event text) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select event in ('(edit)', '(end)')
$$;

-- Applies these new deliveries, which are in order, to the bursts ahead of them.
create function rowhook.merge_bursts(ids bigint[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted bigint;
  later rowhook.deliveries;
  merged boolean;
  row_queues bigint[];
  listener_queues text[];
begin
  foreach wanted in array ids loop
    select * into later from rowhook.deliveries where id = wanted;
    merged := later.old is not null and later.event <> '(end)' and rowhook.merge_into_burst(later);
    if later.event = '(end)' then
      -- Nothing merges into a delivery that has no key.
      update rowhook.deliveries set key = null
      where id = any (array(
        select id from rowhook.deliveries_ahead(later) where key = coalesce(later.old_key, later.key)
      ));
    end if;
    if merged or rowhook.is_marker(later.event) then
      delete from rowhook.deliveries where id = later.id;
    end if;
    row_queues := row_queues || later.row_queue;
    listener_queues := listener_queues || (later.listener_queue collate "default");
  end loop;
  perform rowhook.advance_queues(array_agg(row_queue), array_agg(listener_queue))
  from (select distinct * from unnest(row_queues, listener_queues)) as touched (row_queue, listener_queue);
end $$;

-- The deliveries that one could merge into, nearest first. There are two, since a listener that hears
-- `saved` beside `created` or `updated` has two deliveries for one change.
create function rowhook.deliveries_ahead(later rowhook.deliveries) returns setof rowhook.deliveries
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return query select * from rowhook.deliveries
  where row_queue = later.row_queue and listener_queue = later.listener_queue and id < later.id
  order by id desc limit 2;
end $$;

-- Gives a delivery's row to the burst ahead of it, unless that has rested or been tried.
create function rowhook.merge_into_burst(later rowhook.deliveries) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier rowhook.deliveries;
  rests timestamptz;
begin
  for earlier in select * from rowhook.deliveries_ahead(later) loop
    if earlier.event = later.event or earlier.event = 'created' and later.event in ('updated', '(edit)') then
      exit when (earlier.worker = 0 and earlier.attempts = 0 and earlier.last_error is null
        and later.rested_at is not null and later.at < earlier.rested_at
        and earlier.key = coalesce(later.old_key, later.key)
        and earlier.listener = later.listener and earlier.layout = later.layout) is not true;
      -- A row that never rests is heard after ten times the wait.
      rests := least(later.rested_at, earlier.at + (later.rested_at - later.at) * 10);
      update rowhook.deliveries set rested_at = rests, due = case when due is not null then rests end,
        new = rowhook.merge_hidden_changes(layout, new, later.new),
        key = later.key, actor = later.actor, chain = later.chain
      where id = earlier.id;
      return true;
    end if;
    exit when not array[earlier.event, later.event] <@ '{created,updated,saved,(edit)}';
  end loop;
  return false;
end $$;

-- The fields of a row's text, still quoted.
create function rowhook.fields_of(row_text text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(select field[1] from regexp_matches(row_text, '[(,]("(?:[^"]|"")*"|[^,)]*)', 'g') as field)
$$;

-- The text of the `later` row, in which a hidden column counts as changed if it changed in either.
create function rowhook.merge_hidden_changes(layout text, earlier text, later text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if strpos(layout, '"hidden') = 0 then
    return later;
  end if;
  return (
    select '(' || string_agg(case when kind like 'hidden%' and b = '' then a else b end, ',' order by position) || ')'
    from rows from (
      json_array_elements_text(layout::json), unnest(rowhook.fields_of(earlier)), unnest(rowhook.fields_of(later))
    ) with ordinality as f (kind, a, b, position)
  );
end $$;

-- The oldest deliveries of these listeners whose `when` a worker must test before they can be merged.
-- Testing has no effect, so it needs no lease.
create function rowhook.unscreened(listeners jsonb) returns bigint[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return nullif(array(
    select id from jsonb_object_keys(listeners) as name, lateral (
      select id from rowhook.deliveries where unscreened and listener = name order by id limit 1000
    ) as oldest
  ), '{}');
end $$;

-- Applies a worker's verdicts, which are lists of ids. An `accepted` delivery remembers so, since
-- `when` might decline the merged change. If `when` threw, the `undecided` one runs alone, and fails there.
create function rowhook.apply_screening(screened jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  accepted bigint[] := screened ->> 'accepted';
  undecided bigint[] := screened ->> 'undecided';
  declined bigint[] := screened ->> 'declined';
  ids bigint[];
begin
  declined := array(select id from unnest(declined) as wanted, lateral (
    select id from rowhook.deliveries where id = wanted and unscreened is true offset 0
  ) as pending);
  if declined <> '{}' then
    perform rowhook.finish(declined, 0, false);
    perform rowhook.record(report) from jsonb_array_elements(screened -> 'history') as report;
  end if;
  with updated as (
    update rowhook.deliveries set unscreened = false,
      memory = case when id = any (accepted) then '{"accepted": true}' end,
      rested_at = case when id = any (accepted) then rested_at end
    where id = any (accepted || undecided) and unscreened is true returning id
  )
  select array_agg(id order by id) into ids from updated;
  perform rowhook.merge_bursts(ids) where ids is not null;
end $$;

-- == outbox/exchange.sql
-- A worker's one round trip, in which it reports results and gets more work. `outbox/queue.ts`
-- describes the request and the response.

-- When the oldest change that no worker has claimed was written.
create function rowhook.oldest_unclaimed() returns timestamptz
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (select at from rowhook.changes_in((rowhook.lease_of(0)).ids, 1));
end $$;

-- Whether an exchange has anything to do, and if not, when it will. It only reads, so an idle poll takes no lock.
create function rowhook.look(
  request jsonb, since timestamptz, queue rowhook.queue,
  out has_work boolean, out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  has_work := request -> 'report' <> '{}' or rowhook.oldest_unclaimed() is not null;
  if not has_work then
    select min(first) filter (where want::integer > 0), min(first) into due, oldest
    from jsonb_each((request -> 'wants') - queue.paused) as listener (name, want),
      rowhook.next_due(name, since) as first;
    has_work := (due <= rowhook.now()) is true or queue is distinct from rowhook.with_listeners(queue)
      or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
  end if;
end $$;

-- Renews a worker's lease if it is half spent. False if the lease was taken over, or if this request
-- was delayed by a broken connection and one of a later generation has passed it.
create function rowhook.check_lease(holder bigint, sent_generation bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not exists (select from rowhook.workers where id = holder and generation <= sent_generation) then
    return false;
  end if;
  update rowhook.workers set generation = sent_generation, expires_at = clock_timestamp() + lease
  where id = holder and (generation < sent_generation or expires_at < clock_timestamp() + lease / 2);
  return true;
end $$;

-- Records how a worker's calls ended, and takes back what it no longer wants.
create function rowhook.apply_report(holder bigint, report jsonb, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if report ? 'started' then
    update rowhook.starts s set at = rowhook.now()
    where listener = any (array(select jsonb_array_elements_text(report -> 'started')))
      and at = 'infinity' and s.holder = apply_report.holder;
  end if;
  if report ? 'done' then
    perform rowhook.succeed(holder, report -> 'done');
  end if;
  if report ? 'failures' then
    perform rowhook.fail(holder, report -> 'failures', queue);
  end if;
  if report ? 'screened' then
    perform rowhook.apply_screening(report -> 'screened');
  end if;
  if report ? 'kept' then
    perform rowhook.give_back(holder, array(select jsonb_array_elements_text(report -> 'kept')), false, queue);
  end if;
  -- The batches were halved for an outage, and not for a bad change.
  if report ? 'recovered' then
    update rowhook.deliveries set largest_batch = null
    where report -> 'recovered' ? listener and worker + 0 = 0 and largest_batch is not null and lone_failures = 0;
  end if;
end $$;

-- The queue's state with its lists brought up to date. A listener is `active` if a live worker has it
-- and it is not paused. It is `ordered` if its deliveries share their row's queue with other
-- listeners'. The rest may wait for long, so each has a listener queue, where it holds nobody up.
create function rowhook.with_listeners(queue rowhook.queue) returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  -- A pause is remembered for the 4 s in which its listener speeds up again.
  if queue.throttled <> '{}' then
    queue.throttled := queue.throttled - array(
      select key from jsonb_each_text(queue.throttled) where value::timestamptz < rowhook.now() - interval '4 s'
    );
  end if;
  select coalesce(array_agg(name order by name), '{}'), coalesce(array_agg(name order by name) filter (
    where not queue.throttled ? name and not coalesce(queue.options -> name ?| '{batch,debounce,rateLimit}', false)
  ), '{}')
  into queue.active, queue.ordered
  from (select distinct unnest(listeners) from rowhook.workers where id > 0) as live (name)
  where name <> all (queue.paused);
  return queue;
end $$;

-- Stores and gives the queue's state, with the pauses and the counts of failed calls that a worker reports.
create function rowhook.update_queue(stored rowhook.queue, report jsonb) returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := stored;
begin
  if report ? 'pauses' then
    queue.throttled := queue.throttled || (
      select jsonb_object_agg(key,
        greatest((queue.throttled ->> key)::timestamptz, rowhook.now() + value::float8 * interval '1 ms'))
      from jsonb_each_text(report -> 'pauses')
    );
  end if;
  queue.failed_calls := jsonb_strip_nulls(queue.failed_calls || coalesce(report -> 'failedCalls', '{}'));
  queue := rowhook.with_listeners(queue);
  if queue is distinct from stored then
    update rowhook.queue as q
    set (active, ordered, throttled, failed_calls) = (queue.active, queue.ordered, queue.throttled, queue.failed_calls)
    where one;
  end if;
  -- A listener that is no longer `ordered` moves out of the others' way.
  if (queue.ordered @> stored.ordered) is not true then
    perform rowhook.set_aside(array_agg(row_queue), array_agg(listener)) from (
      select distinct row_queue, listener from rowhook.deliveries
      where row_queue is not null and listener_queue = '' and listener <> all (queue.ordered)
    ) as waiting having count(*) > 0;
  end if;
  return queue;
end $$;

-- Gives a worker a quarantined delivery alone, or else new changes and the deliveries that are due.
create function rowhook.assign_work(
  holder bigint, request jsonb, since timestamptz, last_id bigint, queue rowhook.queue,
  out leased int8multirange, out claimed bigint[], out alone boolean, out taken integer, out more boolean,
  out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  quota integer := request -> 'quota';
  oldest_unclaimed timestamptz;
begin
  select q.claimed, q.alone, 0, false, rowhook.now() into claimed, alone, taken, more, due
  from rowhook.claim_quarantined(holder, request -> 'wants', request -> 'options',
    (request -> 'idle')::boolean, queue) as q;
  if alone then
    return;
  end if;
  oldest_unclaimed := rowhook.oldest_unclaimed();
  if oldest_unclaimed is not null and quota > 0 then
    select t.taken, nullif(t.leased, '{}'), least(since, t.waiting_since) into taken, leased, since
    from rowhook.take(holder, quota, request -> 'bulk', (request ->> 'stillHeld')::int8multirange, last_id, queue) as t;
    oldest_unclaimed := case when taken = quota then rowhook.oldest_unclaimed() end;
  end if;
  more := oldest_unclaimed is not null;
  select * into claimed, due, oldest
  from rowhook.claim(holder, request -> 'wants', request -> 'options', since, oldest_unclaimed, queue);
end $$;

-- The listeners of which a worker must start nothing that it already holds.
create function rowhook.stopped_listeners(queue rowhook.queue) returns text[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if queue.throttled = '{}' and queue.failed_calls = '{}' then
    return queue.paused;
  end if;
  return queue.paused
    || array(select key from jsonb_each_text(queue.throttled) where value::timestamptz > rowhook.now())
    || array(select name from jsonb_object_keys(queue.failed_calls) as name where rowhook.is_probing(name, queue));
end $$;

-- Only ids come back, since a stalled client that stopped reading would keep the queue's lock. The
-- planner's statistics of a queue are always stale, so it is left no choice but the indexes.
create function rowhook.exchange(
  runtime integer, holder bigint, request jsonb,
  out alive boolean, out leased int8multirange, out claimed bigint[], out unscreened bigint[],
  out alone boolean, out taken integer, out more boolean,
  out due_in_ms double precision, out oldest_ms double precision, out stopped text[], out failed_calls jsonb,
  out history boolean, out secured boolean, out deadlock_ms double precision
)
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set work_mem = '32MB' as $$
declare
  last_id bigint := case when pg_current_xact_id_if_assigned() is null
    then coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0) end;
  since timestamptz := coalesce(to_timestamp(floor((request ->> 'since')::float8) / 1000), '-infinity');
  now timestamptz := rowhook.now();
  queue rowhook.queue;
  has_work boolean;
  due timestamptz;
  oldest timestamptz;
begin
  -- This read waits for a migration that has locked the table, so the check sees the version after it.
  select * into queue from rowhook.queue q where one;
  if runtime < rowhook.oldest_runtime() then
    raise 'The rowhook schema has been upgraded past this runtime' using errcode = '55R03';
  end if;
  select true, false, 0, false into alive, alone, taken, more;
  perform rowhook.suppress_wake_ups((request -> 'suppressMs')::integer) where request ? 'suppressMs';

  select * into has_work, due, oldest from rowhook.look(request, since, queue);
  if has_work then
    queue := rowhook.lock_queue();
    alive := rowhook.check_lease(holder, (request -> 'generation')::bigint);
    if not alive then
      return;
    end if;
    perform rowhook.apply_report(holder, request -> 'report', queue);
    perform rowhook.rescue(queue);
    queue := rowhook.update_queue(queue, request -> 'report');
    select * into leased, claimed, alone, taken, more, due, oldest
    from rowhook.assign_work(holder, request, since, last_id, queue);
  end if;

  unscreened := rowhook.unscreened((request -> 'wants') - queue.paused);
  due_in_ms := 1000 * date_part('epoch', due - rowhook.now());
  oldest_ms := 1000 * date_part('epoch', case when not alone then least(oldest, now - interval '250 ms') end);
  stopped := rowhook.stopped_listeners(queue);
  failed_calls := queue.failed_calls;
  history := queue.history_size > 0;
  deadlock_ms := 1000 * date_part('epoch', current_setting('deadlock_timeout')::interval);
  if (leased is not null or claimed is not null) and not rowhook.bypasses_row_security() then
    secured := exists (select from pg_class where relrowsecurity and row_security_active(oid));
  end if;
end $$;

-- == outbox/history.sql
-- Keeps and bounds the record of deliveries.

-- Records one attempt. `written` is its change's time since the epoch and, like `duration`, in milliseconds.
create function rowhook.record_one(
  model text, event text, listener text, outcome text, attempt integer,
  change bigint, key text, written bigint, duration integer
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  insert into rowhook.history_packs
    (id, hash, count, attempt, model, event, listener, outcome, changes, keys, written, durations)
  values (nextval('rowhook.history_records'), hashtext(coalesce(key, '')), 1, attempt, model, event, listener, outcome,
    array[change], array[key], array[written], array[duration]);
end $$;

-- Records attempts of one listener that ended alike. Lists in `report` are array literals.
create function rowhook.record(report jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  outcome text := coalesce(report ->> 'outcome', 'done');
  changes bigint[] := report ->> 'changes';
  keys text[] := report ->> 'keys';
  written bigint[] := report ->> 'written';
  durations integer[] := report ->> 'durations';
begin
  if cardinality(changes) >= 64 then
    insert into rowhook.history_packs
      (id, hashes, count, attempt, model, event, listener, outcome, changes, keys, written, durations)
    select max(nextval('rowhook.history_records')), array_agg(hashtext(coalesce(key, ''))), count(*),
      (report -> 'attempt')::integer, report ->> 'model', report ->> 'event', report ->> 'listener', outcome,
      changes, keys, written, durations
    from unnest(keys) as key;
  else
    perform rowhook.record_one(report ->> 'model', report ->> 'event', report ->> 'listener', outcome,
      (report -> 'attempt')::integer, it.change, it.key, it.written, it.duration)
    from unnest(changes, keys, written, durations) as it (change, key, written, duration);
  end if;
end $$;

-- The records of one row, oldest first.
create function rowhook.history_of(model text, key text) returns table (
  event text, listener text, outcome text, attempt integer, change bigint,
  written_at timestamptz, ended_at timestamptz, duration interval
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select event, listener, outcome, attempt, changes[place], to_timestamp(written[place] / 1000.0), at,
    durations[place] * interval '1 ms'
  from (
    select * from rowhook.history_packs p where hash = hashtext(key) and p.model = history_of.model
    union all
    select * from rowhook.history_packs p
    where hash is null and p.model = history_of.model and hashtext(key) = any (hashes)
    offset 0
  ) as packs, unnest(array_positions(keys, key)) as place
  order by at, id, place
$$;

-- Deletes some of what is too old or too much. It waits for nobody.
create function rowhook.prune_history() returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
declare
  queue rowhook.queue;
begin
  select * into queue from rowhook.queue q where one;
  delete from rowhook.history_packs where id = any (array(
    select id from rowhook.history_packs
    where id - count < pg_sequence_last_value('rowhook.history_records') - queue.history_size
      and id <= (select pg_sequence_last_value('rowhook.history_records') - queue.history_size + 10000)
    order by id limit 50000 for update skip locked
  ));
  delete from rowhook.history_packs where id = any (array(
    select id from rowhook.history_packs where at < now() - queue.history_age
    order by at limit 50000 for update skip locked
  ));
end $$;

-- Keeps records for this long, and this many of them. With 0 for either, none are kept.
create function rowhook.set_history(age interval default '7 days', records bigint default 500000) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if (age between '0' and '1000 years' and records >= 0) is not true then
    raise 'Cannot keep % records of history for %: neither may be negative or null, or the age over 1000 years',
      records, age using errcode = 'invalid_parameter_value';
  end if;
  perform rowhook.lock_queue();
  update rowhook.queue set history_age = age, history_size = case when age > '0' then records else 0 end where one;
end $$;

-- == outbox/leases.sql
-- Leases changes in batches, where they are. All but the reading functions need the queue's lock.
--
-- A row's changes are either with one worker or in `deliveries`, never both. A change that a
-- worker held goes to no other while it is in `changes`, so its being there proves the lease.

-- The ids of the changes that a worker holds. The lease of 0 has those that are unclaimed.
create function rowhook.lease_of(owner bigint) returns rowhook.leases
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  latest rowhook.leases;
begin
  select * into latest from rowhook.leases where holder = owner order by version desc limit 1;
  latest.holder := owner;
  latest.ids := coalesce(latest.ids, case owner when 0 then '{[0,)}' else '{}' end::int8multirange);
  return latest;
end $$;

create function rowhook.store_lease(changed rowhook.leases) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  delete from rowhook.leases where holder = changed.holder and version = changed.version;
  insert into rowhook.leases (holder, ids, drawn, xact)
  select changed.holder, changed.ids, changed.drawn, changed.xact where changed.ids <> '{}';
end $$;

-- The ids that workers hold, without those of `apart_from`.
create function rowhook.leased_ids(apart_from bigint default 0) returns int8multirange
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(range_agg((rowhook.lease_of(id)).ids), '{}') from rowhook.workers where id > 0 and id <> apart_from
  );
end $$;

-- The first changes whose ids are among `ids`.
create function rowhook.changes_in(ids int8multirange, most integer default null)
returns table (id bigint, at timestamptz, key bigint, targets text[])
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return query select c.* from unnest(ids) as span, lateral (
    select c.id, c.at, c.key, c.targets from rowhook.changes c
    where c.id >= lower(span) and c.id < coalesce(upper(span), 9223372036854775807) order by c.id limit most
  ) as c limit most;
end $$;

-- These ids, which are in order, as ranges.
create function rowhook.spans(ids bigint[]) returns int8multirange
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if ids[cardinality(ids)] - ids[1] + 1 = cardinality(ids) then
    return int8multirange(int8range(ids[1], ids[cardinality(ids)], '[]'));
  end if;
  return (select coalesce(range_agg(int8range(id, id + 1)), '{}') from unnest(ids) as id);
end $$;

-- Finds changes that the search for new ones would pass over, as after a restore that reset ids.
create function rowhook.find_missed_changes() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  unclaimed rowhook.leases := rowhook.lease_of(0);
  missed bigint[] := array(select id from rowhook.changes_in('{[0,)}' - unclaimed.ids - rowhook.leased_ids()));
begin
  if missed <> '{}' then
    unclaimed.ids := unclaimed.ids + rowhook.spans(missed);
    perform rowhook.store_lease(unclaimed);
  end if;
end $$;

-- Expands what `owner` holds of these rows, and these changes, into deliveries. They stay leased to
-- it, so it need not know.
create function rowhook.expand_leased(owner bigint, keys bigint[], ids bigint[], queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  held int8multirange := (rowhook.lease_of(owner)).ids;
begin
  if held = '{}' then
    return;
  end if;
  keys := keys || array(select key from rowhook.changes where id = any (ids) and key is not null);
  perform rowhook.expand(array_agg(id), owner, queue) from rowhook.changes_in(held)
  where key in (select unnest(keys)) or id in (select unnest(ids)) having count(*) > 0;
end $$;

-- Removes ids from the unclaimed ones. Ids that rolled back, or whose transaction is still open, remain
-- as gaps until they are `settled`. `last_id` is the last one that was drawn before this transaction
-- got its own id, if that is known.
create function rowhook.shrink_unclaimed(
  unclaimed rowhook.leases, taken int8multirange, settled boolean, last_id bigint
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  first_kept bigint;
begin
  unclaimed.ids := unclaimed.ids - taken;
  if settled then
    unclaimed.ids := unclaimed.ids - int8multirange(int8range(0, least(unclaimed.drawn, upper(taken) - 1), '[]'));
  end if;
  if settled is not false or unclaimed.xact > pg_current_xact_id() and last_id is not null then
    unclaimed.drawn := last_id;
    unclaimed.xact := case when last_id is not null then pg_current_xact_id() end;
  end if;
  -- While a long transaction keeps gaps from being settled, the oldest are searched as one.
  select upper(span) into first_kept from unnest(unclaimed.ids) as span order by span desc offset 500 limit 1;
  if found then
    unclaimed.ids := unclaimed.ids + int8multirange(int8range(lower(unclaimed.ids), first_kept))
      - taken - rowhook.leased_ids();
  end if;
  perform rowhook.store_lease(unclaimed);
end $$;

-- Takes the oldest changes. `taker` leases those that it can run at once: their targets are all among
-- `bulk_targets`, and nobody else is busy with their row. The rest are expanded into deliveries.
-- `still_held` is what it has left of earlier batches.
create function rowhook.take(
  taker bigint, quota integer, bulk_targets jsonb, still_held int8multirange, last_id bigint,
  queue rowhook.queue, out taken integer, out leased int8multirange, out waiting_since timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  unclaimed rowhook.leases := rowhook.lease_of(0);
  own rowhook.leases := rowhook.lease_of(taker);
  -- Read ahead of the search, which then sees all that those transactions wrote.
  settled boolean := pg_snapshot_xmin(pg_current_snapshot()) > unclaimed.xact;
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  others int8multirange := rowhook.leased_ids(taker);
  now timestamptz := rowhook.now();
  stopped text[] := rowhook.stopped_listeners(queue);
  bulk text[] := array(
    select target from jsonb_each(bulk_targets) as listener (name, targets),
      jsonb_array_elements_text(targets) as target
    where name <> all (stopped) and not queue.throttled ? name
  );
  ids bigint[];
  keys bigint[];
  waiting bigint[];
  busy_keys bigint[];
  old_keys bigint[];
  new_keys bigint[];
  joined bigint[];
begin
  select array_agg(id), array_agg(key), array_agg(id) filter (where waits),
    array_agg(key) filter (where waits and (targets <> '{}' or old_key is not null)),
    array_agg(old_key) filter (where old_key is not null), array_agg(key) filter (where old_key is not null), min(at)
  into ids, keys, waiting, busy_keys, old_keys, new_keys, waiting_since
  from (
    select id, at, key, old_key, targets,
      -- A change waits if some listener cannot take it in bulk, or none hears it,
      not targets <@ bulk or targets = '{}'
      -- if it is a retried dead letter, a change of key or a delayed event,
      or token is not null or old_key is not null or key is null and at > now
      -- or if its row has deliveries already, under this key or under an earlier one.
      or (select true from rowhook.deliveries d where d.row_queue = c.key limit 1) is not null
      or aliased and (select true from rowhook.aliases a where a.key = c.key) is not null as waits
    from unnest(unclaimed.ids) as span, lateral (
      select id, at, key, old_key, targets, token from rowhook.changes
      where id >= lower(span) and id < coalesce(upper(span), 9223372036854775807) order by id limit quota
    ) as c limit quota
  ) as oldest;
  taken := coalesce(cardinality(ids), 0);
  leased := rowhook.spans(ids);
  if taken = 0 then
    return;
  end if;
  perform rowhook.shrink_unclaimed(unclaimed, leased, settled, last_id);

  if others <> '{}' then
    busy_keys := busy_keys || array(select key from rowhook.changes_in(others) intersect select unnest(keys));
  end if;
  -- Once one change of a row must wait, all of that row's changes become deliveries, whoever holds them.
  if waiting is not null or busy_keys <> '{}' then
    busy_keys := busy_keys || old_keys;
    perform rowhook.expand_leased(id, busy_keys, '{}', queue) from rowhook.workers where id > 0;
    waiting := array(
      select id from unnest(ids, keys) as c (id, key)
      where id in (select unnest(waiting)) or key in (select unnest(busy_keys))
    );
    leased := leased - rowhook.spans(waiting);
    if old_keys is not null then
      joined := rowhook.join_row_queues(old_keys, new_keys);
    end if;
    perform rowhook.expand(waiting, 0, queue);
    perform rowhook.forget_aliases(joined) where joined is not null;
  end if;
  own.ids := own.ids * still_held + leased;
  perform rowhook.store_lease(own);
end $$;

-- What a worker needs to run these changes. What many have in common comes once, and the rest as
-- lists, which are far cheaper to read than rows. Rows of over `most` bytes are left out.
create function rowhook.load_changes(ids int8multirange, most integer) returns table (
  model text, layout text, targets text[], actor text[], chain text,
  changes text, keys text, times text, large_sizes json, olds json, news json
)
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set enable_sort = off set plan_cache_mode = force_generic_plan as $$
begin
  return query select c.model, c.layout, c.targets, c.actor, c.chain, array_agg(id)::text, array_agg(key)::text,
    array_agg((date_part('epoch', at) * 1000)::bigint)::text, json_object_agg(id, size) filter (where size > most),
    to_json(array_agg(case when size <= most then c.old end)), to_json(array_agg(case when size <= most then c.new end))
  from unnest(ids) as span, lateral (
    select *, coalesce(octet_length(c.old), 0)::bigint + coalesce(octet_length(c.new), 0) as size
    from rowhook.changes c where id >= lower(span) and id < upper(span) offset 0
  ) as c
  group by c.model, c.layout, c.targets, c.actor, c.chain;
end $$;

-- The same for claimed deliveries, each as a `Delivery` of `delivery.ts`.
create function rowhook.load_deliveries(ids bigint[], most integer) returns table (
  id bigint, change double precision, queue text, token uuid, attempts integer, failures integer,
  "loneFailures" integer, probe boolean, listener text, event text, model text, layout text, actor text[], chain text,
  memory text, at double precision, "throttledMs" double precision, "largestBatch" integer, call bigint,
  size double precision, loaded boolean, old text, new text
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select id, change,
    -- Only a batch listener claims more than the head of a queue.
    case when call is not null and row_queue is not null then concat('@', row_queue, ' ', listener)
      else token::text end,
    token, attempts, failures, lone_failures, probe, listener, event, model, layout, actor, chain, memory,
    date_part('epoch', at) * 1000, date_part('epoch', (select rowhook.now()) - throttled_at) * 1000,
    largest_batch, call, size, size <= most, case when size <= most then old end, case when size <= most then new end
  from rowhook.deliveries,
    lateral (select coalesce(octet_length(old), 0)::float8 + coalesce(octet_length(new), 0)) as s (size)
  where id = any (ids) order by id
$$;

-- The rows of a change that was too large to be loaded with the others.
create function rowhook.load_rows(holder bigint, wanted bigint, name text, heard text)
returns table (old text, new text)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select old, new from rowhook.changes where id = wanted
  union all
  select old, new from rowhook.deliveries
  where worker = holder and worker <> 0 and change = wanted and listener = name and event = heard
$$;

-- == outbox/outcomes.sql
-- How a delivery ends: done, failed, dead or given back.
--
-- Workers name a delivery by its change, event and listener, which is right whether it has a row
-- in `deliveries` or is still a target of its change.
--
-- A queue's statistics are always stale, so the outbox's queries steer the planner. `worker + 0` keeps
-- it from choosing that column's index, and `offset 0` keeps a look-up for each item from becoming a join.

-- Deletes deliveries, as dead letters if `dead`, and makes those behind them due.
create function rowhook.finish(ids bigint[], holder bigint, dead boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  row_queues bigint[];
  listener_queues text[];
  heads bigint[];
begin
  if dead then
    insert into rowhook.dead_letters (id, change, at, lane, token, attempts, listener, event, model,
      layout, old, new, actor, memory, errors)
    select id, change, at, row_queue, token, attempts, listener, event, model, layout, old, new, actor, memory, errors
    from rowhook.deliveries where id = any (ids) and worker + 0 = holder;
    -- A listener's `failed` is a listener of its own, and has no `failed` itself.
    insert into rowhook.changes (model, targets, layout, old, new, actor, chain, token, memory)
    select model, array[event || ' ' || listener || '/failed'], layout, old, new, actor, chain, gen_random_uuid(),
      jsonb_build_object('error', errors -> -1 ->> 'error')
    from rowhook.deliveries, rowhook.queue
    where id = any (ids) and worker + 0 = holder and options -> listener ? 'failed' order by id;
  end if;
  with removed as (
    delete from rowhook.deliveries where id = any (ids) and worker + 0 = holder
    returning id, row_queue, listener_queue, due
  )
  select array_agg(row_queue), array_agg(listener_queue), array_agg(case when due is not null then id else 0 end)
  into row_queues, listener_queues, heads from removed where row_queue is not null;
  perform rowhook.advance_queues(row_queues, listener_queues, heads) where row_queues is not null;
end $$;

-- Removes a target from changes that a worker holds, deletes those that have none left, and counts both.
create function rowhook.remove_target(ids bigint[], target text) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  removed integer;
  more integer;
begin
  delete from rowhook.changes where id = any (ids) and targets <@ array[target] and targets <> '{}';
  get diagnostics removed = row_count;
  if removed < cardinality(ids) then
    update rowhook.changes set targets = array_remove(targets, target) where id = any (ids) and target = any (targets);
    get diagnostics more = row_count;
    -- Another listener's commit may have removed its own target in between.
    delete from rowhook.changes where id = any (ids) and targets = '{}' and more > 0;
    removed := removed + more;
  end if;
  return removed;
end $$;

-- The ids of a worker's deliveries of these changes. Each is looked up by itself, since for a list
-- the planner may choose to read all that the worker has ever held.
create function rowhook.deliveries_of(holder bigint, changes bigint[], heard text, name text) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return array(
    select id from unnest(changes) as wanted, lateral (
      select id from rowhook.deliveries
      where worker = holder and worker <> 0 and change = wanted and listener = name and event = heard offset 0
    ) as held
  );
end $$;

-- Records, inside a listener's transaction, that it is done with these changes. If another worker has
-- taken one of them, it fails, so nothing is written twice. It tells whether they must be reported as
-- well, since rows in `deliveries` are only marked here.
create function rowhook.complete_changes(holder bigint, changes bigint[], event text, listener text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_bitmapscan = off
set plan_cache_mode = force_generic_plan as $$
declare
  missing integer := cardinality(changes) - rowhook.remove_target(changes, event || ' ' || listener);
  ids bigint[];
  marked integer;
begin
  if missing = 0 then
    return false;
  end if;
  ids := rowhook.deliveries_of(holder, changes, event, listener);
  update rowhook.deliveries set done = true where id = any (ids) and worker + 0 = holder and not done;
  get diagnostics marked = row_count;
  if marked < missing then
    raise 'A change is no longer leased to worker %', holder using errcode = '55R02';
  end if;
  return true;
end $$;

-- The same for one change, which is how most transactions end. Postgres prepares each expression
-- anew in each transaction, so the usual case comes first: the change has no other listener left.
create function rowhook.complete_one(holder bigint, change bigint, event text, listener text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  delete from rowhook.changes where id = change and targets = array[event || ' ' || listener];
  if found then
    return false;
  end if;
  return rowhook.complete_changes(holder, array[change], event, listener);
end $$;

-- The same for a batch or a shared commit, with its history. `done` is as in `report.ts`.
create function rowhook.complete(holder bigint, done jsonb) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  report jsonb;
  expanded boolean := false;
begin
  -- To lock several changes beside an exchange could deadlock.
  perform rowhook.lock_queue();
  for report in select jsonb_array_elements(done) loop
    if rowhook.complete_changes(holder, (report ->> 'changes')::bigint[], report ->> 'event', report ->> 'listener')
    then
      expanded := true;
    end if;
    perform rowhook.record(report) where report ? 'keys';
  end loop;
  return expanded;
end $$;

-- Ends deliveries that succeeded, given as for `complete`.
create function rowhook.succeed(holder bigint, done jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  report jsonb;
  ids bigint[];
  ended integer;
begin
  for i in 0..jsonb_array_length(done) - 1 loop
    report := done -> i;
    ids := report ->> 'changes';
    ended := rowhook.remove_target(ids, concat(report ->> 'event', ' ', report ->> 'listener'));
    if ended < cardinality(ids) then
      ids := rowhook.deliveries_of(holder, ids, report ->> 'event', report ->> 'listener');
      perform rowhook.finish(ids, holder, dead => false);
      ended := ended + cardinality(ids);
    end if;
    -- A report that is sent again after a broken connection ends nothing.
    perform rowhook.record(report) where ended > 0 and report ? 'keys';
  end loop;
end $$;

-- Keeps the first error, which is often the cause, and the latest nine.
create function rowhook.add_error(errors jsonb, attempt integer, message text) returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select case when jsonb_array_length(errors) >= 10 then errors - 1 else coalesce(errors, '[]') end ||
    jsonb_build_object('attempt', attempt, 'at', clock_timestamp(), 'error', message)
$$;

-- Locks deliveries against a listener's commit that is still on its way, finishes those whose
-- commit did arrive, and gives the rest.
create function rowhook.uncommitted(ids bigint[], holder bigint) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  finished bigint[];
  rest bigint[];
begin
  select array_agg(id) filter (where done), array_agg(id) filter (where not done) into finished, rest
  from (select id, done from rowhook.deliveries where id = any (ids) and worker + 0 = holder for update) as held;
  perform rowhook.finish(finished, holder, dead => false) where finished is not null;
  return coalesce(rest, '{}');
end $$;

-- Records attempts that did not succeed. `Failure` in `delivery.ts` describes their outcomes.
create function rowhook.fail(holder bigint, failures jsonb, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  report jsonb;
  outcome text;
  counts integer;
  failed rowhook.deliveries;
  dead bigint[];
  row_queues bigint[];
  listeners text[];
begin
  perform rowhook.expand_leased(holder, '{}',
    array(select (failure -> 'change')::bigint from jsonb_array_elements(failures) as failure), queue);
  for i in 0..jsonb_array_length(failures) - 1 loop
    report := failures -> i;
    outcome := report ->> 'outcome';
    counts := (outcome in ('retry', 'dead'))::integer;
    select * into failed from rowhook.deliveries
    where worker = holder and worker <> 0 and change = (report -> 'change')::bigint
      and listener = report ->> 'listener' and event = report ->> 'event';
    continue when not found or rowhook.uncommitted(array[failed.id], holder) = '{}';
    -- The report comes a second time, and the worker never saw the answer that gave it the retry.
    if failed.attempts + 1 <> (report -> 'attempt')::integer then
      update rowhook.deliveries set worker = 0 where id = failed.id;
      continue;
    end if;
    update rowhook.deliveries d set attempts = attempts + counts, failures = d.failures + counts, crashes = 0,
      errors = case counts when 1 then rowhook.add_error(errors, attempts + 1, report ->> 'error') else errors end,
      last_error = coalesce(report ->> 'error', last_error), memory = report ->> 'memory',
      largest_batch = coalesce((report -> 'largest_batch')::integer, largest_batch),
      lone_failures = lone_failures + (report ? 'alone')::integer,
      throttled_at = coalesce(throttled_at, case outcome when 'throttled' then now end),
      worker = case outcome when 'dead' then holder else 0 end,
      due = case when due is not null then coalesce(now + (report ->> 'retry_ms')::float8 * interval '1 ms', due) end
    where id = failed.id;
    perform rowhook.record(report) where report ? 'keys';
    if outcome = 'dead' then
      dead := dead || failed.id;
    elsif outcome <> 'again' and failed.listener_queue = '' and failed.row_queue is not null then
      row_queues := row_queues || failed.row_queue;
      listeners := listeners || (failed.listener collate "default");
    end if;
  end loop;
  perform rowhook.finish(dead, holder, dead => true) where dead is not null;
  perform rowhook.set_aside(row_queues, listeners) where row_queues is not null;
end $$;

-- Takes back all that a worker holds, except `kept`, whose entries are "<change> <event> <listener>".
-- After a crash, it counts against each delivery that may have been running.
create function rowhook.give_back(holder bigint, kept text[], crashed boolean, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  perform rowhook.expand_leased(holder, '{}', array(
    select id from rowhook.changes_in((rowhook.lease_of(holder)).ids), unnest(targets) as target
    where concat(id, ' ', target) not in (select unnest(kept))
  ), queue);
  ids := rowhook.uncommitted(array(
    select id from rowhook.deliveries
    where worker = holder and worker <> 0 and concat_ws(' ', change, event, listener) not in (select unnest(kept))
  ), holder);
  if crashed then
    update rowhook.deliveries set attempts = attempts + 1, crashes = crashes + 1,
      errors = rowhook.add_error(errors, attempts + 1, 'The worker died or stalled while it held this change')
    where id = any (ids) and due is not null;
    -- From the second crash on a delivery runs alone, so by the fourth it is the cause.
    perform rowhook.finish(array(select id from rowhook.deliveries where id = any (ids) and crashes + 0 >= 4),
      holder, dead => true);
  end if;
  update rowhook.deliveries set worker = 0 where id = any (ids);
end $$;

-- == outbox/publish.sql
-- Queues what no trigger saw: named events, fired events and stock webhooks.

-- Queues a named event. Its listeners default to those that the last install recorded.
-- A listener passes on the `writer` of its change, which is believed only of a worker's session.
create function rowhook.publish(
  event text, payload text, delay_ms double precision, listeners text[] default null,
  writer text[] default null
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.check_caller('emit');
  listeners := coalesce(listeners, rowhook.listeners(event));
  if listeners is null then
    raise 'Cannot emit "%": no such event is installed', event using errcode = '55R01',
      hint = 'List it under "events" in defineHooks(), then run "rowhook install" or "rowhook generate".';
  end if;
  if writer is null or not pg_has_role(session_user, current_user, 'member') then
    writer := rowhook.traced_actor();
  end if;
  insert into rowhook.changes (at, targets, new, actor, chain)
  select clock_timestamp() + make_interval(secs => delay_ms / 1000),
    array(select event || ' ' || listener from unnest(listeners) as listener),
    payload, writer, rowhook.chain()
  where listeners <> '{}';
end $$;

create function rowhook.emit(event text, payload jsonb default 'null', delay interval default '0')
returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.publish(event, coalesce(payload::text, 'null'), coalesce(date_part('epoch', delay), 0) * 1000)
$$;

-- The hash of the key in `old_row`, if `new_row` has another.
create function rowhook.former_key(model text, layout text, old_row text, new_row text) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  description json := rowhook.description(model);
  -- A model that is heard through stock webhooks has no triggers to describe it.
  names json := coalesce(description -> 'key', (select keys -> model from rowhook.queue)::json);
  arguments text;
  hash bigint;
begin
  select string_agg(
    format('%L::%s', case when old like '"%'
      then regexp_replace(substr(old, 2, length(old) - 2), '(["\\])\1', '\1', 'g')
      else nullif(old, '') end, coalesce(format_type(atttypid, atttypmod), 'text')),
    ', ' order by position
  ) into arguments
  from json_array_elements_text(names) with ordinality as key (name, position)
    join rows from (
      json_array_elements_text(layout::json), unnest(rowhook.fields_of(old_row)), unnest(rowhook.fields_of(new_row))
    ) as field (entry, old, new) on old is not null and substr(entry, strpos(entry, ' ') + 1) = name
    left join pg_attribute on attrelid = to_regclass(description ->> 'table') and attname = name
  having bool_or(old <> new);
  if arguments is not null then
    execute format('select rowhook.key_of($1, row(%s))', arguments) into hash using model;
  end if;
  return hash;
end $$;

-- Queues a model's event that no trigger saw.
create function rowhook.enqueue(
  model text, layout text, targets text[], old_row record, new_row record, key record
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.pinned('text'));
begin
  perform rowhook.check_caller('fire');
  insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain, renumber)
  values (rowhook.key_of(model, key),
    case when old_row::text <> new_row::text then rowhook.former_key(model, layout, old_row::text, new_row::text) end,
    model, targets, layout, old_row::text, new_row::text, rowhook.traced_actor(), rowhook.chain(),
    (rowhook.state_of(model)).has_deferrable_key);
  perform rowhook.apply_settings(earlier);
end $$;

-- Queues the change in a stock Database Webhook. `triggered` says that the table has Rowhook's own
-- triggers too, and `attended` that a wake-up or a running worker will deliver the change. Released
-- runtimes select both by name.
create function rowhook.receive(
  model text, targets text[], layout text, old_row text, new_row text, actor text[], key text, old_key text,
  out triggered boolean, out attended boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  -- A changed key is stored even when nobody hears it, to keep the row's changes in order.
  if targets <> '{}' or old_key is not null then
    insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor)
    values (hashtextextended(model || key, 0), hashtextextended(model || old_key, 0), model, targets,
      layout, old_row, new_row, actor);
  end if;
  triggered := exists (select from rowhook.triggers_of(model) where tgenabled <> 'D');
  attended := exists (select from rowhook.settings where wake = 'http')
    or exists (select from rowhook.workers where expires_at > clock_timestamp());
end $$;

-- == outbox/renames.sql
-- Gives a model's queued changes, dead letters and history its new names; see `renames.sql`.

-- A listener that was given no name is called after its model and its event.
create function rowhook.new_listener(renames jsonb, model text, listener text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when starts_with(listener, model || '.')
    then concat(rowhook.new_name(renames, 'model', model), '.',
      parts[1], rowhook.new_name(renames, 'event', parts[2]), parts[3])
    else listener end
  from regexp_match(substr(listener, length(model) + 2), '^(before-|after-)?([^/]*)(.*)$') as parts
$$;

-- Locks the queue at a moment when no worker holds one of the model's changes, since it would report
-- that under the former names.
create function rowhook.await_workers(wanted text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  give_up timestamptz := clock_timestamp() + interval '2 s';
begin
  loop
    begin
      perform rowhook.rescue(rowhook.lock_queue());
      exit when not exists (select from rowhook.changes where model = wanted and id <@ (select rowhook.leased_ids()))
        and not exists (select from rowhook.deliveries where model = wanted and worker <> 0);
      raise 'Cannot follow a rename in %: its listeners are still running', wanted using errcode = '55R01',
        hint = 'Nothing was changed. Try again once they have caught up, or "rowhook pause" them for the migration.';
    exception when sqlstate '55R01' then
      -- Leaving the block has freed the queue, so that they can report.
      if clock_timestamp() > give_up then
        raise;
      end if;
      perform pg_sleep(0.01);
    end;
  end loop;
end $$;

create function rowhook.rename_in_outbox(description jsonb, target regclass, renames jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  former text := description ->> 'model';
  present text := rowhook.new_name(renames, 'model', former);
  stored record;
  home regclass;
begin
  if renames @> '[{"kind": "model"}]' or renames @> '[{"kind": "event"}]' then
    perform rowhook.await_workers(former);
  end if;
  perform rowhook.lock_queue();

  for stored in select distinct layout, targets from rowhook.changes where model = former loop
    update rowhook.changes set (model, layout, targets) = (
      select present, rowhook.renamed_layout(stored.layout, renames), array(
        select rowhook.new_name(renames, 'event', event) || ' ' || rowhook.new_listener(renames, former, listener)
        from unnest(stored.targets) with ordinality as listed (pair, place), rowhook.split_target(pair)
        order by place
      )
    ) where model = former and layout = stored.layout and targets = stored.targets;
  end loop;

  update rowhook.deliveries set listener_queue = rowhook.new_listener(renames, former, listener_queue)
  where model = former and listener_queue <> '';
  foreach home in array '{rowhook.deliveries, rowhook.dead_letters}'::regclass[] loop
    for stored in
      execute format('select distinct layout, event, listener from %s where model = $1', home) using former
    loop
      execute format('update %s set (model, layout, event, listener) = ($1, $2, $3, $4) '
        'where (model, layout, event, listener) = ($5, $6, $7, $8 collate "C")', home)
      using present, rowhook.renamed_layout(stored.layout, renames), rowhook.new_name(renames, 'event', stored.event),
        rowhook.new_listener(renames, former, stored.listener), former, stored.layout, stored.event, stored.listener;
    end loop;
  end loop;

  update rowhook.history_packs set model = present where model = former and former <> present;
  update rowhook.queue
  set paused = array(select distinct rowhook.new_listener(renames, former, name) from unnest(paused) as name),
    keys = (keys - former) || jsonb_strip_nulls(jsonb_build_object(present, (
      select jsonb_agg(rowhook.new_name(renames, 'column', name)) from jsonb_array_elements_text(keys -> former) as name
    )))
  where one;
end $$;

-- == outbox/row_queues.sql
-- Expands changes into deliveries, and keeps each row's in order.
--
-- A row's deliveries share a `row_queue`. Within it, those whose `listener_queue` is '' run one after
-- the other, whatever their listener. A listener that fails or may wait for long gets a listener queue
-- of its name, where it holds up no other. Only the head of a queue has a `due` time and can be claimed.

-- A change's target is "<event> <listener>".
create function rowhook.split_target(target text, out event text, out listener text)
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  event := split_part(target, ' ', 1);
  listener := substr(target, length(event) + 2);
end $$;

-- The clock of all that is scheduled. The testing kit replaces it.
create function rowhook.now() returns timestamptz
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return clock_timestamp();
end $$;

-- Queues change under this one lock, each time within a single statement, so no race can leave a
-- queue without a head and no stalled client can keep the lock.
create function rowhook.lock_queue() returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue;
begin
  loop
    select * into queue from rowhook.queue where one for update;
    exit when found;
    insert into rowhook.queue default values on conflict do nothing;
  end loop;
  return queue;
end $$;

-- Forgets the former keys of rows that have nothing left to keep in order.
create function rowhook.forget_aliases(row_queues bigint[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  delete from rowhook.aliases where row_queue = any (array(
    select touched from (select distinct unnest(row_queues)) as queues (touched)
    where coalesce(
      (select true from rowhook.deliveries where row_queue = touched limit 1),
      (select true from rowhook.dead_letters where lane = touched limit 1),
      (select true from rowhook.aliases a where row_queue = touched and retried is not null
        and (select true from rowhook.changes where id = a.retried) limit 1)
    ) is null
  ));
end $$;

-- Makes the heads of these queues due. `former` has the ids of their last heads,
-- where known, past which the search can start.
create function rowhook.advance_queues(row_queues bigint[], listener_queues text[], former bigint[] default '{}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  joined bigint[] := '{}';
begin
  -- A queue that was joined from two can have two heads.
  if exists (select from rowhook.aliases where key is not null) then
    joined := array(
      select touched from unnest(row_queues) as touched
      where (select true from rowhook.aliases where row_queue = touched limit 1)
    );
  end if;
  update rowhook.deliveries set due = greatest(now, rested_at)
  where due is null and not unscreened and id = any (array(
    select head.id
    from unnest(row_queues, listener_queues, former) as touched (row_queue, listener_queue, former), lateral (
      select id from rowhook.deliveries d
      where d.row_queue = touched.row_queue and d.listener_queue = touched.listener_queue
        and d.id > case when touched.row_queue = any (joined) then 0 else coalesce(touched.former, 0) end
      order by id limit 1
    ) as head
  ));
  perform rowhook.forget_aliases(joined) where joined <> '{}';
end $$;

-- Moves each listener's deliveries in the matching row queue to a listener queue of its own.
create function rowhook.set_aside(row_queues bigint[], listeners text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.deliveries set listener_queue = listener where id = any (array(
    select moved.id from (select distinct * from unnest(row_queues, listeners)) as pair (row_queue, listener), lateral (
      select id from rowhook.deliveries d
      where d.row_queue = pair.row_queue and d.listener_queue = '' and d.listener = pair.listener offset 0
    ) as moved
  ));
  perform rowhook.advance_queues(row_queues || row_queues,
    listeners || array_fill(''::text, array[cardinality(row_queues)]));
end $$;

-- How many deliveries and aliases a row queue has, counting no further than `most` of each.
create function rowhook.row_queue_size(target bigint, most bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return (select count(*) from (select from rowhook.deliveries where row_queue = target limit most) as some_of)
    + (select count(*) from (select from rowhook.aliases where row_queue = target limit most) as some_of);
end $$;

-- Joins the row queues of each old and new key, and gives those that remain. Joining too much only
-- costs parallelism, so this is also right when keys are swapped or used again.
create function rowhook.join_row_queues(old_keys bigint[], new_keys bigint[]) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  pair bigint[];
  sizes bigint[];
  most bigint;
  joined bigint[];
  mixed bigint[];
begin
  for i in 1..cardinality(old_keys) loop
    pair := array[
      coalesce((select row_queue from rowhook.aliases where key = old_keys[i]), old_keys[i]),
      coalesce((select row_queue from rowhook.aliases where key = new_keys[i]), new_keys[i])
    ];
    joined := joined || pair[1];
    continue when pair[1] = pair[2];
    -- The smaller queue moves, or shifting a run of keys by one would move all of them each time.
    most := 1;
    loop
      sizes := array[rowhook.row_queue_size(pair[1], most), rowhook.row_queue_size(pair[2], most)];
      exit when least(sizes[1], sizes[2]) < most;
      most := most * 8;
    end loop;
    if sizes[1] < sizes[2] then
      pair := array[pair[2], pair[1]];
    end if;
    if least(sizes[1], sizes[2]) > 0 then
      update rowhook.aliases set row_queue = pair[1] where row_queue = pair[2];
      update rowhook.deliveries set row_queue = pair[1] where row_queue = pair[2];
      mixed := mixed || pair[1];
    end if;
    update rowhook.dead_letters set lane = pair[1] where lane = pair[2];
    insert into rowhook.aliases values (pair[2], pair[1]) on conflict do nothing;
    joined := joined || pair[1];
  end loop;

  -- A listener that had a queue of its own in one of two row queues gets all of its deliveries there.
  perform rowhook.set_aside(array_agg(touched), array_agg(listener_queue))
  from (select distinct unnest(mixed)) as row_queues (touched), lateral (
    select distinct listener_queue from rowhook.deliveries where row_queue = touched and listener_queue > ''
  ) as aside
  having count(*) > 0;
  return array(select distinct unnest(joined));
end $$;

-- Moves changes to the ends of their rows' queues, as one delivery for each listener. They are
-- leased to `holder`, unless that is 0.
create function rowhook.expand(ids bigint[], holder bigint, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  id_seed text := coalesce((select w.id_seed from rowhook.workers w where id = holder), gen_random_uuid());
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  mergeable bigint[];
begin
  with removed as (
    delete from rowhook.changes where id = any (ids) returning *
  ), parsed as materialized (
    select target, event, listener collate "C" as listener, rowhook.is_marker(event) as marker,
      -- A worker makes the same token for a change that it holds.
      overlay(overlay(left(encode(sha256(convert_to(id_seed || target, 'UTF8')), 'hex'), 20)
        placing '4' from 13) placing '8' from 17) as prefix,
      (queue.options -> listener ->> 'debounce')::integer * interval '1 ms' as debounce,
      coalesce(queue.options -> listener ? 'screened', false) as screened
    from (select distinct unnest(targets) from removed) as t (target), rowhook.split_target(target)
  ), per_listener as materialized (
    select c.*, position, event, listener, prefix, row_queue, screened,
      case when holder = 0 and c.token is null and event not in ('deleted', 'forceDeleted', 'trashed', 'restored')
        then debounce end as debounce,
      (select true from rowhook.deliveries d where d.row_queue = found.row_queue limit 1) is not null as in_use
    from removed c, unnest(targets) with ordinality as t (target, position) join parsed using (target), lateral (
      select coalesce(case when aliased then (select row_queue from rowhook.aliases a where a.key = c.key) end, c.key)
        as row_queue
      offset 0
    ) as found
  ), queued as (
    select *, screened and debounce is not null as unscreened,
      case when listener <> all (queue.ordered) or in_use and (
        select true from rowhook.deliveries d where d.row_queue = p.row_queue and d.listener_queue = p.listener limit 1
      ) then listener else '' end as listener_queue
    from per_listener p
  ), headed as (
    select *, row_queue is null or row_number() over (partition by row_queue, listener_queue order by id, position) = 1
      and not (in_use and (
        select true from rowhook.deliveries d
        where d.row_queue = q.row_queue and d.listener_queue = q.listener_queue limit 1
      ) is not null) as head
    from queued q
  ), added as (
    insert into rowhook.deliveries (change, at, due, rested_at, unscreened, key, old_key, row_queue, listener_queue,
      worker, token, listener, event, model, layout, old, new, actor, chain, memory)
    select id, at, case when head and not unscreened then coalesce(at + debounce, at) end, at + debounce, unscreened,
      key, old_key, row_queue, listener_queue, holder, coalesce(token, (prefix || lpad(to_hex(id), 12, '0'))::uuid),
      listener, event, model, layout, old, new, actor, chain, memory
    from headed order by id, position
    returning id, event, due, rested_at, unscreened
  )
  select array_agg(id order by id) into mergeable from added
  where not unscreened and (rested_at is not null and due is null or event in (select event from parsed where marker));
  perform rowhook.merge_bursts(mergeable) where mergeable is not null;
end $$;

-- == outbox/sweep.sql
-- The periodic look for work that no commit will announce.

-- Whether to send a wake-up for parked work, as only a drain can tell that its listener has arrived. The
-- pause is a tenth of the work's age, from half a minute to an hour.
create function rowhook.ask_for_parked() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.queue set asked_at = now()
  where one and asked_at < now() - interval '30 s' and exists (
    select from rowhook.deliveries
    where worker = 0 and due <= now() and listener <> all (active || paused)
      and asked_at < now() - least((now() - due) / 10, interval '1 hour')
  );
  return found;
end $$;

create function rowhook.has_work() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return exists (select from rowhook.changes_in('{[0,)}' - rowhook.leased_ids(), 1))
    or exists (
      select from rowhook.queue, unnest(active) as name
      where rowhook.next_due(name) <= clock_timestamp()
        and coalesce((throttled ->> name)::timestamptz <= clock_timestamp(), true)
    )
    or exists (select from rowhook.deliveries, rowhook.queue where unscreened and listener = any (active))
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
end $$;

-- For pg_cron: sends a wake-up if anything is due, which covers retries, delays and lost wake-ups.
create function rowhook.sweep() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if rowhook.wake_ups_are_suppressed() or not rowhook.has_work() and not rowhook.ask_for_parked() then
    return false;
  end if;
  perform rowhook.wake_up();
  return true;
end $$;

-- == outbox/wake_up.sql
-- Wakes delivery when there is work.

-- Keeps writers from sending wake-ups for this long. With 0, the next commit sends one.
create function rowhook.suppress_wake_ups(milliseconds integer) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if milliseconds > 0 then
    perform setval('rowhook.next_wake_up', (date_part('epoch', clock_timestamp()) * 1000)::bigint + milliseconds);
  elsif pg_sequence_last_value('rowhook.next_wake_up') <> 0 then
    perform setval('rowhook.next_wake_up', 0);
  end if;
end $$;

create function rowhook.wake_ups_are_suppressed() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return date_part('epoch', clock_timestamp()) * 1000 < coalesce(pg_sequence_last_value('rowhook.next_wake_up'), 0);
end $$;

-- Wakes delivery once this transaction commits.
create function rowhook.wake_up() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wake text := coalesce((select wake from rowhook.settings), 'notify');
  endpoint rowhook.settings;
  id text;
  stamp text;
begin
  perform rowhook.suppress_wake_ups(1000);
  if wake = 'notify' then
    perform pg_notify('rowhook', '');
  elsif wake = 'http' then
    begin
      endpoint := rowhook.endpoint();
      id := 'drain_' || gen_random_uuid();
      stamp := date_part('epoch', clock_timestamp())::bigint;
      -- Every role can read pg_net's queue, so it gets a signature that is good for this alone.
      perform net.http_post(
        url => rowhook.route(endpoint.address, 'drain'), body => '{}'::jsonb,
        headers => jsonb_build_object(
          'Content-Type', 'application/json', 'webhook-id', id, 'webhook-timestamp', stamp,
          'webhook-signature',
          array_to_string(rowhook.sign(endpoint.keys, id || '.' || stamp || '.{}'), ' ')
        )
      );
    exception when others then
      raise warning 'Rowhook cannot call /drain through pg_net (SQLSTATE %), so delivery is late', sqlstate
        using errcode = '01R01', hint = 'Run "rowhook doctor".';
    end;
  end if;
end $$;

create function rowhook.wake_up_at_commit() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if NEW.renumber then
    perform rowhook.renumber(NEW.ctid, first_time => true);
  end if;
  if date_part('epoch', clock_timestamp()) * 1000 >= coalesce(pg_sequence_last_value('rowhook.next_wake_up'), 0) then
    -- This sequence has the last transaction that sent a wake-up, so that each sends only one.
    if pg_sequence_last_value('rowhook.ringer') is distinct from pg_current_xact_id()::text::bigint then
      perform setval('rowhook.ringer', pg_current_xact_id()::text::bigint), rowhook.wake_up();
    end if;
  end if;
  return null;
end $$;

-- The trigger is deferred, so that a transaction that fails suppresses no other's wake-up. A WHEN clause
-- would be compiled for each insert, which costs more than the call.
drop trigger if exists wake_up on rowhook.changes;
create constraint trigger wake_up after insert on rowhook.changes
deferrable initially deferred for each row execute function rowhook.wake_up_at_commit();

-- == outbox/workers.sql
-- The life of a worker's lease.

-- Gives a worker its lease, and records its listeners' options and its models' keys for all to use.
create function rowhook.register(listeners text[], lease_ms integer, id_seed uuid, options jsonb, keys jsonb)
returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  lease interval := lease_ms * interval '1 ms';
  holder bigint;
begin
  queue.options := (queue.options - listeners) || options;
  queue.keys := queue.keys || keys;
  update rowhook.queue q set options = queue.options, keys = queue.keys
  where one and (q.options, q.keys) <> (queue.options, queue.keys);
  perform rowhook.find_missed_changes();
  insert into rowhook.workers (listeners, lease, expires_at, id_seed)
  values (listeners, lease, clock_timestamp() + lease, id_seed) returning id into holder;
  return holder;
end $$;

-- False once the worker's lease was taken over.
create function rowhook.renew(holder bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.workers set expires_at = clock_timestamp() + lease where id = holder;
  return found;
end $$;

-- Housekeeping that workers do now and then. With nothing to do, it only reads.
create function rowhook.tidy() returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if exists (select from rowhook.changes_in('{[0,)}' - (rowhook.lease_of(0)).ids - rowhook.leased_ids(), 1)) then
    perform rowhook.lock_queue();
    perform rowhook.find_missed_changes();
  end if;
end $$;

-- Ends a worker's lease and takes back what it held.
create function rowhook.end_lease(lost bigint, crashed boolean, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.give_back(lost, '{}', crashed, queue);
  update rowhook.starts set at = rowhook.now() where holder = lost and at = 'infinity';
  delete from rowhook.leases where holder = lost;
  delete from rowhook.workers where id = lost;
end $$;

-- Ends the leases that have expired.
create function rowhook.rescue(queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  lost bigint;
begin
  for lost in select id from rowhook.workers where id > 0 and expires_at < clock_timestamp() for update loop
    -- A stalled worker's open transactions hold locks that its successor needs.
    begin
      perform pg_terminate_backend(pid) from pg_stat_activity
      where application_name = 'rowhook worker ' || lost and datname = current_database();
    exception when insufficient_privilege then
      null;
    end;
    perform rowhook.end_lease(lost, true, queue);
  end loop;
end $$;

-- A worker of an earlier release calls this too, to give its work back after an upgrade.
create function rowhook.retire(holder bigint) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.end_lease(holder, false, rowhook.lock_queue());
end $$;

-- == schema/rights.sql
-- What other roles may use.

-- The functions that are meant for other roles. 'public' ones tell or change only what is the
-- caller's own, and `allow` hands out the others.
create function rowhook.rights() returns table (right_name text, function_name name)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  values
    ('public', 'set_context'::name), ('public', 'writer'), ('public', 'layout'), ('public', 'kind'),
    ('quiet', 'quiet'), ('quiet', 'unquiet'),
    ('emit', 'emit'), ('emit', 'publish'),
    ('fire', 'enqueue')
$$;

-- Lets a role write quietly ('quiet'), emit named events ('emit') or queue model events ('fire').
create function rowhook.allow(role name, variadic rights text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted text;
  functions text;
begin
  foreach wanted in array rights loop
    select string_agg(format('rowhook.%I', function_name), ', ') into functions
    from rowhook.rights() where right_name = wanted and wanted <> 'public';
    if functions is null then
      raise 'Cannot allow "%": the rights are quiet, emit and fire', wanted
        using errcode = 'invalid_parameter_value';
    end if;
    execute format('grant execute on function %s to %I', functions, role);
  end loop;
end $$;

-- A restore without privileges opens every function to everyone, and nothing else would open this one.
create function rowhook.rights_are_lost() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return has_function_privilege('public', 'rowhook.endpoint'::regproc, 'execute');
end $$;

-- For the functions that `allow` hands out. Postgres has checked the grant, unless that is lost.
create function rowhook.check_caller(action text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.rights_are_lost() and not pg_has_role((rowhook.actor())[1], current_user, 'usage') then
    raise 'Cannot % as %: the rights on schema rowhook are lost, as after a restore without them',
      action, (rowhook.actor())[1]
      using errcode = 'insufficient_privilege', hint = 'Run "rowhook install", and then rowhook.allow() again.';
  end if;
end $$;

-- The statements that would put right what PUBLIC may use. Grants to named roles are the user's.
create function rowhook.missing_rights() returns setof text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('%s usage on schema %I %s public', action, nspname, word)
  from pg_namespace, lateral (values (nspname = 'rowhook')) as should (be_open),
    lateral (values ('grant', 'to', true), ('revoke', 'from', false)) as remedy (action, word, opens)
  where nspname in ('rowhook', 'rowhook_triggers') and opens = be_open
    and has_schema_privilege('public', oid, 'usage') <> be_open
  union all
  select format('revoke all on table %s from public', oid::regclass) from pg_class
  where relnamespace = 'rowhook'::regnamespace and pg_has_role(relowner, 'usage')
    and exists (select from aclexplode(relacl) where grantee = 0)
  union all
  select format(case when be_open then 'grant execute on function %s to public'
    else 'revoke all on function %s from public' end, p.oid::regprocedure)
  from pg_proc p left join rowhook.rights() on function_name = proname,
    lateral (values (
      pronamespace = 'rowhook_triggers'::regnamespace and prorettype = 'boolean'::regtype
        or right_name is not distinct from 'public'
    )) as should (be_open)
  where pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace) and pg_has_role(proowner, 'usage')
    and has_function_privilege('public', p.oid, 'execute') <> be_open
    -- `allow` may have opened one to everyone on purpose.
    and (be_open or right_name is null or rowhook.rights_are_lost())
$$;

create function rowhook.repair_rights() returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  commands text[] := array(select rowhook.missing_rights());
  command text;
begin
  foreach command in array commands loop
    execute command;
  end loop;
  return cardinality(commands);
end $$;

-- == steps/aggregate.sql
-- Keeps a parent's total equal to the sum of its children.

-- A `parent_link` with what a total adds to it. `summed` is null for a count. `counts` is the
-- condition that the child `c` counts, or null if only the runtime can tell.
--
-- `rounds` says that the total's column cannot hold every sum, so that adding differences would
-- let it drift. It is immutable for the same reason as `parent_link`.
create function rowhook.total(link jsonb, child regclass, summed text, parent regclass, total text, counts text)
returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select attrelid = parent and attname = total as is_total, attrelid = child and attname = summed as is_summed,
      format_type(atttypid, atttypmod) as type, base in ('real', 'double precision') as floats,
      case when base in ('smallint', 'integer', 'bigint') then 0
        when base = 'numeric' and modifier >= 0 then (((modifier - 4) & 2047) # 1024) - 1024 end as scale
    from pg_attribute join pg_type t on t.oid = atttypid,
      lateral (values (coalesce(nullif(typbasetype, 0), atttypid)::regtype::text, greatest(atttypmod, typtypmod)))
        as actual (base, modifier)
    where (attrelid, attname) in ((parent, total), (child, summed))
  )
  select link || jsonb_build_object('into', total, 'type', t.type, 'counts', counts, 'floats', t.floats,
    'amount', case when summed is null then '1' when s.floats then format('c.%I::text::numeric', summed)
      else format('c.%I', summed) end,
    'rounds', summed is not null and (t.floats or t.scale is not null and coalesce(s.scale > t.scale, true)))
  from columns t left join columns s on s.is_summed where t.is_total
$$;

-- What the total of the parent `p` should be.
create function rowhook.recount_sql(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(select coalesce(sum(%s), 0) from %s c where %s and %s)::%s',
    total ->> 'amount', total ->> 'child', rowhook.belongs_sql(total, 'c', 'p'), total ->> 'counts', total ->> 'type')
$$;

-- Locks the parents of all these changes in the order of their keys, so that writers of the same
-- parents wait for each other and do not deadlock. See `add_to_totals` for `shares`.
create function rowhook.lock_parents(totals jsonb[], shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  query text;
begin
  perform set_config('search_path', rowhook.hook_path(), true), set_config('rowhook.holds_locks', 'on', true);
  for query in
    select format('select from %s p where (%s) in (%s) order by %s for no key update', parent, compared,
      string_agg(format('select k.* from unnest($1) as given (item), %s where given.item -> ''total'' = ''%s''',
        total ->> 'childKey', number), ' union all '),
      key)
    from unnest(totals) with ordinality as listed (total, number),
      lateral (values (total ->> 'parent', rowhook.link_sql(total, 'p.%2$I'), rowhook.link_sql(total, 'p.%2$I%3$s')))
        as parents (parent, key, compared)
    group by parent, key, compared order by parent, key
  loop
    execute query using shares;
  end loop;
end $$;

-- Adds a statement's changes to the parents' totals. Each of `shares` is what one child adds to one
-- parent: the number of its `total`, the child's `key`, and an `amount`, which is null where the parent
-- is only to be locked. `act` is 'joins' or 'leaves' if the child comes to the parent or moves away.
create function rowhook.add_to_totals(totals jsonb[], shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  own jsonb[];
begin
  for number in 1..cardinality(totals) loop
    perform rowhook.check_visible((totals[number] ->> 'parent')::regclass, 'select', 'update');
  end loop;
  perform rowhook.lock_parents(totals, shares);
  for number in 1..cardinality(totals) loop
    own := array(select share from unnest(shares) as share
      where share -> 'total' = to_jsonb(number) and share ->> 'amount' is not null);
    if own <> '{}' then
      perform rowhook.check_keys(totals[number], 'by', own[1]);
      perform rowhook.add_to_total(totals[number], own);
    end if;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;

-- A FROM item `s` with one row for each key among the shares in $1: their net amount, and whether a
-- child joins or leaves. The names have a space, so that no column of the key can clash with them.
create function rowhook.net_shares_sql(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format($query$(
    select %1$s, sum((given.item ->> 'amount')::numeric) as "rowhook net",
      bool_or(given.item ->> 'act' = 'joins') as "rowhook joins",
      bool_or(given.item ->> 'act' = 'leaves') as "rowhook leaves"
    from unnest($1) as given (item), %2$s where %3$s group by %1$s
  ) as s$query$,
    rowhook.link_sql(total, 'k.%1$I'), total ->> 'childKey', rowhook.link_sql(total, 'k.%1$I is not null', ' and '))
$$;

-- Fails if the shares cannot be added exactly. Otherwise it tells how many `parents` they belong to,
-- whether one of those was `rekeyed`, and whether the total `recounts` its children in place of adding.
create function rowhook.check_shares(
  total jsonb, shares jsonb[], nets text, out parents bigint, out rekeyed boolean, out recounts boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  orphan text;
  several boolean;
  inexact boolean;
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  execute format($query$
    select min(concat_ws(', ', %s)) filter (where counted.parents = 0 and "rowhook joins"),
      bool_or(counted.parents = 0 and "rowhook leaves"), bool_or(counted.parents > 1),
      bool_or(counted.parents = 1 and "rowhook net" <> %s), sum(counted.parents)
    from %s, lateral (select count(*) from %s p where %s) as counted (parents)$query$,
    rowhook.link_sql(total, 's.%1$I'),
    case when total -> 'rounds' = 'true' and total -> 'floats' = 'false' and total ->> 'counts' is null
      then '"rowhook net"::' || (total ->> 'type') else '"rowhook net"' end,
    nets, total ->> 'parent', rowhook.belongs_sql(total, 's', 'p')
  ) into orphan, rekeyed, several, inexact, parents using shares;

  -- A child that leaves a missing parent may be following it by hand, and is then in its total already.
  recounts := total ->> 'counts' is not null and (total -> 'rounds' = 'true' or rekeyed is true);
  perform rowhook.check_one_parent(total, several);
  if orphan is not null then
    raise 'Cannot keep the total of % right: % has no row %', (total ->> 'child')::regclass, total ->> 'parent', orphan
      using errcode = '38R01', hint = 'Store the parent before its children.';
  elsif not recounts and (inexact or rekeyed and total ->> 'onDelete' <> 'd') then
    raise 'Cannot keep %.% right: %', total ->> 'parent', total ->> 'into', case
      when inexact then 'it would have to round what a child brings'
      else 'a child leaves a parent whose key has changed' end
      using errcode = '38R01', hint = 'Write the "where" of aggregate() as a filter, not a function, '
        'so that the children can be counted again.';
  elsif recounts then
    perform rowhook.check_visible((total ->> 'child')::regclass);
  end if;
end $$;

create function rowhook.add_to_total(total jsonb, shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := total ->> 'parent';
  nets text := rowhook.net_shares_sql(total);
  belongs text := rowhook.belongs_sql(total, 's', 'p');
  checked record := rowhook.check_shares(total, shares, nets);
  -- The condition that the parent `p` needs an update.
  due text := format('%s and %s and not rowhook.is_doomed(%L, p.ctid, p.tableoid)',
    belongs, case when checked.rekeyed and checked.recounts then 'true' else '"rowhook net" <> 0' end, parent::oid);
  wanted text := case when checked.recounts then rowhook.recount_sql(total)
    else format('coalesce(p.%I, 0) + "rowhook net"', total ->> 'into') end;
  written bigint;
  skipped boolean;
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  -- A statement of its own, whose snapshot has what the locks' last holders committed.
  written := rowhook.write_column(parent, total ->> 'into', format($query$
    update %1$s p set %2$I = "rowhook total"
    from (select s.*, (%3$s)::%4$s as "rowhook total" from %1$s p, %5$s where %6$s for no key update of p) as s
    where %7$s
    returning case when p.%2$I is distinct from "rowhook total" then rowhook.refuse_skipped_total(%8$L) end$query$,
    parent, total ->> 'into', wanted, total ->> 'type', nets, due, belongs, total), shares);

  if written < checked.parents then
    execute format('select %s from %s p, %s where %s',
      case when checked.recounts then format('bool_or(coalesce(p.%I, 0) <> %s)', total ->> 'into', wanted)
        else 'count(*) > $2' end,
      parent, nets, due
    ) into skipped using shares, written;
    perform rowhook.refuse_skipped_total(total) where skipped;
  end if;
end $$;

create function rowhook.refuse_skipped_total(total jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise 'Cannot keep %.% right: a hook or trigger skipped or changed its update', total ->> 'parent', total ->> 'into'
    using errcode = '38R01', hint = 'Let an update of that column through, or veto it.';
end $$;

-- The warning about a total's link. `installed_totals` finds a model's totals by this call.
create function rowhook.total_advice(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.link_advice(total)
$$;

-- The totals that the installed triggers keep, for a `doctor` that has not loaded the application.
create function rowhook.installed_totals() returns setof jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select distinct (rowhook.evaluate(array[expression]))[1]::jsonb
  from rowhook.models(quick => true),
    jsonb_array_elements_text(rowhook.description(model) -> 'advice') as advice,
    substring(advice from '^\s*rowhook[.]total_advice[(](.*)[)]\s*$') as expression
  where expression is not null
$$;

-- == steps/audit.sql
-- Turns what was stored into the JSON of an audit log.

-- jsonb refuses U+0000 and halves of surrogate pairs, which json and settings may hold. They become U+FFFD.
create function rowhook.lenient_jsonb(document text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  if strpos(document, E'\\u') > 0 then
    document := regexp_replace(regexp_replace(document,
      E'(\\\\ud[89ab]..\\\\ud[c-f]..|\\\\[^u])|\\\\u(0000|d[89a-f]..)', E'\\1\001\\2\001', 'gi'),
      E'\001\001|\001[^\001]{4}(\001)', E'\\1', 'g');
    document := replace(document, E'\001', E'\ufffd');
  end if;
  return document::jsonb;
end $$;

-- `kind` is what the column's values are in JavaScript: 'number', 'boolean', 'json', 'date' or
-- 'string', a 'tuple' of numbers, or a 'point' or 'line' as an object. Nothing is rounded.
create function rowhook.audit_value(value text, kind text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return case
    when kind = 'number' and value ~ '^-?[0-9]+([.][0-9]+)?(e[+-][0-9]+)?$' then value::jsonb
    when kind = 'boolean' then to_jsonb(value ^@ 't')
    when kind = 'json' then rowhook.lenient_jsonb(value)
    when kind = 'tuple' and value ~ '^[[({][^a-df-zA-Z]*$' then translate(value, '(){}', '[][]')::jsonb
    when kind = 'point' and value ~ '^[(][^a-df-zA-Z]*$'
      then format('{"x":%s,"y":%s}', variadic string_to_array(btrim(value, '()'), ','))::jsonb
    when kind = 'line' and value ~ '^[{][^a-df-zA-Z]*$'
      then format('{"a":%s,"b":%s,"c":%s}', variadic string_to_array(btrim(value, '{}'), ','))::jsonb
    -- As a Date is written, with three more digits where the time has them.
    when kind = 'date' and value ~ '^[0-9]{4}-[^B]*$' then to_jsonb(regexp_replace(
      to_char(value::timestamp, 'YYYY-MM-DD"T"HH24:MI:SS.US'), '000$', '') || 'Z')
    else to_jsonb(value)
  end;
end $$;

-- The same for each item of an array of texts, given as JSON.
create function rowhook.audit_items(items jsonb, kind text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(jsonb_agg(case when jsonb_typeof(item) = 'array' then rowhook.audit_items(item, kind)
      else rowhook.audit_value(item #>> '{}', kind) end order by position), '[]')
    from jsonb_array_elements(items) with ordinality as listed (item, position)
  );
end $$;

-- Any role can put anything into its claims or context, and that must not break its writes.
create function rowhook.audit_object(document text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return case when document ~ '^\s*[{]' then rowhook.lenient_jsonb(document) end;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;

create function rowhook.audit_actor(actor text[]) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return jsonb_build_object(
    'role', actor[1], 'claims', rowhook.audit_object(actor[2]), 'context', rowhook.audit_object(actor[3]));
end $$;

-- Each change is a column's key, its old value and its new one. `side` is 1 for the old and 2 for the new.
create function rowhook.audit_side(changes jsonb[], side integer) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  change jsonb;
  result jsonb := '{}';
begin
  foreach change in array changes loop
    result := result || jsonb_build_object(change ->> 0, change -> side);
  end loop;
  return result;
end $$;

-- Those of a model's `keys`, one for each declared column, whose column has been dropped. It is
-- declared immutable, so Postgres reads the catalog only when it plans the call.
create function rowhook.dropped_keys(model text, target regclass, keys text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(
    select key from unnest(keys, rowhook.to_array(rowhook.description(model) -> 'columns')) as declared (key, name)
    where not exists (select from pg_attribute where attrelid = target and attname = name)
  )
$$;

-- == steps/cascade.sql
-- Deletes, soft-deletes and restores children with their parent.

-- A link that has only the children `c` which meet the condition.
create function rowhook.link_where(link jsonb, condition text) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select link || jsonb_build_object('where', condition)
$$;

-- Whether the row is about to be deleted, as soon as its children are.
create function rowhook.is_doomed(home regclass, place tid, part oid) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  return pg_trigger_depth() > 0
    and exists (select from rowhook.doomed where target = home and key = place::text || part);
end $$;

create function rowhook.mark_for_deletion(home regclass, place tid, part oid, marked boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  if marked then
    insert into rowhook.doomed values (home, place::text || part) on conflict do nothing;
  else
    delete from rowhook.doomed where target = home and key = place::text || part;
  end if;
end $$;

-- Whether deleting from the table can run anything that might update another row. It is immutable so
-- that Postgres reads the catalog when it plans the call, which it does again after DDL on the table.
create function rowhook.reacts_to_deletes(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select relhassubclass or relhasrules or relkind <> 'r'
    or exists (select from pg_trigger where tgrelid = target and tgtype & 8 <> 0)
  from pg_class where oid = target
$$;

-- The condition that `c` is to be deleted with the row called `parent`.
create function rowhook.goes_with_sql(link jsonb, parent text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select concat_ws(' and ',
    rowhook.belongs_sql(link, 'c', parent),
    link ->> 'where',
    -- A row may be its own ancestor: in a tree, or through the cascade that has led to this one.
    format('(%s or not rowhook.is_doomed(%L, c.ctid, c.tableoid))',
      case when link -> 'child' = link -> 'parent' then 'false' else 'pg_trigger_depth() = 1' end, link ->> 'child'),
    nullif(rowhook.one_parent_sql(link, 'c', parent), 'true'))
$$;

-- The setting with the parent whose children were deleted last at this trigger depth.
create function rowhook.last_parent_setting() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return 'rowhook.last_parent_' || pg_trigger_depth()::text;
end $$;

-- Fails if a hook has skipped the delete of a parent whose children are gone already.
create function rowhook.check_skipped_parent(place tid, part oid) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if current_setting(rowhook.last_parent_setting(), true) = concat(place, part) then
    raise 'Cannot skip the delete of a row of %: cascade() has deleted its children', part::regclass
      using errcode = '38R01', hint = 'Add the hook that skips ahead of cascade(), or veto the write.';
  end if;
end $$;

-- What `delete_children` does, as PL/pgSQL for the trigger, whose plans Postgres keeps.
create function rowhook.cascade_code(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when link ->> 'onDelete' = 'c' then 'null;' else format($code$declare
    _earlier text[] := rowhook.apply_settings(rowhook.write_settings());
    _changed text := set_config('search_path', rowhook.hook_path(), true);
  begin
    if row_security_active(%1$L::regclass) or row_security_active(%2$L::regclass) then
      perform rowhook.check_cascade(%3$L, 'delete');
    end if;
    if rowhook.reacts_to_deletes(%2$L::regclass) then
      perform rowhook.mark_for_deletion(%1$L::regclass, OLD.ctid, OLD.tableoid, true);
    end if;
    delete from %2$s c where %4$s;
    if found then
      _changed := set_config(rowhook.last_parent_setting(), pg_catalog.concat(OLD.ctid, OLD.tableoid), true);
    end if;
    if rowhook.reacts_to_deletes(%2$L::regclass) then
      perform rowhook.mark_for_deletion(%1$L::regclass, OLD.ctid, OLD.tableoid, false);
    end if;
    _changed := set_config('search_path', 'pg_catalog, pg_temp', true);
    _earlier := rowhook.apply_settings(_earlier);
  end;$code$,
    link ->> 'parent', link ->> 'child', link, rowhook.goes_with_sql(link, 'OLD')) end
$$;

create function rowhook.check_cascade(link jsonb, command text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.check_visible((link ->> 'parent')::regclass),
    rowhook.check_visible((link ->> 'child')::regclass, 'select', command);
end $$;

-- Deletes rows of a tree, of which one may descend from another. Postgres would refuse to delete that
-- one after its ancestor's cascade had, so all are marked first, and the cascades leave them alone.
-- Gives their number.
create function rowhook.delete_together(child regclass, children text, place tid, part oid) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  places tid[];
  parts oid[];
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  execute format('select array_agg(ctid), array_agg(tableoid) '
    'from (select c.ctid, c.tableoid from %s c, %s for update of c) as locked',
    child, children) into places, parts using place, part;
  perform rowhook.mark_for_deletion(child, it.place, it.part, true) from unnest(places, parts) as it (place, part);
  execute format('delete from %s where ctid = any ($1) and (ctid, tableoid) in (select * from unnest($1, $2))', child)
  using places, parts;
  perform rowhook.mark_for_deletion(child, it.place, it.part, false) from unnest(places, parts) as it (place, part);
  return cardinality(places);
end $$;

-- Deletes the children of the parent that has this ctid and tableoid, unless a foreign key will. Those
-- identify a row for as long as it is locked and not updated. A link `isTree` if its children cascade to each other.
create function rowhook.delete_children(link jsonb, place tid, part oid) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := link ->> 'parent';
  children text := format('(select * from %s where ctid = $1 and tableoid = $2) as p where %s', parent,
    rowhook.goes_with_sql(link, 'p'));
  earlier text[];
  deleted bigint;
begin
  if link ->> 'onDelete' = 'c' then
    return;
  end if;
  earlier := rowhook.apply_settings(rowhook.write_settings());
  perform rowhook.check_cascade(link, 'delete'), rowhook.mark_for_deletion(parent, place, part, true),
    set_config('search_path', rowhook.hook_path(), true);
  if link ? 'isTree' then
    deleted := rowhook.delete_together((link ->> 'child')::regclass, children, place, part);
  else
    execute format('delete from %s c using %s', link ->> 'child', children) using place, part;
    get diagnostics deleted = row_count;
  end if;
  if deleted > 0 then
    perform set_config(rowhook.last_parent_setting(), pg_catalog.concat(place, part), true);
  end if;
  perform rowhook.mark_for_deletion(parent, place, part, false), rowhook.apply_settings(earlier);
end $$;

-- The SQL of the time of deletion that the child `c` has from its other parents, null if all are live.
-- Each of the link's `others` is a link with its parent's `marker`.
create function rowhook.other_deletion_times_sql(link jsonb, marker text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select string_agg(format('(select %s from %s o where %s and %s limit 1%s)',
    rowhook.as_stored((link ->> 'child')::regclass, marker, format('o.%I::text', other ->> 'marker')),
    other ->> 'parent', rowhook.belongs_sql(other, 'c', 'o'), coalesce(other ->> 'where', 'true'),
    -- An old snapshot cannot see that this parent has changed, but locking it then fails.
    case when current_setting('transaction_isolation') <> 'read committed' then ' for share' end
  ), ', ')
  from jsonb_array_elements(link -> 'others') as other
$$;

-- Gives children the time of deletion that their parent has `now`, if they have the one that it had
-- before. So those that were deleted on their own stay as they are. Each item has a parent's `key`.
-- A child with another parent that is still deleted takes that one's time, and comes back with it.
create function rowhook.follow_parents(link jsonb, marker text, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  child regclass := link ->> 'child';
  parents text := 'unnest($1) as given (item), ' || (link ->> 'parentKey');
  belongs text := concat_ws(' and ', rowhook.belongs_sql(link, 'c', 'k'), link ->> 'where');
  old_time text := rowhook.as_stored(child, marker, $sql$given.item ->> 'was'$sql$);
  -- Version 12 gave children the time to the millisecond.
  short_time text := rowhook.as_stored(child, marker,
    $sql$regexp_replace(given.item ->> 'was', '(:\d\d[.]\d{3})\d+', '\1')$sql$);
  new_time text := format('coalesce(%s)', concat_ws(', ',
    rowhook.as_stored(child, marker, $sql$given.item ->> 'now'$sql$), rowhook.other_deletion_times_sql(link, marker)));
  batch jsonb[];
begin
  perform rowhook.check_cascade(link, 'update'), set_config('search_path', rowhook.hook_path(), true),
    rowhook.check_keys(link, 'references', items[1]);
  if link ? 'others' then
    perform rowhook.check_visible((other ->> 'parent')::regclass) from jsonb_array_elements(link -> 'others') as other;
    -- Writers of a child's different parents wait for each other here, so the later sees both.
    execute format('select from %s c, %s where %s order by c.tableoid, c.ctid for no key update of c',
      child, parents, belongs) using items;
  end if;
  -- One UPDATE changes a child once, so a parent's second change waits for a second one.
  for batch in
    select array_agg(item) from (
      select item, row_number() over (partition by item -> 'key' order by position) as round
      from unnest(items) with ordinality as listed (item, position)
    ) as numbered group by round order by round
  loop
    execute format($query$
      update %1$s c set %2$I = %3$s from %4$s
      where %5$s and (c.%2$I is not distinct from %6$s or c.%2$I = %7$s)
        and c.%2$I is distinct from %3$s and %8$s$query$,
      child, marker, new_time, parents, belongs, old_time, short_time, rowhook.one_parent_sql(link, 'c', 'given')
    ) using batch;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;

-- pg_partman empties a default partition by deleting its rows and inserting them again.
create function rowhook.cascade_advice(link jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('If pg_partman moves rows out of the default partition of %s, '
    'cascade() deletes their rows in %s for good. '
    'Have it move them quietly, in the transaction of a call to quiet()', link ->> 'parent', link ->> 'child')
  from pg_partitioned_table
  where partrelid = (link ->> 'parent')::regclass and partdefid <> 0
    and exists (select from pg_class where relname = 'part_config')
$$;

-- == steps/defaults.sql
-- The values that `defaults` can fill in without a call.

-- A value's text from the writer's claims or context, by the rules of `fromActor`.
create function rowhook.actor_value(document text, path text[]) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  value jsonb;
  step text;
begin
  -- jsonb refuses U+0000 and halves of surrogate pairs.
  if strpos(document, E'\\u') > 0 then
    document := regexp_replace(document,
      E'(\\\\ud[89ab]..\\\\ud[c-f]..|\\\\[^u])|\\\\u(?:0000|d[89a-f]..)', E'\\1', 'gi');
  end if;
  value := document::jsonb;
  foreach step in array path loop
    value := value -> step;
  end loop;
  if jsonb_typeof(value) in ('string', 'boolean') then
    return value #>> '{}';
  elsif jsonb_typeof(value) = 'number' then
    return case when value::float8 = trunc(value::float8) and abs(value::float8) < 2 ^ 53
      then value::float8::bigint::text end;
  end if;
  return null;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;

-- gen_random_uuid is the only strong random source that needs no extension.
create function rowhook.random_code(size integer, alphabet text) returns text
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  letters integer := length(alphabet);
  code text := '';
  bytes bytea;
begin
  while length(code) < size loop
    -- The four bytes in the middle hold the version and the variant.
    bytes := overlay(uuid_send(gen_random_uuid()) placing '' from 7 for 4);
    for at in 0..least(12, size - length(code)) - 1 loop
      -- The last, incomplete run of the alphabet would favour its first letters, so it is left out.
      if get_byte(bytes, at) < 256 - 256 % letters then
        code := code || substr(alphabet, get_byte(bytes, at) % letters + 1, 1);
      end if;
    end loop;
  end loop;
  return code;
end $$;

-- == steps/normalize.sql
-- The named setters of `normalize`.

-- A collation that changes case as JavaScript does, if this server has one.
-- It is declared immutable, so Postgres looks only when it plans the call.
create function rowhook.unicode_collation() returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select max(collname::text) from pg_collation
  where collname in ('pg_unicode_fast', 'und-x-icu') and collnamespace = 'pg_catalog'::regnamespace
$$;

-- `way` is 'lower' or 'upper'. Null where only the runtime can do that for this text.
create function rowhook.change_case(value text, way text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  if octet_length(value) = length(value) then
    return case way when 'lower' then lower(value collate "C") else upper(value collate "C") end;
  elsif rowhook.unicode_collation() = 'und-x-icu' then
    return case way when 'lower' then lower(value collate "und-x-icu") else upper(value collate "und-x-icu") end;
  elsif rowhook.unicode_collation() = 'pg_unicode_fast' then
    return case way when 'lower' then lower(value collate pg_unicode_fast)
      else upper(value collate pg_unicode_fast) end;
  end if;
  return null;
end $$;

-- Takes away what JavaScript's `trim` does.
create function rowhook.trim_blanks(value text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return btrim(value, E'\t\n\013\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008'
    '\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff');
end $$;

-- == steps/position.sql
-- Keeps lists numbered without gaps. `position_list.sql` explains lists and entries.
--
-- Before a row is stored, `take_position` locks its list and finds the end for a row that appends.
-- Once it is stored, `list_changes` says what it did to which lists. When the statement ends,
-- `arrange_lists` shifts the other rows, so that it sees all of a new order at once.

-- The setting that tells `list_changes` that a row's position is only the end of its list, and not a
-- place that it asked for. A writer that forges it can only misplace its own row.
create function rowhook.append_setting(list jsonb, depth integer) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'rowhook.appends_' || to_hex(hashtextextended((list ->> 'table') || (list ->> 'column'), 0)) || '_'
    || depth::text;
end $$;

-- The setting with the entry that the running statement has appended last, if it has changed no list
-- since. It spares a bulk insert or restore its queries. `arrange_lists` checks the result in any case.
create function rowhook.list_end_setting(list jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.append_setting(list, 0) || '_end';
end $$;

-- An INSERT may end with an append that was never stored. A later statement that asks for the same
-- position must not pass for its upsert.
create function rowhook.forget_append(list jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform set_config(rowhook.append_setting(list, pg_trigger_depth() - 1), '', true);
end $$;

-- Whether an update leaves a row where it is, or is the shift that `arrange_lists` makes.
create function rowhook.keeps_order(list jsonb, was jsonb, entry jsonb, depth integer) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if (was -> 'scope' = entry -> 'scope' and was -> 'live' = entry -> 'live') is not true then
    return false;
  elsif was ->> 'at' = entry ->> 'at' then
    return true;
  end if;
  return rowhook.is_step_write((list ->> 'table')::regclass, list ->> 'column', depth);
end $$;

-- The position to store a row with. `was` is null in an insert. It is called from a BEFORE trigger.
create function rowhook.take_position(list jsonb, was jsonb, entry jsonb) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  depth integer := pg_trigger_depth() - 1;
  setting text := rowhook.append_setting(list, depth);
  last_append jsonb := nullif(current_setting(setting, true), '');
  wanted bigint := entry ->> 'at';
  old_at bigint := was ->> 'at';
  is_restore boolean := was -> 'live' = 'false' and wanted = old_at;
  -- An upsert's update takes the end of the list that its insert was given.
  is_upsert boolean := was is not null and last_append -> 'scope' = entry -> 'scope'
    and last_append -> 'at' = entry -> 'at';
  unused text;
begin
  if entry -> 'live' = 'false' then
    return case when list -> 'clears' = 'false' then coalesce(wanted, old_at, (list ->> 'start')::bigint) end;
  elsif was is not null and rowhook.keeps_order(list, was, entry, depth) then
    return wanted;
  elsif wanted is null or is_restore or is_upsert then
    wanted := rowhook.end_of_list(list, was, entry || '{"at": null}');
    unused := set_config(setting,
      (entry || jsonb_build_object('at', wanted, 'from', case when is_upsert is not true then old_at end))::text, true);
    return wanted;
  end if;
  perform rowhook.lock_for_move(list, was, entry);
  -- The same key comes again when the row moves to another partition.
  if last_append -> 'key' <> entry -> 'key' then
    unused := set_config(setting, '', true);
  end if;
  return wanted;
end $$;

-- Locks the entry's list, and gives the position that the row has once it is the last.
--
-- Postgres would sort a list that it takes for short. It reads the index backwards for a null scope
-- only if the order names that column too.
create function rowhook.end_of_list(list jsonb, was jsonb, entry jsonb) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set enable_sort = off set enable_incremental_sort = off
set jit = off as $$
declare
  known jsonb := nullif(current_setting(rowhook.list_end_setting(list), true), '');
  last bigint;
  unused text;
begin
  if was -> 'live' is distinct from 'true' and known -> 'scope' = entry -> 'scope' then
    return (known ->> 'at')::bigint + 1;
  end if;
  perform rowhook.lock_for_move(list, was, entry);
  unused := set_config('search_path', rowhook.hook_path(), true);
  execute format(
    'select t.%I from %s t, (select $1) as given (e) where %s and t.%1$I is not null order by %4$s t.%1$I desc limit 1',
    list ->> 'column', list ->> 'table', rowhook.in_list_sql(list, entry),
    rowhook.list_sql(list, 'scope', 't.%I desc, ', '')
  ) into last using entry;
  return greatest(last + case when rowhook.stays_in_list(was, entry) then 0 else 1 end, (list ->> 'start')::bigint);
end $$;

-- The entries of a stored row for `arrange_lists`, or null if no list has changed. The one that the
-- row has now is marked `arrives`, and has its position `from` before and whether it `appends`.
create function rowhook.list_changes(list jsonb, was jsonb, entry jsonb, depth integer) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  setting text := rowhook.append_setting(list, depth);
  last_append jsonb := nullif(current_setting(setting, true), '');
  -- A later hook may have set the row's scope or its key.
  appends boolean := coalesce(last_append -> 'at' = entry -> 'at'
    and (last_append -> 'scope' = entry -> 'scope' or last_append -> 'key' = entry -> 'key'), false);
  changes jsonb := '[]';
  unused text;
begin
  if last_append is not null and entry is not null then
    unused := set_config(setting, '', true);
  end if;
  if not appends and rowhook.keeps_order(list, was, entry, depth) then
    return null;
  end if;
  unused := set_config(rowhook.list_end_setting(list),
    case when appends and was -> 'live' is distinct from 'true' then entry::text else '' end, true);
  if was -> 'live' = 'true' then
    changes := changes || was;
  end if;
  if entry -> 'live' = 'true' or list -> 'clears' = 'true' and entry ->> 'at' is not null then
    changes := changes || (entry || jsonb_build_object('arrives', true, 'appends', appends,
      'from', case when appends then last_append -> 'from' else was -> 'at' end));
    -- A later hook may have moved a row that `take_position` let by.
    if list ->> 'defer' is not null then
      execute list ->> 'defer';
    end if;
  end if;
  return nullif(changes, '[]');
end $$;

-- Whether a list has no gap or duplicate from just ahead of the span's position `at` to its end. So
-- an append reads two rows, however long the list is.
create function rowhook.is_consecutive(list jsonb, span jsonb) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  ahead bigint := (span ->> 'at')::bigint - 1;
  consecutive boolean;
  unused text := set_config('search_path', rowhook.hook_path(), true);
begin
  execute format($query$
    select coalesce(bool_and(at = $3 + number - 1), true) from (
      select t.%I, row_number() over (order by t.%1$I) from %s t, (select $1) as given (e) where %s and t.%1$I >= $2
    ) as tail (at, number)$query$,
    list ->> 'column', list ->> 'table', rowhook.in_list_sql(list, span)
  ) into consecutive using span, ahead, greatest(ahead, (list ->> 'start')::bigint);
  return consecutive;
end $$;

-- The rows of one list that are not where they belong, as entries with their right positions.
--
-- A row that arrives with a position is pinned there. The others fill the remaining places in their
-- order, with those that append last. A row that a nested statement has moved since is not pinned.
--
-- A statement that gives every row a different position has stored a whole order, also if some row's
-- number stays and so it does not arrive. Rows that one statement wrote have the same xmin and cmin.
--
-- Without statistics a long list passes for a short one, and a nested loop would compare each pair of its rows.
create function rowhook.list_moves(list jsonb, entries jsonb[]) returns setof jsonb
language plpgsql set search_path = pg_catalog, pg_temp set enable_nestloop = off set jit = off as $$
declare
  unused text := set_config('search_path', rowhook.hook_path(), true);
begin
  return query execute format($query$
    with arrivals as (
      select distinct on (e -> 'key') e, number from unnest($1) with ordinality as listed (e, number)
      where e ? 'arrives' order by e -> 'key', number desc
    ), members as (
      select array[%3$s] as key, t.%1$I as at, concat(t.xmin, ' ', t.cmin) as writer, kind.*, row_number() over (
        partition by kind.pinned
        order by kind.appends, case when not kind.appends then t.%1$I end,
          (given.e ->> 'from')::bigint, given.number, %4$s
      ) as rank
      from (select t.*, t.xmin, t.cmin from %2$s t, (select $1[1]) as given (e) where %6$s and %7$s) as t
        left join arrivals as given on %5$s and t.%1$I = (given.e ->> 'at')::bigint,
        lateral (
          select given.e -> 'appends' = 'true' is true, given.e -> 'appends' = 'false' is true
        ) as kind (appends, pinned)
    ), placed as (
      -- A pinned row comes behind as many of the others as its position leaves room for.
      select *, case when pinned then max(at - $2 + 1 - rank) over (partition by pinned order by rank)
        else rank end as behind
      from members
    ), whole as (
      select min(writer) = max(writer) and count(distinct at) = count(*) and not bool_or(appends) from members
    ), numbered as (
      select key, at,
        $2 - 1 + row_number() over (order by case when (table whole) then at end, behind, pinned, rank) as place
      from placed
    )
    select jsonb_build_object('key', key, 'at', place) from numbered where at is distinct from place$query$,
    list ->> 'column', list ->> 'table', rowhook.list_sql(list, 'key', 't.%I::text'),
    rowhook.list_sql(list, 'key', 't.%I'), rowhook.list_sql(list, 'key', 't.%I = %s', ' and '),
    rowhook.in_list_sql(list, entries[1]),
    -- Postgres would refuse to delete a row that its own cascade had shifted.
    case when pg_trigger_depth() > 1 then format('not rowhook.is_doomed(%L, t.ctid, t.tableoid)', list ->> 'table')
      else 'true' end
  ) using entries, (list ->> 'start')::bigint;
end $$;

-- Puts the lists in order that a statement has changed. Each item is a result of `list_changes`.
create function rowhook.arrange_lists(list jsonb, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  target regclass := list ->> 'table';
  entries jsonb[] := array(select jsonb_array_elements(item) from unnest(items) as item);
  moves jsonb[] := array(select e || '{"at": null}' from unnest(entries) as e where e -> 'live' = 'false');
  spans jsonb[];
  span jsonb;
  move jsonb;
begin
  perform rowhook.check_visible(target, 'select', 'update'), set_config('search_path', rowhook.hook_path(), true);
  perform set_config(rowhook.list_end_setting(list), '', true);
  -- One span for each list, from its first changed position. Rows that append from several
  -- positions got the end in the order in which they were stored, and are to keep their old order.
  execute format($query$
    select array_agg(span) from (
      select jsonb_build_object('scope', (array_agg(e))[1] -> 'scope', 'entries', jsonb_agg(e order by number),
        'at', min((e ->> 'at')::bigint),
        'sorts', bool_or(e ->> 'at' is null)
          or count(e ->> 'from') filter (where e -> 'appends' = 'true') > 0 and count(e -> 'arrives') > 1)
      from unnest($1) with ordinality as given (e, number) where e -> 'live' = 'true' group by %s
    ) as lists (span)$query$,
    coalesce(rowhook.list_sql(list, 'scope', '%2$s'), 'e -> ''live''')
  ) into spans using entries;

  if spans is not null then
    perform rowhook.lock_for_shift(list, spans);
  end if;
  foreach span in array coalesce(spans, '{}') loop
    continue when span -> 'sorts' = 'false' and rowhook.is_consecutive(list, span);
    for move in select rowhook.list_moves(list, array(select jsonb_array_elements(span -> 'entries'))) loop
      moves := array_append(moves, move);
    end loop;
  end loop;
  if moves <> '{}' then
    perform rowhook.shift_rows(list, moves);
  end if;
end $$;

-- Gives each row the position of its entry, in one update that fires the table's hooks.
create function rowhook.shift_rows(list jsonb, moves jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  shifted bigint := rowhook.write_column((list ->> 'table')::regclass, list ->> 'column', format($query$
    with shifted as (
      update %2$s t set %1$I = (given.e ->> 'at')::bigint from unnest($1) as given (e) where %3$s
      returning t.%1$I is not distinct from (given.e ->> 'at')::bigint as is_placed
    ) select from shifted where is_placed$query$,
    list ->> 'column', list ->> 'table', rowhook.list_sql(list, 'key', 't.%I = %s', ' and ')), moves);
begin
  if shifted < (select count(distinct e -> 'key') from unnest(moves) as e) then
    raise 'Cannot keep %.% in order: a hook or trigger skipped or changed the shift of a row',
      list ->> 'table', quote_ident(list ->> 'column')
      using errcode = '38R01', hint = 'Let an update of that column through, or veto it.';
  end if;
end $$;

-- == steps/position_list.sql
-- What the catalog says about a table that `position` numbers, and the SQL that follows from it.
--
-- A list is the live rows that agree in the scope's columns, where null equals null. An entry is one
-- version of a row, as JSON: the texts of its `key` and `scope`, its position `at`, and whether it is
-- `live`. In generated SQL, `t` is a row of the table and `given.e` is an entry.

create function rowhook.list_entry(key text[], scope text[], at bigint, live boolean) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return jsonb_build_object('key', key, 'scope', scope, 'at', at, 'live', live);
end $$;

-- The unique indexes and exclusion constraints that two rows in one position can violate.
create function rowhook.position_constraints(target regclass, position_column text, key text[])
returns table (home regclass, index regclass, name text, can_defer boolean, is_deferred boolean, is_partial boolean)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select indrelid, indexrelid, conname, coalesce(condeferrable, false), condeferred, indpred is not null
  from pg_index
    left join pg_constraint on conindid = indexrelid and contype in ('p', 'u', 'x'),
    lateral (
      select array_agg(attname::text) from pg_attribute
      where attrelid = indrelid and attnum = any (indkey[0:indnkeyatts - 1])
    ) as indexed (columns)
  where (indrelid = target or indrelid in (select relid from pg_partition_tree(target)))
    and (indisunique or indisexclusion)
    and (position_column = any (columns)
      or indexrelid in (select index from rowhook.unique_parts(indrelid, position_column)))
    and not coalesce(columns @> key, false)
$$;

-- Describes the table's lists. `marker` is its soft-delete column. The result has:
--   key, scope   each column's `name`, and the SQL of its typed `value` in the entry
--   live         the condition that a row is not soft-deleted
--   defer        the statement that defers the constraints which a shift violates for a moment
--   isPlain      whether equal scopes have equal texts
--   clears       whether a soft-deleted row must give up its position, since a constraint counts it
-- It is immutable so that Postgres reads the catalog only when it plans the call.
create function rowhook.ordered_list(
  target regclass, position_column text, start integer, scope text[], key text[], marker text
) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select part, coalesce((
      select jsonb_agg(jsonb_build_object(
        'name', name, 'value', rowhook.as_column(target, name, format('given.e -> %L ->> %s', part, number - 1))
      ) order by number)
      from unnest(names) with ordinality as listed (name, number)
    ), '[]') as described
    from (values ('key', key), ('scope', scope)) as parts (part, names)
  )
  select (select jsonb_object_agg(part, described) from columns) || jsonb_build_object(
    'table', target, 'column', position_column, 'start', start, 'marker', marker,
    'live', case when marker is null then 'true' else format('t.%I is null', marker) end,
    'defer', 'set constraints ' || string_agg(relnamespace::regnamespace || '.' || quote_ident(name), ', ')
      filter (where can_defer and not is_deferred) || ' deferred',
    'isPlain', not exists (
      select from pg_attribute left join pg_collation c on c.oid = attcollation
      where attrelid = target and attname = any (scope)
        and (atttypid <> all ('{int2,int4,int8,text,varchar,uuid}'::regtype[]) or not collisdeterministic)
    ),
    'clears', marker is not null and coalesce(bool_or(not is_partial), false)
  )
  from rowhook.position_constraints(target, position_column, key) join pg_class on oid = home
$$;

-- Joins `template` over the 'key' or 'scope' columns. It gets a column's name and its value in the entry.
create function rowhook.list_sql(list jsonb, part text, template text, separator text default ', ')
returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  terms text[];
begin
  for i in 0..jsonb_array_length(list -> part) - 1 loop
    terms[i] := format(template, list -> part -> i ->> 'name', list -> part -> i ->> 'value');
  end loop;
  return array_to_string(terms, separator);
end $$;

-- The condition that `t` is in the list of `given.e`, which has nulls where `entry` has. An index cannot
-- serve IS NOT DISTINCT FROM, so the SQL differs for those.
create function rowhook.in_list_sql(list jsonb, entry jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  condition text := list ->> 'live';
begin
  for i in 0..jsonb_array_length(list -> 'scope') - 1 loop
    condition := condition || format(' and t.%I ', list -> 'scope' -> i ->> 'name') ||
      case when entry -> 'scope' ->> i is null then 'is null' else '= ' || (list -> 'scope' -> i ->> 'value') end;
  end loop;
  return condition;
end $$;

-- Refuses a table whose constraints would make a shift fail. It gives an empty text otherwise.
create function rowhook.check_list(list jsonb) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  target regclass := list ->> 'table';
  column_name text := list ->> 'column';
  obstacle record;
  columns text := concat_ws(', ', rowhook.list_sql(list, 'scope', '%I'), quote_ident(column_name));
  replacement text := case when list ->> 'marker' is null then format('unique (%s)', columns)
    else format('exclude (%s%I with =) where (%I is null)',
      rowhook.list_sql(list, 'scope', '%I with =, ', ''), column_name, list ->> 'marker') end;
begin
  select * into obstacle
  from rowhook.position_constraints(target, column_name,
    array(select jsonb_array_elements(list -> 'key') ->> 'name'))
  where not can_defer or list ->> 'marker' is not null and not is_partial
    and (select attnotnull from pg_attribute where attrelid = target and attname = column_name)
  order by home <> target, index::text limit 1;
  if found then
    raise 'Cannot keep %.% in order: %', target, quote_ident(column_name), format(case
        when obstacle.can_defer then 'the constraint %s counts soft-deleted rows, which keep their position'
        else 'the unique constraint %s is not deferrable, and rows share a position while they shift'
      end, obstacle.index)
      using errcode = '55R01', hint = format('Run: %s; alter table %s add %s deferrable initially deferred',
        case when obstacle.name is null then format('drop index %s', obstacle.index)
          else format('alter table %s drop constraint %I', obstacle.home, obstacle.name) end,
        obstacle.home, replacement);
  end if;
  return '';
end $$;

create function rowhook.list_advice(list jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('position() reads a whole list of %s for each row that it appends. Run: create index on %1$s (%s)',
    list ->> 'table', concat_ws(', ', rowhook.list_sql(list, 'scope', '%I'), quote_ident(list ->> 'column')))
  where not exists (
    select from pg_index join pg_attribute on attrelid = indrelid and attnum = any (indkey)
    where indrelid = (list ->> 'table')::regclass and attname = list ->> 'column'
  )
$$;

-- == steps/position_locks.sql
-- Lets one transaction at a time change a list. `position_list.sql` explains lists and entries.

-- Locks the lists of these entries until commit. All writers take them in the order of their hashes.
create function rowhook.lock_lists(list jsonb, entries jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  seed bigint := (list ->> 'table')::regclass::oid;
  entry jsonb;
  hashes bigint[];
  unused text;
begin
  if list -> 'isPlain' = 'true' then
    foreach entry in array entries loop
      hashes := array_append(hashes, hashtextextended(entry ->> 'scope', seed));
    end loop;
  else
    execute format('select array_agg(hash_record_extended(row(%s), $2)) from unnest($1) as given (e)',
      rowhook.list_sql(list, 'scope', '%2$s')) into hashes using entries, seed;
  end if;
  insert into rowhook.list_locks as held select distinct hash from unnest(hashes) as hash order by hash
  on conflict (hash) do update set holder = excluded.holder where held.holder <> excluded.holder;
  unused := set_config('rowhook.holds_locks', 'on', true) || set_config('rowhook.holds_list', 'on', true);
end $$;

-- Locks the rows from each entry's position `at` to its `until`, or to the end of its list. It waits
-- for none, and gives an entry with the key of a row that another transaction holds, if there is one.
create function rowhook.try_lock_spans(list jsonb, spans jsonb[]) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  span jsonb;
  busy jsonb;
  unused text := set_config('search_path', rowhook.hook_path(), true);
begin
  foreach span in array spans loop
    continue when span ->> 'at' is null;
    execute format(
      'with locked as (%1$s for no key update of t skip locked)
      select jsonb_build_object(''key'', key) from (%1$s except table locked) as busy',
      format('select array[%s] as key from %s t, (select $1) as given (e) where %s and t.%I between $2 and $3',
        rowhook.list_sql(list, 'key', 't.%I::text'), list ->> 'table', rowhook.in_list_sql(list, span),
        list ->> 'column')
    ) into busy using span, (span ->> 'at')::bigint, coalesce((span ->> 'until')::bigint, 9223372036854775807);
    exit when busy is not null;
  end loop;
  return busy;
end $$;

-- Locks lists, together with the rows in them that are going to shift.
--
-- Postgres locks a row before its trigger runs, so the holder of a row may be waiting for its list.
-- A writer that waited for that row while it held the list would deadlock. So it gives the list
-- back, by rolling back to a savepoint, waits for the row, and tries again. What remains is the
-- deadlock of two writers that must each shift the other's row.
create function rowhook.lock_for_shift(list jsonb, spans jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  busy jsonb;
  unused text;
begin
  -- An append shifts nothing, and a list that was locked earlier cannot be given back.
  if current_setting('rowhook.holds_list', true) = 'on' or not to_jsonb(spans) @? '$[*].at ? (@ != null)' then
    perform rowhook.lock_lists(list, spans);
    return;
  end if;
  unused := set_config('search_path', rowhook.hook_path(), true);
  loop
    begin
      if busy is null then
        perform rowhook.lock_lists(list, spans);
        busy := rowhook.try_lock_spans(list, spans);
        exit when busy is null;
      else
        execute format('select from %s t, (select $1) as given (e) where %s for no key update of t',
          list ->> 'table', rowhook.list_sql(list, 'key', 't.%I = %s', ' and ')) using busy;
        busy := null;
      end if;
      raise sqlstate '40R01';
    exception
      when sqlstate '40R01' then null;
      when deadlock_detected then
        raise 'Cannot reorder %: deadlock with a transaction that holds a row which has to shift', list ->> 'table'
          using errcode = 'deadlock_detected',
            hint = 'Try the transaction again. To avoid this, have each writer lock the parent of the list first.';
    end;
  end loop;
end $$;

-- Whether a row has a position in its list before the write already.
create function rowhook.stays_in_list(was jsonb, entry jsonb) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return was -> 'live' = 'true' and was -> 'scope' = entry -> 'scope' and was ->> 'at' is not null;
end $$;

-- Takes the locks for one row before it is stored. An entry without a position goes to the end.
create function rowhook.lock_for_move(list jsonb, was jsonb, entry jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  old_at bigint := was ->> 'at';
  new_at bigint := entry ->> 'at';
begin
  perform rowhook.check_visible((list ->> 'table')::regclass, 'select', 'update'), rowhook.lock_for_shift(list, case
    when rowhook.stays_in_list(was, entry) then array[entry || jsonb_build_object(
      'at', least(old_at, new_at), 'until', case when new_at is not null then greatest(old_at, new_at) end)]
    when was -> 'live' = 'true' then array[was, entry]
    else array[entry]
  end);
  if list ->> 'defer' is not null then
    execute list ->> 'defer';
  end if;
end $$;

-- == steps/sequence.sql
-- Hands out the numbers of a series.

-- The SQL of a series' name. It has the table's name, since a restored table has another oid.
create function rowhook.series_sql(target regclass, number_column text, scope jsonb, prefix text, suffix text)
returns text
language sql immutable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select format('jsonb_build_array(%L, %L, %s, %s, %s)::text', target, number_column,
    rowhook.scope_key_sql(target, scope), prefix, suffix)
$$;

-- Locks a series until commit and gives its next number. Null if there is no such series.
create function rowhook.lock_and_increment(name text, first bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_sort = off
set jit = off as $$
declare
  place tid;
  counted bigint;
  unused text;
begin
  perform set_config('rowhook.holds_locks', 'on', true) from rowhook.counters
  where series = name and number = -1 for update;
  update rowhook.counters set number = greatest(number + 1, first)
  where series = name and found
    and number = (select number from rowhook.counters where series = name order by number desc limit 1)
  returning ctid, number into place, counted;
  unused := set_config('rowhook.counter', concat(place), true);
  return counted;
end $$;

-- The same, but faster for the counter that this transaction has written last, which is locked already.
-- Its caller turns sequential scans off. `concat` keeps the index out of the plan.
create function rowhook.increment_counter(name text, first bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  place tid := nullif(current_setting('rowhook.counter', true), '');
  counted bigint;
  unused text;
begin
  if place is not null then
    update rowhook.counters set number = greatest(number + 1, first)
    where ctid = place and xmin = pg_current_xact_id()::xid and concat(series) = name and sign(number) >= 0
    returning ctid, number into place, counted;
  end if;
  if counted is null then
    return rowhook.lock_and_increment(name, first);
  end if;
  unused := set_config('rowhook.counter', place::text, true);
  return counted;
end $$;

create function rowhook.format_number(prefix text, number bigint, digits integer, suffix text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return prefix || repeat('0', digits - length(number::text)) || number::text || suffix;
end $$;

-- PL/pgSQL that sets `_number` to the next of a series, if that has begun and no row has the number.
create function rowhook.sequence_shortcut_sql(
  target regclass, number_column text, scope text[], digits integer, first bigint
) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.shortcut_sql(array[target], number_column, scope, null, format(
    $code$_number := rowhook.format_number(_prefix, rowhook.increment_counter(%s, %s), %s, _suffix);
      if %s then
        _number := null;
      end if;$code$,
    rowhook.series_sql(target, number_column, rowhook.new_row_scope(scope), '_prefix', '_suffix'), first, digits,
    rowhook.taken_sql(target, number_column, '_number', rowhook.new_row_scope(scope))))
$$;

-- The next number of a series that no row has yet, between `prefix` and `suffix`.
create function rowhook.next_number(
  target regclass, number_column text, scope jsonb, prefix text, suffix text, digits integer, first bigint
) returns text
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  values_sql jsonb := rowhook.quote_scope(scope);
  is_taken text := 'select ' || rowhook.taken_sql(target, number_column, '$1', values_sql);
  -- Version 12 named a series by the scope's texts as they came.
  former_name text := jsonb_build_array(target::text, number_column, scope, prefix, suffix);
  name text;
  highest bigint;
  result text;
  taken boolean := true;
begin
  perform rowhook.check_visible(target), set_config('search_path', rowhook.hook_path(), true);
  execute 'select ' || rowhook.series_sql(target, number_column, values_sql, '$1', '$2') into name using prefix, suffix;

  -- A series starts after the numbers that the table has, so it is never restarted by accident.
  insert into rowhook.counters values (name, -1) on conflict do nothing;
  if found then
    execute format($query$
      select max(digits::bigint) from (select t.%I::text collate "C" from %s t where %s) as stored (number),
        substr(number, length($1) + 1, greatest(0, length(number) - length($1) - length($2))) as digits
      where number = $1 || digits || $2 and digits ~ '^[0-9]{1,18}$'$query$,
      number_column, target, rowhook.in_scope_sql(target, values_sql)
    ) into highest using prefix, suffix;
    insert into rowhook.counters
    select name, greatest(0, highest, max(number)) from rowhook.counters where series = former_name;
  end if;

  while taken loop
    result := rowhook.format_number(prefix, rowhook.lock_and_increment(name, first), digits, suffix);
    execute is_taken into taken using result;
  end loop;
  return result;
end $$;

-- A series goes on under the new names of its table, its column and its scope; see `renames.sql`.
create function rowhook.rename_in_counters(note jsonb, target regclass, renames jsonb) returns void
language sql set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  -- A table that once had this name may have left some behind.
  delete from rowhook.counters where series::jsonb ->> 0 = target::text and target::text <> note ->> 'table';
  update rowhook.counters set series = jsonb_build_array(
    target::text, rowhook.new_name(renames, 'column', series::jsonb ->> 1),
    (select coalesce(jsonb_object_agg(name, case jsonb_typeof(value)
        when 'string' then to_jsonb(rowhook.new_name(renames, 'value', value #>> '{}', name)) else value end), '{}')
      from jsonb_each(series::jsonb -> 2), rowhook.new_name(renames, 'column', key) as name),
    series::jsonb -> 3, series::jsonb -> 4
  )::text
  where series::jsonb ->> 0 = note ->> 'table'
$$;

-- == steps/slug.sql
-- Finds a free slug, and keeps other writers from taking it.

-- The most characters that the column takes, or `max_length` if that is less.
create function rowhook.slug_width(target regclass, slug_column text, max_length integer) returns integer
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select least(max_length, nullif(greatest(atttypmod, typtypmod), -1) - 4)
  from pg_attribute join pg_type t on t.oid = atttypid where attrelid = target and attname = slug_column
$$;

-- The SQL of a text that all writers share whose slugs could clash: it has only those columns of
-- the scope that every unique index has as they are.
create function rowhook.slug_series_sql(target regclass, slug_column text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%L::regclass::oid::text || %L || %s::text)', target, slug_column,
    rowhook.scope_key_sql(target, scope - array(
      select name from jsonb_object_keys(scope) as name where exists (
        select from rowhook.unique_parts(target, slug_column)
        group by index having not bool_or(part = quote_ident(name))
      )
    )))
$$;

-- Locks a slug's hash until commit, waiting for at most `timeout`.
create function rowhook.lock_slug(wanted bigint, timeout text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = 0 as $$
begin
  timeout := set_config('lock_timeout', timeout, true);
  insert into rowhook.slug_claims values (wanted) on conflict (hash) do update set hash = wanted;
  return true;
end $$;

-- Whether another transaction has been waiting for this one for a while.
create function rowhook.blocks_another_transaction() returns boolean
language sql set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_locks waiting join pg_locks held using (transactionid)
    where held.pid = pg_backend_pid() and held.granted and waiting.waitstart < clock_timestamp() - interval '150 ms'
  )
$$;

-- Gives 'mine', 'busy' while it is worth asking again, or 'taken' if the slug is another transaction's.
--
-- A writer waits for a slug with a short timeout, again and again, and gives up when it may be part of
-- a deadlock. Postgres cannot detect a deadlock among such waits, so of all writers that hold slugs only
-- one may wait. A writer that forges the settings only waits for longer, at worst until Postgres's
-- deadlock error.
create function rowhook.claim_slug(series text, slug text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted bigint := hashtextextended(series || lower(slug), 0);
  held integer := coalesce(nullif(current_setting('rowhook.slugs', true), ''), '0');
  may_wait boolean := held = 0 or pg_try_advisory_xact_lock(1919907688, 1010);
begin
  -- A bulk write is spared the block below, which costs a subtransaction for each row.
  if held >= 32 and may_wait and current_setting('rowhook.holds_locks', true) is distinct from 'on'
    and current_setting('transaction_isolation') = 'read committed'
  then
    insert into rowhook.slug_claims values (wanted) on conflict (hash) do update set hash = wanted;
    return 'mine';
  end if;
  begin
    perform rowhook.lock_slug(wanted, case when may_wait then '50ms' else '10ms' end);
    return 'mine';
  exception
    when lock_not_available then
      return case when may_wait and not rowhook.blocks_another_transaction() then 'busy' else 'taken' end;
    when serialization_failure then
      return 'taken';
  end;
end $$;

-- Counts a slug that this transaction has claimed and now uses, as far as `claim_slug` needs to know.
create function rowhook.keep_slug(slug text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  held text := coalesce(nullif(current_setting('rowhook.slugs', true), ''), '0');
begin
  if held::integer < 32 then
    held := set_config('rowhook.slugs', (held::integer + 1)::text, true);
  end if;
  return slug;
end $$;

-- Claims and gives a free slug: `base`, or it with a number. With `exact` it gives `base` anyway.
-- `own` is the row's present slug, and `history` names the table, slug, owner and key columns of
-- its history and then the row's key.
create function rowhook.unique_slug(
  target regclass, slug_column text, scope jsonb, base text, exact boolean,
  separator text, max_length integer, reserved text[], own text, history text[]
) returns text
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off as $$
declare
  values_sql jsonb := rowhook.quote_scope(scope);
  width integer := rowhook.slug_width(target, slug_column, max_length);
  taken text := rowhook.taken_sql(target, slug_column, 'c.slug', values_sql);
  series text;
  start bigint := 1;
  stride bigint := 1;
  number bigint;
  slug text;
  held text;
begin
  perform rowhook.check_visible(target), rowhook.check_visible(history[1]::regclass);
  if history is not null then
    taken := taken || format(
      ' or exists (select from %s h join %s t on t.%I = h.%I '
      'where h.%I = %s and %s and t.%3$I is distinct from %8$L offset 0)',
      history[1]::regclass, target, history[4], history[3], history[2],
      rowhook.as_column(history[1]::regclass, history[2], 'c.slug'),
      rowhook.in_scope_sql(target, values_sql), history[5]);
  end if;
  perform set_config('search_path', rowhook.hook_path(), true);
  execute 'select ' || rowhook.slug_series_sql(target, slug_column, values_sql) into series;
  if exact then
    perform rowhook.claim_slug(series, base);
    return rowhook.keep_slug(base);
  end if;

  loop
    -- Doubles the number until one is free, then halves the gap: n equal titles cost log n probes.
    execute format($query$
      with recursive search (low, high, slug) as (
        select $6 - 1, null::bigint, null::text
        union all
        select case when taken then n else low end, case when taken then high else n end,
          case when taken then s.slug else c.slug end
        from search s,
          lateral (select coalesce((low + high) / 2, greatest($6, 2 * low - $6 + 1)) as n) as next,
          lateral (select case when n = 1 then '' else $4 || n end as suffix) as ending,
          lateral (select case when length($3 || suffix) <= $5 then $3
            else rtrim(left($3, greatest($5 - length(suffix), 0)), $4) end || suffix as slug offset 0) as c,
          lateral (select c.slug = any ($1) or c.slug is distinct from $2 and (%s) as taken offset 0) as probe
        where high is distinct from low + 1
      ) select high, slug from search where high = low + 1$query$, taken)
    into number, slug using reserved, own, base, separator, width, start;
    if number > 1 and length(separator || number) >= width then
      raise 'Cannot make a unique slug for %.% within % characters', target, slug_column, width
        using errcode = 'string_data_right_truncation', hint = 'Raise "maxLength", or widen the column.';
    end if;
    -- Only a look that follows the claim is sure to see the rows of its earlier holders.
    exit when slug = held or slug = own;
    case rowhook.claim_slug(series, slug)
      when 'mine' then
        held := slug;
      when 'taken' then
        start := number + stride;
        stride := least(stride * 2, 65536);
      else null;
    end case;
  end loop;
  return rowhook.keep_slug(slug);
end $$;

-- == steps/slug_trigger.sql
-- What `slug` does in the trigger. `slug.sql` has the search for a free slug, which the runtime uses too.

-- The slug of a text in ASCII or accented Latin, as `slugify.ts` makes it, or null for any other.
-- `spellings` has pairs of a letter and its spelling in the language. Null keeps letters in their script.
create function rowhook.slugify(words text, separator text, spellings text[]) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  spelled text collate "C" := words;
  pair text[];
begin
  if octet_length(spelled) > length(spelled) then
    if spellings is null or spelled ~ (
      E'[^\\u0001-\\u007f\\u00a0\\u00c0-\\u00d6\\u00d8-\\u00f6\\u00f8-\\u017f\\u01a0\\u01a1\\u01af\\u01b0'
      '\\u01cd-\\u01dc\\u0218-\\u021b\\u1ea0-\\u1ef9\\u2013\\u2014\\u2018\\u2019\\u201c\\u201d\\u2026]'
    ) then
      return null;
    end if;
    if spellings <> '{}' then
      foreach pair slice 1 in array spellings loop
        spelled := replace(spelled, pair[1], pair[2]);
      end loop;
    end if;
    -- These are no other letter with an accent, so decomposing them would not help.
    if spelled ~ '[æÆœŒĳĲþÞß]' then
      foreach pair slice 1 in array '{{æ,ae},{Æ,ae},{œ,oe},{Œ,oe},{ĳ,ij},{Ĳ,ij},{þ,th},{Þ,th},{ß,ss}}'::text[] loop
        spelled := replace(spelled, pair[1], pair[2]);
      end loop;
    end if;
    if spelled ~ E'[øØðÐđĐħĦıŀĿłŁŉŋŊŧŦſĸ\u2013\u2014\u00a0\u2026]' then
      spelled := translate(spelled, E'øØðÐđĐħĦıŀĿłŁŉŋŊŧŦſĸ\u2013\u2014\u00a0\u2026', 'ooddddhhillllnnnttsk-- ');
    end if;
    spelled := normalize(spelled, nfd);
  end if;
  -- Each test costs a tenth of the replacement that it may spare.
  spelled := lower(spelled);
  if spelled ~ E'[@\t\n\013\f\r_.~-]' then
    spelled := translate(replace(spelled, '@', ' at '),
      E'\t\n\013\f\r-' || case separator when '-' then '_' else separator end, '       ');
  end if;
  if spelled ~ '[^a-z0-9 ]' then
    spelled := regexp_replace(spelled, '[^a-z0-9 ]+', '', 'g');
  end if;
  return array_to_string(array_remove(string_to_array(spelled, ' '), ''), separator);
end $$;

-- The options of a `slug` step, as the functions below take them. `history_columns` are the history's
-- slug and owner, and the key that the owner refers to.
create function rowhook.slug_rule(
  target regclass, slug_column text, scope text[] default '{}', separator text default '-',
  spellings text[] default '{}', max_length integer default 255, reserved text[] default '{}',
  fallback text default 'untitled', follow boolean default false,
  history regclass default null, history_columns text[] default null
) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object('table', target, 'column', slug_column, 'scope', scope::text, 'separator', separator,
    'spellings', spellings::text, 'maxLength', max_length, 'reserved', reserved::text, 'fallback', fallback,
    'follow', follow, 'history', case when history is not null then (history::text || history_columns)::text end)
$$;

-- What a row's slug is to be, or null if it stays: a text, and how to use it. That is 'exact' for a
-- slug that the writer supplied, 'base' if it may get a number, or 'call' if only the runtime can spell it.
--
-- `proposed` is the numbered slug that an upsert's insert made. The update may take it from `excluded`,
-- but its number may only avoid this very row, so the slug is made again.
create function rowhook.wanted_slug(
  rule jsonb, slug text, words text,
  old_slug text default null, old_words text default null, changes_scope boolean default false,
  proposed text default null
) returns text[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  base text;
  former text;
begin
  if slug <> '' and slug is distinct from old_slug then
    if slug is distinct from proposed then
      return array[slug, 'exact'];
    end if;
    slug := null;
  end if;
  if words is not null
    and (coalesce(slug, '') = '' or rule -> 'follow' = 'true' and words is distinct from old_words)
  then
    base := rowhook.slugify(words, rule ->> 'separator', (rule ->> 'spellings')::text[]);
    if slug <> '' and old_words is not null then
      former := rowhook.slugify(old_words, rule ->> 'separator', (rule ->> 'spellings')::text[]);
      base := case when former is not null then base end;
    end if;
    if base is null then
      return array[null, 'call'];
    end if;
    -- One character more than fits, so that `unique_slug` sees that it has to cut.
    base := left(coalesce(nullif(base, ''), rule ->> 'fallback'), (rule -> 'maxLength')::integer + 1);
    if former is null
      or base <> left(coalesce(nullif(former, ''), rule ->> 'fallback'), (rule -> 'maxLength')::integer + 1)
    then
      return array[base, 'base'];
    end if;
  end if;
  return case when changes_scope and slug <> '' then array[slug, 'base'] end;
end $$;

-- PL/pgSQL that sets `_slug` if the text in `_wanted` is free as it is, and claims it. Only the second
-- look is sure to see the rows of those that had claimed it before.
create function rowhook.slug_shortcut_sql(rule jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  target regclass := rule ->> 'table';
  name text := rule ->> 'column';
  history text[] := rule ->> 'history';
  scope jsonb := rowhook.new_row_scope((rule ->> 'scope')::text[]);
begin
  return rowhook.shortcut_sql(
    array_remove(array[target, history[1]::regclass], null), name, (rule ->> 'scope')::text[],
    format('length(_wanted[1]) <= %s and _wanted[1] <> all (%L)',
      rowhook.slug_width(target, name, (rule ->> 'maxLength')::integer), rule ->> 'reserved'),
    format($code$if not %1$s then
        if rowhook.claim_slug(%2$s, _wanted[1]) = 'mine' then
          if not %1$s%3$s then
            _slug := rowhook.keep_slug(_wanted[1]);
          end if;
        end if;
      end if;$code$,
      rowhook.taken_sql(target, name, '_wanted[1]', scope), rowhook.slug_series_sql(target, name, scope),
      case when history is not null then format(' and not exists (select from %s h where h.%I = %s)',
        history[1], history[2], rowhook.as_column(history[1]::regclass, history[2], '_wanted[1]')) end));
end $$;

-- Claims a free slug for the result of `wanted_slug`. `own` is the row's present slug, and `key` its key.
create function rowhook.take_slug(
  rule jsonb, wanted text[], scope jsonb default '{}', own text default null, key text default null
) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.unique_slug((rule ->> 'table')::regclass, rule ->> 'column', scope, wanted[1], wanted[2] = 'exact',
    rule ->> 'separator', (rule ->> 'maxLength')::integer, (rule ->> 'reserved')::text[], own,
    case when rule ->> 'history' is not null then (rule ->> 'history')::text[] || key end);
end $$;

-- == steps/support/parents.sql
-- How children refer to their parent, which `aggregate` and `cascade` take from the catalog.

-- A FROM item `k` with these columns of a table, whose values it takes from `given.item -> 'key'`.
create function rowhook.key_sql(target regclass, columns text[]) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('lateral (select %s) as k', string_agg(format('%s as %I',
    rowhook.as_column(target, name, format('given.item -> ''key'' ->> %L', name)), name), ', ' order by position))
  from unnest(columns) with ordinality as listed (name, position)
$$;

-- The link between two tables, as JSON: `child` and `parent`, their `by` and `references` columns,
-- their `key_sql` as `childKey` and `parentKey`, and what an enforced foreign key does `onDelete`.
-- `unique` says that a key names one parent at most. `casts` has '::text' for each of the parent's
-- columns that the child keeps as text, as one does that belongs to parents of several types.
--
-- The foreign key that has the given columns decides, also where it has more. Lacking one, they
-- refer to `referenced`, or else to `primary_key`. It is declared immutable, so Postgres reads the
-- catalog only when it plans the call.
create function rowhook.parent_link(
  child regclass, referring text[], parent regclass, referenced text[], primary_key text[]
) returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  key record;
  casts text[];
begin
  select child_columns, parent_columns, conname as name,
    case when flags -> 'conenforced' is distinct from 'false' then confdeltype::text end as on_delete,
    flags -> 'conperiod' = 'true' is true as is_temporal
  into key
  -- As JSON, because these two flags came with Postgres 18.
  from pg_constraint, to_jsonb(pg_constraint) as flags, lateral (
    select array_agg(c.attname::text order by position), array_agg(p.attname::text order by position)
    from unnest(conkey, confkey) with ordinality as pair (child_number, parent_number, position)
    join pg_attribute c on c.attrelid = conrelid and c.attnum = child_number
    join pg_attribute p on p.attrelid = confrelid and p.attnum = parent_number
  ) as named (child_columns, parent_columns)
  where contype = 'f' and conrelid = child and confrelid = parent and child_columns @> referring and (
    referenced is null
    or referenced = array(select parent_columns[array_position(child_columns, name)] from unnest(referring) as name)
  )
  order by is_temporal, cardinality(conkey), on_delete nulls last, conname limit 1;
  if key.is_temporal then
    raise 'Cannot tell which row of % a row of % belongs to: the temporal foreign key % lets it span several',
      parent, child, quote_ident(key.name)
      using errcode = '55R01',
        hint = 'Link the step to a table that has one row for each parent, or write it as a hook.';
  elsif found then
    referring := key.child_columns;
    referenced := key.parent_columns;
  end if;
  referenced := coalesce(referenced, primary_key);

  casts := array(
    select case when ct.typcategory = 'S' and pt.typcategory <> 'S' then '::text' else '' end
    from unnest(referring, referenced) with ordinality as pair (child_name, parent_name, position)
    join pg_attribute c on c.attrelid = child and c.attname = child_name join pg_type ct on ct.oid = c.atttypid
    join pg_attribute p on p.attrelid = parent and p.attname = parent_name join pg_type pt on pt.oid = p.atttypid
    order by position
  );
  if cardinality(casts) <> cardinality(referring) or cardinality(referenced) <> cardinality(referring) then
    raise 'Cannot tell how (%) of % refers to %', array_to_string(referring, ', '), child, parent
      using errcode = '55R01',
      hint = 'Apply your migrations, add a foreign key, or give the step "references".';
  end if;
  return jsonb_build_object(
    'child', child, 'by', referring, 'childKey', rowhook.key_sql(child, referring),
    'parent', parent, 'references', referenced, 'parentKey', rowhook.key_sql(parent, referenced),
    'casts', casts, 'onDelete', key.on_delete,
    'unique', exists (
      select from pg_index where indrelid = parent and indisunique and indpred is null and indexprs is null
        and referenced @> array(
          select attname::text from pg_attribute where attrelid = parent and attnum = any (indkey[0:indnkeyatts - 1])
        )
    )
  );
end $$;

-- Joins `template` over the columns of a link. It gets the child's column, the parent's and its cast,
-- and then the two columns as `quote_field` writes them.
create function rowhook.link_sql(link jsonb, template text, separator text default ', ') returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select string_agg(
    format(template, child, parent, link -> 'casts' ->> i, rowhook.quote_field(child), rowhook.quote_field(parent)),
    separator order by i)
  from generate_series(0, jsonb_array_length(link -> 'by') - 1) as i,
    lateral (values (link -> 'by' ->> i, link -> 'references' ->> i)) as names (child, parent)
$$;

-- The condition that the row called `child` belongs to the one called `parent`.
create function rowhook.belongs_sql(link jsonb, child text, parent text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.link_sql(link, format('%s.%%5$s%%3$s = %s.%%4$s', parent, child), ' and ')
$$;

create function rowhook.link_advice(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s) is not unique in %s, so a write is refused where rows of %s would have two parents. '
    'Add a foreign key, or give the step the whole key', rowhook.link_sql(link, '%2$I'), link ->> 'parent',
      link ->> 'child')
  where link -> 'unique' = 'false'
$$;

-- Raises or is true, so that it can be part of a condition.
create function rowhook.check_one_parent(link jsonb, several boolean) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if several then
    raise 'Cannot tell which row of % a row of % belongs to: several have its (%)',
      link ->> 'parent', link ->> 'child', rowhook.link_sql(link, '%2$I')
      using errcode = '38R01', hint = 'Add a foreign key, or give the step the whole key.';
  end if;
  return true;
end $$;

-- The condition that raises if the row called `child` has several parents. It names the rows of the
-- join that it is part of, so that Postgres tests it only for those that match.
create function rowhook.one_parent_sql(link jsonb, child text, joined text default 'p') returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when link -> 'unique' = 'true' then 'true' else
    format('rowhook.check_one_parent(%L, (select count(*) > 1 from %s o where %s) and pg_column_size(%s.*) > 0)',
      link, link ->> 'parent', rowhook.belongs_sql(link, child, 'o'), joined) end
$$;

-- `value` as the column would store it, which may be rounded.
create function rowhook.as_stored(target regclass, name text, value text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s)::%s', value, format_type(atttypid, atttypmod))
  from pg_attribute where attrelid = target and attname = name
$$;

-- Fails if keys were gathered for an earlier link, which had other columns.
create function rowhook.check_keys(link jsonb, side text, item jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not item -> 'key' ?& array(select jsonb_array_elements_text(link -> side)) then
    raise 'A step of % or % does not know the key (%) by which they are linked',
      link ->> 'child', link ->> 'parent', rowhook.link_sql(link, '%1$I')
      using errcode = '55R01', hint = 'Declare those columns in the Drizzle table, '
        'then run "rowhook install" or apply "rowhook generate --all".';
  end if;
end $$;

-- == steps/support/uniqueness.sql
-- Among which rows a slug or a number must be unique, which its indexes decide.
--
-- These functions write SQL. A `scope` has the SQL of each column's value by name, or null for a
-- null. They are declared immutable, so Postgres reads the catalog only when it plans the call.

-- A scope of texts as one of SQL.
create function rowhook.quote_scope(scope jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_object_agg(key, quote_literal(value)), '{}') from jsonb_each_text(scope)
$$;

-- `value` with the type and collation of a column, but not its length, which would cut it short.
create function rowhook.as_column(target regclass, name text, value text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s)::%s', coalesce(value, 'null'), format_type(coalesce(nullif(typbasetype, 0), atttypid), -1)) ||
    case when attcollation not in (0, typcollation) then ' collate ' || attcollation::regcollation else '' end
  from pg_attribute join pg_type t on t.oid = atttypid where attrelid = target and attname = name
$$;

-- The parts of each unique index that has the column. `columns` are those that a part is made of.
create function rowhook.unique_parts(target regclass, name text)
returns table (index oid, predicate text, part text, part_collation regcollation, columns text[])
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  with parts as (
    select indexrelid, pg_get_expr(indpred, indrelid) as predicate, part,
      nullif(indcollation[number - 1], 0) as used, array(
      select attname::text from pg_attribute where attrelid = target and attnum > 0 and (
        attnum = indkey[number - 1] or indkey[number - 1] = 0 and quote_ident(attname) in (
          select word[1] from regexp_matches(part, $re$'[^']*'|::\w+|\w+[(]|("(?:[^"]|"")+"|\w+)$re$, 'g') as word
        )
      )
    ) as columns
    from pg_index, generate_series(1, indnkeyatts) as number, pg_get_indexdef(indexrelid, number, false) as part
    where indrelid = target and indisunique and indisready
  )
  select indexrelid, predicate, part, used, columns from parts
  where indexrelid in (select indexrelid from parts where name = any (columns))
$$;

-- The condition that the row `t` has the scope's values.
create function rowhook.in_scope_sql(target regclass, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(format('t.%I ', key) ||
    case when value is null then 'is null' else '= ' || rowhook.as_column(target, key, value) end,
      ' and ' order by key), 'true')
  from jsonb_each_text(scope)
$$;

-- The condition that a row has `value` in the column already: as one of its unique indexes sees it,
-- or lacking one, within the scope. Parts of an index that the scope does not have are left out.
create function rowhook.taken_sql(target regclass, name text, value text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with known as (
    select array_agg(key) as names, jsonb_object_agg(key, pair.value) as given,
      string_agg(format('%s as %I', rowhook.as_column(target, key, pair.value), key), ', ' order by key) as candidate
    from jsonb_each_text(scope || jsonb_build_object(name, taken_sql.value)) as pair
  ), indexes as (
    select concat_ws(' and ', predicate, string_agg(case
      when part <> quote_ident(columns[1]) or cardinality(columns) <> 1
        then format('%1$s%2$s = (select %1$s from (select %3$s) as candidate)', part, ' collate ' || part_collation,
          candidate)
      when scope -> columns[1] = 'null' then part || ' is null'
      else format('t.%s = (%s)%s', part, rowhook.as_column(target, columns[1], given ->> columns[1]),
        ' collate ' || part_collation)
    end, ' and ' order by part)) as condition
    from rowhook.unique_parts(target, name), known where columns <@ names
    group by index, predicate having bool_or(name = any (columns))
  )
  select format('(%s)', string_agg(format('exists (select from %s t where %s offset 0)', target, condition),
    ' or ' order by condition))
  from (
    select condition from indexes union all
    select format('t.%I = %s and %s', name, rowhook.as_column(target, name, value), rowhook.in_scope_sql(target, scope))
    where not exists (select from indexes)
  ) as conditions
$$;

-- A JSON object of the scope that is the same for values which their types take as equal.
create function rowhook.scope_key_sql(target regclass, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce('jsonb_build_object(' || string_agg(format('%L, %s', key, case
    when value is null then 'null'
    when rowhook.equal_beyond_text(target, array[key])
      then format('hash_record_extended(row(%s), 0)', rowhook.as_column(target, key, value))
    else format('concat(%s)', rowhook.as_column(target, key, value))
  end), ', ' order by key) || ')', '''{}''::jsonb')
  from jsonb_each_text(scope)
$$;

-- The scope of the row that a trigger is about to store.
create function rowhook.new_row_scope(columns text[]) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_object_agg(name, 'NEW.' || rowhook.quote_field(name)), '{}') from unnest(columns) as name
$$;

-- PL/pgSQL that runs `statements`, which look these columns up, if `condition` holds.
--
-- Their plans are kept, and one that was made while the table was empty would read all of it for each
-- row of a bulk write, so sequential scans are turned off. The search path of hooks is set only where
-- a type or an index could need it. The look-ups compare with `=` and know no row security, so a null
-- in the scope or a policy leaves the work to the step's slower function.
create function rowhook.shortcut_sql(tables regclass[], name text, scope text[], condition text, statements text)
returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format($code$if %s then
    declare
      _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
      _changed text := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true)%s;
    begin
      %s
      _changed := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true)%s;
    end;
  end if;$code$,
    concat_ws(' and ', condition,
      (select string_agg(format('not row_security_active(%L::regclass)', it), ' and ') from unnest(tables) as it),
      (select string_agg(format('NEW.%s is distinct from null', rowhook.quote_field(it)), ' and ')
        from unnest(scope) as it)),
    case when needs_path then $code$ || set_config('search_path', rowhook.hook_path(), true)$code$ end,
    statements,
    case when needs_path then $code$ || set_config('search_path', 'pg_catalog, pg_temp', true)$code$ end)
  from (
    select cardinality(tables) > 1
      or exists (select from pg_index where indrelid = tables[1] and (indexprs is not null or indpred is not null))
      or exists (
        select from pg_attribute join pg_type t on t.oid = atttypid
        where attrelid = tables[1] and attname = any (scope || name) and typnamespace <> 'pg_catalog'::regnamespace
      )
  ) as catalog (needs_path)
$$;

-- == steps/support/writes.sql
-- How steps write to tables, and how triggers tell those writes from a writer's own.

-- The settings under which a step writes to another table, so that its defaults and triggers work
-- as they do for any other write.
create function rowhook.write_settings() returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, case name when 'TimeZone' then rowhook.usual('TimeZone') else value end])
  from rowhook.pins() where protects <> 'secrets'
$$;

-- The topic of the note that is set while a step updates a column, in a statement at this depth.
create function rowhook.step_write_topic(target regclass, name text, depth integer) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'step_' || to_hex(hashtextextended(name, target::oid::bigint)) || '_' || depth::text;
end $$;

-- Whether the statement at this trigger depth is a step's own update of the column. The proof is a
-- note, because a writer could forge a setting.
create function rowhook.is_step_write(target regclass, name text, depth integer) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.note(rowhook.step_write_topic(target, name, depth)) is not null;
end $$;

-- Runs a step's update of a column, with `items` as $1, and gives the number of rows.
create function rowhook.write_column(target regclass, name text, statement text, items jsonb[])
returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  topic text := rowhook.step_write_topic(target, name, pg_trigger_depth());
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  written bigint;
begin
  perform rowhook.set_note(topic, 'writing');
  perform set_config('search_path', rowhook.hook_path(), true);
  execute statement using items;
  get diagnostics written = row_count;
  perform rowhook.set_note(topic, null), rowhook.apply_settings(earlier);
  return written;
end $$;

-- == steps/touch_parent.sql
-- Sets a parent's timestamp when its children change.

-- Each item has a child's `key`. A parent that has the transaction's time already is left alone,
-- which also ends a chain of touches that runs in a circle.
create function rowhook.touch_parents(link jsonb, touched text, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := link ->> 'parent';
  moment text := rowhook.as_stored(parent, touched, 'now()');
begin
  perform rowhook.check_visible(parent, 'select', 'update'), rowhook.check_keys(link, 'by', items[1]);
  perform rowhook.lock_parents(array[link], array(select distinct item || '{"total": 1}' from unnest(items) as item));
  perform rowhook.write_column(parent, touched, format($query$
    update %1$s p set %2$I = %3$s from (select distinct k.* from unnest($1) as given (item), %4$s) as s
    where %5$s and p.%2$I is distinct from %3$s and not rowhook.is_doomed(%1$L, p.ctid, p.tableoid) and %6$s$query$,
    parent, touched, moment, link ->> 'childKey', rowhook.belongs_sql(link, 's', 'p'), rowhook.one_parent_sql(link, 's')
  ), items);
end $$;

-- == steps/version12.sql
-- What `aggregate` and `cascade` ask for in a runtime of version 12, which may still be answering
-- calls just after an upgrade. See `version12.ts` for the other way round.

-- For a child whose parent is missing. One that 'joins' it would never be counted. One that 'leaves'
-- it may be following its new key; the total then has the child already, and would get it again.
create function rowhook.check_parent(
  model text, child regclass, child_column text, parents regclass, missing text, act text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  remedy text;
begin
  if act = 'joins' then
    remedy := 'Store the parent before its children.';
  elsif act = 'leaves' and not rowhook.cascades(child, child_column, 'update') and exists (
    select from pg_constraint join pg_attribute on attrelid = conrelid and attnum = any (conkey)
    where conrelid = child and attname = child_column and confdeltype <> 'd' and confrelid = parents
  ) then
    remedy := 'Move children before their parent goes, and change its key with "on update cascade".';
  else
    return;
  end if;
  raise 'Cannot keep the total of % right: % has no row %', model, parents, missing
    using errcode = '38R01', hint = remedy;
end $$;

-- Adds what children bring to their parents' totals. `lefts` has the parent that each had before,
-- if another. The search path is that of hooks, for keys of types like citext.
create function rowhook.add_shares(
  model text, child regclass, child_column text, parents regclass, key_column text, total_column text,
  keys anyarray, lefts anyarray, amounts numeric[], signs integer[], acts text[]
) returns void
language plpgsql set search_path = public, extensions, pg_temp as $$
declare
  orphan record;
  topic text := rowhook.step_write_topic(parents, total_column, pg_trigger_depth());
begin
  for orphan in execute pg_catalog.format(
    'select min(s.parent::text) as parent, s.act from unnest($1, $2) as s (parent, act)
    where (select true from %s p where p.%I = s.parent limit 1) is null group by s.act', parents, key_column
  ) using keys, acts loop
    perform rowhook.check_parent(model, child, child_column, parents, orphan.parent, orphan.act);
  end loop;

  -- Parents are locked in the order of their keys, so that opposite transfers do not deadlock.
  -- A child that only follows its parent's new key brings nothing that the total lacks.
  execute pg_catalog.format($query$
    select array_agg(parent), array_agg(amount) from (
      select p.%2$I as parent, net.amount from (
        select s.parent, sum(s.amount * s.sign) as amount
        from unnest($1, $2, $3, $4) as s (parent, previous, amount, sign)
        where s.previous is null or (select true from %1$s p where p.%2$I = s.previous limit 1)
          or not rowhook.cascades($5, $6, 'update')
        group by s.parent
      ) as net join %1$s p on p.%2$I = net.parent
      where net.amount <> 0 and not rowhook.is_doomed($7, p.ctid, p.tableoid)
      order by p.%2$I for no key update of p
    ) as locked$query$, parents, key_column)
  into keys, amounts using keys, lefts, amounts, signs, child, child_column, parents;

  perform rowhook.set_note(topic, 'writing');
  -- With the older snapshot of the statement above, this would reach a row through its old version,
  -- and could queue there behind a writer that waits for us.
  execute pg_catalog.format(
    'update %s p set %3$I = coalesce(p.%3$I, 0) + s.amount
    from unnest($1, $2) as s (parent, amount) where p.%2$I = s.parent', parents, key_column, total_column
  ) using keys, amounts;
  perform rowhook.set_note(topic, null);
end $$;

-- Postgres moves a row between partitions by deleting it, which `cascade` must not follow. This
-- raises or is true, so that it can be part of a write and cost no call.
create function rowhook.check_move(model text, moves_parent boolean) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if moves_parent then
    raise 'Cannot move a row of % between partitions: cascade() would delete its children', model
      using errcode = '38R01', hint = 'Give them a foreign key with "on delete cascade".';
  end if;
  return true;
end $$;

-- Whether a foreign key on this column has Postgres itself cascade a 'delete' or an 'update'.
create function rowhook.cascades(child regclass, child_column text, action text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from pg_constraint join pg_attribute on attrelid = conrelid and attnum = any (conkey)
    where conrelid = child and attname = child_column
      and case action when 'delete' then confdeltype else confupdtype end = 'c'
  );
end $$;

-- == telemetry/traceparent.sql
-- Finds the trace that a write belongs to, for `tracing: true`.

-- The W3C traceparent of the write in hand, or null. It never fails. Every row asks for it, so the
-- answer is kept until the statement or one of the settings that it came from changes.
create function rowhook.traceparent() returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  -- Rowhook sets this around the queries of a hook or a listener.
  own text := current_setting('rowhook.traceparent', true);
  context text := current_setting('rowhook.context', true);
  headers text := current_setting('request.headers', true);
  cache_key text := concat(date_part('epoch', statement_timestamp()), ' ', own, ' ',
    hashtextextended(context, 0), ' ', hashtextextended(headers, 0), ' ');
  cached text := current_setting('rowhook.cached_traceparent', true);
  traceparent text;
begin
  if starts_with(cached, cache_key) then
    return nullif(substr(cached, length(cache_key) + 1, 55), '');
  end if;
  traceparent := coalesce(
    rowhook.valid_traceparent(own),
    rowhook.traceparent_in_json(context),
    rowhook.traceparent_in_json(headers),
    rowhook.statement_traceparent()
  );
  cached := set_config('rowhook.cached_traceparent', concat(cache_key, traceparent), true);
  return traceparent;
end $$;

-- The traceparent in the statement's comment. It has a cache of its own, because a hook that writes
-- replaces the one above for each row, and the search takes longer the longer the statement is.
create function rowhook.statement_traceparent() returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  cache_key text := concat(date_part('epoch', statement_timestamp()), ' ');
  cached text := current_setting('rowhook.statement_traceparent', true);
begin
  if starts_with(cached, cache_key) is not true then
    cached := set_config('rowhook.statement_traceparent',
      concat(cache_key, rowhook.traceparent_in_comment(current_query())), true);
  end if;
  return nullif(substr(cached, length(cache_key) + 1, 55), '');
end $$;

-- The actor of an event that no trigger saw, with its traceparent if there is one.
create function rowhook.traced_actor() returns text[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.actor() || array_remove(array[rowhook.traceparent()], null);
end $$;

-- The value in the form of version 00, or null if it is malformed. A later version may add fields.
create function rowhook.valid_traceparent(value text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  fields text[] := string_to_array(left(value, 56), '-');
begin
  -- Postgres is slow at counted repeats such as {32}, so the lengths are tested apart.
  if left(value, 55) collate "C" ~ '^[0-9a-f]+-[0-9a-f]+-[0-9a-f]+-[0-9a-f]+$'
    and array[length(fields[1]), length(fields[2]), length(fields[3]), length(fields[4])] = '{2,32,16,2}'
    and fields[1] <> 'ff' and (fields[1] <> '00' or cardinality(fields) = 4)
    and fields[2] <> repeat('0', 32) and fields[3] <> repeat('0', 16)
  then
    return '00' || substr(value, 3, 53);
  end if;
  return null;
end $$;

-- The member "traceparent" of a JSON object. A writer can put any text into a setting.
create function rowhook.traceparent_in_json(document text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  if strpos(document, '"traceparent"') = 0 then
    return null;
  end if;
  begin
    return rowhook.valid_traceparent(document::json ->> 'traceparent');
  exception when data_exception or program_limit_exceeded then
    return null;
  end;
end $$;

-- The traceparent in a sqlcommenter comment, as in /*action='save',traceparent='00-…'*/. Statements
-- that are sent as one text cannot be told apart, so it gives null if their comments disagree.
create function rowhook.traceparent_in_comment(query text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
declare
  pieces text[] := string_to_array(query, 'traceparent=''');
  candidate text;
  result text;
begin
  -- Inside a string literal the quote is doubled, which leaves an empty value.
  for i in 2..cardinality(pieces) loop
    continue when rtrim(right(pieces[i - 1], 20), E' \t\r\n') not like all (array['%/*', '%,'])
      or strpos(left(pieces[i], 2000), '*/') = 0;
    candidate := rowhook.valid_traceparent(split_part(left(pieces[i], 200), '''', 1));
    if candidate <> result then
      return null;
    end if;
    result := coalesce(candidate, result);
  end loop;
  return result;
end $$;

-- == triggers/actor.sql
-- Who is writing.

-- Tells hooks something about the writer, for the rest of the transaction.
create function rowhook.set_context(context jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if jsonb_typeof(context) <> 'object' then
    raise 'Cannot set the context to a JSON %: pass an object', jsonb_typeof(context)
      using errcode = 'invalid_parameter_value';
  end if;
  perform set_config('rowhook.context', coalesce(context::text, ''), true);
end $$;

-- Role, claims and context. Inside SECURITY DEFINER, `role` still names the writer.
create function rowhook.actor() returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return array[
    coalesce(nullif(current_setting('role'), 'none'), session_user::text),
    nullif(current_setting('request.jwt.claims', true), ''),
    nullif(current_setting('rowhook.context', true), '')
  ];
end $$;

-- What application code needs to know to run hooks itself.
create function rowhook.writer(target regclass, out actor text[], out quiet boolean)
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.actor(), rowhook.is_quiet(target)
$$;

-- == triggers/drift.sql
-- Notices when a table has changed under its model's triggers, at no cost to a write.
--
-- The functions here read the catalog, and yet are declared immutable. So Postgres runs a call with
-- constant arguments once, when it plans that call. The result of `check_table` is the table, which
-- makes Postgres plan it anew after any DDL on that table. It then has all other plans made anew.

-- Each of a model's functions begins with this. It fails if they cannot work with the table any more.
create function rowhook.check_table(model text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  state rowhook.table_state := rowhook.state_of(model);
begin
  if state.problem is not null then
    perform rowhook.raise_drift(model, state.problem);
  end if;
  return rowhook.refresh_plans(state);
end $$;

-- The same for a write that must go on in any case.
create function rowhook.find_table(model text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.refresh_plans(rowhook.state_of(model));
end $$;

-- Fails with a remedy if another table that a step names is gone.
create function rowhook.require_table(model text, name text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if to_regclass(name) is null then
    perform rowhook.raise_drift(model, format('%s was renamed or dropped', replace(name, '"', '')));
  end if;
  return name::regclass;
end $$;

create function rowhook.raise_drift(model text, reason text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  raise 'The Rowhook triggers of % no longer fit the table: %', model, reason using errcode = '55R01',
    hint = 'Update the Drizzle table, then run "rowhook install" or apply "rowhook generate --all".';
end $$;

-- What a model's triggers must know of their table, or null if there is no such model. While the
-- table is unchanged, that is what `create_triggers` stored, which keeps a session's first write quick.
create function rowhook.state_of(model text) returns rowhook.table_state
language plpgsql immutable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
declare
  wanted text := rowhook.prefix_of(model);
  stored rowhook.table_state;
begin
  for stored in select (state).* from rowhook.shapes where prefix = wanted loop
    if stored.signature = rowhook.signature(wanted, to_regclass(stored.table_name)) then
      return stored;
    end if;
  end loop;
  return rowhook.inspect_table(rowhook.description_of(wanted));
end $$;

-- A hash that changes with a model's functions, and with the columns, deferrable keys and relatives of its table.
create function rowhook.signature(prefix text, target oid) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
begin
  return md5(concat(to_regproc('rowhook_triggers.' || prefix)::oid, ' ', target,
    array(
      select (attnum, attname::text, atttypid, atttypmod, attcollation, attgenerated)
      from pg_attribute where attrelid = target and attnum > 0 order by attnum
    ),
    array(select indexrelid from pg_index where indrelid = target and not indimmediate),
    exists (select from pg_inherits where target in (inhrelid, inhparent))
  ));
end $$;

-- Works a table's state out from the catalog.
create function rowhook.inspect_table(description jsonb) returns rowhook.table_state
language plpgsql stable strict set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  model text := description ->> 'model';
  columns text[] := rowhook.to_array(description -> 'columns');
  key text[] := rowhook.to_array(description -> 'key');
  state rowhook.table_state;
  present text[];
begin
  state.table_name := description ->> 'table';
  state.target := to_regclass(state.table_name);
  if state.target is null then
    state.problem := format('%s was renamed or dropped', replace(state.table_name, '"', ''));
    state.target := (select min(tgrelid) from rowhook.triggers_of(model) where tgparentid = 0 and tgtype & 1 = 1);
  end if;
  state.signature := rowhook.signature(description ->> 'prefix', state.target);
  state.altered := true;

  select array_agg(attname::text),
    array_agg(attname::text) filter (where attgenerated = '' and attname::text <> all (columns))
  into present, state.undeclared
  from pg_attribute where attrelid = state.target and attnum > 0 and not attisdropped;
  state.missing := (select array_agg(name) from unnest(columns) as name where name <> all (present));
  -- A padded row travels as text with all its columns.
  state.settings := case when state.missing is null
    then rowhook.settings_for(state.target, columns) else rowhook.pinned('text') end;
  state.key_seed := coalesce(rowhook.first_name(description -> 'renames'), model);
  state.key_by_value := rowhook.equal_beyond_text(state.target, key);
  state.has_deferrable_key := rowhook.has_deferrable_key(state.target, case when key = '{}' then columns else key end);
  state.has_relatives := rowhook.has_relatives(state.target);

  if state.problem is null then
    begin
      state.layout := rowhook.layout(state.target, columns, rowhook.to_array(description -> 'hidden'),
        rowhook.dropped_columns(description, state.target, state.missing));
      state.problem := rowhook.condition_problem(description, state.target);
    exception when sqlstate '55R01' then
      state.problem := sqlerrm;
    end;
  end if;
  if description -> 'renames' <> '[]' then
    state.layout := state.layout::jsonb || to_jsonb('@renames ' || (description ->> 'renames'));
  end if;
  state.call_layout := format('%s, "@digest %s"]', left(state.layout, -1), description ->> 'digest');
  return state;
end $$;

-- Those of the `missing` columns that the triggers can do without: they were dropped, not renamed,
-- and no key, condition or step names them.
create function rowhook.dropped_columns(description jsonb, target regclass, missing text[]) returns text[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(
    select name from unnest(missing) as name
    where not description -> 'key' ? name and not description -> 'required' ? name
      and description #> '{shape,columns}' @> jsonb_build_array(jsonb_build_object('name', name))
      and not exists (select from rowhook.column_pairs(description, target) where was ->> 'name' = name)
  )
$$;

-- PL/pgSQL keeps the type of a row's field in its plans, and those fail once the column is retyped.
-- So this discards the session's plans if they were made for another state of the table. Plans
-- outlast a rollback, so their signature is kept in something that does too: a prepared statement.
create function rowhook.refresh_plans(state rowhook.table_state) returns regclass
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  keeper text := 'rowhook_types_' || state.target;
  kept text := (select split_part(statement, '"', 2) from pg_prepared_statement() where name = keeper);
begin
  if current_setting('transaction_isolation') <> 'read committed' then
    if rowhook.sees_old_catalog(state.target) then
      state.signature := gen_random_uuid();
      state.altered := true;
    end if;
  end if;
  if coalesce(kept <> state.signature, state.altered) then
    if kept is not null then
      execute 'deallocate ' || keeper;
    end if;
    execute format('prepare %s as select 1 as "%s"', keeper, state.signature);
    discard plans;
  end if;
  return state.target;
end $$;

-- Whether the transaction's snapshot may show the table or its triggers as they no longer are.
create function rowhook.sees_old_catalog(target oid) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select not exists (select from pg_trigger where tgrelid = target) or exists (
    select from (
      select xmax from pg_attribute where attrelid = target union all select xmax from pg_trigger where tgrelid = target
    ) as seen (ended_by)
    where age(ended_by) <= age(pg_snapshot_xmin(pg_current_snapshot())::xid)
  )
$$;

-- == triggers/enums.sql
-- Keeps a renamed or removed value of an enum from turning a condition off unnoticed.

-- What is left of a type without its domains and arrays.
create function rowhook.innermost_type(type oid) returns oid
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce((
    select rowhook.innermost_type(coalesce(nullif(typbasetype, 0), typelem)) from pg_type
    where oid = type and (typbasetype <> 0 or typinput = 'array_in'::regproc)
  ), type);
end $$;

-- The values that a column's enum had when the triggers were made or, after a schema-only restore,
-- those that the model names.
create function rowhook.labels_in(description jsonb, name text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(
    select jsonb_path_query(description, case when description ? 'shape'
      then '$.shape.columns[*] ? (@.name == $name).values[*].name'::jsonpath
      else '$.values.keyvalue() ? (@.key == $name).value[*]' end, jsonb_build_object('name', name)) #>> '{}'
  )
$$;

-- Declared immutable, so that Postgres looks once, when it plans the call.
create function rowhook.labels(model text, name text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.labels_in(rowhook.description(model), name)
$$;

-- Renaming an enum's value makes no plan stale, so these statements look at each row: a value that is
-- new may be one that the conditions know by another name.
create function rowhook.enum_checks_sql(description jsonb, target regclass, row_name text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(format(
    'if %1$s is not null and not array[%1$s]::text[] <@ rowhook.labels(%3$L, %2$L) '
    'then perform rowhook.check_labels(%3$L, TG_RELID, %2$L); end if;',
    row_name || '.' || rowhook.quote_field(item ->> 'name'), item ->> 'name', description ->> 'model'), E'\n'), '')
  from jsonb_array_elements(rowhook.shape(target) -> 'columns') as item
  where item ? 'values' and description -> 'columns' ? (item ->> 'name')
$$;

create function rowhook.check_labels(model text, target regclass, name text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.raise_drift(model, format('the enum of "%s" no longer has the value %L', name, label))
  from pg_attribute join pg_type base on base.oid = rowhook.innermost_type(atttypid) and base.typtype = 'e',
    unnest(rowhook.labels(model, name)) as label
  where attrelid = target and attname = check_labels.name::name
    and not exists (select from pg_enum where enumtypid = base.oid and enumlabel = label::name);
end $$;

-- Those of the `known` values, listed by column, that the column's enum lacks.
create function rowhook.missing_values(target regclass, known jsonb) returns table (name text, value text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select item ->> 'name', label
  from jsonb_array_elements(rowhook.shape(target) -> 'columns') as item,
    jsonb_array_elements_text(known -> (item ->> 'name')) as label
  where not item -> 'values' @> jsonb_build_array(jsonb_build_object('name', label))
$$;

-- == triggers/keys.sql
-- What makes two changes those of one row, and keeps such changes in commit order.

-- Whether values of these columns can be equal and yet have different texts, as 'Bob' and 'bob' of
-- a citext, or 1.0 and 1.00. It is false too if a type has no hash function to tell that by. It is
-- declared immutable for the reason in `drift.sql`.
create function rowhook.equal_beyond_text(target regclass, columns text[]) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  nulls text;
begin
  select string_agg(format('(null::%s).%I', target, attname), ', ') into nulls
  from pg_attribute join pg_type t on t.oid = atttypid
  left join pg_collation c on c.oid = attcollation
  where attrelid = target and attname::text = any (columns)
  having bool_or(not coalesce(collisdeterministic, true) or typtype <> 'e' and not (
    coalesce(nullif(typbasetype, 0), atttypid) = any (
      '{bool,int2,int4,int8,text,varchar,uuid,bytea,date,time,timestamp,timestamptz}'::regtype[])
    or atttypid = any ('{numeric,bpchar}'::regtype[]) and atttypmod >= 0
  ));
  if nulls is null then
    return false;
  end if;
  execute format('select hash_record_extended(row(%s), 0)', nulls);
  return true;
exception when undefined_function then
  return false;
end $$;

-- The `key` of a change that no trigger saw, as the model's triggers would have made it.
create function rowhook.key_of(model text, key record) returns bigint
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  state rowhook.table_state := rowhook.state_of(model);
begin
  if state.key_by_value then
    return hash_record_extended(key, hashtextextended(state.key_seed, 0));
  end if;
  return hashtextextended(coalesce(state.key_seed, model) || key::text, 0);
end $$;

-- Tells the outbox that a row's key has changed, where no listener hears of that as an update.
--
-- A row that `moved` between partitions was just captured as a DELETE and an INSERT. The INSERT must
-- wait for the changes under the former key, so it gets that key itself.
create function rowhook.follow_key(model text, former bigint, present bigint, moved boolean, renumber boolean)
returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  inserted tid := case when moved then nullif(current_setting('rowhook.last_insert', true), '') end;
begin
  if inserted is not null then
    update rowhook.changes set old_key = former
    where ctid = inserted and xact = pg_current_xact_id() and key = present and old is null and old_key is null;
  end if;
  if not found then
    insert into rowhook.changes (model, targets, key, old_key, actor, renumber)
    values (model, '{}', present, former, rowhook.actor(), renumber);
  end if;
end $$;

-- Whether Postgres may check late that these columns are unique.
create function rowhook.has_deferrable_key(target regclass, key text[]) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_constraint where contype in ('p', 'u') and condeferrable
      and (conrelid = target or conrelid in (select relid from pg_partition_tree(target)))
      and key @> array(select attname::text from pg_attribute where attrelid = conrelid and attnum = any (conkey))
  )
$$;

-- Under a deferrable key, a transaction may take a key before the row that has it is gone. So a
-- change's id is in commit order only if it is drawn once the key has been checked.
--
-- At commit this runs twice for each such change. The first time, it only puts itself behind the
-- checks that are waiting. It goes by ctid, since a scan would make SERIALIZABLE writers conflict.
create function rowhook.renumber(change tid, first_time boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
begin
  if first_time then
    set constraints rowhook.renumber deferred;
    update rowhook.changes set renumber = false where ctid = change;
  else
    update rowhook.changes set id = default where ctid = change;
  end if;
end $$;

create function rowhook.renumber_updated() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.renumber(NEW.ctid, first_time => NEW.renumber);
  return null;
end $$;

-- The trigger `wake_up` makes the first call, unless `follow_key` has replaced the row since.
drop trigger if exists renumber on rowhook.changes;
create constraint trigger renumber after update of renumber, old_key on rowhook.changes
deferrable initially deferred for each row when (OLD.renumber) execute function rowhook.renumber_updated();

-- == triggers/loops.sql
-- Stops hooks and listeners that set each other off without end.

-- The listeners that led to this transaction, one a line. Stops a loop across transactions.
create function rowhook.chain() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  chain text := nullif(current_setting('rowhook.chain', true), '');
begin
  -- Only a worker's session is believed, or a writer could make its listeners hit the limit.
  if chain is null or not pg_has_role(session_user, current_user, 'member') then
    return null;
  end if;
  if cardinality(string_to_array(chain, E'\n')) > 16 then
    perform rowhook.stop_loop('16 listeners in a row', chain);
  end if;
  return chain;
end $$;

create function rowhook.stop_loop(reached text, chain text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  hooks text := btrim(concat_ws(E'\n', chain, current_setting('rowhook.stack', true)), E'\n');
  callers text;
  prefix text;
begin
  -- Steps that run in the trigger are in neither setting, so their model is named.
  if hooks = '' then
    get diagnostics callers = pg_context;
    prefix := substring(callers from 'rowhook_triggers[.](on_[a-z0-9_]+_[0-9a-f]{8})');
    hooks := 'the steps of ' || (rowhook.description_of(prefix) ->> 'model');
  end if;
  raise 'Rowhook stopped a loop after %: %', reached, replace(hooks, E'\n', ' > ')
    using errcode = '54R01',
      hint = 'Give one of these hooks a condition such as "changed", or write with withoutEvents.';
end $$;

-- No role can reset the trigger depth. The settings are only for the message.
create function rowhook.check_depth() returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  if pg_trigger_depth() > 50 then
    perform rowhook.stop_loop('50 nested triggers', current_setting('rowhook.chain', true));
  end if;
end $$;

-- == triggers/models.sql
-- The models that are installed, and whether they are in good order.
--
-- A model is described once, by the JSON that its SQL passes to `create_triggers`:
--
--   model, prefix          its name, and what the names of its functions begin with
--   schemaName, tableName  its table
--   columns, key           the columns that Drizzle declares, and those of the primary key
--   hidden, generated      the columns that never leave the database, and those that no hook can assign
--   softDelete             the columns that a soft delete may change without being an edit
--   required               the columns that a condition or a step names, which must not be dropped
--   comparisons            how conditions test columns against values; see `retypes.sql`
--   values, events         the values that it names, by column, and the column and value of each status event
--   refusesTruncate        whether it has delete hooks, which TRUNCATE would pass by
--   tracksMoves            whether a hook must know of a move between partitions
--   needsWriter            whether its after-functions take the writer's role
--   tracing                whether its changes and calls carry a traceparent
--   digest                 a hash of its whole SQL

-- `prefixOf` in names.ts works the same name out.
create function rowhook.prefix_of(model text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'on_' || left(regexp_replace(lower(model collate "C"), '[^a-z0-9]+', '_', 'g'), 36) || '_' ||
    left(encode(sha256(convert_to(model, 'UTF8')), 'hex'), 8);
end $$;

-- A model's description, with what `create_triggers` found out about its table.
create function rowhook.description(model text) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select rowhook.description_of(rowhook.prefix_of(model))
$$;

-- The description is a function, because that survives a schema-only dump, and because a transaction
-- with an old snapshot still sees the one that belongs to the triggers which it fires.
create function rowhook.description_of(wanted text) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  description jsonb;
begin
  if to_regproc(format('rowhook_triggers.%I', wanted || '_description')) is not null then
    execute format('select rowhook_triggers.%I()', wanted || '_description') into description;
  else
    -- Version 13 kept it in a comment.
    description := obj_description(to_regproc(format('rowhook_triggers.%I', wanted)), 'pg_proc');
  end if;
  return description
    || coalesce((select record from rowhook.shapes where prefix = wanted order by at desc limit 1), '{}');
end $$;

create function rowhook.to_array(list jsonb) returns text[]
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return array(select jsonb_array_elements_text(list));
end $$;

-- The result of each of these SQL expressions.
create function rowhook.evaluate(expressions text[]) returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  expression text;
  result text;
  results text[] := '{}';
begin
  foreach expression in array expressions loop
    execute 'select ' || expression into result;
    results := results || result;
  end loop;
  return results;
end $$;

-- A hash of a model's functions and triggers as they are now.
create function rowhook.fingerprint(prefix text, model text, target regclass) returns text
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select md5(concat_ws(' ',
    (select string_agg(rowhook.source_hash(id), ' ' order by id::text) from rowhook.generated() g
      where g.prefix = fingerprint.prefix),
    (select string_agg(pg_get_triggerdef(oid) || tgenabled::text, ' ' order by tgrelid::regclass::text, tgname)
      from rowhook.triggers_of(model) where tgrelid = target or tgenabled <> 'O')
  ))
$$;

-- Whether the catalog still gives the answers that a model's steps were compiled with.
create function rowhook.lookups_hold(description jsonb) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.evaluate(rowhook.to_array(description -> 'lookups')) = rowhook.to_array(description -> 'answers');
exception when syntax_error_or_access_rule_violation or sqlstate '55R01' then
  return false;
end $$;

-- The installed models. Released runtimes read this, so `handler`, which is the prefix, keeps its name.
--
-- `intact` is false once a trigger or a function was altered, or the table has drifted from them.
-- `fitted` is false after a schema-only restore, once an enum has lost a value, or once a key, an
-- index or a type that a step was compiled for has changed. A `quick` look leaves it out.
-- `new_partitions` lack the statement triggers.
create function rowhook.models(quick boolean default false)
returns table (handler text, model text, digest text, intact boolean, fitted boolean, new_partitions text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select prefix, name, description ->> 'digest',
    coalesce(obj_description(id, 'pg_proc') = rowhook.fingerprint(prefix, name, target)
      and (rowhook.state_of(name)).problem is null, false),
    case when not quick then description ? 'shape' and rowhook.lookups_hold(description) and not exists (
      select from rowhook.missing_values(target, (
        select jsonb_object_agg(declared, rowhook.labels_in(description, declared))
        from jsonb_array_elements_text(description -> 'columns') as declared
      ))
    ) end,
    array(
      select relid::text from pg_partition_tree(target)
      where exists (select from rowhook.triggers_of(name) where tgrelid = target and tgtype & 1 = 0)
        and not exists (select from rowhook.triggers_of(name) where tgrelid = relid and tgtype & 1 = 0)
      order by 1
    )
  from rowhook.generated() join pg_proc on oid = id and proname = prefix::name,
    rowhook.description_of(prefix) as description,
    lateral (select description ->> 'model', to_regclass(description ->> 'table')) as its (name, target)
$$;

-- What the user should know about a model's tables as they are now. Each ends in its remedy.
create function rowhook.advice(model text) returns text[]
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select array(
    select distinct warning from unnest(rowhook.evaluate(rowhook.to_array(description -> 'advice'))) as warning
    where warning is not null
    union all
    select format('%s.%I was dropped, so a hook or a listener that touches it fails. '
      'Take it out of the Drizzle table, then deploy and migrate', target, name)
    from unnest((rowhook.state_of(model)).missing) as name
    union all
    select format('%s.%I is generated after the before-hooks, so their conditions cannot see it. '
      'Test the columns that it is made of', target, comparison ->> 'column')
    from jsonb_array_elements(description -> 'comparisons') as comparison
    where rowhook.family(target, comparison) = 'generated'
    union all
    select format('The enum of %s.%I lacks the value %L, which the model names, so no hook will meet it. '
      'Add it to the enum, or take it out of the Drizzle table and the conditions', target, name, value)
    from rowhook.missing_values(target, description -> 'values')
    union all
    select format('%s is a partition of %s, which has no model, so a new partition would not be heard. '
      'Declare %2$s as a Drizzle table, and put the model on that', target, pg_partition_root(target))
    where pg_partition_root(target) <> target and not exists (
      select from pg_partition_ancestors(target) where relid <> target and relid = any (rowhook.hooked_tables())
    )
  )
  from rowhook.description(model) as description, to_regclass(description ->> 'table') as target
$$;

-- == triggers/notes.sql
-- What one trigger of a row tells the next. A setting remembers where each note is, which only
-- saves time: without it, the note is found by its key.

-- The ctid of a topic's note, which is made empty if there is none.
create function rowhook.find_note(wanted text) returns tid
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_indexscan = off
set enable_bitmapscan = off set enable_tidscan = on set jit = off as $$
declare
  place tid := nullif(current_setting('rowhook.' || wanted, true), '');
begin
  if place is null or not exists (
    select from rowhook.row_notes
    where ctid = place and topic = wanted and command = statement_timestamp() and xact = pg_current_xact_id()
  ) then
    set constraints rowhook.discard_note deferred;
    insert into rowhook.row_notes (topic) values (wanted)
    on conflict (xact, command, topic) do update set body = row_notes.body returning ctid into place;
    perform set_config('rowhook.' || wanted, place::text, true);
  end if;
  return place;
end $$;

create function rowhook.note(topic text) returns text
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  place tid := rowhook.find_note(topic);
begin
  return (select body from rowhook.row_notes where ctid = place);
end $$;

create function rowhook.set_note(topic text, new_body text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  place tid := rowhook.find_note(topic);
begin
  update rowhook.row_notes set body = new_body where ctid = place and body is distinct from new_body
  returning ctid into place;
  if found then
    perform set_config('rowhook.' || topic, place::text, true);
  end if;
end $$;

create function rowhook.discard_note() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set enable_tidscan = on set jit = off as $$
begin
  delete from rowhook.row_notes where ctid = NEW.ctid;
  return null;
end $$;

drop trigger if exists discard_note on rowhook.row_notes;
create constraint trigger discard_note after insert or update on rowhook.row_notes
deferrable initially deferred for each row execute function rowhook.discard_note();

-- A topic of its own for each model and trigger depth, so that a nested write leaves it alone.
create function rowhook.topic(kind text, model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return concat(kind, '_', to_hex(hashtextextended(model, 0)), '_', pg_trigger_depth());
end $$;

-- == triggers/partitions.sql
-- Postgres moves a row between partitions by an UPDATE that turns into a DELETE and an INSERT,
-- each with its own before-triggers. A note tells the last two that they are part of a move.

-- Whether the table is part of a tree of partitions or of inheritance. It is declared immutable for
-- the reason in `drift.sql`.
create function rowhook.has_relatives(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select exists (select from pg_inherits where target in (inhrelid, inhparent))
$$;

-- Takes note if the row that is being updated at `place` no longer belongs in the partition `part`.
create function rowhook.note_move(model text, part regclass, place tid, new_row record) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.pinned('text', 'sql'));
  stays boolean;
begin
  execute format('select %s from (select ($1).*) as t', coalesce(pg_get_partition_constraintdef(part), 'true'))
  into stays using new_row;
  if not stays then
    perform rowhook.set_note(rowhook.topic('move', model), concat(part::oid, place));
  end if;
  perform rowhook.apply_settings(earlier);
end $$;

-- Whether the DELETE of this row is the first half of a move.
create function rowhook.move_leaves(model text, part regclass, place tid) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('move', model);
  moving boolean := rowhook.note(topic) is not distinct from concat(part::oid, place);
begin
  perform rowhook.set_note(topic, case when moving then 'under way' end);
  return moving;
end $$;

-- Whether a move was under way, which is now over. It is asked of each INSERT.
create function rowhook.move_arrives(model text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('move', model);
begin
  if rowhook.note(topic) is distinct from 'under way' then
    return false;
  end if;
  perform rowhook.set_note(topic, null);
  return true;
end $$;

-- For the SQL of a `deleting` hook: whether its row is only moving.
create function rowhook.may_move(model text, target regclass) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.has_relatives(target) and rowhook.note(rowhook.topic('move', model)) is not null;
end $$;

-- == triggers/placeholders.sql
-- The placeholders in a model's SQL, such as {{new_key}}, which are filled in when it is installed.
--
-- Most of them could be functions. They are not, because each call of a PL/pgSQL function would
-- cost a row about as much as a bare trigger does.

-- The placeholders that every model has. Each may use those above it, and those of `model_placeholders`.
create function rowhook.standard_placeholders() returns table (name text, code text)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  values
    -- Postgres works this out when it plans, so a test of it costs a row nothing.
    ('state', '({{functions}}_state())'),
    ('layout', '{{state}}.layout'),
    ('call_layout', '{{state}}.call_layout'),
    ('has_relatives', '{{state}}.has_relatives'),
    ('has_deferrable_key', '{{state}}.has_deferrable_key'),

    -- Whether the writer has turned events off. The count of inserts spares most writers the
    -- look-up, and unlike a setting it cannot be cleared.
    ('is_quiet', $p$((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0
      or current_setting('track_counts') = 'off') and rowhook.is_quiet(TG_RELID))$p$),
    -- Changes the settings that would alter the text of the row, and gives the writer's own values.
    ('pin_settings', $p$(case when {{state}}.settings is distinct from {{settings}} or {{settings_differ}}
      then rowhook.apply_settings({{state}}.settings) end)$p$),
    ('start_trace', $p$current_setting('rowhook.trace', true) = 'on'$p$),
    -- The writer, as `rowhook.actor` gives it, and the listeners that led to the write.
    ('actor', $p$array[coalesce(nullif(current_setting('role'), 'none'), session_user),
      current_setting('request.jwt.claims', true), current_setting('rowhook.context', true){{traceparent}}]$p$),
    ('chain', $p$(case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end)$p$),

    -- The text of the declared columns. A hidden column only shows whether it has changed.
    ('old_row', 'row({{old_values}})::text'),
    ('inserted_row', 'row({{inserted_values}})::text'),
    ('updated_row', 'row({{updated_values}})::text'),
    -- The text of all columns, for `rowhook.parse_row`.
    ('whole_old_row', $p$(case when {{state}}.missing is null then OLD::text
      else rowhook.unpad(OLD::text) end)$p$),
    ('whole_new_row', $p$(case when {{state}}.missing is null then NEW::text
      else rowhook.unpad(NEW::text) end)$p$),

    -- Whether an UPDATE changes a column that the model does not declare, or any column at all.
    ('undeclared_changed', $p$({{state}}.undeclared is not null
      and rowhook.columns_differ({{state}}.undeclared, OLD, NEW))$p$),
    ('edited', '(record_image_ne(row({{old_editable}}), row({{new_editable}})) or {{undeclared_changed}})'),
    ('edited_beyond_soft_delete', $p$(record_image_ne(row({{old_unexempt}}), row({{new_unexempt}}))
      or {{undeclared_changed}})$p$),

    -- The hash that a row's changes are queued under. `former_key` is null unless the key changed.
    ('old_key', $p$(case when {{state}}.key_by_value
      then hash_record_extended(row({{old_key_values}}), hashtextextended({{state}}.key_seed, 0))
      else hashtextextended({{state}}.key_seed || row({{old_key_values}})::text, 0) end)$p$),
    ('new_key', $p$(case when {{state}}.key_by_value
      then hash_record_extended(row({{new_key_values}}), hashtextextended({{state}}.key_seed, 0))
      else hashtextextended({{state}}.key_seed || row({{new_key_values}})::text, 0) end)$p$),
    ('key_changed', 'record_image_ne(row({{old_key_values}}), row({{new_key_values}}))'),
    ('former_key', '(case when {{key_changed}} then {{old_key}} end)'),

    -- Adds the columns that were dropped to a row, as nulls; see `rows.sql`.
    ('pad_old', 'OLD := rowhook.pad(OLD, {{state}}.missing, OLD.ctid, OLD.tableoid);'),
    ('pad_new', 'NEW := rowhook.pad(NEW, {{state}}.missing, NEW.ctid, NEW.tableoid);'),
    ('prepare_insert', 'if {{state}}.missing is not null then {{pad_new}} end if; {{check_new_enums}}'),
    ('prepare_delete', 'if {{state}}.missing is not null then {{pad_old}} end if; {{check_old_enums}}'),
    ('prepare_update', $p$if {{state}}.missing is not null then {{pad_old}} {{pad_new}} end if;
      {{check_old_enums}} {{check_new_enums}}$p$),
    -- Takes those columns off again, before the row is returned.
    ('finish_insert', $p$if {{state}}.missing is not null then
        NEW := rowhook.parse_row({{whole_new_row}}, TG_RELID);
      end if;$p$),
    ('finish_update', '{{finish_insert}}'),
    ('finish_delete', $p$if {{state}}.missing is not null then
        OLD := rowhook.parse_row({{whole_old_row}}, TG_RELID);
      end if;$p$),
    -- A parameter keeps its type, so an after-function calls itself with the padded rows.
    ('padded_old', 'rowhook.pad(OLD, {{state}}.missing, OLD.ctid, OLD.tableoid)'),
    ('padded_new', 'rowhook.pad(NEW, {{state}}.missing, NEW.ctid, NEW.tableoid)'),
    ('pad_after_update', $p$if {{state}}.missing is not null and pg_typeof(NEW) <> 'record'::regtype then
        return {{functions}}_after_update({{padded_old}}, {{padded_new}}, TG_RELID{{writer}});
      end if;$p$),
    ('prepare_after_update', '{{pad_after_update}} {{check_old_enums}} {{check_new_enums}}'),
    ('prepare_after_insert', $p$if {{state}}.missing is not null and pg_typeof(NEW) <> 'record'::regtype then
        return {{functions}}_after_insert({{padded_new}}, TG_RELID{{writer}});
      end if; {{check_new_enums}}$p$),
    ('prepare_after_delete', $p$if {{state}}.missing is not null and pg_typeof(OLD) <> 'record'::regtype then
        return {{functions}}_after_delete({{padded_old}}, TG_RELID{{writer}});
      end if; {{check_old_enums}}$p$),

    -- Tells the outbox of a new key that no listener hears of.
    ('follow_key', $p$if {{key_changed}} then
        declare
          _usual text[] := {{pin_settings}};
        begin
          perform rowhook.follow_key({{model}}, {{old_key}}, {{new_key}},
            moved => TG_RELID = 0, renumber => {{has_deferrable_key}});
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;$p$),
    -- The same without `rowhook.check_table`, since a quiet write must work on a table that has drifted.
    ('follow_key_only', $p$declare
        _table regclass := rowhook.find_table({{model}});
      begin
        {{pad_after_update}}
        {{follow_key}}
      end;$p$),

    -- Stores what the hooks have assigned. Every other column is stored bit for bit.
    ('assign_reply', $p$if _reply ? 'set' then {{assignments}} end if;$p$),
    -- Whether the INSERT that came last may have been an upsert; see `upserts.sql`.
    ('has_proposal', $p$current_setting({{proposal_setting}} || pg_trigger_depth()::text, true) <> ''$p$),
    -- Whether a foreign key is giving the row its parent's new key.
    ('follows_parent', '(pg_trigger_depth() > 0 and rowhook.follows_parent(TG_RELID, _writer))'),

    -- Whether this INSERT or DELETE is half of a move between partitions; see `partitions.sql`.
    ('moves_in', '{{has_relatives}} and rowhook.move_arrives({{model}})'),
    ('moves_out', '{{has_relatives}} and rowhook.move_leaves({{model}}, TG_RELID, OLD.ctid)'),
    ('track_move', $p$if {{has_relatives}} then
        perform rowhook.note_move({{model}}, TG_RELID, OLD.ctid, NEW);
      end if;$p$),
    -- Whether the row's statement can end without firing the model's statement trigger.
    ('misses_statement', '({{has_relatives}} and rowhook.misses_statement(TG_RELID, {{statement_trigger}}))')
$$;

-- A column's name as it must follow NEW or OLD. `quote_ident` leaves words such as "by" and "begin"
-- bare, which PL/pgSQL reserves.
create function rowhook.quote_field(name text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select '"' || replace(name, '"', '""') || '"'
$$;

-- The placeholders that list a model's columns, each joined from a template for one column.
create function rowhook.column_placeholders(description jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select name, number - 1 as place,
      description -> 'hidden' ? name as hidden,
      not description -> 'generated' ? name as editable,
      description -> 'softDelete' ? name as exempt,
      -- Without a primary key, a row is known by all its columns.
      case when description -> 'key' = '[]' then number
        else array_position(rowhook.to_array(description -> 'key'), name) end as key_place
    from jsonb_array_elements_text(description -> 'columns') with ordinality as declared (name, number)
  ), lists (list, separator) as (
    select unnest(array['old_values', 'inserted_values', 'updated_values', 'old_editable', 'new_editable',
      'old_unexempt', 'new_unexempt', 'old_key_values', 'new_key_values']), ', '
    union all
    select 'assignments', E'\n'
  )
  select jsonb_object_agg(list, coalesce(code, '')) from lists, lateral (
    select string_agg(format(template, rowhook.quote_field(name), place), separator
      order by case when list ~ 'key' then key_place else place end)
    from columns, lateral (values
      ('old_values', case when hidden then 'null' else 'OLD.%1$s' end),
      ('inserted_values', case when hidden
        then $t$case when NEW.%1$s is distinct from null then '' end$t$ else 'NEW.%1$s' end),
      ('updated_values', case when hidden
        then $t$case when record_image_ne(row(OLD.%1$s), row(NEW.%1$s)) then '' end$t$ else 'NEW.%1$s' end),
      ('old_editable', case when editable then 'OLD.%1$s' end),
      ('new_editable', case when editable then 'NEW.%1$s' end),
      ('old_unexempt', case when editable and not exempt then 'OLD.%1$s' end),
      ('new_unexempt', case when editable and not exempt then 'NEW.%1$s' end),
      ('old_key_values', case when key_place is not null then 'OLD.%1$s' end),
      ('new_key_values', case when key_place is not null then 'NEW.%1$s' end),
      ('assignments', case when editable and not hidden
        then $t$if _reply -> 'set' ? '%2$s' then NEW.%1$s := _reply -> 'set' ->> '%2$s'; end if;$t$ end)
    ) as templates (of_list, template)
    where of_list = list
  ) as joined (code)
$$;

-- All of a model's placeholders but those of its steps, by name.
create function rowhook.model_placeholders(description jsonb, state rowhook.table_state) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  model text := description ->> 'model';
  known jsonb := rowhook.column_placeholders(description) || jsonb_build_object(
    'braces', '{{',
    'model', quote_literal(model),
    'functions', 'rowhook_triggers.' || (description ->> 'prefix'),
    'writer', case when description ? 'needsWriter' then ', _writer' else '' end,
    'traceparent', case when description ? 'tracing' then ', rowhook.traceparent()' else '' end,
    'statement_trigger', quote_literal('aa_rowhook_finish_' || right(description ->> 'prefix', 8)),
    'proposal_setting', quote_literal(rowhook.proposal_setting(model)),
    'settings', quote_nullable(state.settings) || '::text[]',
    'settings_differ', rowhook.settings_differ_sql(state.settings),
    'check_old_enums', rowhook.enum_checks_sql(description, state.target, 'OLD'),
    'check_new_enums', rowhook.enum_checks_sql(description, state.target, 'NEW'),
    -- Lets `rowhook.follow_key` find the change of a row that turns out to have moved in.
    'remember_insert', case when (select relkind = 'p' from pg_class where oid = state.target)
      then $p$returning set_config('rowhook.last_insert', ctid::text, true) <> '' into found$p$ else '' end
  );
  standard record;
begin
  for standard in select * from rowhook.standard_placeholders() loop
    known := known || jsonb_build_object(standard.name, rowhook.fill_in(standard.code, known));
  end loop;
  return known;
end $$;

-- Replaces each placeholder in `code`. What is put in is not searched again.
create function rowhook.fill_in(code text, placeholders jsonb) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select string_agg(case when number = 1 then piece
      else coalesce((placeholders ->> name) || substr(piece, length(name) + 3), '{{' || piece) end, '' order by number)
    from string_to_table(code, '{{') with ordinality as pieces (piece, number),
      left(piece, strpos(piece, '}}') - 1) as name
  );
end $$;

-- Fills placeholders in for a model that is installed.
create function rowhook.fill_in_for(model text, code text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select rowhook.fill_in(code, rowhook.model_placeholders(rowhook.description(model), rowhook.state_of(model)))
$$;

-- == triggers/postponed.sql
-- Work that a row's trigger leaves for the end of its statement.
--
-- Each item points to the one before it, and the setting that is named `list` points to the last.
-- A writer that changes the setting loses the way to some items, and then cannot commit.

create function rowhook.postpone(list text, depth integer, item text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  last text[] := string_to_array(current_setting(list, true), ' ');
  place bigint := coalesce(last[2]::bigint, 0) + 1;
  added tid;
begin
  if place = 1 then
    set constraints rowhook.work_is_done deferred;
  end if;
  insert into rowhook.postponed values (list, last[1]::tid, place, depth, coalesce(item, 'null'))
  returning ctid into added;
  last[1] := set_config(list, concat(added, ' ', place), true);
end $$;

-- Removes and gives, oldest first, the items of the statement that is ending and of its cascades.
create function rowhook.take_postponed(wanted text) returns table (item text)
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  next tid := nullif(split_part(current_setting(wanted, true), ' ', 1), '');
  least_depth integer := pg_trigger_depth() - 1;
  places tid[];
  rest bigint;
begin
  with recursive chain as (
    select ctid as at, previous, place from rowhook.postponed
    where ctid = next and list = wanted and depth >= least_depth
    union all
    select earlier.* from chain, lateral (
      select ctid, previous, place from rowhook.postponed
      where ctid = chain.previous and list = wanted and depth >= least_depth and place = chain.place - 1
      offset 0
    ) as earlier
  )
  select array_agg(at), (array_agg(previous order by place))[1], min(place) - 1 into places, next, rest from chain;
  if rest is not null then
    perform set_config(wanted, coalesce(next || ' ' || rest, ''), true);
    return query
      with removed as (delete from rowhook.postponed p where ctid = any (places) returning p.place, p.item)
      select removed.item from removed order by removed.place;
  end if;
end $$;

-- The same as JSON values, or null if there are none.
create function rowhook.take_items(list text) returns jsonb[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if coalesce(current_setting(list, true), '') = '' then
    return null;
  end if;
  perform rowhook.check_depth();
  return nullif(array(select item::jsonb from rowhook.take_postponed(list)), '{}');
end $$;

create function rowhook.check_work_is_done() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set enable_tidscan = on set jit = off as $$
begin
  if exists (select from rowhook.postponed where ctid = NEW.ctid) then
    raise 'Rowhook could not finish the hooks of a statement, since % was changed while it ran', NEW.list
      using errcode = '38R01',
        hint = 'Keep RESET ALL, SET CONSTRAINTS and set_config(''rowhook.…'') out of '
          'triggers and functions that a write calls.';
  end if;
  return null;
end $$;

drop trigger if exists work_is_done on rowhook.postponed;
create constraint trigger work_is_done after insert on rowhook.postponed
deferrable initially deferred for each row execute function rowhook.check_work_is_done();

-- Whether a statement can write to this table or partition without firing the model's statement
-- trigger, as after a partition was added. Its rows then cannot wait for the statement's end.
create function rowhook.misses_statement(part regclass, trigger_name text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    with recursive above (id) as (
      select part::oid union all select inhparent from pg_inherits, above where inhrelid = id
    )
    select from above where not exists (
      select from pg_trigger where tgrelid = id and tgname = trigger_name::name and tgenabled <> 'D'
    )
  );
end $$;

-- == triggers/quiet.sql
-- Writes that fire no events.

-- Turns events off for these tables, or for all, until unquiet() or the end of the transaction.
create function rowhook.quiet(variadic tables regclass[] default '{}') returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.check_caller('write quietly');
  -- Rows of other transactions are visible only once they are spent. At stricter isolation
  -- levels, deleting them could cause a serialization failure.
  if current_setting('transaction_isolation') = 'read committed' then
    delete from rowhook.quiet_scopes where (xact, id) in (
      select xact, id from rowhook.quiet_scopes where xact <> pg_current_xact_id()
      for update skip locked
    );
  end if;
  insert into rowhook.quiet_scopes (tables) values (tables);
end $$;

-- Undoes the latest quiet() of this transaction.
create function rowhook.unquiet() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.check_caller('end a quiet write');
  delete from rowhook.quiet_scopes where xact = pg_current_xact_id() and id = (
    select max(id) from rowhook.quiet_scopes where xact = pg_current_xact_id()
  )
$$;

create function rowhook.is_quiet(target regclass) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from rowhook.quiet_scopes
    where xact = pg_current_xact_id_if_assigned() and started = now() and (
      tables = '{}' or target = any (tables)
      or tables && array(select relid from pg_partition_ancestors(target))
    )
  );
end $$;

-- == triggers/renames.sql
-- Notices what was renamed since a model's triggers were last made, so that what is stored can
-- follow, and so that a runtime which knows only the former names goes on working.
--
-- A rename is {"kind", "was", "now"}. Its kind is model, column, value or event, and that of an
-- enum's value also names its "column".

-- A table's columns and their enums' values. Each has an `id` that a rename leaves as it is.
create function rowhook.shape(target regclass) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object('oid', target::oid, 'columns', coalesce(jsonb_agg(
    jsonb_strip_nulls(jsonb_build_object('id', attnum, 'name', attname, 'type', base, 'values', (
      select jsonb_agg(jsonb_build_object('id', enumsortorder, 'name', enumlabel) order by enumsortorder)
      from pg_enum where enumtypid = base
    ))) order by attnum), '[]'))
  from pg_attribute join pg_type t on t.oid = atttypid, rowhook.innermost_type(atttypid) as base
  where attrelid = target and attnum > 0
$$;

-- Pairs the items of two such lists: by name, or by id where one name has gone and the other is new.
-- A restore from a dump has numbered the items afresh.
create function rowhook.pair_names(earlier jsonb, later jsonb, restored boolean) returns table (was jsonb, now jsonb)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select was, now
  from jsonb_array_elements(earlier) with ordinality as listed (was, place), jsonb_array_elements(later) as now
  where was -> 'name' = now -> 'name'
    or now -> 'id' = case when restored then to_jsonb(place) else was -> 'id' end
      and not later @> jsonb_build_array(was - '{id,type,values}'::text[])
      and not earlier @> jsonb_build_array(now - '{id,type,values}'::text[])
$$;

-- The columns that the table had when the model's triggers were made, each with what it is now.
create function rowhook.column_pairs(description jsonb, target regclass)
returns table (was jsonb, now jsonb, restored boolean)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select was, now, restored
  from rowhook.shape(target) as shape,
    lateral (select shape -> 'oid' <> description #> '{shape,oid}') as moved (restored),
    rowhook.pair_names(description #> '{shape,columns}', shape -> 'columns', restored)
$$;

-- The description of the model that last had triggers on this table, under whatever name.
create function rowhook.earlier_description(wanted text, target regclass) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select description || jsonb_build_object('prefix', prefix)
  from (select distinct prefix from rowhook.shapes) as recorded, rowhook.description_of(prefix) as description
  where (prefix = wanted or to_regclass(description ->> 'table') is distinct from target)
    and exists (select from rowhook.triggers_of(description ->> 'model') where tgrelid = target and tgparentid = 0)
  order by prefix = wanted desc limit 1
$$;

-- `events` gives the column and the value of each status event.
create function rowhook.renames_since(former jsonb, model text, target regclass, events jsonb) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select * from rowhook.column_pairs(former, target) where former -> 'columns' ? (was ->> 'name')
  ), labels as (
    select c.was -> 'name' as old_column, c.now -> 'name' as new_column, v.was -> 'name' as was, v.now -> 'name' as now
    from columns c, rowhook.pair_names(c.was -> 'values', c.now -> 'values', restored) as v
    where restored or c.was -> 'type' = c.now -> 'type'
  )
  select coalesce(jsonb_agg(jsonb_strip_nulls(to_jsonb(found))), '[]') from (
    select 'model', former -> 'model', to_jsonb(model), null::jsonb
    union all
    select 'column', was -> 'name', now -> 'name', null from columns
    union all
    select 'value', was, now, new_column from labels
    union all
    select 'event', to_jsonb(earlier.key), to_jsonb(later.key), null
    from jsonb_each(former -> 'events') as earlier join columns c on c.was -> 'name' = earlier.value -> 0
    left join labels l on (old_column, l.was) = (earlier.value -> 0, earlier.value -> 1)
    join jsonb_each(events) as later
      on later.value = jsonb_build_array(c.now -> 'name', coalesce(l.now, earlier.value -> 1))
  ) as found (kind, was, now, "column")
  where was <> now
$$;

create function rowhook.new_name(renames jsonb, kind text, name text, of_column text default null) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(min(entry ->> 'now'), name) from jsonb_array_elements(renames) as entry
  where entry ->> 'kind' = kind and entry ->> 'was' = name and entry ->> 'column' is not distinct from of_column
$$;

-- Both lists as one, oldest first, in which each former name leads straight to the present one.
create function rowhook.join_renames(earlier jsonb, later jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_agg(jsonb_strip_nulls(entry || jsonb_build_object('column', owner,
    'now', rowhook.new_name(later, entry ->> 'kind', entry ->> 'now', owner))) order by place), '[]') || later
  from jsonb_array_elements(earlier) with ordinality as listed (entry, place),
    rowhook.new_name(later, 'column', entry ->> 'column') as owner
$$;

-- Whoever stores names brings a function `rename_in_…` that takes these arguments. `former` is the
-- model's description from before.
create function rowhook.follow_renames(former jsonb, target regclass, renames jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  follower regproc;
begin
  for follower in
    select oid from pg_proc
    where pronamespace = 'rowhook'::regnamespace and proname like 'rename\_in\_%' order by proname
  loop
    execute format('select %s($1, $2, $3)', follower) using former, target, renames;
  end loop;
end $$;

-- The name that a model had before its first rename. Its keys are hashed with that, so that a row's
-- changes from before and after a rename stay in order.
create function rowhook.first_name(renames jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select jsonb_path_query_first(renames, '$[*] ? (@.kind == "model").was') #>> '{}'
$$;

-- A layout with the present names, and with the former ones in an entry of its own.
create function rowhook.renamed_layout(layout text, renames jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select (
    jsonb_agg(concat(kind, ' ', rowhook.new_name(renames, 'column', name)) order by place)
      filter (where kind <> '@renames')
    || to_jsonb('@renames ' || rowhook.join_renames((min(name) filter (where kind = '@renames'))::jsonb, renames)::text)
  )::text
  from jsonb_array_elements_text(layout::jsonb) with ordinality as listed (entry, place),
    split_part(entry, ' ', 1) as kind, substr(entry, length(kind) + 2) as name
$$;

-- == triggers/retypes.sql
-- Keeps a retyped column from turning a condition off, or from failing it with Postgres's own error.
--
-- A `comparison` says how conditions test a "column": whether any is "ordered", such as `gt`, whether
-- any is tested "before" the write, and which "literals" they read as the column's type.

-- A condition keeps its meaning while its column's type stays in one family. For equality alone, all
-- types whose values have one text are one. Ahead of the write, a generated column has no value.
create function rowhook.family(target regclass, comparison jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case
    when comparison ? 'before' and attgenerated <> '' then 'generated'
    when t.typcategory = 'A' then 'array'
    when not comparison ? 'ordered'
      and (base.typcategory in ('S', 'E', 'B') or base.typname in ('int2', 'int4', 'int8', 'uuid')) then 'plain'
    when base.typcategory = 'N' then 'number'
    when base.typname in ('date', 'timestamp', 'timestamptz') then 'moment'
    else base.typname::text end
  from pg_attribute join pg_type t on t.oid = atttypid join pg_type base on base.oid = rowhook.innermost_type(atttypid)
  where attrelid = target and attname = (comparison ->> 'column')::name
$$;

-- Says which condition a retype has left without its meaning, if any. `create_triggers` has added to
-- each comparison the "family" that it was made for.
create function rowhook.condition_problem(description jsonb, target regclass) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  comparison jsonb;
  present text;
  type regtype;
  holds boolean;
begin
  for comparison in select jsonb_array_elements(description -> 'comparisons') loop
    present := rowhook.family(target, comparison);
    select rowhook.innermost_type(atttypid) into type
    from pg_attribute where attrelid = target and attname = (comparison ->> 'column')::name;
    -- Whole numbers are of both these families, unless they were compared as text.
    holds := present = comparison ->> 'family' or case (comparison ->> 'family') || ' to ' || present
      when 'number to plain' then type = any ('{int2,int4,int8}'::regtype[])
      when 'plain to number' then comparison ? 'literals' else false end;
    if holds and comparison ? 'literals' then
      begin
        execute format('select $1::%s[]', type) using rowhook.to_array(comparison -> 'literals');
      exception when data_exception then
        holds := false;
      end;
    end if;
    if not holds then
      return format('a condition cannot test "%s" now that it is %s', comparison ->> 'column',
        case present when 'generated' then present when 'array' then 'an array' else type::text end);
    end if;
  end loop;
  return null;
end $$;

-- == triggers/rows.sql
-- Works on rows whose type is known only when a trigger runs.

-- A trigger's code names every declared column, and would fail once one is dropped. So it then
-- works on a copy of the row that has the `missing` columns as nulls. A copy has no system columns,
-- so it gets those as ordinary ones.
create function rowhook.pad(stored record, missing text[], place tid, part oid) returns record
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  padded record;
begin
  execute format('select ($1).*, $2 as ctid, $3 as tableoid, %s',
    (select string_agg(format('null::text as %I', name), ', ') from unnest(missing) as name))
  into padded using stored, coalesce(place, '(0,0)'), coalesce(part, 0);
  return padded;
end $$;

-- The text of a padded row, without what `pad` added.
create function rowhook.unpad(padded text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select regexp_replace(padded, ',"[(][0-9]+,[0-9]+[)]",[0-9]+,+[)]$', ')')
$$;

-- The row of the table `part` that has this text.
create function rowhook.parse_row(whole text, part oid) returns record
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return record_in(textout(whole), (select reltype from pg_class where oid = part), -1);
end $$;

-- A row as JSON whose escapes are defused, since Postgres cannot take \u0000 apart again.
create function rowhook.safe_json(value record) returns json
language plpgsql stable set search_path = pg_catalog, pg_temp set extra_float_digits = 3 as $$
begin
  return replace(to_json(value)::text, E'\\u', E'\\nu');
end $$;

-- Whether an update changes one of these columns.
create function rowhook.columns_differ(columns text[], old_row record, new_row record) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from json_each(rowhook.safe_json(old_row)) as was
    join json_each(rowhook.safe_json(new_row)) as now using (key)
    where key = any (columns) and was.value::text <> now.value::text
  );
end $$;

-- The text of each of a row's fields, by name.
create function rowhook.texts_of(value record) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select jsonb_object_agg(name, case when field like '"%'
      then replace(replace(substr(field, 2, length(field) - 2), '""', '"'), E'\\\\', E'\\')
      else nullif(field, '') end)
    from rows from (
      json_object_keys(rowhook.safe_json(value)), unnest(rowhook.fields_of(value::text))
    ) as fields (name, field)
  );
end $$;

-- == triggers/settings.sql
-- Keeps a writer's settings from showing a secret, or from changing what a hook's SQL means.

-- The one list of such settings, with the value that each gets. `protects` is 'secrets', 'text' for
-- those that shape a value's text, or 'sql' for those that only change the meaning of a query.
create function rowhook.pins() returns table (name text, value text, protects text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select pin.* from rowhook.usual_settings() as usual, lateral (values
    -- Plans hold the keys as constants, and the http extension names its URL in a debug message.
    ('debug_print_parse', 'off', 'secrets'),
    ('debug_print_rewritten', 'off', 'secrets'),
    ('debug_print_plan', 'off', 'secrets'),
    ('client_min_messages', 'notice', 'secrets'),
    -- It would show a transport's own error, which holds the address, before we can catch that.
    ('exit_on_error', 'off', 'secrets'),

    ('DateStyle', 'ISO, ' || coalesce(substring(upper(usual ->> 'datestyle') from '[DMY]{3}'), 'MDY'), 'text'),
    ('TimeZone', 'UTC', 'text'),
    ('IntervalStyle', 'postgres', 'text'),
    ('bytea_output', 'hex', 'text'),
    ('extra_float_digits', '1', 'text'),
    ('lc_monetary', usual ->> 'lc_monetary', 'text'),
    ('array_nulls', 'on', 'text'),
    ('xmloption', 'content', 'text'),
    ('quote_all_identifiers', 'off', 'text'),

    ('standard_conforming_strings', 'on', 'sql'),
    ('backslash_quote', 'safe_encoding', 'sql'),
    ('transform_null_equals', 'off', 'sql'),
    ('row_security', 'on', 'sql'),
    ('xmlbinary', 'base64', 'sql'),
    ('gin_fuzzy_search_limit', '0', 'sql'),
    ('lc_numeric', usual ->> 'lc_numeric', 'sql'),
    ('lc_time', usual ->> 'lc_time', 'sql'),
    ('default_text_search_config', usual ->> 'default_text_search_config', 'sql'),
    ('timezone_abbreviations', usual ->> 'timezone_abbreviations', 'sql'),
    ('pg_trgm.similarity_threshold', coalesce(usual ->> 'pg_trgm.similarity_threshold', '0.3'), 'sql'),
    ('pg_trgm.word_similarity_threshold', coalesce(usual ->> 'pg_trgm.word_similarity_threshold', '0.6'), 'sql'),
    ('pg_trgm.strict_word_similarity_threshold',
      coalesce(usual ->> 'pg_trgm.strict_word_similarity_threshold', '0.5'), 'sql')
  ) as pin
$$;

-- Settings as a new session of the installing role has them, by their names in lower case: what
-- ALTER ROLE or ALTER DATABASE gave them, or else their values at install.
--
-- Declared immutable, so that a session looks once, when it plans the call. Postgres itself reads
-- these defaults once a session.
create function rowhook.usual_settings() returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp
set TimeZone from current set DateStyle from current set timezone_abbreviations from current
set lc_monetary from current set lc_numeric from current set lc_time from current
set default_text_search_config from current as $$
begin
  return (
    select jsonb_object_agg(name, current_setting(name))
    from unnest(array['timezone', 'datestyle', 'timezone_abbreviations', 'lc_monetary', 'lc_numeric', 'lc_time',
      'default_text_search_config']) as name
  ) || coalesce((
    -- Of two values for one name, the later one counts.
    select jsonb_object_agg(lower(split_part(entry, '=', 1)), substr(entry, strpos(entry, '=') + 1)
      order by setrole <> 0, setdatabase <> 0)
    from pg_db_role_setting, unnest(setconfig) as entry
    where setdatabase in (0, (select oid from pg_database where datname = current_database()))
      and setrole in (0, (select nspowner from pg_namespace where nspname = 'rowhook'))
  ), '{}');
end $$;

create function rowhook.usual(setting text, fallback text default null) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(rowhook.usual_settings() ->> lower(setting), fallback)
$$;

-- Where the SQL of hooks and steps finds names, and so do the triggers that it fires.
create function rowhook.hook_path() returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.usual('search_path', 'public') || ', public, extensions, pg_temp'
$$;

-- Pairs of a name and a value. Immutable for the same reason as `usual`.
create function rowhook.pinned(variadic kinds text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins() where protects = any (kinds)
$$;

-- Changes the settings that differ, and gives their earlier values, which undo that.
create function rowhook.apply_settings(pairs text[]) returns text[]
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  pair text[];
  earlier text[];
  -- Here and elsewhere, an assignment stands for a PERFORM, which would start a whole query.
  unused text;
begin
  foreach pair slice 1 in array pairs loop
    if current_setting(pair[1], true) <> pair[2] then
      earlier := earlier || array[[pair[1], current_setting(pair[1])]];
      unused := set_config(pair[1], pair[2], true);
    end if;
  end loop;
  return earlier;
end $$;

-- The settings of a hook's SQL.
create function rowhook.hook_settings(time_zone text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, case name when 'TimeZone' then time_zone else value end])
  from rowhook.pins() where protects <> 'secrets'
$$;

-- The settings on which the text of these columns depends. A type that is not listed needs all.
create function rowhook.settings_for(target regclass, columns text[]) returns text[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins() where protects = 'text' and exists (
    select from pg_attribute join pg_type t on t.oid = atttypid
    where attrelid = target and attname::text = any (columns) and case
      when typtype = 'e' then false
      when typnamespace <> 'pg_catalog'::regnamespace then true
      when typname in ('bool', 'int2', 'int4', 'int8', 'numeric', 'text', 'varchar', 'bpchar',
        'uuid', 'json', 'jsonb') then false
      when typname in ('date', 'timestamp', 'timestamptz') then name in ('DateStyle', 'TimeZone')
      when typname in ('float4', 'float8') then name = 'extra_float_digits'
      else true
    end
  )
$$;

-- The condition that the session's settings would give a value another text than these pairs do.
create function rowhook.settings_differ_sql(pairs text[]) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(case pairs[i][1]
    when 'TimeZone' then $sql$current_setting('TimeZone') not in ('UTC', 'Etc/UTC', 'GMT')$sql$
    else format('current_setting(%L) <> %L', pairs[i][1], pairs[i][2]) end, ' or '), 'false')
  from generate_subscripts(pairs, 1) as i
$$;

-- == triggers/triggers.sql
-- Puts a model's generated functions on its table, and takes them off.

-- The triggers of a model. Each has the model's name as its argument.
create function rowhook.triggers_of(model text) returns setof pg_trigger
language sql stable set search_path = pg_catalog, pg_temp as $$
  select t.* from pg_trigger t join pg_proc p on p.oid = tgfoid
  where pronamespace = 'rowhook_triggers'::regnamespace
    and position(convert_to(model, 'UTF8') || E'\\x00'::bytea in tgargs) = 1
$$;

-- The generated functions, each with its model's prefix. Those of version 12 are in schema rowhook.
create function rowhook.generated() returns table (id regprocedure, prefix text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select oid, prefix from pg_proc, substring(proname from '^(on_.*_[0-9a-f]{8})(?:_[a-z_]+)?$') as prefix
  where proname like 'on\_%' and prefix is not null
    and pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace)
$$;

-- Drops the functions of these models. That takes their triggers along even on a table that is not
-- ours, such as auth.users, which is why models share no trigger function.
create function rowhook.drop_triggers(prefixes text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  own regprocedure;
begin
  for own in select id from rowhook.generated() where prefix = any (prefixes) loop
    execute format('drop function %s cascade', own);
  end loop;
  delete from rowhook.shapes where prefix = any (prefixes);
end $$;

-- Drops the triggers of every model whose prefix is not listed.
create function rowhook.retain(prefixes text[]) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.drop_triggers(array(select prefix from rowhook.generated() where prefix <> all (prefixes)))
$$;

-- Creates a model's functions and triggers, in place of those that it had.
--
-- `models.sql` explains the `description`. `functions` has the statements that create the functions,
-- with placeholders. Beside the standard ones, each of the `definitions` stands for its own text, and
-- each of the `lookups` for the text that it gives now. The expressions in `advice` give warnings.
create function rowhook.create_triggers(
  description jsonb, functions text,
  definitions text[] default '{}', lookups text[] default '{}', advice text[] default '{}'
) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set standard_conforming_strings = on set jit = off as $$
declare
  model text := description ->> 'model';
  prefix text := description ->> 'prefix';
  name text := format('%I.%I', description ->> 'schemaName', description ->> 'tableName');
  target regclass := (select oid from pg_class where oid = to_regclass(name) and relkind in ('r', 'p', 'f'));
  record jsonb;
  state rowhook.table_state;
  placeholders jsonb;
  warning text;
begin
  if target is null then
    raise 'There is no table % for the model %', name, model
      using errcode = '55R01', hint = 'Apply your migrations first, or correct the Drizzle table.';
  end if;
  description := '{"key": [], "hidden": [], "generated": [], "softDelete": [], '
    '"required": [], "values": {}, "events": {}}'
    || description || jsonb_build_object('table', name, 'comparisons', array(
      select comparison || jsonb_build_object('family', rowhook.family(target, comparison))
      from jsonb_array_elements(description -> 'comparisons') as comparison
    ));
  -- This fails if the table lacks a column.
  perform rowhook.layout(target, rowhook.to_array(description -> 'columns'), '{}');
  record := jsonb_build_object('shape', rowhook.shape(target), 'renames', rowhook.replace_earlier(description, target));

  select description || findings, own into description, placeholders
  from rowhook.look_up(definitions, lookups, advice) as found (findings, own);
  execute format('create function rowhook_triggers.%I() returns jsonb language sql immutable '
    'set search_path = pg_catalog, pg_temp as %L', prefix || '_description', format('select %L::jsonb', description));
  -- This function's plan keeps the state, so that a session looks it up once and not for each use.
  execute format('create function rowhook_triggers.%I() returns rowhook.table_state language plpgsql immutable '
    'set search_path = pg_catalog, pg_temp as %L', prefix || '_state',
    format('begin return rowhook.state_of(%L); end', model));
  state := rowhook.inspect_table(description || record);
  placeholders := rowhook.define(definitions, placeholders || rowhook.model_placeholders(description, state));
  execute format('create function rowhook_triggers.%I() returns trigger language plpgsql security definer '
    'set search_path = pg_catalog, pg_temp as %L', prefix,
    rowhook.fill_in(rowhook.base_function(description), placeholders));
  execute rowhook.fill_in(functions, placeholders);
  perform rowhook.restrict(array(select id::oid from rowhook.generated() g where g.prefix = description ->> 'prefix'));
  perform rowhook.attach_functions(description, target);

  execute format('comment on function rowhook_triggers.%I() is %L', prefix, rowhook.fingerprint(prefix, model, target));
  state.signature := rowhook.signature(prefix, target);
  state.altered := false;
  insert into rowhook.shapes (prefix, record, state) values (prefix, record, state);
  foreach warning in array rowhook.advice(model) loop
    raise warning '%', warning using errcode = '01R03';
  end loop;
end $$;

-- Drops the triggers that the table had for this model, under whatever name, and has what is stored
-- follow what was renamed since. Gives all of the model's renames.
create function rowhook.replace_earlier(description jsonb, target regclass) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  model text := description ->> 'model';
  earlier jsonb := rowhook.earlier_description(description ->> 'prefix', target);
  renames jsonb := '[]';
begin
  if earlier is not null then
    renames := rowhook.renames_since(earlier, model, target, description -> 'events');
    perform rowhook.raise_drift(model, format('the value %L of "%s" is now %L', value, name, present))
    from rowhook.missing_values(target, description -> 'values'),
      rowhook.new_name(renames, 'value', value, name) as present
    where present <> value and not description -> 'values' -> name ? present;
    perform rowhook.follow_renames(earlier, target, renames) where renames <> '[]';
  end if;
  perform rowhook.drop_triggers(array[description ->> 'prefix', earlier ->> 'prefix']);
  return rowhook.join_renames(earlier -> 'renames', renames);
end $$;

-- Adds definitions to the placeholders. Each may use those, and the definitions ahead of it.
create function rowhook.define(definitions text[], placeholders jsonb) returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  for i in 1..coalesce(array_length(definitions, 1), 0) loop
    placeholders := placeholders
      || jsonb_build_object(definitions[i][1], btrim(rowhook.fill_in(definitions[i][2], placeholders), E' \r\n'));
  end loop;
  return placeholders;
end $$;

-- The placeholders of a model's look-ups, and what `rowhook.models` and `rowhook.advice` will ask again.
-- A look-up `x` also gives `x_is_current`, the condition that it still has the same result.
create function rowhook.look_up(
  definitions text[], lookups text[], advice text[], out findings jsonb, out placeholders jsonb
)
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  defined jsonb := rowhook.define(definitions, '{"braces": "{{"}');
  questions text[] := '{}';
  answers text[];
begin
  for i in 1..coalesce(array_length(lookups, 1), 0) loop
    questions := questions || btrim(rowhook.fill_in(lookups[i][2], defined), E' \r\n');
  end loop;
  answers := rowhook.evaluate(questions);
  placeholders := '{}';
  for i in 1..cardinality(questions) loop
    placeholders := placeholders || jsonb_build_object(lookups[i][1], coalesce(answers[i], ''),
      lookups[i][1] || '_is_current', format('(%s = %L)', questions[i], answers[i]));
  end loop;
  findings := jsonb_build_object('lookups', questions, 'answers', answers,
    'advice', array(select rowhook.fill_in(question, defined) from unnest(advice) as question));
end $$;

-- The body of the function that every model has. It refuses TRUNCATE, and it follows a move between
-- partitions where the model has no before-function of its own that does.
create function rowhook.base_function(description jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format($body$
    begin
      if TG_OP = 'TRUNCATE' then
        perform rowhook.refuse_truncate({{model}}, TG_RELID);
      elsif %s and not {{is_quiet}} then
        if TG_OP = 'UPDATE' then
          perform rowhook.note_move({{model}}, TG_RELID, OLD.ctid, NEW);
        else
          perform rowhook.move_leaves({{model}}, TG_RELID, OLD.ctid);
        end if;
      end if;
      return coalesce(NEW, OLD);
    end
  $body$, coalesce(description ->> 'enabled', 'true'))
$$;

-- Creates a trigger for each of a model's functions.
create function rowhook.attach_functions(description jsonb, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  model text := description ->> 'model';
  base text := 'rowhook_triggers.' || (description ->> 'prefix');
  at_statement_end regproc := to_regproc(base || '_statement');
  suffix text := '_' || right(base, 8);
  -- A table and its partitions may have models of their own, whose triggers then meet on a partition.
  own_suffix text := case when exists (
    select from pg_trigger
    where (tgrelid = target or tgrelid in (select relid from pg_partition_tree(target)))
      and tgname ~ '^(aa|zz)_rowhook_'
  ) then suffix else '' end;
  tracks_moves boolean := description ? 'tracksMoves'
    and (rowhook.has_relatives(target) or pg_partition_root(target) is not null);
  operation text;
  before_row regproc;
  after_row regproc;
  part record;
begin
  foreach operation in array '{insert,update,delete}'::text[] loop
    -- Triggers fire by name, so ours sees the row as the user's own leave it.
    before_row := coalesce(to_regproc(base || '_before_' || operation),
      case when tracks_moves and operation <> 'insert' then base::regproc end);
    if before_row is not null then
      execute format('create trigger %I before %s on %s for each row execute function %s(%L)',
        'zz_rowhook_before_' || operation || own_suffix, operation, target, before_row, model);
    end if;

    -- An AFTER trigger fires when its statement ends, and by then other statements may have changed
    -- the row again. Its WHEN is tested the moment that the row is stored, so the work is done there.
    after_row := to_regproc(base || '_after_' || operation);
    if after_row is not null then
      execute format('grant execute on function %s to public', after_row);
      execute format('create trigger %I after %s on %s for each row when (%s(%s%s)) execute function %s(%L)',
        'aa_rowhook_after_' || operation || own_suffix, operation, target, after_row,
        case operation when 'insert' then 'NEW.*, NEW.tableoid' when 'update' then 'OLD.*, NEW.*, NEW.tableoid'
          else 'OLD.*, OLD.tableoid' end,
        case when description ? 'needsWriter' then ', current_user' end,
        coalesce(at_statement_end, base::regproc), model);
    end if;
  end loop;

  -- Partitions inherit row triggers, but not statement triggers.
  for part in
    select oid::regclass as name, relkind from pg_class
    where oid = target or oid in (select relid from pg_partition_tree(target))
  loop
    if at_statement_end is not null then
      execute format('create trigger %I after insert or update or delete on %s execute function %s(%L)',
        'aa_rowhook_finish' || suffix, part.name, at_statement_end, model);
    end if;
    if description ? 'refusesTruncate' and part.relkind <> 'f' then
      execute format('create trigger %I before truncate on %s execute function %s(%L)',
        'aa_rowhook_truncate' || suffix, part.name, base, model);
    end if;
  end loop;
end $$;

create function rowhook.refuse_truncate(model text, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not rowhook.is_quiet(target) then
    raise 'Cannot truncate %: that would pass by its delete hooks', model
      using errcode = 'feature_not_supported',
        hint = 'Use DELETE, or run rowhook.quiet() first in the same transaction.';
  end if;
end $$;

-- A migration that was generated for version 12 calls these two. If it finds this version, a later
-- release has installed already, and its triggers stand.
create function rowhook.detach(handler text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise warning 'This migration of Rowhook is passed over for %: the database has a later version', handler
    using hint = 'Apply the later migrations too, or run "rowhook install".';
end $$;

create function rowhook.attach(
  handler text, model text, table_schema text, table_name text, columns text[], hidden text[],
  before text[], before_watch text[], captures text[], capture_watch text[], calls text[],
  guards_delete boolean, runs_sql boolean, digest text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  execute format('drop function rowhook.%I', handler);
end $$;

-- == triggers/upserts.sql
-- An upsert runs `saving` for the row that it proposes, and again for the update if that conflicts.
-- The update's hooks get the writer's own values back, so that each edit is applied once.
--
-- Those values may be passwords, so they stay in a setting, off the disk. A note holds their hash,
-- and the proposed row as it would have been stored.

-- The start of the setting's name, which ends in the trigger depth.
create function rowhook.proposal_setting(model text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return 'rowhook.values_of_proposal_' || to_hex(hashtextextended(model, 0)) || '_';
end $$;

-- Remembers the row that an INSERT proposes. `unedited` has what `saving` replaced in it, `declared`
-- is its text as the runtime reads it, and `whole` its text with all columns of the table `part`.
-- `provisional` has the values that suit only a new row, such as a slug that got a number.
create function rowhook.propose(
  model text, unedited jsonb, declared text, whole text, part oid, provisional jsonb default '{}'
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  proposal text := jsonb_build_object('row', declared, 'unedited', unedited, 'provisional', provisional);
begin
  if unedited = '{}' and provisional = '{}' then
    perform rowhook.forget_proposal(model);
  else
    perform set_config(rowhook.proposal_setting(model) || pg_trigger_depth(), proposal, true),
      rowhook.set_note(rowhook.topic('proposal', model),
        jsonb_build_object('hash', sha256(convert_to(proposal, 'UTF8'))::text, 'whole', whole, 'part', part)::text);
  end if;
end $$;

create function rowhook.forget_proposal(model text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform set_config(rowhook.proposal_setting(model) || pg_trigger_depth(), '', true),
    rowhook.set_note(rowhook.topic('proposal', model), null);
end $$;

-- The last proposal, if the row that is being updated is the one that it conflicted with. Any other
-- row belongs to a MERGE or to another part of the statement, and has nothing to do with it.
create function rowhook.take_proposal(model text, whole_old text, part oid) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  proposal text := current_setting(rowhook.proposal_setting(model) || pg_trigger_depth(), true);
  note jsonb := rowhook.note(rowhook.topic('proposal', model));
begin
  if note is null then
    return null;
  elsif (note ->> 'hash')::bytea is distinct from sha256(convert_to(proposal, 'UTF8')) then
    raise 'Rowhook lost track of an upsert into %, since its settings were changed while it ran', model
      using errcode = '38R01', hint = 'Keep RESET ALL and set_config(''rowhook.…'') out of the statement.';
  end if;
  perform rowhook.forget_proposal(model);
  if (note ->> 'part')::oid <> part then
    return null;
  end if;
  return case when rowhook.conflicts(part, note ->> 'whole', whole_old) then proposal end;
end $$;

-- Fails if a writer has cleared the setting to hide a proposal. Without a note there can be none.
create function rowhook.check_no_proposal(model text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if pg_stat_get_xact_tuples_inserted('rowhook.row_notes'::regclass) > 0 or current_setting('track_counts') = 'off' then
    perform rowhook.take_proposal(model, null, 0);
  end if;
end $$;

-- Whether two rows of the table `part`, given as text, conflict on an index that an upsert can use.
create function rowhook.conflicts(part oid, proposed text, stored text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  tests text;
  columns text;
  conflict boolean;
begin
  select string_agg(format('count(*) filter (where %1$s) = 2 and count(distinct row(%2$s)) filter (where %1$s) = 1',
    concat_ws(' and ', 'true', pg_get_expr(indpred, indrelid), case when not indnullsnotdistinct then not_null end),
    key), ' or ')
  into tests
  from pg_index, lateral (
    select string_agg(concat('(', term, ')', ' collate ' || nullif(indcollation[number - 1], 0)::regcollation), ', '),
      string_agg(format('(%s) is distinct from null', term), ' and ')
    from generate_series(1, indnkeyatts) as number, pg_get_indexdef(indexrelid, number, false) as term
  ) as terms (key, not_null)
  where indrelid = part and indisunique and indimmediate and not indisexclusion;
  if tests is null then
    return false;
  end if;

  -- Generated columns have no value yet in a proposed row.
  select string_agg(format('%s as %I', coalesce(pg_get_expr(adbin, adrelid), quote_ident(attname)), attname), ', ')
  into columns
  from pg_attribute left join pg_attrdef on adrelid = attrelid and adnum = attnum and attgenerated <> ''
  where attrelid = part and attnum > 0 and not attisdropped;
  execute format('select %s from (select %s from unnest(array[$1::%3$s, $2::%3$s])) as pair', tests, columns,
    (select reltype::regtype from pg_class where oid = part))
  into conflict using proposed, stored;
  return conflict;
end $$;

-- The versions are functions, not rows, so that they survive a schema-only dump.
create function rowhook.version() returns integer
language sql immutable set search_path = pg_catalog, pg_temp as 'select 14';

create function rowhook.oldest_runtime() returns integer
language sql immutable set search_path = pg_catalog, pg_temp as 'select 14';
$library$;
  usual_check text := pg_catalog.current_setting('check_function_bodies');
  earlier oid[];
  usual_timeout text := pg_catalog.current_setting('lock_timeout');
  installed integer := 0;
begin
  -- Installs run one at a time. This one then waits at most 2 s for a table's users.
  perform pg_catalog.pg_advisory_xact_lock(1919907688, 1);
  set local lock_timeout = '2s';
  -- The cache of to_regprocedure could miss an install that has just ended.
  if exists (
    select from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = pronamespace
    where nspname = 'rowhook' and proname = 'version'
  ) then
    installed := rowhook.version();
  end if;
  if installed > 14 then
    raise warning 'This migration of Rowhook is passed over: the database has version % of %',
      installed, 'its schema';
    perform pg_catalog.set_config('lock_timeout', usual_timeout, true);
    return;
  end if;
  if installed = 0 then
    if pg_catalog.current_setting('server_encoding') <> 'UTF8' then
      raise 'Cannot install Rowhook in a database whose encoding is %: use UTF8',
        pg_catalog.current_setting('server_encoding');
    end if;
    create schema if not exists rowhook;
  end if;
  earlier := array(
    select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace
    union select oid from pg_catalog.pg_proc where pronamespace = 'rowhook'::regnamespace);

  set local check_function_bodies = off;
  execute pg_catalog.replace(installer, E'\ncreate function', E'\ncreate or replace function');
  perform pg_catalog.set_config('check_function_bodies', usual_check, true);
  -- Rowhook's own tables come last, which is the order in which writers take them.
  perform rowhook.lock_tables(rowhook.hooked_tables() || array(
    select pg_catalog.to_regclass(name) from pg_catalog.unnest(tables) as name
  ) || rowhook.own_tables());

  if installed < 12 then
    execute $tables$
-- == schema/tables/012_changes.sql
-- What writers add to, in their own transactions. Workers move it on to `deliveries`.

-- A row's next change waits for the lock of the last, so for one row, ids are in commit order.
-- Nothing remembers a last id, so a transaction that commits late is not passed over.
create table rowhook.changes (
  id bigint generated always as identity primary key,
  at timestamptz not null default clock_timestamp(),
  xact xid8 not null default pg_current_xact_id(),
  -- Hashes of the row's key. `old_key` is set when the key changed. Named events have neither.
  key bigint,
  old_key bigint,
  depth integer not null default pg_trigger_depth(),
  -- Null for a named event, whose payload is `new`.
  model text,
  -- Each is "<event> <listener>", in running order.
  targets text[] not null,
  layout text,
  old text,
  new text,
  actor text[] not null,
  chain text,
  -- Set when a dead letter is retried.
  token uuid,
  memory text
) with (
  autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000,
  autovacuum_vacuum_cost_delay = 0
);

-- The time, in epoch milliseconds, before which nobody need ring. It is a sequence because all
-- sessions see one change at once, and none waits for another.
create sequence rowhook.bell minvalue 0;

-- Lets a backfill carry on after the last key that it queued.
create table rowhook.backfills (
  name text primary key,
  last_key text[],
  rows bigint not null default 0,
  finished boolean not null default false
);

-- == schema/tables/012_deliveries.sql
-- Delivery: one row for each change and listener, from its intake until it is done or dead.
--
-- A row's deliveries share a `lane`. They stand in its main line ('') until one fails; from then
-- on that listener's stand in a side line of its name, where they hold up no other listener.
-- Only the head of a line has a `due` time, and only what is due can be claimed.

create table rowhook.deliveries (
  id bigint generated always as identity primary key,
  change bigint not null,
  at timestamptz not null,
  due timestamptz,
  -- Null for a named event, which waits for nothing.
  lane bigint,
  -- The lease holder, or 0.
  worker bigint not null default 0,
  -- The `id` that the listener sees.
  token uuid not null,
  attempts integer not null default 0,
  failures integer not null default 0,
  -- How often in a row its worker died.
  crashes integer not null default 0,
  -- Set in the listener's own transaction, so that its writes happen once.
  done boolean not null default false,
  line text collate "C" not null,
  listener text collate "C" not null,
  event text not null,
  model text,
  layout text,
  old text,
  new text,
  actor text[] not null,
  chain text,
  -- What `once` remembered.
  memory text,
  errors jsonb
) with (
  fillfactor = 80, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000,
  autovacuum_vacuum_cost_delay = 0
);
create index deliveries_lines on rowhook.deliveries (lane, line, id) where lane is not null;
create index deliveries_due on rowhook.deliveries (worker, listener, due) where due is not null;
create index deliveries_suspects on rowhook.deliveries (id) where crashes >= 2;

create table rowhook.dead_letters (
  id bigint primary key,
  change bigint not null,
  at timestamptz not null,
  failed_at timestamptz not null default clock_timestamp(),
  lane bigint,
  token uuid not null,
  attempts integer not null,
  listener text not null,
  event text not null,
  model text,
  layout text,
  old text,
  new text,
  actor text[] not null,
  memory text,
  errors jsonb not null
);

-- Sends a changed key to the lane of the old one, for as long as that lane is in use.
create table rowhook.aliases (key bigint primary key, lane bigint not null);
create index aliases_lane on rowhook.aliases (lane);

-- A lease covers all that a worker holds. Its id is the fence: an expired one never comes back.
create table rowhook.workers (
  id bigint generated always as identity primary key,
  listeners text[] not null,
  lease interval not null,
  expires_at timestamptz not null,
  -- The number of its last exchange, so that one which a broken connection delayed is refused.
  turn bigint not null default 0
);

create table rowhook.queue (
  one boolean primary key default true check (one),
  -- The listeners that a live worker has and that are not paused, as of the last exchange.
  attended text[] not null default '{}',
  paused text[] not null default '{}',
  -- When the sweep last rang to learn whether a parked listener has been deployed.
  asked_at timestamptz not null default '-infinity'
);

-- == schema/tables/012_quiet.sql
-- Anyone can set a setting, so the proof of being quiet is a row that only quiet() can write.
create unlogged table rowhook.quiet_scopes (
  xact xid8 not null default pg_current_xact_id(),
  id bigint generated always as identity,
  started timestamptz not null default now(),
  tables regclass[] not null,
  primary key (xact, id)
);

-- == schema/tables/012_settings.sql
-- Where the runtime is, and how it is woken.

create table rowhook.settings (
  one boolean primary key default true check (one),
  transport text check (transport in ('http', 'link')),
  -- A URL for http, "host:port" for link. With `keys`, it is null where Vault holds both.
  address text,
  -- Each is HMAC's inner and outer pad for one secret.
  keys bytea[],
  vault_id uuid,
  -- Finds the transport's extension, whatever its schema.
  search_path text,
  -- Changes with the endpoint, so that sessions do not keep using an old connection.
  link_name text,
  timeout_ms integer not null default 3000 check (timeout_ms > 0),
  wake text not null default 'notify' check (wake in ('notify', 'http', 'none'))
);

-- == steps/tables/012_cascade.sql
-- The rows whose children `cascade` is deleting just now. Postgres refuses to delete a row that its
-- own trigger has updated, so `aggregate` leaves these alone. No row here is ever committed.
create unlogged table rowhook.doomed (
  target oid not null,
  key text not null,
  primary key (target, key)
);

-- == steps/tables/012_sequence.sql
-- Each series has a row numbered -1, which is its lock, and a row with its last number. That
-- number is part of the key so that the newest version is found at once: a row updated in place is
-- reached through all its versions of the same transaction, which makes a bulk write quadratic.
create table rowhook.counters (
  series text collate "C" not null,
  number bigint not null,
  primary key (series, number)
);

-- == steps/tables/012_slug.sql
-- Locks on slugs, by hash. They are rows because a bulk write would fill the lock table, and they
-- stay so that a transaction with an older snapshot learns that a slug has gone to another.
create unlogged table rowhook.slug_claims (hash bigint primary key);
$tables$;
  end if;
  if installed < 13 then
    execute $tables$
-- == schema/tables/013_delivery.sql
-- breaking: workers lease changes where they are, and report by change and listener.
--
-- A change stays in `changes` while one worker holds it. It gets rows in `deliveries` only when
-- it fails or has to wait, and then so does every other change of its row.

-- The leases of earlier workers end here, at no cost in attempts. What they committed is done.
delete from rowhook.workers;
delete from rowhook.deliveries where done;
update rowhook.deliveries set worker = 0 where worker <> 0;
update rowhook.deliveries set due = now() where due is null and id in (
  select min(id) from rowhook.deliveries where lane is not null group by lane, line
);
delete from rowhook.aliases a where not exists (select from rowhook.deliveries d where d.lane = a.lane);

-- Its random stem and a change's id make the `id` that a listener sees.
alter table rowhook.workers add stem uuid not null;

-- The ids of the changes that a worker holds. Holder 0 has those that are yet to be taken, which
-- lets a search skip what was deleted but cannot be vacuumed while an old snapshot is open.
-- For the same reason a row is replaced, not updated: the newest is the first that a search meets.
create table rowhook.holdings (
  holder bigint not null,
  version bigint generated always as identity,
  ids int8multirange not null,
  -- For holder 0: no id up to `drawn` can still appear once all transactions up to `xact` have ended.
  drawn bigint,
  xact xid8,
  primary key (holder, version)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

alter table rowhook.deliveries
  -- The hash of its row's key, which `lane` is not once keys have changed.
  add key bigint,
  -- When its burst of changes will have rested, for a listener with `debounce`.
  add rested_at timestamptz,
  -- When a service first asked it to wait.
  add throttled_at timestamptz,
  -- The largest batch that it may join, after one that it was in has failed.
  add largest_batch integer,
  -- Shared by the deliveries that were claimed for one call of a batch listener.
  add call bigint;
drop index rowhook.deliveries_due;
create index deliveries_due on rowhook.deliveries (listener, due, id) where worker = 0 and due is not null;
create index deliveries_held on rowhook.deliveries (worker, change) where worker <> 0;

-- The runs that count against a listener's `rateLimit`. Until a worker has confirmed that it
-- started them, `at` is infinity.
create table rowhook.starts (
  id bigint generated always as identity,
  listener text collate "C" not null,
  at timestamptz not null default 'infinity',
  holder bigint not null,
  count integer not null,
  primary key (listener, at, id)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

alter table rowhook.queue
  -- The attended listeners that take turns in their rows' main lines, as of the last exchange.
  add in_turn text[],
  -- Each listener's `batch`, `debounce` and limits, as the newest worker that had it defined them.
  add options jsonb not null default '{}',
  -- Until when a service has asked each listener to wait.
  add throttled jsonb not null default '{}';

-- The last transaction that rang, so that it rings once. A setting could be forged.
create sequence rowhook.ringer minvalue 0;

-- == schema/tables/013_history.sql
-- What became of each delivery. It holds no value of a row but its key.

-- A row has one record, or packs many that ended together: a row and an index entry for each
-- would cost more than delivering them. A look-up reads through all packs.
create table rowhook.history_packs (
  -- Counts records, not rows, so that the distance between two ids is a size.
  id bigint primary key,
  at timestamptz not null default clock_timestamp(),
  -- The hash of a lone record's key, or the hashes of a pack's.
  hash integer,
  hashes integer[],
  count integer not null,
  attempt integer not null,
  model text,
  event text not null,
  listener text not null,
  outcome text not null,
  changes bigint[] not null,
  keys text[] not null,
  -- When each change was written, since the epoch, and how long its attempt took, in milliseconds.
  written bigint[] not null,
  durations integer[] not null
) with (autovacuum_vacuum_scale_factor = 0.05);
alter table rowhook.history_packs
  alter hashes set storage external, alter changes set storage external, alter keys set storage external,
  alter written set storage external, alter durations set storage external;
create index history_hashes on rowhook.history_packs (hash);
create index history_times on rowhook.history_packs (at);
create sequence rowhook.history_records;

create view rowhook.history with (security_invoker) as
select model, key, event, listener, outcome, attempt, change,
  to_timestamp(write / 1000.0) as written_at, at as ended_at, duration * interval '1 ms' as duration
from rowhook.history_packs, unnest(changes, keys, written, durations) as record (change, key, write, duration);

alter table rowhook.queue
  add history_age interval not null default '7 days',
  add history_size bigint not null default 500000,
  -- The names of each model's key columns, as the newest worker defined them.
  add keys jsonb not null default '{}';

-- == schema/tables/013_version.sql
-- breaking: a worker of version 12 refuses every other version.

-- == schema/tables/013_writes.sql
-- What a writer's transaction must remember between one trigger and the next. A writer can change
-- any setting, so this is kept in tables, and no row of them is ever committed.
--
-- Their rows are reached by ctid, never through a scan, which at SERIALIZABLE would make all
-- writers conflict.

-- Each model's generated functions. A writer runs some of them, from a trigger's WHEN, but must not
-- be able to call one by name, so nobody has USAGE here.
create schema if not exists rowhook_triggers;

-- Lists of work that is put off until its statement ends.
create unlogged table rowhook.postponed (
  list text not null,
  previous tid,
  place bigint not null,
  -- The trigger depth of the statement.
  depth integer not null,
  item text not null,
  -- Only for Supabase's advisors, which would warn of a table without a key.
  id bigint generated always as identity (cache 100) primary key
);

-- One text for each topic, for as long as the client's command lasts.
create unlogged table rowhook.row_notes (
  xact xid8 not null default pg_current_xact_id(),
  command timestamptz not null default statement_timestamp(),
  topic text collate "C" not null,
  body text,
  primary key (xact, command, topic)
);

-- Transactions whose changes get new ids when they commit.
create unlogged table rowhook.renumberings (
  xact xid8 primary key default pg_current_xact_id(),
  after_id bigint not null,
  requeued boolean not null default false
);

-- What a model's table was like when its triggers were made, and what was renamed until then. It
-- differs between two databases of one schema, so it is data and stays out of a schema's diff. A
-- data-only restore may add a second row for a model, of which the later counts.
create table rowhook.shapes (
  id uuid primary key default gen_random_uuid(),
  at timestamptz not null default clock_timestamp(),
  handler text not null,
  record jsonb not null
);

alter table rowhook.changes drop column depth;
$tables$;
  end if;
  if installed < 14 then
    execute $tables$
-- == schema/tables/014_delivery.sql
-- Delivery keeps the evidence that tells an outage from a bad change, and its objects get plainer names.

alter sequence rowhook.bell rename to next_wake_up;
drop trigger if exists ring on rowhook.changes;

-- Why its last call failed, also if that used up no attempt.
alter table rowhook.deliveries add last_error text;
update rowhook.deliveries set last_error = errors -> -1 ->> 'error' where failures > 0;

alter table rowhook.holdings rename to leases;
alter table rowhook.workers rename stem to id_seed;
alter table rowhook.workers rename turn to generation;
alter table rowhook.queue rename attended to active;
alter table rowhook.queue rename in_turn to ordered;
alter table rowhook.aliases rename lane to row_queue;
alter table rowhook.deliveries rename lane to row_queue;
alter table rowhook.deliveries rename line to listener_queue;
alter index rowhook.deliveries_lines rename to deliveries_queues;
alter index rowhook.deliveries_suspects rename to deliveries_quarantined;

alter table rowhook.deliveries
  -- How often a call with no other change in it has failed, also if that used up no attempt.
  add lone_failures integer not null default 0,
  -- Whether it was claimed to find out if a failing batch listener works again.
  add probe boolean not null default false,
  -- Whether a worker has yet to test its listener's `when`, which must precede debouncing.
  add unscreened boolean not null default false,
  -- The hash of the key that its row had before, if the change gave it another.
  add old_key bigint;
create index deliveries_unscreened on rowhook.deliveries (listener, id) where unscreened;

-- For each listener, how many of its calls have failed since one last succeeded.
alter table rowhook.queue add failed_calls jsonb not null default '{}';

-- A row's aliases now last as long as it has a dead letter, and until that has been queued again
-- as the change `retried`. So a retried dead letter finds its row under any later key.
create index dead_letters_row_queue on rowhook.dead_letters (lane) where lane is not null;
alter table rowhook.aliases add retried bigint;

-- == schema/tables/014_triggers.sql
-- What a model's triggers must know of their table; see `rowhook.state_of`.
create type rowhook.table_state as (
  table_name text,
  target oid,
  -- A hash of all that the other fields were worked out from.
  signature text,
  -- Whether the table or the database is no longer the one that the triggers were made for.
  altered boolean,
  -- Why the triggers cannot work with the table, if they cannot.
  problem text,
  layout text,
  call_layout text,
  -- The names and values of the settings on which the text of the columns depends.
  settings text[],
  -- The declared columns that the table lacks, and its columns that are not declared. Null for none.
  missing text[],
  undeclared text[],
  -- What keys are hashed with, and whether their values are hashed in place of their text.
  key_seed text,
  key_by_value boolean,
  has_deferrable_key boolean,
  has_relatives boolean
);

alter table rowhook.shapes rename handler to prefix;
alter table rowhook.shapes add state rowhook.table_state;

-- True while a change waits to get a new id at commit; see `rowhook.renumber`.
alter table rowhook.changes add renumber boolean;
drop table rowhook.renumberings;

-- == schema/tables/014_version.sql
-- breaking: workers of version 13 call functions that this version has replaced.

-- == steps/tables/014_position.sql
-- The lock of each list that `position` keeps, by hash. Locks are rows because a bulk write would
-- fill the lock table. Each holder writes its row once, so that a transaction with an older
-- snapshot gets a serialization failure and does not number a list that it sees out of date.
create unlogged table rowhook.list_locks (
  hash bigint primary key,
  holder xid8 not null default pg_current_xact_id()
);
$tables$;
  end if;

  perform rowhook.restrict(array(
    select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace
    union select oid from pg_catalog.pg_proc where pronamespace = 'rowhook'::regnamespace
    except select pg_catalog.unnest(earlier)));
  perform rowhook.define_functions(functions);
  execute models;
  -- This is not done earlier, since the triggers that were just replaced may have needed them.
  perform rowhook.drop_other_functions(installer || functions);
  execute pg_catalog.format('comment on function rowhook.version() is %L',
    checksum || ' ' || rowhook.library_fingerprint());
  if installed between 1 and 13 then
    -- Delivery has waited for this upgrade.
    perform rowhook.wake_up();
  end if;
  perform rowhook.repair_rights();
  -- Later migrations may share this transaction.
  perform pg_catalog.set_config('lock_timeout', usual_timeout, true);
end
-- END LIBRARY
$rowhook$;
