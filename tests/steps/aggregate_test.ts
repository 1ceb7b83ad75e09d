import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { aggregate } from "rowhook/steps";
import { failure, startStack } from "../support/stack.ts";
import { begin, together } from "./support.ts";

const accounts = pg.pgTable("accounts", {
  id: pg.serial().primaryKey(),
  balance: pg.numeric(),
  debitCount: pg.integer(),
});
const entries = pg.pgTable("entries", {
  id: pg.serial().primaryKey(),
  accountId: pg.integer(),
  amount: pg.numeric(),
  gone: pg.timestamp(),
});

const start = (...models) =>
  startStack(
    `create table accounts (id serial primary key, balance numeric, debit_count int default 0);
    create table entries (id serial primary key, amount numeric, gone timestamp,
      account_id int references accounts on update cascade on delete cascade);
    insert into accounts (id) values (1), (2), (3)`,
    {
      casing: "snake_case",
      models: [
        model(entries, { softDeletes: "gone" })
          .observe(aggregate({ sum: "amount", by: "accountId", into: accounts.balance }))
          .observe(aggregate({
            by: "accountId",
            into: accounts.debitCount,
            where: (row) => Number(row.amount) < 0,
          })),
        ...models,
      ],
    },
  );
const wrong = (t) =>
  t.column(`select id from accounts a where (coalesce(balance, 0), debit_count) <> (
    select coalesce(sum(amount), 0), count(*) filter (where amount < 0) from entries where account_id = a.id and gone is null)`);

Deno.test("totals stay right through every kind of write", async () => {
  await using t = await start();
  for (
    const statement of [
      "insert into entries (account_id, amount) values (1, 12345678901234567890.1), (1, -0.2), (2, -5), (null, 1), (3, null)",
      "insert into entries (account_id, amount, gone) values (1, -9, now())",
      "update entries set amount = coalesce(amount, 1) * -3",
      "update entries set account_id = coalesce(account_id, 0) % 3 + 1",
      "update entries set gone = now() where id = 1",
      "update entries set gone = now(), amount = -7, account_id = 1 where id = 3",
      "update entries set amount = -8, account_id = 2 where gone is not null",
      "update entries set gone = null, amount = -1, account_id = 3 where id = 3",
      "update entries set gone = null where id = 1",
      "insert into entries (id, account_id, amount) values (2, 1, 4), (9, 1, 4) on conflict (id) do update set amount = 50",
      "update entries set account_id = null where id = 9",
      "update accounts set id = id + 10",
      "delete from entries where id in (2, 6)",
      "delete from accounts where id = 13",
    ]
  ) {
    await t.sql.unsafe(statement);
    assert.deepEqual(await wrong(t), [], statement);
  }
  const error = await failure(t.sql`insert into entries (account_id, amount) values (11, 'NaN')`);
  assert.equal(error.message, "amount must be a finite number, not NaN");
});

Deno.test("concurrent transfers in both directions lose no update and do not deadlock", async () => {
  await using t = await start();
  await together(t, 16, async (sql, i) => {
    const [from, to] = i % 2 ? [1, 2] : [2, 1];
    for (let n = 0; n < 5; n++) {
      await sql`insert into entries (account_id, amount) values (${from}, ${-i - 1}), (${to}, ${
        i + 1
      })`;
    }
  });
  assert.deepEqual(await t.column("select balance from accounts order by id limit 2"), [
    "-40",
    "40",
  ]);
  assert.deepEqual(await wrong(t), []);

  const late = await begin(t, "repeatable read");
  await t.sql`insert into entries (account_id, amount) values (1, 1)`;
  assert.equal(
    (await failure(late`insert into entries (account_id, amount) values (1, 1)`)).code,
    "40001",
  );
});

Deno.test("writers do not deadlock while another transaction refers to their parents", async () => {
  await using t = await start();
  await t.sql`alter table entries drop constraint entries_account_id_fkey`;
  const other = await begin(t);
  await other`select from accounts for key share`;
  await together(t, 16, async (sql) => {
    for (let n = 0; n < 25; n++) {
      await sql`insert into entries (account_id, amount) values (1, -1), (2, 1)`;
    }
  });
  assert.deepEqual(await wrong(t), []);
});

Deno.test("10,000 children update their parent a few times, and its hooks can veto", async () => {
  await using t = await start(
    model(accounts).on(
      "updating",
      ({ row, veto }) => Number(row.balance) < 0 && veto("Overdrawn") || undefined,
    ),
  );
  await t
    .sql`insert into entries (account_id, amount) select 1, 0.01 from generate_series(1, 10000)`;
  assert.ok(t.calls() <= 20);
  assert.deepEqual(await t.column("select balance from accounts where id = 1"), ["100.00"]);
  assert.equal(
    (await failure(t.sql`insert into entries (account_id, amount) values (1, -101)`)).message,
    "Overdrawn",
  );
});

Deno.test("a child that comes before its parent is refused, as it would not be counted", async () => {
  await using t = await start();
  await t.sql.unsafe(`alter table entries drop constraint entries_account_id_fkey;
    insert into entries (account_id, amount) values (1, 5)`);
  const refused = async (statement) =>
    assert.match(
      (await failure(t.sql.unsafe(statement))).message,
      /total of entries right: public.accounts has no row [19]/,
    );
  await refused("insert into entries (account_id, amount) values (1, 1), (9, 1)");
  await refused("update entries set account_id = 9");
  await refused("insert into entries values (7, 1, now(), 9); update entries set gone = null");
  await t.sql`with early as (insert into entries (account_id, amount) values (9, 2))
    insert into accounts (id) values (9)`;
  assert.deepEqual(await wrong(t), []);

  await t.sql`delete from accounts`;
  await refused("insert into entries (account_id, amount) values (1, 1)");
  // Those that have lost their parent can still be edited and deleted.
  assert.equal((await t.sql`update entries set amount = 7`).count, 2);
  assert.equal((await t.sql`delete from entries`).count, 2);
});

Deno.test("children that follow their parent's new key are not counted twice", async () => {
  const Entry = () =>
    model(entries).observe(aggregate({ sum: "amount", by: "accountId", into: accounts.balance }));
  const open = (reference, rest = "") =>
    startStack(
      `create table accounts (id int primary key, balance numeric, debit_count int);
      create table entries (id int, amount numeric, gone timestamp,
        account_id int references accounts ${reference}) ${rest};
      insert into accounts values (1, 4), (2, 0); insert into entries values (1, 4, null, 1)`,
      { casing: "snake_case", models: [Entry()] },
    );
  const balances = (t) => t.column("select balance from accounts order by id");

  await using deferred = await open("deferrable initially deferred");
  const byHand = "update accounts set id = 11 where id = 1; update entries set account_id = 11";
  await deferred.sql.unsafe(byHand);
  assert.deepEqual(await balances(deferred), ["0", "4"]);

  await using split = await open(
    "on update cascade on delete cascade",
    `partition by range (account_id); create table low partition of entries for values from (0) to (10);
    create table high partition of entries default`,
  );
  await split.sql`update accounts set id = 11 where id = 1`;
  assert.deepEqual(await balances(split), ["0", "4"]);
  await split.sql`update accounts set id = 3 where id = 11`;
  assert.deepEqual(await balances(split), ["0", "4"]);
  await split.sql.unsafe("insert into accounts values (11); update entries set account_id = 11");
  assert.deepEqual(await balances(split), ["0", "0", "4"]);
  await split.sql`delete from accounts where id = 11`;
  assert.deepEqual(await balances(split), ["0", "0"]);
});
