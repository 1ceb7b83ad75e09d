import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model, step } from "rowhook";
import { aggregate, cascade, sequence, slug } from "rowhook/steps";
import { checkRowSecurity } from "../../src/cli/doctor/queries.ts";
import { createDatabase } from "../support/database.ts";
import { failure, startStack } from "../support/stack.ts";

const table = (name) =>
  pg.pgTable(name, {
    id: pg.integer().primaryKey(),
    tenant: pg.text(),
    p: pg.integer(),
    n: pg.integer(),
    name: pg.text(),
    gone: pg.timestamp(),
  });
const [open, secured] = ["open", "secured"].map(table);
const COLUMNS =
  "(id int primary key, tenant text, p int, n int default 0, name text, gone timestamp)";

/** The installing role owns the tables, and row security is forced on it. */
async function start(models) {
  const cleanup = new AsyncDisposableStack();
  const database = cleanup.use(await createDatabase());
  const admin = cleanup.use(await startStack("create extension dblink", [], { database }));
  const owner = await admin.role(
    `drop schema rowhook, rowhook_triggers cascade; grant all on schema public to %;
    grant create on database ${new URL(database.url).pathname.slice(1)} to %`,
  );
  const url = Object.assign(new URL(database.url), { username: owner.name, password: "pw" }).href;
  const stack = cleanup.use(
    await startStack(
      `create table open ${COLUMNS}; create table secured ${COLUMNS};
      insert into open (id) values (1); insert into secured (id, tenant, p, name) values (1, 'other', 1, 'taken');
      alter table secured enable row level security, force row level security;
      create policy own on secured using (tenant = 'mine');
      create view through as select * from secured;
      create function counted() returns int language plpgsql as 'begin return (select count(*) from through); end'`,
      models,
      { database: { url, sql: owner.client() } },
    ),
  );
  return { ...stack, [Symbol.asyncDispose]: () => cleanup.disposeAsync() };
}

const refused = async (s, statement) => {
  const error = await failure(s.sql.unsafe(statement));
  assert.match(
    `${error.code} ${error.message}`,
    /^55R01 Row security would hide rows of public.secured/,
    statement,
  );
  return error.hint.replace("Run: ", "");
};

Deno.test("a hook is refused where row security would hide rows from it, until a policy admits it", async () => {
  const QUERIES = [
    sql`(select count(*) from ${secured})`,
    sql`(select count(*) from open o, public.SECURED where o.id = 1)`,
    sql`(select count(*) from through)`,
    sql`counted()`,
  ];
  const Open = model(open).on("creating", async ({ row, db, set }) => {
    if (row.p in QUERIES) return set({ n: QUERIES[row.p] });
    // Neither reads the table.
    await db.insert(secured).values({ id: row.id, tenant: "mine" });
    set({ name: sql`${"from secured"}` });
  }).on("updating", step({ inTrigger: ({ set }) => set({ n: QUERIES[0] }) }, () => {}));
  await using s = await start([Open]);
  const insert = (p) =>
    `insert into open (id, p) values ((select max(id) + 1 from open), ${p}) returning n`;
  for (const p of QUERIES.keys()) await refused(s, insert(p));
  const remedy = await refused(s, "update open set name = 'x'");
  await s.sql.begin((tx) => tx.unsafe(insert(9)).then(() => tx`delete from secured`));

  const [finding] = await checkRowSecurity(s.sql);
  assert.match(finding.message, /hides rows of secured/);
  for (
    const policy of [
      remedy,
      finding.remedy.replace("Run: ", ""),
      "create policy rowhook on secured using (tenant = 'x' or (n > 5 or current_user = session_user))",
    ]
  ) {
    await s.sql.unsafe(policy);
    for (const p of QUERIES.keys()) assert.deepEqual(await s.column(insert(p)), [1]);
    assert.deepEqual(await checkRowSecurity(s.sql), []);
    await s.sql`drop policy rowhook on secured`;
  }

  for (
    const policy of [
      "using (gone is null)",
      "using (current_user = 'someone' or n > 5)",
      "using (n > 5 and (n < 3 or true))",
      "to pg_monitor using (true)",
      "for update using (true)",
      "using (true); create policy narrow on secured as restrictive using (n > 5)",
    ]
  ) {
    await s.sql.unsafe(`create policy rowhook on secured ${policy}`);
    await refused(s, insert(0));
    await s.sql`drop policy rowhook on secured`;
  }
});

for (const [way, ahead] of Object.entries({ trigger: [], runtime: [() => {}] })) {
  Deno.test(`no step works on the rows that row security happens to show (${way})`, async () => {
    const behind = (Model) => {
      for (const event of ["saving", "deleting"]) if (ahead.length) Model.on(event, ...ahead);
      return ahead.length
        ? Model.observe({ inTransaction: true, created() {}, updated() {}, trashed() {} })
        : Model;
    };
    const children = () => [
      behind(model(open, { softDeletes: "gone" })).observe(
        cascade({ children: secured.p, softDeletes: secured.gone }),
      ),
    ];
    const mine = "insert into secured (id, tenant, p) values (2, 'mine', 7)";
    const cases = [
      [children, "update open set gone = now()", "select count(gone)::int from secured", 1],
      [children, "delete from open", "select count(*)::int from secured", 0],
      [
        () => [behind(model(open)).observe(aggregate({ by: "p", into: secured.n }))],
        "insert into open (id, p) values (2, 1)",
        "select n from secured",
        1,
      ],
      [
        () => [behind(model(secured)).on("creating", slug({ from: "tenant", to: "name" }))],
        mine,
        "select name from secured where id = 2",
        "mine",
      ],
      [
        () => [behind(model(secured)).on("creating", sequence({ to: "name" }))],
        mine,
        "select name from secured where id = 2",
        "1",
      ],
    ];
    await using s = await start([]);
    for (const [define, statement, query, expected] of cases) {
      await s.deploy(define());
      await s.install();
      const remedy = await refused(s, statement);
      await s.sql.begin(async (tx) => {
        await tx.unsafe(`${remedy}; ${statement}`);
        assert.deepEqual([...await tx.unsafe(query).values()], [[expected]]);
        await tx.rollback();
      });
    }
  });
}
