// The table of docs/changing.md, row by row, while writers and two `serve` processes run.
import assert from "node:assert/strict";
import { newSecret } from "../../src/call/signature.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { openFolder } from "../../src/migrations/folder.ts";
import { findDrift } from "../../src/schema/drift.ts";
import { generateMigration } from "../../src/schema/generate.ts";
import { install } from "../../src/schema/install.ts";
import { createDatabase } from "../support/database.ts";
import { folderWith, ROOT, runCli, startCli } from "../support/process.ts";
import { until } from "../support/stack.ts";
import { drizzleKit, NO_NPM } from "../support/tools.ts";
import { FIRST, release } from "../changes/app.ts";
import { TABLES } from "../changes/tables.ts";
import { startWriters } from "../changes/writers.ts";

const APP = "tests/changes/app.ts";
/** A small pool, since each new connection spends long on planning. */
const SERVE = ["serve", APP, "--timeout=60000", "--connections=3"];

/** Each row's changes: what it is, how the release differs, the order, and the SQL. */
const ROWS = {
  "Edit a hook's body": [["edit a hook's body", { edited: true }, "deploy"]],
  "Add a model, hook or listener, or reorder hooks": [
    ["add a model, a hook and a listener", { more: true }, "deploy triggers"],
    ["reorder hooks", { reversed: true }, "deploy triggers"],
  ],
  "Remove one": [
    ["remove a model, a hook and a listener", { more: false }, "triggers deliver deploy"],
  ],
  "Add a column or an enum value": [[
    "add a column and an enum value",
    { extra: true, held: true },
    "migrate deploy",
    "alter table orders add extra text; alter type state add value 'held'",
  ]],
  "Retype a column": [[
    "retype columns",
    { retyped: true },
    "alter",
    `alter table orders
      alter id type bigint, alter amount type smallint, alter number type varchar(200)`,
  ]],
  "Rename a column, a table or an enum value": [[
    "rename a column",
    { amount: "total" },
    "rename deploy",
    "alter table orders rename amount to total",
  ], [
    "rename a value",
    { shipped: "sent" },
    "rename deploy",
    "alter type state rename value 'shipped' to 'sent'",
  ], [
    "rename the table",
    { table: "purchases" },
    "rename deploy",
    "alter table orders rename to purchases",
  ]],
  "Drop a column": [
    ["drop a column", { note: false }, "deploy triggers alter", "alter table purchases drop note"],
  ],
  "Add a partition, or change an index or a key that a step uses": [[
    "add a partition",
    { era: 1 },
    "partition settle all",
    "create table visits_1 partition of visits for values in (1)",
  ], [
    "change the index of a slug",
    { partial: true },
    "alter all",
    "drop index slugs; create unique index some_slugs on purchases (slug) where id > 0",
  ]],
};

Deno.test("every row of the manual's table is followed", async () => {
  const [table] = /^\| Change [^]*?\n\n/m.exec(await Deno.readTextFile(`${ROOT}docs/changing.md`));
  const rows = table.trim().split("\n").slice(2)
    .map((line) => line.split("|")[1].trim().replace(/\[(.*?)\]\(.*?\)/, "$1"));
  // The last is followed by tests/slow/upgrade/.
  assert.deepEqual(rows, [...Object.keys(ROWS), "Upgrade Rowhook"]);
});

const registryOf = (state) => release(state)[RUNTIME].registry;

/** The steps of a way that keeps migrations in a folder, and applies the new ones by `apply`. */
function withMigrations(project, apply) {
  const folder = () => openFolder(`${project.path}/drizzle`, "journal");
  const migrate = async (state, text, options) => {
    const triggers = state &&
      await generateMigration(registryOf(state), (await folder()).migrations, options);
    const texts = [text, triggers?.sql].filter(Boolean);
    for (const each of texts) await (await folder()).add("change", each);
    await apply(texts);
  };
  const alter = (_state, text) => migrate(undefined, text);
  return {
    create: migrate,
    migrate,
    rename: migrate,
    alter,
    partition: alter,
    triggers: (state) => migrate(state),
    all: (state) => migrate(state, undefined, { all: true }),
  };
}

function withPush(project, sql) {
  const push = async (state, expected = /Changes applied/) => {
    await project.write("tables.ts", await Deno.readTextFile(`${ROOT}tests/changes/tables.ts`));
    await project.write(
      "schema.cjs",
      `const { visits, ...rest } = require("./tables.ts").tables(${JSON.stringify(state)});
      module.exports = rest;`,
    );
    // It exits with 0 when a statement fails.
    assert.match(await drizzleKit(project.path, ["push", "--force", "--verbose"]), expected);
  };
  const triggers = (state) => install(sql, registryOf(state));
  return {
    create: (state, text) => sql.unsafe(text).then(() => triggers(state)),
    migrate: (state) => push(state).then(() => triggers(state)),
    async rename(state, text) {
      await sql.unsafe(`${text};\n${(await generateMigration(registryOf(state), [])).sql}`);
      await push(state, /No changes detected/);
    },
    alter: (state) => push(state),
    // Drizzle cannot declare one.
    partition: (_state, text) => sql.unsafe(text),
    triggers,
    all: triggers,
  };
}

