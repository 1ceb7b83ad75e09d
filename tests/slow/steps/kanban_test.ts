// All steps at once on a kanban board: keys of two columns, partitions, and names that need quotes.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model, replicate } from "rowhook";
import { aggregate, audit, cascade, position, sequence, touchParent } from "rowhook/steps";
import { checkTotals } from "../../../src/cli/doctor/totals.ts";
import { failure, startStack } from "../../support/stack.ts";
import { AUDIT_LOG, auditLog, inWay, WAYS } from "../../steps/support.ts";

const time = () => pg.timestamp({ withTimezone: true });
const table = (name, columns) =>
  pg.pgSchema("Kanban").table(
    name,
    { org: pg.text(), id: pg.integer(), updatedAt: time(), deletedAt: time(), ...columns },
    (t) => [pg.primaryKey({ columns: [t.org, t.id] })],
  );
const boards = table("boards", { points: pg.integer() });
const users = table("users", {});
const lists = table("lists", { boardId: pg.integer(), order: pg.integer(), cards: pg.integer() });
const cards = table("cards", {
  boardId: pg.integer(),
  listId: pg.integer(),
  index: pg.smallint(),
  rank: pg.integer(),
  code: pg.char({ length: 6 }),
  points: pg.integer(),
  colour: pg.text(),
});
const notes = table("notes", {
  kind: pg.text({ enum: ["card", "list"] }),
  ownerId: pg.integer(),
  author: pg.integer(),
  editor: pg.integer(),
});

const create = (name, columns) =>
  `create table ${name} (org text default 'a', id int, "updatedAt" timestamptz, "deletedAt" timestamptz,
    ${columns} primary key (org, id)) partition by list (org);
  create table ${name}_a partition of ${name} for values in ('a');
  create table ${name}_b partition of ${name} for values in ('b');`;
const refers = (column, parent) =>
  `"${column}" int, foreign key (org, "${column}") references ${parent} on update cascade,`;
const SETUP = `${AUDIT_LOG} create schema "Kanban"; create type kind as enum ('card', 'list');
  set local search_path = "Kanban", public;
  ${create("boards", "points int not null default 0,")} ${create("users", "")}
  ${create("lists", `${refers("boardId", "boards")} "order" int not null, cards int,`)}
  ${
  create(
    "cards",
    `${refers("boardId", "boards")} ${refers("listId", "lists")} index smallint not null, rank int,
    code char(6), points int default 1, colour text, unique (org, "boardId", code),`,
  )
}
  ${create("notes", `kind kind, "ownerId" int, ${refers("author", "users")} editor int,`)}`;

function modelsOf(way) {
  const soft = (table) => inWay(way, model(table, { softDeletes: "deletedAt" }));
  const owns = (table, key, where = undefined) =>
    cascade({ children: [table.org, table[key]], softDeletes: table.deletedAt, where });
  const [inBoard, inList] = [["org", "boardId"], ["org", "listId"]];
  return [
    soft(boards).observe(owns(lists, "boardId")),
    soft(users).observe(owns(notes, "author")).observe(owns(notes, "editor")),
    soft(lists).observe(position({ to: "order", scope: inBoard }))
      .observe(touchParent({ by: inBoard, into: boards.updatedAt }))
      .observe(owns(cards, "listId")).observe(owns(notes, "ownerId", { kind: "list" })),
    soft(cards)
      .on("creating", sequence({ to: "code", format: "K{0}", scope: inBoard, readOnly: true }))
      .observe(position({ to: "index", scope: inList, start: 0 }))
      .observe(position({ to: "rank", scope: inBoard }))
      .observe(aggregate({ by: inList, into: lists.cards, readOnly: true }))
      .observe(aggregate({ by: inBoard, sum: "points", into: boards.points, readOnly: true }))
      .observe(touchParent({ by: inList, into: lists.updatedAt }))
      .observe(owns(notes, "ownerId", { kind: "card" }))
      .observe(audit({ into: auditLog })),
  ];
}

