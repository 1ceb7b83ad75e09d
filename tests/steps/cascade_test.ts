import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { aggregate, cascade } from "rowhook/steps";
import { failure, startStack } from "../support/stack.ts";
import { begin, blocked, inWay, WAYS } from "./support.ts";

const table = (name) =>
  pg.pgTable(name, {
    id: pg.integer().primaryKey(),
    parentId: pg.integer("parent_id"),
    total: pg.integer(),
    gone: pg.timestamp({ withTimezone: true }),
  });
const [posts, comments, votes] = ["posts", "comments", "votes"].map(table);
const create = (name, reference = "") =>
  `create table ${name} (id int primary key, parent_id int ${reference}, total int default 0, gone timestamptz);`;
const soft = { softDeletes: "gone" };

async function start() {
  const heard = [];
  const hear = ({ model, event, row }) => void heard.push(`${model.name} ${row.id} ${event}`);
  const t = await startStack(
    create("posts") + create("comments", "references posts") +
      create("votes", "references comments on delete set null"),
    [
      model(posts, soft).observe(
        cascade({ children: comments.parentId, softDeletes: comments.gone }),
      ),
      model(comments, soft)
        .on("deleting", ({ row, veto }) => row.total === 99 && veto("Pinned") || undefined)
        .observe(aggregate({ by: "parentId", into: posts.total }))
        .observe(cascade({ children: votes.parentId }))
        .observe({ trashed: hear, restored: hear, forceDeleted: hear }),
      model(votes).on("deleted", hear),
    ],
  );
  await t.sql.unsafe(`insert into posts (id) values (1), (2);
    insert into comments (id, parent_id, gone) values (1, 1, null), (2, 1, '2020-01-01'), (3, 2, null);
    insert into votes (id, parent_id) values (1, 1)`);
  const after = async (statement) => {
    await t.sql.unsafe(statement);
    await t.drain();
    return heard.splice(0).sort();
  };
  return Object.assign(t, { after });
}

Deno.test("children are soft-deleted and restored with their parent, but not those deleted before", async () => {
  await using t = await start();
  assert.deepEqual(await t.after("update posts set gone = now()"), [
    "comments 1 trashed",
    "comments 3 trashed",
  ]);
  assert.deepEqual(await t.after("update posts set gone = now() + '1 hour' where id = 1"), []);
  assert.deepEqual(await t.after("update posts set gone = null where id = 1"), [
    "comments 1 restored",
  ]);
  assert.deepEqual(await t.column("select total from posts order by id"), [1, 0]);
});

Deno.test("children and grandchildren are deleted, though they update their parent's total", async () => {
  await using t = await start();
  assert.deepEqual(await t.after("delete from posts"), [
    "comments 1 forceDeleted",
    "comments 2 forceDeleted",
    "comments 3 forceDeleted",
    "votes 1 deleted",
  ]);
  assert.deepEqual(await t.column("select key from rowhook.doomed"), []);
});

Deno.test("a child's veto stops the parent's delete", async () => {
  await using t = await start();
  await t.sql`update comments set total = 99 where id = 3`;
  for (const statement of ["delete from posts", "update posts set gone = now()"]) {
    assert.equal((await failure(t.sql.unsafe(statement))).message, "Pinned");
  }
  assert.deepEqual(await t.column("select id from comments where gone is null order by id"), [
    1,
    3,
  ]);
});

Deno.test("a tree is deleted from its root, cycles included", async () => {
  for (const [action, where] of [["", "id in (1, 4)"], ["on delete cascade", "id < 5"]]) {
    await using t = await startStack(
      `${create("posts", `references posts ${action}`)}
      insert into posts (id, parent_id) values (1, null), (2, 1), (3, 2), (4, 4), (5, null)`,
      [model(posts).observe(cascade({ children: posts.parentId }))],
    );
    await t.sql.unsafe(`delete from posts where ${where}`);
    assert.deepEqual(await t.column("select id from posts"), [5]);
  }
});

Deno.test("a delete that an earlier hook skips leaves the children", async () => {
  await using t = await startStack(
    `${create("posts")} ${create("comments")}
    insert into posts values (1); insert into comments values (1, 1)`,
    [
      model(posts, soft).on("deleting", ({ skip }) => skip()).observe(
        cascade({ children: comments.parentId }),
      ),
    ],
  );
  await t.sql`delete from posts`;
  assert.deepEqual(await t.column("select id from comments"), [1]);
});

Deno.test("children whose column rounds the time of deletion are restored too", async () => {
  await using t = await startStack(
    create("posts") + create("comments").replace("timestamptz", "timestamptz(0)") +
      `insert into posts (id) values (1);
      insert into comments (id, parent_id, gone) values (1, 1, null), (2, 1, '2020-01-01')`,
    [
      model(posts, soft).observe(
        cascade({ children: comments.parentId, softDeletes: comments.gone }),
      ),
    ],
  );
  const live = () => t.column("select id from comments where gone is null");
  await t.sql`update posts set gone = '2026-01-01 00:00:00.654321Z'`;
  assert.deepEqual(await live(), []);
  await t.sql`update posts set gone = null`;
  assert.deepEqual(await live(), [1]);
});

