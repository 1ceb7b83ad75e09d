-- rowhook-migration {"version":14,"installs":{"on_posts_a44f1b97":"1a60b42fb5fa4f12","on_comments_2b4244fb":"fef7a1d3848d03d6","on_contacts_aa5af408":"3a69f98b853136c1","on_contact_message_cc927240":"1f303e2c20e96cf1","on_orders_1c168adb":"d12e02853050d087","on_accounts_bc62a3c1":"303238b5f9125e36","on_entries_87d05cd0":"a93efd18ee754f0f"},"retains":["on_posts_a44f1b97","on_comments_2b4244fb","on_contacts_aa5af408","on_contact_message_cc927240","on_orders_1c168adb","on_accounts_bc62a3c1","on_entries_87d05cd0"],"functions":{}}
-- Written by "rowhook generate", which reads the line above. Change the hooks, not this file.
do $rowhook$
declare
  usual_lock_timeout text := pg_catalog.current_setting('lock_timeout');
  installed integer := 0;
begin
  execute $part$
select pg_catalog.pg_advisory_xact_lock(1919907688, 1);
set local lock_timeout = '2s';
$part$;
  if exists (
    select from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = pronamespace
    where nspname = 'rowhook' and proname = 'version'
  ) then
    installed := rowhook.version();
  end if;
  if installed > 14 then
    raise warning 'This migration of Rowhook is passed over: the database has version % of its schema', installed;
    perform pg_catalog.set_config('lock_timeout', usual_lock_timeout, true);
    return;
  end if;

execute $part$
select rowhook.lock_tables('{}'::regclass[] || rowhook.hooked_tables() || pg_catalog.to_regclass('"public"."posts"') || pg_catalog.to_regclass('"public"."comments"') || pg_catalog.to_regclass('"public"."contacts"') || pg_catalog.to_regclass('"public"."contact_message"') || pg_catalog.to_regclass('"public"."orders"') || pg_catalog.to_regclass('"public"."accounts"') || pg_catalog.to_regclass('"public"."entries"') || rowhook.own_tables());$part$;

execute $part$
do $migration$
declare
  installed integer := 0;
  existing oid[] := array(select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace);
begin
  if exists (
    select from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = pronamespace
    where nspname = 'rowhook' and proname = 'version'
  ) then
    installed := rowhook.version();
  end if;
  if installed >= 14 then
    return;
  elsif installed <> 13 then
    raise 'Cannot apply version 14 of the rowhook schema to version %: apply the earlier migrations first', installed;
  end if;
  execute $tables$
-- breaking: workers of version 13 call functions that this version has replaced.
$tables$;
  create or replace function rowhook.version() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select 14';
  create or replace function rowhook.oldest_runtime() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select 14';
  perform rowhook.restrict(array(select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace except select pg_catalog.unnest(existing)));
  if installed = 0 then
    perform rowhook.restrict(array['rowhook.version'::regproc::oid]);
  end if;
  perform rowhook.restrict(array['rowhook.oldest_runtime'::regproc::oid]);
end
$migration$;$part$;

