// Draws listeners' options, writes and failures from a seed, and checks the guarantees against a model.
// `ROWHOOK_TEST_SEEDS=1-200` runs more seeds. A seed fixes those choices, and not how they interleave.
import assert from "node:assert/strict";
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { model, PermanentError, RetryLaterError } from "rowhook";
import { retryDead, retryNow } from "../../src/outbox/admin.ts";
import { seeded } from "../slow/chaos/writers.ts";
import { sleep, startStack, until } from "../support/stack.ts";

// `uid` stays with a row when its key changes, and `version` counts its changes from 1.
const things = pgTable("things", {
  id: integer().primaryKey(),
  uid: integer(),
  version: integer(),
  value: integer(),
});
const effects = pgTable("effects", { listener: text(), entry: text() });
const TABLES = `create table things (id int primary key, uid int, version int, value int);
  create table effects (listener text, entry text)`;

/** One listener with drawn options, which notes each broken guarantee in `world.violations`. */
class Listener {
  /** "uid version" of the changes that have succeeded, and of those that have succeeded or died. */
  #succeeded = new Set();
  #ended = new Set();
  #busy = new Set();
  #seen = new Map();
  #starts = [];
  #running = 0;
  written = [];

  constructor(name, random, world) {
    const pick = (...choices) => choices[random(choices.length)];
    Object.assign(this, { name, random, world });
    this.events = pick(["saved"], ["updated"], ["created", "updated", "deleted"]);
    this.condition = this.events.length > 1 ? "none" : pick("none", "where", "when");
    this.writes = pick("never", "awaited", "returned");
    this.options = {
      batch: pick(undefined, undefined, 3, 20),
      debounce: pick(undefined, undefined, 30),
      rateLimit: pick(undefined, undefined, undefined, { count: 10, per: 40 }),
      concurrency: pick(undefined, undefined, 1, 3),
    };
  }

  addTo(Thing) {
    const options = { name: this.name, attempts: 3, backoff: () => 3, ...this.options };
    const failed = ({ row }) =>
      void this.world.failed.add(`${this.name} ${row.uid} ${row.version}`);
    const hear = (context) => this.#hear(context);
    if (this.events.length > 1) {
      return Thing.observe({ ...options, created: hear, updated: hear, deleted: hear }, { failed });
    }
    if (this.condition === "where") options.where = { value: [0, 1] };
    if (this.condition === "when") options.when = ({ row }) => row.value < 2;
    Thing.on(this.events[0], { ...options, failed }, hear);
  }

