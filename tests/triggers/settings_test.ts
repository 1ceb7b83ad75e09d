// What a writer's settings can do to a write.
import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model, step } from "rowhook";
import { aggregate, audit, cascade, normalize, sequence, slug } from "rowhook/steps";
import { AUDIT_LOG, auditLog } from "../steps/support.ts";
import {
  failure,
  log,
  NO_PSQL,
  NOTES,
  notes,
  psql,
  startStack,
  TRANSPORTS,
} from "../support/stack.ts";

/** Settings of Postgres 15 to 18 that need no pin, by the reason. */
const HARMLESS = {
  "they choose among plans, or tune resources":
    /^(enable_|geqo|jit|cpu_|parallel_|max_parallel_|min_parallel_|vacuum_|maintenance_|effective_|tcp_|wal_|temp_|io_)|(_cost|_mem|_collapse_limit|_flush_after|_mem_multiplier)$|^(commit_siblings|constraint_exclusion|cursor_tuple_fraction|debug_parallel_query|force_parallel_mode|gin_pending_list_limit|plan_cache_mode|recursive_worktable_factor|synchronize_seqscans|synchronous_commit|stats_fetch_consistency|debug_logical_replication_streaming|file_copy_method)$/,
  "they can only end the statement with an error":
    /_timeout$|^(default_)?transaction_|^plpgsql\.|^(client_connection_check_interval|restrict_nonsystem_relation_kind)$/,
  "they are about DDL, roles or connecting":
    /^(check_function_bodies|createrole_self_grant|default_statistics_target|default_table_access_method|default_tablespace|default_toast_compression|icu_validation_level|local_preload_libraries|md5_password_warnings|password_encryption|scram_iterations)$/,
  "they show nothing of a call":
    /^(application_name|debug_pretty_print|escape_string_warning|log_parameter_max_length_on_error|trace_notify|trace_sort)$/,
  "it applies between the server and its client": /^client_encoding$/,
  "every function sets it": /^search_path$/,
};

Deno.test("each setting that a role can change is pinned, or known to be harmless", async () => {
  await using s = await startStack("", []);
  const others = await s.column(`select name from pg_settings
    where context = 'user' and (name !~ '[.]' or name ~ '^plpgsql') except select name from rowhook.pins()`);
  assert.ok(others.length > 100);
  const unknown = others.filter((name) => !Object.values(HARMLESS).some((it) => it.test(name)));
  assert.deepEqual(unknown, [], "Add each to rowhook.pins(), or to the list above");
});

const HOSTILE = `
  set DateStyle = 'German, DMY'; set TimeZone = 'Asia/Kathmandu'; set IntervalStyle = 'sql_standard';
  set bytea_output = 'escape'; set extra_float_digits = -10; set array_nulls = off; set xmloption = document;
  set quote_all_identifiers = on; set backslash_quote = off; set transform_null_equals = on;
  set xmlbinary = hex; set gin_fuzzy_search_limit = 1; set default_text_search_config = 'pg_catalog.german';
  set timezone_abbreviations = 'India'; set pg_trgm.similarity_threshold = 0.99; set row_security = off;
  set search_path = ''; set standard_conforming_strings = off`;

const PROBE = sql.raw(
  String.raw`concat_ws(' | ', '01/02/2031'::date, '2031-01-01 12:00'::timestamptz,
  interval '-1 day 2 hours', 'ab'::bytea, 0.123456789012::float8, ('{NULL}'::text[])[1] is null,
  'a<b/>'::xml, quote_ident('a'), E'\'', (1 = null) is null, xmlelement(name a, 'ab'::bytea), 'a\n',
  to_tsvector('Häuser the running'), '2031-01-01 12:00 IST'::timestamptz, 'word' % 'words',
  (select count(*) from tags where list @> '{1}'))`,
);

