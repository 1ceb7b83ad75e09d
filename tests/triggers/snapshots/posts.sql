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
