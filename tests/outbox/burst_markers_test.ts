// Debouncing beside writes that the listener does not hear.
import assert from "node:assert/strict";
import { defineHooks, model } from "rowhook";
import { testHooks } from "rowhook/testing";
import { NOTES, notes } from "../support/stack.ts";

Deno.test("a burst follows the writes that its listener does not hear", async (t) => {
  const heard = [];
  const hear = (name) => ({ original, row }) => void heard.push(`${name} ${original?.n}>${row.n}`);
  const Note = model(notes)
    .on("updated", { name: "when", debounce: 2000, when: ({ row }) => row.n > 0 }, hear("when"))
    .on("updated", { name: "edit", debounce: 2000, changed: ["n"] }, hear("edit"))
    .on("created", { name: "made", debounce: 2000 }, hear("made"));
  await using kit = await testHooks(defineHooks({ models: [Note] }), { setup: NOTES });
  const set = (n) => kit.db.update(notes).set({ n });
  const rest = async () => {
    await kit.advance(2000);
    await kit.settle();
    assert.equal((await kit.db.$client`select from rowhook.deliveries`).count, 0);
    return heard.splice(0).sort();
  };

  await t.step("`created` alone gets the last row, and nothing of later updates", async () => {
    await kit.db.insert(notes).values({ id: 1, n: 5 });
    await set(7).then(() => set(0));
    assert.deepEqual(await rest(), ["edit 5>0", "made undefined>0", "when 5>7"]);
    await set(4);
    assert.deepEqual(await rest(), ["edit 0>4", "when 0>4"]);
  });

  await t.step("a row that is deleted and inserted again has two bursts", async () => {
    await set(1);
    await kit.db.delete(notes);
    await kit.db.insert(notes).values({ id: 1, n: 1 });
    await set(2);
    assert.deepEqual(
      await rest(),
      ["edit 1>2", "edit 4>1", "made undefined>2", "when 1>2", "when 4>1"],
    );
  });
});
