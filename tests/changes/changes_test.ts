// The table of docs/changing.md, row by row, while writers and two `serve` processes run.
import assert from "node:assert/strict";
import postgres from "postgres";
import { newSecret } from "../../src/call/signature.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { openFolder } from "../../src/migrations/folder.ts";
import { generateMigration } from "../../src/schema/generate.ts";
import { createDatabase } from "../support/database.ts";
import { folderWith, runCli, startCli } from "../support/process.ts";
import { sleep, until } from "../support/stack.ts";
import { drizzleKit, NO_NPM } from "../support/tools.ts";
import { FIRST, release, TABLES } from "./app.ts";

const APP = "tests/changes/app.ts";
/** `migrate` applies the SQL and the triggers together, and `sql` only the first. */
const CHANGES = [
  ["add a hook", { limit: true }, "deploy migrate"],
  ["reorder hooks", { reversed: true }, "deploy migrate"],
  ["add a column", { extra: true }, "migrate deploy", "alter table orders add extra text"],
  [
    "retype columns",
    {},
    "sql",
    `alter table orders
    alter id type bigint, alter amount type smallint, alter number type varchar(200)`,
  ],
  [
    "rename a column",
    { amount: "total" },
    "migrate deploy",
    "alter table orders rename amount to total",
  ],
  [
    "rename a value",
    { shipped: "sent" },
    "migrate deploy",
    "alter type state rename value 'shipped' to 'sent'",
  ],
  [
    "rename the table",
    { table: "purchases" },
    "migrate deploy",
    "alter table orders rename to purchases",
  ],
  ["drop a column", { note: false }, "deploy migrate", "alter table purchases drop note"],
];

const WAYS = {
  "plain SQL": (sql, _project, texts) => sql.unsafe(texts.join(";\n")),
  "drizzle-kit": (_sql, project) => drizzleKit(project.path, ["migrate"]),
};

for (const [way, apply] of Object.entries(WAYS)) {
  Deno.test(`no write fails and no hook is missed, through ${way}`, {
    ignore: way === "drizzle-kit" && NO_NPM,
  }, async (t) => {
    await using database = await createDatabase();
    const { sql, url } = database;
    const config = { dialect: "postgresql", schema: "none.ts", dbCredentials: { url } };
    await using project = await folderWith({ "drizzle.config.json": JSON.stringify(config) });
    await using cleanup = new AsyncDisposableStack();
    const secret = newSecret();
    const env = (state) => ({
      DATABASE_URL: url,
      ROWHOOK_SECRET: secret,
      RELEASE: JSON.stringify(state),
    });
    const folder = () => openFolder(`${project.path}/drizzle`, "journal");

    const migrate = async (text, state) => {
      const { registry } = release(state ?? FIRST)[RUNTIME];
      const triggers = state && await generateMigration(registry, (await folder()).migrations);
      const texts = [text, triggers?.sql].filter(Boolean);
      for (const each of texts) await (await folder()).add("change", each);
      if (texts.length > 0) await apply(sql, project, texts);
    };
    let running = [];
    const deploy = async (state) => {
      const next = [1, 2].map(() =>
        cleanup.use(startCli(["serve", APP, "--timeout", "60000"], { env: env(state) }))
      );
      await Promise.all(next.map((it) => it.printed(/ready/)));
      for (const old of running) await old.stop();
      running = next;
    };

    let state = FIRST;
    await migrate(TABLES, state);
    await deploy(state);
    const writers = cleanup.use(startWriters(url, () => state));
    for (const [name, difference, order, text] of CHANGES) {
      await t.step(name, async () => {
        state = { ...state, ...difference };
        for (const step of order.split(" ")) {
          await (step === "deploy"
            ? deploy(state)
            : migrate(text, step === "migrate" && state || undefined));
          await writers.goOn();
        }
        assert.deepEqual([writers.failed.splice(0), writers.missedVetoes.splice(0)], [[], []]);
      });
    }
    await writers[Symbol.asyncDispose]();

    await until(async () =>
      (await sql`select from rowhook.changes union all select from rowhook.deliveries`).length === 0
    );
    const [found] = await sql`select
      (select count(*)::int from purchases p where status = 'sent'
        and (select count(*) from heard h where (h.id, h.amount, h.status) = (p.id, p.total::text, 'true')) <> 2) as lost,
      (select count(*)::int from rowhook.dead_letters) as dead,
      (select count(*)::int from purchases where total not in (2, 26)) as wrong,
      (select count(*) = max(substr(number, 2)::int) from purchases) as gapless`;
    assert.deepEqual(found, { lost: 0, dead: 0, wrong: 0, gapless: true });
    const doctor = await runCli(["doctor", APP], { env: env(state) });
    assert.doesNotMatch(doctor.stdout, /fail.*triggers/);
  });
}

/** Each keeps its connection, and takes up the new names once its own statement misses the old. */
function startWriters(url, latest) {
  const result = { failed: [], missedVetoes: [], rounds: 0 };
  let [id, stopped] = [0, false];
  const loops = [1, 2].map(async () => {
    const sql = postgres(url, { max: 1, onnotice() {} });
    let names = latest();
    const write = async (statement, vetoed = false) => {
      const error = await sql.unsafe(statement(names)).then(() => undefined, (error) => error);
      if (error?.position && names !== latest()) {
        return (names = latest(), write(statement, vetoed));
      }
      if (!error && vetoed) result.missedVetoes.push(statement(names));
      if (error && !(vetoed && error.code === "PT422")) result.failed.push(error.message);
    };
    const add = (id, n) => (it) =>
      `insert into ${it.table} (id, ${it.amount}) values (${id}, ${n})`;
    const ship = (id) => (it) => `update ${it.table} set status = '${it.shipped}' where id = ${id}`;
    for (; !stopped; result.rounds++) {
      const [good, unlucky, negative] = [++id, ++id, ++id];
      await write(add(good, 1));
      await write(add(unlucky, 13));
      await write(add(negative, -5), true);
      await write(ship(good));
      await write(ship(unlucky), true);
      await sleep(30);
    }
    await sql.end();
  });
  return Object.assign(result, {
    goOn() {
      const wanted = result.rounds + 6;
      return until(() => result.rounds >= wanted);
    },
    [Symbol.asyncDispose]: () => (stopped = true, Promise.all(loops)),
  });
}
