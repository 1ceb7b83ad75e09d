// Several steps on a random schema, under random statements. Plain SQL then says what should be.
// ROWHOOK_TEST_SEEDS runs more of them.
import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model, step } from "rowhook";
import {
  aggregate,
  audit,
  cascade,
  normalize,
  position,
  sequence,
  slug,
  touchParent,
} from "rowhook/steps";
import { startStack } from "../../support/stack.ts";
import { randomOf } from "../../steps/list_model.ts";
import { AUDIT_LOG, auditLog, inWay, together } from "../../steps/support.ts";

function schemaOf({ pick }, custom) {
  const flip = () => pick(true, false);
  const shape = {
    composite: flip(),
    citext: flip(),
    soft: flip(),
    trigger: flip(),
    splitParents: flip(),
    splitKids: flip(),
    onDelete: pick("", "on delete cascade"),
    total: pick("numeric", "numeric(12, 2)", "int"),
    readOnly: flip(),
    custom,
  };
  const split = (name, by) =>
    `partition by hash (${by}); ${
      [0, 1].map((i) =>
        `create table ${name}${i} partition of ${name} for values with (modulus 2, remainder ${i})`
      ).join(";")
    }`;
  const tenant = shape.composite ? "tenant, " : "";
  const type = shape.citext ? "citext" : "text";
  // The columns have names that the steps' own SQL might use.
  const setup = `create extension citext; ${AUDIT_LOG}
    alter table audit_log add at timestamptz default now();
    create table parents (tenant int not null, key ${type}, title text, slug text, number text, gone timestamptz,
      total ${shape.total} default 0, count int default 0, touched timestamptz, primary key (${tenant}key)) ${
    shape.splitParents ? split("parents", "key") : ""
  };
    ${shape.splitParents ? "" : `create unique index on parents (tenant, lower(slug));`}
    create table kids (id int, tenant int, item ${type}, amount numeric(12, 4), parents int default 0, gone timestamptz, place int not null, tag text,
      primary key (id), foreign key (${tenant}item) references parents on update cascade ${shape.onDelete}) ${
    shape.splitKids ? split("kids", "id") : ""
  };
    create table journal (id serial, by text, line text);
    create function bump() returns trigger language plpgsql as
      'begin update kids set amount = amount + 1 where id between new.id and new.id + 1; return null; end';
    ${
    shape.trigger
      ? `create trigger "A" after insert on kids for each row execute function bump()`
      : ""
  }`;
  return {
    ...shape,
    setup,
    on: `${shape.composite ? "k.tenant = p.tenant and " : ""}k.item = p.key`,
  };
}

/** A user's steps: a setter that shows when it runs twice, and one that records what it sees. */
function withCustomSteps(Kid, custom) {
  if (custom === "none") return Kid;
  const mark = step({
    changed: ["tag"],
    inTrigger: ({ row, set }) => set({ tag: sql`${row.tag} || '!'` }),
  }, ({ row }) => void (row.tag &&= `${row.tag}!`));
  const entry = (by, id, tag) =>
    sql`insert into journal (by, line) select ${by}, concat_ws(' ', ${id}::int, ${tag}::text,
      count(*), sum(amount)) from kids`;
  const recordAs = (by) => ({ row, db }) => db.execute(entry(by, row.id, row.tag));
  const record = step({
    inTrigger: ({ row }) => sql`${entry("step", row.id, row.tag)};`,
  }, recordAs("step"));
  const hooks = custom === "behind a hook" ? [recordAs("hook"), record] : [record];
  return Kid.on("saving", mark).on("deleted", { inTransaction: true }, ...hooks)
    .on("saved", { inTransaction: true }, ...hooks);
}

function modelsOf({ composite, soft, readOnly, custom }, way) {
  const gone = () => pg.timestamp({ withTimezone: true, mode: "string" });
  const parents = pg.pgTable("parents", {
    tenant: pg.integer(),
    key: pg.text(),
    title: pg.text(),
    slug: pg.text(),
    number: pg.text(),
    gone: gone(),
    total: pg.numeric(),
    count: pg.integer(),
    touched: gone(),
  }, (t) => [pg.primaryKey({ columns: composite ? [t.tenant, t.key] : [t.key] })]);
  const kids = pg.pgTable("kids", {
    id: pg.integer().primaryKey(),
    tenant: pg.integer(),
    item: pg.text(),
    amount: pg.numeric(),
    parents: pg.integer(),
    place: pg.integer(),
    tag: pg.text(),
    gone: gone(),
  });
  const options = soft ? { softDeletes: "gone" } : {};
  const by = composite ? ["tenant", "item"] : ["item"];
  return [
    inWay(way, model(parents, options))
      .on(
        "saving",
        normalize({ title: "trim" }),
        slug({ from: "title", to: "slug", scope: "tenant", follow: true }),
      )
      .on("creating", sequence({ to: "number", format: "N{00}", readOnly }))
      .observe(
        cascade({
          children: by.map((key) => kids[key]),
          softDeletes: soft ? kids.gone : undefined,
        }),
      )
      .observe(audit({ into: auditLog, ignore: ["touched"] })),
    withCustomSteps(
      inWay(way, model(kids, options))
        .observe(aggregate({ by, sum: "amount", into: parents.total, readOnly }))
        .observe(aggregate({ by, into: parents.count, where: { amount: { gt: "0" } }, readOnly }))
        .observe(touchParent({ by, into: parents.touched }))
        .observe(position({ to: "place", scope: by }))
        .observe(audit({ into: auditLog })),
      custom,
    ),
  ];
}

