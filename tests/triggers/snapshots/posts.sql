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
  "digest": "81a9fd7f1fb12c7c"
}$json$, lookups => array[
  ['lookup', $sql$
    rowhook.as_column('"public"."post_slugs"'::regclass, 'slug', '_slug')
  $sql$],
  ['lookup_2', $sql$
    rowhook.free_slug_sql('"public"."posts"'::regclass, 'slug', '{}'::jsonb)
  $sql$],
  ['lookup_3', $sql$
    rowhook.cascade_code(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']))
  $sql$],
  ['lookup_4', $sql$
    rowhook.link_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']), '%2$L, NEW.%2$I')
  $sql$]
], advice => array[
  $sql$
    rowhook.link_advice(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']))
  $sql$,
  $sql$
    rowhook.cascade_advice(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'],
      '"public"."posts"'::regclass, null, array['id']))
  $sql$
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
        declare
          _present text := case when NEW.slug is distinct from null then concat(NEW.slug) end;
          -- What the slug is to be made from or, if exact, what the writer has supplied.
          _base text;
          _exact boolean := false;
          _former text;
          _slug text;
          _free boolean;
        begin
          if _present <> '' then
            _base := _present;
            _exact := true;
          else
            if num_nonnulls(NEW.title) > 0 then
              _base := rowhook.slugify(concat_ws(' ', NEW.title), '-',
                '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
              if _base is null then
                _called_for := 'posts.saving:slug';
                exit hooks;
              end if;
              _base := left(coalesce(nullif(_base, ''), 'untitled'), 256);
            end if;
          end if;
          if _base is not null then
            _table := rowhook.require_table('posts', '"public"."post_slugs"');
            _slug := _base;
            if length(_slug) <= rowhook.slug_width('"public"."posts"'::regclass, 'slug', 255)
                and _slug <> all (array['new'])
              and not row_security_active('"public"."posts"'::regclass)
            then
              declare
                _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
              begin
                _unused := set_config('enable_seqscan', 'off', true)
                  || set_config('jit', 'off', true);
                _unused := set_config('search_path', rowhook.hook_path(), true);
                if {{lookup_2_is_current}} then
                  {{lookup_2}}
                  if _free then
                    _free := not row_security_active('"public"."post_slugs"'::regclass)
                      and not exists (
                      select from "public"."post_slugs" h
                      where h."slug" = {{lookup}});
                  end if;
                end if;
                _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                _unused := set_config('enable_seqscan', _planner[1], true)
                  || set_config('jit', _planner[2], true);
              end;
            end if;
            if _free then
              _slug := rowhook.keep_slug(_slug);
            else
              _slug := rowhook.unique_slug('"public"."posts"'::regclass, 'slug',
                jsonb_build_object(), _base, _exact,
                '-', 255, array['new'], null,
                  array['"public"."post_slugs"', 'slug', 'post_id', 'id'] || null::text);
            end if;
            if _slug <> _base then
              perform rowhook.set_note(rowhook.topic('slug2', 'posts'), _slug);
              if not {{misses_statement}} then
                perform rowhook.postpone('rowhook.items_41de59d8', pg_trigger_depth() - 1,
                  ('null'::jsonb)::text);
              end if;
            end if;
            NEW.slug := _slug;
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
  if _unedited <> '{}' or {{has_proposal}} then
    perform rowhook.propose('posts', _unedited, {{inserted_row}}, {{whole_new_row}}, TG_RELID);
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
    if _proposal is not null then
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
        declare
          _present text := case when NEW.slug is distinct from null then concat(NEW.slug) end;
          -- What the slug is to be made from or, if exact, what the writer has supplied.
          _base text;
          _exact boolean := false;
          _former text;
          _slug text;
          _free boolean;
        begin
          if _present <> '' and record_image_ne(row(OLD.slug), row(NEW.slug)) then
            _exact := _present is distinct from rowhook.note(rowhook.topic('slug2', 'posts'));
            _present := case when _exact then _present end;
          end if;
          if _exact then
            _base := _present;
          elsif coalesce(_present, '') = '' then
            if num_nonnulls(NEW.title) > 0 then
              _base := rowhook.slugify(concat_ws(' ', NEW.title), '-',
                '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
              if _base is null then
                _called_for := 'posts.saving:slug';
                exit hooks;
              end if;
              _base := left(coalesce(nullif(_base, ''), 'untitled'), 256);
            end if;
          elsif record_image_ne(row(OLD.title), row(NEW.title)) then
            if num_nonnulls(NEW.title) > 0 then
              _base := rowhook.slugify(concat_ws(' ', NEW.title), '-',
                '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
              if _base is null then
                _called_for := 'posts.saving:slug';
                exit hooks;
              end if;
              _base := left(coalesce(nullif(_base, ''), 'untitled'), 256);
            end if;
            if num_nonnulls(OLD.title) > 0 then
              _former := rowhook.slugify(concat_ws(' ', OLD.title), '-',
                '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
              if _former is null then
                _called_for := 'posts.saving:slug';
                exit hooks;
              end if;
              _former := left(coalesce(nullif(_former, ''), 'untitled'), 256);
            end if;
            _base := nullif(_base, _former);
          end if;
          if concat(OLD.slug) <> ''
              and (_base is not null or record_image_ne(row(OLD.slug), row(NEW.slug))) then
            _table := rowhook.require_table('posts', '"public"."post_slugs"');
            declare
              _usual text[] := rowhook.apply_settings(rowhook.write_settings());
            begin
              _unused := set_config('search_path', rowhook.hook_path(), true);
              perform rowhook.check_visible('"public"."post_slugs"'::regclass, 'select', 'delete');
              declare
                _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
              begin
                _unused := set_config('enable_seqscan', 'off', true)
                  || set_config('jit', 'off', true);
                delete from "public"."post_slugs" h where h."slug" = OLD.slug and exists (
                  select from "public"."posts" t where t."id" = h."post_id" offset 0);
                _unused := set_config('enable_seqscan', _planner[1], true)
                  || set_config('jit', _planner[2], true);
              end;
              insert into "public"."post_slugs" ("slug", "post_id") values (OLD.slug,
                OLD.id) on conflict do nothing;
              _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
              _usual := rowhook.apply_settings(_usual);
            end;
          end if;
          if _base is not null then
            _table := rowhook.require_table('posts', '"public"."post_slugs"');
            _slug := _base;
            if length(_slug) <= rowhook.slug_width('"public"."posts"'::regclass, 'slug', 255)
                and _slug <> all (array['new'])
              and not row_security_active('"public"."posts"'::regclass)
            then
              declare
                _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
              begin
                _unused := set_config('enable_seqscan', 'off', true)
                  || set_config('jit', 'off', true);
                _unused := set_config('search_path', rowhook.hook_path(), true);
                if {{lookup_2_is_current}} then
                  {{lookup_2}}
                  if _free then
                    _free := not row_security_active('"public"."post_slugs"'::regclass)
                      and not exists (
                      select from "public"."post_slugs" h
                      where h."slug" = {{lookup}});
                  end if;
                end if;
                _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                _unused := set_config('enable_seqscan', _planner[1], true)
                  || set_config('jit', _planner[2], true);
              end;
            end if;
            if _free then
              _slug := rowhook.keep_slug(_slug);
            else
              _slug := rowhook.unique_slug('"public"."posts"'::regclass, 'slug',
                jsonb_build_object(), _base, _exact,
                '-', 255, array['new'],
                  case
                  when not false then case when OLD.slug is distinct
                  from null then concat(OLD.slug) end end,
                  array['"public"."post_slugs"', 'slug', 'post_id', 'id']
                  || case when OLD.id is distinct from null then concat(OLD.id) end);
            end if;
            NEW.slug := _slug;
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
  _unused text;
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
      if row_security_active('"public"."comments"'::regclass)
          or row_security_active('"public"."posts"'::regclass) then
        perform rowhook.check_cascade(rowhook.parent_link('"public"."comments"'::regclass,
          array['post_id'], '"public"."posts"'::regclass, null, array['id']), 'delete');
      end if;
      if {{lookup_3_is_current}} then
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          {{lookup_3}}
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      else
        perform rowhook.delete_children(rowhook.parent_link('"public"."comments"'::regclass,
          array['post_id'], '"public"."posts"'::regclass, null, array['id']), OLD.ctid,
          OLD.tableoid);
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
      perform rowhook.postpone('rowhook.items_3541b97f', pg_trigger_depth(),
        (jsonb_build_object('key', jsonb_build_object({{lookup_4}}),
        'was', case when OLD.deleted_at is distinct from null then concat(OLD.deleted_at) end,
        'now',
          case when NEW.deleted_at is distinct from null then concat(NEW.deleted_at) end))::text);
    end if;
    _trace := rowhook.trace_step(_trace, 'posts.updated:cascade', NEW);
  end if;
  -- trashed: cascade
  if OLD.deleted_at is null and NEW.deleted_at is not null then
    _table := rowhook.require_table('posts', '"public"."comments"');
    perform rowhook.postpone('rowhook.items_3541b97f', pg_trigger_depth(),
      (jsonb_build_object('key', jsonb_build_object({{lookup_4}}),
      'was', case when OLD.deleted_at is distinct from null then concat(OLD.deleted_at) end,
      'now',
        case when NEW.deleted_at is distinct from null then concat(NEW.deleted_at) end))::text);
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
  -- slug
  _items := rowhook.take_items('rowhook.items_41de59d8');
  if _items is not null then
    _settings := {{pin_settings}};
    perform rowhook.set_note(rowhook.topic('slug2', 'posts'), null);
    _settings := rowhook.apply_settings(_settings);
  end if;
  -- cascade
  _items := rowhook.take_items('rowhook.items_3541b97f');
  if _items is not null then
    _settings := {{pin_settings}};
    perform rowhook.follow_parents(rowhook.parent_link('"public"."comments"'::regclass,
      array['post_id'], '"public"."posts"'::regclass, null, array['id']), 'deleted_at', _items);
    _settings := rowhook.apply_settings(_settings);
  end if;
  return null;
end
$body$;
$functions$);