Deno.test("no setting changes what the SQL of a hook or a step means, and each is given back", async () => {
  const Note = model(notes)
    .on(
      "creating",
      { where: { n: 0 } },
      step({ inTrigger: ({ set }) => set({ title: PROBE }) }, () => {}),
    )
    .on("creating", { where: { n: 1 } }, ({ set }) => set({ title: PROBE }))
    .observe(audit({ into: auditLog }));
  await using s = await startStack(
    `${NOTES} create extension pg_trgm; create table tags as select '{1}'::int[] as list from generate_series(1, 3000);
    create index on tags using gin (list); ${AUDIT_LOG}
    alter table audit_log add probe text default concat(interval '-1 day 2 hours', 'ab'::bytea, quote_ident('a'))`,
    [Note],
  );
  const { sql: writer } = await s.role("grant insert on notes to %");
  await writer.unsafe(
    `set enable_seqscan = off; insert into public.notes (n) values (0), (1); ${HOSTILE}`,
  );
  const settings = async (tx) => [...await tx`select name, setting from pg_settings order by 1`];
  await writer.begin(async (tx) => {
    const before = await settings(tx);
    await tx`insert into public.notes (n) values (0), (1)`;
    const after = await settings(tx);
    assert.deepEqual(
      before.filter(({ name, setting }) =>
        after.find((it) => it.name === name).setting !== setting
      ),
      [],
    );
  });
  const texts = await s.column("select title from notes");
  assert.match(texts[0], /^2031-01-02 \| 2031-01-01 12:00:00\+00 .* \| 3000$/);
  assert.deepEqual(texts, Array(4).fill(texts[0]));
  assert.deepEqual(await s.column("select count(distinct probe)::int from audit_log"), [1]);
});

for (const transport of TRANSPORTS) {
  Deno.test(
    `${transport}: no debug output shows the keys or the address`,
    { ignore: NO_PSQL },
    async () => {
      await using s = await startStack(NOTES, [
        model(notes).on("creating", ({ db }) => db.$count(log)),
      ], { transport });
      const { name } = await s.role("grant insert on notes to %");
      const url = Object.assign(new URL(s.url), { username: name, password: "pw" }).href;
      const [pad] = await s.column("select substr(keys[1], 1, 8) from rowhook.endpoint()");
      // A plan shows a constant as its bytes, signed or not.
      const secrets = [pad, new TextEncoder().encode(`:${s.port}`)]
        .flatMap((bytes) => [[...bytes].join(" "), [...Int8Array.from(bytes)].join(" ")]);
      const script =
        `set client_min_messages = debug5; set debug_print_plan = on; set debug_print_parse = on;
      set debug_print_rewritten = on; set plan_cache_mode = force_custom_plan; set exit_on_error = on;
      insert into notes default values;`;
      for (const expected of [/INSERT 0 1/, /53R01/]) {
        const text = (await psql(url, script)).text.replace(/\s+/g, " ");
        assert.match(text, expected);
        assert.match(text, /LOG: .* plan:/);
        for (const secret of [...secrets, `:${s.port}`, `port ${s.port}`]) {
          assert.ok(!text.includes(secret), secret);
        }
        await s.stopRuntime();
      }
    },
  );
}

