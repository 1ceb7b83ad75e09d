// What `tracing: true` costs a writer and a worker, with no SDK to export the spans.
import { model } from "rowhook";
import { expect, interleave, time } from "../measure.ts";
import { insertMany, items, withRowhook } from "../setup.ts";

const TRACEPARENT = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
const COMMENT = ` /*traceparent='${TRACEPARENT}'*/`;

export async function* tracing({ size, rounds }) {
  const count = size(20_000);
  const models = () => [model(items).on("created", () => {})];
  await using on = await withRowhook({ models: models(), tracing: true });
  await using off = await withRowhook(models());
  const empty = ({ sql }) => sql.unsafe("truncate items, rowhook.changes; checkpoint");
  const insert = (stack, padding = "") => async () => {
    await empty(stack);
    const ms = await time(() => stack.sql.unsafe(insertMany(count) + padding + COMMENT));
    const traced = await stack.column(
      `select id from rowhook.changes where actor[4] = '${TRACEPARENT}'`,
    );
    expect("Traced changes", traced.length, stack === on ? count : 0);
    return ms * 1000 / count;
  };
  const padding = ` /*${"x".repeat(1_000_000)}*/`;
  const bulk = await interleave({
    tracing: insert(on),
    "no tracing": insert(off),
    long: insert(on, padding),
    "long, no tracing": insert(off, padding),
  }, rounds(7));
  yield {
    name: `Inserting ${count.toLocaleString("en-US")} rows with tracing`,
    unit: "µs/row",
    samples: { Rowhook: bulk.tracing, "no tracing": bulk["no tracing"] },
    atMost: 1.5,
  };
  yield {
    name: "The same, in a statement of 1 MB",
    unit: "µs/row",
    samples: {
      Rowhook: bulk.long,
      "short statement": bulk.tracing,
      "no tracing": bulk["long, no tracing"],
    },
    atMost: 1.2,
  };

  const writes = size(2000);
  const single = (stack) => async () => {
    await empty(stack);
    const ms = await time(() =>
      stack.sql.begin(async (tx) => {
        const statement = `insert into items (n) values ($1)${COMMENT}`;
        for (let n = 0; n < writes; n++) await tx.unsafe(statement, [n], { prepare: true });
      })
    );
    return ms * 1000 / writes;
  };
  yield {
    name: "A one-row insert with tracing",
    unit: "µs",
    samples: await interleave({ Rowhook: single(on), "no tracing": single(off) }, rounds(7)),
    atMost: 1.5,
  };

  const deliver = (stack) => async () => {
    await empty(stack);
    await stack.sql.unsafe(insertMany(count) + COMMENT);
    stack.counts.delivery = 0;
    const ms = await time(() => stack.drain());
    expect("Deliveries", stack.counts.delivery, count);
    return ms * 1000 / count;
  };
  yield {
    name: "A delivery with tracing",
    unit: "µs",
    samples: await interleave({ Rowhook: deliver(on), "no tracing": deliver(off) }, rounds(5)),
    atMost: 2,
  };
}
