-- rowhook-migration {"version":13,"installs":{"on_posts_a44f1b97":"f9dbcdc6aa01d2bb","on_comments_2b4244fb":"40df72d1664c06a7","on_contacts_aa5af408":"101cfdb21cc9617c","on_contact_message_cc927240":"f488cc5390e9735f","on_orders_1c168adb":"1169c652eb1733a9","on_accounts_bc62a3c1":"5761b2211ce709e9","on_entries_87d05cd0":"aefe66a9717a9932"},"retains":["on_posts_a44f1b97","on_comments_2b4244fb","on_contacts_aa5af408","on_contact_message_cc927240","on_orders_1c168adb","on_accounts_bc62a3c1","on_entries_87d05cd0"],"functions":{"set_context":"5070da74af428c17","actor":"217ef730145812b1","writer":"2937bd10f996421e","silence_bell":"0c08b370646fff38","ring":"60471d69136525ac","ring_at_commit":"eeb78dc3f47e5e28","ask_for_parked":"18aa58f2b8ae01a7","has_work":"51684d3d624d9a36","sweep":"bfdae4f77d965e38","call":"eec4296b72ff335d","send_for":"d11ce5b803dccd7b","call_all":"643def02a9bf8844","next_due":"f04e1da69ccdbcb6","allowance":"3244c5e857bcfb94","claim_heads":"808b1ab13ddaffff","claim_batch":"6b253ab9d9322015","claim_suspect":"77c82f258e80d901","claim":"31953b7e515e5db6","merge_bursts":"ffb881d90849ce18","keep_marks":"f0c0ef4897274d50","fit":"072f789becaff037","misfit":"c157a0ed08b9bfc4","find_table":"d552d02e13032522","late_pins":"aaf780c6efeac40d","ask_catalog":"793be70e5bedf141","fingerprint":"e48f1dcd1517d3df","handler_note":"06b82ca55cb77a73","model_note":"c09f1acf73e44f62","facts_hold":"7368fe9ab88afb5f","models":"d3941536c0e4787f","advice":"014dffa6497930f7","connect":"958d3ee98b43f349","set_wake":"40ac93c7e1aa0035","endpoint":"689ed25012441b4c","sign":"4f72ac7fdaaacc92","innermost_type":"1cfc7288c6baa1d8","labels":"a677debdf57065dd","enum_guards":"80b3ec84811c105f","check_labels":"dc8d27ee79c02daa","missing_values":"719a3f738024573a","record":"bd1700d4db8d91b9","history_of":"e98186f192cee591","prune_history":"e3a2ca2d6a46e9a5","set_history":"ff40dda33731ead0","holding":"118d9f53430c450b","store_holding":"49774933ebc6fde0","held":"e2911c744a26166d","changes_in":"917280c1ba5a7e0d","spans":"0c70de18da1477ea","find_strays":"b5602acd23e0bbf2","unpack":"08b368f25538e1c8","take":"84549b09bc2bfa15","keep_freed_memory":"35dde7cbc657dae2","load_changes":"7326c1358e5af0f2","load_deliveries":"f17855ed9bfd6ea2","load_rows":"1a9baef52cafdf7e","lock_tables":"4756917224d830d5","own_tables":"1b6ccf224e732fe4","hooked_tables":"14c1124f0e666a75","functions":"2ab1482b8388e3ac","source_hash":"3d68f67130b7d5f8","define":"094d306ed8050a72","retain_functions":"9730452f1453d711","restrict":"631d0bf4672b3eae","role_name":"4a57415ca81a6507","equal_beyond_text":"81cae1d5f8e2ed07","key_of":"b720f05ab829cc80","has_deferrable_key":"3869e26cd04cc37a","renumber_at_commit":"eee03a86c874d4d5","renumber":"51281d771bb6838d","now":"e55fcbe14470c0a5","lock_queue":"f14829f4c8ef7d89","wake":"50071cb2356d19a0","set_aside":"a2247f7ca6714522","lane_size":"4ac0abebe85c80b5","join_lanes":"14cb64d9c83ec871","line_up":"dc0a50e57c01569a","chain":"bf5bc22bfe3b83a2","stop_loop":"80ef144bc491ff6e","check_depth":"d5de580f66055c0b","find_note":"b3cf8307153c88e0","note":"63a6672baf408cd4","set_note":"77d3b39cd0f35e25","discard_note":"5b1f76947cbf3d46","topic":"631f537b97a4cd5d","status":"28360fb6b92ee435","pause":"d52a3bb86ff50417","resume":"6ab9941ef7502b69","retry_dead":"ea377aa64b1aeeb7","discard_dead":"bb2133b089c8790e","discard_parked":"bcda7eb80eefab6f","raise_outage":"db305f7d336ac25a","unreachable":"e0cd80791f8d2fda","describe_failure":"35238d352d74117d","time_to_wait":"58988ec59b4b4f9e","pause_to_retry":"4149e08758c7a531","send_or_allow":"5e5af833d8f1053f","new_listener":"43de9b8fdb583c18","await_workers":"d10bd2929616c80f","rename_in_outbox":"30aee9bb59582e56","finish":"191f498cb5e1e006","strike_off":"7661748f8f7a0d05","deliveries_of":"9c27033c519edc07","complete":"26d17236d78ac04e","succeed":"8ec476a1b468fbf9","add_error":"9cad4f2a5aaf8000","undone":"d5cb32b33b75bfb8","fail":"94ca2ed03ada074d","release":"1b77209da7a6081b","has_relatives":"3a960e78be15451a","note_move":"0e5d664dcd10f9b7","move_leaves":"7b835d54395cc29b","move_arrives":"fbe56f90ee27e6d4","may_move":"a4f17580e2029586","postpone":"dc4746344243942d","take_postponed":"2623a9fd66902a1f","check_work_is_done":"4ab856235cda0070","misses_statements":"051975f20044f450","publish":"3a27b53835ffcb8e","emit":"d8e024f3bcc1efe1","enqueue":"39a807f343153230","receive":"406e9709de517fe4","run":"602fab5ae31b6470","quiet":"2cbbd9f1b6315ab0","unquiet":"21b162a6277d77ef","is_quiet":"f8726c81b6b68e24","shape":"b996cce81efc4cf4","pair_names":"c394bf9b6461f76a","last_note":"7b86caffa17c62fe","renames_since":"b6a03ceb5a675124","new_name":"77a5504297da3db1","join_renames":"053bd72445fefc5f","follow_renames":"ba2972a22ad38c61","first_name":"7ef64ebb5ff6cf67","renamed_layout":"546b9cf75d904a7d","column_types":"e7afcb18d00108ff","sees_old_catalog":"81a68fe2f0414a07","refresh_plans":"567dd812a2078fe3","follow_types":"6702649786abbe6a","family":"d28d5322d04f66fe","check_conditions":"6b74becf00bc6811","generated_advice":"0506f0a4de4794ea","rights":"f4409e6a204cc2d9","allow":"b1933d9d44d6854f","rights_are_lost":"d1b26b7e97029044","check_caller":"d071c4f5a7ae6df1","missing_rights":"77a3c6059dd0bfa7","repair_rights":"e1d32bb068118938","bypasses_row_security":"e8686f4bdf65dc55","holds_for_all":"23bd124b70f45c89","hides_rows":"0508593b241a3269","check_visible":"e535f01b5a0e5334","secured_tables_in":"a4955d2dbbbed6e5","check_row_security":"0fe58d13622dde57","pins":"83d3b666fc83b943","usual":"e80bc566cd246b08","hook_path":"1e3b6a9d93cd6888","pinned":"9c89697a72ada1a0","apply_settings":"4fd71599913b66b7","pins_for":"1fc3e464ef2c1f38","is_tracing":"ab4a0042d4b95565","trace":"98315157ce8a768b","route":"3e61f8230dccbac2","send_http":"44fb768572334721","open_link":"df1f5571d0efbd5b","send_link":"29feb25b261e5456","send":"cf0b7975116a1a20","ping":"d50379b972f08f81","triggers_of":"4cd5bf26f0dd3f24","generated":"8b23c91d9d74e772","drop_triggers":"5c80ca63240b45e8","retain":"8af24c368eb51bec","create_triggers":"dee7a31b9f688a52","refuse_truncate":"ed3200bec2d91481","detach":"7209484a337e53e6","attach":"f5d30c053a525adc","propose":"4dbba93c7e0c2490","has_proposal":"c4f7e512f7cadcd6","proposal":"ca1781a8a084151e","kind":"6f43c4179b743411","layout":"d2ef88c3605e58bc","safe_json":"0064bea7c284006a","unseen":"8f01ad9eb089e55a","describe":"b286d804df2e279b","refuse":"1d427f205cc85187","veto":"7e4cdb5e97cc2a00","foreign_key_action":"02e48c5969ff7e6f","follows_parent":"9e786fd022208334","check_verdict":"1dec3e5131e692ec","register":"779c1b919945ce66","renew":"8767460f6a7f05a3","tidy":"b87479de04920b72","dismiss":"473ed01b41add694","rescue":"25fbd9d735f8f2df","retire":"2537e9911d493351","review":"80a88ba1318f6b14","exchange":"986394f1e40d0b61","total":"d53c761a0dd44f0a","recount_sql":"ba65da550a4c121d","lock_parents":"570c354ef0ccf759","add_to_totals":"c569187b8e093690","add_to_total":"760b540487eee5b3","lenient_jsonb":"15ab050fa220be22","audit_value":"b5dd99bd8cff3d14","audit_items":"90663fecd2825f93","audit_object":"be7a5027dad5ccde","is_doomed":"0d1df35318c16891","mark_for_deletion":"9a381d64d30b1cad","cascade_sql":"68d87810988a9d6a","cascade_code":"7715b7be1e778a7e","check_cascade":"b19671c462d4849f","delete_children":"ee0191fd0522bb6a","follow_parents":"68b8593f0ba12073","cascade_advice":"0e527541d8aeee21","actor_value":"50004e4bc4e8edca","random_code":"548a5c8d8ac87fa5","unicode_collation":"9b5a50cdeeb1bab5","change_case":"faf324a0caf76d26","series_sql":"5c07b3e4252f2775","count_on":"39180b19887eb7b3","format_number":"0cf9af252741f37e","next_number_sql":"ee1cba0b45715c86","next_number":"5cc003c40726a16c","rename_in_counters":"f04776aa90804f80","slugify":"e2fcf0209bee43d9","slug_width":"7279a010fbe5d58c","slug_series_sql":"460628f9bde50dc8","free_slug_sql":"74078dbf3e62ae45","lock_slug":"ca25e55814da6c43","holds_someone_up":"089ed2a463b36ddd","claim_slug":"cf773ab5df8d729a","keep_slug":"3f8bee867e478085","unique_slug":"6146b27bc152aefb","parent_link":"d9882256a7826365","link_sql":"84a6bce4fc2a6a91","belongs_sql":"d9706df3a7c7ba4e","key_sql":"e3a867336d70ecc2","link_advice":"b49c955d486e4813","check_one_parent":"981a3bb7625c51d6","check_keys":"55071de1fe0b09c9","write_settings":"57de8e4c57ce6362","quote_scope":"d57d7683a5b9c812","as_column":"fb447828a8e35e4c","unique_parts":"79cfb4ae8b485832","in_scope_sql":"5307b9b0b0232699","taken_sql":"8a9a353c108700e7","scope_key_sql":"2b3b0e4e3c7373a0","check_parent":"f44961fca28e6439","add_shares":"593b574f02a2a93b","check_move":"511e5b9356ecee97","cascades":"df743781b4da9f7a"}}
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
  if installed > 13 then
    raise warning 'This migration of Rowhook is passed over: the database has version % of its schema', installed;
    perform pg_catalog.set_config('lock_timeout', usual_lock_timeout, true);
    return;
  end if;

execute $part$
do $bootstrap$
declare
  usual_check text := pg_catalog.current_setting('check_function_bodies');
  defined regproc;
  digest text;
begin
set local check_function_bodies = off;

-- Locks tables without ever making a writer the victim of a deadlock. A waiting writer looks for
-- one after `deadlock_timeout`, so an attempt that holds some tables stops waiting for the rest
-- well before then, lets go of all, and starts again with the table that it could not get.
create or replace function rowhook.lock_tables(tables regclass[]) returns void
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