execute $part$
select rowhook.create_triggers(
  handler => 'on_posts_a44f1b97',
  model => 'posts',
  table_schema => 'public',
  table_name => 'posts',
  columns => array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'],
  hidden => '{}'::text[],
  key => array['id'],
  before => array['insert', 'update', 'delete'],
  stored => array['insert', 'update'],
  pins_late => '{}'::text[],
  postpones => true,
  guards_truncate => true,
  facts => array[
    $ask$rowhook.enum_guards('posts', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], array['OLD', 'NEW'])$ask$,
    $ask$rowhook.family('"public"."posts"'::regclass, 'is_protected', false, true)$ask$,
    $ask$rowhook.family('"public"."posts"'::regclass, 'is_protected', false, false)$ask$,
    $ask$rowhook.free_slug_sql('"public"."posts"'::regclass, 'slug', '{}'::jsonb)$ask$,
    $ask$rowhook.as_column('"public"."post_slugs"'::regclass, 'slug', '_slug')$ask$,
    $ask$rowhook.cascade_code(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']))$ask$,
    $ask$rowhook.enum_guards('posts', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], array['NEW'])$ask$,
    $ask$rowhook.family('"public"."posts"'::regclass, 'status', false, false)$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), '%2$L, NEW.%2$I')$ask$]::text[],
  advice => array[
    $ask$rowhook.generated_advice('"public"."posts"'::regclass, 'is_protected')$ask$,
    $ask$rowhook.link_advice(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']))$ask$,
    $ask$rowhook.cascade_advice(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']))$ask$]::text[],
  known_values => '{"status":["draft","published"]}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_posts_a44f1b97"() returns trigger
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
    _table := rowhook.follow_types('posts', rowhook.find_table('posts', '"public"."posts"'));
    _layout := rowhook.fit('posts', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], '{}'::text[], for_call => true);
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_posts_a44f1b97', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at']));
    _unused := rowhook.check_conditions('posts', '"public"."posts"'::regclass, 'is_protected', false, true, %2$L, array['true']);
    _unused := rowhook.check_conditions('posts', '"public"."posts"'::regclass, 'is_protected', false, false, %3$L, array['true']);
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."posts"'::regclass) and rowhook.move_arrives('posts');
      <<insert_hooks>>
      begin
        if _moving then
          -- The UPDATE has run these.
          _passed := array['posts.saving:slug'];
        else
          -- saving: slug
          if ((not (NEW."title" is not distinct from null) or not (NEW."slug" is not distinct from null)) or ((NEW."slug" is not distinct from null) is true)) then
            if current_setting('rowhook.trace', true) = 'on' then
              _traced := jsonb_object(array['slug', case when not (NEW."slug" is not distinct from null) then concat(NEW."slug") end]::text[]);
            end if;
            declare
              _present text := case when NEW."slug" is distinct from null then concat(NEW."slug") end;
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
                if num_nonnulls(NEW."title") > 0 then
                  _base := rowhook.slugify(concat_ws(' ', NEW."title"), '-', '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
                  if _base is null then
                    _cause := 'posts.saving:slug';
                    exit insert_hooks;
                  end if;
                  _base := left(coalesce(nullif(_base, ''), 'untitled'), 256);
                end if;
              end if;
              if _base is not null then
                _table := rowhook.find_table('posts', '"public"."post_slugs"');
                _slug := _base;
                if length(_slug) <= rowhook.slug_width('"public"."posts"'::regclass, 'slug', 255) and _slug <> all (array['new'])
                  and not row_security_active('"public"."posts"'::regclass)
                then
                  declare
                    _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
                  begin
                    _unused := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true);
                    _unused := set_config('search_path', rowhook.hook_path(), true);
                    if rowhook.free_slug_sql('"public"."posts"'::regclass, 'slug', '{}'::jsonb) = %4$L then
                      %4$s
                      if _free then
                        _free := not row_security_active('"public"."post_slugs"'::regclass) and not exists (
                          select from "public"."post_slugs" h
                          where h."slug" = %5$s);
                      end if;
                    end if;
                    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                    _unused := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true);
                  end;
                end if;
                if _free then
                  _slug := rowhook.keep_slug(_slug);
                else
                  _slug := rowhook.unique_slug('"public"."posts"'::regclass, 'slug', jsonb_build_object(), _base, _exact,
                    '-', 255, array['new'], null, array['"public"."post_slugs"', 'slug', 'post_id', 'id'] || null::text);
                end if;
                if _slug <> _base then
                  perform rowhook.set_note(rowhook.topic('slug2', 'posts'), _slug);
                  if not (rowhook.has_relatives('"public"."posts"'::regclass)
                    and rowhook.misses_statements(_part, 'aa_rowhook_finish_a44f1b97')) then
                    perform rowhook.postpone('rowhook.gathered0_a44f1b97', pg_trigger_depth() - 1, coalesce(('null'::jsonb)::text, 'null'));
                  end if;
                end if;
                NEW."slug" := _slug;
              end if;
            end;
            if current_setting('rowhook.trace', true) = 'on' then
              perform rowhook.trace('posts.saving:slug', 'done', _traced, jsonb_object(array['slug', case when not (NEW."slug" is not distinct from null) then concat(NEW."slug") end]::text[]));
            end if;
          end if;
        end if;
      end;
      if _cause is not null then
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _item := json_build_array(
          null::text,
          row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count", NEW."deleted_at")::text,
          false,
          json_build_object('passed', _passed, 'moved', _moving))::text;
      end if;
    elsif TG_OP = 'UPDATE' then
      <<update_hooks>>
      begin
        if rowhook.has_proposal('posts') then
          _cause := 'posts.saving';
          exit update_hooks;
        end if;
        if (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count"), row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count")) or rowhook.unseen(_part, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], OLD, NEW)) else true end) then
          -- saving: slug
          if (record_image_ne(row(OLD."title", OLD."slug"), row(NEW."title", NEW."slug")) or ((NEW."slug" is not distinct from null) is true)) then
            if current_setting('rowhook.trace', true) = 'on' then
              _traced := jsonb_object(array['slug', case when not (NEW."slug" is not distinct from null) then concat(NEW."slug") end]::text[]);
            end if;
            declare
              _present text := case when NEW."slug" is distinct from null then concat(NEW."slug") end;
              -- What the slug is to be made from or, if exact, what the writer has supplied.
              _base text;
              _exact boolean := false;
              _former text;
              _slug text;
              _free boolean;
            begin
              if _present <> '' and record_image_ne(row(OLD."slug"), row(NEW."slug")) then
                _exact := _present is distinct from rowhook.note(rowhook.topic('slug2', 'posts'));
                _present := case when _exact then _present end;
              end if;
              if _exact then
                _base := _present;
              elsif coalesce(_present, '') = '' then
                if num_nonnulls(NEW."title") > 0 then
                  _base := rowhook.slugify(concat_ws(' ', NEW."title"), '-', '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
                  if _base is null then
                    _cause := 'posts.saving:slug';
                    exit update_hooks;
                  end if;
                  _base := left(coalesce(nullif(_base, ''), 'untitled'), 256);
                end if;
              elsif record_image_ne(row(OLD."title"), row(NEW."title")) then
                if num_nonnulls(NEW."title") > 0 then
                  _base := rowhook.slugify(concat_ws(' ', NEW."title"), '-', '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
                  if _base is null then
                    _cause := 'posts.saving:slug';
                    exit update_hooks;
                  end if;
                  _base := left(coalesce(nullif(_base, ''), 'untitled'), 256);
                end if;
                if num_nonnulls(OLD."title") > 0 then
                  _former := rowhook.slugify(concat_ws(' ', OLD."title"), '-', '{{æ,ae},{Æ,ae},{ð,d},{Ð,d},{ø,o},{Ø,o},{þ,th},{Þ,th},{ß,ss},{đ,d},{Đ,d},{ħ,h},{Ħ,h},{ı,i},{ĳ,ij},{Ĳ,ij},{ŀ,l},{Ŀ,l},{ł,l},{Ł,l},{ŉ,n},{œ,oe},{Œ,oe},{ŧ,t},{Ŧ,t},{ſ,s},{ŋ,n},{Ŋ,n},{ĸ,k},{ĸ,k}}');
                  if _former is null then
                    _cause := 'posts.saving:slug';
                    exit update_hooks;
                  end if;
                  _former := left(coalesce(nullif(_former, ''), 'untitled'), 256);
                end if;
                _base := nullif(_base, _former);
              end if;
              if concat(OLD."slug") <> '' and (_base is not null or record_image_ne(row(OLD."slug"), row(NEW."slug"))) then
                _table := rowhook.find_table('posts', '"public"."post_slugs"');
                declare
                  _usual text[] := rowhook.apply_settings(rowhook.write_settings());
                begin
                  _unused := set_config('search_path', rowhook.hook_path(), true);
                  perform rowhook.check_visible('"public"."post_slugs"'::regclass, 'select', 'delete');
                  declare
                    _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
                  begin
                    _unused := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true);
                    delete from "public"."post_slugs" h where h."slug" = OLD."slug" and exists (
                      select from "public"."posts" t where t."id" = h."post_id" offset 0);
                    _unused := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true);
                  end;
                  insert into "public"."post_slugs" ("slug", "post_id") values (OLD."slug", OLD."id") on conflict do nothing;
                  _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                  _usual := rowhook.apply_settings(_usual);
                end;
              end if;
              if _base is not null then
                _table := rowhook.find_table('posts', '"public"."post_slugs"');
                _slug := _base;
                if length(_slug) <= rowhook.slug_width('"public"."posts"'::regclass, 'slug', 255) and _slug <> all (array['new'])
                  and not row_security_active('"public"."posts"'::regclass)
                then
                  declare
                    _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
                  begin
                    _unused := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true);
                    _unused := set_config('search_path', rowhook.hook_path(), true);
                    if rowhook.free_slug_sql('"public"."posts"'::regclass, 'slug', '{}'::jsonb) = %4$L then
                      %4$s
                      if _free then
                        _free := not row_security_active('"public"."post_slugs"'::regclass) and not exists (
                          select from "public"."post_slugs" h
                          where h."slug" = %5$s);
                      end if;
                    end if;
                    _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                    _unused := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true);
                  end;
                end if;
                if _free then
                  _slug := rowhook.keep_slug(_slug);
                else
                  _slug := rowhook.unique_slug('"public"."posts"'::regclass, 'slug', jsonb_build_object(), _base, _exact,
                    '-', 255, array['new'], case when not false then case when OLD."slug" is distinct from null then concat(OLD."slug") end end, array['"public"."post_slugs"', 'slug', 'post_id', 'id'] || case when OLD."id" is distinct from null then concat(OLD."id") end);
                end if;
                NEW."slug" := _slug;
              end if;
            end;
            if current_setting('rowhook.trace', true) = 'on' then
              perform rowhook.trace('posts.saving:slug', 'done', _traced, jsonb_object(array['slug', case when not (NEW."slug" is not distinct from null) then concat(NEW."slug") end]::text[]));
            end if;
          end if;
          _passed := _passed || 'posts.saving:slug'::text;
        end if;
        if ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then
          -- deleting: protect
          if ((NEW."is_protected" = 'true') is true) then
            _cause := 'posts.deleting:protect';
            exit update_hooks;
          end if;
          -- deleting: cascade
        end if;
      end;
      if _cause is not null then
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _item := json_build_array(
          row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count", OLD."deleted_at")::text,
          row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count", NEW."deleted_at")::text,
          rowhook.unseen(_part, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], OLD, NEW),
          json_build_object('passed', _passed, 'proposal', rowhook.proposal('posts')))::text;
      end if;
    else
      _moving := rowhook.has_relatives('"public"."posts"'::regclass) and rowhook.move_leaves('posts', _part, OLD.ctid);
      <<delete_hooks>>
      begin
        -- deleting: protect
        if ((OLD."is_protected" = 'true') is true) then
          _cause := 'posts.deleting:protect';
          exit delete_hooks;
        end if;
        -- deleting: cascade
        if not _moving then
          _table := rowhook.find_table('posts', '"public"."comments"');
          if row_security_active('"public"."comments"'::regclass) or row_security_active('"public"."posts"'::regclass) then
            perform rowhook.check_cascade(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), 'delete');
          end if;
          if rowhook.cascade_code(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id'])) = %6$L then
            declare
              _usual text[] := rowhook.apply_settings(rowhook.write_settings());
            begin
              _unused := set_config('search_path', rowhook.hook_path(), true);
              %6$s
              _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
              _usual := rowhook.apply_settings(_usual);
            end;
          else
            perform rowhook.delete_children(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), OLD.ctid, OLD.tableoid);
          end if;
        end if;
        if current_setting('rowhook.trace', true) = 'on' then
          perform rowhook.trace('posts.deleting:cascade', 'done');
        end if;
      end;
      if _cause is not null then
        _item := json_build_array(
          row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count", OLD."deleted_at")::text,
          null::text,
          false,
          json_build_object('passed', _passed))::text;
      end if;
    end if;
    if _cause is not null then
      _reply := rowhook.call('posts', 'before', _layout, array[_item], false, _cause);
      if _reply ? 'skip' or _reply ? 'restored' and pg_trigger_depth() > 1 then
        perform rowhook.check_verdict('posts', TG_OP, _moving, _reply);
      end if;
      if _reply ? 'set' and TG_OP <> 'DELETE' then
        if _reply -> 'set' ? '0' then NEW."id" := _reply -> 'set' ->> '0'; end if;
        if _reply -> 'set' ? '1' then NEW."title" := _reply -> 'set' ->> '1'; end if;
        if _reply -> 'set' ? '2' then NEW."slug" := _reply -> 'set' ->> '2'; end if;
        if _reply -> 'set' ? '3' then NEW."body" := _reply -> 'set' ->> '3'; end if;
        if _reply -> 'set' ? '4' then NEW."status" := _reply -> 'set' ->> '4'; end if;
        if _reply -> 'set' ? '5' then NEW."is_protected" := _reply -> 'set' ->> '5'; end if;
        if _reply -> 'set' ? '6' then NEW."comment_count" := _reply -> 'set' ->> '6'; end if;
        if _reply -> 'set' ? '7' then NEW."deleted_at" := _reply -> 'set' ->> '7'; end if;
      end if;
    end if;
    if TG_OP = 'INSERT' then
      _proposal := coalesce(_reply -> 'unedited' || _proposal, _reply -> 'unedited', _proposal);
      if _proposal is not null then
        perform rowhook.propose('posts', jsonb_build_object('row', row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count", NEW."deleted_at")::text, 'unedited', _proposal));
      elsif rowhook.has_proposal('posts') then
        perform rowhook.propose('posts', null);
      end if;
    end if;
    if rowhook.has_relatives('"public"."posts"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('posts', _part, OLD.ctid, NEW);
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

create function rowhook_triggers."on_posts_a44f1b97_insert"(NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('posts', rowhook.find_table('posts', '"public"."posts"'));
  _layout := rowhook.fit('posts', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], '{}'::text[], for_call => false);
  %7$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_posts_a44f1b97_insert', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at']));
  _unused := rowhook.check_conditions('posts', '"public"."posts"'::regclass, 'status', false, false, %8$L, '{}'::text[]);
  _targets := array_remove(array[case when (not (NEW."status" is not distinct from null) and ((NEW."status"::text = 'published') is true)) then 'saved announce-post' end]::text[], null);
  if _targets <> '{}' or _old_key is not null then
    if rowhook.has_deferrable_key('"public"."posts"'::regclass) then
      perform rowhook.renumber_at_commit();
    end if;
    -- Inside the INSERT, these would be compiled for each row.
    declare
      _key bigint := case when rowhook.equal_beyond_text('"public"."posts"'::regclass, array['id'])
        then hash_record_extended(row(NEW."id"), hashtextextended(rowhook.first_name('posts'), 0)) else hashtextextended(rowhook.first_name('posts') || row(NEW."id")::text, 0) end;
      _old text;
      _new text := row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count", NEW."deleted_at")::text;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
    begin
      insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
        values (_key, _old_key, 'posts', _targets, _layout, _old, _new, _actor, _chain);
    end;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return false;
