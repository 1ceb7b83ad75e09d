// DDL that comes without the triggers, and what is stored when names change.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { aggregate, audit, cascade, normalize, sequence, slug } from "rowhook/steps";
import { fieldsOf } from "../../src/inspect/diff.ts";
import { findAdvice, findDrift } from "../../src/schema/drift.ts";
import { install } from "../../src/schema/install.ts";
import { defineHooks, RUNTIME } from "../../src/edge/hooks.ts";
import { AUDIT_LOG, auditLog } from "../steps/support.ts";
import { failure, NOTES, notes, startStack, until } from "../support/stack.ts";

/** Runs DDL and updates the triggers in one transaction, leaving the runtime as it is. */
function migrate(s, ddl, models) {
  const sql = { begin: (how, run) => s.sql.begin(how, (tx) => tx.unsafe(ddl).then(() => run(tx))) };
  return install(sql, defineHooks({ models })[RUNTIME].registry);
}

Deno.test("open connections go on writing while columns are retyped, also in a rollback", async () => {
  const heard = [];
  const Note = model(notes)
    .on("saving", normalize({ title: "trim" }), slug({ from: "title", to: "slug" }))
    .on("updating", { changed: ["n"] }, ({ row }) => void (row.body = "edited"))
    .on("saved", { where: { n: { gt: 0 } } }, ({ row }) => heard.push(row.n))
    .observe(audit({ into: auditLog }));
  await using s = await startStack(
    `${NOTES} ${AUDIT_LOG} alter table notes alter title type varchar(9)`,
    [Note],
  );
  const open = s.session();
  const write = (title) =>
    open.unsafe(
      `insert into notes (title, n) values (' ${title}', 1); update notes set n = 2; delete from notes`,
    );
  await write("a");
  for (
    const change of [
      "title type text",
      "n type smallint",
      "id type int",
      "body type varchar(20)",
      "slug type varchar",
    ]
  ) {
    await s.sql.unsafe(`alter table notes alter ${change}`);
    await write("a longer title");
  }
  await open.unsafe("begin; alter table notes alter n type int");
  await write("b");
  await open.unsafe("rollback");
  await write("c");
  await open.unsafe("begin isolation level repeatable read; select");
  await s.sql`alter table notes alter body type text`;
  await write("d");
  await open.unsafe("commit; deallocate all");
  await s.sql`alter table notes alter body type varchar`;
  await write("e");
  await s.drain();
  assert.deepEqual(heard.toSorted(), [...Array(9).fill(1), ...Array(9).fill(2)]);
});

Deno.test("a retype keeps a condition's veto, or fails the write with a remedy", async (t) => {
  const table = pg.pgTable("t", {
    tag: pg.text(),
    flag: pg.boolean(),
    n: pg.integer(),
    m: pg.integer(),
  });
  const no = ({ veto }) => veto("No");
  const T = model(table).on("saving", { to: { tag: "bad" } }, no)
    .on("saving", { where: { tag: "worse" } }, no).on("saving", { to: { flag: true } }, no)
    .on("saving", { where: { n: { lt: 0 } } }, no).on("saved", {
      inTransaction: true,
      to: { m: 5 },
    }, no);
  await using s = await startStack(
    "create type e as enum ('bad', 'worse'); create table t (tag text, flag bool, n int, m int, k int)",
    [T],
  );
  const open = s.session();
  for (
    const [change, column, value, refusal] of [
      ["alter tag type char(9)", "tag", "'bad'"],
      ["alter tag type char(9)", "tag", "'worse'"],
      ["alter tag type e using tag::e", "tag", "'bad'"],
      ["alter flag type text", "flag", "'true'"],
      ["alter n type numeric(9, 2)", "n", "-0.5"],
      ["alter m type numeric", "m", "5"],
      ["alter m type text", "m", "'5'"],
      ["alter tag type jsonb using to_jsonb(tag)", "tag", `'"bad"'`, "jsonb"],
      ["alter tag type text[] using array[tag]", "tag", "'{bad}'", "an array"],
      ["alter flag type int using flag::int", "flag", "1", "integer"],
      ["alter n type text", "n", "'-5'", "text"],
      ["alter m type jsonb using to_jsonb(m)", "m", "'5'", "jsonb"],
      ["drop n, add n int generated always as (k) stored", "k", "-5", "generated"],
    ]
  ) {
    await t.step(`${change}, ${value}`, async () => {
      await open.unsafe(
        `begin; insert into t default values; set constraints all immediate; alter table t ${change}`,
      );
      const { message } = await failure(open.unsafe(`insert into t (${column}) values (${value})`));
      await open`rollback`;
      assert.match(
        message,
        refusal ? new RegExp(`a condition cannot test .* now that it is ${refusal}$`) : /^No$/,
      );
    });
  }
  await migrate(s, "alter table t drop n, add n int generated always as (k) stored", [T]);
  assert.match((await findAdvice(s.sql)).join(), /t.n is generated after the before-hooks/);
});

