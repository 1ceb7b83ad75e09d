import assert from "node:assert/strict";
import { model } from "rowhook";
import { dryRun } from "../../src/cli/dry_run.ts";
import { runCli } from "../support/process.ts";
import { log, NOTES, notes, startStack } from "../support/stack.ts";

const writeLines = (lines, db) => db.insert(log).values(lines.map((line) => ({ line })));
const Note = model(notes)
  .on("creating", { name: "count" }, async ({ row, db, veto, skip, actor }) => {
    if (row.title === "veto") veto("Not that one");
    if (row.title === "skip") skip();
    row.n = 1 + await db.$count(notes);
    if (row.title === "who") row.body = `${actor.role} ${actor.claims.sub} ${actor.context.ip}`;
  })
  .on("created", { name: "log", inTransaction: true }, ({ gather }) => gather(writeLines, "x"))
  .on("created", { name: "mailer" }, () => {});

Deno.test("explain", async (t) => {
  await using stack = await startStack(
    `${NOTES}
    create table late (id int unique deferrable initially deferred);
    create procedure committing() language plpgsql as $$
      begin insert into log (line) values ('p'); commit; end $$`,
    [Note],
  );
  const explain = (...args) => runCli(["explain", ...args], { env: { DATABASE_URL: stack.url } });
  const insert = (title) => `insert into notes (title) values ('${title}')`;

  await t.step("shows changes, queries, verdicts, times and what would be queued", async () => {
    const { code, stdout } = await explain(`${insert("a")}, ('skip'), ('b') returning title, n;`);
    assert.equal(code, 0);
    assert.match(
      stdout,
      /notes.creating:count +done +[\d.]+ ms, 2 runs\n +query select count.*\n +set +n = "1"\n/,
    );
    assert.match(stdout, /count +skip [^]*set +n = "2"[^]*created:log [^]*query insert into "log"/);
    assert.match(stdout, /\{"title":"b","n":2\}[^]*notes.created → mailer × 2\n\nallowed: 2 rows/);
  });

  await t.step("a veto names its hook, and exits with 1", async () => {
    const { code, stdout } = await explain(insert("veto"), "--json");
    const { verdict, error, hooks } = JSON.parse(stdout);
    assert.deepEqual(
      [code, verdict, error, hooks.map(({ hook, outcome }) => [hook, outcome])],
      [1, "vetoed", { code: "PT422", message: "Not that one" }, [["notes.creating:count", "veto"]]],
    );
  });

  await t.step("writes as a role, with its claims and no more than its rights", async () => {
    const { name } = await stack.role("grant insert on notes to %");
    const flags = ["--role", name, "--claims", `{"sub":"ada"}`, "--context", `{"ip":"::1"}`];
    assert.match(
      (await explain(insert("who"), ...flags)).stdout,
      new RegExp(`"${name} ada ::1"[^]*→ mailer`),
    );
    assert.match(
      (await dryRun(stack.url, "delete from notes", { role: name })).error.message,
      /denied/,
    );
    assert.equal((await explain(insert("who"), "--claims", "[]")).code, 2);
  });

  await t.step("runs several statements, and fails where the commit would", async () => {
    const run = await dryRun(stack.url, `${insert("$explain$ \\")}; ${insert("b")} -- done`, {});
    assert.deepEqual(run.queued, [{
      model: "notes",
      event: "created",
      listener: "mailer",
      count: 2,
    }]);
    assert.equal(
      (await dryRun(stack.url, "insert into late values (1), (1)", {})).error.code,
      "23505",
    );
  });

  await t.step("nothing can make it commit", async () => {
    for (
      const ending of [
        "commit",
        "END",
        "commit and chain",
        "rollback",
        "prepare transaction 'x'",
        "call committing()",
        "do $$ begin commit; end $$",
      ]
    ) {
      for (const text of [ending, `${insert("a")}; ${ending}; ${insert("b")}`]) {
        const { verdict, error } = await dryRun(stack.url, text, {});
        assert.equal(verdict, "failed", text);
        assert.match(error.message, /Cannot explain BEGIN, COMMIT/, text);
      }
    }
    const [left] = await stack.sql`
      select (select count(*) from notes) + (select count(*) from log) + (select count(*) from rowhook.changes) as rows,
        coalesce(pg_sequence_last_value('rowhook.next_wake_up'), 0) as wake_up`;
    assert.deepEqual(left, { rows: "0", wake_up: "0" });
  });
});