end
$body$;

create function rowhook_triggers."on_posts_a44f1b97_update"(OLD record, NEW record, _part regclass, _writer name) returns boolean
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
  _quiet := ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part));
  if _quiet and to_regclass('"public"."posts"') is null then
    return false;
  end if;
  _table := rowhook.follow_types('posts', rowhook.find_table('posts', '"public"."posts"'));
  if not _quiet then
    _layout := rowhook.fit('posts', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], '{}'::text[], for_call => false);
    if not record_image_ne(row(OLD."deleted_at", OLD."status", OLD."id"), row(NEW."deleted_at", NEW."status", NEW."id")) then
      return false;
    end if;
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_posts_a44f1b97_update', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at']));
    _unused := rowhook.check_conditions('posts', '"public"."posts"'::regclass, 'status', false, false, %8$L, '{}'::text[]);
  end if;
  if _quiet then
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_posts_a44f1b97_update', '"public"."posts"'::regclass, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at']));
  end if;
  if not _quiet then
    _targets := array_remove(array[case when ((record_image_ne(row(OLD."status"), row(NEW."status")) and ((NEW."status"::text = 'published') is true)) and (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count"), row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count")) or rowhook.unseen(_part, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], OLD, NEW)) else true end)) then 'saved announce-post' end]::text[], null);
  end if;
  -- A new key is captured even if nobody hears it, to keep the row's changes in order.
  _old_key := case when record_image_ne(row(OLD."id"), row(NEW."id")) then case when rowhook.equal_beyond_text('"public"."posts"'::regclass, array['id'])
    then hash_record_extended(row(OLD."id"), hashtextextended(rowhook.first_name('posts'), 0)) else hashtextextended(rowhook.first_name('posts') || row(OLD."id")::text, 0) end end;
  if _targets <> '{}' or _old_key is not null then
    if rowhook.has_deferrable_key('"public"."posts"'::regclass) then
      perform rowhook.renumber_at_commit();
    end if;
    -- Inside the INSERT, these would be compiled for each row.
    declare
      _key bigint := case when rowhook.equal_beyond_text('"public"."posts"'::regclass, array['id'])
        then hash_record_extended(row(NEW."id"), hashtextextended(rowhook.first_name('posts'), 0)) else hashtextextended(rowhook.first_name('posts') || row(NEW."id")::text, 0) end;
      _old text := case when _targets <> '{}' then row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count", OLD."deleted_at")::text end;
      _new text := case when _targets <> '{}' then row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count", NEW."deleted_at")::text end;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
    begin
      insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
        values (_key, _old_key, 'posts', _targets, _layout, _old, _new, _actor, _chain);
    end;
  end if;
  if not _quiet then
    -- updated: cascade
    if (record_image_ne(row(OLD."deleted_at"), row(NEW."deleted_at")) and (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count"), row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count")) or rowhook.unseen(_part, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], OLD, NEW)) else (record_image_ne(row(OLD."id", OLD."title", OLD."slug", OLD."body", OLD."status", OLD."is_protected", OLD."comment_count", OLD."deleted_at"), row(NEW."id", NEW."title", NEW."slug", NEW."body", NEW."status", NEW."is_protected", NEW."comment_count", NEW."deleted_at")) or rowhook.unseen(_part, array['id', 'title', 'slug', 'body', 'status', 'is_protected', 'comment_count', 'deleted_at'], OLD, NEW)) end)) then
      if OLD."deleted_at" is not null then
        _table := rowhook.find_table('posts', '"public"."comments"');
        perform rowhook.postpone('rowhook.gathered1_a44f1b97', pg_trigger_depth(), coalesce((jsonb_build_object('key', jsonb_build_object(%9$s),
          'was', case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'now', case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end))::text, 'null'));
      end if;
      if current_setting('rowhook.trace', true) = 'on' then
        perform rowhook.trace('posts.updated:cascade', 'done');
      end if;
    end if;
    -- trashed: cascade
    if ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then
      _table := rowhook.find_table('posts', '"public"."comments"');
      perform rowhook.postpone('rowhook.gathered1_a44f1b97', pg_trigger_depth(), coalesce((jsonb_build_object('key', jsonb_build_object(%9$s),
        'was', case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'now', case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end))::text, 'null'));
      if current_setting('rowhook.trace', true) = 'on' then
        perform rowhook.trace('posts.trashed:cascade', 'done');
      end if;
    end if;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."posts"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_a44f1b97'));
