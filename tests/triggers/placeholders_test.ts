import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import { defaults } from "rowhook/steps";
import { startStack } from "../support/stack.ts";

Deno.test("a user's text that looks like a placeholder or a quote stays text", async () => {
  const text = "{{model}} {{{new_key}}} {{braces}} {{ $body$ $functions$ $json$ %1$s '";
  const name = "{{model}} $body$";
  const t = pg.pgTable("{{state}} $functions$", {
    id: pg.integer().primaryKey(),
    v: pg.text(name),
  });
  const heard = [];
  await using s = await startStack(
    `create table "{{state}} $functions$" (id int primary key, "${name}" text)`,
    [
      model(t).on("creating", defaults({ v: text }))
        .on("created", { name: "{{actor}}", where: { v: text } }, ({ row }) => heard.push(row)),
    ],
  );
  await s.db.insert(t).values([{ id: 1 }, { id: 2, v: "other" }]);
  await s.drain();
  assert.deepEqual(heard, [{ id: 1, v: text }]);
});
