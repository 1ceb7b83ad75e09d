-- posts
--   saving    aggregate-read-only  in the trigger
--   saving    slug                 in the trigger, may call the runtime, if title or slug changed,
--                                    or slug is null
--   deleting  protect              calls the runtime, if isProtected = true
--   deleting  cascade              in the trigger
--   updated   cascade              in the trigger, if deletedAt changed
--   saved     announce-post        listener, if status becomes "published"
--   trashed   cascade              in the trigger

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
