import assert from "node:assert/strict";
import { model } from "rowhook";
import { failure, log, NOTES, notes, startStack, TRANSPORTS } from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: a 5 MB row works, and larger limits refuse clearly`, async () => {
    const Note = model(notes).on("saving", async ({ row, db }) => {
      if (row.n === 1) { while (true) await db.$count(log); }
      if (row.n === 2) { while (true) await db.insert(log).values({}); }
      if (row.n === 3) await db.execute("select repeat('x', 1000) from generate_series(1, 1e5)");
      row.title = row.body;
    });
    const { heard } = watchAll(Note, ({ row }) => [row.body.length, row.title === row.body]);
    await using s = await startStack(NOTES, [Note], { transport });
    await s.sql.unsafe(
      `insert into notes (body) values (repeat('é"\\' || repeat('x', 96), 50000)); update notes set n = 9`,
    );
    await s.drain();
    assert.deepEqual(heard, [[4950000, true], [4950000, true]]);
    const refusal = async (values) =>
      (await failure(s.sql.unsafe(`insert into notes (n, body) values (${values})`))).message;
    assert.match(await refusal("1, ''"), /read more than 200 times/);
    assert.match(await refusal("2, ''"), /more than 10000 writes/);
    assert.match(await refusal("3, ''"), /more than 16 MiB/);
    if (transport === "link") {
      assert.match(await refusal("0, repeat('x', 68000000)"), /the limit is 64 MiB/);
    }
  });
}

Deno.test("an oversized row becomes a dead letter, and does not jam the outbox", async () => {
  const heard = [];
  await using s = await startStack(NOTES, [
    model(notes).on("created", ({ row }) => heard.push(row.body)),
  ]);
  await s.sql`insert into notes (body) values (repeat('x', 68000000)), ('small')`;
  await s.drain();
  assert.deepEqual(heard, ["small"]);
  const [dead] = await s.sql`select errors, length(new) from rowhook.dead_letters`;
  assert.match(dead.errors[0].error, /over 64 MiB/);
  assert.ok(dead.length > 68_000_000);
});
