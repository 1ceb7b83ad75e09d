import assert from "node:assert/strict";
import { model } from "rowhook";
import { cascade, defaults, position } from "rowhook/steps";
import * as pg from "drizzle-orm/pg-core";
import { failure, startStack } from "../support/stack.ts";
import { brokenLists, cards, Lists, listStatement, LIVE_CARDS, randomOf } from "./list_model.ts";
import { begin, blocked, inWay, together, WAYS } from "./support.ts";

const CARDS =
  `create table cards (board int default 0, id int, list text default 'a', index int not null,
  title text, gone timestamptz, primary key (board, id))`;
const INDEX = "create index on cards (board, list, index)";
const UNIQUE = "alter table cards add unique nulls not distinct (board, list, index)";
const PARTITIONS = `partition by list (board);
  create table cards0 partition of cards for values in (0); create table cards1 partition of cards default`;

const Card = ({ way = "trigger", soft = true, start = 1 } = {}) =>
  inWay(way, model(cards, { softDeletes: soft ? "gone" : undefined }))
    .observe(position({ to: "index", scope: ["board", "list"], start }));
const fill = (count) => `insert into cards (id) select generate_series(1, ${count})`;

async function start(Model = Card(), setup = `${CARDS}; ${INDEX}`) {
  const t = await startStack(setup, [Model]);
  /** Runs a statement, and gives the ids of each list in order. */
  const after = async (statement) => {
    await t.sql.unsafe(statement);
    assert.deepEqual(await t.column(brokenLists(1)), [], statement);
    return (await t.column(`select string_agg(id::text, '' order by index) from cards
      where gone is null group by list order by list`)).join(" ");
  };
  return Object.assign(t, { after });
}

for (const way of WAYS) {
  Deno.test(`cards are appended, placed, moved, deleted and restored (${way})`, async () => {
    await using t = await start(Card({ way }));
    assert.deepEqual(await t.column(`${fill(4)} returning index`), [1, 2, 3, 4]);
    for (
      const [statement, order] of [
        ["insert into cards (id, index) values (5, 2)", "15234"],
        ["insert into cards (id, index) values (6, null), (7, -3)", "7152346"],
        ["update cards set index = 3 where id = 7", "1572346"],
        ["update cards set index = 99 where id = 1", "5723461"],
        ["update cards set index = null where id in (1, 7)", "5234671"],
        ["update cards set index = 3 - index where index < 3", "2534671"],
        ["update cards set index = id", "1234567"],
        ["update cards set index = -index", "7654321"],
        ["update cards set list = 'b', index = null where id < 4", "7654 321"],
        ["update cards set list = 'b' where id = 6", "754 3621"],
        ["update cards set list = null where id in (1, 5)", "74 362 51"],
        ["delete from cards where id in (3, 7)", "4 62 51"],
        ["update cards set list = 'a', index = 7 - id", "65421"],
        ["update cards set gone = now() where id in (6, 5, 2)", "41"],
        ["update cards set gone = null where id in (2, 6)", "4162"],
        ["update cards set gone = null, index = 1 where id = 5", "54162"],
      ]
    ) assert.equal(await t.after(statement), order, statement);
    assert.deepEqual(await t.column("update cards set index = null where id = 4 returning index"), [
      5,
    ]);
    assert.equal(t.calls() > 0, way === "runtime");
  });
}

const SHAPES = [
  { way: "trigger", soft: true, start: 1, setup: `${CARDS}; ${INDEX}` },
  { way: "trigger", soft: false, start: 0, setup: `${CARDS} ${PARTITIONS}; ${UNIQUE} deferrable` },
  { way: "runtime", soft: true, start: 0, setup: `${CARDS} ${PARTITIONS}` },
];
const ROUNDS = Number(Deno.env.get("ROWHOOK_TEST_SEEDS") ?? 1) * 120;

for (const [seed, shape] of SHAPES.entries()) {
  Deno.test(`random statements give the order of a simple model (shape ${seed})`, async () => {
    await using t = await startStack(shape.setup, [Card(shape)]);
    const [random, lists] = [randomOf(seed + 1), new Lists(shape.start)];
    for (let round = 0; round < ROUNDS; round++) {
      const { text, writes } = listStatement(random, lists, shape);
      const what = `${text}\non ${JSON.stringify([...lists.cards.values()])}`;
      await t.sql.unsafe(text);
      lists.apply(writes);
      assert.deepEqual(await t.column(LIVE_CARDS), lists.live, what);
    }
  });
}

