import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import { defineHooks, model, PermanentError } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { createLog } from "../../src/telemetry/log.ts";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";

const ODD = `say "hi" \\ there`;

const definitions = () =>
  defineHooks({
    models: [
      model(notes)
        .on("creating", { name: "guard" }, ({ row, veto }) => {
          if (row.title === "veto") veto("No");
          if (row.title === "throw") throw new Error(`Cannot bill ${row.body}`);
        })
        .on("created", { name: ODD, backoff: () => 3_600_000 }, async ({ row, db }) => {
          if (row.title === "retry") await db.execute(sql`select upper(${row.body})::int`);
          if (row.title === "dead") throw new PermanentError(`Cannot mail ${row.body}`);
        }),
    ],
  });

/** A stack that reports as in production, with the log's lines kept. */
async function startReporting(settings = {}) {
  const hooks = definitions();
  const { report } = hooks[RUNTIME];
  const stack = await startStack(NOTES, hooks);
  stack.runtime.report = report;
  const get = (path, headers, more) =>
    hooks.fetch(new Request(`http://localhost/base${path}`, { headers }), { ...settings, ...more });
  await get("/health");
  const lines = await logged(async () => {
    for (const title of ["fine", "veto", "throw", "retry", "dead"]) {
      const write = stack
        .sql`insert into notes (title, body) values (${title}, 'Ada Lovelace, "Countess"')`;
      stack.hint = (await write.catch((error) => error)).hint ?? stack.hint;
    }
    await stack.drain();
  });
  return Object.assign(stack, { lines, get });
}

async function logged(work) {
  const [lines, { error }] = [[], console];
  console.error = (line) => lines.push(JSON.parse(line));
  try {
    await work();
  } finally {
    console.error = error;
  }
  return lines;
}

Deno.test("by default the log has failures, with their ids and no row values", async () => {
  await using stack = await startReporting();
  const byOutcome = Object.fromEntries(stack.lines.map((line) => [line.outcome, line]));
  assert.deepEqual(
    stack.lines.map(({ level, outcome, error }) => `${level} ${outcome} ${error.split("\n")[0]}`)
      .sort(),
    [
      "error dead Cannot mail …, …",
      "error error Cannot bill …, …",
      "error retry invalid input syntax for type integer: …",
    ],
  );
  assert.doesNotMatch(JSON.stringify(stack.lines), /lovelace|countess/i);
  assert.match(byOutcome.error.error, /\n +at .*observability_test.ts/);
  assert.ok(stack.hint.includes(byOutcome.error.id));
  const [letter] = await stack.sql`select token, change, errors from rowhook.dead_letters`;
  assert.deepEqual([byOutcome.dead.id, byOutcome.dead.change], [letter.token, letter.change]);
  assert.match(letter.errors[0].error, /Ada Lovelace/);
});

Deno.test("bindings choose the level, and whole error texts", async () => {
  await using stack = await startReporting({ ROWHOOK_LOG: "info", ROWHOOK_LOG_VALUES: "on" });
  assert.deepEqual(
    stack.lines.filter(({ level }) => level === "info").map(({ type, outcome }) =>
      `${type} ${outcome}`
    ),
    ["hook veto", "delivery done"],
  );
  assert.match(stack.lines[1].error, /^Cannot bill Ada Lovelace/);
  const levels = async (ROWHOOK_LOG) =>
    (await logged(() =>
      [{ type: "call" }, { type: "problem", error: "x" }].forEach(createLog({ ROWHOOK_LOG }))
    ))
      .map(({ level, error }) => error ?? level);
  assert.deepEqual(await levels("off"), []);
  assert.deepEqual(await levels(" DEBUG"), ["debug", "x"]);
  assert.deepEqual(await levels("loud"), [
    "ROWHOOK_LOG must be one of off, error, info, debug",
    "x",
  ]);
});

Deno.test("what an error quotes is blanked out, and names stay", async () => {
  const cases = {
    'invalid input value for enum mood: "a"b\nc"': "invalid input value for enum mood: …",
    'value "99999999999" is out of range for type integer':
      "value … is out of range for type integer",
    "Key (email)=(a b) already exists.": "Key (email)=…",
    [`Unexpected token 'A', "Ada" is not valid JSON`]: "Unexpected token …, … is not valid JSON",
    "550 <ada@example.com>: no such user": "550 … no such user",
    'cut short: "Ada Love': "cut short: …",
    'null value in column "title" of relation "notes" violates not-null constraint': undefined,
    "Cannot read properties of undefined (reading 'id')": undefined,
    [`The runtime's schema is old: run "rowhook install"`]: undefined,
  };
  for (const [error, expected = error] of Object.entries(cases)) {
    assert.equal(
      (await logged(() => createLog({})({ type: "problem", error })))[0].error,
      expected,
    );
  }
});

