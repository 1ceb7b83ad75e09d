import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { cascade, touchParent } from "rowhook/steps";
import { failure, startStack } from "../support/stack.ts";
import { inWay, together, WAYS } from "./support.ts";

const [blogs, posts, comments] = ["blogs", "posts", "comments"].map((name) =>
  pg.pgTable(name, {
    tenant: pg.integer(),
    id: pg.integer(),
    parent: pg.integer(),
    body: pg.text(),
    at: pg.timestamp({ withTimezone: true }),
    gone: pg.timestamp(),
  }, (t) => [pg.primaryKey({ columns: [t.tenant, t.id] })])
);
const create = (name, parent, more = "") =>
  `create table ${name} (tenant int default 0, id int, parent int, body text, at timestamptz(3), gone timestamp,
    primary key (tenant, id), foreign key (tenant, parent) references ${parent}) ${more};`;
const SETUP = `${create("blogs", "blogs")} ${create("posts", "blogs", "partition by hash (id)")}
  create table posts0 partition of posts for values with (modulus 2, remainder 0);
  create table posts1 partition of posts for values with (modulus 2, remainder 1);
  ${create("comments", "posts")}
  insert into blogs (tenant, id) values (0, 1), (0, 2), (1, 1);
  insert into posts (tenant, id, parent) values (0, 1, 1), (0, 2, 2), (0, 3, 2), (1, 1, 1);
  create table touched (line text);
  create function log() returns trigger language plpgsql as
    'begin insert into touched values (concat(TG_ARGV[0], new.tenant, new.id)); return null; end';
  create trigger log after update of at on blogs for each row execute function log('b');
  create trigger log after update of at on posts for each row execute function log('p')`;
const by = ["tenant", "parent"];

for (const way of WAYS) {
  Deno.test(`each statement touches a parent and its own parent once (${way})`, async () => {
    await using t = await startStack(SETUP, [
      model(blogs).observe(touchParent({ by, into: blogs.at })),
      inWay(way, model(posts)).observe(touchParent({ by, into: blogs.at }))
        .observe(cascade({ children: [comments.tenant, comments.parent] })),
      inWay(way, model(comments, { softDeletes: "gone" }))
        .observe(touchParent({ by, into: posts.at })),
    ]);
    for (
      const [statement, touched] of [
        ["insert into comments (id, parent) values (1, 1), (2, 1), (3, null)", "b01 p01"],
        ["update comments set body = 'edited'", "b01 p01"],
        ["update comments set body = body", ""],
        ["update comments set parent = id + 1 where id < 3", "b01 b02 p01 p02 p03"],
        ["update comments set gone = now() where id = 1", "b02 p02"],
        ["update comments set gone = null", "b02 p02"],
        ["delete from comments where id = 1", "b02 p02"],
        ["delete from posts where id = 3", "b02"],
        // Each is the other's parent.
        ["update blogs set parent = 3 - id where tenant = 0", "b01 b02"],
      ]
    ) {
      await t.sql.unsafe(statement);
      const lines = await t.column("delete from touched returning line");
      assert.equal(lines.sort().join(" "), touched, statement);
    }
    const [isNow] = await t.sql.begin(async (tx) => {
      await tx`insert into comments (id, parent) values (9, 1)`;
      return await tx`select at = now()::timestamptz(3) as holds from posts where (tenant, id) = (0, 1)`;
    });
    assert.ok(isNow.holds);
    assert.equal(t.calls() > 0, way === "runtime");

    await together(t, 6, async (sql, i) => {
      const [a, b] = i % 2 ? [1, 2] : [2, 1];
      for (let id = 100 * (i + 1); id % 100 < 8; id += 2) {
        await sql`insert into comments (id, parent) values (${id}, ${a}), (${id + 1}, ${b})`;
      }
    });
  });
}

Deno.test("a chain of touches that is too deep is refused with its model's name", async () => {
  await using t = await startStack(create("blogs", "blogs"), [
    model(blogs).observe(touchParent({ by: ["tenant", "parent"], into: blogs.at })),
  ]);
  await t
    .sql`insert into blogs (id, parent) select g, nullif(g - 1, 0) from generate_series(1, 60) g`;
  const { message } = await failure(t.sql`update blogs set body = 'edited' where id = 60`);
  assert.equal(message, "Rowhook stopped a loop after 50 nested triggers: the steps of blogs");
});
