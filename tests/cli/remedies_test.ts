// Each remedy that `doctor` prints for tables, triggers and rights is carried out, and must cure its
// finding. remedy_commands_test.ts has those that need a runtime or a platform.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import postgres from "postgres";
import { defineHooks, model } from "rowhook";
import { aggregate, cascade, slug } from "rowhook/steps";
import { checkExtensions, checkRights } from "../../src/cli/doctor/database.ts";
import { checkRowSecurity, checkTimeZone } from "../../src/cli/doctor/queries.ts";
import { checkTriggers } from "../../src/cli/doctor/triggers.ts";
import { storedEndpoint } from "../../src/postgres/endpoint.ts";
import { createDatabase } from "../support/database.ts";
import { startStack } from "../support/stack.ts";
import { sqlIn, troublesIn } from "./remedies.ts";

const state = pg.pgEnum("state", ["new", "done"]);
const size = pg.pgSchema("shop").enum("ItemSize", ["small", "medium", "large"]);
const lists = pg.pgTable("lists", { id: pg.serial().primaryKey(), size: pg.integer() });
const items = pg.pgTable("items", {
  id: pg.integer().primaryKey(),
  list: pg.integer(),
  title: pg.text(),
  slug: pg.text(),
  status: state(),
  size: size(),
  tags: pg.text().array(),
  at: pg.timestamp({ withTimezone: true, precision: 3 }),
});
const SETUP = `create type state as enum ('new', 'done'); create domain name_of as varchar(9);
  create schema shop; create type shop."ItemSize" as enum ('small', 'medium', 'large');
  create table lists (id serial primary key, size int default 0);
  create table items (id int primary key, list int references lists, title name_of, slug text, status state,
    size shop."ItemSize", tags text[], at timestamptz) partition by range (id);
  create table items_0 partition of items for values from (0) to (9); create index on items (slug);`;

const DAMAGE = [
  ["alter table items disable trigger zz_rowhook_before_insert", /disabled/],
  ["alter table items_0 disable trigger zz_rowhook_before_insert", /disabled/],
  [
    "create unique index on items (slug, id); drop index items_slug_idx",
    /made for another key, index/,
  ],
  ["drop trigger zz_rowhook_before_insert on items", /edited or dropped/],
  ["create table items_1 partition of items default", /new partitions/],
  ["alter table lists alter size type bigint", /lists.size is bigint in the database and integer/],
  ["alter table items drop constraint items_pkey", /primary key of items is [(]none[)]/],
  [
    `alter table items alter status type text; drop type state; create type state as enum ('new');
      alter table items alter status type state using status::state`,
    /enum of items.status lacks done/,
  ],
  [
    // Where `drizzle-kit push` stops, if a row has a value that the new enum lacks.
    "alter table items alter size type text, alter size set default 'small'::text",
    /items.size is text in the database and shop."ItemSize"/,
  ],
  [
    `alter table items drop size; drop type shop."ItemSize";
      create type shop."ItemSize" as enum ('large'); alter table items add size shop."ItemSize"`,
    /enum of items.size lacks small, medium/,
  ],
  ["alter table items alter title type char(9)", /items.title is character[(]9[)]/],
  ["create table heirs () inherits (lists)", /heirs inherits from lists/],
  [
    `create function late() returns trigger language plpgsql as 'begin return new; end';
      create trigger zzz before insert on items for each row execute function late()`,
    /zzz on items fires after the before-hooks/,
  ],
  [
    `do $$ begin execute 'alter database ' || current_database() ||
      ' set session_replication_role = replica'; end $$`,
    /start as replicas/,
  ],
  ["select rowhook.retain('{}')", /items has no triggers/],
  ["grant select on rowhook.settings to %", /may use rowhook.settings/],
  ["grant execute on all functions in schema rowhook to public", /what every role may use/],
  ["grant execute on function rowhook.dblink_connect(text) to %", /dblink is open/],
];

