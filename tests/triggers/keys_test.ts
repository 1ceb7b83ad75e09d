// What counts as one row, for the order in which listeners hear of it.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { backfill } from "../../src/outbox/backfill.ts";
import { begin } from "../steps/support.ts";
import { sleep, startStack } from "../support/stack.ts";

const t = pg.pgTable("t", { id: pg.text().primaryKey(), n: pg.integer() });

/** A delete is slow, so that what is not held behind it overtakes it. */
async function start(setup) {
  const heard = [];
  const hear = async ({ event }) =>
    void (await sleep(event === "deleted" ? 150 : 0), heard.push(event));
  const stack = await startStack(setup, [
    model(t).observe({ name: "all", created: hear, updated: hear, deleted: hear }),
  ]);
  return Object.assign(stack, {
    heard: () => stack.drain().then(() => heard.splice(0).join(", ")),
  });
}

Deno.test("keys that their type takes as equal are one row", async () => {
  await using s = await start(
    "create extension citext; create table t (id text primary key, n int)",
  );
  const cases = [["citext", "Bob", "bob"], ["numeric", "1.0", "1.00"], ["float8", "0", "-0"], [
    "interval",
    "1 day",
    "24 hours",
  ]];
  if ((await s.column("select 1 from pg_collation where collname = 'und-x-icu'")).length) {
    await s
      .sql`create collation blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`;
    cases.push(["text collate blind", "Bob", "bob"]);
  }
  for (const [type, first, second] of cases) {
    await s.sql.unsafe(
      `select rowhook.quiet(); delete from t; alter table t alter id type ${type} using null;
      insert into t values ('${first}')`,
    );
    await s.sql.unsafe(`delete from t; insert into t values ('${second}')`);
    await Array.fromAsync(
      backfill(s.sql, s.runtime.registry, { model: "t", event: "updated", restart: true }),
    );
    assert.equal(await s.heard(), "deleted, created, updated", type);
  }
});

Deno.test("a key whose type cannot be hashed still works", async () => {
  await using s = await start("create table t (id tsvector primary key, n int)");
  await s.sql.unsafe("insert into t values ('a'); delete from t; insert into t values ('a')");
  assert.equal(await s.heard(), "created, deleted, created");
});

Deno.test("under a deferred key, changes are heard in commit order", async () => {
  await using s = await start(
    "create table t (id text primary key deferrable initially deferred, n int); insert into t values ('a', 0)",
  );
  const late = await begin(s);
  await late.unsafe("insert into t values ('a', 1); update t set n = 2 where n = 1");
  await s.sql`delete from t`;
  await late`commit`;
  assert.equal(await s.heard(), "deleted, created, updated");
});

for (const unique of ["unique (n)", "primary key (id)"]) {
  Deno.test(`serializable writers of different rows both commit under a deferrable ${unique}`, async () => {
    await using s = await start(`
      create table t (id text, n int, place int unique, ${unique} deferrable initially deferred);
      insert into t select g, g, g from generate_series(1, 5000) as g; analyze t`);
    const sessions = [await begin(s, "serializable"), await begin(s, "serializable")];
    await sessions[0]`update t set n = -1 where place = 1`;
    await sessions[1]`update t set n = 9999 where place = 5000`;
    for (const session of sessions) await session`commit`;
    assert.equal(await s.heard(), "updated, updated");
  });
}

Deno.test("a row that moves to another partition is heard there last", async () => {
  const sites = pg.pgTable(
    "sites",
    { id: pg.integer(), region: pg.text(), n: pg.integer() },
    ({ id, region }) => [pg.primaryKey({ columns: [id, region] })],
  );
  const heard = [];
  const hear = async ({ event, row }) =>
    void (await sleep(row.region === "eu" ? 100 : 0), heard.push(`${event} ${row.region}`));
  await using s = await startStack(
    `create table sites (id int, region text, n int, primary key (id, region)) partition by list (region);
    create table eu partition of sites for values in ('eu');
    create table us partition of sites for values in ('us');
    insert into sites values (1, 'eu', 0)`,
    [model(sites).observe({ name: "all", created: hear, updated: hear, deleted: hear })],
  );
  await s.sql`update sites set n = 1`;
  await s.sql`update sites set region = 'us'`;
  await s.drain();
  assert.deepEqual(heard, ["updated eu", "deleted eu", "created us"]);
});

Deno.test("a trigger that changes the new row and resets all settings is heard after it", async () => {
  await using s = await start(`create table t (id text primary key, n int);
    create function bump() returns trigger language plpgsql as
      $$ begin update t set n = 1 where id = new.id; reset all; return null; end $$;
    create trigger "A" after insert on t for each row execute function bump()`);
  await s.sql`insert into t values ('a', 0)`;
  assert.equal(await s.heard(), "created, updated");
});
