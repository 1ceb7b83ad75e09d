import assert from "node:assert/strict";
import * as orm from "drizzle-orm";
import { count, eq, sql } from "drizzle-orm";
import { bigint, boolean, integer, jsonb, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, model, pipeline } from "rowhook";
import { defaults } from "rowhook/steps";
import { parseSecrets, sign } from "../../src/call/signature.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { failure, log, NOTES, notes, sleep, startStack, TRANSPORTS } from "../support/stack.ts";

const parts = pgTable("parts", {
  id: integer().primaryKey(),
  noteId: bigint("note_id", { mode: "number" }),
  ok: boolean(),
  data: jsonb(),
  at: timestamp({ withTimezone: true }),
  tags: text().array(),
});
// This file also runs on other lines of Drizzle, from tests/slow/package.
const related = orm.defineRelations
  ? {
    relations: orm.defineRelations({ notes, parts }, (r) => ({
      notes: { parts: r.many.parts({ from: r.notes.id, to: r.parts.noteId }) },
    })),
  }
  : {
    schema: {
      notes,
      parts,
      noteRelations: orm.relations(notes, ({ many }) => ({ parts: many(parts) })),
      partRelations: orm.relations(parts, ({ one }) => ({
        note: one(notes, { fields: [parts.noteId], references: [notes.id] }),
      })),
    },
  };