Deno.test("doctor's remedies work", async (t) => {
  await using s = await startStack(SETUP, [
    model(lists).on("deleted", () => {}),
    model(items).on("saving", slug({ from: "title", to: "slug" }))
      .observe(aggregate({ by: "list", into: lists.size })),
  ]);
  const { name } = await s.role();
  const troubles = async () =>
    [
      ...await checkTriggers(s.sql, s.runtime.registry),
      ...await checkRights(s.sql),
      ...await checkExtensions(s.sql, await storedEndpoint(s.sql)),
    ].filter(({ status }) => status !== "ok");
  assert.deepEqual(await troubles(), []);

  for (const [damage, expected] of DAMAGE) {
    await t.step(damage, async () => {
      await s.sql.unsafe(damage.replace("%", name));
      const found = await troubles();
      assert.match(found.map(({ message }) => message).join("\n"), expected);
      for (const statement of found.flatMap((it) => sqlIn(it) ?? [])) await s.sql.unsafe(statement);
      if (found.some(({ remedy }) => remedy.includes("rowhook install"))) await s.install();
      assert.deepEqual(await troubles(), []);
    });
  }
  assert.deepEqual(await s.column(`select enum_range(null::shop."ItemSize")::text`), [
    "{small,medium,large}",
  ]);
});

const table = (name, columns) => pg.pgTable(name, { id: pg.integer().primaryKey(), ...columns });
const heard = (name, columns) => [model(table(name, columns)).on("created", () => {})];
const parents = table("parents", { code: pg.text() });
const kids = table("kids", { code: pg.text() });

/** The SQL, the models, the finding with its remedy, and that remedy as models or as SQL. */
const MISTAKES = [
  [
    "create type ab as enum ('a', 'b'); create table wide (id int primary key, v ab)",
    heard("wide", { v: pg.pgEnum("ab", ["a"])() }),
    /has b, which Drizzle lacks → Add that to the Drizzle enum/,
    heard("wide", { v: pg.pgEnum("ab", ["a", "b"])() }),
  ],
  [
    "create table whole (id int primary key) partition by range (id); create table part partition of whole default",
    heard("part"),
    /part is a partition of public.whole.* → Declare public.whole as a Drizzle table/,
    heard("whole"),
  ],
  [
    "create type ef as enum ('e', 'f'); create table listed (id int primary key, v ef[])",
    heard("listed", { v: pg.pgEnum("ef", ["e"])().array() }),
    /has f, which Drizzle lacks → Add that to the Drizzle enum/,
    heard("listed", { v: pg.pgEnum("ef", ["e", "f"])().array() }),
  ],
  [
    "create table derived (id int primary key, v int generated always as (id) stored)",
    [model(table("derived", { v: pg.integer() })).on("creating", { where: { v: 1 } }, () => {})],
    /derived.v is generated after the before-hooks.* → Test the columns that it is made of/,
    [model(table("derived", { v: pg.integer() })).on("creating", { where: { id: 1 } }, () => {})],
  ],
  [
    "create table keyed (id int, n int primary key)",
    heard("keyed", { n: pg.integer() }),
    /→ Declare [(]n[)] as the key in Drizzle, and then run "rowhook install"/,
    [model(pg.pgTable("keyed", { n: pg.integer().primaryKey() })).on("created", () => {})],
  ],
  [
    "create type cd as enum ('c'); create table narrow (id int primary key, v cd)",
    [model(table("narrow", { v: pg.text() })).on("created", { where: { v: "d" } }, () => {})],
    /lacks the value 'd'.* → Add it to the enum/,
    "alter type cd add value 'd'",
  ],
  [
    "create table parents (id int primary key, code text); create table kids (id int, code text)",
    [model(parents).observe(cascade({ children: kids.code, references: "code" }))],
    /is not unique in public.parents.* → Add a foreign key/,
    `alter table parents add unique (code);
      alter table kids add foreign key (code) references parents (code)`,
  ],
  [
    `create table stamped (id int primary key, at timestamp default now()); do $$ begin
      execute format('alter database %I set timezone = %L', current_database(), 'Asia/Tokyo'); end $$`,
    heard("stamped"),
    /→ Add timeZone: "Asia\/Tokyo" to defineHooks/,
    defineHooks({ models: heard("stamped"), timeZone: "Asia/Tokyo" }),
  ],
];

