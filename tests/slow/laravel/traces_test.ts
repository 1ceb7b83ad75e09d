// traces.jsonl holds what Laravel 13.26.1 and plank/before-and-after-model-events did.
// Each trace must come out the same, unless differences.ts says otherwise.
import assert from "node:assert/strict";
import { model } from "rowhook";
import { WRITE_EVENTS } from "../../../src/model/events.ts";
import { startStack } from "../../support/stack.ts";
import { DIFFERENCES, NO_MEANING } from "./differences.ts";
import { actions, listen, posts, postTag, TABLES } from "./scenes.ts";

const read = (path) => Deno.readTextFileSync(new URL(path, import.meta.url));
const traces = read("traces.jsonl").trim().split("\n").map((line) => JSON.parse(line));
const CUSTOM = ["publishing", "published", "archived"];
const isAfter = (name) => WRITE_EVENTS[name.replace("pivot.", "")]?.phase === "after";

function define(trace) {
  const [timeline, heard] = [[], []];
  const say = (entry) => void timeline.push(entry);
  const states = { expected: trace.states, seen: [] };
  const softDeletes = trace.softDeletes && { column: "deleted_at", exempt: ["updated_at"] };
  const [Post, Pivot] = [model(posts, { softDeletes, events: CUSTOM }), model(postTag)];
  // Eloquent's after-events are synchronous, so the timeline is taken in the transaction.
  const on = (target, name, ...hooks) => {
    const { bracket = "on" } = typeof hooks[0] === "object" ? hooks.shift() : {};
    target[bracket](name, isAfter(name) ? { inTransaction: true } : {}, ...hooks);
  };

  const writes = (soft) =>
    Object.keys(WRITE_EVENTS).filter((name) => soft || !WRITE_EVENTS[name].soft);
  for (const name of [...writes(softDeletes), "retrieved", "replicating", ...CUSTOM]) {
    on(Post, name, () => say(name));
    if (isAfter(name)) Post.on(name, () => heard.push(name));
    const suffix = name[0].toUpperCase() + name.slice(1);
    if (!new RegExp(`(before|after)${suffix}\\b`).test(trace.timeline)) continue;
    for (const bracket of ["after", "before"]) {
      on(Post, name, { bracket }, () => say(bracket + suffix));
    }
  }
  for (const name of writes(false)) {
    on(Pivot, name, () => say(`pivot.${name}`));
    if (isAfter(name)) Pivot.on(name, () => heard.push(`pivot.${name}`));
  }
  const events = trace.listeners ? listen(trace.listeners, { Post, Pivot, on, say, states }) : [];
  return {
    Post,
    definitions: { models: [Post, Pivot], events },
    timeline,
    heard,
    states: states.seen,
  };
}

Deno.test("Eloquent's traces", async (t) => {
  await using s = await startStack(TABLES, []);
  const table = async (name) =>
    (await s.column(`select to_jsonb(t) from ${name} t order by t`))
      .map((row) => JSON.parse(JSON.stringify(row).replace(/(\d)T(\d)/g, "$1 $2")));
  const pick = (rows, like) =>
    rows.map((row, i) =>
      Object.fromEntries(Object.keys(like[i] ?? row).map((key) => [key, row[key]]))
    );

  for (const trace of traces.filter(({ name }) => !NO_MEANING[name])) {
    await t.step(trace.name, async () => {
      const { Post, definitions, timeline, heard, states } = define(trace);
      await s.deploy(definitions);
      await s.install();
      await s.sql.begin(async (tx) => {
        await tx.unsafe("select rowhook.quiet(); truncate posts, post_tag restart identity");
        const given = trace.given ? [trace.given] : trace.givenPivot ? trace.rows : [];
        await tx`insert into posts select * from jsonb_populate_recordset(null::posts, ${
          tx.json(given)
        })`;
        await tx`insert into post_tag
          select * from jsonb_populate_recordset(null::post_tag, ${
          tx.json(trace.givenPivot ?? [])
        })`;
        if (given.length) await tx`select setval('posts_id_seq', 1)`;
      });

      let stopped = false;
      await actions({ db: s.db, Post, ...trace })[trace.action]().catch((error) => {
        const code = (error.cause ?? error).code ?? error.message;
        if (!["PT422", "38R01", "rollback"].includes(code)) throw error;
        stopped = true;
      });
      await s.drain();

      const difference = DIFFERENCES[trace.name];
      const expected = {
        timeline: trace.timeline,
        rows: trace.rows,
        pivot: trace.pivot ?? [],
        states: trace.states ?? [],
      };
      const actual = {
        timeline: timeline.join(", "),
        rows: pick(await table("posts"), difference?.rows ?? trace.rows),
        pivot: await table("post_tag"),
        states,
      };
      const { why, dirty, ...instead } = difference ?? {};
      if (dirty) {
        instead.states = trace.states.map((state, i) => ({ ...state, dirty: dirty[i].split(" ") }));
      }
      assert.deepEqual(actual, { ...expected, ...instead });
      if (why) assert.notDeepEqual(actual, expected, "The difference is gone");
      // The same after-events reach listeners once committed. Other rows' may come in between.
      const after = stopped ? [] : timeline.filter(isAfter);
      const ordered = !trace.givenPivot && trace.name !== "mass insert" &&
        !/updates status|calls save/.test(trace.listeners);
      assert.deepEqual(ordered ? heard : heard.sort(), ordered ? after : after.sort());
    });
  }
});

Deno.test("every difference from Eloquent has its reason in the manual", () => {
  const page = read("../../../docs/reference/laravel.md");
  assert.equal(traces.length, 156);
  for (const [name, { why }] of Object.entries(DIFFERENCES)) {
    assert.ok(traces.some((trace) => trace.name === name), name);
    assert.ok(page.includes(`**${why}`), why);
  }
});
