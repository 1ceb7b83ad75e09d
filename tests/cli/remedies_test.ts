// Each remedy that `doctor` prints as a command or as SQL is carried out, and must cure its finding.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { aggregate, slug } from "rowhook/steps";
import { checkExtensions, checkRights } from "../../src/cli/doctor/database.ts";
import { checkTriggers } from "../../src/cli/doctor/triggers.ts";
import { storedEndpoint } from "../../src/postgres/endpoint.ts";
import { startStack } from "../support/stack.ts";

const state = pg.pgEnum("state", ["new", "done"]);
const lists = pg.pgTable("lists", { id: pg.serial().primaryKey(), size: pg.integer() });
const items = pg.pgTable("items", {
  id: pg.integer().primaryKey(),
  list: pg.integer(),
  title: pg.text(),
  slug: pg.text(),
  status: state(),
  tags: pg.text().array(),
  at: pg.timestamp({ withTimezone: true, precision: 3 }),
});
const SETUP = `create type state as enum ('new', 'done'); create domain name_of as varchar(9);
  create table lists (id serial primary key, size int default 0);
  create table items (id int primary key, list int references lists, title name_of, slug text, status state,
    tags text[], at timestamptz) partition by range (id);
  create table items_0 partition of items for values from (0) to (9); create index on items (slug);`;

const DAMAGE = [
  ["alter table items disable trigger zz_rowhook_before_insert", /disabled/],
  ["drop trigger zz_rowhook_before_insert on items", /edited or dropped/],
  ["create table items_1 partition of items default", /new partitions/],
  ["alter table lists alter size type bigint", /lists.size is bigint in the database and integer/],
  ["alter table items drop constraint items_pkey", /primary key of items is [(]none[)]/],
  [
    `alter table items alter status type text; drop type state; create type state as enum ('new');
      alter table items alter status type state using status::state`,
    /enum of items.status lacks done/,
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
      const statements = found.flatMap(({ remedy }) =>
        /(?:[Rr]un|or): (.*)/.exec(remedy)?.[1] ?? []
      );
      for (const statement of statements) await s.sql.unsafe(statement);
      if (found.some(({ remedy }) => remedy.includes("rowhook install"))) await s.install();
      assert.deepEqual(await troubles(), []);
    });
  }
});