Deno.test("a parent that moves between partitions does not lose its children", async () => {
  await using t = await startStack(
    `${create("posts").slice(0, -1)} partition by range (id);
    create table low partition of posts for values from (0) to (10);
    create table high partition of posts default;
    ${create("comments")}
    insert into posts (id) values (1), (2), (3);
    insert into comments (id, parent_id) values (1, 1), (3, 3)`,
    [model(posts).observe(cascade({ children: comments.parentId }))],
  );
  const parents = () => t.column("select parent_id from comments order by id");
  const move = (id) => t.sql`update posts set id = id + 10 where id = ${id}`;
  assert.equal((await move(1)).count, 1);
  await t.sql`update posts set id = 1 where id = 11`;
  assert.equal((await move(2)).count, 1);
  await t.sql`delete from posts where id = 3`;
  assert.deepEqual(await parents(), [1]);

  await t.sql`alter table comments add foreign key (parent_id) references posts
    on delete cascade on update cascade`;
  await move(1);
  assert.deepEqual(await parents(), [11]);
});

const notes = pg.pgTable("notes", {
  id: pg.integer().primaryKey(),
  kind: pg.text(),
  owner: pg.integer(),
  author: pg.integer(),
  gone: pg.timestamp({ withTimezone: true }),
});
const [clips, authors] = ["clips", "authors"].map(table);

for (const way of WAYS) {
  Deno.test(`children belong by "where", and come back with the last of their parents (${way})`, async () => {
    const parent = (table, children, where) =>
      inWay(way, model(table, soft)).observe(cascade({ children, softDeletes: notes.gone, where }));
    await using t = await startStack(
      `${
        ["posts", "clips", "authors"].map((it) => `${create(it)} insert into ${it} values (1);`)
          .join("")
      }
      create table notes (id int primary key, kind text, owner int, author int, gone timestamptz(0));
      insert into notes values (1, 'post', 1, 1), (2, '100% clip''s', 1, null), (3, 'post', 1, null)`,
      [
        parent(posts, notes.owner, { kind: "post" }),
        parent(clips, notes.owner, { kind: "100% clip's" }),
        parent(authors, notes.author),
      ],
    );
    const mark = (name, day) =>
      `update ${name} set gone = ${day ? `'2031-01-0${day} 1:2:3.6'` : null};`;
    const live = () => t.column("select id from notes where gone is null order by id");
    for (
      const [statement, ids] of [
        [mark("posts", 1) + mark("authors", 2), [2]],
        [mark("posts"), [2, 3]],
        [mark("authors"), [1, 2, 3]],
        [mark("posts", 3) + mark("authors", 3) + mark("clips", 4) + mark("authors"), []],
        [mark("posts"), [1, 3]],
        [mark("clips") + mark("posts", 5) + mark("authors", 6), [2]],
      ]
    ) {
      await t.sql.unsafe(statement);
      assert.deepEqual(await live(), ids, statement);
    }

    const first = await begin(t);
    await first.unsafe(mark("posts"));
    const second = t.sql.unsafe(mark("authors")).execute();
    await blocked(t);
    await first`commit`;
    await second;
    assert.deepEqual(await live(), [1, 2, 3]);

    await t.sql`delete from posts`;
    assert.deepEqual(await t.column("select id from notes"), [2]);
  });
}

Deno.test("a foreign key that is not enforced deletes nothing, and a temporal one is refused", async (test) => {
  await using t = await startStack(create("posts") + create("comments"), []);
  const [version] = await t.column("select current_setting('server_version_num')::int");
  const install = async (Model) => (await t.deploy([Model]), await t.install());
  const Post = () => model(posts).observe(cascade({ children: comments.parentId }));
  const on18 = (name, fn) => test.step({ name, fn, ignore: version < 180000 });

  await on18("not enforced", async () => {
    await t.sql.unsafe(`insert into posts values (1); insert into comments values (1, 1);
      alter table comments add foreign key (parent_id) references posts on delete cascade not enforced`);
    await install(Post());
    await t.sql`delete from posts`;
    assert.deepEqual(await t.column("select id from comments"), []);
  });
  await on18("temporal", async () => {
    await t.sql.unsafe(`create extension btree_gist; drop table comments, posts;
      create table posts (id int, parent_id int, total int, gone timestamptz, valid daterange,
        primary key (id, valid without overlaps));
      create table comments (like posts, foreign key (parent_id, period valid) references posts)`);
    const Comment = model(comments).observe(aggregate({ by: "parentId", into: posts.total }));
    for (const Model of [Post(), Comment]) {
      await assert.rejects(install(Model), /temporal foreign key/);
    }
  });
});

const UUID = "'a0000000-0000-0000-0000-000000000001'";
/** The types of a parent's key and of its child's column, and two ways to write one key. */
const KEY_TYPES = [
  ["int", "text", "7", "'7'"],
  ["uuid", "varchar(40)", UUID, UUID],
  ["char(5)", "text", "'a'", "'a'"],
  ["text collate any_case", "text collate any_case", "'a'", "'A'"],
];