Deno.test("/metrics", async (t) => {
  await using stack = await startReporting();
  const settings = { ROWHOOK_METRICS_TOKEN: "old, new", DATABASE_URL: stack.url };
  const scrape = async (more) => {
    const response = await stack.get("/metrics", { authorization: "Bearer new" }, {
      ...settings,
      ...more,
    });
    assert.match(response.headers.get("content-type"), /^text\/plain; version=0.0.4/);
    const lines = (await response.text()).trimEnd().split("\n").filter((line) => line[0] !== "#");
    for (const line of lines) {
      assert.match(line, /^rowhook_\w+(\{(\w+="([^"\\]|\\["\\])*",?)+\})? [\d.e-]+$/);
    }
    const name = (line) =>
      line.slice(8, line.lastIndexOf(" ")).replace(/,?process="\w+"/, "").replace(
        JSON.stringify(ODD),
        "L",
      );
    return Object.fromEntries(lines.map((line) => [name(line), Number(line.split(" ").at(-1))]));
  };

  await t.step("is off without a token, and closed to a wrong one", async () => {
    assert.equal((await stack.get("/metrics", { authorization: "Bearer " })).status, 404);
    for (const headers of [{}, { authorization: "Bearer " }, { authorization: "Bearer ne" }]) {
      assert.equal((await stack.get("/metrics", headers, settings)).status, 401);
    }
  });

  await t.step(
    "covers calls, vetoes, latency, backlog, age, retries and dead letters",
    async () => {
      await stack.sql`insert into notes (title) values ('waiting')`;
      await stack.sql`update rowhook.changes set at = now() - interval '1 hour'`;
      const samples = await scrape();
      const expected = {
        'calls_total{model="notes",outcome="done"}': 4,
        'calls_total{model="notes",outcome="veto"}': 1,
        'calls_total{model="notes",outcome="error"}': 1,
        'calls_total{model="notes",outcome="query"}': 0,
        'call_duration_seconds_bucket{model="notes",le="+Inf"}': 6,
        'call_duration_seconds_count{model="notes"}': 6,
        'deliveries_total{listener=L,outcome="retry"}': 1,
        'deliveries_total{listener=L,outcome="dead"}': 1,
        "delivery_duration_seconds_count{listener=L}": 3,
        "backlog{listener=L}": 2,
        "retrying{listener=L}": 1,
        "dead_letters{listener=L}": 1,
        "paused{listener=L}": 0,
        "database_up": 1,
      };
      for (const [name, value] of Object.entries(expected)) {
        assert.equal(
          samples[name],
          value,
          name,
        );
      }
      assert.ok(samples["oldest_change_age_seconds{listener=L}"] >= 3600);
      assert.ok(samples['call_duration_seconds_sum{model="notes"}'] > 0);
    },
  );

  await t.step("gives the counters when the outbox cannot be read", async () => {
    await stack.sql`drop function rowhook.status`;
    await failure(stack.sql`insert into notes (title) values ('veto')`);
    let samples;
    const [line] = await logged(async () => samples = await scrape());
    assert.match(line.error, /Cannot read the outbox/);
    assert.deepEqual(
      [
        samples.database_up,
        samples["problems_total{}"],
        samples['calls_total{model="notes",outcome="veto"}'],
      ],
      [0, 1, 2],
    );
  });
});

Deno.test("the log names the field for which a webhook was refused", async () => {
  const request = new Request("http://localhost/webhook", {
    method: "POST",
    headers: { authorization: "Bearer token" },
    body: JSON.stringify({ type: "INSERT", schema: "public", table: "notes", record: { n: 1 } }),
  });
  const [line] = await logged(() =>
    definitions().fetch(request, { ROWHOOK_WEBHOOK_TOKEN: "token" })
  );
  assert.equal(line.refused, 400);
  assert.match(line.error, /"record.id" is missing/);
});
