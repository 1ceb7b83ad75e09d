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