const orderBy = ({ id }, { asc }) => asc(id);
const PARTS = `${NOTES}
  create table parts (id int primary key, note_id bigint, ok boolean, data jsonb, at timestamptz, tags text[]);`;

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: db answers as Drizzle does on a connection of its own`, async () => {
    const ask = async (db) => [
      await db.select().from(parts).orderBy(parts.id),
      await db.select().from(notes).leftJoin(parts, eq(parts.noteId, notes.id)).orderBy(parts.id),
      await db.query.notes.findMany({ with: { parts: { orderBy } }, orderBy }),
      await db.select({ n: count() }).from(parts).where(eq(parts.ok, true)).limit(5),
      await db.update(parts).set({ ok: true }).where(eq(parts.id, 1)).returning(),
      [
        ...await db.execute(
          sql`select 1 as a, 2::bigint as "2", null as b, '' as c, true as d, 1.5::float8 as e,
        '{"x":"\\u0000"}'::json as f, array[1,null] as g, ${"it's \\ $1"}::text as h, '$1' as i /* $1 /* ' */ */`,
        ),
      ],
      await db.select().from(parts).where(sql`false`),
    ];
    let inHook;
    const Log = model(log, related).on(
      "creating",
      async ({ db }) => void (inHook = await ask(db)),
    );
    await using s = await startStack(PARTS, [Log], { transport });
    await s.sql`insert into notes (title) values ('a "b", (c)'), ('')`;
    await s
      .sql`insert into parts values (1, 1, true, '{"a":[1,"\\\\"]}', '2031-04-05 06:07:08.123+02',
      '{a,"b c",NULL,"NULL"}'), (2, 1, null, null, null, null)`;
    await s.sql`insert into log default values`;
    const { drizzle } = await import("drizzle-orm/postgres-js");
    assert.deepEqual(inHook, await ask(drizzle({ client: s.client(), ...related })));
    assert.equal(inHook[2][0].parts.length, 2);
  });

  Deno.test(`${transport}: db sees earlier rows of the statement and rolls back with it`, async () => {
    const Note = model(notes).on("creating", async ({ row, db, veto }) => {
      row.n = await db.$count(notes);
      await db.insert(log).values({ line: row.title });
      if (row.title === "bad") veto("No");
    });
    await using s = await startStack(NOTES, [Note], { transport });
    const counts = await s.column(
      "insert into notes (title) values ('a'), ('b'), ('c') returning n",
    );
    assert.deepEqual(counts, [0, 1, 2]);
    await failure(s.sql`insert into notes (title) values ('d'), ('bad')`);
    await s.sql.begin(async (tx) => {
      await tx`insert into notes (title) values ('e')`;
      await tx.rollback();
    });
    assert.deepEqual(await s.column("select line from log order by id"), ["a", "b", "c"]);
  });
}

Deno.test("writes need no call of their own, and finished hooks do not run again", async () => {
  const runs = [];
  const Note = model(notes).on(
    "creating",
    pipeline(
      async ({ row, db }) => {
        runs.push("write");
        row.body = "first";
        await db.insert(log).values({ line: crypto.randomUUID() });
      },
      async ({ row, db }) => {
        runs.push("read");
        row.body += ", second";
        await db.insert(log).values({ line: "once" });
        const [a, b] = await Promise.all([db.$count(log), db.$count(notes)]);
        row.n = a * 10 + b;
      },
    ),
  );
  await using s = await startStack(NOTES, [Note]);
  const [row] = await s.sql`insert into notes default values returning body, n`;
  assert.deepEqual({ ...row }, { body: "first, second", n: 20 });
  assert.deepEqual([runs, s.calls()], [["write", "read", "read"], 2]);
});

Deno.test("an edit in place is applied once, however often its hook is run", async () => {
  const Part = model(parts).on(
    "creating",
    ({ row }) => void (row.tags = ["a"], row.at = new Date(5)),
    async ({ row, db }) => {
      row.tags.push("b");
      await db.$count(notes);
      row.data = { at: row.at.getTime() };
    },
  );
  await using s = await startStack(PARTS, [Part]);
  const [row] = await s.sql`insert into parts (id) values (1) returning tags, data`;
  assert.deepEqual({ ...row }, { tags: ["a", "b"], data: { at: 5 } });
});

Deno.test("a re-run that asks for something else fails, and once() mends it", async () => {
  const hook = (remember) => async ({ row, db, once, id }) => {
    const code = remember ? once(() => crypto.randomUUID()) : crypto.randomUUID();
    const at = await once("at", async () => (await sleep(1), new Date()));
    const [{ line }] = await db.insert(log).values({ line: `${code} ${id}` }).returning();
    row.title = `${code} ${id}`;
    row.body = line;
    assert.ok(at instanceof Date);
  };
  const Note = model(notes)
    .on("creating", { name: "careless", to: { n: 1 } }, hook(false))
    .on("creating", { name: "careful", to: { n: 2 } }, hook(true))
    .on("creating", { name: "earlier-write", to: { n: 3 } }, async ({ row, db }) => {
      await db.insert(log).values({ line: row.title = crypto.randomUUID() });
      await db.$count(log);
    });
  await using s = await startStack(NOTES, [Note]);
  for (const [n, name] of [[1, "careless"], [3, "earlier-write"]]) {
    const error = await failure(s.sql`insert into notes (n) values (${n})`);
    assert.match(error.message, new RegExp(`notes.creating:${name} failed: .*once\\(\\)`));
  }
  const [row] = await s.sql`insert into notes (n) values (2) returning title, body`;
  assert.equal(row.title, row.body);
  assert.deepEqual(await s.column("select line from log"), [row.title]);
});

Deno.test("try/catch around a query sees no interruption, and a failed query fails the write", async () => {
  const Note = model(notes).on("creating", async ({ row, db }) => {
    try {
      [{ n: row.n }] = await db.execute(sql`select 10 / ${row.n}::int as n`);
    } catch {
      row.n = -1;
    }
  });
  await using s = await startStack(NOTES, [Note]);
  assert.deepEqual(await s.column("insert into notes (n) values (2) returning n"), [5]);
  assert.equal((await failure(s.sql`insert into notes (n) values (0)`)).code, "22012");
});

Deno.test("db.transaction joins the writer's, and a throw in it cannot be caught away", async () => {
  const Note = model(notes).on("creating", ({ row, db }) =>
    db.transaction(async (tx) => {
      await tx.execute(
        sql`with x as (select 'cte' as line) insert into log (line) select line from x`,
      );
      if (row.n) throw new Error("undo");
    }).catch(() => {}));
  await using s = await startStack(NOTES, [Note]);
  await s.sql`insert into notes (n) values (0)`;
  assert.equal((await failure(s.sql`insert into notes (n) values (1)`)).code, "38R01");
  assert.deepEqual(await s.column("select line from log"), ["cte"]);
});

Deno.test("what a hook's db cannot do is refused with the remedy", async () => {
  const Note = model(notes).on("creating", async ({ row, db, set }) => {
    if (row.title === "rollback") await db.transaction((tx) => tx.rollback());
    if (row.title === "column") set({ n: sql`${notes.n} + extract(day from now())` });
    if (row.title === "subquery") set({ n: sql`(select count(${notes.n}) + 5 from ${notes})` });
  });
  await using s = await startStack(NOTES, [Note]);
  const add = (title) => s.sql`insert into notes (title) values (${title}) returning n`;
  assert.match((await failure(add("rollback"))).message, /#1 failed: Cannot roll back part/);
  assert.match((await failure(add("column"))).message, /#1 failed: .*use its value in row/);
  assert.equal((await add("subquery"))[0].n, 5);

  await s.deploy([model(notes).on("creating", defaults({ body: sql`lower(${notes.title})` }))]);
  assert.match((await failure(s.install)).message, /names a column of notes/);
});

Deno.test("a hook that waits for a result is not finished by a release that has another in its place", async () => {
  const read = ({ db }) => db.$count(log);
  const releases = [
    [model(notes).on("creating", { name: "other" }, read)],
    [model(notes).on("updating", read)],
  ];
  await using s = await startStack(NOTES, [model(notes).on("creating", { name: "first" }, read)], {
    transport: "http",
  });
  const first = s.hooks;
  for (const models of releases) {
    const next = defineHooks({ models });
    next[RUNTIME].report = () => {};
    // As version 12 makes it, which names the hook and not the release.
    const older = async (request, env) => {
      const [id, stamp] = ["id", "timestamp"].map((it) => request.headers.get(`webhook-${it}`));
      const reply = (await (await first.fetch(request, env)).text()).slice(48)
        .replace(/\\"release\\":\\"\w+\\",/, "");
      return new Response(
        `${sign(parseSecrets(s.secret)[0], `reply_${id}.${stamp}.`, reply)} ${reply}`,
      );
    };
    const turns = [older, next.fetch];
    s.hooks = { fetch: (request, env) => turns.shift()(request, env) };
    assert.match(
      (await failure(s.sql`insert into notes default values`)).message,
      /hooks were replaced/,
    );
  }
});
