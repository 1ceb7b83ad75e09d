-- Keeps a parent's total equal to the sum of its children.

-- A `parent_link` with what a total adds to it. `summed` is null for a count. `counts` is the
-- condition that the child `c` counts, or null if only the runtime can tell.
--
-- `rounds` says that the total's column cannot hold every sum, so that adding differences would
-- let it drift. It is immutable for the same reason as `parent_link`.
create function rowhook.total(link jsonb, child regclass, summed text, parent regclass, total text, counts text)
returns jsonb
language sql immutable set search_path = pg_catalog, pg_temp as $$
  with columns as (
    select attrelid = parent and attname = total as is_total, attrelid = child and attname = summed as is_summed,
      format_type(atttypid, atttypmod) as type, base in ('real', 'double precision') as floats,
      case when base in ('smallint', 'integer', 'bigint') then 0
        when base = 'numeric' and modifier >= 0 then (((modifier - 4) & 2047) # 1024) - 1024 end as scale
    from pg_attribute join pg_type t on t.oid = atttypid,
      lateral (values (coalesce(nullif(typbasetype, 0), atttypid)::regtype::text, greatest(atttypmod, typtypmod)))
        as actual (base, modifier)
    where (attrelid, attname) in ((parent, total), (child, summed))
  )
  select link || jsonb_build_object('into', total, 'type', t.type, 'counts', counts, 'floats', t.floats,
    'amount', case when summed is null then '1' when s.floats then format('c.%I::text::numeric', summed)
      else format('c.%I', summed) end,
    'rounds', summed is not null and (t.floats or t.scale is not null and coalesce(s.scale > t.scale, true)))
  from columns t left join columns s on s.is_summed where t.is_total
$$;

-- What the total of the parent `p` should be.
create function rowhook.recount_sql(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format('(select coalesce(sum(%s), 0) from %s c where %s and %s)::%s',
    total ->> 'amount', total ->> 'child', rowhook.belongs_sql(total, 'c', 'p'), total ->> 'counts', total ->> 'type')
$$;

-- Locks the parents of all these changes in the order of their keys, so that writers of the same
-- parents wait for each other and do not deadlock. See `add_to_totals` for `shares`.
create function rowhook.lock_parents(totals jsonb[], shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  query text;
begin
  perform set_config('search_path', rowhook.hook_path(), true), set_config('rowhook.holds_locks', 'on', true);
  for query in
    select format('select from %s p where (%s) in (%s) order by %s for no key update', parent, compared,
      string_agg(format('select k.* from unnest($1) as given (item), %s where given.item -> ''total'' = ''%s''',
        total ->> 'childKey', number), ' union all '),
      key)
    from unnest(totals) with ordinality as listed (total, number),
      lateral (values (total ->> 'parent', rowhook.link_sql(total, 'p.%2$I'), rowhook.link_sql(total, 'p.%2$I%3$s')))
        as parents (parent, key, compared)
    group by parent, key, compared order by parent, key
  loop
    execute query using shares;
  end loop;
end $$;

-- Adds a statement's changes to the parents' totals. Each of `shares` is what one child adds to one
-- parent: the number of its `total`, the child's `key`, and an `amount`, which is null where the parent
-- is only to be locked. `act` is 'joins' or 'leaves' if the child comes to the parent or moves away.
create function rowhook.add_to_totals(totals jsonb[], shares jsonb[]) returns void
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
    own := array(select share from unnest(shares) as share
      where share -> 'total' = to_jsonb(number) and share ->> 'amount' is not null);
    if own <> '{}' then
      perform rowhook.check_keys(totals[number], 'by', own[1]);
      perform rowhook.add_to_total(totals[number], own);
    end if;
  end loop;
  perform rowhook.apply_settings(earlier);
end $$;

-- A FROM item `s` with one row for each key among the shares in $1: their net amount, and whether a
-- child joins or leaves. The names have a space, so that no column of the key can clash with them.
create function rowhook.net_shares_sql(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select format($query$(
    select %1$s, sum((given.item ->> 'amount')::numeric) as "rowhook net",
      bool_or(given.item ->> 'act' = 'joins') as "rowhook joins",
      bool_or(given.item ->> 'act' = 'leaves') as "rowhook leaves"
    from unnest($1) as given (item), %2$s where %3$s group by %1$s
  ) as s$query$,
    rowhook.link_sql(total, 'k.%1$I'), total ->> 'childKey', rowhook.link_sql(total, 'k.%1$I is not null', ' and '))
$$;

-- Fails if the shares cannot be added exactly. Otherwise it tells how many `parents` they belong to,
-- whether one of those was `rekeyed`, and whether the total `recounts` its children in place of adding.
create function rowhook.check_shares(
  total jsonb, shares jsonb[], nets text, out parents bigint, out rekeyed boolean, out recounts boolean
)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  orphan text;
  several boolean;
  inexact boolean;
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  execute format($query$
    select min(concat_ws(', ', %s)) filter (where counted.parents = 0 and "rowhook joins"),
      bool_or(counted.parents = 0 and "rowhook leaves"), bool_or(counted.parents > 1),
      bool_or(counted.parents = 1 and "rowhook net" <> %s), sum(counted.parents)
    from %s, lateral (select count(*) from %s p where %s) as counted (parents)$query$,
    rowhook.link_sql(total, 's.%1$I'),
    case when total -> 'rounds' = 'true' and total -> 'floats' = 'false' and total ->> 'counts' is null
      then '"rowhook net"::' || (total ->> 'type') else '"rowhook net"' end,
    nets, total ->> 'parent', rowhook.belongs_sql(total, 's', 'p')
  ) into orphan, rekeyed, several, inexact, parents using shares;

  -- A child that leaves a missing parent may be following it by hand, and is then in its total already.
  recounts := total ->> 'counts' is not null and (total -> 'rounds' = 'true' or rekeyed is true);
  perform rowhook.check_one_parent(total, several);
  if orphan is not null then
    raise 'Cannot keep the total of % right: % has no row %', (total ->> 'child')::regclass, total ->> 'parent', orphan
      using errcode = '38R01', hint = 'Store the parent before its children.';
  elsif not recounts and (inexact or rekeyed and total ->> 'onDelete' <> 'd') then
    raise 'Cannot keep %.% right: %', total ->> 'parent', total ->> 'into', case
      when inexact then 'it would have to round what a child brings'
      else 'a child leaves a parent whose key has changed' end
      using errcode = '38R01', hint = 'Write the "where" of aggregate() as a filter, not a function, '
        'so that the children can be counted again.';
  elsif recounts then
    perform rowhook.check_visible((total ->> 'child')::regclass);
  end if;
end $$;

create function rowhook.add_to_total(total jsonb, shares jsonb[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  parent regclass := total ->> 'parent';
  nets text := rowhook.net_shares_sql(total);
  belongs text := rowhook.belongs_sql(total, 's', 'p');
  checked record := rowhook.check_shares(total, shares, nets);
  -- The condition that the parent `p` needs an update.
  due text := format('%s and %s and not rowhook.is_doomed(%L, p.ctid, p.tableoid)',
    belongs, case when checked.rekeyed and checked.recounts then 'true' else '"rowhook net" <> 0' end, parent::oid);
  wanted text := case when checked.recounts then rowhook.recount_sql(total)
    else format('coalesce(p.%I, 0) + "rowhook net"', total ->> 'into') end;
  written bigint;
  skipped boolean;
begin
  perform set_config('search_path', rowhook.hook_path(), true);
  -- A statement of its own, whose snapshot has what the locks' last holders committed.
  written := rowhook.write_column(parent, total ->> 'into', format($query$
    update %1$s p set %2$I = "rowhook total"
    from (select s.*, (%3$s)::%4$s as "rowhook total" from %1$s p, %5$s where %6$s for no key update of p) as s
    where %7$s
    returning case when p.%2$I is distinct from "rowhook total" then rowhook.refuse_skipped_total(%8$L) end$query$,
    parent, total ->> 'into', wanted, total ->> 'type', nets, due, belongs, total), shares);

  if written < checked.parents then
    execute format('select %s from %s p, %s where %s',
      case when checked.recounts then format('bool_or(coalesce(p.%I, 0) <> %s)', total ->> 'into', wanted)
        else 'count(*) > $2' end,
      parent, nets, due
    ) into skipped using shares, written;
    perform rowhook.refuse_skipped_total(total) where skipped;
  end if;
end $$;

create function rowhook.refuse_skipped_total(total jsonb) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
  raise 'Cannot keep %.% right: a hook or trigger skipped or changed its update', total ->> 'parent', total ->> 'into'
    using errcode = '38R01', hint = 'Let an update of that column through, or veto it.';
end $$;

-- The warning about a total's link. `installed_totals` finds a model's totals by this call.
create function rowhook.total_advice(total jsonb) returns text
language sql immutable set search_path = pg_catalog, pg_temp as $$
  select rowhook.link_advice(total)
$$;

-- The totals that the installed triggers keep, for a `doctor` that has not loaded the application.
create function rowhook.installed_totals() returns setof jsonb
language sql stable set search_path = pg_catalog, pg_temp as $$
  select distinct (rowhook.evaluate(array[expression]))[1]::jsonb
  from rowhook.models(quick => true),
    jsonb_array_elements_text(rowhook.description(model) -> 'advice') as advice,
    substring(advice from '^\s*rowhook[.]total_advice[(](.*)[)]\s*$') as expression
  where expression is not null
$$;