end
$body$;

create function rowhook_triggers."on_posts_a44f1b97_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('posts', TG_RELID);
    return null;
  end if;
  perform rowhook.propose('posts', null) where TG_OP = 'INSERT';
  if current_setting('rowhook.gathered0_a44f1b97', true) <> '' then
    _items := array(select item::jsonb from rowhook.take_postponed('rowhook.gathered0_a44f1b97'));
    if _items <> '{}' then
      perform rowhook.check_depth();
      _earlier := null;
      perform rowhook.set_note(rowhook.topic('slug2', 'posts'), null);
      if _earlier is not null then
        perform rowhook.apply_settings(_earlier);
      end if;
    end if;
  end if;
  if current_setting('rowhook.gathered1_a44f1b97', true) <> '' then
    _items := array(select item::jsonb from rowhook.take_postponed('rowhook.gathered1_a44f1b97'));
    if _items <> '{}' then
      perform rowhook.check_depth();
      _earlier := null;
      perform rowhook.follow_parents(rowhook.parent_link('"public"."comments"'::regclass, array['post_id'], '"public"."posts"'::regclass, null, array['id']), 'deleted_at', _items);
      if _earlier is not null then
        perform rowhook.apply_settings(_earlier);
      end if;
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => '1a60b42fb5fa4f12'
);
$part$;

execute $part$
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
$part$;

execute $part$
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
$part$;

execute $part$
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
$part$;

execute $part$
select rowhook.create_triggers(
  handler => 'on_orders_1c168adb',
  model => 'orders',
  table_schema => 'public',
  table_name => 'orders',
  columns => array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'],
  hidden => '{}'::text[],
  key => array['id'],
  before => array['insert', 'update'],
  stored => array['insert', 'update'],
  pins_late => array['on_orders_1c168adb_update'],
  postpones => true,
  guards_truncate => false,
  facts => array[
    $ask$rowhook.enum_guards('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], array['OLD', 'NEW'])$ask$,
    $ask$rowhook.next_number_sql('"public"."orders"'::regclass, 'number', '{}'::jsonb, 4, 1)$ask$,
    $ask$rowhook.enum_guards('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], array['NEW'])$ask$,
    $ask$rowhook.family('"public"."orders"'::regclass, 'status', false, false)$ask$]::text[],
  advice => array[]::text[],
  known_values => '{"status":["placed","shipped","cancelled"]}',
  events => '{"OrderPlaced":["status","placed"],"OrderShipped":["status","shipped"],"OrderCancelled":["status","cancelled"]}',
  functions => $functions$
create function rowhook_triggers."on_orders_1c168adb"() returns trigger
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
    _table := rowhook.follow_types('orders', rowhook.find_table('orders', '"public"."orders"'));
    _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => true);
    if TG_OP = 'UPDATE' and not (record_image_ne(row(OLD."product_id", OLD."quantity", OLD."status"), row(NEW."product_id", NEW."quantity", NEW."status"))
      or rowhook.has_relatives('"public"."orders"'::regclass)) then
      return NEW;
    end if;
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
    if TG_OP = 'INSERT' then
      _moving := rowhook.has_relatives('"public"."orders"'::regclass) and rowhook.move_arrives('orders');
      <<insert_hooks>>
      begin
        -- creating: sequence
        if current_setting('rowhook.trace', true) = 'on' then
          _traced := jsonb_object(array['number', case when not (NEW."number" is not distinct from null) then concat(NEW."number") end]::text[]);
        end if;
        if NEW."number" is null then
          declare
            _day timestamp := clock_timestamp() at time zone 'UTC';
            _prefix text := 'ORD-' || to_char(_day, 'YYYY') || '' || to_char(_day, 'MM') || '' || to_char(_day, 'DD') || '-';
            _suffix text := '';
            _number text;
          begin
            if not row_security_active('"public"."orders"'::regclass) then
              declare
                _planner text[] := array[current_setting('enable_seqscan'), current_setting('jit')];
              begin
                _unused := set_config('enable_seqscan', 'off', true) || set_config('jit', 'off', true);
                _unused := set_config('search_path', rowhook.hook_path(), true);
                if rowhook.next_number_sql('"public"."orders"'::regclass, 'number', '{}'::jsonb, 4, 1) = %2$L then
                  %2$s
                end if;
                _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
                _unused := set_config('enable_seqscan', _planner[1], true) || set_config('jit', _planner[2], true);
              end;
            end if;
            _number := coalesce(_number, rowhook.next_number('"public"."orders"'::regclass, 'number', jsonb_build_object(), _prefix, _suffix, 4, 1));
            NEW."number" := _number;
          end;
        end if;
        if current_setting('rowhook.trace', true) = 'on' then
          perform rowhook.trace('orders.creating:sequence', 'done', _traced, jsonb_object(array['number', case when not (NEW."number" is not distinct from null) then concat(NEW."number") end]::text[]));
        end if;
        _passed := _passed || 'orders.creating:sequence'::text;
        -- creating: price
        _cause := 'orders.creating:price';
        exit insert_hooks;
      end;
      if _cause is not null then
        _item := json_build_array(
          null::text,
          row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
          false,
          json_build_object('passed', _passed, 'moved', _moving))::text;
      end if;
    elsif TG_OP = 'UPDATE' then
      <<update_hooks>>
      begin
        if (record_image_ne(row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status"), row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")) or rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW)) then
          -- updating: fixed-items
          if record_image_ne(row(OLD."product_id", OLD."quantity"), row(NEW."product_id", NEW."quantity")) then
            _cause := 'orders.updating:fixed-items';
            exit update_hooks;
          end if;
        end if;
        -- transitioning: transitions
        if record_image_ne(row(OLD."status"), row(NEW."status")) then
          if OLD."status"::text is not null and ((OLD."status"::text, NEW."status"::text) in (('placed', 'shipped'), ('placed', 'cancelled'))) is not true then
            perform rowhook.veto('orders.transitioning:transitions', format('Cannot change %%s from %%s to %%s', 'status', OLD."status"::text, coalesce(NEW."status"::text, 'null')), 422, 'status', '{"field":"status"}');
          end if;
          if current_setting('rowhook.trace', true) = 'on' then
            perform rowhook.trace('orders.transitioning:transitions', 'done');
          end if;
        end if;
      end;
      if _cause is not null then
        _item := json_build_array(
          row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status")::text,
          row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
          rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW),
          json_build_object('passed', _passed))::text;
      end if;
    else
      _moving := rowhook.has_relatives('"public"."orders"'::regclass) and rowhook.move_leaves('orders', _part, OLD.ctid);
    end if;
    if _cause is not null then
      _reply := rowhook.call('orders', 'before', _layout, array[_item], false, _cause, same_release => true);
      if _reply ? 'skip' or _reply ? 'restored' and pg_trigger_depth() > 1 then
        perform rowhook.check_verdict('orders', TG_OP, _moving, _reply);
      end if;
      if _reply ? 'set' and TG_OP <> 'DELETE' then
        if _reply -> 'set' ? '0' then NEW."id" := _reply -> 'set' ->> '0'; end if;
        if _reply -> 'set' ? '1' then NEW."number" := _reply -> 'set' ->> '1'; end if;
        if _reply -> 'set' ? '2' then NEW."email" := _reply -> 'set' ->> '2'; end if;
        if _reply -> 'set' ? '3' then NEW."product_id" := _reply -> 'set' ->> '3'; end if;
        if _reply -> 'set' ? '4' then NEW."quantity" := _reply -> 'set' ->> '4'; end if;
        if _reply -> 'set' ? '5' then NEW."discount_cents" := _reply -> 'set' ->> '5'; end if;
        if _reply -> 'set' ? '6' then NEW."total_cents" := _reply -> 'set' ->> '6'; end if;
        if _reply -> 'set' ? '7' then NEW."status" := _reply -> 'set' ->> '7'; end if;
      end if;
    end if;
    if rowhook.has_relatives('"public"."orders"'::regclass) and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
      perform rowhook.note_move('orders', _part, OLD.ctid, NEW);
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

