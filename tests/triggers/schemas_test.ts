import assert from "node:assert/strict";
import { eq, sql } from "drizzle-orm";
import { bigint, date, integer, pgSchema, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { failure, log, NOTES, notes, startStack } from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

Deno.test("any name is only a name", async () => {
  const [schema, name] = ['Ünï. "code"', `it's; $handler$ %s \\ \n-- ${"é".repeat(40)}`];
  const names = [
    "__proto__",
    "order",
    "a\"b'c\\",
    "new",
    "change",
    "quiet",
    "r",
    "t",
    "n",
    "0",
    "日本 語",
    "x".repeat(70),
    ..."begin by declare execute foreach if loop strict while".split(" "),
  ];
  const quote = (it) => `"${it.replaceAll('"', '""')}"`;
  const table = pgSchema(schema).table(name, {
    id: integer("Item Id").primaryKey(),
    ...Object.fromEntries(names.map((it, i) => [`c${i}`, text(it)])),
  });
  const all = (value) => Object.fromEntries(names.map((_, i) => [`c${i}`, value]));
  const evil = "'); drop table x; -- $1 \\";
  const Model = model(table).on(
    "saving",
    { changed: ["c0", "c2"] },
    ({ row }) => void Object.assign(row, all(evil)),
  );
  const { heard, checked } = watchAll(Model, ({ event, row }) => [event, { ...row }], evil);
  const target = `${quote(schema)}.${quote(name)}`;
  await using s = await startStack(
    `create schema ${quote(schema)}; create table ${target} ("Item Id" int primary key, ${
      names.map((it) => `${quote(it)} text`)
    })`,
    [Model],
  );
  await s.sql.unsafe(
    `insert into ${target} values (1, 'a'); update ${target} set "__proto__" = 'b', "Item Id" = 2; delete from ${target}`,
  );
  await s.drain();
  const expected = [["created", 1], ["updated", 2], ["deleted", 2]].map((
    [event, id],
  ) => [event, { id, ...all(evil) }]);
  assert.deepEqual([heard, checked], [expected, expected]);
  assert.deepEqual(await s.install(), []);
});

Deno.test("casing, undeclared columns, and generated and identity columns", async () => {
  const table = pgTable("t", {
    rowId: integer().primaryKey().generatedAlwaysAsIdentity(),
    baseValue: integer(),
    twiceThat: integer().generatedAlwaysAs(sql`base_value * 2`),
    // Generated in Postgres, though Drizzle is not told.
    thrice: integer(),
  });
  const before = [];
  const T = model(table).on("updating", ({ row, changes }) => {
    before.push(changes);
    if (row.baseValue === 3) row.baseValue = 4;
    if (row.baseValue === 5) row.thrice = 0;
  });
  const { heard } = watchAll(T, ({ changes }) => changes);
  await using s = await startStack(
    `create table t (row_id int primary key generated always as identity, gone int, extra json, base_value int,
       twice_that int generated always as (base_value * 2) stored, thrice int generated always as (base_value * 3) stored,
       search int generated always as (base_value + 1) stored);
     alter table t drop gone; insert into t (base_value, extra) values (1, '"\\u0000"')`,
    { models: [T], casing: "snake_case" },
  );
  await s.sql.unsafe(
    `update t set base_value = 1; update t set base_value = 3; update t set extra = '"\\u0001"'`,
  );
  assert.match(
    (await failure(s.sql`update t set base_value = 5`)).message,
    /t.thrice: it is a generated column/,
  );
  await s.drain();
  assert.deepEqual(before, [{ baseValue: 3 }, {}, { baseValue: 5 }]);
  assert.deepEqual(heard, [{ baseValue: 4, twiceThat: 8, thrice: 12 }, {}]);
});

Deno.test("a table of 1,500 columns works", async () => {
  const keys = Array.from({ length: 1500 }, (_, i) => `c${i}`);
  const Wide = model(pgTable("wide", Object.fromEntries(keys.map((key) => [key, integer()]))))
    .on("saving", ({ row }) => void (row.c1499 = row.c0));
  const { heard, checked } = watchAll(Wide, ({ row }) => row.c1499);
  await using s = await startStack(`create table wide (${keys.map((key) => `${key} int`)})`, [
    Wide,
  ]);
  await s.sql.unsafe("insert into wide (c0) values (1); update wide set c0 = 2; delete from wide");
  await s.drain();
  assert.deepEqual([heard, checked], [[1, 2, 2], [1, 2, 2]]);
});

Deno.test("partitions fire under the parent's name, also when added later or written directly", async () => {
  const logs = pgTable(
    "logs",
    { id: integer(), d: date(), tag: text() },
    (t) => [primaryKey({ columns: [t.id, t.d] })],
  );
  const Logs = model(logs).on(
    "creating",
    ({ row, skip }) => row.tag === "skip" ? skip() : void (row.tag = "hooked"),
  );
  const { heard, checked } = watchAll(
    Logs,
    ({ event, model, row }) => `${event} ${model.name} ${row.id} ${row.tag}`,
  );
  await using s = await startStack(
    `create table logs (id int, d date, tag text, primary key (id, d)) partition by range (d);
     create table old partition of logs for values from (minvalue) to ('2030-01-01')`,
    [Logs],
  );
  await s.sql.unsafe(`create table recent (tag text, d date not null, id int not null);
    alter table logs attach partition recent for values from ('2030-01-01') to (maxvalue)`);
  const steps = [
    [
      "insert into logs values (1, '2031-01-01', null), (9, '2031-01-01', 'skip')",
      "created logs 1 hooked",
    ],
    ["insert into recent (id, d) values (2, '2031-01-01')", "created logs 2 hooked"],
    ["update recent set tag = 'x' where id = 2", "updated logs 2 x"],
    ["update logs set d = '2020-01-01' where id = 2", "created logs 2 hooked", "deleted logs 2 x"],
    ["delete from old", "deleted logs 2 hooked"],
    ["select rowhook.quiet('logs'); insert into old values (3, '2020-01-01')"],
  ];
  for (const [statement, ...events] of steps) {
    await s.sql.unsafe(statement);
    await s.drain();
    assert.deepEqual([heard.splice(0).sort(), checked.splice(0).sort()], [events, events]);
  }
  const lost = await failure(s.sql`update logs set d = '2020-01-01', tag = 'skip' where id = 1`);
  assert.match(lost.message, /moving between partitions/);
  assert.deepEqual((await s.install()).map(({ state }) => state), ["altered"]);
  for (const table of ["logs", "old", "recent"]) {
    assert.equal((await failure(s.sql.unsafe(`truncate ${table}`))).code, "0A000");
  }
});

Deno.test("upserts, MERGE and writable CTEs fire for what they store", async () => {
  const Note = model(notes);
  const { heard, checked, before } = watchAll(Note, ({ event, row }) => `${event} ${row.id}`);
  await using s = await startStack(`${NOTES} insert into notes (id) values (1), (2)`, [Note]);
  const steps = [
    [
      "insert into notes (id, n) values (1, 5), (3, 5) on conflict (id) do update set n = excluded.n",
      "created 3, updated 1",
      "creating 1, updating 1, creating 3",
    ],
    ["insert into notes (id, n) values (1, 6) on conflict do nothing", "", "creating 1"],
    [
      `merge into notes using (values (1), (2), (4)) v (i) on id = i when matched and i = 1 then update set n = 7
       when matched then delete when not matched then insert (id) values (i)`,
      "created 4, deleted 2, updated 1",
      "updating 1, deleting 2, creating 4",
    ],
    [
      "with gone as (delete from notes where id = 3 returning id) insert into notes (id) select id + 2 from gone",
      "created 5, deleted 3",
      "deleting 3, creating 5",
    ],
  ];
  for (const [statement, after, earlier] of steps) {
    await s.sql.unsafe(statement);
    await s.drain();
    const lists = [heard, checked, before].map((list) => list.splice(0).sort().join(", "));
    assert.deepEqual(lists, [after, after, earlier.split(", ").sort().join(", ")]);
  }
});

Deno.test("cascades fire their children's hooks, whose veto stops all and whose skip is refused", async () => {
  const parts = pgTable("parts", {
    id: integer().primaryKey(),
    note_id: bigint({ mode: "number" }),
    mood: text(),
  });
  const decide = ({ row, veto, skip }) =>
    row.mood === "veto" ? veto("Kept") : row.mood === "skip" ? skip() : undefined;
  const Part = model(parts).on("deleting", decide).on("updating", { changed: ["note_id"] }, decide);
  const { heard, checked } = watchAll(Part, ({ event, row }) => `${event} ${row.id}`);
  await using s = await startStack(
    `${NOTES} create table parts (id int primary key, mood text,
       note_id bigint references notes on delete cascade on update cascade deferrable initially deferred);
     insert into notes (id) values (1), (2), (3);
     insert into parts values (1, null, 1), (2, null, 1), (3, null, 1), (4, 'veto', 2), (5, 'skip', 3)`,
    [Part],
  );
  assert.equal((await failure(s.sql`delete from notes where id <= 2`)).message, "Kept");
  for (
    const statement of ["delete from notes where id = 3", "update notes set id = 9 where id = 3"]
  ) {
    assert.match(
      (await failure(s.sql.unsafe(statement))).message,
      /Cannot skip a row of parts during a cascade/,
    );
  }
  assert.equal((await s.sql`delete from parts where id = 5`).count, 0);
  await s.sql`delete from notes where id = 1`;
  const expected = ["deleted 1", "deleted 2", "deleted 3"];
  assert.deepEqual(checked.splice(0), expected);
  // A deferred constraint fails at commit, after the change was captured.
  assert.equal((await failure(s.sql`insert into parts values (6, null, 404)`)).code, "23503");
  await s.sql.unsafe("set constraints all immediate; insert into parts values (7, null, 2)");
  await s.drain();
  assert.deepEqual(heard.sort(), ["created 7", ...expected]);
});

Deno.test("hooks see the row as the user's own before-triggers leave it", async () => {
  const Note = model(notes).on(
    "creating",
    ({ row, db }) => db.insert(log).values({ line: row.title }),
  );
  await using s = await startStack(
    `${NOTES} create function shout() returns trigger language plpgsql as $$ begin new.title := upper(new.title); return new; end $$;
     create trigger update_title before insert on notes for each row execute function shout();
     create function tally() returns trigger language plpgsql as $$ begin update notes set n = n + 1; return new; end $$;
     create trigger tally after insert on log for each row execute function tally()`,
    [Note],
  );
  await s.sql`insert into notes (title) values ('a'), ('b')`;
  assert.deepEqual([
    await s.column("select line from log"),
    await s.column("select n from notes order by id"),
  ], [["A", "B"], [1, 0]]);
});

for (const level of ["read committed", "repeatable read", "serializable"]) {
  Deno.test(`${level}: writers of different rows do not conflict through Rowhook`, async () => {
    const Note = model(notes).on(
      "saving",
      async ({ row, db }) => void (row.n = await db.$count(log, eq(log.id, 1))),
    );
    const { heard } = watchAll(Note, ({ row }) => row.id);
    await using s = await startStack(NOTES, [Note]);
    const sessions = [s.session(), s.session()];
    for (
      const statement of [
        `begin isolation level ${level}`,
        "insert into notes default values",
        "insert into notes default values",
        "commit",
      ]
    ) {
      for (const session of sessions) await session.unsafe(statement);
      await s.drain();
    }
    assert.deepEqual(heard.sort(), [1, 2, 3, 4]);
  });
}

Deno.test("a renamed or dropped column fails writes with the remedy, and skips no veto", async () => {
  const Note = model(notes).on("updating", { changed: ["body"] }, ({ veto }) => veto("No"));
  const Log = model(log).on("created", () => {});
  await using s = await startStack(`${NOTES} insert into notes default values`, [Note, Log]);
  const outOfStep = async (statement, cause) => {
    const error = await failure(s.sql.unsafe(statement));
    assert.equal(error.code, "55R01", error.message);
    assert.match(`${error.message}. ${error.hint}`, cause);
  };
  await s.sql.unsafe(
    "insert into log default values; alter table notes rename body to content; alter table log rename line to text",
  );
  await outOfStep("update notes set content = 'x'", /notes no longer fit.*"body".*rowhook install/);
  await outOfStep("insert into log default values", /log no longer fit.*line.*rowhook install/);
  assert.match((await failure(s.install())).message, /no column "body"/);
  await s.sql`alter table notes drop content`;
  await outOfStep("update notes set n = 1", /notes no longer fit.*"body"/);
});

Deno.test("a runtime that is ahead of its triggers refuses to guess a column", async () => {
  const few = pgTable("notes", { id: integer().primaryKey(), title: text() });
  const heard = [];
  await using s = await startStack(NOTES, [
    model(few).on("creating", () => {}).on("created", () => {}),
  ]);
  const Note = model(notes)
    .on(
      "creating",
      ({ row, veto }) => row.title === "check" && row.body ? veto("No") : void (row.title += "!"),
    )
    .on("created", ({ row }) => heard.push(row));
  await s.deploy([Note]);
  assert.match(
    (await failure(s.sql`insert into notes (title, body) values ('check', 'b')`)).message,
    /does not send notes.body.*install/,
  );
  await s.sql`insert into notes (id, title, body) values (7, 'a', 'b')`;
  await s.drain();
  assert.deepEqual(heard, [{ id: 7, title: "a!" }]);
});