  /** The versions of a row between `from` and `to` that it must hear. */
  #accepted(uid, from, to) {
    return (this.world.ledger.get(uid) ?? []).filter(({ event, version, value }) =>
      version >= from && version <= to && (this.condition === "none" || value < 2) &&
      this.events.some((it) => it === event || it === "saved" && event !== "deleted")
    ).map(({ version }) => `${uid} ${version}`);
  }

  #check(holds, text) {
    if (!holds) this.world.violations.push(`${this.name}: ${text}`);
  }

  /** The changes that an item stands for, having checked that their turn has come. */
  #changesOf({ id, event, row: { uid, version }, original }, earlierInCall) {
    const to = event === "deleted" ? version + 1 : version;
    const from = event === "deleted" ? to : (original?.version ?? 0) + 1;
    const own = this.#accepted(uid, from, to);
    this.#check(!original || original.uid === uid, `merged two rows into ${uid}`);
    this.#check(from === to || this.options.debounce, `merged ${own}`);
    this.#check(
      own[0] === `${uid} ${from}` && own.at(-1) === `${uid} ${to}`,
      `heard ${uid} ${from}-${to}`,
    );
    this.#check(!own.some((it) => this.#succeeded.has(it)), `repeated ${own}`);
    this.#check(!this.#busy.has(uid), `overlapped on ${uid}`);
    const awaited = this.#accepted(uid, 1, this.world.retriedAfter.get(id)?.get(uid) ?? from - 1)
      .filter((it) => !this.#ended.has(it) && !earlierInCall.includes(it));
    this.#check(awaited.length === 0, `${own} passed ${awaited}`);
    this.#seen.set(id, { own, last: `${uid} ${version}` });
    return own;
  }

  #hear(context) {
    const { concurrency = Infinity, rateLimit, batch = 1 } = this.options;
    const items = context.batch ?? [context];
    const changes = [];
    for (const item of items) changes.push(...this.#changesOf(item, changes));
    this.#check(items.length <= batch && this.#running < concurrency, "too many at once");
    const earlier = this.#starts[this.#starts.push(performance.now()) - 1 - rateLimit?.count];
    this.#check(!(this.#starts.at(-1) - earlier < rateLimit?.per - 1), "over its rate");

    const write = () =>
      context.db.insert(effects).values(changes.map((entry) => ({ listener: this.name, entry })));
    const end = () => {
      const error = items.map(({ id, row }) => this.#errorFor(id, row)).find(Boolean);
      if (error) throw error;
      for (const change of changes) this.#succeeded.add(change), this.#ended.add(change);
      if (this.writes !== "never") this.written.push(...changes);
    };
    if (this.writes === "returned") return end(), write();
    this.#running++;
    for (const { row } of items) this.#busy.add(row.uid);
    return Promise.resolve(this.writes === "awaited" && write())
      .then(() => sleep(this.random(4)))
      .finally(() => (this.#running--, items.forEach(({ row }) => this.#busy.delete(row.uid))))
      .then(end);
  }

  #errorFor(id, { uid, version }) {
    if (this.world.healed) return;
    const fate = (uid * 31 + version * 7 + this.name.charCodeAt(0)) % 19;
    if (fate === 0) return new PermanentError("never");
    if (fate === 1 && !this.world.retriedAfter.has(id)) return new Error("always");
    const draw = this.random(40);
    const at = new Date(Date.now() + 5);
    if (draw === 0) return new RetryLaterError("busy", { at, throttle: "change" });
    if (draw === 1) return new RetryLaterError("later", { at });
    if (draw === 2) return new Error("flaky");
    if (draw === 3 && this.random(8) === 0) {
      return new RetryLaterError("slow down", { at, throttle: "listener" });
    }
  }

  died(id) {
    const { own, last } = this.#seen.get(id);
    for (const change of own) this.#ended.add(change);
    this.world.died.add(`${this.name} ${last}`);
  }

  get lost() {
    return [...this.world.ledger.keys()].flatMap((uid) => this.#accepted(uid, 1, Infinity))
      .filter((change) => !this.#succeeded.has(change));
  }
}

/** One write to one of a few keys, so that keys are soon used again. It is noted in the ledger. */
function drawWrite(random, rows, ledger) {
  const [id, other, value, kind] = [random(8), random(8), random(3), random(8)];
  const row = rows.get(id) ?? { uid: ledger.size + 1, version: 0 };
  const note = (event) =>
    ledger.set(row.uid, [...ledger.get(row.uid) ?? [], { event, version: ++row.version, value }]);
  if (!rows.delete(id)) {
    note("created"), rows.set(id, row);
    return `insert into things values (${id}, ${row.uid}, 1, ${value})`;
  }
  if (kind === 0) return note("deleted"), `delete from things where id = ${id}`;
  const next = kind < 3 && !rows.has(other) ? other : id;
  note("updated"), rows.set(next, row);
  return `update things set id = ${next}, version = version + 1, value = ${value} where id = ${id}`;
}

async function run(seed) {
  const random = seeded(seed * 7919);
  const world = {
    ledger: new Map(),
    /** For each retried dead letter, the version that each row had by then. */
    retriedAfter: new Map(),
    died: new Set(),
    failed: new Set(),
    violations: [],
    healed: false,
  };
  const listeners = [..."abcd"].map((name) => new Listener(name, seeded(random(1e9)), world));
  const Thing = model(things);
  for (const listener of listeners) listener.addTo(Thing);
  await using s = await startStack(TABLES, [Thing]);
  s.runtime.report = ({ type, outcome, listener, id, error }) => {
    if (type === "problem") world.violations.push(error);
    if (outcome === "dead") listeners.find(({ name }) => name === listener).died(id);
  };
  const retry = async () => {
    const letters = await s.sql`select id, token from rowhook.dead_letters`;
    const versions = new Map([...world.ledger].map(([uid, { length }]) => [uid, length]));
    for (const { token } of letters) world.retriedAfter.set(token, versions);
    await retryDead(s.sql, { ids: letters.map(({ id }) => id) });
  };

  const workers = [s.work({ poll: 20 }), s.work({ poll: 20 })];
  const rows = new Map();
  for (let round = 0; round < 40; round++) {
    const writes = Array.from(
      { length: 1 + random(5) },
      () => drawWrite(random, rows, world.ledger),
    );
    await s.sql.unsafe(writes.join(";"));
    const aside = random(12);
    if (aside === 0) await retry();
    if (aside === 1) await retryNow(s.sql);
    if (aside === 2) {
      await s.sql.begin((tx) => tx`update things set version = 99`.then(() => tx.rollback()));
    }
    if (aside === 3) {
      await workers.shift().stop(10_000).then(() => workers.push(s.work({ poll: 20 })));
    }
    await sleep(random(25));
  }
  const emptied = (tables) =>
    until(async () => {
      if (world.healed) await retry();
      await retryNow(s.sql);
      const query = tables.map((table) => `select from rowhook.${table}`).join(" union all ");
      return (await s.sql.unsafe(query)).count === 0 || world.violations.length > 0;
    });
  await emptied(["changes", "deliveries"]);
  world.healed = true;
  await emptied(["changes", "deliveries", "dead_letters", "aliases"]);

  const drawn = JSON.stringify(listeners, [
    "name",
    "events",
    "condition",
    "writes",
    "options",
    ...Object.keys(listeners[0].options),
  ]);
  assert.deepEqual(world.violations, [], `${world.violations.slice(0, 5).join("\n")}\n${drawn}`);
  assert.deepEqual(world.failed, world.died);
  for (const { name, lost, written } of listeners) {
    const stored = await s.column(`select entry from effects where listener = '${name}'`);
    assert.deepEqual([lost, stored.sort()], [[], written.sort()], `${name} lost ${lost}: ${drawn}`);
  }
}

const [first, last = first] = (Deno.env.get("ROWHOOK_TEST_SEEDS") ?? "1-3").split("-").map(Number);
for (let seed = first; seed <= last; seed++) {
  Deno.test(`the guarantees hold for drawn options (seed ${seed})`, () => run(seed));
}