create function rowhook_triggers."on_orders_1c168adb_insert"(NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('orders', rowhook.find_table('orders', '"public"."orders"'));
  _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => false);
  %3$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_insert', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
  _unused := rowhook.check_conditions('orders', '"public"."orders"'::regclass, 'status', false, false, %4$L, '{}'::text[]);
  _targets := array_remove(array[case when not (NEW."status" is not distinct from null) then 'saved order-status' end]::text[], null);
  if _targets <> '{}' or _old_key is not null then
    if rowhook.has_deferrable_key('"public"."orders"'::regclass) then
      perform rowhook.renumber_at_commit();
    end if;
    -- Inside the INSERT, these would be compiled for each row.
    declare
      _key bigint := case when rowhook.equal_beyond_text('"public"."orders"'::regclass, array['id'])
        then hash_record_extended(row(NEW."id"), hashtextextended(rowhook.first_name('orders'), 0)) else hashtextextended(rowhook.first_name('orders') || row(NEW."id")::text, 0) end;
      _old text;
      _new text := row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
    begin
      insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
        values (_key, _old_key, 'orders', _targets, _layout, _old, _new, _actor, _chain);
    end;
  end if;
  if ((not (NEW."status" is not distinct from null) and ((NEW."status"::text = 'placed') is true)) or (not (NEW."status" is not distinct from null) and ((NEW."status"::text = 'cancelled') is true))) then
    perform rowhook.postpone('rowhook.calls_1c168adb', pg_trigger_depth(), json_build_array(
      null::text,
      row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
      false,
      json_build_object('follows', (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer))))::text);
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."orders"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_1c168adb'));
end
$body$;

create function rowhook_triggers."on_orders_1c168adb_update"(OLD record, NEW record, _part regclass, _writer name) returns boolean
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
  _quiet := ((pg_stat_get_xact_tuples_inserted('rowhook.quiet_scopes'::regclass) > 0 or current_setting('track_counts') = 'off')
    and rowhook.is_quiet(_part));
  if _quiet and to_regclass('"public"."orders"') is null then
    return false;
  end if;
  _table := rowhook.follow_types('orders', rowhook.find_table('orders', '"public"."orders"'));
  if not _quiet then
    _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => false);
    if not record_image_ne(row(OLD."status", OLD."id"), row(NEW."status", NEW."id")) then
      return false;
    end if;
    %1$s
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_update', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
    _unused := rowhook.check_conditions('orders', '"public"."orders"'::regclass, 'status', false, false, %4$L, '{}'::text[]);
  end if;
  if _quiet then
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_update', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
  end if;
  if not _quiet then
    _targets := array_remove(array[case when record_image_ne(row(OLD."status"), row(NEW."status")) then 'saved order-status' end]::text[], null);
  end if;
  -- A new key is captured even if nobody hears it, to keep the row's changes in order.
  _old_key := case when record_image_ne(row(OLD."id"), row(NEW."id")) then case when rowhook.equal_beyond_text('"public"."orders"'::regclass, array['id'])
    then hash_record_extended(row(OLD."id"), hashtextextended(rowhook.first_name('orders'), 0)) else hashtextextended(rowhook.first_name('orders') || row(OLD."id")::text, 0) end end;
  if _targets <> '{}' or _old_key is not null then
    if rowhook.has_deferrable_key('"public"."orders"'::regclass) then
      perform rowhook.renumber_at_commit();
    end if;
    -- Inside the INSERT, these would be compiled for each row.
    declare
      _key bigint := case when rowhook.equal_beyond_text('"public"."orders"'::regclass, array['id'])
        then hash_record_extended(row(NEW."id"), hashtextextended(rowhook.first_name('orders'), 0)) else hashtextextended(rowhook.first_name('orders') || row(NEW."id")::text, 0) end;
      _old text := case when _targets <> '{}' then row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status")::text end;
      _new text := case when _targets <> '{}' then row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text end;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _chain text := case when current_setting('rowhook.chain', true) <> '' then rowhook.chain() end;
    begin
      insert into rowhook.changes (key, old_key, model, targets, layout, old, new, actor, chain)
        values (_key, _old_key, 'orders', _targets, _layout, _old, _new, _actor, _chain);
    end;
  end if;
  if not _quiet then
    if (((record_image_ne(row(OLD."status"), row(NEW."status")) and ((NEW."status"::text = 'placed') is true)) and (record_image_ne(row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status"), row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")) or rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW))) or ((record_image_ne(row(OLD."status"), row(NEW."status")) and ((NEW."status"::text = 'cancelled') is true)) and (record_image_ne(row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status"), row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")) or rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW)))) then
      perform rowhook.postpone('rowhook.calls_1c168adb', pg_trigger_depth(), json_build_array(
        row(OLD."id", OLD."number", OLD."email", OLD."product_id", OLD."quantity", OLD."discount_cents", OLD."total_cents", OLD."status")::text,
        row(NEW."id", NEW."number", NEW."email", NEW."product_id", NEW."quantity", NEW."discount_cents", NEW."total_cents", NEW."status")::text,
        rowhook.unseen(_part, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], OLD, NEW),
        json_build_object('follows', (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer))))::text);
    end if;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."orders"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_1c168adb'));
