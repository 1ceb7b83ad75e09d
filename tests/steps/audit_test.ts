import assert from "node:assert/strict";
import { eq } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { audit, defaults } from "rowhook/steps";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";
import { AUDIT_LOG, auditLog } from "./support.ts";

const entries = async (
  t,
) => [
  ...await t.sql`select event, key, old_values, new_values from audit_log order by id`.values(),
];

Deno.test("audit logs who did what, without secret values, atomically with the write", async () => {
  const users = pg.pgTable("users", {
    id: pg.bigint({ mode: "bigint" }).primaryKey(),
    data: pg.json(),
    password: pg.text(),
    token: pg.text(),
    seen: pg.integer(),
    gone: pg.timestamp({ withTimezone: true }),
  });
  await using t = await startStack(
    `${AUDIT_LOG} create table users (id bigint primary key, data json, password text, token text, seen int, gone timestamptz)`,
    [
      model(users, { softDeletes: "gone", hidden: ["token"] })
        .observe(audit({ into: auditLog, redact: ["password"], ignore: ["seen"] })),
    ],
  );
  const { sql, name } = await t.role("grant all on users to %");
  await sql.unsafe(
    String
      .raw`set request.jwt.claims = '{"sub":"ada\u0000"}'; select rowhook.set_context('{"ip":"x"}');
    insert into users values (9007199254740993, '"a\u0000"', 'p', 't');
    update users set password = 'q', token = 'u';
    update users set seen = 1;
    update users set seen = 1;
    update users set gone = '2026-01-01Z', data = '1';
    update users set gone = null;
    delete from users`,
  );
  await failure(sql.unsafe("insert into users values (1); select 1 / 0"));

  const [key, gone] = [{ id: "9007199254740993" }, "2026-01-01T00:00:00.000Z"];
  const secrets = { password: "[redacted]", token: "[redacted]" };
  assert.deepEqual(await entries(t), [
    ["created", key, null, { ...key, data: "a\ufffd", ...secrets, gone: null }],
    ["updated", key, secrets, secrets],
    ["trashed", key, { data: "a\ufffd", gone: null }, { data: 1, gone }],
    ["restored", key, { gone }, { gone: null }],
    ["deleted", key, { ...key, data: 1, ...secrets, gone: null }, null],
  ]);
  assert.deepEqual([...await t.sql`select distinct model, actor from audit_log`], [
    { model: "users", actor: { role: name, claims: { sub: "ada\ufffd" }, context: { ip: "x" } } },
  ]);
  await t.sql`alter table audit_log add check (false) not valid`;
  await failure(sql`insert into users values (2)`);
  assert.deepEqual(await t.column("select id from users"), []);
});

Deno.test("an upsert is audited as what it turned out to be", async () => {
  await using t = await startStack(`${NOTES} ${AUDIT_LOG} insert into notes (id) values (1)`, [
    model(notes).observe(audit({ into: auditLog })),
  ]);
  await t
    .sql`insert into notes (id, n) values (1, 5) on conflict (id) do update set n = excluded.n`;
  await t.sql`insert into notes (id, n) values (1, 6) on conflict (id) do nothing`;
  assert.deepEqual(await entries(t), [["updated", { id: 1 }, { n: 0 }, { n: 5 }]]);
});

Deno.test("a pivot row gets its default, and is audited with both parts of its key", async () => {
  const tags = pg.pgTable("note_tags", {
    noteId: pg.integer(),
    tagId: pg.integer(),
    role: pg.text(),
  }, (t) => [
    pg.primaryKey({ columns: [t.noteId, t.tagId] }),
  ]);
  await using t = await startStack(
    `${AUDIT_LOG} create table note_tags (note_id int, tag_id int, role text not null, primary key (note_id, tag_id))`,
    {
      casing: "snake_case",
      models: [
        model(tags).on("creating", defaults({ role: "viewer" })).observe(audit({ into: auditLog })),
      ],
    },
  );
  await t.sql.unsafe(`insert into note_tags (note_id, tag_id) values (1, 2);
    insert into note_tags values (1, 3, 'editor'); delete from note_tags where tag_id = 2`);
  const [first, second] = [{ noteId: 1, tagId: 2 }, { noteId: 1, tagId: 3 }];
  assert.deepEqual(await entries(t), [
    ["created", first, null, { ...first, role: "viewer" }],
    ["created", second, null, { ...second, role: "editor" }],
    ["deleted", first, { ...first, role: "viewer" }, null],
  ]);
});