Deno.test("a rename without the triggers fails with a remedy, in open and in new connections", async () => {
  const kids = pg.pgTable("kids", { note: pg.integer() });
  const models = [
    model(notes).observe(cascade({ children: kids.note })).observe(audit({ into: auditLog })),
    model(kids).observe(aggregate({ by: "note", into: notes.n })),
  ];
  await using s = await startStack(`${NOTES} ${AUDIT_LOG} create table kids (note int)`, models);
  const open = s.session();
  const writes = (table = "notes") => `insert into ${table} default values; delete from ${table}`;
  for (
    const [object, name, write, cause] of [
      ["table % rename to %", "notes", writes("other"), /public.notes was renamed or dropped/],
      ["table % rename to %", "notes", "insert into kids values (1)", /public.notes was renamed/],
      ["table % rename to %", "kids", writes(), /public.kids was renamed/],
      ["table % rename to %", "audit_log", writes(), /public.audit_log was renamed/],
      ["table notes rename % to %", "title", writes(), /no column "title"/],
    ]
  ) {
    await open.unsafe(`${writes()}; insert into kids values (null)`);
    await s.sql.unsafe(`alter ${object.replace("%", name).replace("%", "other")}`);
    for (const session of [open, s.session()]) {
      const { code, message, hint } = await failure(session.unsafe(write));
      assert.deepEqual([code, cause.test(message), /rowhook install/.test(hint)], [
        "55R01",
        true,
        true,
      ], message);
    }
    await open.unsafe(`select rowhook.quiet(); ${write}`);
    await s.sql.unsafe(`alter ${object.replace("%", "other").replace("%", name)}`);
  }
});

Deno.test("a renamed enum value turns no veto off, and an added one is harmless", async () => {
  const define = (value) => [
    model(pg.pgTable("t", { status: pg.text() }))
      .on("saving", { to: { status: value } }, ({ veto }) => veto("No")),
  ];
  await using s = await startStack(
    "create type state as enum ('new', 'shipped'); create domain d as state; create table t (status d)",
    define("shipped"),
  );
  const open = s.session();
  await open`insert into t values ('new')`;
  await s.sql`alter type state add value 'lost' before 'new'`;
  await open`insert into t values ('lost')`;
  assert.deepEqual(await findDrift(s.sql, s.runtime.registry), []);

  await s.sql`alter type state rename value 'shipped' to 'sent'`;
  assert.match(
    (await failure(open`update t set status = 'sent'`)).message,
    /no longer has the value 'shipped'/,
  );
  assert.match(
    (await failure(s.install())).message,
    /the value 'shipped' of "status" is now 'sent'/,
  );
  await migrate(s, "select", define("sent"));
  assert.equal((await failure(open`update t set status = 'sent'`)).code, "PT422");

  // As after a schema-only restore.
  await s.sql.unsafe("delete from rowhook.shapes; alter type state rename value 'sent' to 'gone'");
  assert.equal((await failure(s.session()`update t set status = 'gone'`)).code, "55R01");

  await migrate(s, "select", define("misspelt"));
  assert.match((await findAdvice(s.sql)).join(), /public.t.status lacks the value 'misspelt'/);
});

Deno.test("a renamed enum value is followed inside arrays", async () => {
  const heard = [];
  const define = (value) => {
    const state = pg.pgEnum("state", ["new", "a,b", value]);
    return [
      model(pg.pgTable("t", { tags: state().array(), grid: state().array().array() }))
        .on("creating", ({ row, veto }) => {
          if (row.tags?.[0] === value) veto("No");
          row.tags &&= [...row.tags, value];
        })
        .on("created", ({ row }) => heard.push([row.tags, row.grid])),
    ];
  };
  await using s = await startStack(
    `create type state as enum ('new', 'a,b', 'shipped'); create domain d as state;
    create table t (tags state[], grid d[][])`,
    define("shipped"),
  );
  const add = (tags, grid) =>
    s.column(`insert into t values (${tags}, ${grid}) returning tags::text`);
  const SENT = String.raw`"is \"sent\""`;
  await add("'{}'", "'[0:1][1:1]={{shipped},{NULL}}'");
  await s.sql.unsafe(`alter type state rename value 'shipped' to 'is "sent"'`);
  for (const values of [[`'{${SENT}}'`, null], [null, `'{{new,${SENT}}}'`]]) {
    assert.match((await failure(add(...values))).message, /no longer has the value 'shipped'/);
  }

  await migrate(s, "select", define('is "sent"'));
  assert.equal((await failure(add(`'{${SENT}}'`, null))).message, "No");
  assert.deepEqual(await add(`'{"a,b",NULL}'`, null), [`{"a,b",NULL,${SENT}}`]);
  await s.deploy(define('is "sent"'));
  await s.drain();
  assert.deepEqual(heard, [
    [['is "sent"'], [['is "sent"'], [null]]],
    [["a,b", null, 'is "sent"'], null],
  ]);
});

const TABLE = `create type state as enum ('new', 'shipped');
  create table orders (gone int, id int primary key, title text, status state, number text);
  alter table orders drop gone;`;

