import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model, replicate } from "rowhook";
import { aggregate, sequence } from "rowhook/steps";
import { checkTotals } from "../../src/cli/doctor/totals.ts";
import { recount } from "../../src/steps/recount.ts";
import { startStack } from "../support/stack.ts";
import { inWay, WAYS } from "./support.ts";

const posts = pg.pgTable("posts", {
  id: pg.integer().primaryKey(),
  title: pg.text(),
  number: pg.text(),
  count: pg.integer(),
  gone: pg.timestamp(),
});
const comments = pg.pgTable("comments", { id: pg.serial().primaryKey(), post: pg.integer() });
const SETUP =
  `create table posts (id int primary key, title text, number text, count int not null default 0,
    gone timestamp) partition by range (id);
  create table low partition of posts for values from (0) to (10); create table high partition of posts default;
  create table comments (id serial primary key, post int references posts on update cascade)`;
const Comment = (options, way = "trigger") =>
  inWay(way, model(comments)).observe(aggregate({ by: "post", into: posts.count, ...options }));
const upsert = (column, value) =>
  `insert into posts (id, ${column}) values (1, ${value})
    on conflict (id) do update set ${column} = excluded.${column}`;
const mend = (t) => Array.fromAsync(recount(t.sql, t.runtime.registry, { table: "posts" }));

/** A parent with no model, one whose steps are in the trigger, and one that an upsert sends to the runtime. */
const PARENTS = {
  "no model": () => [],
  trigger: () => [model(posts).on("created", () => {})],
  runtime: () => [
    model(posts, { softDeletes: "gone" }).on("restoring", () => {})
      .on("saving", ({ row }) => void (row.title = `counted ${row.count}`)),
  ],
};

for (const [kind, parents] of Object.entries(PARENTS)) {
  Deno.test(`a read-only total is true whatever a writer sends (${kind})`, async () => {
    const way = kind === "runtime" ? kind : "trigger";
    await using t = await startStack(SETUP, [Comment({ readOnly: true }, way), ...parents()]);
    for (
      const [statement, count] of [
        ["insert into posts (id, count) values (1, 2)", 0],
        ["insert into comments (post) values (1), (1), (1)", 3],
        ["update posts set title = 'saved', count = 2", 3],
        ["update posts set count = null", 3],
        [upsert("count", 7), 3],
        [upsert("count", "null"), 3],
        ["merge into posts using (select) s on true when matched then update set count = 9", 3],
        ["update posts set gone = now(), count = 5", 3],
        ["update posts set gone = null, count = 5", 3],
        ["update posts set id = 11, count = 1", 3],
        ["delete from comments where id = 1; update posts set count = 8", 2],
        ["select rowhook.quiet(); update posts set count = 40", 40],
      ]
    ) {
      await t.sql.unsafe(statement);
      assert.deepEqual(await t.column("select count from posts"), [count], statement);
    }
    await mend(t);
    assert.deepEqual(await t.column("select count from posts"), [2]);
    assert.equal(t.calls() > 0, kind === "runtime");
  });
}

Deno.test("a user's trigger that a step's update fires cannot set a read-only total", async () => {
  await using t = await startStack(
    `${SETUP}; insert into posts (id) values (1), (2);
    create function meddle() returns trigger language plpgsql as
      'begin update posts set count = 9 where id = 2; return null; end';
    create trigger meddle after update on posts for each row when (new.id = 1) execute function meddle()`,
    [Comment({ readOnly: true })],
  );
  await t.sql`insert into comments (post) values (1)`;
  assert.deepEqual(await t.column("select count from posts order by id"), [1, 0]);
});

Deno.test("without readOnly a writer can set a total, a copy starts at zero, and doctor warns", async () => {
  const Post = model(posts);
  await using t = await startStack(SETUP, [Post, Comment()]);
  const findings = async () =>
    (await checkTotals(t.sql, t.runtime.registry)).map((it) => `${it.status}: ${it.message}`);
  await t.sql.unsafe(
    "insert into posts (id) values (1); insert into comments (post) values (1), (1)",
  );
  const [post] = await t.db.select().from(posts);
  await t.db.insert(posts).values({ ...await replicate(t.db, Post, post), id: 2 });
  assert.deepEqual(await findings(), ["ok: posts.count is right in its 2 rows"]);

  await t.sql`update posts set count = 5 where id = 1`;
  assert.deepEqual(await findings(), [
    "warning: posts.count differs from its children in 1 of its 2 rows: (1) has 5, and should have 2",
  ]);
  assert.deepEqual(await checkTotals(t.sql), await checkTotals(t.sql, t.runtime.registry));
  await t.sql`insert into posts (id, count) select generate_series(3, 3000), 1`;
  assert.match((await findings())[0], /in 1000 of the 1000 rows with the highest keys/);
});

Deno.test("a total whose update a hook skips is refused, also in recount", async () => {
  await using t = await startStack(
    `${SETUP}; insert into posts (id, title) values (1, 'frozen'), (2, '')`,
    [
      model(posts).on("updating", ({ row, skip }) => void (row.title === "frozen" && skip())),
      Comment(),
    ],
  );
  const refusal = { code: "38R01", message: /posts.count right: a hook or trigger skipped/ };
  await assert.rejects(t.sql`insert into comments (post) values (1), (2)`, refusal);
  await t.sql.unsafe("select rowhook.quiet(); insert into comments (post) values (1), (2)");
  await assert.rejects(mend(t), refusal);
});

Deno.test("a total that a hook or trigger of its parent puts back is refused too", async () => {
  await using t = await startStack(
    `${SETUP}; insert into posts (id, title) values (1, 'hook'), (2, 'trigger'), (3, '');
    create function undo() returns trigger language plpgsql as 'begin return old; end';
    create trigger undo before update on posts for each row when (old.id = 2) execute function undo()`,
    [
      model(posts).on("updating", ({ row, original }) => {
        if (row.title === "hook") row.count = original.count;
      }),
      Comment({ readOnly: true }),
    ],
  );
  const refusal = { code: "38R01", message: /posts.count right: .* changed its update/ };
  for (const id of [1, 2]) {
    await assert.rejects(t.sql`insert into comments (post) values (${id}), (3)`, refusal);
  }
  await t.sql.unsafe("select rowhook.quiet(); insert into comments (post) values (1)");
  await assert.rejects(mend(t), refusal);
});

for (const way of WAYS) {
  Deno.test(`a blank number is replaced, and a read-only one stays (${way})`, async () => {
    const Post = (event, readOnly) =>
      inWay(way, model(posts)).on(event, sequence({ to: "number", format: "N{0}", readOnly }));
    await using t = await startStack(SETUP, [Post("creating")]);
    const numbers = () => t.column("select number from posts order by id");
    await t.sql`insert into posts (id, number) values (1, ''), (2, ''), (3, 'own')`;
    assert.deepEqual(await numbers(), ["N1", "N2", "own"]);

    for (const event of ["creating", "saving"]) {
      await t.deploy([Post(event, true)]);
      await t.install();
      for (const value of ["null", "''", "'other'", "'N1'"]) {
        await t.sql.unsafe(`update posts set number = ${value}; ${upsert("number", value)}`);
        assert.deepEqual(await numbers(), ["N1", "N2", "own"], `${event} ${value}`);
      }
    }
    await t.sql.unsafe(`update posts set id = 13 where id = 3;
      insert into posts (id, number) values (14, 'N1');
      select rowhook.quiet(); update posts set number = 'quiet' where id = 2`);
    assert.deepEqual(await numbers(), ["N1", "quiet", "own", "N11"]);
  });
}