Deno.test("a later hook's write to the row is audited after the write that caused it", async () => {
  await using t = await startStack(NOTES + AUDIT_LOG, [
    model(notes).observe(audit({ into: auditLog })).on(
      "created",
      { inTransaction: true },
      ({ db, row }) => db.update(notes).set({ n: 1 }).where(eq(notes.id, row.id)),
    ),
  ]);
  await t.sql`insert into notes default values`;
  assert.deepEqual(await t.column("select event from audit_log order by id"), [
    "created",
    "updated",
  ]);
});

Deno.test("10,000 rows are audited in order, in a few calls", async () => {
  await using t = await startStack(NOTES + AUDIT_LOG, [
    model(notes).observe(audit({ into: auditLog })),
  ]);
  await t.sql`insert into notes (n) select generate_series(1, 10000)`;
  assert.ok(t.calls() <= 20);
  assert.deepEqual(
    await t.column("select count(*)::int from audit_log where (new_values ->> 'n')::int = id"),
    [10000],
  );
});

Deno.test("audit logs what was stored, to the last digit of every type", async () => {
  const custom = (type) => pg.customType({ dataType: () => type, fromDriver: () => "mangled" })();
  const cases = {
    json: [pg.jsonb(), "jsonb", `{"n": 9007199254740993}`, `{"n": 9007199254740993}`],
    big: [pg.bigint({ mode: "number" }), "bigint", "9007199254740993", "9007199254740993"],
    exact: [pg.numeric(), "numeric", "1.10", '"1.10"'],
    ratio: [pg.doublePrecision(), "float8", "NaN", '"NaN"'],
    at: [
      pg.timestamp({ withTimezone: true }),
      "timestamptz",
      "2031-01-02 03:04:05.678901+01",
      '"2031-01-02T02:04:05.678901Z"',
    ],
    never: [pg.timestamp(), "timestamp", "infinity", '"infinity"'],
    day: [pg.date({ mode: "date" }), "date", "2031-01-02", '"2031-01-02T00:00:00.000Z"'],
    code: [pg.char({ length: 3 }), "char(3)", "a", '"a  "'],
    flags: [pg.boolean().array(), "boolean[]", "{{t,NULL},{f,t}}", "[[true, null], [false, true]]"],
    sums: [pg.numeric().array(), "numeric[]", "{0.10}", '["0.10"]'],
    spot: [pg.point(), "point", "(1.5,2)", "[1.5, 2]"],
    place: [pg.point({ mode: "xy" }), "point", "(1.5,2)", '{"x": 1.5, "y": 2}'],
    bytes: [custom("bytea"), "bytea", "\\x00ff", '"\\\\x00ff"'],
    span: [custom("int4range"), "int4range", "[1,5)", '"[1,5)"'],
  };
  const entries = Object.entries(cases);
  const table = pg.pgTable(
    "t",
    Object.fromEntries(entries.map(([key, [column]]) => [key, column])),
  );
  await using t = await startStack(
    `${AUDIT_LOG} create table t (${entries.map(([key, [, type]]) => `${key} ${type}`)})`,
    [
      model(table).on("created", { inTransaction: true }, () => {}).observe(
        audit({ into: auditLog }),
      ),
    ],
  );
  await t.sql.unsafe(`insert into t values (${entries.map(([, [, , text]]) => `'${text}'`)})`);
  const logged = await t.sql`select e.key, e.value::text from audit_log, jsonb_each(new_values) e`
    .values();
  assert.deepEqual(
    Object.fromEntries(logged),
    Object.fromEntries(entries.map(([key, it]) => [key, it[3]])),
  );
});

Deno.test("a user's trigger that changes the new row is audited after the insert", async () => {
  await using t = await startStack(
    `${NOTES} ${AUDIT_LOG} create function bump() returns trigger language plpgsql as
      'begin update notes set n = n + 1 where id >= new.id; return null; end';
    create trigger "A" after insert on notes for each row execute function bump()`,
    [model(notes).observe(audit({ into: auditLog }))],
  );
  await t.sql`insert into notes (id) values (1), (2)`;
  assert.deepEqual(
    await t.column(
      "select concat_ws(' ', event, new_values -> 'n') from audit_log where key -> 'id' = '2' order by id",
    ),
    ["created 0", "updated 1", "updated 2"],
  );
});
