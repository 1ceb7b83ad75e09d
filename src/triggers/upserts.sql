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
