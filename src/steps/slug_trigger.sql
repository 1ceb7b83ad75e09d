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
