// How long it takes to find one row among many records of history.
import { model } from "rowhook";
import { timelineOf } from "../../src/outbox/history.ts";
import { findRow } from "../../src/outbox/row_search.ts";
import { expect, interleave, time } from "../measure.ts";
import { items, withRowhook } from "../setup.ts";

/** A look-up reads all packs, so the smallest, of 64 records, are the worst case. */
async function lookUp(count, packSize, rounds) {
  await using s = await withRowhook([model(items).on("created", () => {})]);
  await s.drain();
  await s.sql.unsafe(`
    set synchronous_commit = off;
    select count(rowhook.record(jsonb_build_object('listener', 'mail', 'event', 'created', 'model', 'items',
      'attempt', 1, 'changes', ids, 'keys', ids, 'written', ids, 'durations', ids)))
    from generate_series(0, ${count - 1}, ${packSize}) as first,
      lateral (select array(select generate_series(first + 1, first + ${packSize}))::text as ids offset 0) as pack`);
  const find = async () => {
    const row = await findRow(s.sql, "items", [`${1 + Math.floor(Math.random() * count)}`]);
    expect("Entries", (await timelineOf(s.sql, row, 100)).entries.length, 1);
  };
  return (await interleave({ find: () => time(find) }, rounds)).find;
}

export async function* history({ size, rounds }) {
  const count = size(10_000_000);
  for (
    const [packSize, how] of [[1000, "in packs of 1,000"], [64, "in packs of 64, the worst case"]]
  ) {
    yield {
      name: `A row's timeline among ${count.toLocaleString("en-US")} records ${how}`,
      unit: "ms",
      samples: { Rowhook: await lookUp(count, packSize, rounds(7)) },
      atMost: 1000,
    };
  }
}