const WAYS = {
  "plain SQL": (project, sql) => withMigrations(project, (texts) => sql.unsafe(texts.join(";\n"))),
  "drizzle-kit migrate": (project) =>
    withMigrations(project, () => drizzleKit(project.path, ["migrate"])),
  "drizzle-kit push": withPush,
};

/** A database with the first release, its two processes and its writers. */
async function startSite(way, cleanup) {
  const { sql, url } = cleanup.use(await createDatabase());
  const config = {
    dialect: "postgresql",
    schema: "schema.cjs",
    tablesFilter: ["!visits*"],
    dbCredentials: { url },
  };
  const project = cleanup.use(await folderWith({ "drizzle.config.json": JSON.stringify(config) }));
  const secret = newSecret();
  const env = (state) => ({
    DATABASE_URL: url,
    ROWHOOK_SECRET: secret,
    RELEASE: JSON.stringify(state),
  });
  const releases = { all: [FIRST], settled: 0 };
  const waiting = () =>
    sql`select id from rowhook.changes union all select id from rowhook.deliveries`;
  const drifted = async (state) =>
    (await findDrift(sql, registryOf(state))).map(({ name }) => name);
  let running = [];
  const own = WAYS[way](project, sql);
  const steps = {
    ...own,
    async deploy(state) {
      const next = [1, 2].map(() => cleanup.use(startCli(SERVE, { env: env(state) })));
      await Promise.all(next.map((it) => it.printed(/ready/)));
      for (const old of running) await old.stop();
      running = next;
    },
    async deliver() {
      const [{ now }] = await sql`select clock_timestamp()::text as now`;
      await until(async () =>
        (await sql`select from rowhook.changes where at < ${now}::text::timestamptz
          union all select from rowhook.deliveries`).length === 0
      );
    },
    settle: () => void (releases.settled = releases.all.length - 1),
    async all(state) {
      assert.equal((await drifted(state)).length, 1);
      await own.all(state);
    },
  };
  await steps.create(FIRST, TABLES);
  await steps.deploy(FIRST);
  const writers = cleanup.use(startWriters(url, releases));
  await writers.goOn();
  const faults = () => [writers.failed.splice(0), writers.missedVetoes.splice(0)];

  return {
    async change(difference, order, text) {
      const state = { ...releases.all.at(-1), ...difference };
      releases.all.push(state);
      for (const [index, step] of order.split(" ").entries()) {
        if (index > 0) await writers.goOn();
        await steps[step](state, text);
      }
      steps.settle();
      await writers.goOn();
      assert.deepEqual(faults(), [[], []]);
    },
    async finish() {
      await writers[Symbol.asyncDispose]();
      assert.deepEqual(faults(), [[], []]);
      await until(async () => (await waiting()).length === 0);
      const heard = (await sql`select concat_ws(' ', listener, id, amount, status) from heard`
        .values()).flat();
      const once = new Set(heard);
      const listeners = new Set(writers.owed.map((it) => it.split(" ")[0]));
      assert.deepEqual([...listeners].sort(), ["added", "named", "refund", "unnamed", "visit"]);
      const [found] = await sql`select
        (select count(*)::int from rowhook.dead_letters) as dead,
        count(*) filter (where total not in (2, 14, 26))::int as wrong,
        count(*) + ${writers.deleted} = max(substr(number, 2)::int) as gapless,
        count(distinct slug) = count(*) as slugged
        from purchases`;
      assert.deepEqual(
        {
          lost: writers.owed.filter((it) => !once.has(it)),
          repeated: heard.length - once.size,
          ...found,
        },
        { lost: [], repeated: 0, dead: 0, wrong: 0, gapless: true, slugged: true },
      );
      const { stdout } = await runCli(["doctor", APP], { env: env(releases.all.at(-1)) });
      assert.match(stdout, /^ok +triggers/m);
    },
  };
}

// The ways run side by side, since much of a deploy is waiting.
Deno.test("no write fails and no hook is missed", async (t) => {
  const follow = (way) => async (t) => {
    await using cleanup = new AsyncDisposableStack();
    const site = await startSite(way, cleanup);
    for (const [name, ...change] of Object.values(ROWS).flat()) {
      // Each change builds on the last.
      if (!await t.step(name, () => site.change(...change))) return;
    }
    await t.step("no event was lost", site.finish);
  };
  await Promise.all(
    Object.keys(WAYS).map((way) =>
      t.step({
        name: `through ${way}`,
        ignore: way !== "plain SQL" && NO_NPM,
        fn: follow(way),
        sanitizeOps: false,
        sanitizeResources: false,
        sanitizeExit: false,
      })
    ),
  );
});
