// Bulk writes with the runtime far away: a proxy adds 25 ms to each call.
import { integer, pgTable, text, uuid } from "drizzle-orm/pg-core";
import { model } from "rowhook";
import {
  audit,
  defaults,
  fromActor,
  normalize,
  randomCode,
  randomUuid,
  slug,
  validate,
} from "rowhook/steps";
import * as v from "valibot";
import { interleave, time } from "../measure.ts";
import { effects, insertMany, items, TRAIL, trail, withDistantRowhook } from "../setup.ts";

const pivot = pgTable("pivot", {
  a: integer(),
  b: integer(),
  status: text(),
  code: text(),
  token: uuid(),
  by: text(),
});
const SETUP = `
  ${TRAIL}
  create table pivot (a int, b int, status text, code text, token uuid, by text, primary key (a, b));
  create table unhooked (like pivot including all);
  create table by_hand (like pivot including all);
  create function fill() returns trigger language plpgsql as $$
  declare
    bytes bytea;
  begin
    new.status := coalesce(new.status, 'inactive');
    if new.code is null then
      bytes := uuid_send(gen_random_uuid());
      new.code := '';
      for i in 0..5 loop
        new.code := new.code || substr('ABCDEFGHJKLMNPQRSTUVWXYZ23456789', get_byte(bytes, i) % 32 + 1, 1);
      end loop;
    end if;
    new.token := coalesce(new.token, gen_random_uuid());
    new."by" := coalesce(new."by", current_user);
    return new;
  end $$;
  create trigger fill before insert on by_hand for each row execute function fill();
  create table parents (id int primary key);
  insert into parents select generate_series(1, 10000);
  create unique index on items (status) where status <> 'draft';`;

async function distant(Model, more = "") {
  const cleanup = new AsyncDisposableStack();
  const stack = await withDistantRowhook(cleanup, Model, SETUP + more);
  let calls;
  const run = async (statement) => {
    await stack.sql.unsafe(
      "select rowhook.quiet(); truncate items, effects, trail, pivot, by_hand, unhooked",
    );
    stack.counts.call = 0;
    const ms = await time(() => stack.sql.unsafe(statement));
    calls = stack.counts.call;
    return ms;
  };
  return { run, calls: () => calls, [Symbol.asyncDispose]: () => cleanup.disposeAsync() };
}

export async function* bulk({ rounds }) {
  const batched = {
    "an `inTransaction` hook that writes": model(items)
      .on(
        "created",
        { inTransaction: true },
        ({ row, db }) => db.insert(effects).values({ item: row.id }),
      ),
    "`audit`": model(items).observe(audit({ into: trail })),
    "`validate`": model(items).on(
      "saving",
      validate(v.object({ title: v.pipe(v.string(), v.minLength(3)) })),
    ),
  };
  for (const [name, Model] of Object.entries(batched)) {
    await using far = await distant(Model);
    const samples = await interleave({ Rowhook: () => far.run(insertMany(10_000)) }, rounds(5));
    const note = `${far.calls()} calls${far.calls() > 20 ? ", **over 20**" : ""}`;
    yield { name: `10,000 rows, 25 ms away: ${name}`, unit: "ms", samples, atMost: 3000, note };
  }

  const attach = (table) => `insert into ${table} (a, b) select 1, generate_series(1, 10000)`;
  const values = {
    status: "inactive",
    code: randomCode(6),
    token: randomUuid(),
    by: fromActor("role"),
  };
  const keys = ["pivot", "by_hand", "unhooked"].map((table) =>
    `alter table ${table} add foreign key (a) references parents, add foreign key (b) references parents;`
  );
  for (const [name, setup] of [["two foreign keys", keys.join("")], ["no foreign key", ""]]) {
    await using far = await distant(model(pivot).on("creating", defaults(values)), setup);
    const samples = await interleave({
      Rowhook: () => far.run(attach("pivot")),
      "hand-written trigger": () => far.run(attach("by_hand")),
      "plain insert": () => far.run(attach("unhooked")),
    }, rounds(9));
    await far.run(attach("pivot"));
    const note = `${far.calls()} calls`;
    yield {
      name: `10,000 pivot rows with four \`defaults\`, ${name}`,
      unit: "ms",
      samples,
      atMost: 2,
      note,
    };
  }

  const steps = [
    normalize({ title: (title) => title.trim() }),
    defaults({ n: 1 }),
    validate(v.object({ n: v.number() })),
  ];
  for (
    const [name, more, atMost] of [["", [], 1], [" and a unique slug", [
      slug({ from: "title", to: "status" }),
    ], 2]]
  ) {
    await using far = await distant(model(items).on("saving", ...steps, ...more));
    await far.run("insert into items (title, status) values ('A title', null)");
    yield {
      name: `One row through three steps${name}`,
      unit: "calls",
      samples: { Rowhook: [far.calls()] },
      atMost,
    };
  }
}