for (const way of WAYS) {
  Deno.test(`a child finds its parent as their columns' types compare (${way})`, async () => {
    const key = pg.customType({ dataType: () => "key" });
    const owners = pg.pgTable("owners", {
      id: key().primaryKey(),
      total: pg.integer(),
      gone: pg.timestamp({ withTimezone: true }),
    });
    const where = { kind: "post" };
    const items = pg.pgTable("items", { owner: key(), kind: pg.text(), gone: pg.timestamp() });
    await using t = await startStack(
      "create collation any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
      [],
    );
    await t.deploy([
      inWay(way, model(owners, soft))
        .observe(cascade({ children: items.owner, softDeletes: items.gone, where })),
      inWay(way, model(items, soft)).observe(aggregate({ by: "owner", into: owners.total, where })),
    ]);
    for (const [parentType, childType, id, reference] of KEY_TYPES) {
      await t.sql.unsafe(`drop table if exists owners, items;
        create table owners (id ${parentType} primary key, total int, gone timestamptz);
        create table items (owner ${childType}, kind text, gone timestamp)`);
      await t.install();
      for (
        const [statement, result] of [
          [
            `insert into owners values (${id});
              insert into items values (${id}, 'post'), (${reference}, 'post'), ('other', 'clip')`,
            "3 live, 2 counted",
          ],
          ["update owners set gone = now()", "1 live, 0 counted"],
          ["update owners set gone = null", "3 live, 2 counted"],
          ["delete from owners", "1 live,  counted"],
        ]
      ) {
        await t.sql.unsafe(statement);
        const found = await t.column(`select format('%s live, %s counted', count(*),
          (select total from owners)) from items where gone is null`);
        assert.deepEqual(found, [result], `${parentType}: ${statement}`);
      }
    }
  });
}

for (const way of WAYS) {
  Deno.test(`cascades that lead back to the deleted row end there (${way})`, async () => {
    await using t = await startStack(
      `${create("posts")} ${create("comments")}
      insert into posts values (1, 1), (2, 1), (3, null); insert into comments values (1, 1), (2, 2), (3, 3)`,
      [
        inWay(way, model(posts)).observe(cascade({ children: comments.parentId })),
        inWay(way, model(comments)).observe(cascade({ children: posts.parentId })),
      ],
    );
    await t.sql`delete from posts where id = 1`;
    assert.deepEqual(await t.column("select id from posts union all select id from comments"), [
      3,
      3,
    ]);
  });
}

for (const way of WAYS) {
  Deno.test(`a post is deleted with comments that cascade to their replies (${way})`, async () => {
    const replies = pg.pgTable("replies", {
      id: pg.integer().primaryKey(),
      post: pg.integer(),
      answers: pg.integer(),
      total: pg.integer(),
    });
    const heard = [];
    await using t = await startStack(
      `${create("posts")} insert into posts values (1), (2);
      create table replies (id int primary key, post int references posts, answers int references replies, total int)`,
      [
        inWay(way, model(posts)).observe(cascade({ children: replies.post })),
        inWay(way, model(replies)).observe(cascade({ children: replies.answers }))
          .observe(aggregate({ by: "answers", into: replies.total }))
          .on("deleted", ({ row }) => void heard.push(row.id)),
      ],
    );
    await t.sql`insert into replies values
      (1, 1, null), (2, 1, 1), (3, 1, 2), (4, 2, 2), (5, 2, null), (6, 1, 5), (7, 2, 5)`;
    await t.sql`delete from posts where id = 1`;
    const left = "select concat(id, ':', total) from replies order by id";
    assert.deepEqual(await t.column(left), ["5:1", "7:"]);
    assert.deepEqual(await t.column("select key from rowhook.doomed"), []);
    await t.drain();
    assert.deepEqual(heard.sort(), [1, 2, 3, 4, 6]);
  });
}

for (const way of WAYS) {
  for (const shape of ["list", "tree"]) {
    Deno.test(`a skip behind cascade is refused once children are gone (${way}, ${shape})`, async () => {
      const Comment = model(comments);
      if (shape === "tree") Comment.observe(cascade({ children: comments.total }));
      await using t = await startStack(create("posts") + create("comments", "references posts"), [
        inWay(way, model(posts)).observe(cascade({ children: comments.parentId }))
          .on("deleting", { where: { total: 1 } }, ({ skip }) => skip()),
        Comment,
      ]);
      await t.sql.unsafe(`insert into posts (id, total) values (1, 0), (2, 1), (3, 1);
        insert into comments (id, parent_id) values (1, 1), (3, 3)`);
      const error = await failure(t.sql`delete from posts`);
      assert.equal(error.code, "38R01");
      assert.match(error.message, /public.posts: cascade\(\) has deleted its children/);

      // Post 2 has no children to lose, though post 1 had one just before.
      await t.sql`delete from posts where id < 3`;
      assert.deepEqual(await t.column("select id from posts order by id"), [2, 3]);
      assert.deepEqual(await t.column("select id from comments"), [3]);
    });
  }
}
