// What an old snapshot costs delivery, since Postgres then cannot remove what was delivered.
import { model } from "rowhook";
import { until } from "../../tests/support/stack.ts";
import { interleave, time } from "../measure.ts";
import { insertMany, items, withRowhook } from "../setup.ts";

const CHANGES = 300;

/** A running worker, after `count` deliveries. With `expanded`, they all went through `deliveries`. */
async function after(count, { open, expanded = false }) {
  let heard;
  const Item = model(items).on("saved", expanded ? { concurrency: 1000 } : {}, () => heard?.());
  const s = await withRowhook([Item]);
  if (open) {
    await s.session().unsafe("begin isolation level repeatable read; select pg_current_xact_id()");
  }
  await s.sql.unsafe(insertMany(count));
  s.work();
  await until(() => s.counts.delivery === count);
  if (!open) await s.sql`vacuum`;
  /** Milliseconds for each of a row's changes, from their commit on. */
  s.hotRow = async () => {
    let left = CHANGES;
    const done = new Promise((resolve) => heard = () => --left === 0 && resolve());
    await s.sql.unsafe(
      `do $$ begin for i in 1..${CHANGES} loop update items set n = i where id = 1; end loop; end $$`,
    );
    return await time(() => done) / CHANGES;
  };
  return s;
}

export async function* snapshot({ size, rounds }) {
  const count = size(150_000);
  for (const expanded of [false, true]) {
    await using open = await after(count, { open: true, expanded });
    await using usual = await after(count / 10, { open: false, expanded });
    yield {
      name: expanded
        ? "The same for a listener with `concurrency`"
        : `A hot row's change after ${
          count.toLocaleString("en-US")
        } deliveries under an open snapshot`,
      unit: "ms",
      samples: await interleave({ Rowhook: open.hotRow, "no snapshot": usual.hotRow }, rounds(5)),
      atMost: 3,
    };
  }
}