Deno.test("clearing or forging any setting of Rowhook's gives the true result, or a refusal", async (t) => {
  const columns = () => ({
    id: pg.integer().primaryKey(),
    p: pg.integer(),
    n: pg.integer(),
    a: pg.text(),
    b: pg.text(),
    c: pg.text(),
  });
  const [parents, kids] = ["parents", "kids"].map((name) => pg.pgTable(name, columns()));
  const COLUMNS = "(id int primary key, p int, n int default 0, a text, b text, c text)";
  const check = step({ vetoOnly: true }, ({ row }) => row.n !== 13);
  await using s = await startStack(
    `${NOTES} ${AUDIT_LOG} create table parents ${COLUMNS} partition by range (id); create table kids ${COLUMNS};
    create table low partition of parents for values from (0) to (10); create table high partition of parents default;
    insert into parents (id, n, a) values (1, 1, 'x'); insert into kids (id, p, n) values (1, 1, 1);
    -- Changes a setting. With 'swap' it clears it, and the next time puts it back.
    create function meddle() returns int language plpgsql as $$
    declare name text := current_setting('test.name'); how text := current_setting('test.how');
    begin
      if how = 'swap' and current_setting('test.kept', true) <> '' then
        perform set_config(name, current_setting('test.kept'), true), set_config('test.kept', '', true);
      else
        perform set_config('test.kept', current_setting(name, true), true), set_config(name, replace(how, 'swap', ''), true);
      end if;
      return 0;
    end $$`,
    [
      model(parents).on("saving", normalize({ a: (a) => `<${a}>` })).observe(
        cascade({ children: kids.p }),
      ),
      model(kids).on("saving", slug({ from: "a", to: "b" }), check).on(
        "creating",
        step({ vetoOnly: true }, () => {}),
      )
        .observe(aggregate({ by: "p", sum: "n", into: parents.n })).observe(
          audit({ into: auditLog }),
        )
        .on(
          "saved",
          { inTransaction: true },
          ({ row, db }) => db.insert(log).values({ line: `${row.id}` }),
        )
        .on("saved", () => {}),
      model(notes).on("creating", sequence({ to: "title" }), check),
    ],
  );
  const statements = [
    "insert into kids (id, p, n, a) select g + meddle(), 1, g, 'same' from generate_series(2, 4) g returning meddle()",
    "insert into notes (id, n) select g + meddle(), g from generate_series(11, 14) g returning meddle()",
    "insert into parents (id, a) values (1, 'y') on conflict (id) do update set a = excluded.a, p = meddle() returning meddle()",
    "update parents set id = 11 + meddle() returning meddle()",
    "select rowhook.quiet(); insert into kids (id, p, n) values (5 + meddle(), 1, 13)",
  ];
  const STATE =
    `select array(select t::text from parents t order by id) || array(select t::text from kids t order by id)
    || array(select t::text from notes t order by id) || array(select line from log order by id)
    || array(select event || key from audit_log order by id) || array(select concat(targets, new) from rowhook.changes order by id)`;
  const session = s.session();
  const attempt = async (statement, name, how) => {
    await session.unsafe(`begin; set local test.name = '${name}'; set local test.how = '${how}'`);
    const result = await session.unsafe(`${statement}; set constraints all immediate`)
      .then(async () => (await session.unsafe(STATE).values())[0][0], () => "refused");
    await session`rollback`;
    return result;
  };

  // Every name that the functions spell out, and those that they make up.
  const spelled = await s.column(
    `select distinct m[1] from pg_proc, regexp_matches(prosrc, $$(?:setting|config|postpone)[(]'(rowhook[.]\\w+)'$$, 'g') m`,
  );
  const made = await s.column(
    `select 'rowhook.' || kind || '_' || to_hex(hashtextextended(model, 0)) || '_1'
    from rowhook.models(), unnest('{proposal,values_of_proposal,move,slug4}'::text[]) kind`,
  );
  const begun = spelled.filter((name) => name.includes("checks_")).map((name) => `${name}_begun`);
  const names = [...spelled, ...made, ...begun, "rowhook.quiet"].filter((name) =>
    !/context|_$/.test(name)
  );
  assert.ok(names.length > 20);
  for (const statement of statements) {
    await t.step(statement, async () => {
      const expected = await attempt(statement, "test.other", "");
      assert.equal(expected === "refused", statement.includes("into notes"));
      for (const name of names) {
        for (const how of ["", "1", "on", "(0,1) 1", "swap"]) {
          const result = await attempt(statement, name, how);
          if (result !== "refused") assert.deepEqual(result, expected, `${name} = ${how}`);
        }
      }
    });
  }
});

Deno.test("a setting that leads to another's postponed work or note reaches neither", async () => {
  await using s = await startStack("", []);
  const session = s.session();
  const last = async (text) => (await session.unsafe(text).values()).at(-1)[0][0];
  await session`begin`;
  assert.deepEqual(
    await last(
      `select rowhook.postpone('rowhook.a', 0, 'mine'), set_config('rowhook.b', current_setting('rowhook.a'), true);
      select array(select rowhook.take_postponed('rowhook.b'))`,
    ),
    [],
  );
  assert.equal(
    await last(
      `select rowhook.set_note('c', 'mine'), set_config('rowhook.d', current_setting('rowhook.c'), true);
      select rowhook.note('d')`,
    ),
    null,
  );
  assert.match((await failure(session`commit`)).message, /could not finish the hooks/);
});

Deno.test("a nested statement leaves the outer one's rows to that", async () => {
  const seen = [];
  const Note = model(notes).on("created", { inTransaction: true }, async ({ row, db }) => {
    if (row.id === 1) seen.push(await db.$count(notes));
  });
  await using s = await startStack(
    `${NOTES} create function nest() returns trigger language plpgsql as
      $$ begin insert into notes (id) values (10); return new; end $$;
    create trigger nest before insert on notes for each row when (new.id = 2) execute function nest()`,
    [Note],
  );
  await s.sql`insert into notes (id) values (1), (2), (3)`;
  assert.deepEqual(seen, [4]);
});

Deno.test("quiet holds where Postgres keeps no counts", async () => {
  await using s = await startStack(NOTES, [model(notes).on("creating", () => false)]);
  await s.session({ connection: { track_counts: "off" } })
    .unsafe("select rowhook.quiet(); insert into notes default values");
  assert.deepEqual(await s.column("select count(*)::int from notes"), [1]);
});
