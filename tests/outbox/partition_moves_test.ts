// A row that moves to another partition is deleted and created, and keeps its order through that.
import assert from "node:assert/strict";
import { integer, pgTable, primaryKey, text } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { retryNow } from "../../src/outbox/admin.ts";
import { startStack } from "../support/stack.ts";

const sites = pgTable(
  "sites",
  { id: integer(), region: text(), n: integer() },
  (table) => [primaryKey({ columns: [table.id, table.region] })],
);
const TABLES = `
  create table sites (id int, region text, n int, primary key (id, region)) partition by list (region);
  create table eu partition of sites for values in ('eu');
  create table us partition of sites for values in ('us');
  create table elsewhere partition of sites default partition by range (id);
  create table low partition of elsewhere for values from (0) to (10);
  create table high partition of elsewhere default`;

Deno.test("order through a move between partitions", async (t) => {
  let [heard, broken] = [[], false];
  const hear = ({ event, row }) => {
    if (broken && event === "updated" && row.n === 1) throw new Error("down");
    heard.push({ ...row, event });
  };
  const Site = model(sites)
    .observe({ name: "a", backoff: () => 3600_000, created: hear, updated: hear, deleted: hear });
  await using s = await startStack(TABLES, [Site]);
  /** Each row's first update fails, so all that follows it must wait. */
  const step = (name, statements, expected) =>
    t.step(name, async () => {
      await s.sql.unsafe(`delete from sites; insert into sites values (1, 'eu', 0), (2, 'eu', 0)`);
      await s.drain();
      [heard, broken] = [[], true];
      await s.sql.unsafe(`update sites set n = 1; ${statements}`);
      await s.drain();
      assert.deepEqual(heard, []);
      broken = false;
      await retryNow(s.sql);
      await s.drain();
      for (const id of [1, 2]) {
        const own = heard.filter((it) => it.id % 10 === id);
        assert.equal(own.map((it) => `${it.event} ${it.region}`).join(", "), expected);
      }
    });

  const moved = "updated eu, deleted eu, created us";
  await step("by an update", "update sites set region = 'us'", moved);
  await step(
    "by a MERGE",
    `merge into sites using (values (1), (2)) as v (id) on sites.id = v.id
     when matched then update set region = 'us'`,
    moved,
  );
  await step(
    "on and on",
    "update sites set region = 'us'; update sites set region = 'jp'; update sites set n = 2",
    `${moved}, deleted us, created jp, updated jp`,
  );
  await step(
    "within a partition that is written directly",
    "update sites set region = 'jp'; update elsewhere set id = id + 10",
    "updated eu, deleted eu, created jp, deleted jp, created jp",
  );
  await step(
    "that is quiet",
    `commit; select rowhook.quiet(); update sites set region = 'us'; commit; update sites set n = 2`,
    "updated eu, updated us",
  );
});
