-- What `cascade` asks before it deletes children.

create function rowhook.is_doomed(home regclass, place tid, part oid) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
  return exists (select from rowhook.doomed where target = home and key = place::text || part);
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
