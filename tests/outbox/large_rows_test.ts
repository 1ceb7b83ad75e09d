import assert from "node:assert/strict";
import { model } from "rowhook";
import { NOTES, notes, sleep, startStack, until } from "../support/stack.ts";

Deno.test("large rows run side by side within a budget of bytes, and hold up no others", async (t) => {
  let [gate, running] = [Promise.withResolvers(), []];
  const hear = ({ row }) => (running.push(row.body.length), row.n ? gate.promise : undefined);
  const Note = model(notes)
    .on("created", { name: "a", where: { title: null }, timeout: 600_000 }, hear)
    .on("created", { name: "b", where: { title: "b" } }, hear);
  await using s = await startStack(NOTES, [Note]);
  const insert = (count, bytes, n, title = null) =>
    s.sql`insert into notes (body, n, title)
      select repeat('x', ${bytes}::int), ${n}, ${title} from generate_series(1, ${count}::int)`;
  const finish = async (count) => {
    gate.resolve();
    await until(() => s.activity.length === count);
    [gate, running, s.activity.length] = [Promise.withResolvers(), [], 0];
  };
  s.work();

  await t.step("rows of 100 kB use every slot", async () => {
    await insert(40, 100_000, 1);
    await until(() => running.length === 32);
    await finish(40);
  });

  await t.step(
    "rows of 10 MB wait for room, and small ones and other listeners' pass",
    async () => {
      await insert(5, 10_000_000, 1);
      await until(() => running.length === 3);
      await insert(1, 17_000, 0);
      await insert(1, 9_000_000, 0, "b");
      await until(() => s.activity.length === 2);
      await sleep(100);
      assert.equal(running.length, 5);
      await finish(7);
    },
  );
});
