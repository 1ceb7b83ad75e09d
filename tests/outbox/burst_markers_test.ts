// Debouncing beside writes that the listener does not hear.
import assert from "node:assert/strict";
import { eq } from "drizzle-orm";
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
  const picky = {
    where: { where: { n: [5, 7] } },
    to: { to: { n: [5, 7] } },
    if: { when: ({ row }) => row.n > 4 },
  };
  for (const [name, condition] of Object.entries(picky)) {
    Note.on("created", { name, debounce: 2000, ...condition }, hear(name));
  }
  await using kit = await testHooks(defineHooks({ models: [Note] }), { setup: NOTES });
  const set = (n) => kit.db.update(notes).set({ n });
  const rest = async () => {
    await kit.advance(2000);
    await kit.settle();
    assert.equal((await kit.db.$client`select from rowhook.deliveries`).count, 0);
    return heard.splice(0).sort();
  };

  await t.step(
    "`created` alone gets the last row that it accepts, and nothing of later updates",
    async () => {
      await kit.db.insert(notes).values({ id: 1, n: 5 });
      await set(7).then(() => set(0));
      assert.deepEqual(await rest(), [
        "edit 5>0",
        "if undefined>7",
        "made undefined>0",
        "to undefined>7",
        "when 5>7",
        "where undefined>7",
      ]);
      await set(4);
      assert.deepEqual(await rest(), ["edit 0>4", "when 0>4"]);
    },
  );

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

  await t.step("so have two rows that have one key after each other", async () => {
    await set(3);
    await kit.db.update(notes).set({ id: 2 });
    await kit.db.insert(notes).values({ id: 1, n: 0 });
    await kit.db.update(notes).set({ n: 1 }).where(eq(notes.id, 1));
    assert.deepEqual(
      await rest(),
      ["edit 0>1", "edit 2>3", "made undefined>1", "when 0>1", "when 2>3"],
    );
  });
});