for (const way of WAYS) {
  Deno.test(`an append that was not stored has no bearing on a later move (${way})`, async () => {
    await using t = await start(Card({ way }));
    const order = await t.after(
      `${fill(4)}; insert into cards (id) values (1) on conflict do nothing;
      update cards set index = 6 - id where id < 3`,
    );
    assert.equal(order, "3421");
  });
}

Deno.test("listeners hear of the rows that shifted, and of no others", async () => {
  const heard = [];
  await using t = await start(
    Card().on("updated", ({ row }) => void heard.push(`${row.id} at ${row.index}`)),
  );
  await t.after(`${fill(5)}; update cards set index = 2 where id = 4`);
  await t.drain();
  assert.deepEqual(heard.splice(0).sort(), ["2 at 3", "3 at 4", "4 at 2"]);
  await t.after("delete from cards where id = 3");
  await t.drain();
  assert.deepEqual(heard, ["5 at 4"]);
});

Deno.test("a shift that a hook skips or changes is refused", async () => {
  await using t = await start(
    Card().on("updating", ({ row, skip }) => {
      if (row.title === "skips") skip();
      if (row.title === "stays") row.index = 2;
    }),
  );
  await t.after(
    "insert into cards (id, list, title) values (1, 'a', ''), (2, 'a', 'skips'), (3, 'b', ''), (4, 'b', 'stays')",
  );
  for (const id of [1, 3]) {
    assert.equal((await failure(t.sql`delete from cards where id = ${id}`)).code, "38R01");
  }
});

Deno.test("a constraint that a shift would violate is refused at install, with a remedy that works", async () => {
  await using t = await startStack(CARDS, []);
  for (
    const [obstacle, soft] of [
      [UNIQUE, false],
      ["create unique index on cards (list, (index + 0)) where gone is null", true],
      [`${UNIQUE} deferrable`, true],
    ]
  ) {
    await t.sql.unsafe(`drop table cards; ${CARDS}; ${obstacle}`);
    await t.deploy([Card({ soft })]);
    const error = await failure(t.install);
    assert.match(error.message, /Cannot keep public.cards.index in order/);
    await t.sql.unsafe(error.hint.replace("Run: ", ""));
    await t.install();
    await t.sql.unsafe(`${fill(3)}; update cards set index = 1 where id = 3;
      update cards set gone = now() where id = 1`);
    assert.deepEqual(await t.column("select id from cards where gone is null order by index"), [
      3,
      2,
    ]);
  }
});

Deno.test("a soft-deleted card gives up its position where a constraint would count it", async () => {
  await using t = await start(
    Card(),
    `${CARDS.replace("not null", "")}; alter table cards add unique (list, index) deferrable`,
  );
  assert.equal(await t.after(`${fill(3)}; update cards set gone = now() where id = 1`), "23");
  assert.equal(await t.after("update cards set index = 1 where id = 1"), "23");
  assert.equal(await t.after("update cards set gone = null"), "231");
});

Deno.test("rows that were there before are numbered by one update, in their order", async () => {
  await using t = await start(
    Card(),
    `${CARDS}; insert into cards (id, index) values (1, 30), (2, 10), (3, 20)`,
  );
  assert.equal(await t.after("update cards set index = null"), "231");
});

Deno.test("a scope compares as its type does, and a cascade within a list closes its gaps", async () => {
  const tasks = pg.pgTable("tasks", {
    id: pg.integer().primaryKey(),
    parent: pg.integer(),
    e: pg.text(),
    at: pg.bigint({ mode: "bigint" }),
  });
  await using t = await startStack(
    `create extension citext;
    create table tasks (id int primary key, parent int references tasks, e citext, at bigint)`,
    [
      model(tasks).observe(position({ to: "at", scope: "e" }))
        .observe(cascade({ children: tasks.parent })),
    ],
  );
  await t.sql.unsafe(`insert into tasks values (1, null, 'x'), (2, null, 'X'), (3, null, 'x');
    insert into tasks values (4, 2, 'X', 1); delete from tasks where id = 2`);
  assert.deepEqual(await t.column("select concat(id, ':', at) from tasks order by at"), [
    "1:1",
    "3:2",
  ]);
});

Deno.test("concurrent appends, inserts and deletes neither fail nor corrupt a list", async () => {
  await using t = await start(
    Card({ soft: false }),
    `${CARDS}; ${UNIQUE} deferrable initially deferred`,
  );
  await together(t, 6, async (sql, i) => {
    for (let id = i * 100; id < i * 100 + 6; id++) {
      await sql`insert into cards (id, index) values (${id}, ${id % 3 ? null : 2})`;
      if (id % 2) await sql`delete from cards where id = ${id - 1}`;
    }
  });
  assert.deepEqual(await t.column(brokenLists(1)), []);
  assert.deepEqual(await t.column("select count(*)::int from cards"), [18]);
});

