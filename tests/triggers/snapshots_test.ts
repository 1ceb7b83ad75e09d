// The example's generated functions are committed, so that a change to them shows in review.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { defineHooks, model } from "rowhook";
import hooks from "../../functions/rowhook/hooks.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { modelSql } from "../../src/triggers/model_sql.ts";
import { notes } from "../support/stack.ts";

const FOLDER = new URL("./snapshots/", import.meta.url);

Deno.test("the example's triggers are as their snapshots have them", () => {
  const { models } = hooks[RUNTIME].registry;
  for (const [name, plan] of models) {
    const file = new URL(`${name}.sql`, FOLDER);
    const sql = `${modelSql(plan).summary}\n${modelSql(plan).sql}`;
    if (Deno.args.includes("--update")) writeFileSync(file, sql);
    const stored = readFileSync(file, "utf8").replaceAll("\r\n", "\n");
    assert.ok(
      sql === stored,
      `${name} differs: run the test with "-- --update", and read the diff`,
    );
  }
  assert.deepEqual(readdirSync(FOLDER).sort(), [...models.keys()].map((it) => `${it}.sql`).sort());
});

Deno.test("no line of a model's SQL needs scrolling", () => {
  for (const plan of hooks[RUNTIME].registry.models.values()) {
    const { summary, sql } = modelSql(plan);
    assert.deepEqual(`${summary}${sql}`.split("\n").filter((line) => line.length > 100), []);
  }
});

Deno.test("a model with one listener fits on a screen", () => {
  const { registry } = defineHooks({ models: [model(notes).on("created", () => {})] })[RUNTIME];
  const { summary, sql } = modelSql(registry.models.get("notes"));
  assert.ok(`${summary}${sql}`.split("\n").length <= 60, sql);
});