const fill = (org) =>
  `insert into boards (org, id, points) values ('${org}', 1, 50);
  insert into users (org, id) values ('${org}', 1), ('${org}', 2);
  insert into lists (org, id, "boardId") select '${org}', generate_series(1, 3), 1;
  insert into cards (org, id, "boardId", "listId", code)
    select '${org}', g, 1, (g + 2) / 3, '' from generate_series(1, 6) g;
  insert into notes (org, id, kind, "ownerId", author, editor)
    values ('${org}', 1, 'card', 1, 1, 2), ('${org}', 2, 'list', 1, 1, null), ('${org}', 3, 'card', 4, null, 2);`;

/** The live rows that have a wrong position, total or number. */
const WRONG = `
  with cards as (select * from cards where "deletedAt" is null), numbered as (
    select org, id, index + 1 as at, row_number() over (partition by org, "listId" order by index) from cards
    union all select org, id, rank, row_number() over (partition by org, "boardId" order by rank) from cards
    union all select org, id, "order", row_number() over (partition by org, "boardId" order by "order")
    from lists where "deletedAt" is null
  )
  select 'position of ' || org || id from numbered where at is distinct from row_number
  union all select 'count of ' || org || id from lists l
  where l.cards is distinct from (select count(*) from cards where (org, "listId") = (l.org, l.id))
  union all select 'points of ' || org || id from boards b
  where points <> (select coalesce(sum(points), 0) from cards where (org, "boardId") = (b.org, b.id))
  union all select 'code of ' || org || id from cards where (code ~ '^K[0-9]') is not true`;

/** Each live list with its cards in order, and then the live notes. */
const picture = (org) =>
  `select concat_ws(' | ', (
    select string_agg(concat(id, ':', (
      select string_agg(id::text, '' order by index) from cards
      where (org, "listId") = (l.org, l.id) and "deletedAt" is null
    )), ' ' order by "order") from lists l where org = '${org}' and "deletedAt" is null
  ), (select string_agg(id::text, '' order by id) from notes where org = '${org}' and "deletedAt" is null))`;

async function start(way) {
  const models = modelsOf(way);
  const t = await startStack(SETUP, models);
  const session = t.session({ connection: { search_path: `"Kanban", public` } });
  const column = async (query) => (await session.unsafe(query).values()).flat();
  await session.unsafe(fill("a") + fill("b"));
  /** Runs a statement, and gives the picture of one organisation. */
  const after = async (statement, org = "a") => {
    await session.unsafe(statement);
    assert.deepEqual(await column(WRONG), [], statement);
    return (await column(picture(org)))[0];
  };
  return Object.assign(t, { models, writer: session, column, after });
}

const set = (name, values, id) => `update ${name} set ${values} where org = 'a' and id = ${id};`;
const trash = (name, id) => set(name, `"deletedAt" = clock_timestamp()`, id);
const restore = (name, id) => set(name, `"deletedAt" = null`, id);