function statementOf(random, shape) {
  const { below, pick } = random;
  const key = () => `'${pick(..."abcde")}'`;
  const title = () => pick("' Oak'", "'oak'", "'Élan'", "'Elm'");
  const amount = () => pick("0.004", "-3", "10.5", "null", "0.4");
  const tag = () => pick("'x'", "'y'", "null");
  const some = () => `id % ${below(3) + 2} = ${below(2)}`;
  const parent = () => `(${below(2)}, ${key()}, ${title()})`;
  const time = () => `'2031-01-0${below(9) + 1} 00:00:00.123456Z'`;
  const newKids = () =>
    `select ${below(30)} + row_number() over (order by tenant, key, g) * 3 + g as id, tenant,
    ${
      shape.citext
        ? "upper(key)"
        : "key"
    } as item, ${amount()}::numeric as amount, ${tag()} as tag from parents, generate_series(0, ${
      below(2)
    }) g order by 1 limit 5`;
  return pick(
    () =>
      `insert into parents (tenant, key, title) values ${parent()}, ${parent()}, ${parent()} on conflict do nothing`,
    () =>
      `insert into parents (tenant, key, title) values ${parent()} on conflict (${
        shape.composite ? "tenant, " : ""
      }key) do update set title = excluded.title ${
        pick("", ", slug = excluded.slug, tenant = excluded.tenant")
      }`,
    () => `update parents set key = ${key()} where key = ${key()}`,
    () => `update parents set title = ${title()} where key = ${key()}`,
    () => `update parents set gone = ${pick("null", time())} where key < ${key()}`,
    () => `delete from parents where key = ${key()} and tenant = ${below(2)}`,
    () => `insert into kids (id, tenant, item, amount, tag) ${newKids()} on conflict do nothing`,
    () =>
      `insert into kids (id, tenant, item, amount, tag) ${newKids()} on conflict (id) do update set amount = excluded.amount, ${
        pick("tag = excluded.tag, ", "")
      } item = excluded.item, tenant = excluded.tenant`,
    () =>
      `merge into kids k using (${newKids()}) s on k.id = s.id when matched and s.id % 2 = 0 then delete
      when matched then update set amount = s.amount ${pick(", tag = s.tag", "")}
      when not matched then insert (id, tenant, item, amount, tag) values (s.id, s.tenant, s.item, s.amount, s.tag)`,
    () => `update kids set amount = ${amount()} where ${some()}`,
    () => `update kids set id = id + 101 where id < 100 and ${some()}`,
    () =>
      `update kids set (tenant, item) = (select tenant, key from parents order by md5(key || tenant || id) limit 1) where ${some()}`,
    () =>
      `update kids set gone = ${pick("null", time())}, amount = ${
        pick("amount", amount())
      } where ${some()}`,
    () =>
      `update kids set place = ${pick("null", "id % 7 * 50 + id - 40", "-place")} where ${some()}`,
    // What an ORM does when it saves a stale parent.
    () =>
      `update parents set title = title ${
        shape.readOnly ? ", total = 7, count = null, number = null" : ""
      }`,
    () => `delete from kids where ${some()} and amount < 1`,
    () =>
      `with made as (insert into parents (tenant, key, title) values ${parent()} returning *)
      insert into kids (id, tenant, item, amount) select ${
        200 + below(50)
      }, tenant, key, ${amount()} from made`,
  )();
}

/** A transaction's statements, some of which are rolled back to a savepoint. */
function transactionOf(random, shape) {
  const one = () => statementOf(random, shape);
  return random.below(4) ? one() : `savepoint s; ${one()}; rollback to s; ${one()}; ${one()}`;
}

/** Postgres may refuse a duplicate key or, between writers, what would deadlock. Rowhook may refuse nothing. */
async function attempt(client, shape, text, tolerated) {
  await client.begin(async (tx) => {
    await tx.unsafe(text);
    const untouched = await tx.unsafe(`select p.key from parents p join kids k on ${shape.on}
      join audit_log a on a.model = 'kids' and a.key -> 'id' = to_jsonb(k.id) and a.at = now()
      where p.touched is distinct from now()`);
    assert.deepEqual([...untouched], [], "the parent of a changed child was not touched");
  }).catch((error) => {
    if (!tolerated.includes(error.code)) {
      throw new Error(`${error.code} ${error.message} in ${text}`);
    }
  });
}