Deno.test("a writer holds up only its own list, and one with an older snapshot must retry", async () => {
  await using t = await start();
  const late = await begin(t, "repeatable read");
  const open = await begin(t);
  await open`insert into cards (id) values (1)`;
  assert.equal(await t.after("insert into cards (id, list) values (2, 'b')"), "2");
  await open`commit`;
  assert.equal((await failure(late`insert into cards (id) values (3)`)).code, "40001");
});

Deno.test("a writer waits for a busy card without its list, so only mutual shifts deadlock", async () => {
  await using t = await start();
  await t.after(fill(5));
  const [first, second] = [await begin(t), await begin(t)];
  await first`update cards set title = 'held' where id = 3`;
  const deleting = second`delete from cards where id = 1`.execute();
  await blocked(t);
  await first.unsafe("update cards set index = 5 where id = 3; commit");
  await deleting;
  await second`commit`;
  assert.equal(await t.after("select"), "2453");

  await first.unsafe(
    "begin; set local deadlock_timeout = '50ms'; select from cards where id = 2 for update",
  );
  await second`set deadlock_timeout = '1min'`;
  const moving = second`update cards set index = 1 where id = 3`.execute();
  await blocked(t);
  const error = await failure(first`update cards set index = 4 where id = 2`);
  assert.equal(error.code, "40P01");
  assert.match(error.hint, /Try the transaction again/);
  await moving;
  assert.equal(await t.after("select"), "3245");
});

Deno.test("an append reads a few rows, however long its list is", async () => {
  await using t = await start();
  await t.sql.unsafe(`select rowhook.quiet();
    insert into cards (id, list, index) select g, case when g % 2 = 0 then 'a' end, g / 2 from generate_series(2, 10001) g`);
  await t.sql`analyze cards`;
  const session = await begin(t);
  await session`insert into cards (id, list, index) values (0, 'a', null), (1, null, 5001)`;
  const [{ read }] = await session`select (seq_tup_read + idx_tup_fetch)::int as read
    from pg_stat_xact_user_tables where relname = 'cards'`;
  assert.ok(read < 50, `${read} rows`);
});

Deno.test("an append reads a few rows also for a null scope, and before the table has statistics", async () => {
  await using t = await start(Card(), `${CARDS} with (autovacuum_enabled = off); ${INDEX}`);
  await t.sql.unsafe(`select rowhook.quiet();
    insert into cards (id, list, index) select g, case when g % 2 = 0 then 'a' end, g / 2 from generate_series(2, 10001) g`);
  for (const preparation of ["select", "analyze cards"]) {
    await t.sql.unsafe(preparation);
    const session = await begin(t);
    const appended =
      await session`insert into cards (id, list) values (0, 'a'), (1, null) returning index`;
    assert.deepEqual(appended.map(({ index }) => index), [5001, 5001]);
    const [{ read }] = await session`select (seq_tup_read + idx_tup_fetch)::int as read
      from pg_stat_xact_user_tables where relname = 'cards'`;
    assert.ok(read < 50, `${read} rows after ${preparation}`);
    await session`rollback`;
  }
});

Deno.test("a restore of many rows reads each a few times", async () => {
  await using t = await start();
  await t.sql.unsafe(`${fill(300)}; update cards set gone = now()`);
  const session = await begin(t);
  await session`update cards set gone = null`;
  const [{ read }] = await session`select (seq_tup_read + idx_tup_fetch)::int as read
    from pg_stat_xact_user_tables where relname = 'cards'`;
  assert.ok(read < 3000, `${read} rows`);
  assert.deepEqual([...await session`select from cards where index <> id`], []);
});

for (const way of WAYS) {
  Deno.test(`a whole order holds when its numbers are off, and one of them stays (${way})`, async () => {
    await using t = await start(Card({ way }));
    await t.after(fill(4));
    for (
      const [position, order] of [
        ["4 - id", "4321"],
        // The writer's list has a card 9, which is gone.
        ["array_position('{3,9,4,1,2}', id)", "3412"],
        ["case id when 3 then 3 else index end", "4132"],
        ["case id when 4 then null else index end", "1324"],
      ]
    ) assert.equal(await t.after(`update cards set index = ${position}`), order, position);
  });

  Deno.test(`a card is appended to the list that a later hook gives it (${way})`, async () => {
    await using t = await start(Card({ way }).on("creating", defaults({ list: "a" })));
    await t.after(fill(2));
    assert.equal(await t.after("insert into cards (id, list) values (3, null), (4, null)"), "1234");
  });
}
