// The steps on keys, indexes and types that only the catalog knows of, in both of their ways.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { aggregate, audit, cascade, sequence, slug, touch } from "rowhook/steps";
import { checkTimeZone } from "../../../src/cli/doctor/queries.ts";
import { findAdvice, findDrift } from "../../../src/schema/drift.ts";
import { failure, log, NOTES, notes, startStack } from "../../support/stack.ts";
import { AUDIT_LOG, auditLog, begin, blocked, inWay, together, WAYS } from "../../steps/support.ts";

const rows = (s, query) => s.column(`select t::text from (${query}) t order by 1`);

for (const way of WAYS) {
  const on = (table, options) => inWay(way, model(table, options));

  const orders = pg.pgTable("orders", {
    tenant: pg.integer(),
    id: pg.integer(),
    n: pg.integer(),
    gone: pg.timestamp(),
  }, (t) => [pg.primaryKey({ columns: [t.tenant, t.id] })]);
  const lines = pg.pgTable("lines", {
    tenant: pg.integer(),
    orderId: pg.integer("order_id"),
    gone: pg.timestamp(),
  });
  const TENANTS = (key) => `
    create table orders (tenant int, id int, n int default 0, gone timestamp, primary key (tenant, id));
    create table lines (tenant int, order_id int, gone timestamp ${key});
    insert into orders values (1, 1), (2, 1)`;
  const FOREIGN_KEY = "foreign key (tenant, order_id) references orders";
  const tenantModels = (whole) => [
    on(orders, { softDeletes: "gone" }).observe(cascade({
      softDeletes: lines.gone,
      ...whole
        ? { children: [lines.tenant, lines.orderId] }
        : { children: lines.orderId, references: "id" },
    })),
    on(lines, { softDeletes: "gone" }).observe(aggregate({
      into: orders.n,
      ...whole ? { by: ["tenant", "orderId"] } : { by: "orderId", references: orders.id },
    })),
  ];

  Deno.test(`a key of two columns keeps tenants apart, named or not (${way})`, async () => {
    for (const [key, whole] of [[`, ${FOREIGN_KEY}`, false], ["", true]]) {
      await using s = await startStack(TENANTS(key), tenantModels(whole));
      for (
        const [statement, counts, live] of [
          ["insert into lines values (1, 1), (2, 1), (2, 1)", [1, 2], [1, 2, 2]],
          ["update lines set tenant = 1 where ctid = (select max(ctid) from lines)", [2, 1], [
            1,
            1,
            2,
          ]],
          ["update orders set gone = now() where tenant = 1", [0, 1], [2]],
          ["update orders set gone = null", [2, 1], [1, 1, 2]],
          ["delete from orders where tenant = 1", [1], [2]],
        ]
      ) {
        await s.sql.unsafe(statement);
        assert.deepEqual(await s.column("select n from orders order by tenant"), counts, statement);
        assert.deepEqual(
          await s.column("select tenant from lines where gone is null order by 1"),
          live,
          statement,
        );
      }
      assert.equal(s.calls() === 0, way === "trigger");
      assert.deepEqual(await findAdvice(s.sql), []);
    }
  });

  Deno.test(`half a key without a foreign key is warned of, and refused where it would do harm (${way})`, async () => {
    await using s = await startStack(
      `${TENANTS("")}; insert into orders values (1, 2); insert into lines values (1, 1)`,
      tenantModels(false),
    );
    assert.match((await findAdvice(s.sql)).join(), /\(id\) is not unique in public.orders/);
    await s.sql.unsafe("insert into lines values (1, 2); delete from orders where id = 2");
    for (
      const statement of [
        "insert into lines values (2, 1)",
        "delete from orders where tenant = 2",
        "update orders set gone = now() where tenant = 2",
      ]
    ) {
      assert.match(
        (await failure(s.sql.unsafe(statement))).message,
        /several have its \(id\)/,
        statement,
      );
    }

    await s.sql.unsafe(`alter table lines add ${FOREIGN_KEY}`);
    // A before-step that only the runtime reaches has no SQL that could be out of date.
    assert.deepEqual(
      (await findDrift(s.sql, s.runtime.registry)).map(({ state }) => state),
      way === "trigger" ? ["altered", "altered"] : ["altered"],
    );
    await s.sql`delete from orders where tenant = 2`;
    const insert = () => s.sql`insert into lines values (1, 1)`;
    if (way === "trigger") assert.match((await failure(insert())).hint, /rowhook install/);
    await s.install();
    await insert();
    assert.deepEqual(await rows(s, "select tenant, order_id from lines"), ["(1,1)", "(1,1)"]);
  });

  const accounts = pg.pgTable("accounts", {
    id: pg.integer().primaryKey(),
    total: pg.numeric(),
    n: pg.integer(),
  });
  const entries = pg.pgTable("entries", {
    account: pg.integer(),
    amount: pg.numeric(),
    ok: pg.boolean(),
  });
  const LEDGER = (total = "numeric", amount = "numeric", rest = "") =>
    `${NOTES}
    create table accounts (id int primary key, total ${total} default 0, n int default 0);
    create table entries (account int references accounts on update cascade, amount ${amount}, ok boolean default true) ${rest};
    insert into accounts (id) values (2), (3);`;
  const sum = (options) =>
    aggregate({ by: "account", sum: "amount", into: accounts.total, ...options });
  const totals = (s) => s.column("select total::text from accounts order by id");

  Deno.test(`children go with their own parent, whatever other key of theirs cascades (${way})`, async () => {
    await using s = await startStack(
      `create table logins (id int primary key); create table accounts (id int primary key references logins, total numeric, n int);
      create table entries (account int references logins on delete cascade, amount numeric, ok boolean);
      insert into logins values (1), (2); insert into accounts values (1), (2); insert into entries values (1), (2)`,
      [on(accounts).observe(cascade({ children: entries.account }))],
    );
    await s.sql`delete from accounts where id = 1`;
    assert.deepEqual(await s.column("select account from entries"), [2]);
  });

  Deno.test(`totals stay with parents that pass their keys on (${way})`, async () => {
    for (const where of [undefined, (row) => row.ok]) {
      await using s = await startStack(LEDGER(), [on(entries).observe(sum({ where }))]);
      await s.sql.unsafe(
        "insert into entries values (2, 10), (3, 500); update accounts set id = id - 1",
      );
      assert.deepEqual(await totals(s), ["10", "500"]);
      // Spelled as a foreign key spells it, by a role that does not own the table.
      const { sql } = await s.role("grant all on entries to %");
      await sql.unsafe(`do $$ begin
        create temp table go (n int);
        create function pg_temp.move() returns trigger language plpgsql as $f$ begin
          execute 'UPDATE ONLY "public"."entries" SET "account" = $1 WHERE $2 OPERATOR(pg_catalog.=) "account"' using 1, 2;
          return null; end $f$;
        create trigger move after insert on go execute function pg_temp.move();
        insert into go values (1);
        drop table go; drop function pg_temp.move; end $$`);
      assert.deepEqual(await totals(s), ["510", "0"]);
    }
  });

  Deno.test(`a total is the rounded sum, not the sum of roundings (${way})`, async () => {
    for (
      const [total, amount, each, expected] of [
        ["numeric(12,2)", "numeric(12,4)", "0.0040", ["0.08", "0.00"]],
        ["int", "numeric", "0.4", ["8", "0"]],
        ["float8", "float8", "0.1", ["2", "0"]],
      ]
    ) {
      await using s = await startStack(LEDGER(total, amount), [
        on(entries).observe(sum({ where: { ok: true } })),
      ]);
      await together(s, 4, async (sql) => {
        for (let i = 0; i < 5; i++) {
          await sql.unsafe(`insert into entries values (2, ${each}, true), (2, 7, false)`);
        }
      });
      assert.equal((await totals(s))[0], expected[0]);
      await s.sql`delete from entries`;
      assert.equal((await totals(s))[0], expected[1]);
    }
  });

  Deno.test(`opposite transfers do not deadlock, beside other hooks and totals (${way})`, async () => {
    const partitions =
      "partition by list (account); create table a partition of entries for values in (2); create table b partition of entries default";
    for (const rest of ["", partitions]) {
      const Entry = on(entries).observe(sum()).observe(
        aggregate({ by: "account", into: accounts.n, where: { amount: { ne: "0" } } }),
      )
        .on("created", { inTransaction: true }, ({ db }) => db.insert(log).values({}));
      await using s = await startStack(LEDGER("numeric", "numeric", rest), [Entry]);
      await together(s, 8, async (sql, i) => {
        const [from, to] = i % 2 ? [2, 3] : [3, 2];
        for (let n = 0; n < 5; n++) {
          await sql.unsafe(`insert into entries values (${from}, -1), (${to}, 1)`);
          await sql.unsafe(`insert into entries values (${from}, -1), (${from}, 1), (${to}, 2)`);
        }
      });
      assert.deepEqual(await rows(s, "select total, n from accounts"), ["(40,100)", "(40,100)"]);
    }
  });

  Deno.test(`a writer does not wait for a slug whose holder waits for its parent (${way})`, async () => {
    await using s = await startStack(LEDGER(), [
      on(notes).on("saving", slug({ from: "title", to: "slug" })).observe(
        aggregate({ by: "n", into: accounts.n }),
      ),
    ]);
    const add = (sql, title) => sql`insert into notes (title, n) values (${title}, 2)`.execute();
    const [first, second] = [await begin(s), await begin(s)];
    await add(first, "One");
    const waiting = add(second, "Two");
    await blocked(s);
    await add(first, "Two");
    await first`commit`;
    await waiting;
    await second`commit`;
    assert.deepEqual(await s.column("select slug from notes order by 1"), ["one", "two", "two-2"]);
  });

  Deno.test(`a series goes on behind the numbers that its table has (${way})`, async () => {
    const numbered = on(notes).on(
      "creating",
      sequence({ to: "slug", format: "B-{000}", scope: "title" }),
    );
    await using s = await startStack(
      `${NOTES} create extension citext; alter table notes drop constraint notes_slug_key, alter title type citext, add unique (title, slug);
      insert into notes (title, slug) values ('a', 'B-001'), ('a', 'B-003'), ('A', 'B-004'), ('a', 'B-9x'), ('a', 'C-007'), ('b', 'B-050')`,
      [numbered],
    );
    const add = async (sql, title) =>
      (await sql`insert into notes (title) values (${title}) returning slug`)[0].slug;
    assert.equal(await add(s.sql, "a"), "B-005");
    await s.sql`truncate rowhook.counters`;
    assert.equal(await add(s.sql, "A"), "B-006");
    const numbers = await together(s, 6, (sql, i) => add(sql, i % 2 ? "Acme" : "acme"));
    assert.deepEqual(numbers.sort(), [1, 2, 3, 4, 5, 6].map((n) => `B-00${n}`));
  });

  Deno.test(`the day of a date column is the same in every time zone (${way})`, async () => {
    const bills = pg.pgTable("bills", {
      day: pg.date({ mode: "date" }),
      text: pg.date(),
      at: pg.timestamp({ withTimezone: true }),
      local: pg.timestamp({ mode: "string" }),
      ...Object.fromEntries([..."abcdefg"].map((key) => [key, pg.text()])),
    });
    const dates = [
      "day",
      "text",
      (row) => row.day,
      (row) => new Date(row.text),
      "at",
      (row) => row.at,
      "local",
    ];
    const Bill = on(bills);
    dates.forEach((date, i) =>
      Bill.on(
        "creating",
        sequence({ to: "abcdefg"[i], format: "{YYYY}-{000}", date, timeZone: "America/New_York" }),
      )
    );
    await using s = await startStack(
      `create table bills (day date, text date, at timestamptz, local timestamp, ${
        [..."abcdefg"].map((it) => `${it} text`)
      })`,
      [Bill],
    );
    await s.sql`insert into bills values ('2031-01-01', '2031-01-01', '2031-01-01Z', '2031-01-01')`;
    assert.deepEqual(await s.column("select unnest(array[a, b, c, d, e, f, g]) from bills"), [
      ...Array(4).fill("2031-001"),
      ...Array(3).fill("2030-001"),
    ]);
  });

  Deno.test(`the index that exists decides which slugs are taken, and is used (${way})`, async () => {
    await using s = await startStack(
      `${NOTES} alter table notes drop constraint notes_slug_key;
      insert into notes (slug) select 'old-' || g from generate_series(1, 5000) g;
      insert into notes (slug, body, n) values ('Upper', null, 0), ('trashed', 'gone', 0), ('other', null, 1);
      create unique index live on notes (n, lower(slug)) where body is null; analyze notes`,
      [on(notes).on("saving", slug({ from: "title", to: "slug", scope: "n" }))],
    );
    const add = async () => {
      const open = await begin(s);
      const made =
        await open`insert into notes (title) values ('Upper'), ('Trashed'), ('Other'), ('Fresh') returning slug`;
      assert.deepEqual([
        ...await open`select seq_tup_read::int from pg_stat_xact_user_tables where relname = 'notes'`
          .values(),
      ], [[0]]);
      await open`rollback`;
      return made.map((row) => row.slug);
    };
    assert.deepEqual(await add(), ["upper-2", "trashed", "other", "fresh"]);
    await s.sql.unsafe("drop index live; create unique index on notes (slug)");
    assert.deepEqual(await add(), ["upper", "trashed-2", "other-2", "fresh"]);
    assert.equal((await findDrift(s.sql, s.runtime.registry)).length, way === "trigger" ? 1 : 0);
  });

  Deno.test(`a slug that is null is made by any update (${way})`, async () => {
    await using s = await startStack(
      `${NOTES} insert into notes (title) values ('Oak'), ('Oak'), (null)`,
      [
        on(notes).on("saving", slug({ from: "title", to: "slug" })),
      ],
    );
    assert.deepEqual(await s.column("update notes set slug = null returning slug"), [
      "oak",
      "oak-2",
      null,
    ]);
  });

  Deno.test(`a step's write fires the parent's trigger with the database's own search path (${way})`, async () => {
    await using s = await startStack(
      `${LEDGER()} create schema shop; create table shop.history (id int); create table history (id int);
      create function note() returns trigger language plpgsql as 'begin insert into history values (old.id); return null; end';
      create trigger note after update on accounts for each row execute function note();
      do $$ begin execute format('alter database %I set search_path = shop, public', current_database()); end $$`,
      [on(entries).observe(sum())],
    );
    await s.session().unsafe("set search_path = public; insert into entries values (2, 1)");
    assert.deepEqual(
      [await s.column("table shop.history"), await s.column("table public.history")],
      [[2], []],
    );
  });

  Deno.test(`times without a zone agree with the database's own (${way})`, async () => {
    const stamped = pg.pgTable("stamped", {
      made: pg.timestamp(),
      touched: pg.timestamp(),
      zoned: pg.timestamp({ withTimezone: true }),
    });
    const define = (timeZone) => ({
      timeZone,
      models: [
        on(stamped).on("saving", touch("touched"), touch("zoned")).observe(
          audit({ into: auditLog }),
        )
          .on("created", { inTransaction: true }, ({ db }) => db.insert(log).values({})),
      ],
    });
    await using s = await startStack(
      `${NOTES} ${AUDIT_LOG} create table stamped (made timestamp default now(), touched timestamp, zoned timestamptz);
      alter table audit_log add at timestamp default now(); alter table log add at timestamp default now();
      do $$ begin execute format('alter database %I set timezone = %L', current_database(), 'America/Sao_Paulo'); end $$`,
      define(undefined),
    );
    const write = async () => {
      const sql = s.session();
      await sql.unsafe("select rowhook.quiet(); truncate stamped, log, audit_log");
      await sql`insert into stamped default values`;
      return (await sql`select array[touched, zoned::timestamp, a.at, l.at] = array[made, made, made, made] as same,
        array[touched, zoned::timestamp, a.at] = array[made, made, made] as steps from stamped, audit_log a, log l`
        .values())[0];
    };
    assert.deepEqual(await write(), [false, true]);
    assert.match(
      (await checkTimeZone(s.session(), s.runtime.registry))[0].remedy,
      /timeZone: "America\/Sao_Paulo"/,
    );
    await s.deploy(define("America/Sao_Paulo"));
    assert.deepEqual(await write(), [true, true]);
    assert.deepEqual(await checkTimeZone(s.session(), s.runtime.registry), []);
    assert.throws(() => defineHooks({ timeZone: "Mars" }), /"timeZone" is a name such as/);
  });
}

Deno.test("a total that would be rounded is refused if only a function knows which children count", async () => {
  await using s = await startStack(
    `${NOTES} alter table log add total numeric(5, 1); alter table notes add amount numeric; insert into log default values`,
    [],
  );
  const [parents, kids] = [
    pg.pgTable("log", { id: pg.integer().primaryKey(), total: pg.numeric() }),
    pg.pgTable("notes", { n: pg.integer(), amount: pg.numeric() }),
  ];
  await s.deploy([
    model(kids).observe(
      aggregate({ by: "n", sum: "amount", into: parents.total, where: () => true }),
    ),
  ]);
  await s.install();
  await s.sql`insert into notes (n, amount) values (1, 0.5)`;
  assert.match(
    (await failure(s.sql`insert into notes (n, amount) values (1, 0.04)`)).hint,
    /as a filter, not a function/,
  );
});