async function check(s, shape, what) {
  const live = shape.soft ? "and k.gone is null" : "";
  const problems = {
    totals: `select p.key from parents p, lateral (
      select coalesce(sum(amount), 0)::${shape.total}, count(*) filter (where amount > 0) from kids k where ${shape.on} ${live}
    ) as fresh (total, count) where (p.total, p.count) is distinct from (fresh.total, fresh.count)`,
    slugs:
      "select lower(slug) from parents group by tenant, 1 having count(*) > 1 or min(slug) is null",
    numbers: "select number from parents group by 1 having count(*) > 1 or number is null",
    places: `select id from (
      select id, place, row_number() over (partition by ${
      shape.composite ? "tenant, " : ""
    }item order by place) from kids k where true ${live}
    ) as numbered where place <> row_number`,
    tags: `select id from kids where tag !~ '^.${shape.custom === "none" ? "" : "!"}$'`,
    order: `select id from (
      select id, by, line, lag(by || line) over (order by id) as previous from journal
    ) as j where ${
      shape.custom === "behind a hook"
    } and by = 'step' and previous is distinct from 'hook' || line`,
    untouched: `select p.key from parents p join kids k on ${shape.on} where touched is null`,
    orphans:
      `select id from kids k where item is not null and not exists (select from parents p where ${shape.on})`,
  };
  for (const [name, query] of Object.entries(problems)) {
    assert.deepEqual(await s.column(query), [], `${name} ${what}`);
  }

  const replayed = { parents: new Map(), kids: new Map() };
  const keyOf = (model, row) =>
    model === "kids" ? row.id : `${shape.composite && row.tenant} ${row.key}`;
  for (
    const { model, event, key, old_values, new_values } of await s.sql`table audit_log order by id`
  ) {
    const [rows, earlier] = [replayed[model], keyOf(model, { ...key, ...old_values })];
    const was = rows.get(earlier);
    assert.equal(was === undefined, event === "created", `${event} of ${model} ${earlier} ${what}`);
    assert.deepEqual({ ...was, ...old_values }, { ...was }, what);
    rows.delete(earlier);
    if (event !== "deleted") rows.set(keyOf(model, key), { ...was, ...new_values });
  }
  const stored = {};
  for (const [name, number] of [["parents", "total"], ["kids", "amount"]]) {
    const rows = await s.column(
      `select to_jsonb(t) - 'touched' || jsonb_build_object('${number}', ${number}::text,
      'gone', (gone at time zone 'UTC') || '+00') from ${name} t`,
    );
    stored[name] = new Map(rows.map((row) => [keyOf(name, row), row]));
  }
  assert.deepEqual(replayed, stored, what);
  const journal = await s.column("delete from journal returning by || ' ' || line");
  return { ...stored, journal: journal.sort() };
}

/**
 * Keeps the order in which a statement visits rows the same in two databases, since that order decides
 * between rows that ask for one position. It changes with the planner's statistics, and when the space
 * of dead rows is used again, which an open snapshot prevents.
 */
async function fixScanOrder(s) {
  const tables = await s.column(
    "select relname from pg_class where relkind = 'r' and relname ~ '^(parents|kids)'",
  );
  for (const name of tables) await s.sql`alter table ${s.sql(name)} set (autovacuum_enabled = off)`;
  await s.session().unsafe("begin isolation level repeatable read; select");
}

const CUSTOM = ["none", "in the trigger", "behind a hook"];
const SEEDS = Number(Deno.env.get("ROWHOOK_TEST_SEEDS") ?? 6);

for (let seed = 1; seed <= SEEDS; seed++) {
  Deno.test(`steps agree with plain SQL, and both ways with each other (seed ${seed})`, async () => {
    const random = randomOf(seed);
    const shape = schemaOf(random, CUSTOM[seed % CUSTOM.length]);
    await using trigger = await startStack(shape.setup, modelsOf(shape, "trigger"));
    await using runtime = await startStack(shape.setup, modelsOf(shape, "runtime"));
    await Promise.all([trigger, runtime].map(fixScanOrder));
    let rows = 0;
    for (let round = 0; round < 8; round++) {
      const texts = Array.from({ length: 6 }, () => transactionOf(random, shape));
      const results = await Promise.all([trigger, runtime].map(async (s) => {
        for (const text of texts) await attempt(s.sql, shape, text, ["23505", "21000"]);
        return await check(s, shape, `after ${texts.join(";\n")}\nin ${shape.setup}`);
      }));
      assert.deepEqual(results[0], results[1]);
      rows += results[0].kids.size;
    }
    assert.ok(rows > 0 && runtime.calls() > trigger.calls());
    if (shape.custom === "none") assert.equal(trigger.calls(), 0);

    const s = seed % 2 ? trigger : runtime;
    await together(s, 4, async (session, i) => {
      const own = randomOf(seed * 100 + i);
      // Transactions of several statements can deadlock with no hook at all.
      await session`set deadlock_timeout = '400ms'`;
      for (let n = 0; n < 8; n++) {
        await attempt(session, shape, transactionOf(own, shape), [
          "23505",
          "23503",
          "21000",
          "40001",
          "40P01",
        ]);
      }
    });
    // The writers' entries are interleaved.
    await s.sql`delete from journal`;
    await check(s, shape, `after concurrent writers in ${shape.setup}`);
  });
}
