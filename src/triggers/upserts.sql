-- An upsert runs `saving` for the row that it proposes, and again for the update if that conflicts.
-- The update's hooks get the writer's own values back, so that each edit is applied once.
--
-- Those values may be passwords, so they stay in a setting, off the disk. A note holds their hash.

-- `proposal` has the proposed row and what `saving` replaced in it. Null forgets the last one.
create function rowhook.propose(model text, proposal jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  topic text := rowhook.topic('proposal', model);
begin
  if proposal is not null or rowhook.has_proposal(model) then
    perform rowhook.set_note(topic, encode(sha256(convert_to(proposal::text, 'UTF8')), 'hex')),
      set_config('rowhook.values_of_' || topic, coalesce(proposal::text, ''), true);
  end if;
end $$;

-- A quick look, which a writer can fool. `proposal` then refuses.
create function rowhook.has_proposal(model text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return coalesce(current_setting('rowhook.values_of_' || rowhook.topic('proposal', model), true), '') <> '';
end $$;

create function rowhook.proposal(model text) returns jsonb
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
