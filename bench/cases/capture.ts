// What writers pay for the outbox, and for hooks that do not apply.
import { model } from "rowhook";
import { expect, interleave, time } from "../measure.ts";
import {
  BARE_OUTBOX,
  BARE_ROW_OUTBOX,
  GRAPHILE_TRIGGER,
  insertMany,
  items,
  plain,
  withGraphile,
  withRowhook,
} from "../setup.ts";

/** The least that tests a condition before the write and after it, and still lets its column be retyped. */
const BARE_CONDITIONS = `
  create function before() returns trigger language plpgsql as
    $$ begin if old.status <> new.status then raise 'matched'; end if; return new; end $$;
  create function differs(old record, new record) returns boolean language plpgsql as
    $$ begin return old.status <> new.status; end $$;
  create trigger before before update on items for each row execute function before();
  create trigger after after update on items for each row when (differs(old, new)) execute function before();`;

/** What the same needs to be safe with the rights of its owner, as Rowhook's functions are. */
const AS_OWNER = `
  alter function before security definer set search_path = pg_catalog, pg_temp;
  alter function differs security definer set search_path = pg_catalog, pg_temp;`;

const heard = () => [model(items).on("created", () => {})];

/** Microseconds a row for one insert, into emptied tables. */
async function insert({ sql }, count, tables) {
  await sql.unsafe(`truncate items, ${tables}; checkpoint`);
  return await time(() => sql.unsafe(insertMany(count))) * 1000 / count;
}

export async function* capture({ size, rounds }) {
  const count = size(20_000);
  await using ours = await withRowhook(heard());
  await using bare = await plain(BARE_OUTBOX);
  await using perRow = await plain(BARE_ROW_OUTBOX);
  await using graphile = await withGraphile(GRAPHILE_TRIGGER);
  const { tenfold, ...samples } = await interleave({
    Rowhook: () => insert(ours, count, "rowhook.changes"),
    "bare row trigger": () => insert(perRow, count, "outbox"),
    "bare statement trigger": () => insert(bare, count, "outbox"),
    "Graphile's add_job": () => insert(graphile, count / 10, "graphile_worker._private_jobs"),
    tenfold: () => insert(ours, count * 10, "rowhook.changes"),
  }, rounds(7));
  yield {
    name: `Inserting ${count.toLocaleString("en-US")} rows with a listener`,
    unit: "µs/row",
    samples,
    atMost: 1.8,
  };
  const rates = (list) => list.map((each) => 1e6 / each);
  yield {
    name: "Ten times that statement",
    unit: "rows/s",
    samples: { Rowhook: rates(tenfold), "usual size": rates(samples.Rowhook) },
    atLeast: 0.7,
  };
}

export async function* unmatched({ size, rounds }) {
  const count = size(20_000);
  const condition = { changed: ["status"] };
  const both = model(items).on("updating", condition, () => {}).on("updated", condition, () => {});
  await using ours = await withRowhook([both], { setup: insertMany(count) });
  await using listening = await withRowhook([model(items).on("updated", condition, () => {})], {
    setup: insertMany(count),
  });
  await using none = await plain(insertMany(count));
  await using bare = await plain(`${insertMany(count)}; ${BARE_CONDITIONS}`);
  await using definer = await plain(`${insertMany(count)}; ${BARE_CONDITIONS} ${AS_OWNER}`);
  const others = {
    "the same as `security definer`": definer,
    "no trigger": none,
    "Rowhook, listener only": listening,
  };
  const contenders = (measure) =>
    Object.fromEntries(
      Object.entries({ Rowhook: ours, "two bare triggers": bare, ...others })
        .map(([name, { sql }]) => [name, () => sql`vacuum items`.then(() => measure(sql))]),
    );
  const single = async (sql) => {
    for (let id = 1; id <= 1000; id++) await sql`update items set n = n + 1 where id = ${id}`;
  };
  const one = await interleave(contenders((sql) => time(() => single(sql))), rounds(7));
  yield {
    name: "A one-row update that matches no condition",
    unit: "µs",
    samples: one,
    atMost: 1.5,
    note: "no call",
  };
  const bulk = await interleave(
    contenders(async (sql) => await time(() => sql`update items set n = n + 1`) * 1000 / count),
    rounds(9),
  );
  yield {
    name: "A bulk update that matches no condition",
    unit: "µs/row",
    samples: bulk,
    atMost: 1.5,
    note: "no call",
  };
  expect(
    "Calls and outbox rows",
    (ours.counts.call ?? 0) + (await ours.column("select id from rowhook.changes")).length,
    0,
  );
}