Deno.test("doctor's remedies work that only the author of the code can spell out", async (t) => {
  await using s = await startStack("", []);
  const troubles = async () =>
    troublesIn([
      ...await checkTriggers(s.sql, s.runtime.registry),
      ...await checkTimeZone(s.session(), s.runtime.registry),
    ]);
  for (const [setup, models, expected, cure] of MISTAKES) {
    await t.step(expected.source, async () => {
      await s.sql.unsafe(setup);
      await s.deploy(models);
      await s.install();
      assert.match((await troubles()).map(({ text }) => text).join("\n"), expected);
      await (typeof cure === "string" ? s.sql.unsafe(cure) : s.deploy(cure));
      await s.install();
      assert.deepEqual(await troubles(), []);
    });
  }
});

Deno.test("doctor's remedies work for an installing role that is no superuser", async (t) => {
  await using database = await createDatabase();
  await using cleanup = new AsyncDisposableStack();
  const admin = database.sql;
  const role = `rowhook_test_${crypto.randomUUID().slice(0, 8)}`;
  const url = Object.assign(new URL(database.url), { username: role, password: "pw" });
  await admin.unsafe(`create role ${role} login password 'pw';
    grant create on database ${url.pathname.slice(1)} to ${role};
    create table things (id int primary key); grant all on things to ${role};
    create extension dblink; revoke execute on all functions in schema public from public;
    grant execute on all functions in schema public to ${role}`);
  cleanup.defer(() => admin.unsafe(`drop owned by ${role} cascade; drop role ${role}`));
  const sql = cleanup.adopt(postgres(url.href, { onnotice() {} }), (it) => it.end());
  cleanup.use(await startStack("", heard("things"), { database: { sql, url: url.href } }));
  const troubles = async () =>
    troublesIn([
      ...await checkRights(sql),
      ...await checkRowSecurity(sql),
      ...await checkExtensions(sql, await storedEndpoint(sql)),
    ]);
  for (
    const [damage, expected] of [
      [`revoke trigger on things from ${role}`, /may not create triggers on things/],
      ["alter table things enable row level security", /hides rows of things/],
      [`revoke execute on all functions in schema public from ${role}`, /may not use dblink/],
    ]
  ) {
    await t.step(expected.source, async () => {
      await admin.unsafe(damage);
      const [found] = await troubles();
      assert.match(found.message, expected);
      await admin.unsafe(sqlIn(found));
      assert.deepEqual(await troubles(), []);
    });
  }
});

Deno.test("one remedy closes a superuser's dblink, and leaves the installing role only its needs", async () => {
  await using database = await createDatabase();
  const { sql: admin } = database;
  const [role, other] = [0, 1].map(() => `rowhook_test_${crypto.randomUUID().slice(0, 8)}`);
  const url = Object.assign(new URL(database.url), { username: role, password: "pw" });
  await using cleanup = new AsyncDisposableStack();
  await admin.unsafe(`create role ${role} login password 'pw'; create role ${other};
    grant create on database ${url.pathname.slice(1)} to ${role};
    create table things (id int primary key); grant all on things to ${role};
    create extension dblink; grant execute on function dblink_exec(text) to ${other}`);
  cleanup.defer(() =>
    admin.unsafe(`drop owned by ${role}, ${other} cascade; drop role ${role}, ${other}`)
  );
  const sql = cleanup.adopt(postgres(url.href, { onnotice() {} }), (it) => it.end());
  const Thing = model(pg.pgTable("things", { id: pg.integer().primaryKey() }))
    .on("creating", ({ row }) => void (row.id += 1));
  const s = cleanup.use(await startStack("", [Thing], { database: { sql, url: url.href } }));
  const troubles = async (as) => troublesIn(await checkExtensions(as, await storedEndpoint(as)));

  const [found] = await troubles(sql);
  assert.match(found.text, /dblink is open to public, .* Have a superuser run: grant/);
  assert.equal(sqlIn((await troubles(admin))[0]), sqlIn(found));
  await admin.unsafe(sqlIn(found));
  assert.deepEqual(await troubles(sql), []);
  const session = s.session();
  assert.equal((await session`insert into things values (1) returning id`)[0].id, 2);
  // After a restart of the runtime, the trigger also disconnects and connects again.
  await s.stopRuntime();
  await s.startRuntime();
  assert.equal((await session`insert into things values (2) returning id`)[0].id, 3);
  const granted = await s.column(`select proname from pg_proc
    where proname ~ '^dblink' and has_function_privilege(oid, 'execute')`);
  assert.equal(granted.length, 6);
  assert.ok(!granted.includes("dblink_connect_u"));
});