create or replace function rowhook.own_tables() returns regclass[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(select oid::regclass from pg_class where relnamespace = 'rowhook'::regnamespace and relkind = 'r')
$$;

create or replace function rowhook.hooked_tables() returns regclass[]
language sql stable set search_path = pg_catalog, pg_temp as $$
  select array(
    select distinct tgrelid::regclass from pg_trigger join pg_proc p on p.oid = tgfoid
    where pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers') and tgparentid = 0
      and tgrelid <> all (rowhook.own_tables())
  )
$$;

-- The schema's functions, without an extension's or a model's. `digest` is that of the text which
-- defined one, and null once it was edited by hand.
create or replace function rowhook.functions() returns table (id regprocedure, name text, digest text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select oid, proname,
    substring(obj_description(oid, 'pg_proc') from '^(\S+) ' || rowhook.source_hash(oid) || '$')
  from pg_proc p
  where pronamespace = 'rowhook'::regnamespace and proname !~ '^on_.*_[0-9a-f]{8}'
    and proname not in ('version', 'oldest_runtime', 'listeners')
    and not exists (select from pg_depend where classid = p.tableoid and objid = p.oid and deptype = 'e')
$$;

create or replace function rowhook.source_hash(id oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(concat(prosrc, prosecdef, proconfig)) from pg_proc where oid = id
$$;

-- Makes `definition` the only function of its name. It keeps the grants of the one that it replaces.
create or replace function rowhook.define(wanted text, digest text, definition text) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set client_min_messages = warning as $$
declare
  earlier regprocedure;
  grants aclitem[];
  defined regprocedure;
  granted record;
begin
  select oid, coalesce(proacl, acldefault('f', proowner)) into earlier, grants
  from pg_proc where pronamespace = 'rowhook'::regnamespace and proname = wanted;
  begin
    execute definition;
  exception when invalid_function_definition then
    -- Its result or the names of its arguments differ.
    if earlier is null then
      raise;
    end if;
    execute format('drop function %s', earlier);
    execute definition;
  end;
  select oid into defined from pg_proc
  where pronamespace = 'rowhook'::regnamespace and proname = wanted order by oid = earlier limit 1;

  if defined is distinct from earlier then
    if exists (select from pg_proc where oid = earlier) then
      execute format('drop function %s', earlier);
    end if;
    perform rowhook.restrict(array[defined::oid]);
    for granted in select * from aclexplode(grants) loop
      execute format('grant execute on function %s to %s %s', defined, rowhook.role_name(granted.grantee),
        case when granted.is_grantable then 'with grant option' end);
    end loop;
  end if;
  execute format('comment on function %s is %L', defined, digest || ' ' || rowhook.source_hash(defined));
end $$;

-- Drops the functions that are not listed.
create or replace function rowhook.retain_functions(names text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  gone regprocedure;
begin
  for gone in select id from rowhook.functions() where name <> all (names) loop
    execute format('drop function %s', gone);
  end loop;
end $$;

-- Takes back what default privileges handed out on new objects.
create or replace function rowhook.restrict(objects oid[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text;
begin
  for command in
    select distinct format('revoke all on %s from %s', object, rowhook.role_name(grantee))
    from (
      select 'function ' || oid::regprocedure, proowner, coalesce(proacl, acldefault('f', proowner))
      from pg_proc where oid = any (objects) and pronamespace::regnamespace::text in ('rowhook', 'rowhook_triggers')
      union all
      select oid::regclass::text, relowner, relacl
      from pg_class where oid = any (objects) and relnamespace = 'rowhook'::regnamespace
    ) as found (object, owner, acl), aclexplode(acl)
    where grantee <> owner and pg_has_role(owner, 'usage')
  loop
    execute command;
  end loop;
end $$;

create or replace function rowhook.role_name(grantee oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case grantee when 0 then 'public' else grantee::regrole::text end
$$;

for defined, digest in values
  ('rowhook.lock_tables', '4756917224d830d5'),
  ('rowhook.own_tables', '1b6ccf224e732fe4'),
  ('rowhook.hooked_tables', '14c1124f0e666a75'),
  ('rowhook.functions', '2ab1482b8388e3ac'),
  ('rowhook.source_hash', '3d68f67130b7d5f8'),
  ('rowhook.define', '094d306ed8050a72'),
  ('rowhook.retain_functions', '9730452f1453d711'),
  ('rowhook.restrict', '631d0bf4672b3eae'),
  ('rowhook.role_name', '4a57415ca81a6507')
loop
  perform rowhook.restrict(array[defined::oid]);
  execute pg_catalog.format('comment on function %s is %L', defined, digest || ' ' || rowhook.source_hash(defined));
end loop;
perform pg_catalog.set_config('check_function_bodies', usual_check, true);
end
$bootstrap$;$part$;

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
  if installed >= 13 then
    return;
  elsif installed <> 12 then
    raise 'Cannot apply version 13 of the rowhook schema to version %: apply the earlier migrations first', installed;
  end if;
  execute $tables$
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

-- breaking: a worker of version 12 refuses every other version.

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
  create or replace function rowhook.version() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select 13';
  create or replace function rowhook.oldest_runtime() returns integer
  language sql immutable set search_path = pg_catalog, pg_temp as 'select 13';
  perform rowhook.restrict(array(select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace except select pg_catalog.unnest(existing)));
  if installed = 0 then
    perform rowhook.restrict(array['rowhook.version'::regproc::oid]);
  end if;
  perform rowhook.restrict(array['rowhook.oldest_runtime'::regproc::oid]);
end
$migration$;$part$;

execute $part$
select rowhook.define('set_context', '5070da74af428c17', $function$
-- Tells hooks something about the writer, for the rest of the transaction.
create or replace function rowhook.set_context(context jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if jsonb_typeof(context) <> 'object' then
    raise 'Cannot set the context to a JSON %: pass an object', jsonb_typeof(context)
      using errcode = 'invalid_parameter_value';
  end if;
  perform set_config('rowhook.context', coalesce(context::text, ''), true);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('actor', '217ef730145812b1', $function$
-- Role, claims and context. Inside SECURITY DEFINER, `role` still names the writer.
create or replace function rowhook.actor() returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return array[
    coalesce(nullif(current_setting('role'), 'none'), session_user::text),
    nullif(current_setting('request.jwt.claims', true), ''),
    nullif(current_setting('rowhook.context', true), '')
  ];
end $$;
$function$);$part$;

execute $part$
select rowhook.define('writer', '2937bd10f996421e', $function$
-- What application code needs to know to run hooks itself.
create or replace function rowhook.writer(target regclass, out actor text[], out quiet boolean)
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.actor(), rowhook.is_quiet(target)
$$;
$function$);$part$;

execute $part$
select rowhook.define('silence_bell', '0c08b370646fff38', $function$
-- Keeps writers from ringing for this long. With 0, the next commit rings.
create or replace function rowhook.silence_bell(milliseconds integer) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if milliseconds > 0 then
    perform setval('rowhook.bell', (date_part('epoch', clock_timestamp()) * 1000)::bigint + milliseconds);
  elsif pg_sequence_last_value('rowhook.bell') <> 0 then
    perform setval('rowhook.bell', 0);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('ring', '60471d69136525ac', $function$
-- Wakes delivery once this transaction commits.
create or replace function rowhook.ring() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wake text := coalesce((select wake from rowhook.settings), 'notify');
  endpoint rowhook.settings;
  id text;
  stamp text;
begin
  perform rowhook.silence_bell(1000);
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
      raise warning 'Rowhook cannot ring /drain through pg_net (SQLSTATE %), so delivery is late', sqlstate
        using errcode = '01R01', hint = 'Run "rowhook doctor".';
    end;
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('ring_at_commit', 'eeb78dc3f47e5e28', $function$
create or replace function rowhook.ring_at_commit() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
  if date_part('epoch', clock_timestamp()) * 1000 >= coalesce(pg_sequence_last_value('rowhook.bell'), 0) then
    if pg_sequence_last_value('rowhook.ringer') is distinct from pg_current_xact_id()::text::bigint then
      perform setval('rowhook.ringer', pg_current_xact_id()::text::bigint), rowhook.ring();
    end if;
  end if;
  return null;
end $$;

-- Deferred, so that a transaction that fails has not silenced the others. A WHEN clause would be
-- compiled for each insert, which costs more than the call.
drop trigger if exists ring on rowhook.changes;
create constraint trigger ring after insert on rowhook.changes
deferrable initially deferred for each row execute function rowhook.ring_at_commit();
$function$);$part$;

execute $part$
select rowhook.define('ask_for_parked', '18aa58f2b8ae01a7', $function$
-- Whether to ring for parked work, as only a drain can tell that its listener has arrived. The
-- pause is a tenth of the work's age, from half a minute to an hour.
create or replace function rowhook.ask_for_parked() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.queue set asked_at = now()
  where one and asked_at < now() - interval '30 s' and exists (
    select from rowhook.deliveries
    where worker = 0 and due <= now() and listener <> all (attended || paused)
      and asked_at < now() - least((now() - due) / 10, interval '1 hour')
  );
  return found;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('has_work', '51684d3d624d9a36', $function$
create or replace function rowhook.has_work() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return exists (select from rowhook.changes_in('{[0,)}' - rowhook.held(), 1))
    or exists (
      select from rowhook.queue, unnest(attended) as name
      where rowhook.next_due(name) <= clock_timestamp()
        and coalesce((throttled ->> name)::timestamptz <= clock_timestamp(), true)
    )
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp());
end $$;
$function$);$part$;

execute $part$
select rowhook.define('sweep', 'bfdae4f77d965e38', $function$
-- For pg_cron: rings if anything is due, which covers retries, delays and lost rings.
create or replace function rowhook.sweep() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if date_part('epoch', clock_timestamp()) * 1000 < pg_sequence_last_value('rowhook.bell')
    or not rowhook.has_work() and not rowhook.ask_for_parked()
  then
    return false;
  end if;
  perform rowhook.ring();
  return true;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('call', 'eec4296b72ff335d', $function$
-- Runs one phase of hooks for `items`, each the JSON of a `CallRow`, and gives the last reply.
-- The runtime keeps no state: it names the rows that are done, and `memo` says where it stopped.
-- `cause` is the hook that made the call necessary, and `ran` lists those that ran in the trigger.
-- With `same_release`, the runtime is told which release answered the command's first call for the model.
create or replace function rowhook.call(
  model text, phase text, layout text, items text[], fail_open boolean, cause text default null,
  ran text[] default '{}', same_release boolean default false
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
    '{"version":12,"schema":%s,"id":"%s","model":%s,"phase":"%s","layout":%s,"actor":%s,"timeout":%s,"trace":%s,"ran":%s%s',
    rowhook.version(), gen_random_uuid(), to_json(model), phase, to_json(layout),
    to_json(rowhook.actor()), rowhook.time_to_wait(endpoint.timeout_ms), tracing::text, to_json(ran),
    ',"release":' || to_json(release)::text
  );
  done integer := 0;
  span integer := cardinality(items);
  body text;
  reply jsonb;
  statement jsonb;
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
      reply := rowhook.send_or_allow(model, cause, endpoint, body);
      if reply is null then
        return null;
      end if;
    else
      reply := rowhook.send_for(cause, endpoint, body);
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
      for statement in select jsonb_array_elements(reply -> 'run') loop
        -- A runtime of version 12 does not know `ran`, and does those steps' writes again.
        continue when not reply ? 'schema' and statement ->> 'by' = any (ran);
        perform set_config('rowhook.stack', stack || E'\n' || (statement ->> 'by'), true);
        result := rowhook.run(statement ->> 'sql', statement ->> 'wanted', reply ->> 'timeZone');
        if statement ? 'wanted' then
          results := results || result;
        end if;
      end loop;
      perform set_config('rowhook.stack', stack, true), rowhook.apply_settings(earlier);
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
$function$);$part$;

execute $part$
select rowhook.define('send_for', 'd11ce5b803dccd7b', $function$
-- Sends one call, and tells a statement that makes many which hook is the cause.
create or replace function rowhook.send_for(cause text, endpoint rowhook.settings, body text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  command text := date_part('epoch', statement_timestamp());
  counted text[] := string_to_array(current_setting('rowhook.calls', true), ' ');
  calls bigint := case when counted[1] = command then counted[2]::bigint else 0 end + 1;
  remedy constant text := 'Give it a condition such as "changed" or "where", use a step that runs in the trigger, '
    'or write fewer rows at once. "rowhook list" shows what each hook costs.';
begin
  command := set_config('rowhook.calls', command || ' ' || calls, true);
  if calls = 100 and cause is not null then
    raise notice 'This statement has called Rowhook''s runtime 100 times, now for the hook %', cause
      using errcode = '01R02', hint = remedy;
  end if;
  if calls < 5 or cause is null then
    return rowhook.send(endpoint, body);
  end if;
  begin
    return rowhook.send(endpoint, body);
  exception when query_canceled then
    raise '%, at call % to Rowhook''s runtime, for the hook %', sqlerrm, calls, cause
      using errcode = 'query_canceled', hint = remedy;
  end;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('call_all', '643def02a9bf8844', $function$
-- Sends the rows that a statement has put on a list, in batches of about a megabyte and of 2,000
-- rows at most.
create or replace function rowhook.call_all(
  list text, model text, phase text, layout text, fail_open boolean, cause text, ran text[] default '{}',
  same_release boolean default false
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  item text;
  items text[] := '{}';
  size bigint := 0;
begin
  for item in select * from rowhook.take_postponed(list) loop
    if size > 0 and size + octet_length(item) > 1048576 then
      perform rowhook.call(model, phase, layout, items, fail_open, cause, ran, same_release);
      items := '{}';
      size := 0;
    end if;
    items := items || item;
    size := size + greatest(octet_length(item), 524);
  end loop;
  if size > 0 then
    perform rowhook.call(model, phase, layout, items, fail_open, cause, ran, same_release);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('next_due', 'f04e1da69ccdbcb6', $function$
-- When the next delivery of a listener is due. `since` is where to start looking.
create or replace function rowhook.next_due(name text, since timestamptz default '-infinity') returns timestamptz
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select due from rowhook.deliveries
    where worker = 0 and listener = name and due is not null and due >= since order by due limit 1
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('allowance', '3244c5e857bcfb94', $function$
-- How many more runs of a listener may start, null for any number. If time alone raises that from
-- 0, `opens` says when. `wants` is how many of its slots the holder has free.
create or replace function rowhook.allowance(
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
$function$);$part$;

execute $part$
select rowhook.define('claim_heads', '808b1ab13ddaffff', $function$
-- Leases up to `most` deliveries of a listener that are due between `since` and `until`.
create or replace function rowhook.claim_heads(holder bigint, name text, most integer, since timestamptz, until timestamptz)
returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  with leased as (
    update rowhook.deliveries set worker = holder, call = null where ctid = any (array(
      select ctid from rowhook.deliveries
      where worker = 0 and listener = name and due between since and until order by due, id limit most
    )) returning id
  )
  select coalesce(array_agg(id), '{}') into ids from leased;
  return ids;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('claim_batch', '6b253ab9d9322015', $function$
-- The same for a batch listener, which gets what waits behind each head as well.
create or replace function rowhook.claim_batch(holder bigint, name text, most integer, since timestamptz, until timestamptz)
returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[] := '{}';
  head record;
begin
  for head in
    select id, lane, line, largest_batch from rowhook.deliveries
    where worker = 0 and listener = name and due between since and until order by due, id limit most
  loop
    most := least(most, head.largest_batch);
    exit when cardinality(ids) >= most;
    ids := ids || head.id || array(
      select id from (
        select id, min(id) over first = head.id and bool_and(id = head.id
          or worker = 0 and due is null and crashes < 2 and coalesce(rested_at <= until, true)) over first as free
        from (
          select * from rowhook.deliveries where lane = head.lane and line = name and head.line = name
          order by id limit most - cardinality(ids)
        ) as line
        window first as (order by id)
      ) as followers where free and id <> head.id
    );
  end loop;
  update rowhook.deliveries set worker = holder, call = ids[1] where id = any (ids);
  return ids;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('claim_suspect', '77c82f258e80d901', $function$
-- What has seen two workers die runs alone, so that a third death has one possible cause. `alone`
-- says that there is such a delivery, which the holder gets once it is idle.
create or replace function rowhook.claim_suspect(
  holder bigint, listeners text[], wants integer[], options jsonb, idle boolean, queue rowhook.queue,
  out claimed bigint[], out alone boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  suspect record;
begin
  select id, listener into suspect from rowhook.deliveries, array_position(listeners, listener) as place
  where crashes >= 2 and worker + 0 = 0 and due is not null and wants[place] > 0 and listener <> all (queue.paused)
    and (rowhook.allowance(holder, listener, wants[place], options -> listener,
      (queue.throttled ->> listener)::timestamptz)).runs is distinct from 0
  order by id limit 1;
  alone := found;
  if alone and idle then
    update rowhook.deliveries set worker = holder, call = null where id = suspect.id returning array[id] into claimed;
    insert into rowhook.starts (listener, holder, count)
    select suspect.listener, holder, 1 where options -> suspect.listener ? 'rateLimit';
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('claim', '31953b7e515e5db6', $function$
-- Leases for each listener up to `wants` runs. `due` is when there will be more, and `oldest` where
-- the next search can start. Changes written after `seen_until` are yet to be taken.
create or replace function rowhook.claim(
  holder bigint, listeners text[], wants integer[], options jsonb, since timestamptz,
  seen_until timestamptz, queue rowhook.queue,
  out claimed bigint[], out due timestamptz, out oldest timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  name text;
  own jsonb;
  first timestamptz;
  opens timestamptz;
  until timestamptz;
  allowed integer;
  runs integer;
  ids bigint[];
begin
  for i in 1..cardinality(listeners) loop
    name := listeners[i];
    first := case when name <> all (queue.paused) then rowhook.next_due(name, since) end;
    oldest := least(oldest, first);
    continue when first is null or wants[i] = 0;
    own := options -> name;
    opens := null;
    if first <= now then
      allowed := null;
      if own is not null or queue.throttled ? name then
        select * into allowed, opens
        from rowhook.allowance(holder, name, wants[i], own, (queue.throttled ->> name)::timestamptz);
      end if;
      allowed := least(allowed, wants[i], 1000);
      -- A burst has not rested while more of it may be among the changes that are yet to be taken.
      until := case when own ? 'debounce' then least(now, seen_until) else now end;
      if own ? 'batch' then
        runs := 0;
        while runs < allowed loop
          ids := rowhook.claim_batch(holder, name, (own -> 'batch')::integer, first, until);
          exit when ids = '{}';
          claimed := claimed || ids;
          runs := runs + 1;
        end loop;
      else
        ids := rowhook.claim_heads(holder, name, allowed, first, until);
        claimed := claimed || ids;
        runs := cardinality(ids);
      end if;
      if runs > 0 and own ? 'rateLimit' then
        insert into rowhook.starts (listener, holder, count) values (name, holder, runs);
      end if;
      first := rowhook.next_due(name, first);
    end if;
    due := least(due, case when first is not null then greatest(first, opens) end);
  end loop;
  claimed := nullif(claimed, '{}');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('merge_bursts', 'ffb881d90849ce18', $function$
-- Merges each of these deliveries into the one ahead of it, if that has not rested or been tried.
-- `earlier_keys` has the keys that their rows had before.
create or replace function rowhook.merge_bursts(ids bigint[], earlier_keys bigint[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  edits constant text[] := '{created,updated,saved}';
  later rowhook.deliveries;
  earlier rowhook.deliveries;
  rests timestamptz;
begin
  for i in 1..cardinality(ids) loop
    select * into later from rowhook.deliveries where id = ids[i];
    continue when later.old is null;
    -- A listener that hears `saved` beside `created` or `updated` has two deliveries for one change.
    for earlier in
      select * from rowhook.deliveries
      where lane = later.lane and line = later.line and id < later.id order by id desc limit 2
    loop
      if earlier.event = later.event or (earlier.event, later.event) = ('created', 'updated') then
        exit when (earlier.worker = 0 and earlier.attempts = 0 and earlier.throttled_at is null
          and later.at < earlier.rested_at and earlier.key = earlier_keys[i] and earlier.listener = later.listener
          and earlier.layout = later.layout) is not true;
        -- A row that never rests is heard after ten times the wait.
        rests := least(later.rested_at, earlier.at + (later.rested_at - later.at) * 10);
        update rowhook.deliveries set rested_at = rests, due = case when due is not null then rests end,
          new = rowhook.keep_marks(layout, new, later.new), key = later.key, actor = later.actor, chain = later.chain
        where id = earlier.id;
        delete from rowhook.deliveries where id = later.id;
        exit;
      end if;
      exit when not array[earlier.event, later.event] <@ edits;
    end loop;
  end loop;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('keep_marks', 'f0c0ef4897274d50', $function$
-- The text of the `later` row, with the marks that say which hidden columns changed in either.
create or replace function rowhook.keep_marks(layout text, earlier text, later text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  field constant text := '[(,]("(?:[^"]|"")*"|[^,)]*)';
begin
  if strpos(layout, '"hidden') = 0 then
    return later;
  end if;
  return (
    select '(' || string_agg(case when kind like 'hidden%' and b[1] = '' then a[1] else b[1] end, ',' order by position) || ')'
    from rows from (
      json_array_elements_text(layout::json), regexp_matches(earlier, field, 'g'), regexp_matches(later, field, 'g')
    ) with ordinality as f (kind, a, b, position)
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('fit', '072f789becaff037', $function$
-- The table's present layout. Fails if it lacks a column that the model's triggers read. That of a
-- call ends in the triggers' digest.
--
-- It looks at the catalog, yet is declared immutable. Called with constants, it runs when the call
-- is planned, and Postgres plans that anew whenever `target` is altered. So it costs a write
-- nothing, and is never stale.
create or replace function rowhook.fit(model text, target regclass, columns text[], hidden text[], for_call boolean)
returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  note jsonb := rowhook.model_note(model);
  layout text;
begin
  layout := rowhook.layout(target, columns, hidden);
  if note -> 'renames' <> '[]' then
    layout := (layout::jsonb || to_jsonb('@renames ' || (note ->> 'renames')))::text;
  end if;
  return case when for_call then format('%s, "@digest %s"]', left(layout, -1), note ->> 'digest') else layout end;
exception when sqlstate '55R01' then
  perform rowhook.misfit(model, sqlerrm);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('misfit', 'c157a0ed08b9bfc4', $function$
create or replace function rowhook.misfit(model text, reason text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  raise 'The Rowhook triggers of % no longer fit the table: %', model, reason using errcode = '55R01',
    hint = 'Update the Drizzle table, then run "rowhook install" or apply "rowhook generate --all".';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('find_table', 'd552d02e13032522', $function$
-- A table that the triggers name. Immutable, like `fit`: its result ties the plan to the table.
create or replace function rowhook.find_table(model text, name text) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.misfit(model, format('%s was renamed or dropped', replace(name, '"', ''))) where to_regclass(name) is null;
  return name::regclass;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('late_pins', 'aaf780c6efeac40d', $function$
-- The settings that the columns need and that a generated function does not declare, as after a
-- retype. Immutable, like `fit`.
create or replace function rowhook.late_pins(own text, target regclass, columns text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins_for(target, columns), pg_proc
  where pronamespace = 'rowhook_triggers'::regnamespace and proname = own::name
    and strpos(proconfig::text, name || '=') = 0
$$;
$function$);$part$;

execute $part$
select rowhook.define('ask_catalog', '793be70e5bedf141', $function$
create or replace function rowhook.ask_catalog(expressions text[]) returns text[]
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  expression text;
  answer text;
  answers text[] := '{}';
begin
  foreach expression in array expressions loop
    execute 'select ' || expression into answer;
    answers := answers || answer;
  end loop;
  return answers;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('fingerprint', 'e48f1dcd1517d3df', $function$
-- A hash of a model's functions and triggers as they are now, and of which of its columns exist.
create or replace function rowhook.fingerprint(handler text, model text, target regclass, columns text[]) returns text
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select md5(concat_ws(' ',
    (select string_agg(rowhook.source_hash(id), ' ' order by id::text) from rowhook.generated() g
      where g.handler = fingerprint.handler),
    (select string_agg(pg_get_triggerdef(oid) || tgenabled::text, ' ' order by tgrelid::regclass::text, tgname)
      from rowhook.triggers_of(model) where tgrelid = target or tgenabled <> 'O'),
    (select string_agg(attname, ' ' order by attname)
      from pg_attribute where attrelid = target and attname::text = any (columns))
  ))
$$;
$function$);$part$;

execute $part$
select rowhook.define('handler_note', '06b82ca55cb77a73', $function$
-- What `create_triggers` recorded for the model with this first function.
create or replace function rowhook.handler_note(wanted text) returns jsonb
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select obj_description(oid, 'pg_proc')::jsonb
      || coalesce((select record from rowhook.shapes where handler = wanted order by at desc limit 1), '{}')
    from pg_proc where proname = wanted::name and pronamespace = 'rowhook_triggers'::regnamespace
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('model_note', 'c09f1acf73e44f62', $function$
create or replace function rowhook.model_note(model text) returns json
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.handler_note('on_' || left(regexp_replace(lower(model collate "C"), '[^a-z0-9]+', '_', 'g'), 36) || '_' ||
    left(encode(sha256(convert_to(model, 'UTF8')), 'hex'), 8));
end $$;
$function$);$part$;

execute $part$
select rowhook.define('facts_hold', '7368fe9ab88afb5f', $function$
-- Whether the catalog still gives the answers that a model's steps were compiled with.
create or replace function rowhook.facts_hold(note json) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.ask_catalog(array(select json_array_elements_text(note -> 'facts')))
    = array(select json_array_elements_text(note -> 'answers'));
exception when syntax_error_or_access_rule_violation or sqlstate '55R01' then
  return false;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('models', 'd3941536c0e4787f', $function$
-- The installed models. `intact` is false once a trigger or a function was altered, or a column lost.
-- `fitted` is false after a schema-only restore, once an enum has lost a value, or a key, an index or a type has changed that a step
-- was compiled for.
-- `new_partitions` lack the statement triggers. A `quick` look leaves `fitted` out, which costs the most.
create or replace function rowhook.models(quick boolean default false)
returns table (handler text, model text, digest text, intact boolean, fitted boolean, new_partitions text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select handler, note ->> 'model', note ->> 'digest',
    coalesce(note ->> 'fingerprint' = rowhook.fingerprint(handler, note ->> 'model', target,
      array(select json_array_elements_text(note -> 'columns'))), false),
    case when not quick then rowhook.handler_note(handler) ? 'shape' and rowhook.facts_hold(note) and not exists (
      select from rowhook.missing_values(target, (
        select jsonb_object_agg(name, rowhook.labels(note ->> 'model', name)) from json_array_elements_text(note -> 'columns') as name
      ))
    ) end,
    array(
      select relid::text from pg_partition_tree(target)
      where exists (select from rowhook.triggers_of(note ->> 'model') where tgrelid = target and tgtype & 1 = 0)
        and not exists (select from rowhook.triggers_of(note ->> 'model') where tgrelid = relid and tgtype & 1 = 0)
      order by 1
    )
  from rowhook.generated() join pg_proc on oid = id and proname = handler::name,
    lateral (select obj_description(oid, 'pg_proc')::json) as comment (note),
    to_regclass(note ->> 'table') as target
$$;
$function$);$part$;

execute $part$
select rowhook.define('advice', '014dffa6497930f7', $function$
-- What the user should know about a model's tables as they are now. Each ends in its remedy.
create or replace function rowhook.advice(model text) returns text[]
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  select array(
    select distinct warning from unnest(rowhook.ask_catalog(array(select json_array_elements_text(note -> 'advice')))) as warning
    where warning is not null
    union all
    select format('The enum of %s.%I lacks the value %L, which the model names, so no hook will meet it. '
      'Add it to the enum, or take it out of the Drizzle table and the conditions', target, name, value)
    from rowhook.missing_values(target, (note -> 'values')::jsonb)
    union all
    select format('%s is a partition of %s, which has no model, so a new partition would not be heard. '
      'Declare %2$s as a Drizzle table, and put the model on that', target, pg_partition_root(target))
    where pg_partition_root(target) <> target and not exists (
      select from pg_partition_ancestors(target) where relid <> target and relid = any (rowhook.hooked_tables())
    )
  )
  from rowhook.model_note(model) as note, to_regclass(note ->> 'table') as target
$$;
$function$);$part$;

execute $part$
select rowhook.define('connect', '958d3ee98b43f349', $function$
-- Stores the endpoint. Calls are signed with every secret, so one can be replaced without a gap.
create or replace function rowhook.connect(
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
    -- A link address has no /drain to ring.
    wake = case when excluded.transport = 'link' and settings.wake = 'http' then 'notify' else settings.wake end;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('set_wake', '40ac93c7e1aa0035', $function$
-- Chooses how a commit wakes delivery: 'notify', 'http' (pg_net calls /drain) or 'none'.
create or replace function rowhook.set_wake(mode text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  insert into rowhook.settings (wake) values (mode) on conflict (one) do update set wake = mode
$$;
$function$);$part$;

execute $part$
select rowhook.define('endpoint', '689ed25012441b4c', $function$
-- The one way to the keys and the address, so this is where the writer's debug output is turned off.
-- That lasts until the transaction ends.
create or replace function rowhook.endpoint() returns rowhook.settings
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
$function$);$part$;

execute $part$
select rowhook.define('sign', '4f72ac7fdaaacc92', $function$
-- Standard Webhooks signatures of `content`, one for each key.
create or replace function rowhook.sign(keys bytea[], content text) returns text[]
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
$function$);$part$;

execute $part$
select rowhook.define('innermost_type', '1cfc7288c6baa1d8', $function$
-- What is left of a type without its domains and arrays.
create or replace function rowhook.innermost_type(type oid) returns oid
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce((
    select rowhook.innermost_type(coalesce(nullif(typbasetype, 0), typelem)) from pg_type
    where oid = type and (typbasetype <> 0 or typinput = 'array_in'::regproc)
  ), type);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('labels', 'a677debdf57065dd', $function$
-- The values that a column's enum had when the triggers were made or, after a schema-only restore,
-- those that the model names. Immutable, like `fit`.
create or replace function rowhook.labels(model text, name text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array(
    select jsonb_path_query(note, case when note ? 'shape'
      then '$.shape.columns[*] ? (@.name == $name).values[*].name'::jsonpath
      else '$.values.keyvalue() ? (@.key == $name).value[*]' end, jsonb_build_object('name', name)) #>> '{}'
    from to_jsonb(rowhook.model_note(model)) as note
  )
$$;
$function$);$part$;

execute $part$
select rowhook.define('enum_guards', '80b3ec84811c105f', $function$
-- Renaming an enum's value makes no plan stale, so these statements look at each row: a value that is
-- new may be one that the conditions know by another name.
create or replace function rowhook.enum_guards(model text, target regclass, columns text[], row_names text[]) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(format(
    'if %s.%I is not null and not array[%1$s.%2$I]::text[] <@ rowhook.labels(%L, %2$L) '
    'then perform rowhook.check_labels(%3$L, _part, %2$L); end if;',
    row_name, item ->> 'name', model), ' '), '')
  from jsonb_array_elements(rowhook.shape(target) -> 'columns') as item, unnest(row_names) as row_name
  where item ? 'values' and item ->> 'name' = any (columns)
$$;
$function$);$part$;

execute $part$
select rowhook.define('check_labels', 'dc8d27ee79c02daa', $function$
create or replace function rowhook.check_labels(model text, target regclass, name text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.misfit(model, format('the enum of "%s" no longer has the value %L', name, label))
  from pg_attribute join pg_type base on base.oid = rowhook.innermost_type(atttypid) and base.typtype = 'e',
    unnest(rowhook.labels(model, name)) as label
  where attrelid = target and attname = check_labels.name::name
    and not exists (select from pg_enum where enumtypid = base.oid and enumlabel = label::name);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('missing_values', '719a3f738024573a', $function$
-- Those of the `known` values, listed by column, that the column's enum lacks.
create or replace function rowhook.missing_values(target regclass, known jsonb) returns table (name text, value text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select item ->> 'name', label
  from jsonb_array_elements(rowhook.shape(target) -> 'columns') as item,
    jsonb_array_elements_text(known -> (item ->> 'name')) as label
  where not item -> 'values' @> jsonb_build_array(jsonb_build_object('name', label))
$$;
$function$);$part$;

execute $part$
select rowhook.define('record', 'bd1700d4db8d91b9', $function$
-- Records attempts of one listener that ended alike. Lists in `report` are array literals.
create or replace function rowhook.record(report jsonb, outcome text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  changes bigint[] := report ->> 'changes';
  keys text[] := report ->> 'keys';
  written bigint[] := report ->> 'written';
  durations integer[] := report ->> 'durations';
begin
  if cardinality(changes) >= 64 then
    insert into rowhook.history_packs (id, hashes, count, attempt, model, event, listener, outcome, changes, keys, written, durations)
    select max(nextval('rowhook.history_records')), array_agg(hashtext(coalesce(key, ''))), count(*),
      (report -> 'attempt')::integer, report ->> 'model', report ->> 'event', report ->> 'listener', outcome,
      changes, keys, written, durations
    from unnest(keys) as key;
  else
    insert into rowhook.history_packs (id, hash, count, attempt, model, event, listener, outcome, changes, keys, written, durations)
    select nextval('rowhook.history_records'), hashtext(coalesce(key, '')), 1,
      (report -> 'attempt')::integer, report ->> 'model', report ->> 'event', report ->> 'listener', outcome,
      array[change], array[key], array[write], array[duration]
    from unnest(changes, keys, written, durations) as record (change, key, write, duration);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('history_of', 'e98186f192cee591', $function$
-- The records of one row, oldest first.
create or replace function rowhook.history_of(model text, key text) returns table (
  event text, listener text, outcome text, attempt integer, change bigint,
  written_at timestamptz, ended_at timestamptz, duration interval
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select event, listener, outcome, attempt, changes[place], to_timestamp(written[place] / 1000.0), at,
    durations[place] * interval '1 ms'
  from (
    select * from rowhook.history_packs p where hash = hashtext(key) and p.model = history_of.model
    union all
    select * from rowhook.history_packs p where hash is null and p.model = history_of.model and hashtext(key) = any (hashes)
    offset 0
  ) as packs, unnest(array_positions(keys, key)) as place
  order by at, id, place
$$;
$function$);$part$;

execute $part$
select rowhook.define('prune_history', 'e3a2ca2d6a46e9a5', $function$
-- Deletes some of what is too old or too much. It waits for nobody.
create or replace function rowhook.prune_history() returns void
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
$function$);$part$;

execute $part$
select rowhook.define('set_history', 'ff40dda33731ead0', $function$
-- Keeps records for this long, and this many of them. With 0 for either, none are kept.
create or replace function rowhook.set_history(age interval default '7 days', records bigint default 500000) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if (age between '0' and '1000 years' and records >= 0) is not true then
    raise 'Cannot keep % records of history for %: neither may be negative or null, or the age over 1000 years', records, age
      using errcode = 'invalid_parameter_value';
  end if;
  perform rowhook.lock_queue();
  update rowhook.queue set history_age = age, history_size = case when age > '0' then records else 0 end where one;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('holding', '118d9f53430c450b', $function$
create or replace function rowhook.holding(owner bigint) returns rowhook.holdings
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  latest rowhook.holdings;
begin
  select * into latest from rowhook.holdings where holder = owner order by version desc limit 1;
  latest.holder := owner;
  latest.ids := coalesce(latest.ids, case owner when 0 then '{[0,)}' else '{}' end::int8multirange);
  return latest;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('store_holding', '49774933ebc6fde0', $function$
create or replace function rowhook.store_holding(changed rowhook.holdings) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  delete from rowhook.holdings where holder = changed.holder and version = changed.version;
  insert into rowhook.holdings (holder, ids, drawn, xact)
  select changed.holder, changed.ids, changed.drawn, changed.xact where changed.ids <> '{}';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('held', 'e2911c744a26166d', $function$
-- The ids that workers hold, without those of `apart_from`.
create or replace function rowhook.held(apart_from bigint default 0) returns int8multirange
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(range_agg((rowhook.holding(id)).ids), '{}') from rowhook.workers where id > 0 and id <> apart_from
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('changes_in', '917280c1ba5a7e0d', $function$
-- The first changes whose ids are among `ids`.
create or replace function rowhook.changes_in(ids int8multirange, most integer default null)
returns table (id bigint, at timestamptz, key bigint, targets text[])
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return query select c.* from unnest(ids) as span, lateral (
    select c.id, c.at, c.key, c.targets from rowhook.changes c
    where c.id >= lower(span) and c.id < coalesce(upper(span), 9223372036854775807) order by c.id limit most
  ) as c limit most;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('spans', '0c70de18da1477ea', $function$
-- These ids, which are in order, as ranges.
create or replace function rowhook.spans(ids bigint[]) returns int8multirange
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  if ids[cardinality(ids)] - ids[1] + 1 = cardinality(ids) then
    return int8multirange(int8range(ids[1], ids[cardinality(ids)], '[]'));
  end if;
  return (select coalesce(range_agg(int8range(id, id + 1)), '{}') from unnest(ids) as id);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('find_strays', 'b5602acd23e0bbf2', $function$
-- Finds changes that the search for new ones would pass over, as after a restore that reset ids.
create or replace function rowhook.find_strays() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  untaken rowhook.holdings := rowhook.holding(0);
  strays bigint[] := array(select id from rowhook.changes_in('{[0,)}' - untaken.ids - rowhook.held()));
begin
  if strays <> '{}' then
    untaken.ids := untaken.ids + rowhook.spans(strays);
    perform rowhook.store_holding(untaken);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('unpack', '08b368f25538e1c8', $function$
-- Turns what `owner` holds of these rows, and these changes, into deliveries. They stay leased to
-- it, so it need not know.
create or replace function rowhook.unpack(owner bigint, keys bigint[], ids bigint[], queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  held int8multirange := (rowhook.holding(owner)).ids;
begin
  if held = '{}' then
    return;
  end if;
  keys := keys || array(select key from rowhook.changes where id = any (ids) and key is not null);
  perform rowhook.line_up(array_agg(id), owner, queue) from rowhook.changes_in(held)
  where key in (select unnest(keys)) or id in (select unnest(ids)) having count(*) > 0;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('take', '84549b09bc2bfa15', $function$
-- Takes the oldest changes. `taker` gets those that it can run at once, which are those whose
-- targets are all among `quick` and whose row nobody else is busy with. The rest are lined up.
--
-- `still_held` is what it has left of earlier batches. `drawn_before` is the last id that was
-- drawn before this transaction got its own, if that is known.
create or replace function rowhook.take(
  taker bigint, quota integer, quick text[], still_held int8multirange, drawn_before bigint,
  queue rowhook.queue, out taken integer, out leased int8multirange, out waiting_since timestamptz
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  untaken rowhook.holdings := rowhook.holding(0);
  own rowhook.holdings := rowhook.holding(taker);
  -- Read ahead of the search, which then sees all that those transactions wrote.
  settled boolean := pg_snapshot_xmin(pg_current_snapshot()) > untaken.xact;
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  others int8multirange := rowhook.held(taker);
  now timestamptz := rowhook.now();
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
    array_agg(old_key) filter (where old_key <> key), array_agg(key) filter (where old_key <> key), min(at)
  into ids, keys, waiting, busy_keys, old_keys, new_keys, waiting_since
  from (
    select id, at, key, old_key, targets, not targets <@ quick or targets = '{}' or token is not null
      or old_key is not null or key is null and at > now
      or (select true from rowhook.deliveries d where d.lane = c.key limit 1) is not null
      or aliased and (select true from rowhook.aliases a where a.key = c.key) is not null as waits
    from unnest(untaken.ids) as span, lateral (
      select id, at, key, old_key, targets, token from rowhook.changes
      where id >= lower(span) and id < coalesce(upper(span), 9223372036854775807) order by id limit quota
    ) as c limit quota
  ) as oldest;
  taken := coalesce(cardinality(ids), 0);
  leased := rowhook.spans(ids);
  if taken = 0 then
    return;
  end if;

  -- Ids that rolled back, or whose transaction is still open, remain as gaps until they are settled.
  untaken.ids := untaken.ids - leased;
  if settled then
    untaken.ids := untaken.ids - int8multirange(int8range(0, least(untaken.drawn, ids[taken]), '[]'));
  end if;
  if settled is not false or untaken.xact > pg_current_xact_id() and drawn_before is not null then
    untaken.drawn := drawn_before;
    untaken.xact := case when drawn_before is not null then pg_current_xact_id() end;
  end if;
  -- While a long transaction keeps gaps from being settled, the oldest are searched as one.
  untaken.ids := untaken.ids + coalesce((
    select int8multirange(int8range(lower(untaken.ids), upper(span)))
    from unnest(untaken.ids) as span order by span desc offset 500 limit 1
  ), '{}') - leased - own.ids - others;
  perform rowhook.store_holding(untaken);

  if others <> '{}' then
    busy_keys := busy_keys || array(select key from rowhook.changes_in(others) intersect select unnest(keys));
  end if;
  if waiting is not null or busy_keys <> '{}' then
    busy_keys := busy_keys || old_keys;
    perform rowhook.unpack(id, busy_keys, '{}', queue) from rowhook.workers where id > 0;
    waiting := array(
      select id from unnest(ids, keys) as c (id, key)
      where id in (select unnest(waiting)) or key in (select unnest(busy_keys))
    );
    leased := leased - rowhook.spans(waiting);
    if old_keys is not null then
      joined := rowhook.join_lanes(old_keys, new_keys);
    end if;
    perform rowhook.line_up(waiting, 0, queue);
    perform rowhook.wake(joined, '{}') where joined is not null;
  end if;
  own.ids := own.ids * still_held + leased;
  perform rowhook.store_holding(own);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('keep_freed_memory', '35dde7cbc657dae2', $function$
-- glibc gives freed memory back to the system until a process has once freed a large block, so each
-- batch would fault its pages in anew. Immutable, so that a call runs once, when it is planned.
create or replace function rowhook.keep_freed_memory() returns integer
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select length(repeat(' ', 1500000))
$$;
$function$);$part$;

execute $part$
select rowhook.define('load_changes', '7326c1358e5af0f2', $function$
-- What a worker needs to run these changes. What many have in common comes once, and the rest as
-- lists, which are far cheaper to read than rows. Rows of over `most` bytes are left out.
create or replace function rowhook.load_changes(ids int8multirange, most integer) returns table (
  model text, layout text, targets text[], actor text[], chain text,
  changes text, keys text, times text, large_sizes json, olds json, news json
)
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set enable_sort = off set plan_cache_mode = force_generic_plan as $$
declare
  unused integer := rowhook.keep_freed_memory();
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
$function$);$part$;

execute $part$
select rowhook.define('load_deliveries', 'f17855ed9bfd6ea2', $function$
-- The same for claimed deliveries.
create or replace function rowhook.load_deliveries(ids bigint[], most integer) returns table (
  change double precision, lane bigint, token uuid, attempts integer, failures integer, listener text, event text,
  model text, layout text, size double precision, actor text[], chain text, memory text, at double precision,
  throttled_ms double precision, largest_batch integer, call bigint, old text, new text
)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select change, lane, token, attempts, failures, listener, event, model, layout, size, actor, chain, memory,
    date_part('epoch', at) * 1000,
    case when throttled_at is not null then date_part('epoch', rowhook.now() - throttled_at) * 1000 end,
    largest_batch, call, case when size <= most then old end, case when size <= most then new end
  from rowhook.deliveries,
    lateral (select coalesce(octet_length(old), 0)::float8 + coalesce(octet_length(new), 0)) as s (size)
  where id = any (ids) order by id
$$;
$function$);$part$;

execute $part$
select rowhook.define('load_rows', '1a9baef52cafdf7e', $function$
-- The rows of a change that was too large to be loaded with the others.
create or replace function rowhook.load_rows(holder bigint, wanted bigint, name text, heard text) returns table (old text, new text)
language sql stable set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
  select old, new from rowhook.changes where id = wanted
  union all
  select old, new from rowhook.deliveries
  where worker = holder and worker <> 0 and change = wanted and listener = name and event = heard
$$;
$function$);$part$;

execute $part$
select rowhook.define('equal_beyond_text', '81cae1d5f8e2ed07', $function$
-- Whether values of these columns can be equal and yet have different texts, as 'Bob' and 'bob' of
-- a citext, or 1.0 and 1.00. It is false too if a type has no hash function to tell that by.
create or replace function rowhook.equal_beyond_text(target regclass, columns text[]) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  nulls text;
begin
  select string_agg(format('(null::%s).%I', target, attname), ', ') into nulls
  from pg_attribute join pg_type t on t.oid = atttypid
  left join pg_collation c on c.oid = attcollation
  where attrelid = target and attname::text = any (columns)
  having bool_or(not coalesce(collisdeterministic, true) or typtype <> 'e' and not (
    coalesce(nullif(typbasetype, 0), atttypid) = any ('{bool,int2,int4,int8,text,varchar,uuid,bytea,date,time,timestamp,timestamptz}'::regtype[])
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
$function$);$part$;

execute $part$
select rowhook.define('key_of', 'b720f05ab829cc80', $function$
-- The `key` of a change that no trigger saw, as the model's triggers would have made it.
create or replace function rowhook.key_of(model text, key record) returns bigint
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  note json := rowhook.model_note(model);
begin
  if rowhook.equal_beyond_text(to_regclass(note ->> 'table'), array(select json_array_elements_text(note -> 'key'))) then
    return hash_record_extended(key, hashtextextended(rowhook.first_name(model), 0));
  end if;
  return hashtextextended(rowhook.first_name(model) || key::text, 0);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('has_deferrable_key', '3869e26cd04cc37a', $function$
create or replace function rowhook.has_deferrable_key(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_constraint where contype in ('p', 'u') and condeferrable
      and (conrelid = target or conrelid in (select relid from pg_partition_tree(target)))
  )
$$;
$function$);$part$;

execute $part$
select rowhook.define('renumber_at_commit', 'eee03a86c874d4d5', $function$
-- Under a deferrable key, a transaction may take a key before the row that has it is gone, so ids
-- are in commit order only if they are drawn once the key has been checked.
create or replace function rowhook.renumber_at_commit() returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  insert into rowhook.renumberings (after_id)
  values (coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0)) on conflict do nothing;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('renumber', '51281d771bb6838d', $function$
-- Fires twice. The first time it only puts itself behind the checks that are waiting.
create or replace function rowhook.renumber() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set jit = off as $$
declare
  place tid;
begin
  if not NEW.requeued then
    set constraints rowhook.renumber deferred;
    update rowhook.renumberings set requeued = true where ctid = NEW.ctid;
    return null;
  end if;
  for place in select ctid from rowhook.changes where id > NEW.after_id and xact = NEW.xact order by id loop
    update rowhook.changes set id = default where ctid = place;
  end loop;
  delete from rowhook.renumberings where ctid = NEW.ctid;
  return null;
end $$;

drop trigger if exists requeue on rowhook.renumberings;
create constraint trigger requeue after insert on rowhook.renumberings
deferrable initially deferred for each row execute function rowhook.renumber();
drop trigger if exists renumber on rowhook.renumberings;
create constraint trigger renumber after update on rowhook.renumberings
deferrable initially deferred for each row execute function rowhook.renumber();
$function$);$part$;

execute $part$
select rowhook.define('now', 'e55fcbe14470c0a5', $function$
-- The clock of all that is scheduled. The testing kit replaces it.
create or replace function rowhook.now() returns timestamptz
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return clock_timestamp();
end $$;
$function$);$part$;

execute $part$
select rowhook.define('lock_queue', 'f14829f4c8ef7d89', $function$
-- Lines change under this one lock, each time within a single statement, so no race can leave a
-- line without a head and no stalled client can keep the lock.
create or replace function rowhook.lock_queue() returns rowhook.queue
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
$function$);$part$;

execute $part$
select rowhook.define('wake', '50071cb2356d19a0', $function$
-- Makes the heads of these lines due, forgets aliases of emptied lanes, and counts the heads.
-- `former` has the ids of the lines' last heads, where known, past which the search can start.
create or replace function rowhook.wake(lanes bigint[], lines text[], former bigint[] default '{}') returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  joined bigint[] := '{}';
  woken integer;
begin
  -- A line that was joined from two can have two heads.
  if exists (select from rowhook.aliases where key is not null) then
    joined := array(
      select touched from unnest(lanes) as touched
      where (select true from rowhook.aliases where lane = touched limit 1)
    );
  end if;
  update rowhook.deliveries set due = greatest(now, rested_at)
  where due is null and id = any (array(
    select head.id from unnest(lanes, lines, former) as touched (lane, line, former), lateral (
      select id from rowhook.deliveries d
      where d.lane = touched.lane and d.line = touched.line
        and d.id > case when touched.lane = any (joined) then 0 else coalesce(touched.former, 0) end
      order by id limit 1
    ) as head
  ));
  get diagnostics woken = row_count;
  if joined <> '{}' then
    delete from rowhook.aliases where lane = any (array(
      select touched from unnest(joined) as touched
      where (select true from rowhook.deliveries where lane = touched limit 1) is null
    ));
  end if;
  return woken;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('set_aside', 'a2247f7ca6714522', $function$
-- Moves each listener's deliveries in the matching lane to its side line.
create or replace function rowhook.set_aside(lanes bigint[], listeners text[]) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.deliveries set line = listener where id = any (array(
    select moved.id from (select distinct * from unnest(lanes, listeners)) as pair (lane, listener), lateral (
      select id from rowhook.deliveries d
      where d.lane = pair.lane and d.line = '' and d.listener = pair.listener offset 0
    ) as moved
  ));
  return rowhook.wake(lanes || lanes, listeners || array_fill(''::text, array[cardinality(lanes)]));
end $$;
$function$);$part$;

execute $part$
select rowhook.define('lane_size', '4ac0abebe85c80b5', $function$
-- How many deliveries and aliases a lane has, counting no further than `most` of each.
create or replace function rowhook.lane_size(target bigint, most bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return (select count(*) from (select from rowhook.deliveries where lane = target limit most) as some_of)
    + (select count(*) from (select from rowhook.aliases where lane = target limit most) as some_of);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('join_lanes', '14cb64d9c83ec871', $function$
-- Joins the lanes of each old and new key, and gives those that remain. Joining too much only
-- costs parallelism, so this is also right when keys are swapped or used again.
create or replace function rowhook.join_lanes(old_keys bigint[], new_keys bigint[]) returns bigint[]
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
      coalesce((select lane from rowhook.aliases where key = old_keys[i]), old_keys[i]),
      coalesce((select lane from rowhook.aliases where key = new_keys[i]), new_keys[i])
    ];
    continue when pair[1] = pair[2];
    -- The smaller lane moves, or shifting a run of keys by one would move all of them each time.
    most := 1;
    loop
      sizes := array[rowhook.lane_size(pair[1], most), rowhook.lane_size(pair[2], most)];
      exit when least(sizes[1], sizes[2]) < most;
      most := most * 8;
    end loop;
    if sizes[1] < sizes[2] then
      pair := array[pair[2], pair[1]];
    end if;
    if least(sizes[1], sizes[2]) > 0 then
      update rowhook.aliases set lane = pair[1] where lane = pair[2];
      update rowhook.deliveries set lane = pair[1] where lane = pair[2];
      mixed := mixed || pair[1];
    end if;
    insert into rowhook.aliases values (pair[2], pair[1]);
    joined := joined || pair[1];
  end loop;

  -- A listener with a side line in one of two lanes has all of its deliveries there in both.
  perform rowhook.set_aside(array_agg(touched), array_agg(line))
  from (select distinct unnest(mixed)) as lanes (touched),
    lateral (select distinct line from rowhook.deliveries where lane = touched and line > '') as aside
  having count(*) > 0;
  return array(select distinct unnest(joined));
end $$;
$function$);$part$;

execute $part$
select rowhook.define('line_up', 'dc0a50e57c01569a', $function$
-- Moves changes to the ends of their rows' lines, as one delivery for each listener. They are
-- leased to `holder`, unless that is 0.
create or replace function rowhook.line_up(ids bigint[], holder bigint, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  stem text := coalesce((select w.stem from rowhook.workers w where id = holder), gen_random_uuid());
  aliased boolean := exists (select from rowhook.aliases where key is not null);
  bursts bigint[];
  earlier_keys bigint[];
begin
  with removed as (
    delete from rowhook.changes where id = any (ids) returning *
  ), kinds as materialized (
    -- A worker makes the same token for a change that it holds.
    select target, split_part(target, ' ', 1) as event, listener,
      overlay(overlay(left(encode(sha256(convert_to(stem || target, 'UTF8')), 'hex'), 20)
        placing '4' from 13) placing '8' from 17) as prefix,
      (queue.options -> listener ->> 'debounce')::integer * interval '1 ms' as debounce
    from (select distinct unnest(targets) from removed) as t (target),
      lateral (select substr(target, strpos(target, ' ') + 1) collate "C") as l (listener)
  ), fanned as materialized (
    select c.*, position, event, listener, prefix, lane,
      case when holder = 0 and c.token is null and event not in ('deleted', 'forceDeleted', 'trashed', 'restored')
        then debounce end as debounce,
      (select true from rowhook.deliveries d where d.lane = found.lane limit 1) is not null as in_use
    from removed c, unnest(targets) with ordinality as t (target, position) join kinds using (target), lateral (
      select coalesce(case when aliased then (select lane from rowhook.aliases a where a.key = c.key) end, c.key) as lane
      offset 0
    ) as found
  ), lined as (
    select *, case when listener <> all (queue.in_turn) or in_use and (
      select true from rowhook.deliveries d where d.lane = f.lane and d.line = f.listener limit 1
    ) then listener else '' end as line
    from fanned f
  ), headed as (
    select *, lane is null or row_number() over (partition by lane, line order by id, position) = 1
      and not (in_use and (
        select true from rowhook.deliveries d where d.lane = l.lane and d.line = l.line limit 1
      ) is not null) as head
    from lined l
  ), added as (
    insert into rowhook.deliveries (change, at, due, rested_at, key, lane, worker, token, line, listener, event,
      model, layout, old, new, actor, chain, memory)
    select id, at, case when head then coalesce(at + debounce, at) end, at + debounce, key, lane, holder,
      coalesce(token, (prefix || lpad(to_hex(id), 12, '0'))::uuid),
      line, listener, event, model, layout, old, new, actor, chain, memory
    from headed order by id, position
    returning id, change, due, rested_at
  )
  select array_agg(a.id order by a.id), array_agg(coalesce(c.old_key, c.key) order by a.id) into bursts, earlier_keys
  from added a join removed c on c.id = a.change where a.rested_at is not null and a.due is null;
  perform rowhook.merge_bursts(bursts, earlier_keys) where bursts is not null;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('chain', 'bf5bc22bfe3b83a2', $function$
-- The listeners that led to this transaction, one a line. Stops a loop across transactions.
create or replace function rowhook.chain() returns text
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
$function$);$part$;

execute $part$
select rowhook.define('stop_loop', '80ef144bc491ff6e', $function$
create or replace function rowhook.stop_loop(reached text, chain text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  raise 'Rowhook stopped a loop after %: %', reached,
    replace(btrim(concat_ws(E'\n', chain, current_setting('rowhook.stack', true)), E'\n'), E'\n', ' > ')
    using errcode = '54R01',
      hint = 'Give one of these hooks a condition such as "changed", or write with withoutEvents.';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('check_depth', 'd5de580f66055c0b', $function$
-- No role can reset the trigger depth. The settings are only for the message.
create or replace function rowhook.check_depth() returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  if pg_trigger_depth() > 50 then
    perform rowhook.stop_loop('50 nested triggers', current_setting('rowhook.chain', true));
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('find_note', 'b3cf8307153c88e0', $function$
-- The ctid of a topic's note, which is made empty if there is none.
create or replace function rowhook.find_note(wanted text) returns tid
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
$function$);$part$;

execute $part$
select rowhook.define('note', '63a6672baf408cd4', $function$
create or replace function rowhook.note(topic text) returns text
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  place tid := rowhook.find_note(topic);
begin
  return (select body from rowhook.row_notes where ctid = place);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('set_note', '77d3b39cd0f35e25', $function$
create or replace function rowhook.set_note(topic text, new_body text) returns void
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
$function$);$part$;

execute $part$
select rowhook.define('discard_note', '5b1f76947cbf3d46', $function$
create or replace function rowhook.discard_note() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set enable_tidscan = on set jit = off as $$
begin
  delete from rowhook.row_notes where ctid = NEW.ctid;
  return null;
end $$;

drop trigger if exists discard_note on rowhook.row_notes;
create constraint trigger discard_note after insert or update on rowhook.row_notes
deferrable initially deferred for each row execute function rowhook.discard_note();
$function$);$part$;

execute $part$
select rowhook.define('topic', '631f537b97a4cd5d', $function$
-- A topic of its own for each model and trigger depth, so that a nested write leaves it alone.
create or replace function rowhook.topic(kind text, model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return concat(kind, '_', to_hex(hashtextextended(model, 0)), '_', pg_trigger_depth());
end $$;
$function$);$part$;

execute $part$
select rowhook.define('status', '28360fb6b92ee435', $function$
-- For each listener: its state, what waits for it, and how long the oldest of that has been due.
create or replace function rowhook.status() returns table (
  listener text, state text, pending bigint, running bigint, retrying bigint, dead bigint,
  lag_seconds double precision
)
language sql stable set search_path = pg_catalog, pg_temp as $$
  with queue as (
    select coalesce(max(attended), '{}') as attended, coalesce(max(paused), '{}') as paused from rowhook.queue
  ), items (listener, kind, at) as (
    select substr(target, strpos(target, ' ') + 1),
      case when id <@ (select rowhook.held()) then 'running' else 'pending' end, at
    from rowhook.changes, unnest(targets) as target
    union all
    select listener collate "default",
      case when worker <> 0 then 'running' when failures > 0 then 'retrying' else 'pending' end, at
    from rowhook.deliveries where not done
    union all
    select listener, 'dead', null from rowhook.dead_letters
    union all
    select unnest(attended || paused), null, null from queue
  )
  select listener,
    case when listener = any (paused) then 'paused' when listener = any (attended) then 'active' else 'parked' end,
    count(*) filter (where kind = 'pending'), count(*) filter (where kind = 'running'),
    count(*) filter (where kind = 'retrying'), count(*) filter (where kind = 'dead'),
    greatest(0, date_part('epoch', rowhook.now() - min(at)))
  from items, queue group by listener, attended, paused order by listener
$$;
$function$);$part$;

execute $part$
select rowhook.define('pause', 'd52a3bb86ff50417', $function$
-- Keeps a listener's changes waiting, without holding up other listeners.
create or replace function rowhook.pause(listener text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.lock_queue();
  update rowhook.queue set paused = array_remove(paused, listener) || listener where one;
$$;
$function$);$part$;

execute $part$
select rowhook.define('resume', '6ab9941ef7502b69', $function$
create or replace function rowhook.resume(listener text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  update rowhook.queue set paused = array_remove(paused, listener),
    attended = array_remove(attended, listener) || listener
  where listener = any (paused);
  select rowhook.ring();
$$;
$function$);$part$;

execute $part$
select rowhook.define('retry_dead', 'ea377aa64b1aeeb7', $function$
-- Queues dead letters again, oldest first, behind their rows' pending changes. Null matches all.
create or replace function rowhook.retry_dead(ids bigint[] default null, listener text default null) returns bigint
language sql set search_path = pg_catalog, pg_temp as $$
  with revived as (
    delete from rowhook.dead_letters d
    where (ids is null or id = any (ids)) and (retry_dead.listener is null or d.listener = retry_dead.listener)
    returning *
  ), queued as (
    insert into rowhook.changes (key, model, targets, layout, old, new, actor, token, memory)
    select lane, model, array[event || ' ' || revived.listener], layout, old, new, actor, token, memory
    from revived order by id
    returning 1
  )
  select count(*) from queued
$$;
$function$);$part$;

execute $part$
select rowhook.define('discard_dead', 'bb2133b089c8790e', $function$
create or replace function rowhook.discard_dead(ids bigint[] default null, listener text default null) returns bigint
language sql set search_path = pg_catalog, pg_temp as $$
  with discarded as (
    delete from rowhook.dead_letters d
    where (ids is null or id = any (ids)) and (discard_dead.listener is null or d.listener = discard_dead.listener)
    returning 1
  )
  select count(*) from discarded
$$;
$function$);$part$;

execute $part$
select rowhook.define('discard_parked', 'bcda7eb80eefab6f', $function$
-- Deletes what is parked for a listener that is paused, or gone for good.
create or replace function rowhook.discard_parked(name text) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  queue rowhook.queue := rowhook.lock_queue();
  ids bigint[];
  waiting bigint;
begin
  if name = any (queue.attended) and name <> all (queue.paused) then
    raise 'Cannot discard the changes of "%": the listener is active', name
      using errcode = 'object_in_use', hint = 'Remove or pause the listener first.';
  end if;
  ids := array(select id from rowhook.deliveries where listener = name and worker + 0 = 0);
  perform rowhook.finish(ids, 0, false);
  -- Also what no worker has taken in yet.
  with matching as (
    select id, array_agg(target) as gone from rowhook.changes, unnest(targets) as target
    where substr(target, strpos(target, ' ') + 1) = name and not id <@ (select rowhook.held()) group by id
  ), updated as (
    update rowhook.changes c set targets = array(select t from unnest(targets) as t where t <> all (gone))
    from matching m where c.id = m.id returning cardinality(gone) as count
  )
  select coalesce(sum(count), 0) into waiting from updated;
  return cardinality(ids) + waiting;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('raise_outage', 'db305f7d336ac25a', $function$
-- Fails the write with 53R01. PostgREST would answer that with a 503, on which it flushes its pool
-- for every table, so there the code goes in the body of a 500.
create or replace function rowhook.raise_outage(message text, hint text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  -- Supabase's storage sets these too, and its GraphQL shows an error's message itself.
  if current_setting('request.method', true) <> ''
    and coalesce(current_setting('storage.operation', true), '') = ''
    and current_setting('request.path', true) is distinct from '/rpc/graphql'
  then
    raise using errcode = 'PGRST', detail = '{"status":500,"headers":{}}',
      message = json_build_object('code', '53R01', 'message', message, 'hint', hint);
  end if;
  raise using errcode = '53R01', message = message, hint = hint;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('unreachable', 'e0cd80791f8d2fda', $function$
create or replace function rowhook.unreachable(cause text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.raise_outage('Rowhook cannot run the hooks of this write: ' || cause,
    'Check that the runtime is up, or run "rowhook doctor".');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('describe_failure', '35238d352d74117d', $function$
-- Names a transport's error in our own words, since its words can hold the address.
create or replace function rowhook.describe_failure(error text, started timestamptz, timeout_ms integer) returns text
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
$function$);$part$;

execute $part$
select rowhook.define('time_to_wait', '58988ec59b4b4f9e', $function$
-- How long a call may wait, so that the statement can still end before its own timeout. A writer
-- chooses that timeout, so a runtime always gets half a second before it counts as away.
create or replace function rowhook.time_to_wait(timeout_ms integer) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  allowed float8 := date_part('epoch', current_setting('statement_timeout')::interval) * 1000;
  remaining float8 := allowed - date_part('epoch', clock_timestamp() - statement_timestamp()) * 1000;
begin
  -- There is no timeout, or one that has not run since the command began.
  if remaining <= 0 then
    return timeout_ms;
  end if;
  return least(timeout_ms, greatest(500, remaining - least(500, allowed / 4)));
end $$;
$function$);$part$;

execute $part$
select rowhook.define('pause_to_retry', '4149e08758c7a531', $function$
-- Pauses before a second try, unless too little time would be left for it.
create or replace function rowhook.pause_to_retry(deadline timestamptz) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if clock_timestamp() + interval '200 ms' > deadline then
    return false;
  end if;
  perform pg_sleep(0.1);
  return true;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('send_or_allow', '5e5af833d8f1053f', $function$
-- The first reply for a model that lets writes through an outage, or null in one. After one failure
-- the command calls no more for such models. A note holds that failure and the models that were
-- warned of it. The setting only spares other commands a look at the note.
create or replace function rowhook.send_or_allow(model text, cause text, endpoint rowhook.settings, body text)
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
      perform rowhook.refuse(reply) where reply ? 'error';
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
$function$);$part$;

execute $part$
select rowhook.define('new_listener', '43de9b8fdb583c18', $function$
-- A listener that was given no name is called after its model and its event.
create or replace function rowhook.new_listener(renames jsonb, model text, listener text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when starts_with(listener, model || '.')
    then concat(rowhook.new_name(renames, 'model', model), '.', parts[1], rowhook.new_name(renames, 'event', parts[2]), parts[3])
    else listener end
  from regexp_match(substr(listener, length(model) + 2), '^(before-|after-)?([^/]*)(.*)$') as parts
$$;
$function$);$part$;

execute $part$
select rowhook.define('await_workers', 'd10bd2929616c80f', $function$
-- Locks the queue at a moment when no worker holds one of the model's changes, since it would report
-- that under the former names.
create or replace function rowhook.await_workers(wanted text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  give_up timestamptz := clock_timestamp() + interval '2 s';
begin
  loop
    begin
      perform rowhook.rescue(rowhook.lock_queue());
      exit when not exists (select from rowhook.changes where model = wanted and id <@ (select rowhook.held()))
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
$function$);$part$;

execute $part$
select rowhook.define('rename_in_outbox', '30aee9bb59582e56', $function$
create or replace function rowhook.rename_in_outbox(note jsonb, target regclass, renames jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  former text := note ->> 'model';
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
        from unnest(stored.targets) with ordinality as listed (pair, place),
          split_part(pair, ' ', 1) as event, substr(pair, length(event) + 2) as listener
        order by place
      )
    ) where model = former and layout = stored.layout and targets = stored.targets;
  end loop;

  update rowhook.deliveries set line = rowhook.new_listener(renames, former, line) where model = former and line <> '';
  foreach home in array '{rowhook.deliveries, rowhook.dead_letters}'::regclass[] loop
    for stored in execute format('select distinct layout, event, listener from %s where model = $1', home) using former loop
      execute format('update %s set (model, layout, event, listener) = ($1, $2, $3, $4) '
        'where (model, layout, event, listener) = ($5, $6, $7, $8 collate "C")', home)
      using present, rowhook.renamed_layout(stored.layout, renames), rowhook.new_name(renames, 'event', stored.event),
        rowhook.new_listener(renames, former, stored.listener), former, stored.layout, stored.event, stored.listener;
    end loop;
  end loop;

  update rowhook.history_packs set model = present where model = former and former <> present;
  update rowhook.queue set paused = array(select distinct rowhook.new_listener(renames, former, name) from unnest(paused) as name),
    keys = (keys - former) || jsonb_strip_nulls(jsonb_build_object(present, (
      select jsonb_agg(rowhook.new_name(renames, 'column', name)) from jsonb_array_elements_text(keys -> former) as name
    )))
  where one;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('finish', '191f498cb5e1e006', $function$
-- Deletes deliveries, as dead letters if `dead`, and wakes those behind them.
create or replace function rowhook.finish(ids bigint[], holder bigint, dead boolean) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  lanes bigint[];
  lines text[];
  heads bigint[];
begin
  if dead then
    insert into rowhook.dead_letters (id, change, at, lane, token, attempts, listener, event, model,
      layout, old, new, actor, memory, errors)
    select id, change, at, lane, token, attempts, listener, event, model, layout, old, new, actor, memory, errors
    from rowhook.deliveries where id = any (ids) and worker + 0 = holder;
  end if;
  with removed as (
    delete from rowhook.deliveries where id = any (ids) and worker + 0 = holder returning id, lane, line, due
  )
  select array_agg(lane), array_agg(line), array_agg(case when due is not null then id else 0 end)
  into lanes, lines, heads from removed where lane is not null;
  return case when lanes is null then 0 else rowhook.wake(lanes, lines, heads) end;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('strike_off', '7661748f8f7a0d05', $function$
-- Strikes a target off changes that a worker holds, and counts them.
create or replace function rowhook.strike_off(ids bigint[], target text) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  struck integer;
  more integer;
  last bigint := ids[1] + cardinality(ids) - 1;
  in_a_row boolean := false;
begin
  -- A backlog's ids follow each other, and one scan finds them in half the time.
  if cardinality(ids) > 64 then
    in_a_row := ids = array(select generate_series(ids[1], last));
  end if;
  if in_a_row then
    delete from rowhook.changes where id between ids[1] and last and targets <@ array[target] and targets <> '{}';
  else
    delete from rowhook.changes where id = any (ids) and targets <@ array[target] and targets <> '{}';
  end if;
  get diagnostics struck = row_count;
  if struck < cardinality(ids) then
    update rowhook.changes set targets = array_remove(targets, target) where id = any (ids) and target = any (targets);
    get diagnostics more = row_count;
    -- Another listener's commit may have struck its own target off in between.
    delete from rowhook.changes where id = any (ids) and targets = '{}' and more > 0;
    struck := struck + more;
  end if;
  return struck;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('deliveries_of', '9c27033c519edc07', $function$
-- The ids of a worker's deliveries of these changes. Each is looked up by itself, since for a list
-- the planner may choose to read all that the worker has ever held.
create or replace function rowhook.deliveries_of(holder bigint, changes bigint[], report jsonb) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return array(
    select id from unnest(changes) as wanted, lateral (
      select id from rowhook.deliveries
      where worker = holder and worker <> 0 and change = wanted
        and listener = report ->> 'listener' and event = report ->> 'event' offset 0
    ) as held
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('complete', '26d17236d78ac04e', $function$
-- The fence: the last statement of a listener's transaction, which fails unless it may commit.
-- `done` is [{listener, event, changes, history}]. It tells whether they must be reported as well,
-- since rows in `deliveries` are only marked here.
create or replace function rowhook.complete(holder bigint, done jsonb) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_bitmapscan = off
set plan_cache_mode = force_generic_plan as $$
declare
  report jsonb;
  ids bigint[];
  missing integer;
  marked integer;
  in_lines boolean := false;
begin
  for i in 0..jsonb_array_length(done) - 1 loop
    report := done -> i;
    ids := report ->> 'changes';
    -- To lock several beside an exchange could deadlock.
    if i = 0 and (cardinality(ids) > 1 or jsonb_array_length(done) > 1) then
      perform rowhook.lock_queue();
    end if;
    missing := cardinality(ids) - rowhook.strike_off(ids, concat(report ->> 'event', ' ', report ->> 'listener'));
    if missing > 0 then
      ids := rowhook.deliveries_of(holder, ids, report);
      update rowhook.deliveries d set done = true where id = any (ids) and worker + 0 = holder and not d.done;
      get diagnostics marked = row_count;
      if marked < missing then
        raise 'A change is no longer leased to worker %', holder using errcode = '55R02';
      end if;
      in_lines := true;
    end if;
    perform rowhook.record(report, 'done') where report ? 'keys';
  end loop;
  return in_lines;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('succeed', '8ec476a1b468fbf9', $function$
-- Ends deliveries that succeeded, given as for `complete`, and counts those that it woke.
create or replace function rowhook.succeed(holder bigint, done jsonb) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  report jsonb;
  ids bigint[];
  ended integer;
  woken integer := 0;
begin
  for i in 0..jsonb_array_length(done) - 1 loop
    report := done -> i;
    ids := report ->> 'changes';
    ended := rowhook.strike_off(ids, concat(report ->> 'event', ' ', report ->> 'listener'));
    if ended < cardinality(ids) then
      ids := rowhook.deliveries_of(holder, ids, report);
      woken := woken + rowhook.finish(ids, holder, false);
      ended := ended + cardinality(ids);
    end if;
    -- A report that is sent again after a broken connection ends nothing.
    perform rowhook.record(report, 'done') where ended > 0 and report ? 'keys';
  end loop;
  return woken;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('add_error', '9cad4f2a5aaf8000', $function$
-- Keeps the first error, which is often the cause, and the latest nine.
create or replace function rowhook.add_error(errors jsonb, attempt integer, message text) returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select case when jsonb_array_length(errors) >= 10 then errors - 1 else coalesce(errors, '[]') end ||
    jsonb_build_object('attempt', attempt, 'at', clock_timestamp(), 'error', message)
$$;
$function$);$part$;

execute $part$
select rowhook.define('undone', 'd5cb32b33b75bfb8', $function$
-- Locks deliveries against a listener's commit that is still on its way, finishes those whose
-- commit did arrive, and gives the rest.
create or replace function rowhook.undone(ids bigint[], holder bigint) returns bigint[]
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  finished bigint[];
  rest bigint[];
begin
  select array_agg(id) filter (where done), array_agg(id) filter (where not done) into finished, rest
  from (select id, done from rowhook.deliveries where id = any (ids) and worker + 0 = holder for update) as held;
  perform rowhook.finish(finished, holder, false) where finished is not null;
  return coalesce(rest, '{}');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('fail', '94ca2ed03ada074d', $function$
-- Records attempts that did not succeed, and counts the deliveries that it woke. An `outcome` of
-- 'retry' or 'dead' is a failure. 'throttled' waits and 'again' does not, and neither counts.
create or replace function rowhook.fail(holder bigint, failures jsonb, queue rowhook.queue) returns integer
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  now timestamptz := rowhook.now();
  report jsonb;
  outcome text;
  counts integer;
  failed rowhook.deliveries;
  dead bigint[];
  lanes bigint[];
  listeners text[];
begin
  perform rowhook.unpack(holder, '{}', array(select (r -> 'change')::bigint from jsonb_array_elements(failures) r), queue);
  for i in 0..jsonb_array_length(failures) - 1 loop
    report := failures -> i;
    outcome := report ->> 'outcome';
    counts := (outcome in ('retry', 'dead'))::integer;
    select * into failed from rowhook.deliveries
    where worker = holder and worker <> 0 and change = (report -> 'change')::bigint
      and listener = report ->> 'listener' and event = report ->> 'event';
    continue when not found or rowhook.undone(array[failed.id], holder) = '{}';
    -- The report comes a second time, and the worker never saw the answer that gave it the retry.
    if failed.attempts + 1 <> (report -> 'attempt')::integer then
      update rowhook.deliveries set worker = 0 where id = failed.id;
      continue;
    end if;
    update rowhook.deliveries d set attempts = attempts + counts, failures = d.failures + counts, crashes = 0,
      errors = case counts when 1 then rowhook.add_error(errors, attempts + 1, report ->> 'error') else errors end,
      memory = report ->> 'memory', largest_batch = (report ->> 'largest_batch')::integer,
      throttled_at = coalesce(throttled_at, case outcome when 'throttled' then now end),
      worker = case outcome when 'dead' then holder else 0 end,
      due = coalesce(now + (report ->> 'retry_ms')::float8 * interval '1 ms', due)
    where id = failed.id;
    perform rowhook.record(report, outcome) where report ? 'keys';
    if outcome = 'dead' then
      dead := dead || failed.id;
    elsif outcome <> 'again' and failed.line = '' and failed.lane is not null then
      lanes := lanes || failed.lane;
      listeners := listeners || (failed.listener collate "default");
    end if;
  end loop;
  return case when dead is null then 0 else rowhook.finish(dead, holder, true) end +
    case when lanes is null then 0 else rowhook.set_aside(lanes, listeners) end;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('release', '1b77209da7a6081b', $function$
-- Takes back all that a worker holds, except `kept`, whose entries are "<change> <event> <listener>".
-- After a crash, it counts against each delivery that may have been running.
create or replace function rowhook.release(holder bigint, kept text[], crashed boolean, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  ids bigint[];
begin
  perform rowhook.unpack(holder, '{}', array(
    select id from rowhook.changes_in((rowhook.holding(holder)).ids), unnest(targets) as target
    where concat(id, ' ', target) not in (select unnest(kept))
  ), queue);
  ids := rowhook.undone(array(
    select id from rowhook.deliveries
    where worker = holder and worker <> 0 and concat_ws(' ', change, event, listener) not in (select unnest(kept))
  ), holder);
  if crashed then
    update rowhook.deliveries set attempts = attempts + 1, crashes = crashes + 1,
      errors = rowhook.add_error(errors, attempts + 1, 'The worker died or stalled while it held this change')
    where id = any (ids) and due is not null;
    -- From the second crash on a delivery runs alone, so by the fourth it is the cause.
    perform rowhook.finish(array(select id from rowhook.deliveries where id = any (ids) and crashes + 0 >= 4), holder, true);
  end if;
  update rowhook.deliveries set worker = 0 where id = any (ids);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('has_relatives', '3a960e78be15451a', $function$
-- Immutable, like `fit`: attaching the table, or a partition to it, has the call planned anew.
create or replace function rowhook.has_relatives(target regclass) returns boolean
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select exists (select from pg_inherits where target in (inhrelid, inhparent))
$$;
$function$);$part$;

execute $part$
select rowhook.define('note_move', '0e5d664dcd10f9b7', $function$
-- Takes note if the row that is being updated at `place` no longer belongs in the partition `part`.
create or replace function rowhook.note_move(model text, part regclass, place tid, new_row record) returns void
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
$function$);$part$;

execute $part$
select rowhook.define('move_leaves', '7b835d54395cc29b', $function$
-- Whether the DELETE of this row is the first half of a move.
create or replace function rowhook.move_leaves(model text, part regclass, place tid) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('move', model);
  moving boolean := rowhook.note(topic) is not distinct from concat(part::oid, place);
begin
  perform rowhook.set_note(topic, case when moving then 'under way' end);
  return moving;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('move_arrives', 'fbe56f90ee27e6d4', $function$
-- Whether a move was under way, which is now over. It is asked of each INSERT.
create or replace function rowhook.move_arrives(model text) returns boolean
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
$function$);$part$;

execute $part$
select rowhook.define('may_move', 'a4f17580e2029586', $function$
-- For the SQL of a `deleting` hook: whether its row is only moving.
create or replace function rowhook.may_move(model text, target regclass) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  return rowhook.has_relatives(target) and rowhook.note(rowhook.topic('move', model)) is not null;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('postpone', 'dc4746344243942d', $function$
create or replace function rowhook.postpone(list text, depth integer, item text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  last text[] := string_to_array(current_setting(list, true), ' ');
  place bigint := coalesce(last[2]::bigint, 0) + 1;
  added tid;
begin
  if place = 1 then
    set constraints rowhook.work_is_done deferred;
  end if;
  insert into rowhook.postponed values (list, last[1]::tid, place, depth, item) returning ctid into added;
  last[1] := set_config(list, concat(added, ' ', place), true);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('take_postponed', '2623a9fd66902a1f', $function$
-- Removes and gives, oldest first, the items of the statement that is ending and of its cascades.
create or replace function rowhook.take_postponed(wanted text) returns table (item text)
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_tidscan = on
set jit = off as $$
declare
  next tid := nullif(split_part(current_setting(wanted, true), ' ', 1), '');
  least_depth integer := pg_trigger_depth() - 1;
  taken record;
  places tid[] := '{}';
  rest bigint;
begin
  while next is not null loop
    select previous, place into taken from rowhook.postponed
    where ctid = next and list = wanted and depth >= least_depth and place = coalesce(rest, place);
    exit when not found;
    places := array_append(places, next);
    next := taken.previous;
    rest := taken.place - 1;
  end loop;
  if rest is not null then
    perform set_config(wanted, coalesce(next || ' ' || rest, ''), true);
    return query
      with removed as (delete from rowhook.postponed p where ctid = any (places) returning p.place, p.item)
      select removed.item from removed order by removed.place;
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('check_work_is_done', '4ab856235cda0070', $function$
create or replace function rowhook.check_work_is_done() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp set enable_seqscan = off
set enable_tidscan = on set jit = off as $$
begin
  if exists (select from rowhook.postponed where ctid = NEW.ctid) then
    raise 'Rowhook could not finish the hooks of a statement, since % was changed while it ran', NEW.list
      using errcode = '38R01',
        hint = 'Keep RESET ALL, SET CONSTRAINTS and set_config(''rowhook.…'') out of triggers and functions that a write calls.';
  end if;
  return null;
end $$;

drop trigger if exists work_is_done on rowhook.postponed;
create constraint trigger work_is_done after insert on rowhook.postponed
deferrable initially deferred for each row execute function rowhook.check_work_is_done();
$function$);$part$;

execute $part$
select rowhook.define('misses_statements', '051975f20044f450', $function$
-- Whether a statement can write to this table or partition without firing the model's statement
-- trigger, as after a partition was added. Its rows then cannot wait for the statement's end.
create or replace function rowhook.misses_statements(part regclass, trigger_name text) returns boolean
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
$function$);$part$;

execute $part$
select rowhook.define('publish', '3a27b53835ffcb8e', $function$
-- Queues a named event. Its listeners default to those that the last install recorded.
-- A listener passes on the `writer` of its change, which is believed only of a worker's session.
create or replace function rowhook.publish(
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
    writer := rowhook.actor();
  end if;
  insert into rowhook.changes (at, targets, new, actor, chain)
  select clock_timestamp() + make_interval(secs => delay_ms / 1000),
    array(select event || ' ' || listener from unnest(listeners) as listener),
    payload, writer, rowhook.chain()
  where listeners <> '{}';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('emit', 'd8e024f3bcc1efe1', $function$
create or replace function rowhook.emit(event text, payload jsonb default 'null', delay interval default '0')
returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.publish(event, coalesce(payload::text, 'null'), coalesce(date_part('epoch', delay), 0) * 1000)
$$;
$function$);$part$;

execute $part$
select rowhook.define('enqueue', '39a807f343153230', $function$
-- Queues a model's event that no trigger saw.
create or replace function rowhook.enqueue(
  model text, layout text, targets text[], old_row record, new_row record, key record
) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.pinned('text'));
begin
  perform rowhook.check_caller('fire');
  insert into rowhook.changes (key, model, targets, layout, old, new, actor, chain)
  values (rowhook.key_of(model, key), model, targets, layout, old_row::text,
    new_row::text, rowhook.actor(), rowhook.chain());
  perform rowhook.apply_settings(earlier);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('receive', '406e9709de517fe4', $function$
-- Queues the change in a stock Database Webhook. `triggered` says that the table has Rowhook's own
-- triggers too, and `attended` that a ring or a running worker will deliver the change.
create or replace function rowhook.receive(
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
$function$);$part$;

execute $part$
select rowhook.define('run', '602fab5ae31b6470', $function$
-- Runs a hook's statement. `wanted` is null, or 'rows' or 'named' to get the result as JSON.
-- Its caller has pinned the settings.
create or replace function rowhook.run(statement text, wanted text, time_zone text) returns text
language plpgsql set search_path = pg_catalog, pg_temp set TimeZone = 'UTC' as $$
declare
  result refcursor;
  item record;
  line text;
  lines text[] := '{}';
  size bigint := 0;
  heading text := '"names":[],"kinds":[]';
begin
  perform set_config('search_path', rowhook.hook_path(), true), set_config('TimeZone', coalesce(time_zone, 'UTC'), true);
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
$function$);$part$;

execute $part$
select rowhook.define('quiet', '2cbbd9f1b6315ab0', $function$
-- Turns events off for these tables, or for all, until unquiet() or the end of the transaction.
create or replace function rowhook.quiet(variadic tables regclass[] default '{}') returns void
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
$function$);$part$;

execute $part$
select rowhook.define('unquiet', '21b162a6277d77ef', $function$
-- Undoes the latest quiet() of this transaction.
create or replace function rowhook.unquiet() returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
  select rowhook.check_caller('end a quiet write');
  delete from rowhook.quiet_scopes where xact = pg_current_xact_id() and id = (
    select max(id) from rowhook.quiet_scopes where xact = pg_current_xact_id()
  )
$$;
$function$);$part$;

execute $part$
select rowhook.define('is_quiet', 'f8726c81b6b68e24', $function$
create or replace function rowhook.is_quiet(target regclass) returns boolean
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
$function$);$part$;

execute $part$
select rowhook.define('shape', 'b996cce81efc4cf4', $function$
-- A table's columns and their enums' values. Each has an `id` that a rename leaves as it is.
create or replace function rowhook.shape(target regclass) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select jsonb_build_object('oid', target::oid, 'columns', coalesce(jsonb_agg(
    jsonb_strip_nulls(jsonb_build_object('id', attnum, 'name', attname, 'type', base, 'values', (
      select jsonb_agg(jsonb_build_object('id', enumsortorder, 'name', enumlabel) order by enumsortorder)
      from pg_enum where enumtypid = base
    ))) order by attnum), '[]'))
  from pg_attribute join pg_type t on t.oid = atttypid, rowhook.innermost_type(atttypid) as base
  where attrelid = target and attnum > 0
$$;
$function$);$part$;

execute $part$
select rowhook.define('pair_names', 'c394bf9b6461f76a', $function$
-- Pairs the items of two such lists: by name, or by id where one name has gone and the other is new.
-- A restore from a dump has numbered the items afresh.
create or replace function rowhook.pair_names(earlier jsonb, later jsonb, restored boolean) returns table (was jsonb, now jsonb)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select was, now
  from jsonb_array_elements(earlier) with ordinality as listed (was, place), jsonb_array_elements(later) as now
  where was -> 'name' = now -> 'name'
    or now -> 'id' = case when restored then to_jsonb(place) else was -> 'id' end
      and not later @> jsonb_build_array(was - '{id,type,values}'::text[])
      and not earlier @> jsonb_build_array(now - '{id,type,values}'::text[])
$$;
$function$);$part$;

execute $part$
select rowhook.define('last_note', '7b86caffa17c62fe', $function$
-- What `create_triggers` recorded when it last put triggers on this table, under whatever name.
create or replace function rowhook.last_note(handler text, target regclass) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select note || jsonb_build_object('handler', g.handler)
  from (select distinct s.handler from rowhook.shapes s) as g, rowhook.handler_note(g.handler) as note
  where (g.handler = last_note.handler or to_regclass(note ->> 'table') is distinct from target)
    and exists (select from rowhook.triggers_of(note ->> 'model') where tgrelid = target and tgparentid = 0)
  order by g.handler = last_note.handler desc limit 1
$$;
$function$);$part$;

execute $part$
select rowhook.define('renames_since', 'b6a03ceb5a675124', $function$
-- `events` gives the column and the value of each status event.
create or replace function rowhook.renames_since(note jsonb, model text, target regclass, events jsonb) returns jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select was, now, restored
    from rowhook.shape(target) as shape, lateral (select shape -> 'oid' <> note #> '{shape,oid}') as moved (restored),
      rowhook.pair_names(note #> '{shape,columns}', shape -> 'columns', restored)
    where note -> 'columns' ? (was ->> 'name')
  ), labels as (
    select c.was -> 'name' as old_column, c.now -> 'name' as new_column, v.was -> 'name' as was, v.now -> 'name' as now
    from columns c, rowhook.pair_names(c.was -> 'values', c.now -> 'values', restored) as v
    where restored or c.was -> 'type' = c.now -> 'type'
  )
  select coalesce(jsonb_agg(jsonb_strip_nulls(to_jsonb(found))), '[]') from (
    select 'model', note -> 'model', to_jsonb(model), null::jsonb
    union all
    select 'column', was -> 'name', now -> 'name', null from columns
    union all
    select 'value', was, now, new_column from labels
    union all
    select 'event', to_jsonb(earlier.key), to_jsonb(later.key), null
    from jsonb_each(note -> 'events') as earlier join columns c on c.was -> 'name' = earlier.value -> 0
    left join labels l on (old_column, l.was) = (earlier.value -> 0, earlier.value -> 1)
    join jsonb_each(events) as later on later.value = jsonb_build_array(c.now -> 'name', coalesce(l.now, earlier.value -> 1))
  ) as found (kind, was, now, "column")
  where was <> now
$$;
$function$);$part$;

execute $part$
select rowhook.define('new_name', '77a5504297da3db1', $function$
create or replace function rowhook.new_name(renames jsonb, kind text, name text, of_column text default null) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(min(entry ->> 'now'), name) from jsonb_array_elements(renames) as entry
  where entry ->> 'kind' = kind and entry ->> 'was' = name and entry ->> 'column' is not distinct from of_column
$$;
$function$);$part$;

execute $part$
select rowhook.define('join_renames', '053bd72445fefc5f', $function$
-- Both lists as one, oldest first, in which each former name leads straight to the present one.
create or replace function rowhook.join_renames(earlier jsonb, later jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_agg(jsonb_strip_nulls(entry || jsonb_build_object('column', owner,
    'now', rowhook.new_name(later, entry ->> 'kind', entry ->> 'now', owner))) order by place), '[]') || later
  from jsonb_array_elements(earlier) with ordinality as listed (entry, place),
    rowhook.new_name(later, 'column', entry ->> 'column') as owner
$$;
$function$);$part$;

execute $part$
select rowhook.define('follow_renames', 'ba2972a22ad38c61', $function$
-- Whoever stores names brings a function `rename_in_…` that takes these arguments. `note` is the
-- model's from before.
create or replace function rowhook.follow_renames(note jsonb, target regclass, renames jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  follower regproc;
begin
  for follower in
    select oid from pg_proc where pronamespace = 'rowhook'::regnamespace and proname like 'rename\_in\_%' order by proname
  loop
    execute format('select %s($1, $2, $3)', follower) using note, target, renames;
  end loop;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('first_name', '7ef64ebb5ff6cf67', $function$
-- The name that a model's keys are hashed with. It outlasts a rename, so that a row's changes from
-- before and after stay in order. Immutable as `fit` is.
create or replace function rowhook.first_name(model text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_path_query_first(rowhook.model_note(model)::jsonb, '$.renames[*] ? (@.kind == "model").was') #>> '{}', model)
$$;
$function$);$part$;

execute $part$
select rowhook.define('renamed_layout', '546b9cf75d904a7d', $function$
-- A layout with the present names, and with the former ones in an entry of its own.
create or replace function rowhook.renamed_layout(layout text, renames jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select (
    jsonb_agg(concat(kind, ' ', rowhook.new_name(renames, 'column', name)) order by place) filter (where kind <> '@renames')
    || to_jsonb('@renames ' || rowhook.join_renames((min(name) filter (where kind = '@renames'))::jsonb, renames)::text)
  )::text
  from jsonb_array_elements_text(layout::jsonb) with ordinality as listed (entry, place),
    split_part(entry, ' ', 1) as kind, substr(entry, length(kind) + 2) as name
$$;
$function$);$part$;

execute $part$
select rowhook.define('column_types', 'e7afcb18d00108ff', $function$
create or replace function rowhook.column_types(target regclass) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select md5(string_agg(concat_ws(' ', attnum, atttypid, atttypmod, attcollation), ' ' order by attnum))
  from pg_attribute where attrelid = target and attnum > 0
$$;
$function$);$part$;

execute $part$
select rowhook.define('sees_old_catalog', '81a68fe2f0414a07', $function$
-- Whether the transaction's snapshot may show the table or the model's triggers as they no longer are.
create or replace function rowhook.sees_old_catalog(model text, target regclass) returns boolean
language sql stable set search_path = pg_catalog, pg_temp as $$
  select current_setting('transaction_isolation') <> 'read committed' and (rowhook.model_note(model) is null or exists (
    select from (
      select xmax from pg_attribute where attrelid = target union all select xmax from pg_trigger where tgrelid = target
    ) as seen (ended_by)
    where age(ended_by) <= age(pg_snapshot_xmin(pg_current_snapshot())::xid)
  ))
$$;
$function$);$part$;

execute $part$
select rowhook.define('refresh_plans', '567dd812a2078fe3', $function$
-- Plans outlast a rollback, so their types are kept in what does too: a prepared statement. Until a
-- session has one, they are those of when the triggers were made.
create or replace function rowhook.refresh_plans(model text, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  keeper text := 'rowhook_types_' || target::oid;
  kept text := (select split_part(statement, '"', 2) from pg_prepared_statements where name = keeper);
  types text := case when rowhook.sees_old_catalog(model, target)
    then gen_random_uuid()::text else rowhook.column_types(target) end;
begin
  if types is distinct from coalesce(kept, rowhook.model_note(model) ->> 'types') then
    if kept is not null then
      execute 'deallocate ' || keeper;
    end if;
    execute format('prepare %s as select 1 as "%s"', keeper, types);
    discard plans;
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('follow_types', '6702649786abbe6a', $function$
-- Immutable, like `fit`, and so it runs only for a session's first write and after DDL.
create or replace function rowhook.follow_types(model text, target regclass) returns regclass
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.refresh_plans(model, target);
  return target;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('family', 'd28d5322d04f66fe', $function$
-- A condition keeps its meaning while its column's type stays in one family. For equality alone, all
-- types whose values have one text are one. Ahead of the write, a generated column has no value.
create or replace function rowhook.family(target regclass, name text, ordered boolean, before boolean) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select case
    when before and attgenerated <> '' then 'generated'
    when t.typcategory = 'A' then 'array'
    when not ordered and (base.typcategory in ('S', 'E', 'B') or base.typname in ('int2', 'int4', 'int8', 'uuid')) then 'plain'
    when base.typcategory = 'N' then 'number'
    when base.typname in ('date', 'timestamp', 'timestamptz') then 'moment'
    else base.typname::text end
  from pg_attribute join pg_type t on t.oid = atttypid join pg_type base on base.oid = rowhook.innermost_type(atttypid)
  where attrelid = target and attname = family.name::name
$$;
$function$);$part$;

execute $part$
select rowhook.define('check_conditions', '6b74becf00bc6811', $function$
-- Fails if a retype has left a column's conditions without their meaning. `was` is the family that
-- they were made for, and `literals` are what they read as the column's type. Immutable, like `fit`.
create or replace function rowhook.check_conditions(
  model text, target regclass, name text, ordered boolean, before boolean, was text, literals text[]
) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  present text := rowhook.family(target, name, ordered, before);
  type regtype := (
    select rowhook.innermost_type(atttypid) from pg_attribute where attrelid = target and attname = check_conditions.name::name
  );
  -- Whole numbers are of both these families, unless they were compared as text.
  fits boolean := present = was or case was || ' to ' || present
    when 'number to plain' then type = any ('{int2,int4,int8}'::regtype[])
    when 'plain to number' then literals <> '{}' else false end;
begin
  if fits and literals <> '{}' then
    begin
      execute format('select $1::%s[]', type) using literals;
    exception when data_exception then
      fits := false;
    end;
  end if;
  perform rowhook.misfit(model, format('a condition cannot test "%s" now that it is %s', name,
    case present when 'generated' then present when 'array' then 'an array' else type::text end))
  where not fits;
  return present;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('generated_advice', '0506f0a4de4794ea', $function$
create or replace function rowhook.generated_advice(target regclass, name text) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('%s.%I is generated after the before-hooks, so their conditions cannot see it. '
    'Test the columns that it is made of', target, name)
  where rowhook.family(target, name, false, true) = 'generated'
$$;
$function$);$part$;

execute $part$
select rowhook.define('rights', 'f4409e6a204cc2d9', $function$
-- The functions that are meant for other roles. 'public' ones tell or change only what is the
-- caller's own, and `allow` hands out the others.
create or replace function rowhook.rights() returns table (right_name text, function_name name)
language sql immutable set search_path = pg_catalog, pg_temp as $$
  values
    ('public', 'set_context'::name), ('public', 'writer'), ('public', 'layout'), ('public', 'kind'),
    ('quiet', 'quiet'), ('quiet', 'unquiet'),
    ('emit', 'emit'), ('emit', 'publish'),
    ('fire', 'enqueue')
$$;
$function$);$part$;

execute $part$
select rowhook.define('allow', 'b1933d9d44d6854f', $function$
-- Lets a role write quietly ('quiet'), emit named events ('emit') or queue model events ('fire').
create or replace function rowhook.allow(role name, variadic rights text[]) returns void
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
$function$);$part$;

execute $part$
select rowhook.define('rights_are_lost', 'd1b26b7e97029044', $function$
-- A restore without privileges opens every function to everyone, and nothing else would open this one.
create or replace function rowhook.rights_are_lost() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return has_function_privilege('public', 'rowhook.endpoint'::regproc, 'execute');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('check_caller', 'd071c4f5a7ae6df1', $function$
-- For the functions that `allow` hands out. Postgres has checked the grant, unless that is lost.
create or replace function rowhook.check_caller(action text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.rights_are_lost() and not pg_has_role((rowhook.actor())[1], current_user, 'usage') then
    raise 'Cannot % as %: the rights on schema rowhook are lost, as after a restore without them',
      action, (rowhook.actor())[1]
      using errcode = 'insufficient_privilege', hint = 'Run "rowhook install", and then rowhook.allow() again.';
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('missing_rights', '77a3c6059dd0bfa7', $function$
-- The statements that would put right what PUBLIC may use. Grants to named roles are the user's.
create or replace function rowhook.missing_rights() returns setof text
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
      pronamespace = 'rowhook_triggers'::regnamespace and prorettype <> 'trigger'::regtype
        or right_name is not distinct from 'public'
    )) as should (be_open)
  where pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace) and pg_has_role(proowner, 'usage')
    and has_function_privilege('public', p.oid, 'execute') <> be_open
    -- `allow` may have opened one to everyone on purpose.
    and (be_open or right_name is null or rowhook.rights_are_lost())
$$;
$function$);$part$;

execute $part$
select rowhook.define('repair_rights', 'e1d32bb068118938', $function$
create or replace function rowhook.repair_rights() returns integer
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
$function$);$part$;

execute $part$
select rowhook.define('bypasses_row_security', 'e8686f4bdf65dc55', $function$
create or replace function rowhook.bypasses_row_security() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return (select rolsuper or rolbypassrls from pg_roles where rolname = current_user);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('holds_for_all', '23bd124b70f45c89', $function$
-- Whether a policy's condition is true whatever the row: it, or one side of its OR, names no column
-- and is true just now.
create or replace function rowhook.holds_for_all(condition text) returns boolean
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
$function$);$part$;

execute $part$
select rowhook.define('hides_rows', '0508593b241a3269', $function$
-- Whether row security may keep rows from the current role in a 'select', 'update' or 'delete'.
create or replace function rowhook.hides_rows(target regclass, command text) returns boolean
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
$function$);$part$;

execute $part$
select rowhook.define('check_visible', 'e535f01b5a0e5334', $function$
create or replace function rowhook.check_visible(target regclass, variadic commands text[] default '{select}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if row_security_active(target) and exists (
    select from unnest(commands) as command where rowhook.hides_rows(target, command)
  ) then
    raise 'Row security would hide rows of % from a hook, which runs as %', target, current_user
      using errcode = '55R01', hint = format('Run: create policy rowhook on %s to %I using (true)', target, current_user);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('secured_tables_in', 'a4955d2dbbbed6e5', $function$
-- The tables with row security that a statement reads, also through views and functions, and what
-- it does to each. It goes by the names in the text, since Postgres has no way to ask. Its caller
-- gives the `schemas` on its search path.
create or replace function rowhook.secured_tables_in(statement text, schemas name[])
returns table (target regclass, commands text[])
language sql stable set search_path = pg_catalog, pg_temp set jit = off as $$
  with recursive texts (body, relation, lead) as (
    -- The statement's own strings are values. A function's may be SQL.
    select regexp_replace(statement, $re$("[^"]*")|\mE'(?:[^'\\]|\\.|'')*'|'[^']*'$re$, '\1', 'g') collate "C",
      null::oid, null::text collate "C"
    union
    select found.* from texts,
      regexp_matches(body, $re$(?x)
        (?: (\m(?:delete\s+from|from|join|update|using|table|merge\s+into)\M | ,) [\s(]* (?:only\s+)? )?  # what leads to a table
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
        select array(select oid from pg_namespace where nspname = any (case when names[1] is null then schemas else names[1:1] end))
      ) as searched (homes),
      lateral (
        select case when relkind = 'v' and (pg_has_role(relowner, 'usage') or reloptions::text ~ 'security_invoker=(t|on|y|1)')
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
$function$);$part$;

execute $part$
select rowhook.define('check_row_security', '0fe58d13622dde57', $function$
-- Refuses a statement from which row security would hide rows.
create or replace function rowhook.check_row_security(statement text, schemas name[] default pg_catalog.current_schemas(false))
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not rowhook.bypasses_row_security()
    and exists (select from pg_class where relrowsecurity and row_security_active(oid))
  then
    perform rowhook.check_visible(target, variadic commands) from rowhook.secured_tables_in(statement, schemas);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('pins', '83d3b666fc83b943', $function$
-- The one list of such settings, with the value that each gets. `protects` is 'secrets', 'text' for
-- those that shape a value's text, or 'sql' for those that only change the meaning of a query.
create or replace function rowhook.pins() returns table (name text, value text, protects text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  values
    -- Plans hold the keys as constants, and the http extension names its URL in a debug message.
    ('debug_print_parse', 'off', 'secrets'),
    ('debug_print_rewritten', 'off', 'secrets'),
    ('debug_print_plan', 'off', 'secrets'),
    ('client_min_messages', 'notice', 'secrets'),
    -- It would show a transport's own error, which holds the address, before we can catch that.
    ('exit_on_error', 'off', 'secrets'),

    ('DateStyle', 'ISO, ' || coalesce(substring(upper(rowhook.usual('DateStyle')) from '[DMY]{3}'), 'MDY'), 'text'),
    ('TimeZone', 'UTC', 'text'),
    ('IntervalStyle', 'postgres', 'text'),
    ('bytea_output', 'hex', 'text'),
    ('extra_float_digits', '1', 'text'),
    ('lc_monetary', rowhook.usual('lc_monetary'), 'text'),
    ('array_nulls', 'on', 'text'),
    ('xmloption', 'content', 'text'),
    ('quote_all_identifiers', 'off', 'text'),

    ('standard_conforming_strings', 'on', 'sql'),
    ('backslash_quote', 'safe_encoding', 'sql'),
    ('transform_null_equals', 'off', 'sql'),
    ('row_security', 'on', 'sql'),
    ('xmlbinary', 'base64', 'sql'),
    ('gin_fuzzy_search_limit', '0', 'sql'),
    ('lc_numeric', rowhook.usual('lc_numeric'), 'sql'),
    ('lc_time', rowhook.usual('lc_time'), 'sql'),
    ('default_text_search_config', rowhook.usual('default_text_search_config'), 'sql'),
    ('timezone_abbreviations', rowhook.usual('timezone_abbreviations'), 'sql'),
    ('pg_trgm.similarity_threshold', rowhook.usual('pg_trgm.similarity_threshold', '0.3'), 'sql'),
    ('pg_trgm.word_similarity_threshold', rowhook.usual('pg_trgm.word_similarity_threshold', '0.6'), 'sql'),
    ('pg_trgm.strict_word_similarity_threshold',
      rowhook.usual('pg_trgm.strict_word_similarity_threshold', '0.5'), 'sql')
$$;
$function$);$part$;

execute $part$
select rowhook.define('usual', 'e80bc566cd246b08', $function$
-- A setting as a new session of the installing role has it: what ALTER ROLE or ALTER DATABASE gave
-- it, or else `fallback`, or else its value at install.
--
-- Declared immutable, so that a session looks once, when it plans the call. Postgres itself reads
-- these defaults once a session.
create or replace function rowhook.usual(setting text, fallback text default null) returns text
language sql immutable set search_path = pg_catalog, pg_temp
set TimeZone from current set DateStyle from current set timezone_abbreviations from current
set lc_monetary from current set lc_numeric from current set lc_time from current
set default_text_search_config from current as $$
  select coalesce((
    select substr(entry, strpos(entry, '=') + 1) from pg_db_role_setting, unnest(setconfig) as entry
    where lower(split_part(entry, '=', 1)) = lower(setting)
      and setdatabase in (0, (select oid from pg_database where datname = current_database()))
      and setrole in (0, (select nspowner from pg_namespace where nspname = 'rowhook'))
    order by setrole = 0, setdatabase = 0 limit 1
  ), fallback, current_setting(setting))
$$;
$function$);$part$;

execute $part$
select rowhook.define('hook_path', '1e3b6a9d93cd6888', $function$
-- Where the SQL of hooks and steps finds names, and so do the triggers that it fires.
create or replace function rowhook.hook_path() returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.usual('search_path', 'public') || ', public, extensions, pg_temp'
$$;
$function$);$part$;

execute $part$
select rowhook.define('pinned', '9c89697a72ada1a0', $function$
-- Pairs of a name and a value. Immutable for the same reason as `usual`.
create or replace function rowhook.pinned(variadic kinds text[]) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, value]) from rowhook.pins() where protects = any (kinds)
$$;
$function$);$part$;

execute $part$
select rowhook.define('apply_settings', '4fd71599913b66b7', $function$
-- Changes the settings that differ, and gives their earlier values, which undo that.
create or replace function rowhook.apply_settings(pairs text[]) returns text[]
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
$function$);$part$;

execute $part$
select rowhook.define('pins_for', '1fc3e464ef2c1f38', $function$
-- The settings on which the text of these columns depends. A type that is not listed needs all.
create or replace function rowhook.pins_for(target regclass, columns text[]) returns table (name text, value text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select name, value from rowhook.pins() where protects = 'text' and exists (
    select from pg_attribute join pg_type t on t.oid = atttypid
    where attrelid = target and attname::text = any (columns) and case
      when typtype = 'e' then false
      when typnamespace <> 'pg_catalog'::regnamespace then true
      when typname in ('bool', 'int2', 'int4', 'int8', 'numeric', 'text', 'varchar', 'bpchar', 'uuid', 'json', 'jsonb') then false
      when typname in ('date', 'timestamp', 'timestamptz') then name in ('DateStyle', 'TimeZone')
      when typname in ('float4', 'float8') then name = 'extra_float_digits'
      else true
    end
  )
$$;
$function$);$part$;

execute $part$
select rowhook.define('is_tracing', 'ab4a0042d4b95565', $function$
-- A trace shows values and queries, so only the installing role's sessions get one.
create or replace function rowhook.is_tracing() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting('rowhook.trace', true) = 'on', false)
    and pg_has_role(session_user, current_user, 'member');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('trace', '98315157ce8a768b', $function$
-- `earlier` and `later` have the texts of the columns that it may assign.
create or replace function rowhook.trace(hook text, outcome text, earlier jsonb default '{}', later jsonb default '{}')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if rowhook.is_tracing() then
    raise notice '%', json_build_array(json_build_object(
      'hook', hook, 'row', 0, 'outcome', outcome, 'queries', '[]'::json, 'ms', 0, 'inTrigger', true,
      'set', (select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(later) where value <> earlier -> key)
    )) using errcode = '00R01';
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('route', '3e61f8230dccbac2', $function$
-- The URL of one of the runtime's routes. The address may end in a query, which pins a region.
create or replace function rowhook.route(address text, name text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return split_part(address, '?', 1) || '/' || name || coalesce('?' || nullif(split_part(address, '?', 2), ''), '');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('send_http', '44fb768572334721', $function$
create or replace function rowhook.send_http(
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
      or not coalesce(status in (502, 503), error ~* 'resolve|(failed to|n.t|not|ssl)[ _]connect|in connection to'::text);
    exit when not rowhook.pause_to_retry(deadline);
    wait_ms := greatest(1, date_part('epoch'::text, deadline - clock_timestamp()) * 1000::float8);
  end loop;
  perform rowhook.unreachable(failure);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('open_link', 'df1f5571d0efbd5b', $function$
-- Opens this session's link to "host:port", or to the same as a tls URL, which may end in "?root=file".
create or replace function rowhook.open_link(endpoint rowhook.settings) returns void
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
$function$);$part$;

execute $part$
select rowhook.define('send_link', '29feb25b261e5456', $function$
create or replace function rowhook.send_link(endpoint rowhook.settings, message text) returns text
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
$function$);$part$;

execute $part$
select rowhook.define('send', 'cf0b7975116a1a20', $function$
-- One signed round trip. The reply can hold SQL, so it counts only if it is signed for this call.
create or replace function rowhook.send(endpoint rowhook.settings, body text) returns jsonb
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
$function$);$part$;

execute $part$
select rowhook.define('ping', 'd50379b972f08f81', $function$
-- A test call. The reply tells the runtime's clock, models and listeners.
create or replace function rowhook.ping() returns jsonb
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.send(rowhook.endpoint(), '{"phase":"ping"}')
$$;
$function$);$part$;

execute $part$
select rowhook.define('triggers_of', '4cd5bf26f0dd3f24', $function$
-- The triggers of a model. Each has its name as the first argument.
create or replace function rowhook.triggers_of(model text) returns setof pg_trigger
language sql stable set search_path = pg_catalog, pg_temp as $$
  select t.* from pg_trigger t join pg_proc p on p.oid = tgfoid
  where pronamespace = 'rowhook_triggers'::regnamespace
    and position(convert_to(model, 'UTF8') || E'\\x00'::bytea in tgargs) = 1
$$;
$function$);$part$;

execute $part$
select rowhook.define('generated', '8b23c91d9d74e772', $function$
-- The generated functions, each with the name of its model's first. Those of version 12 are in
-- schema rowhook.
create or replace function rowhook.generated() returns table (id regprocedure, handler text)
language sql stable set search_path = pg_catalog, pg_temp as $$
  select oid, handler from pg_proc, substring(proname from '^(on_.*_[0-9a-f]{8})(?:_[a-z]+)?$') as handler
  where pronamespace in ('rowhook'::regnamespace, 'rowhook_triggers'::regnamespace) and handler is not null
$$;
$function$);$part$;

execute $part$
select rowhook.define('drop_triggers', '5c80ca63240b45e8', $function$
-- Drops a model's functions. That takes their triggers along even on a table that is not ours, such
-- as auth.users, which is why models share no trigger function.
create or replace function rowhook.drop_triggers(handlers text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  own regprocedure;
begin
  for own in select id from rowhook.generated() where handler = any (handlers) loop
    execute format('drop function %s cascade', own);
  end loop;
  delete from rowhook.shapes where handler = any (handlers);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('retain', '8af24c368eb51bec', $function$
-- Drops the triggers of every model that is not listed.
create or replace function rowhook.retain(handlers text[]) returns void
language sql set search_path = pg_catalog, pg_temp as $$
  select rowhook.drop_triggers(array(select handler from rowhook.generated() where handler <> all (handlers)))
$$;
$function$);$part$;

execute $part$
select rowhook.define('create_triggers', 'dee7a31b9f688a52', $function$
-- Creates a model's functions and triggers.
--
-- `functions` is a template for format(). It gets the results of the expressions in `facts`, with
-- which steps ask the catalog for the SQL that fits the table. `before` and `stored` list the
-- operations that have a function for that moment, and `postpones` says that some work waits for
-- the end of the statement. The expressions in `advice` give warnings, or null. `known_values` lists
-- by column the values that the model names, and `events` has each status event's column and value.
-- The functions in `pins_late` pin their settings themselves, for the rows that they do not let by.
create or replace function rowhook.create_triggers(
  handler text, model text, table_schema text, table_name text, columns text[], hidden text[], key text[],
  before text[], stored text[], pins_late text[], postpones boolean, guards_truncate boolean, facts text[],
  advice text[], known_values jsonb, events jsonb, functions text, digest text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp set check_function_bodies = off
set standard_conforming_strings = on set jit = off as $$
declare
  target regclass := (
    select oid from pg_class
    where oid = to_regclass(format('%I.%I', table_schema, table_name)) and relkind in ('r', 'p', 'f')
  );
  suffix text := right(handler, 8);
  earlier jsonb := rowhook.last_note(handler, target);
  renames jsonb := '[]';
  second text;
  answers text[];
  own regprocedure;
  pin record;
  operation text;
  part record;
  warning text;
begin
  if target is null then
    raise 'There is no table %.% for the model %', quote_ident(table_schema), quote_ident(table_name), model
      using errcode = '55R01', hint = 'Apply your migrations first, or correct the Drizzle table.';
  end if;
  perform rowhook.layout(target, columns, hidden);
  if earlier is not null then
    renames := rowhook.renames_since(earlier, model, target, events);
    perform rowhook.misfit(model, format('the value %L of "%s" is now %L', value, name, present))
    from rowhook.missing_values(target, known_values), rowhook.new_name(renames, 'value', value, name) as present
    where present <> value and not known_values -> name ? present;
    perform rowhook.follow_renames(earlier, target, renames) where renames <> '[]';
  end if;
  perform rowhook.drop_triggers(array[handler, earlier ->> 'handler']);
  -- A table and its partitions may have models of their own, whose triggers then meet on a partition.
  second := case when exists (
    select from pg_trigger
    where (tgrelid = target or tgrelid in (select relid from pg_partition_tree(target))) and tgname ~ '^(aa|zz)_rowhook_'
  ) then '_' || suffix else '' end;
  answers := rowhook.ask_catalog(facts);
  execute format(functions, variadic answers);
  -- Each pinned setting costs every write, so only those are pinned that the columns need.
  for own in select id from rowhook.generated() g where g.handler = create_triggers.handler loop
    for pin in select p.* from rowhook.pins_for(target, columns) p, pg_proc where oid = own and proname::text <> all (pins_late) loop
      execute format('alter function %s set %I = %L', own, pin.name, pin.value);
    end loop;
    perform rowhook.restrict(array[own::oid]);
  end loop;

  -- Triggers fire by name, so ours sees the row as the user's own leave it.
  if before <> '{}' and (rowhook.has_relatives(target) or (select relkind = 'p' from pg_class where oid = target)) then
    -- All three see a row that moves between partitions.
    before := '{insert,update,delete}';
  end if;
  foreach operation in array before loop
    execute format('create trigger %I before %s on %s for each row execute function rowhook_triggers.%I(%L)',
      'zz_rowhook_before_' || operation || second, operation, target, handler, model);
  end loop;

  -- An AFTER trigger fires when its statement ends, and by then other statements may have changed
  -- the row again. Its WHEN is tested the moment that the row is stored, so the work is done there.
  foreach operation in array stored loop
    execute format('grant execute on function rowhook_triggers.%I to public', handler || '_' || operation);
    execute format('create trigger %I after %s on %s for each row when (rowhook_triggers.%I(%s, current_user)) '
      'execute function rowhook_triggers.%I(%L)',
      'aa_rowhook_after_' || operation || second, operation, target, handler || '_' || operation,
      case operation when 'insert' then 'NEW.*, NEW.tableoid' when 'update' then 'OLD.*, NEW.*, NEW.tableoid' else 'OLD.*, OLD.tableoid' end,
      handler || '_finish', model);
  end loop;

  -- Partitions inherit row triggers, but not statement triggers.
  for part in
    select oid::regclass as name, relkind from pg_class
    where oid = target or oid in (select relid from pg_partition_tree(target))
  loop
    if postpones then
      execute format('create trigger %I after insert or update or delete on %s execute function rowhook_triggers.%I(%L)',
        'aa_rowhook_finish_' || suffix, part.name, handler || '_finish', model);
    end if;
    if guards_truncate and part.relkind <> 'f' then
      execute format('create trigger %I before truncate on %s execute function rowhook_triggers.%I(%L)',
        'aa_rowhook_truncate_' || suffix, part.name, handler || '_finish', model);
    end if;
  end loop;

  -- A comment, because it survives a schema-only dump.
  execute format('comment on function rowhook_triggers.%I() is %L', handler, json_build_object(
    'model', model, 'table', format('%I.%I', table_schema, table_name), 'key', key, 'digest', digest,
    'columns', columns, 'facts', facts, 'answers', answers, 'advice', advice, 'values', known_values, 'events', events,
    'fingerprint', rowhook.fingerprint(handler, model, target, columns)
  ));
  insert into rowhook.shapes (handler, record) values (handler, jsonb_build_object(
    'types', rowhook.column_types(target), 'shape', rowhook.shape(target),
    'renames', rowhook.join_renames(earlier -> 'renames', renames)
  ));
  foreach warning in array rowhook.advice(model) loop
    raise warning '%', warning using errcode = '01R03';
  end loop;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('refuse_truncate', 'ed3200bec2d91481', $function$
create or replace function rowhook.refuse_truncate(model text, target regclass) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not rowhook.is_quiet(target) then
    raise 'Cannot truncate %: that would pass by its delete hooks', model
      using errcode = 'feature_not_supported',
        hint = 'Use DELETE, or run rowhook.quiet() first in the same transaction.';
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('detach', '7209484a337e53e6', $function$
-- A migration that was generated for version 12 calls these two. If it finds this version, a later
-- release has installed already, and its triggers stand.
create or replace function rowhook.detach(handler text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise warning 'This migration of Rowhook is passed over for %: the database has a later version', handler
    using hint = 'Apply the later migrations too, or run "rowhook install".';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('attach', 'f5d30c053a525adc', $function$
create or replace function rowhook.attach(
  handler text, model text, table_schema text, table_name text, columns text[], hidden text[],
  before text[], before_watch text[], captures text[], capture_watch text[], calls text[],
  guards_delete boolean, runs_sql boolean, digest text
) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  execute format('drop function rowhook.%I', handler);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('propose', '4dbba93c7e0c2490', $function$
-- `proposal` has the proposed row and what `saving` replaced in it. Null forgets the last one.
create or replace function rowhook.propose(model text, proposal jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('proposal', model);
begin
  if proposal is not null or rowhook.has_proposal(model) then
    perform rowhook.set_note(topic, encode(sha256(convert_to(proposal::text, 'UTF8')), 'hex')),
      set_config('rowhook.values_of_' || topic, coalesce(proposal::text, ''), true);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('has_proposal', 'c4f7e512f7cadcd6', $function$
-- A quick look, which a writer can fool. `proposal` then refuses.
create or replace function rowhook.has_proposal(model text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting('rowhook.values_of_' || rowhook.topic('proposal', model), true), '') <> '';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('proposal', 'ca1781a8a084151e', $function$
create or replace function rowhook.proposal(model text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('proposal', model);
  proposal text := nullif(current_setting('rowhook.values_of_' || topic, true), '');
  hash text := rowhook.note(topic);
begin
  if hash is null then
    return null;
  elsif hash is distinct from encode(sha256(convert_to(proposal, 'UTF8')), 'hex') then
    raise 'Rowhook lost track of an upsert into %, since its settings were changed while it ran', model
      using errcode = '38R01', hint = 'Keep RESET ALL and set_config(''rowhook.…'') out of the statement.';
  end if;
  return proposal;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('kind', '6f43c4179b743411', $function$
-- How a driver would parse a type: number, boolean, json, bytes or text, with [] for arrays. A char is
-- text whose padding does not count.
create or replace function rowhook.kind(type oid) returns text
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
$function$);$part$;

execute $part$
select rowhook.define('layout', 'd2ef88c3605e58bc', $function$
-- The JSON list that names the fields of a row's text, as in ["number id", "text title"].
create or replace function rowhook.layout(target regclass, columns text[], hidden text[]) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  layout text;
  missing text;
  virtual text;
begin
  select json_agg(
      case when name = any (hidden) then 'hidden' else rowhook.kind(atttypid) end ||
      case when attgenerated <> '' then '* ' else ' ' end || name order by position
    ),
    string_agg(format('"%s"', name), ', ') filter (where attname is null),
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
$function$);$part$;

execute $part$
select rowhook.define('safe_json', '0064bea7c284006a', $function$
-- A row as JSON whose escapes are defused, since Postgres cannot take \u0000 apart again.
create or replace function rowhook.safe_json(value record) returns json
language plpgsql stable set search_path = pg_catalog, pg_temp set extra_float_digits = 3 as $$
begin
  return replace(to_json(value)::text, E'\\u', E'\\nu');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('unseen', '8f01ad9eb089e55a', $function$
-- Whether an update changes a column that the Drizzle table does not declare.
create or replace function rowhook.unseen(target regclass, known text[], old_row record, new_row record)
returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  others text[] := array(
    select attname::text from pg_attribute
    where attrelid = target and attnum > 0 and not attisdropped and attgenerated = ''
      and attname::text <> all (known)
  );
begin
  if others = '{}' then
    return false;
  end if;
  return exists (
    select from json_each(rowhook.safe_json(old_row)) as was
    join json_each(rowhook.safe_json(new_row)) as now using (key)
    where key = any (others) and was.value::text <> now.value::text
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('describe', 'b286d804df2e279b', $function$
-- The column names and kinds of a query's result, as JSON members, from one of its rows.
create or replace function rowhook.describe(sample record, named boolean) returns text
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
$function$);$part$;

execute $part$
select rowhook.define('refuse', '1d427f205cc85187', $function$
-- Raises the veto or the failure in a reply.
create or replace function rowhook.refuse(reply jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  error jsonb := reply -> 'error';
begin
  if error ->> 'code' = '53R01' then
    perform rowhook.raise_outage(error ->> 'message', 'Make the hook quicker, or raise --timeout.');
  elsif error ? 'detail' then
    raise using errcode = error ->> 'code', message = error ->> 'message',
      detail = error ->> 'detail', column = coalesce(error ->> 'column', '');
  elsif error ? 'hint' then
    raise using errcode = error ->> 'code', message = error ->> 'message', hint = error ->> 'hint';
  end if;
  raise using errcode = error ->> 'code', message = error ->> 'message';
end $$;
$function$);$part$;

execute $part$
select rowhook.define('veto', '7e4cdb5e97cc2a00', $function$
-- The veto of a step that runs in the trigger.
create or replace function rowhook.veto(hook text, message text, status integer, field text, detail text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.trace(hook, 'veto');
  -- PostgREST makes the message the HTTP reason phrase, which must be one line.
  perform rowhook.refuse(jsonb_build_object('error', jsonb_strip_nulls(jsonb_build_object(
    'code', 'PT' || status, 'column', field, 'detail', detail,
    'message', regexp_replace(left(coalesce(message, 'The write was refused'), 2000), '[[:cntrl:]]+', ' ', 'g')
  ))));
end $$;
$function$);$part$;

execute $part$
select rowhook.define('foreign_key_action', '02e48c5969ff7e6f', $function$
-- The statement with which a foreign key's action is writing the row in hand, if one is. Those
-- spell out their operators.
create or replace function rowhook.foreign_key_action() returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  callers text;
begin
  get diagnostics callers = pg_context;
  return substring(substring(callers from 'rowhook_triggers[.]on_[^\n]*\n([^\n]*)')
    from '((?:DELETE FROM|UPDATE) (?:ONLY )?".*) WHERE .* OPERATOR[(]');
end $$;
$function$);$part$;

execute $part$
select rowhook.define('follows_parent', '9e786fd022208334', $function$
-- Whether the row in hand is following its parent's new key. A writer can spell a statement as a
-- foreign key does, but only a foreign key runs it as the table's owner.
create or replace function rowhook.follows_parent(part regclass, writer name) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(rowhook.foreign_key_action() ~ '^UPDATE .* = [$]\d+$', false) and exists (
    select from pg_class
    where oid in (part, pg_partition_root(part)) and pg_get_userbyid(relowner) = writer
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('check_verdict', '1dec3e5131e692ec', $function$
-- Refuses a verdict that would leave an orphan or lose a row: a skip, or putting back a column that
-- a foreign key's action is changing.
create or replace function rowhook.check_verdict(model text, operation text, moving boolean, reply jsonb) returns void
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
$function$);$part$;

execute $part$
select rowhook.define('register', '779c1b919945ce66', $function$
create or replace function rowhook.register(listeners text[], lease_ms integer, stem uuid, options jsonb, keys jsonb)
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
  perform rowhook.find_strays();
  insert into rowhook.workers (listeners, lease, expires_at, stem)
  values (listeners, lease, clock_timestamp() + lease, stem) returning id into holder;
  return holder;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('renew', '8767460f6a7f05a3', $function$
-- False once the worker's lease was taken over.
create or replace function rowhook.renew(holder bigint) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  update rowhook.workers set expires_at = clock_timestamp() + lease where id = holder;
  return found;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('tidy', 'b87479de04920b72', $function$
-- What workers see to now and then. With nothing to do, it only reads.
create or replace function rowhook.tidy() returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.prune_history();
  if exists (select from rowhook.changes_in('{[0,)}' - (rowhook.holding(0)).ids - rowhook.held(), 1)) then
    perform rowhook.lock_queue();
    perform rowhook.find_strays();
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('dismiss', '473ed01b41add694', $function$
-- Ends a worker's lease and takes back what it held.
create or replace function rowhook.dismiss(lost bigint, crashed boolean, queue rowhook.queue) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  perform rowhook.release(lost, '{}', crashed, queue);
  update rowhook.starts set at = rowhook.now() where holder = lost and at = 'infinity';
  delete from rowhook.holdings where holder = lost;
  delete from rowhook.workers where id = lost;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('rescue', '25fbd9d735f8f2df', $function$
create or replace function rowhook.rescue(queue rowhook.queue) returns void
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
    perform rowhook.dismiss(lost, true, queue);
  end loop;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('retire', '2537e9911d493351', $function$
create or replace function rowhook.retire(holder bigint) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off as $$
begin
  perform rowhook.dismiss(holder, false, rowhook.lock_queue());
end $$;
$function$);$part$;

execute $part$
select rowhook.define('review', '80a88ba1318f6b14', $function$
-- Works out which listeners are attended, and which of those take turns in their rows' main lines.
-- The others may wait for long, so their deliveries stand in side lines, where they hold nobody up.
create or replace function rowhook.review(queue rowhook.queue) returns rowhook.queue
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if queue.throttled <> '{}' then
    queue.throttled := queue.throttled - array(
      select key from jsonb_each_text(queue.throttled) where value::timestamptz < rowhook.now() - interval '4 s'
    );
  end if;
  select coalesce(array_agg(name order by name), '{}'), coalesce(array_agg(name order by name) filter (
    where not queue.throttled ? name and not coalesce(queue.options -> name ?| '{batch,debounce,rateLimit}', false)
  ), '{}')
  into queue.attended, queue.in_turn
  from (select distinct unnest(listeners) from rowhook.workers where id > 0) as live (name)
  where name <> all (queue.paused);
  return queue;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('exchange', '986394f1e40d0b61', $function$
-- A worker's one round trip: it reports results and gets more work. See `outbox/queue.ts` for the
-- arguments and the result. Only ids come back, since a stalled client that stopped reading would
-- keep the lock.
--
-- The planner's statistics of a queue are always stale, so it is left no choice but the indexes.
create or replace function rowhook.exchange(
  runtime integer, holder bigint, this_turn bigint, listeners text[], wants integer[], options jsonb, idle boolean,
  done jsonb, failures jsonb, throttles jsonb, kept text[], started text[], quota integer, quick text[],
  still_held int8multirange, since_ms double precision, silence_ms integer,
  out alive boolean, out leased int8multirange, out claimed bigint[], out alone boolean, out taken integer,
  out chained boolean, out more boolean, out due_in_ms double precision, out oldest_ms double precision,
  out stopped text[], out history boolean, out secured boolean
)
language plpgsql set search_path = pg_catalog, pg_temp set jit = off set enable_seqscan = off
set enable_bitmapscan = off set plan_cache_mode = force_generic_plan set work_mem = '32MB' as $$
declare
  drawn bigint := case when pg_current_xact_id_if_assigned() is null
    then coalesce(pg_sequence_last_value('rowhook.changes_id_seq'), 0) end;
  since timestamptz := coalesce(to_timestamp(floor(since_ms) / 1000), '-infinity');
  now timestamptz := rowhook.now();
  queue rowhook.queue;
  stored rowhook.queue;
  claim record;
  turn bigint;
  first_untaken timestamptz;
  due timestamptz;
  oldest timestamptz;
  woken integer := 0;
begin
  if runtime < rowhook.oldest_runtime() then
    raise 'The rowhook schema has been upgraded past this runtime' using errcode = '55R03';
  end if;
  alive := true;
  alone := false;
  taken := 0;
  perform rowhook.silence_bell(silence_ms) where silence_ms is not null;
  select * into queue from rowhook.queue q where one;
  select at into first_untaken from rowhook.changes_in((rowhook.holding(0)).ids, 1);

  -- An idle poll only reads.
  if first_untaken is null and done = '[]' and failures = '[]' and kept is null and started = '{}' then
    select min(first) filter (where want > 0), min(first) into due, oldest
    from unnest(listeners, wants) as l (name, want), rowhook.next_due(name, since) as first
    where name <> all (queue.paused);
  else
    due := now;
  end if;
  if due <= now or queue is distinct from rowhook.review(queue)
    or exists (select from rowhook.workers where id > 0 and expires_at < clock_timestamp())
  then
    stored := rowhook.lock_queue();
    select w.turn into turn from rowhook.workers w where id = holder;
    alive := coalesce(turn <= this_turn, false);
    if not alive then
      return;
    end if;
    update rowhook.workers w set turn = this_turn, expires_at = clock_timestamp() + lease
    where id = holder and (w.turn < this_turn or expires_at < clock_timestamp() + lease / 2);
    now := rowhook.now();

    queue := stored;
    if throttles <> '{}' then
      queue.throttled := queue.throttled || (
        select jsonb_object_agg(key, greatest((queue.throttled ->> key)::timestamptz, now + value::float8 * interval '1 ms'))
        from jsonb_each_text(throttles)
      );
    end if;
    if started <> '{}' then
      update rowhook.starts s set at = now where listener = any (started) and at = 'infinity' and s.holder = exchange.holder;
    end if;
    if done <> '[]' then
      woken := rowhook.succeed(holder, done);
    end if;
    if failures <> '[]' then
      woken := woken + rowhook.fail(holder, failures, queue);
    end if;
    if kept is not null then
      perform rowhook.release(holder, kept, false, queue);
    end if;
    perform rowhook.rescue(queue);

    queue := rowhook.review(queue);
    if queue is distinct from stored then
      update rowhook.queue q set attended = queue.attended, in_turn = queue.in_turn, throttled = queue.throttled where one;
      if (queue.in_turn @> stored.in_turn) is not true then
        perform rowhook.set_aside(array_agg(lane), array_agg(listener)) from (
          select distinct lane, listener from rowhook.deliveries
          where lane is not null and line = '' and listener <> all (queue.in_turn)
        ) as parked having count(*) > 0;
      end if;
    end if;

    claim := rowhook.claim_suspect(holder, listeners, wants, options, idle, queue);
    select claim.claimed, claim.alone into claimed, alone;
    if first_untaken is not null and quota > 0 and not alone then
      if queue.paused <> '{}' or queue.throttled <> '{}' then
        quick := array(
          select target from unnest(quick) as target, substr(target, strpos(target, ' ') + 1) as name
          where name <> all (queue.paused) and not queue.throttled ? name
        );
      end if;
      select t.taken, t.leased, least(since, t.waiting_since) into taken, leased, since
      from rowhook.take(holder, quota, quick, still_held, drawn, queue) as t;
      first_untaken := null;
      if taken = quota then
        select at into first_untaken from rowhook.changes_in((rowhook.holding(0)).ids, 1);
      end if;
    end if;
    if not alone then
      claim := rowhook.claim(holder, listeners, wants, options, since, first_untaken, queue);
      select claim.claimed, claim.due, claim.oldest into claimed, due, oldest;
    end if;
  end if;

  leased := nullif(leased, '{}');
  chained := woken > 0;
  more := first_untaken is not null and not alone;
  due_in_ms := 1000 * date_part('epoch', due - rowhook.now());
  oldest_ms := 1000 * date_part('epoch', case when not alone then least(oldest, now - interval '250 ms') end);
  stopped := queue.paused || array(select key from jsonb_each_text(queue.throttled) where value::timestamptz > now);
  if (leased is not null or claimed is not null) and not rowhook.bypasses_row_security() then
    secured := exists (select from pg_class where relrowsecurity and row_security_active(oid));
  end if;
  history := queue.history_size > 0;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('total', 'd53c761a0dd44f0a', $function$
-- A `parent_link` with what a total adds to it. `summed` is null for a count. `counts` is the
-- condition that the child `c` counts, or null if only the runtime can tell.
--
-- `rounds` says that the total's column cannot hold every sum, so that adding differences would
-- let it drift. It is immutable as `fit` is.
create or replace function rowhook.total(link jsonb, child regclass, summed text, parent regclass, total text, counts text)
returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select attrelid = parent and attname = total as is_total, attrelid = child and attname = summed as is_summed,
      format_type(atttypid, atttypmod) as type, base in ('real', 'double precision') as floats,
      case when base in ('smallint', 'integer', 'bigint') then 0
        when base = 'numeric' and modifier >= 0 then (((modifier - 4) & 2047) # 1024) - 1024 end as scale
    from pg_attribute join pg_type t on t.oid = atttypid,
      lateral (values (coalesce(nullif(typbasetype, 0), atttypid)::regtype::text, greatest(atttypmod, typtypmod))) as actual (base, modifier)
    where (attrelid, attname) in ((parent, total), (child, summed))
  )
  select link || jsonb_build_object('into', total, 'type', t.type, 'counts', counts, 'floats', t.floats,
    'amount', case when summed is null then '1' when s.floats then format('c.%I::text::numeric', summed) else format('c.%I', summed) end,
    'rounds', summed is not null and (t.floats or t.scale is not null and coalesce(s.scale > t.scale, true)))
  from columns t left join columns s on s.is_summed where t.is_total
$$;
$function$);$part$;

execute $part$
select rowhook.define('recount_sql', 'ba65da550a4c121d', $function$
-- What the total of the parent `p` should be.
create or replace function rowhook.recount_sql(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(select coalesce(sum(%s), 0) from %s c where %s and %s)::%s',
    total ->> 'amount', total ->> 'child', rowhook.belongs_sql(total, 'c', 'p'), total ->> 'counts', total ->> 'type')
$$;
$function$);$part$;

execute $part$
select rowhook.define('lock_parents', '570c354ef0ccf759', $function$
-- Locks the parents of all these shares in the order of their keys, so that writers which touch the
-- same parents in any order take turns, and do not deadlock.
create or replace function rowhook.lock_parents(totals jsonb[], shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  query text;
begin
  perform set_config('search_path', rowhook.hook_path(), true), set_config('rowhook.holds_locks', 'on', true);
  for query in
    select format('select from %s p where (%s) in (%s) order by %2$s for no key update', parent, key,
      string_agg(format('select k.* from unnest($1) as given (item), %s where given.item -> ''total'' = ''%s''', rowhook.key_sql(total), number), ' union all '))
    from unnest(totals) with ordinality as listed (total, number),
      lateral (values (total ->> 'parent', rowhook.link_sql(total, 'p.%2$I'))) as parents (parent, key)
    group by parent, key order by parent, key
  loop
    execute query using shares;
  end loop;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('add_to_totals', 'c569187b8e093690', $function$
-- Applies what a statement's children bring to their parents. A share names its `total` by number
-- and has the child's `key`. Its `amount` is null where the parent is only to be locked. `act` is
-- 'joins' or 'leaves' if the child comes to the parent or moves to another.
create or replace function rowhook.add_to_totals(totals jsonb[], shares jsonb[]) returns void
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
    own := array(select share from unnest(shares) as share where share -> 'total' = to_jsonb(number) and share ->> 'amount' is not null);
    if own <> '{}' then
      perform rowhook.check_keys(totals[number], 'by', own[1]);
      perform rowhook.add_to_total(totals[number], own);
    end if;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('add_to_total', '760b540487eee5b3', $function$
create or replace function rowhook.add_to_total(total jsonb, shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := total ->> 'parent';
  -- One row for each key, and the condition that `p` is its parent.
  nets text := format(
    '(select %1$s, sum((given.item ->> ''amount'')::numeric) as "rowhook net", bool_or(given.item ->> ''act'' = ''joins'') as "rowhook joins",
      bool_or(given.item ->> ''act'' = ''leaves'') as "rowhook leaves"
    from unnest($1) as given (item), %2$s where %3$s group by %1$s) as s',
    rowhook.link_sql(total, 'k.%1$I'), rowhook.key_sql(total), rowhook.link_sql(total, 'k.%1$I is not null', ' and '));
  belongs text := rowhook.belongs_sql(total, 's', 'p');
  found_out record;
  recounts boolean;
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  execute format(
    'select min(concat_ws('', '', %s)) filter (where counted.parents = 0 and "rowhook joins") as orphan,
      bool_or(counted.parents = 0 and "rowhook leaves") as rekeyed, bool_or(counted.parents > 1) as several,
      bool_or(counted.parents = 1 and "rowhook net" <> %s) as inexact
    from %s, lateral (select count(*) from %s p where %s) as counted (parents)',
    rowhook.link_sql(total, 's.%1$I'),
    case when total -> 'rounds' = 'true' and total -> 'floats' = 'false' and total ->> 'counts' is null
      then '"rowhook net"::' || (total ->> 'type') else '"rowhook net"' end,
    nets, parent, belongs
  ) into found_out using shares;

  -- A child that leaves a missing parent may be following it by hand, and is then in its total already.
  recounts := total ->> 'counts' is not null and (total -> 'rounds' = 'true' or found_out.rekeyed is true);
  perform rowhook.check_one_parent(total, found_out.several);
  if found_out.orphan is not null then
    raise 'Cannot keep the total of % right: % has no row %', (total ->> 'child')::regclass, total ->> 'parent', found_out.orphan
      using errcode = '38R01', hint = 'Store the parent before its children.';
  elsif not recounts and (found_out.inexact or found_out.rekeyed and total ->> 'onDelete' <> 'd') then
    raise 'Cannot keep %.% right: %', total ->> 'parent', total ->> 'into', case
      when found_out.inexact then 'it would have to round what a child brings'
      else 'a child leaves a parent whose key has changed' end
      using errcode = '38R01',
        hint = 'Write the "where" of aggregate() as a filter, not a function, so that the children can be counted again.';
  elsif recounts then
    perform rowhook.check_visible((total ->> 'child')::regclass);
  end if;

  -- A statement of its own, whose snapshot has what the locks' last holders committed.
  execute format('update %s p set %I = %s from %s where %s and %s and not rowhook.is_doomed(%L, p.ctid, p.tableoid)',
    parent, total ->> 'into',
    case when recounts then rowhook.recount_sql(total) else format('coalesce(p.%I, 0) + "rowhook net"', total ->> 'into') end,
    nets, belongs, case when found_out.rekeyed and recounts then 'true' else '"rowhook net" <> 0' end, parent::oid
  ) using shares;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('lenient_jsonb', '15ab050fa220be22', $function$
-- jsonb refuses U+0000 and halves of surrogate pairs, which json and settings may hold. They become U+FFFD.
create or replace function rowhook.lenient_jsonb(document text) returns jsonb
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
$function$);$part$;

execute $part$
select rowhook.define('audit_value', 'b5dd99bd8cff3d14', $function$
-- `shape` is what the column's values are in JavaScript: 'number', 'boolean', 'json', 'date' or
-- 'string', a 'tuple' of numbers, or a 'point' or 'line' as an object. Nothing is rounded.
create or replace function rowhook.audit_value(value text, shape text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return case
    when shape = 'number' and value ~ '^-?[0-9]+([.][0-9]+)?(e[+-][0-9]+)?$' then value::jsonb
    when shape = 'boolean' then to_jsonb(value ^@ 't')
    when shape = 'json' then rowhook.lenient_jsonb(value)
    when shape = 'tuple' and value ~ '^[[({][^a-df-zA-Z]*$' then translate(value, '(){}', '[][]')::jsonb
    when shape = 'point' and value ~ '^[(][^a-df-zA-Z]*$' then format('{"x":%s,"y":%s}', variadic string_to_array(btrim(value, '()'), ','))::jsonb
    when shape = 'line' and value ~ '^[{][^a-df-zA-Z]*$' then format('{"a":%s,"b":%s,"c":%s}', variadic string_to_array(btrim(value, '{}'), ','))::jsonb
    -- As a Date is written, with three more digits where the time has them.
    when shape = 'date' and value ~ '^[0-9]{4}-[^B]*$' then to_jsonb(regexp_replace(
      to_char(value::timestamp, 'YYYY-MM-DD"T"HH24:MI:SS.US'), '000$', '') || 'Z')
    else to_jsonb(value)
  end;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('audit_items', '90663fecd2825f93', $function$
-- The same for each item of an array of texts, given as JSON.
create or replace function rowhook.audit_items(items jsonb, shape text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return (
    select coalesce(jsonb_agg(case when jsonb_typeof(item) = 'array' then rowhook.audit_items(item, shape)
      else rowhook.audit_value(item #>> '{}', shape) end order by position), '[]')
    from jsonb_array_elements(items) with ordinality as listed (item, position)
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('audit_object', 'be7a5027dad5ccde', $function$
-- Any role can put anything into its claims or context, and that must not break its writes.
create or replace function rowhook.audit_object(document text) returns jsonb
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  return case when document ~ '^\s*[{]' then rowhook.lenient_jsonb(document) end;
exception when data_exception or program_limit_exceeded then
  return null;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('is_doomed', '0d1df35318c16891', $function$
-- Whether the row is about to be deleted, as soon as its children are.
create or replace function rowhook.is_doomed(home regclass, place tid, part oid) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  return pg_trigger_depth() > 0
    and exists (select from rowhook.doomed where target = home and key = place::text || part);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('mark_for_deletion', '9a381d64d30b1cad', $function$
create or replace function rowhook.mark_for_deletion(home regclass, place tid, part oid, marked boolean) returns void
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off as $$
begin
  if marked then
    insert into rowhook.doomed values (home, place::text || part) on conflict do nothing;
  else
    delete from rowhook.doomed where target = home and key = place::text || part;
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('cascade_sql', '68d87810988a9d6a', $function$
-- The statements that delete the children of the parent at this `place` and `part`, both SQL. A row
-- is named by its place, which stays put while it is locked and left alone. It is immutable as
-- `fit` is, and gives nothing where a foreign key does the work.
create or replace function rowhook.cascade_sql(link jsonb, place text, part text) returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select case when link ->> 'onDelete' = 'c' then '{}' else array[
    format('select rowhook.mark_for_deletion(%s, %s, %s, true)', parent, place, part),
    concat_ws(' and ',
      format('delete from %s c using %s p where p.ctid = %s and p.tableoid = %s', link ->> 'child', link ->> 'parent', place, part),
      rowhook.belongs_sql(link, 'c', 'p'),
      -- In a tree, a row may be its own ancestor.
      case when link -> 'child' = link -> 'parent' then format('not rowhook.is_doomed(%s, c.ctid, c.tableoid)', parent) end,
      case when link -> 'unique' = 'false' then
        format('rowhook.check_one_parent(%L, (select count(*) > 1 from %s o where %s) and c.ctid is not null and p.ctid is not null)',
          link, link ->> 'parent', rowhook.belongs_sql(link, 'c', 'o')) end),
    format('select rowhook.mark_for_deletion(%s, %s, %s, false)', parent, place, part)
  ] end
  from format('%L::regclass', link ->> 'parent') as parent
$$;
$function$);$part$;

execute $part$
select rowhook.define('cascade_code', '7715b7be1e778a7e', $function$
-- The same as one piece of PL/pgSQL, for the trigger.
create or replace function rowhook.cascade_code(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(regexp_replace(statement, '^select', 'perform') || ';', ' '), 'null;')
  from unnest(rowhook.cascade_sql(link, 'OLD.ctid', 'OLD.tableoid')) as statement
$$;
$function$);$part$;

execute $part$
select rowhook.define('check_cascade', 'b19671c462d4849f', $function$
create or replace function rowhook.check_cascade(link jsonb, command text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if command <> 'delete' or link ->> 'onDelete' is distinct from 'c' then
    perform rowhook.check_visible((link ->> 'parent')::regclass),
      rowhook.check_visible((link ->> 'child')::regclass, 'select', command);
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('delete_children', 'ee0191fd0522bb6a', $function$
create or replace function rowhook.delete_children(link jsonb, place tid, part oid) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  statement text;
begin
  perform rowhook.check_cascade(link, 'delete'), set_config('search_path', rowhook.hook_path(), true);
  foreach statement in array rowhook.cascade_sql(link, '$1', '$2') loop
    execute statement using place, part;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('follow_parents', '68b8593f0ba12073', $function$
-- Gives children the mark of deletion that their parent has `now`, if they have the one that it had
-- before. So those that were deleted on their own stay as they are. Each item has a parent's `key`.
create or replace function rowhook.follow_parents(link jsonb, marker text, items jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set jit = off as $$
declare
  earlier text[] := rowhook.apply_settings(rowhook.write_settings());
  type text := (
    select format_type(atttypid, atttypmod) from pg_attribute
    where attrelid = (link ->> 'child')::regclass and attname = marker
  );
  batch jsonb[];
begin
  perform rowhook.check_cascade(link, 'update'), set_config('search_path', rowhook.hook_path(), true),
    rowhook.check_keys(link, 'references', items[1]);
  -- One UPDATE changes a child once, so a parent's second change waits for a second one.
  for batch in
    select array_agg(item) from (
      select item, row_number() over (partition by item -> 'key' order by position) as turn
      from unnest(items) with ordinality as listed (item, position)
    ) as turns group by turn order by turn
  loop
    -- Version 12 gave children the time to the millisecond.
    execute format($query$
      update %1$s c set %2$I = (given.item ->> 'now')::%3$s from unnest($1) as given (item), %4$s
      where %5$s and (c.%2$I is not distinct from (given.item ->> 'was')::%3$s
        or c.%2$I = regexp_replace(given.item ->> 'was', '(:\d\d[.]\d{3})\d+', '\1')::%3$s)
        and c.%2$I is distinct from (given.item ->> 'now')::%3$s and %6$s$query$,
      link ->> 'child', marker, type, rowhook.key_sql(link, 'references'), rowhook.link_sql(link, 'c.%1$I = k.%1$I', ' and '),
      case when link -> 'unique' = 'true' then 'true' else
        format('rowhook.check_one_parent($2, (select count(*) > 1 from %s o where %s) and given.item is not null)',
          link ->> 'parent', rowhook.belongs_sql(link, 'c', 'o')) end
    ) using batch, link;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('cascade_advice', '0e527541d8aeee21', $function$
-- pg_partman empties a default partition by deleting its rows and inserting them again.
create or replace function rowhook.cascade_advice(link jsonb) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
  select format('If pg_partman moves rows out of the default partition of %s, cascade() deletes their rows in %s for good. '
    'Have it move them quietly, in the transaction of a call to quiet()', link ->> 'parent', link ->> 'child')
  from pg_partitioned_table
  where partrelid = (link ->> 'parent')::regclass and partdefid <> 0
    and exists (select from pg_class where relname = 'part_config')
$$;
$function$);$part$;

execute $part$
select rowhook.define('actor_value', '50004e4bc4e8edca', $function$
-- A value's text from the writer's claims or context, by the rules of `fromActor`.
create or replace function rowhook.actor_value(document text, path text[]) returns text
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
$function$);$part$;

execute $part$
select rowhook.define('random_code', '548a5c8d8ac87fa5', $function$
-- gen_random_uuid is the only strong random source that needs no extension.
create or replace function rowhook.random_code(size integer, alphabet text) returns text
language plpgsql strict set search_path = pg_catalog, pg_temp as $$
declare
  letters integer := length(alphabet);
  code text := '';
  bytes bytea;
  at integer;
begin
  loop
    bytes := uuid_send(gen_random_uuid());
    -- Bytes 6 and 8 hold the version and the variant.
    foreach at in array '{0,1,2,3,4,5,7,9,10,11,12,13,14,15}'::integer[] loop
      -- The last, incomplete run of the alphabet would favour its first letters.
      continue when get_byte(bytes, at) >= 256 - 256 % letters;
      code := code || substr(alphabet, get_byte(bytes, at) % letters + 1, 1);
      if length(code) >= size then
        return code;
      end if;
    end loop;
  end loop;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('unicode_collation', '9b5a50cdeeb1bab5', $function$
-- A collation that changes case as JavaScript does, if this server has one. Immutable as `fit` is.
create or replace function rowhook.unicode_collation() returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select max(collname::text) from pg_collation
  where collname in ('pg_unicode_fast', 'und-x-icu') and collnamespace = 'pg_catalog'::regnamespace
$$;
$function$);$part$;

execute $part$
select rowhook.define('change_case', 'faf324a0caf76d26', $function$
-- `way` is 'lower' or 'upper'. Null where only the runtime can do that for this text.
create or replace function rowhook.change_case(value text, way text) returns text
language plpgsql immutable strict set search_path = pg_catalog, pg_temp as $$
begin
  if octet_length(value) = length(value) then
    return case way when 'lower' then lower(value collate "C") else upper(value collate "C") end;
  elsif rowhook.unicode_collation() = 'und-x-icu' then
    return case way when 'lower' then lower(value collate "und-x-icu") else upper(value collate "und-x-icu") end;
  elsif rowhook.unicode_collation() = 'pg_unicode_fast' then
    return case way when 'lower' then lower(value collate pg_unicode_fast) else upper(value collate pg_unicode_fast) end;
  end if;
  return null;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('series_sql', '5c07b3e4252f2775', $function$
-- The SQL of a series' name. It has the table's name, since a restored table has another oid.
create or replace function rowhook.series_sql(target regclass, number_column text, scope jsonb, prefix text, suffix text)
returns text
language sql immutable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  select format('jsonb_build_array(%L, %L, %s, %s, %s)::text', target, number_column,
    rowhook.scope_key_sql(target, scope), prefix, suffix)
$$;
$function$);$part$;

execute $part$
select rowhook.define('count_on', '39180b19887eb7b3', $function$
-- Counts a series on, and keeps other writers from it until commit. Null if there is no such series.
create or replace function rowhook.count_on(name text, first bigint) returns bigint
language plpgsql set search_path = pg_catalog, pg_temp set enable_seqscan = off set enable_sort = off
set jit = off as $$
declare
  counted bigint;
begin
  perform set_config('rowhook.holds_locks', 'on', true) from rowhook.counters
  where series = name and number = -1 for update;
  update rowhook.counters set number = greatest(number + 1, first)
  where series = name and found
    and number = (select number from rowhook.counters where series = name order by number desc limit 1)
  returning number into counted;
  return counted;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('format_number', '0cf9af252741f37e', $function$
create or replace function rowhook.format_number(prefix text, number bigint, digits integer, suffix text) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
  return prefix || repeat('0', digits - length(number::text)) || number::text || suffix;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('next_number_sql', 'ee1cba0b45715c86', $function$
-- The statements that set the variable `_number` to the next of a series, if that has begun and no
-- row has the number. It is the trigger's short cut through `next_number`.
create or replace function rowhook.next_number_sql(target regclass, number_column text, scope jsonb, digits integer, first bigint)
returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('_number := rowhook.format_number(_prefix, rowhook.count_on(%s, %s), %s, _suffix); '
    'if %s then _number := null; end if;',
    rowhook.series_sql(target, number_column, scope, '_prefix', '_suffix'), first, digits,
    rowhook.taken_sql(target, number_column, '_number', scope))
$$;
$function$);$part$;

execute $part$
select rowhook.define('next_number', '5cc003c40726a16c', $function$
-- The next number of a series that no row has yet, between `prefix` and `suffix`.
create or replace function rowhook.next_number(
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

  -- A series begins behind the numbers that the table has, so it is never restarted by accident.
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
    result := rowhook.format_number(prefix, rowhook.count_on(name, first), digits, suffix);
    execute is_taken into taken using result;
  end loop;
  return result;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('rename_in_counters', 'f04776aa90804f80', $function$
-- A series goes on under the new names of its table, its column and its scope; see `renames.sql`.
create or replace function rowhook.rename_in_counters(note jsonb, target regclass, renames jsonb) returns void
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
$function$);$part$;

execute $part$
select rowhook.define('slugify', 'e2fcf0209bee43d9', $function$
-- The slug of a text in ASCII or accented Latin, as `slugify.ts` makes it, or null for any other.
-- `spellings` has pairs of a letter and its spelling, for those that dropping an accent gets wrong.
create or replace function rowhook.slugify(words text, separator text, spellings text[]) returns text
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  spelled text collate "C" := words;
  pair text[];
begin
  if octet_length(spelled) > length(spelled) then
    if spellings is null or spelled ~ E'[^\\u0001-\\u007f\\u00a0\\u00c0-\\u00d6\\u00d8-\\u00f6\\u00f8-\\u017f\\u01a0\\u01a1\\u01af\\u01b0\\u01cd-\\u01dc\\u0218-\\u021b\\u1ea0-\\u1ef9\\u2013\\u2014\\u2018\\u2019\\u201c\\u201d\\u2026]' then
      return null;
    end if;
    foreach pair slice 1 in array spellings loop
      spelled := replace(spelled, pair[1], pair[2]);
    end loop;
    spelled := normalize(translate(spelled, E'\u2013\u2014\u00a0\u2026', '-- '), nfd);
  end if;
  spelled := translate(replace(lower(spelled), '@', ' at '),
    E'\t\n\013\f\r-' || case separator when '-' then '_' else separator end, '       ');
  return array_to_string(array_remove(string_to_array(regexp_replace(spelled, '[^a-z0-9 ]+', '', 'g'), ' '), ''), separator);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('slug_width', '7279a010fbe5d58c', $function$
-- The most characters that the column takes, or `max_length` if that is less. Immutable as `fit` is.
create or replace function rowhook.slug_width(target regclass, slug_column text, max_length integer) returns integer
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select least(max_length, nullif(greatest(atttypmod, typtypmod), -1) - 4)
  from pg_attribute join pg_type t on t.oid = atttypid where attrelid = target and attname = slug_column
$$;
$function$);$part$;

execute $part$
select rowhook.define('slug_series_sql', '460628f9bde50dc8', $function$
-- The SQL of a text that all writers share whose slugs could clash: it has only those columns of
-- the scope that every unique index has as they are.
create or replace function rowhook.slug_series_sql(target regclass, slug_column text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('concat(%L::regclass::oid, %L, %s)', target, slug_column, rowhook.scope_key_sql(target, scope - array(
    select name from jsonb_object_keys(scope) as name where exists (
      select from rowhook.unique_parts(target, slug_column) group by index having not bool_or(part = quote_ident(name))
    )
  )))
$$;
$function$);$part$;

execute $part$
select rowhook.define('free_slug_sql', '74078dbf3e62ae45', $function$
-- The statements that set `_free` if `_slug` is free and now this transaction's. The second look is
-- sure to see the rows of those that had claimed it before. It is the trigger's short cut through
-- `unique_slug`, with plans that Postgres keeps.
create or replace function rowhook.free_slug_sql(target regclass, slug_column text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('_free := case when not %1$s then rowhook.claim_slug(%2$s, _slug) = ''mine'' end; '
    'if _free then _free := not %1$s; end if;',
    rowhook.taken_sql(target, slug_column, '_slug', scope), rowhook.slug_series_sql(target, slug_column, scope))
$$;
$function$);$part$;

execute $part$
select rowhook.define('lock_slug', 'ca25e55814da6c43', $function$
-- Whether this transaction now holds the slug. If not, another has claimed it.
create or replace function rowhook.lock_slug(wanted bigint, patience text) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = 0 set enable_seqscan = off as $$
begin
  patience := set_config('lock_timeout', patience, true);
  update rowhook.slug_claims set hash = wanted where hash = wanted;
  if not found then
    insert into rowhook.slug_claims values (wanted) on conflict do nothing;
  end if;
  return found;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('holds_someone_up', '089ed2a463b36ddd', $function$
-- Whether another transaction has been waiting for this one for a while.
create or replace function rowhook.holds_someone_up() returns boolean
language sql set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from pg_locks waiting join pg_locks held using (transactionid)
    where held.pid = pg_backend_pid() and held.granted and waiting.waitstart < clock_timestamp() - interval '150 ms'
  )
$$;
$function$);$part$;

execute $part$
select rowhook.define('claim_slug', 'cf773ab5df8d729a', $function$
-- 'mine', 'busy' while it is worth asking again, or 'hidden' in another transaction.
--
-- A writer waits for a slug in short spells, and gives up when it may be part of a deadlock. Those
-- that wait like this do not look stuck, so of all that hold slugs only one may wait. The settings
-- here can only make it wait for longer, which at worst ends in Postgres's deadlock error.
create or replace function rowhook.claim_slug(series text, slug text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  wanted bigint := hashtextextended(series || lower(slug), 0);
  held integer := coalesce(nullif(current_setting('rowhook.slugs', true), ''), '0');
  patient boolean := held = 0 or pg_try_advisory_xact_lock(1919907688, 1010);
  mine boolean;
begin
  -- A bulk write is spared the block below, which costs a subtransaction for each row.
  if held >= 32 and patient and current_setting('rowhook.holds_locks', true) is distinct from 'on'
    and current_setting('transaction_isolation') = 'read committed'
  then
    return case when rowhook.lock_slug(wanted, current_setting('lock_timeout')) then 'mine' else 'busy' end;
  end if;
  begin
    mine := rowhook.lock_slug(wanted, case when patient then '50ms' else '10ms' end);
  exception
    when lock_not_available then
      return case when patient and not rowhook.holds_someone_up() then 'busy' else 'hidden' end;
    when serialization_failure then
      return 'hidden';
  end;
  return case when mine then 'mine' else 'busy' end;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('keep_slug', '3f8bee867e478085', $function$
-- Counts a slug that this transaction has claimed and now uses.
create or replace function rowhook.keep_slug(slug text) returns text
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  held text := coalesce(nullif(current_setting('rowhook.slugs', true), ''), '0');
begin
  held := set_config('rowhook.slugs', (held::integer + 1)::text, true);
  return slug;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('unique_slug', '6146b27bc152aefb', $function$
-- Claims and gives a free slug: `base`, or it with a number. With `exact` it gives `base` anyway.
-- `own` is the row's present slug, and `history` names the table, slug, owner and key columns of
-- its history and then the row's key.
create or replace function rowhook.unique_slug(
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
      ' or exists (select from %s h join %s t on t.%I = h.%I where h.%I = %s and %s and t.%3$I is distinct from %8$L offset 0)',
      history[1]::regclass, target, history[4], history[3], history[2], rowhook.as_column(history[1]::regclass, history[2], 'c.slug'),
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
      when 'hidden' then
        start := number + stride;
        stride := least(stride * 2, 65536);
      else null;
    end case;
  end loop;
  return rowhook.keep_slug(slug);
end $$;
$function$);$part$;

execute $part$
select rowhook.define('parent_link', 'd9882256a7826365', $function$
-- The link between two tables, as JSON: `child` and `parent`, their `by` and `references` columns,
-- the `types` of the first, and what a foreign key does `onDelete`. `unique` says that a key names
-- one parent at most.
--
-- The foreign key that has the given columns decides, also where it has more. Lacking one, they
-- refer to `referenced`, or else to `primary_key`. It is immutable as `fit` is.
create or replace function rowhook.parent_link(
  child regclass, referring text[], parent regclass, referenced text[], primary_key text[]
) returns jsonb
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
  key record;
  types text[];
begin
  select child_columns, parent_columns, confdeltype::text as on_delete into key
  from pg_constraint, lateral (
    select array_agg(c.attname::text order by position), array_agg(p.attname::text order by position)
    from unnest(conkey, confkey) with ordinality as pair (child_number, parent_number, position)
    join pg_attribute c on c.attrelid = conrelid and c.attnum = child_number
    join pg_attribute p on p.attrelid = confrelid and p.attnum = parent_number
  ) as named (child_columns, parent_columns)
  where contype = 'f' and conrelid = child and confrelid = parent and child_columns @> referring and (
    referenced is null
    or referenced = array(select parent_columns[array_position(child_columns, name)] from unnest(referring) as name)
  )
  order by cardinality(conkey), conname limit 1;
  if found then
    referring := key.child_columns;
    referenced := key.parent_columns;
  end if;
  referenced := coalesce(referenced, primary_key);

  types := array(
    select format_type(coalesce(nullif(typbasetype, 0), atttypid), -1) from unnest(referring) with ordinality as wanted (name, position)
    join pg_attribute on attrelid = child and attname = name join pg_type t on t.oid = atttypid
    order by position
  );
  if cardinality(types) <> cardinality(referring) or cardinality(referenced) <> cardinality(referring) then
    raise 'Cannot tell how (%) of % refers to %', array_to_string(referring, ', '), child, parent using errcode = '55R01',
      hint = 'Apply your migrations, add a foreign key, or give the step "references".';
  end if;
  return jsonb_build_object(
    'child', child, 'by', referring, 'types', types, 'parent', parent, 'references', referenced, 'onDelete', key.on_delete,
    'unique', exists (
      select from pg_index where indrelid = parent and indisunique and indpred is null and indexprs is null
        and referenced @> array(
          select attname::text from pg_attribute where attrelid = parent and attnum = any (indkey[0:indnkeyatts - 1])
        )
    )
  );
end $$;
$function$);$part$;

execute $part$
select rowhook.define('link_sql', '84a6bce4fc2a6a91', $function$
-- Joins `template` over the columns of a link. It gets the child's column, the parent's and the type.
create or replace function rowhook.link_sql(link jsonb, template text, separator text default ', ') returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select string_agg(format(template, link -> 'by' ->> i, link -> 'references' ->> i, link -> 'types' ->> i), separator order by i)
  from generate_series(0, jsonb_array_length(link -> 'by') - 1) as i
$$;
$function$);$part$;

execute $part$
select rowhook.define('belongs_sql', 'd9706df3a7c7ba4e', $function$
-- The condition that the row called `child` belongs to the one called `parent`.
create or replace function rowhook.belongs_sql(link jsonb, child text, parent text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.link_sql(link, format('%s.%%2$I = %s.%%1$I', parent, child), ' and ')
$$;
$function$);$part$;

execute $part$
select rowhook.define('key_sql', 'e3a867336d70ecc2', $function$
-- A FROM item `k` with the key in `given.item -> 'key'`, typed and named as the child has it. `side` says
-- whose names the item has: 'by' or 'references'.
create or replace function rowhook.key_sql(link jsonb, side text default 'by') returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('lateral (select %s) as k', rowhook.link_sql(link,
    '(given.item -> ''key'' ->> ' || case side when 'by' then '%1$L' else '%2$L' end || ')::%3$s as %1$I'))
$$;
$function$);$part$;

execute $part$
select rowhook.define('link_advice', 'b49c955d486e4813', $function$
create or replace function rowhook.link_advice(link jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s) is not unique in %s, so a write is refused where rows of %s would have two parents. '
    'Add a foreign key, or give the step the whole key', rowhook.link_sql(link, '%2$I'), link ->> 'parent', link ->> 'child')
  where link -> 'unique' = 'false'
$$;
$function$);$part$;

execute $part$
select rowhook.define('check_one_parent', '981a3bb7625c51d6', $function$
-- Raises or is true, so that it can be part of a condition.
create or replace function rowhook.check_one_parent(link jsonb, several boolean) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if several then
    raise 'Cannot tell which row of % a row of % belongs to: several have its (%)',
      link ->> 'parent', link ->> 'child', rowhook.link_sql(link, '%2$I')
      using errcode = '38R01', hint = 'Add a foreign key, or give the step the whole key.';
  end if;
  return true;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('check_keys', '55071de1fe0b09c9', $function$
-- Fails if keys were gathered for an earlier link, which had other columns.
create or replace function rowhook.check_keys(link jsonb, side text, item jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if not item -> 'key' ?& array(select jsonb_array_elements_text(link -> side)) then
    raise 'A step of % or % does not know the key (%) by which they are linked',
      link ->> 'child', link ->> 'parent', rowhook.link_sql(link, '%1$I')
      using errcode = '55R01',
        hint = 'Declare those columns in the Drizzle table, then run "rowhook install" or apply "rowhook generate --all".';
  end if;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('write_settings', '57de8e4c57ce6362', $function$
-- The settings under which a step writes to another table, so that its defaults and triggers work
-- as they do for any other write.
create or replace function rowhook.write_settings() returns text[]
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select array_agg(array[name, case name when 'TimeZone' then rowhook.usual('TimeZone') else value end])
  from rowhook.pins() where protects <> 'secrets'
$$;
$function$);$part$;

execute $part$
select rowhook.define('quote_scope', 'd57d7683a5b9c812', $function$
-- A scope of texts as one of SQL.
create or replace function rowhook.quote_scope(scope jsonb) returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(jsonb_object_agg(key, quote_literal(value)), '{}') from jsonb_each_text(scope)
$$;
$function$);$part$;

execute $part$
select rowhook.define('as_column', 'fb447828a8e35e4c', $function$
-- `value` with the type and collation of a column, but not its length, which would cut it short.
create or replace function rowhook.as_column(target regclass, name text, value text) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(%s)::%s', coalesce(value, 'null'), format_type(coalesce(nullif(typbasetype, 0), atttypid), -1)) ||
    case when attcollation not in (0, typcollation) then ' collate ' || attcollation::regcollation else '' end
  from pg_attribute join pg_type t on t.oid = atttypid where attrelid = target and attname = name
$$;
$function$);$part$;

execute $part$
select rowhook.define('unique_parts', '79cfb4ae8b485832', $function$
-- The parts of each unique index that has the column. `columns` are those that a part is made of.
create or replace function rowhook.unique_parts(target regclass, name text)
returns table (index oid, predicate text, part text, part_collation regcollation, columns text[])
language sql stable set search_path = pg_catalog, pg_temp set quote_all_identifiers = off as $$
  with parts as (
    select indexrelid, pg_get_expr(indpred, indrelid) as predicate, part, nullif(indcollation[number - 1], 0) as used, array(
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
$function$);$part$;

execute $part$
select rowhook.define('in_scope_sql', '5307b9b0b0232699', $function$
-- The condition that the row `t` has the scope's values.
create or replace function rowhook.in_scope_sql(target regclass, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select coalesce(string_agg(format('t.%I ', key) ||
    case when value is null then 'is null' else '= ' || rowhook.as_column(target, key, value) end, ' and ' order by key), 'true')
  from jsonb_each_text(scope)
$$;
$function$);$part$;

execute $part$
select rowhook.define('taken_sql', '8a9a353c108700e7', $function$
-- The condition that a row has `value` in the column already: as one of its unique indexes sees it,
-- or lacking one, within the scope. Parts of an index that the scope does not have are left out.
create or replace function rowhook.taken_sql(target regclass, name text, value text, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with known as (
    select array_agg(key) as names,
      string_agg(format('%s as %I', rowhook.as_column(target, key, given.value), key), ', ' order by key) as candidate
    from jsonb_each_text(scope || jsonb_build_object(name, taken_sql.value)) as given
  ), indexes as (
    select concat_ws(' and ', predicate, string_agg(case
      when cardinality(columns) = 1 and part = quote_ident(columns[1]) and scope -> columns[1] = 'null' then part || ' is null'
      else format('%1$s%2$s = (select %1$s from (select %3$s) as candidate)', part, ' collate ' || part_collation, candidate)
    end, ' and ' order by part)) as condition
    from rowhook.unique_parts(target, name), known where columns <@ names
    group by index, predicate having bool_or(name = any (columns))
  )
  select format('(%s)', string_agg(format('exists (select from %s t where %s offset 0)', target, condition), ' or ' order by condition))
  from (
    select condition from indexes union all
    select format('t.%I = %s and %s', name, rowhook.as_column(target, name, value), rowhook.in_scope_sql(target, scope))
    where not exists (select from indexes)
  ) as conditions
$$;
$function$);$part$;

execute $part$
select rowhook.define('scope_key_sql', '2b3b0e4e3c7373a0', $function$
-- A JSON object of the scope that is the same for values which their types take as equal.
create or replace function rowhook.scope_key_sql(target regclass, scope jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('jsonb_build_object(%s)', string_agg(format('%L, %s', key, case
    when value is null then 'null'
    when rowhook.equal_beyond_text(target, array[key])
      then format('hash_record_extended(row(%s), 0)', rowhook.as_column(target, key, value))
    else format('concat(%s)', rowhook.as_column(target, key, value))
  end), ', ' order by key))
  from jsonb_each_text(scope)
$$;
$function$);$part$;

execute $part$
select rowhook.define('check_parent', 'f44961fca28e6439', $function$
-- For a child whose parent is missing. One that 'joins' it would never be counted. One that 'leaves'
-- it may be following its new key; the total then has the child already, and would get it again.
create or replace function rowhook.check_parent(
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
$function$);$part$;

execute $part$
select rowhook.define('add_shares', '593b574f02a2a93b', $function$
-- Adds what children bring to their parents' totals. `lefts` has the parent that each had before,
-- if another. The search path is that of hooks, for keys of types like citext.
create or replace function rowhook.add_shares(
  model text, child regclass, child_column text, parents regclass, key_column text, total_column text,
  keys anyarray, lefts anyarray, amounts numeric[], signs integer[], acts text[]
) returns void
language plpgsql set search_path = public, extensions, pg_temp as $$
declare
  orphan record;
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

  -- With the older snapshot of the statement above, this would reach a row through its old version,
  -- and could queue there behind a writer that waits for us.
  execute pg_catalog.format(
    'update %s p set %3$I = coalesce(p.%3$I, 0) + s.amount
    from unnest($1, $2) as s (parent, amount) where p.%2$I = s.parent', parents, key_column, total_column
  ) using keys, amounts;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('check_move', '511e5b9356ecee97', $function$
-- Postgres moves a row between partitions by deleting it, which `cascade` must not follow. This
-- raises or is true, so that it can be part of a write and cost no call.
create or replace function rowhook.check_move(model text, moves_parent boolean) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  if moves_parent then
    raise 'Cannot move a row of % between partitions: cascade() would delete its children', model
      using errcode = '38R01', hint = 'Give them a foreign key with "on delete cascade".';
  end if;
  return true;
end $$;
$function$);$part$;

execute $part$
select rowhook.define('cascades', 'df743781b4da9f7a', $function$
-- Whether a foreign key on this column has Postgres itself cascade a 'delete' or an 'update'.
create or replace function rowhook.cascades(child regclass, child_column text, action text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (
    select from pg_constraint join pg_attribute on attrelid = conrelid and attnum = any (conkey)
    where conrelid = child and attname = child_column
      and case action when 'delete' then confdeltype else confupdtype end = 'c'
  );
end $$;
$function$);$part$;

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
  digest => 'f9dbcdc6aa01d2bb'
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
  digest => '40df72d1664c06a7'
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
  digest => '101cfdb21cc9617c'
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
  digest => 'f488cc5390e9735f'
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
  digest => '1169c652eb1733a9'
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
  digest => '5761b2211ce709e9'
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
  digest => 'aefe66a9717a9932'
);
$part$;

execute $part$
select rowhook.retain(array['on_posts_a44f1b97', 'on_comments_2b4244fb', 'on_contacts_aa5af408', 'on_contact_message_cc927240', 'on_orders_1c168adb', 'on_accounts_bc62a3c1', 'on_entries_87d05cd0']);
$part$;

execute $part$
select rowhook.retain_functions(array['set_context', 'actor', 'writer', 'silence_bell', 'ring', 'ring_at_commit', 'ask_for_parked', 'has_work', 'sweep', 'call', 'send_for', 'call_all', 'next_due', 'allowance', 'claim_heads', 'claim_batch', 'claim_suspect', 'claim', 'merge_bursts', 'keep_marks', 'fit', 'misfit', 'find_table', 'late_pins', 'ask_catalog', 'fingerprint', 'handler_note', 'model_note', 'facts_hold', 'models', 'advice', 'connect', 'set_wake', 'endpoint', 'sign', 'innermost_type', 'labels', 'enum_guards', 'check_labels', 'missing_values', 'record', 'history_of', 'prune_history', 'set_history', 'holding', 'store_holding', 'held', 'changes_in', 'spans', 'find_strays', 'unpack', 'take', 'keep_freed_memory', 'load_changes', 'load_deliveries', 'load_rows', 'lock_tables', 'own_tables', 'hooked_tables', 'functions', 'source_hash', 'define', 'retain_functions', 'restrict', 'role_name', 'equal_beyond_text', 'key_of', 'has_deferrable_key', 'renumber_at_commit', 'renumber', 'now', 'lock_queue', 'wake', 'set_aside', 'lane_size', 'join_lanes', 'line_up', 'chain', 'stop_loop', 'check_depth', 'find_note', 'note', 'set_note', 'discard_note', 'topic', 'status', 'pause', 'resume', 'retry_dead', 'discard_dead', 'discard_parked', 'raise_outage', 'unreachable', 'describe_failure', 'time_to_wait', 'pause_to_retry', 'send_or_allow', 'new_listener', 'await_workers', 'rename_in_outbox', 'finish', 'strike_off', 'deliveries_of', 'complete', 'succeed', 'add_error', 'undone', 'fail', 'release', 'has_relatives', 'note_move', 'move_leaves', 'move_arrives', 'may_move', 'postpone', 'take_postponed', 'check_work_is_done', 'misses_statements', 'publish', 'emit', 'enqueue', 'receive', 'run', 'quiet', 'unquiet', 'is_quiet', 'shape', 'pair_names', 'last_note', 'renames_since', 'new_name', 'join_renames', 'follow_renames', 'first_name', 'renamed_layout', 'column_types', 'sees_old_catalog', 'refresh_plans', 'follow_types', 'family', 'check_conditions', 'generated_advice', 'rights', 'allow', 'rights_are_lost', 'check_caller', 'missing_rights', 'repair_rights', 'bypasses_row_security', 'holds_for_all', 'hides_rows', 'check_visible', 'secured_tables_in', 'check_row_security', 'pins', 'usual', 'hook_path', 'pinned', 'apply_settings', 'pins_for', 'is_tracing', 'trace', 'route', 'send_http', 'open_link', 'send_link', 'send', 'ping', 'triggers_of', 'generated', 'drop_triggers', 'retain', 'create_triggers', 'refuse_truncate', 'detach', 'attach', 'propose', 'has_proposal', 'proposal', 'kind', 'layout', 'safe_json', 'unseen', 'describe', 'refuse', 'veto', 'foreign_key_action', 'follows_parent', 'check_verdict', 'register', 'renew', 'tidy', 'dismiss', 'rescue', 'retire', 'review', 'exchange', 'total', 'recount_sql', 'lock_parents', 'add_to_totals', 'add_to_total', 'lenient_jsonb', 'audit_value', 'audit_items', 'audit_object', 'is_doomed', 'mark_for_deletion', 'cascade_sql', 'cascade_code', 'check_cascade', 'delete_children', 'follow_parents', 'cascade_advice', 'actor_value', 'random_code', 'unicode_collation', 'change_case', 'series_sql', 'count_on', 'format_number', 'next_number_sql', 'next_number', 'rename_in_counters', 'slugify', 'slug_width', 'slug_series_sql', 'free_slug_sql', 'lock_slug', 'holds_someone_up', 'claim_slug', 'keep_slug', 'unique_slug', 'parent_link', 'link_sql', 'belongs_sql', 'key_sql', 'link_advice', 'check_one_parent', 'check_keys', 'write_settings', 'quote_scope', 'as_column', 'unique_parts', 'in_scope_sql', 'taken_sql', 'scope_key_sql', 'check_parent', 'add_shares', 'check_move', 'cascades']);$part$;

execute $part$
select rowhook.ring();$part$;

execute $part$
select rowhook.repair_rights();$part$;

-- Later migrations may share this transaction.
perform pg_catalog.set_config('lock_timeout', usual_lock_timeout, true);
end
$rowhook$;