end
$body$;

create function rowhook_triggers."on_orders_1c168adb_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('orders', TG_RELID);
    return null;
  end if;
  if current_setting('rowhook.calls_1c168adb', true) <> '' then
    _layout := rowhook.fit('orders', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status'], '{}'::text[], for_call => true);
    _earlier := rowhook.apply_settings(rowhook.late_pins('on_orders_1c168adb_finish', '"public"."orders"'::regclass, array['id', 'number', 'email', 'product_id', 'quantity', 'discount_cents', 'total_cents', 'status']));
    perform rowhook.call_all('rowhook.calls_1c168adb', 'orders', 'after', _layout, false,
      'orders.OrderPlaced:take-stock', '{}'::text[], same_release => true);
    if _earlier is not null then
      perform rowhook.apply_settings(_earlier);
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => 'd12e02853050d087'
);
$part$;

execute $part$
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
$part$;

execute $part$
select rowhook.create_triggers(
  handler => 'on_entries_87d05cd0',
  model => 'entries',
  table_schema => 'public',
  table_name => 'entries',
  columns => array['id', 'account_id', 'amount_cents', 'deleted_at'],
  hidden => '{}'::text[],
  key => array['id'],
  before => '{}'::text[],
  stored => array['insert', 'update', 'delete'],
  pins_late => '{}'::text[],
  postpones => true,
  guards_truncate => true,
  facts => array[
    $ask$rowhook.enum_guards('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], array['NEW'])$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), '%1$L, NEW.%1$I')$ask$,
    $ask$rowhook.enum_guards('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], array['OLD', 'NEW'])$ask$,
    $ask$rowhook.link_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), '%1$L, OLD.%1$I')$ask$,
    $ask$rowhook.enum_guards('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], array['OLD'])$ask$,
    $ask$rowhook.belongs_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), 'OLD', 'p')$ask$]::text[],
  advice => array[
    $ask$rowhook.link_advice(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']))$ask$]::text[],
  known_values => '{}',
  events => '{}',
  functions => $functions$
create function rowhook_triggers."on_entries_87d05cd0"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
begin
  return coalesce(NEW, OLD);
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_insert"(NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('entries', rowhook.find_table('entries', '"public"."entries"'));
  _layout := rowhook.fit('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], '{}'::text[], for_call => false);
  %1$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_entries_87d05cd0_insert', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at']));
  -- created: aggregate
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.find_table('entries', '"public"."accounts"');
    if not (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then
      _new_key := jsonb_build_object(%2$s);
      _now := case when ((NEW."deleted_at" is not distinct from null) is true) then coalesce(NEW."amount_cents"::text::numeric, 0) end;
    end if;
    if _now::text ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.created:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _now is not null then
        perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act', case when _was is null or _new_key <> _old_key then 'joins' end))::text, 'null'));
      end if;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.created:aggregate', 'done');
  end if;
  -- created: audit
  declare
    _event text := 'created';
    _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
    _old jsonb;
    _new jsonb;
    _entry jsonb;
  begin
    _table := rowhook.find_table('entries', '"public"."audit_log"');
    _new := jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number'),
      'accountId', rowhook.audit_value(case when NEW."account_id" is distinct from null then concat(NEW."account_id") end, 'number'),
      'amountCents', case when NEW."amount_cents" is distinct from null then concat(NEW."amount_cents") end,
      'deletedAt', rowhook.audit_value(case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end, 'date'));
    if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
      _entry := jsonb_build_object(
        'model', 'entries',
        'event', _event,
        'key', jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number')),
        'old_values', _old,
        'new_values', _new,
        'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
      declare
        _usual text[] := rowhook.apply_settings(rowhook.write_settings());
      begin
        _unused := set_config('search_path', rowhook.hook_path(), true);
        insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
          select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _usual := rowhook.apply_settings(_usual);
      end;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.created:audit', 'done');
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."entries"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_87d05cd0'));
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_update"(OLD record, NEW record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('entries', rowhook.find_table('entries', '"public"."entries"'));
  _layout := rowhook.fit('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], '{}'::text[], for_call => false);
  %3$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_entries_87d05cd0_update', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at']));
  -- updated: aggregate
  if (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents"), row(NEW."id", NEW."account_id", NEW."amount_cents")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) else (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents", OLD."deleted_at"), row(NEW."id", NEW."account_id", NEW."amount_cents", NEW."deleted_at")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) end) then
    declare
      _old_key jsonb;
      _new_key jsonb;
      -- What the row brought and brings, null where it does not count.
      _was numeric;
      _now numeric;
      _parent_goes boolean := false;
    begin
      _table := rowhook.find_table('entries', '"public"."accounts"');
      if NEW."deleted_at" is null then
        _old_key := jsonb_build_object(%4$s);
        _was := case when ((OLD."deleted_at" is not distinct from null) is true) then coalesce(OLD."amount_cents"::text::numeric, 0) end;
        _new_key := jsonb_build_object(%2$s);
        _now := case when ((NEW."deleted_at" is not distinct from null) is true) then coalesce(NEW."amount_cents"::text::numeric, 0) end;
        _old_key := case when _old_key <> _new_key and (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then _new_key else _old_key end;
      end if;
      if _now::text ~ '^(NaN|-?Infinity)$' then
        perform rowhook.veto('entries.updated:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
      end if;
      _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
        end if;
        if _now is not null then
          perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _new_key, 'amount', _now, 'act', case when _was is null or _new_key <> _old_key then 'joins' end))::text, 'null'));
        end if;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.updated:aggregate', 'done');
    end if;
  end if;
  -- updated: audit
  if (case when ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents"), row(NEW."id", NEW."account_id", NEW."amount_cents")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) else (record_image_ne(row(OLD."id", OLD."account_id", OLD."amount_cents", OLD."deleted_at"), row(NEW."id", NEW."account_id", NEW."amount_cents", NEW."deleted_at")) or rowhook.unseen(_part, array['id', 'account_id', 'amount_cents', 'deleted_at'], OLD, NEW)) end) then
    declare
      _event text := case when (OLD."deleted_at" is null) = (NEW."deleted_at" is null) then 'updated'
        when NEW."deleted_at" is null then 'restored' end;
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _old jsonb := '{}';
      _new jsonb := '{}';
      _entry jsonb;
    begin
      _table := rowhook.find_table('entries', '"public"."audit_log"');
      if record_image_ne(row(OLD."id"), row(NEW."id")) then
        _old := _old || jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number'));
        _new := _new || jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."account_id"), row(NEW."account_id")) then
        _old := _old || jsonb_build_object('accountId', rowhook.audit_value(case when OLD."account_id" is distinct from null then concat(OLD."account_id") end, 'number'));
        _new := _new || jsonb_build_object('accountId', rowhook.audit_value(case when NEW."account_id" is distinct from null then concat(NEW."account_id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."amount_cents"), row(NEW."amount_cents")) then
        _old := _old || jsonb_build_object('amountCents', case when OLD."amount_cents" is distinct from null then concat(OLD."amount_cents") end);
        _new := _new || jsonb_build_object('amountCents', case when NEW."amount_cents" is distinct from null then concat(NEW."amount_cents") end);
      end if;
      if record_image_ne(row(OLD."deleted_at"), row(NEW."deleted_at")) then
        _old := _old || jsonb_build_object('deletedAt', rowhook.audit_value(case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'date'));
        _new := _new || jsonb_build_object('deletedAt', rowhook.audit_value(case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end, 'date'));
      end if;
      if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
        _entry := jsonb_build_object(
          'model', 'entries',
          'event', _event,
          'key', jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number')),
          'old_values', _old,
          'new_values', _new,
          'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
            select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.updated:audit', 'done');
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
      _table := rowhook.find_table('entries', '"public"."accounts"');
      _old_key := jsonb_build_object(%4$s);
      _was := case when ((OLD."deleted_at" is not distinct from null) is true) then coalesce(OLD."amount_cents"::text::numeric, 0) end;
      if _now::text ~ '^(NaN|-?Infinity)$' then
        perform rowhook.veto('entries.deleted:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
      end if;
      _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
      if (_old_key, _was) is distinct from (_new_key, _now) then
        if _was is not null then
          perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
        end if;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.deleted:aggregate', 'done');
    end if;
  end if;
  -- deleted: audit
  if ((OLD."deleted_at" is not distinct from null) and not (NEW."deleted_at" is not distinct from null)) then
    declare
      _event text := 'trashed';
      _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
      _old jsonb := '{}';
      _new jsonb := '{}';
      _entry jsonb;
    begin
      _table := rowhook.find_table('entries', '"public"."audit_log"');
      if record_image_ne(row(OLD."id"), row(NEW."id")) then
        _old := _old || jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number'));
        _new := _new || jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."account_id"), row(NEW."account_id")) then
        _old := _old || jsonb_build_object('accountId', rowhook.audit_value(case when OLD."account_id" is distinct from null then concat(OLD."account_id") end, 'number'));
        _new := _new || jsonb_build_object('accountId', rowhook.audit_value(case when NEW."account_id" is distinct from null then concat(NEW."account_id") end, 'number'));
      end if;
      if record_image_ne(row(OLD."amount_cents"), row(NEW."amount_cents")) then
        _old := _old || jsonb_build_object('amountCents', case when OLD."amount_cents" is distinct from null then concat(OLD."amount_cents") end);
        _new := _new || jsonb_build_object('amountCents', case when NEW."amount_cents" is distinct from null then concat(NEW."amount_cents") end);
      end if;
      if record_image_ne(row(OLD."deleted_at"), row(NEW."deleted_at")) then
        _old := _old || jsonb_build_object('deletedAt', rowhook.audit_value(case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'date'));
        _new := _new || jsonb_build_object('deletedAt', rowhook.audit_value(case when NEW."deleted_at" is distinct from null then concat(NEW."deleted_at") end, 'date'));
      end if;
      if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
        _entry := jsonb_build_object(
          'model', 'entries',
          'event', _event,
          'key', jsonb_build_object('id', rowhook.audit_value(case when NEW."id" is distinct from null then concat(NEW."id") end, 'number')),
          'old_values', _old,
          'new_values', _new,
          'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
        declare
          _usual text[] := rowhook.apply_settings(rowhook.write_settings());
        begin
          _unused := set_config('search_path', rowhook.hook_path(), true);
          insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
            select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
          _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
          _usual := rowhook.apply_settings(_usual);
        end;
      end if;
    end;
    if current_setting('rowhook.trace', true) = 'on' then
      perform rowhook.trace('entries.deleted:audit', 'done');
    end if;
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."entries"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_87d05cd0'));
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_delete"(OLD record, _part regclass, _writer name) returns boolean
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
  _table := rowhook.follow_types('entries', rowhook.find_table('entries', '"public"."entries"'));
  _layout := rowhook.fit('entries', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at'], '{}'::text[], for_call => false);
  %5$s
  _earlier := rowhook.apply_settings(rowhook.late_pins('on_entries_87d05cd0_delete', '"public"."entries"'::regclass, array['id', 'account_id', 'amount_cents', 'deleted_at']));
  -- deleted: aggregate
  declare
    _old_key jsonb;
    _new_key jsonb;
    -- What the row brought and brings, null where it does not count.
    _was numeric;
    _now numeric;
    _parent_goes boolean := false;
  begin
    _table := rowhook.find_table('entries', '"public"."accounts"');
    if pg_trigger_depth() > 0 then
      _unused := set_config('search_path', rowhook.hook_path(), true);
      if rowhook.belongs_sql(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']), 'OLD', 'p') = %6$L then
        _parent_goes := exists (select from "public"."accounts" p
          where %6$s and rowhook.is_doomed('"public"."accounts"'::regclass, p.ctid, p.tableoid));
      end if;
      _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
    end if;
    if not _parent_goes and not (pg_trigger_depth() > 0 and rowhook.follows_parent(_part, _writer)) then
      _old_key := jsonb_build_object(%4$s);
      _was := case when ((OLD."deleted_at" is not distinct from null) is true) then coalesce(OLD."amount_cents"::text::numeric, 0) end;
    end if;
    if _now::text ~ '^(NaN|-?Infinity)$' then
      perform rowhook.veto('entries.deleted:aggregate', 'amountCents must be a finite number, not ' || _now::text, 422, 'amountCents', '{"field":"amountCents"}');
    end if;
    _was := case when _was::text !~ '^(NaN|-?Infinity)$' then _was end;
    if (_old_key, _was) is distinct from (_new_key, _now) then
      if _was is not null then
        perform rowhook.postpone('rowhook.gathered0_87d05cd0', pg_trigger_depth(), coalesce((jsonb_build_object('total', 1, 'key', _old_key, 'amount', -_was, 'act', case when _new_key <> _old_key then 'leaves' end))::text, 'null'));
      end if;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.deleted:aggregate', 'done');
  end if;
  -- deleted: audit
  declare
    _event text := 'deleted';
    _actor text[] := array[coalesce(nullif(current_setting('role'), 'none'), session_user), current_setting('request.jwt.claims', true), current_setting('rowhook.context', true)];
    _old jsonb;
    _new jsonb;
    _entry jsonb;
  begin
    _table := rowhook.find_table('entries', '"public"."audit_log"');
    _old := jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number'),
      'accountId', rowhook.audit_value(case when OLD."account_id" is distinct from null then concat(OLD."account_id") end, 'number'),
      'amountCents', case when OLD."amount_cents" is distinct from null then concat(OLD."amount_cents") end,
      'deletedAt', rowhook.audit_value(case when OLD."deleted_at" is distinct from null then concat(OLD."deleted_at") end, 'date'));
    if _event <> 'updated' or _event = 'updated' and _new <> '{}' then
      _entry := jsonb_build_object(
        'model', 'entries',
        'event', _event,
        'key', jsonb_build_object('id', rowhook.audit_value(case when OLD."id" is distinct from null then concat(OLD."id") end, 'number')),
        'old_values', _old,
        'new_values', _new,
        'actor', jsonb_build_object('role', _actor[1], 'claims', rowhook.audit_object(_actor[2]), 'context', rowhook.audit_object(_actor[3])));
      declare
        _usual text[] := rowhook.apply_settings(rowhook.write_settings());
      begin
        _unused := set_config('search_path', rowhook.hook_path(), true);
        insert into "public"."audit_log" ("model", "event", "key", "old_values", "new_values", "actor")
          select "model", "event", "key", "old_values", "new_values", "actor" from jsonb_populate_record(null::"public"."audit_log", _entry);
        _unused := set_config('search_path', 'pg_catalog, pg_temp', true);
        _usual := rowhook.apply_settings(_usual);
      end;
    end if;
  end;
  if current_setting('rowhook.trace', true) = 'on' then
    perform rowhook.trace('entries.deleted:audit', 'done');
  end if;
  if _earlier is not null then
    perform rowhook.apply_settings(_earlier);
  end if;
  return (rowhook.has_relatives('"public"."entries"'::regclass)
    and rowhook.misses_statements(_part, 'aa_rowhook_finish_87d05cd0'));
end
$body$;

create function rowhook_triggers."on_entries_87d05cd0_finish"() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $body$
declare
  _layout text;
  _earlier text[];
  _items jsonb[];
  _unused text;
begin
  if TG_OP = 'TRUNCATE' then
    perform rowhook.refuse_truncate('entries', TG_RELID);
    return null;
  end if;
  if current_setting('rowhook.gathered0_87d05cd0', true) <> '' then
    _items := array(select item::jsonb from rowhook.take_postponed('rowhook.gathered0_87d05cd0'));
    if _items <> '{}' then
      perform rowhook.check_depth();
      _earlier := null;
      perform rowhook.add_to_totals(array[
        rowhook.total(rowhook.parent_link('"public"."entries"'::regclass, array['account_id'], '"public"."accounts"'::regclass, null, array['id']),
        '"public"."entries"'::regclass, 'amount_cents', '"public"."accounts"'::regclass, 'balance_cents', '((c."deleted_at" is not distinct from null) is true)')], _items);
      if _earlier is not null then
        perform rowhook.apply_settings(_earlier);
      end if;
    end if;
  end if;
  return null;
end
$body$;
$functions$,
  digest => 'a93efd18ee754f0f'
);
$part$;

execute $part$
select rowhook.retain(array['on_posts_a44f1b97', 'on_comments_2b4244fb', 'on_contacts_aa5af408', 'on_contact_message_cc927240', 'on_orders_1c168adb', 'on_accounts_bc62a3c1', 'on_entries_87d05cd0']);
$part$;

execute $part$
select rowhook.retain_functions(array['call', 'send_for', 'call_all', 'connect', 'set_wake', 'endpoint', 'sign', 'raise_outage', 'unreachable', 'describe_failure', 'time_to_wait', 'pause_to_retry', 'send_or_allow', 'run', 'bypasses_row_security', 'holds_for_all', 'hides_rows', 'check_visible', 'secured_tables_in', 'check_row_security', 'is_tracing', 'trace', 'route', 'send_http', 'open_link', 'send_link', 'send', 'ping', 'kind', 'layout', 'safe_json', 'unseen', 'describe', 'refuse', 'veto', 'foreign_key_action', 'follows_parent', 'check_verdict', 'status', 'pause', 'resume', 'retry_dead', 'discard_dead', 'discard_parked', 'next_due', 'allowance', 'claim_heads', 'claim_batch', 'claim_suspect', 'claim', 'merge_bursts', 'keep_marks', 'record', 'history_of', 'prune_history', 'set_history', 'holding', 'store_holding', 'held', 'changes_in', 'spans', 'find_strays', 'unpack', 'take', 'keep_freed_memory', 'load_changes', 'load_deliveries', 'load_rows', 'finish', 'strike_off', 'deliveries_of', 'complete', 'succeed', 'add_error', 'undone', 'fail', 'release', 'publish', 'emit', 'enqueue', 'receive', 'new_listener', 'await_workers', 'rename_in_outbox', 'now', 'lock_queue', 'wake', 'set_aside', 'lane_size', 'join_lanes', 'line_up', 'silence_bell', 'ring', 'ring_at_commit', 'ask_for_parked', 'has_work', 'sweep', 'register', 'renew', 'tidy', 'dismiss', 'rescue', 'retire', 'review', 'exchange', 'lock_tables', 'own_tables', 'hooked_tables', 'functions', 'source_hash', 'define', 'retain_functions', 'restrict', 'role_name', 'rights', 'allow', 'rights_are_lost', 'check_caller', 'missing_rights', 'repair_rights', 'total', 'recount_sql', 'lock_parents', 'add_to_totals', 'add_to_total', 'lenient_jsonb', 'audit_value', 'audit_items', 'audit_object', 'is_doomed', 'mark_for_deletion', 'cascade_sql', 'cascade_code', 'check_cascade', 'delete_children', 'follow_parents', 'cascade_advice', 'actor_value', 'random_code', 'unicode_collation', 'change_case', 'series_sql', 'count_on', 'format_number', 'next_number_sql', 'next_number', 'rename_in_counters', 'slugify', 'slug_width', 'slug_series_sql', 'free_slug_sql', 'lock_slug', 'holds_someone_up', 'claim_slug', 'keep_slug', 'unique_slug', 'parent_link', 'link_sql', 'belongs_sql', 'key_sql', 'link_advice', 'check_one_parent', 'check_keys', 'write_settings', 'quote_scope', 'as_column', 'unique_parts', 'in_scope_sql', 'taken_sql', 'scope_key_sql', 'check_parent', 'add_shares', 'check_move', 'cascades', 'set_context', 'actor', 'writer', 'fit', 'misfit', 'find_table', 'late_pins', 'ask_catalog', 'fingerprint', 'handler_note', 'model_note', 'facts_hold', 'models', 'advice', 'innermost_type', 'labels', 'enum_guards', 'check_labels', 'missing_values', 'equal_beyond_text', 'key_of', 'has_deferrable_key', 'renumber_at_commit', 'renumber', 'chain', 'stop_loop', 'check_depth', 'find_note', 'note', 'set_note', 'discard_note', 'topic', 'has_relatives', 'note_move', 'move_leaves', 'move_arrives', 'may_move', 'postpone', 'take_postponed', 'check_work_is_done', 'misses_statements', 'quiet', 'unquiet', 'is_quiet', 'shape', 'pair_names', 'last_note', 'renames_since', 'new_name', 'join_renames', 'follow_renames', 'first_name', 'renamed_layout', 'column_types', 'sees_old_catalog', 'refresh_plans', 'follow_types', 'family', 'check_conditions', 'generated_advice', 'pins', 'usual', 'hook_path', 'pinned', 'apply_settings', 'pins_for', 'triggers_of', 'generated', 'drop_triggers', 'retain', 'create_triggers', 'refuse_truncate', 'detach', 'attach', 'propose', 'has_proposal', 'proposal']);$part$;

execute $part$
select rowhook.ring();$part$;

execute $part$
select rowhook.repair_rights();$part$;

-- Later migrations may share this transaction.
perform pg_catalog.set_config('lock_timeout', usual_lock_timeout, true);
end
$rowhook$;