for (const way of WAYS) {
  Deno.test(`a board stays in order and its totals true, whatever is done to it (${way})`, async () => {
    await using t = await start(way);
    for (
      const [statement, wanted] of [
        [set("cards", "index = 0, rank = 1", 3), "1:312 2:456 3: | 123"],
        [set("cards_a", `"listId" = 1, index = 32767, points = 5`, 5), "1:3125 2:46 3: | 123"],
        [set("lists", `"order" = 1, cards = 9`, 3), "3: 1:3125 2:46 | 123"],
        [
          `update cards c set "listId" = s.list, index = s.at, code = null
          from (values (5, 1, 0), (2, 2, 1), (1, 1, 1), (3, 1, 2)) as s (id, list, at)
          where c.org = 'a' and c.id = s.id`,
          "3: 1:513 2:426 | 123",
        ],
        [
          `insert into cards (id, "boardId", "listId", index, code) values (6, 1, 2, 0, 'K1'), (7, 1, 2, null, 'K1')
          on conflict (org, id) do update set index = excluded.index, code = excluded.code`,
          "3: 1:513 2:6427 | 123",
        ],
        [trash("cards", 4) + trash("lists", 2), "3: 1:513 | 12"],
        [trash("boards", 1), ""],
        [restore("boards", 1), "3: 1:513 | 12"],
        [restore("lists", 2) + restore("cards", 4), "3: 1:513 2:6274 | 123"],
        // Note 1 has three parents, two of them in one table.
        [trash("cards", 1) + trash("users", 2) + trash("users", 1), "3: 1:53 2:6274"],
        [restore("cards", 1), "3: 1:531 2:6274"],
        [restore("users", 1), "3: 1:531 2:6274 | 2"],
        [restore("users", 2), "3: 1:531 2:6274 | 123"],
        [trash("users", 1) + trash("users", 2) + restore("users", "id"), "3: 1:531 2:6274 | 123"],
        [set("lists", "id = 8", 2), "3: 1:531 8:6274 | 123"],
        ["delete from cards where org = 'a' and id in (1, 6)", "3: 1:53 8:274 | 23"],
        ["delete from lists where org = 'a' and id in (1, 3)", "8:274 | 3"],
        ["delete from boards where org = 'a'", ""],
      ]
    ) assert.equal(await t.after(statement), wanted, statement);
    assert.equal(await t.after("select", "b"), "1:123 2:456 3: | 123");
    assert.deepEqual(await t.column("select distinct org from notes"), ["b"]);
    assert.equal(t.calls() > 0, way === "runtime");
  });

  Deno.test(`copies, touches and a partition that is added later (${way})`, async () => {
    await using t = await start(way);
    const [, , List, Card] = t.models;
    const [list] = await t.db.select().from(lists).orderBy(lists.org, lists.id);
    const [card] = await t.db.select().from(cards).orderBy(cards.org, cards.id);
    const copy = await replicate(t.db, List, list);
    assert.equal(copy.cards, 0);
    await t.db.insert(lists).values([{ ...copy, org: "a", id: 4 }, { ...list, id: 5, order: 9 }]);
    await t.db.insert(cards).values({ ...await replicate(t.db, Card, card), org: "a", id: 7 });
    assert.equal(await t.after("select"), "4: 1:7123 2:456 3: 5: | 123");
    assert.deepEqual(await t.column("select trim(code) from cards where id = 7"), ["K7"]);

    // A read-only number is discarded before Postgres looks for a conflict.
    await t.writer`insert into cards (id, "boardId", "listId", code) values (8, 1, 5, 'K7')
      on conflict (org, "boardId", code) do nothing`;
    assert.deepEqual(await t.column("select trim(code) from cards where id = 8"), ["K8"]);

    const touched = (name) =>
      `select '${name} ' || org || id from ${name} where "updatedAt" = now()`;
    await t.writer.unsafe(`begin; ${set("cards", `"listId" = 3`, 4)}`);
    assert.deepEqual(
      await t.column(`${touched("lists")} union ${touched("boards")} order by 1`),
      ["boards a1", "lists a2", "lists a3"],
    );
    await t.writer`commit`;

    for (const name of ["boards", "users", "lists", "cards", "notes"]) {
      await t.writer.unsafe(`create table ${name}_c partition of ${name} for values in ('c')`);
    }
    const reverse = "update cards_c set index = 2 - index, points = 2";
    assert.equal(await t.after(fill("c") + reverse, "c"), "1:321 2:654 3: | 123");
    const findings = await checkTotals(t.sql, t.runtime.registry);
    assert.deepEqual(findings.map(({ status }) => status), ["ok", "ok"]);
  });

  Deno.test(`a dropped column stops writes only if a step names it (${way})`, async () => {
    await using t = await start(way);
    await t.writer.unsafe("alter table cards drop colour; truncate audit_log");
    await t.after(`insert into cards (id, "boardId", "listId") values (7, 1, 3);
      ${set("cards", "points = 2", 7)} delete from cards where id = 7`);
    const entries = await t.writer`select * from audit_log order by id`;
    assert.deepEqual(entries.map(({ event }) => event), ["created", "updated", "deleted"]);
    assert.deepEqual(entries[1].new_values, { points: 2 });
    for (const values of [entries[0].new_values, entries[2].old_values]) {
      assert.ok("code" in values && !("colour" in values));
    }

    for (const column of ["points", "rank", "code", `"listId"`]) {
      await t.writer.unsafe(`begin; alter table cards drop ${column}`);
      const error = await failure(t.writer`insert into cards (id, index) values (8, 0)`);
      assert.equal(error.code, "55R01", `${column}: ${error.message}`);
      await t.writer`rollback`;
    }
  });
}