function orders(
  { table = "orders", title = "title", value = "shipped", number = "number" },
  listen,
) {
  const status = pg.pgEnum("state", ["new", value])();
  const columns = {
    id: pg.integer().primaryKey(),
    title: pg.text(title),
    status,
    number: pg.text(number),
  };
  return [
    model(pg.pgTable(table, columns))
      .on("creating", sequence({ to: "number", format: "N{0}", scope: "status" }))
      .on("saving", { changed: ["id"], where: { id: 9 } }, ({ row }) => void (row.status = value))
      .on("saved", { attempts: 1 }, listen),
  ];
}

const RENAME =
  `alter table orders rename to purchases; alter table purchases rename title to headline;
  alter table purchases rename number to code; alter type state rename value 'shipped' to 'sent'`;
const RENAMED = { table: "purchases", title: "headline", value: "sent", number: "code" };

Deno.test("queued changes, dead letters, pauses and counters follow two renames, in order", async () => {
  const heard = [];
  const hear = ({ row }) => heard.push(`${row.id} ${row.title} ${row.status}`);
  await using s = await startStack(TABLE, orders({}, () => assert.fail("Broken")));
  await s.sql`insert into orders values (1, 'dead', 'shipped')`;
  await s.drain();
  await s.sql`update rowhook.queue set paused = '{orders.saved}'`;
  await s.sql`insert into orders values (2, 'parked', 'shipped')`;
  await s.drain();
  await s.sql.unsafe(
    "update orders set title = 'queued' where id = 2; delete from orders where id = 1",
  );
  await s.sql.unsafe(
    "insert into orders values (3, 'last', 'shipped'); delete from orders where id = 3",
  );

  await migrate(s, RENAME, orders(RENAMED, hear));
  const last = orders({ ...RENAMED, title: "name" }, hear);
  await migrate(s, "alter table purchases rename headline to name", last);
  await s.deploy(last);
  await s.sql`update purchases set name = 'later'`;
  assert.deepEqual(
    await s.column("insert into purchases values (4, 'new', 'sent') returning code"),
    ["N4"],
  );
  assert.deepEqual(await s.column("select paused from rowhook.queue"), [["purchases.saved"]]);
  assert.deepEqual(await s.column("select count(distinct key)::int from rowhook.changes"), [3]);
  assert.deepEqual(await s.column("select model || ' ' || listener from rowhook.dead_letters"), [
    "purchases purchases.saved",
  ]);
  const [letter] = await s.sql`select * from rowhook.dead_letters`;
  assert.deepEqual(fieldsOf(letter).map(({ name }) => name), ["id", "name", "status", "code"]);
  await s.sql.unsafe(
    "select rowhook.resume('purchases.saved'); select rowhook.retry_dead()",
  );
  await s.drain();
  assert.deepEqual(heard.filter((it) => it[0] === "2"), [
    "2 parked sent",
    "2 queued sent",
    "2 later sent",
  ]);
  assert.deepEqual(heard.filter((it) => it[0] !== "2").sort(), [
    "1 dead sent",
    "3 last sent",
    "4 new sent",
  ]);
});

Deno.test("the earlier release assigns a renamed value, also after a restore has renumbered the columns", async () => {
  await using s = await startStack(
    TABLE.replace("gone int, ", "").replace(/alter table.*/, ""),
    orders({}, () => {}),
  );
  // What a dump of a table with a dropped first column would have recorded.
  await s
    .sql`update rowhook.shapes set record = jsonb_set(record, '{shape}', jsonb_build_object('oid', '1', 'columns', (
    select jsonb_agg(c || jsonb_build_object('id', (c -> 'id')::int + 1))
    from jsonb_array_elements(record #> '{shape,columns}') c)))`;
  await migrate(s, RENAME, orders(RENAMED, () => {}));
  await s.sql`insert into purchases values (1, 'a', 'new')`;
  assert.deepEqual(await s.column("update purchases set id = 9 returning status"), ["sent"]);
});

Deno.test("a new column with a former name has no value in an earlier change", async () => {
  const heard = [];
  const define = (columns) => [
    model(pg.pgTable("t", columns)).on("created", ({ row }) => heard.push([row.a, row.b])),
  ];
  await using s = await startStack("create table t (a text)", define({ a: pg.text() }));
  await s.sql`insert into t values ('first')`;
  await migrate(s, "alter table t rename a to b", define({ b: pg.text() }));
  await s.deploy(define({ a: pg.text(), b: pg.text() }));
  await s.drain();
  assert.deepEqual(heard, [[undefined, "first"]]);
});

Deno.test("a table is not renamed under a running listener", async () => {
  const gate = Promise.withResolvers();
  let started = false;
  await using s = await startStack(TABLE, orders({}, () => (started = true, gate.promise)));
  await s.sql`insert into orders values (1)`;
  const drained = s.drain();
  await until(() => started);
  const next = () => migrate(s, RENAME, orders(RENAMED, () => {}));
  assert.match((await failure(next)).message, /its listeners are still running/);
  gate.resolve();
  await drained;
  await next();
});
