// A hook's writes run after the runtime has replied. Those who watch must still learn how they went.
import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { model } from "rowhook";
import { dryRun } from "../../src/cli/dry_run.ts";
import { failure, log, NOTES, notes, startStack, TRANSPORTS } from "../support/stack.ts";

const writeLines = (lines, db) => db.insert(log).values(lines.map((line) => ({ line })));
const inTransaction = (name, n) => ({ name, inTransaction: true, where: { n } });
const models = () => [
  model(notes)
    .on(
      "created",
      inTransaction("write", 1),
      ({ db, row }) => db.insert(log).values({ line: row.title }),
    )
    .on(
      "created",
      inTransaction("read", 2),
      ({ db, row }) => db.execute(sql`select 1 / ${row.title}::int`),
    )
    .on("created", inTransaction("gather", 3), ({ gather, row }) => gather(writeLines, row.title)),
  model(log).on("creating", { name: "guard", where: { line: "veto" } }, ({ veto }) => veto("No")),
];

/** For each write: its rows as id, title and n, the error's code, and the activity. */
const CASES = [
  ["(1, 'a', 1), (2, 'b', 1)", undefined, ["write 1 done", "write 2 done"]],
  ["(3, 'a', 1), (4, null, 1), (5, 'c', 1)", "23502", ["write 3 done", "write 4 error"]],
  ["(6, '1', 2)", undefined, ["read 6 done"]],
  ["(7, '0', 2)", "22012", ["read 7 error"]],
  ["(8, 'a', 3), (9, 'b', 3)", undefined, ["gather 8 done", "gather 9 done"]],
  ["(10, 'a', 3), (11, null, 3)", "23502", ["gather 10 error", "gather 11 error"]],
  ["(12, 'veto', 1)", "PT422", ["guard veto", "write 12 error"]],
];
const insert = (rows) => `insert into notes (id, title, n) values ${rows}`;

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: a hook whose query fails is not done`, async (t) => {
    await using s = await startStack(`${NOTES} alter table log alter line set not null`, models(), {
      transport,
    });
    const seen = [];
    s.runtime.report = (it) => seen.push(it);
    const hooks = () => seen.splice(0).filter(({ type }) => type === "hook");

    await t.step("for a watcher", async () => {
      s.runtime.watched = true;
      for (const [rows, code, expected] of CASES) {
        assert.equal(
          await s.sql.unsafe(insert(rows)).then(() => undefined, (error) => error.code),
          code,
        );
        const lines = hooks().map(({ model, hook, key, outcome }) =>
          model === "log" ? `${hook} ${outcome}` : `${hook} ${key()} ${outcome}`
        );
        assert.deepEqual(lines, expected);
      }
      await failure(s.sql.unsafe(insert("(13, null, 1)")));
      assert.match(hooks()[0].error, /null value in column "line"/);
      assert.deepEqual(await s.column("select line from log order by id"), ["a", "b", "a", "b"]);
    });

    await t.step("for explain, with nobody watching", async () => {
      s.runtime.watched = false;
      const explain = async (rows) =>
        (await dryRun(s.url, insert(rows), {})).hooks
          .map(({ hook, outcome, failedQuery }) =>
            [hook.split(":")[1], outcome, failedQuery].join(" ").trim()
          );
      assert.deepEqual(await explain(CASES[1][0]), [
        "write done",
        "write error 0",
        "write unfinished",
      ]);
      assert.deepEqual(await explain(CASES[3][0]), ["read error 0"]);
      assert.deepEqual((await explain(CASES[5][0])).at(-1), "gather error 0");
      assert.deepEqual(await explain(CASES[6][0]), ["write error 0", "guard veto"]);
    });

    await t.step("a write that nobody watches opens no subtransaction", async () => {
      const ownXid =
        "select xmin::text = (pg_current_xact_id()::text::bigint % 4294967296)::text as own from log order by id desc limit 1";
      const [, [{ own }]] = await s.sql.unsafe(`${insert("(14, 'a', 1)")}; ${ownXid}`);
      assert.equal(own, true);
    });
  });
}
