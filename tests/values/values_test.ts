import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { eq, getTableColumns, sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { npmVersion } from "drizzle-orm/version";
import * as fc from "fast-check";
import { model } from "rowhook";
import { DRIZZLE_1, sqlTypeOf } from "../../src/values/drizzle.ts";
import { failure, log, NOTES, startStack, TRANSPORTS } from "../support/stack.ts";

// tests/slow/package runs this on other lines of Drizzle too. The oldest has no modes for `numeric`,
// and reads a NULL among timestamps as 1970.
const OLDEST = npmVersion.startsWith("0.36.");

const custom = (type, mappers = {}) => pg.customType({ dataType: () => type, ...mappers })();
class Money {
  #text;
  constructor(text) {
    this.#text = text;
  }
  toString() {
    return this.#text;
  }
}

// Every generator gives a value in Postgres's input syntax.
const text = fc.oneof(
  fc.string({ unit: "binary", maxLength: 12 }),
  fc.array(fc.constantFrom(...`"'\\,(){} \t\n$1é😀`, "NULL"), { maxLength: 6 }).map((parts) =>
    parts.join("")
  ),
).map((it) => it.replaceAll("\0", ""));
const from = (...values) => fc.constantFrom(...values);
const int = (bits) =>
  fc.bigInt({ min: -(2n ** (bits - 1n)), max: 2n ** (bits - 1n) - 1n }).map(String);
const float = (arbitrary) => arbitrary.map((n) => Object.is(n, -0) ? "-0" : `${n}`);
const small = fc.integer({ min: -9999, max: 9999 }).map((n) => n / 8 + 0.01);
const decimal = fc.oneof(
  fc.tuple(int(90n), fc.nat()).map((parts) => parts.join(".")),
  from("NaN", "1.500"),
);
const day = fc.date({
  min: new Date("1800-01-01"),
  max: new Date("2999-01-01"),
  noInvalidDate: true,
});
const edges = from("infinity", "-infinity", "0044-03-15 BC", "12345-01-02");
const date = fc.oneof(day.map((it) => it.toISOString().slice(0, 10)), edges);
const moment = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.tuple(day, fc.nat(999), from("Z", "+05:45", " America/Lima")).map((
      [at, micro, zone],
    ) => `${at.toISOString().slice(0, -1)}${micro}${zone}`),
  },
  edges,
);
const json = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }).map((it) => JSON.stringify(it)).filter((it) => !/\\u[0d]/.test(it)),
  from("null", '{"b": 1,  "a": 9007199254740993.10}', '"12"', '{"__proto__": {"a": 1}}'),
);
const bytes = fc.uint8Array({ maxLength: 8 }).map((it) => `\\x${Buffer.from(it).toString("hex")}`);
const list = (item, bounds = true) =>
  fc.tuple(fc.array(fc.option(item), { maxLength: 3 }), fc.boolean()).map(([items, shifted]) =>
    (bounds && shifted && items.length ? `[0:${items.length - 1}]=` : "") +
    `{${items.map((it) => it === null ? "NULL" : `"${it.replace(/["\\]/g, "\\$&")}"`)}}`
  );
const tuple = (size, open, close) =>
  fc.array(small, { minLength: size, maxLength: size }).map((it) => `${open}${it}${close}`);

const mood = pg.pgEnum("mood", ["sad", "so, so"]);
/** For each column: its Drizzle type, its values and, where Drizzle's name will not do, its SQL type. */
const KINDS = {
  smallint: [pg.smallint(), int(16n)],
  integer: [pg.integer(), int(32n)],
  bigNumber: [pg.bigint({ mode: "number" }), int(64n)],
  bigBig: [pg.bigint({ mode: "bigint" }), int(64n)],
  numeric: [pg.numeric(), decimal],
  numericNumber: [pg.numeric({ mode: "number" }), decimal],
  numericBig: [
    OLDEST ? custom("numeric", { fromDriver: BigInt }) : pg.numeric({ mode: "bigint" }),
    int(90n),
  ],
  real: [pg.real(), float(fc.float())],
  double: [pg.doublePrecision(), float(fc.double())],
  boolean: [pg.boolean(), from("t", "f")],
  text: [pg.text(), text],
  varchar: [pg.varchar({ length: 40 }), text],
  char: [pg.char({ length: 40 }), text],
  uuid: [pg.uuid(), fc.uuid()],
  json: [pg.json(), fc.oneof(json, from('"\\u0000"'))],
  jsonb: [pg.jsonb(), json],
  date: [pg.date(), date],
  dateDate: [pg.date({ mode: "date" }), date],
  time: [pg.time(), from("24:00", "01:02:03.456789")],
  timeZone: [pg.time({ withTimezone: true }), from("01:02:03+05:45", "23:00-11")],
  stamp: [pg.timestamp(), moment],
  stampText: [pg.timestamp({ mode: "string" }), moment],
  zoned: [pg.timestamp({ withTimezone: true }), moment],
  zonedText: [pg.timestamp({ withTimezone: true, mode: "string" }), moment],
  interval: [
    pg.interval(),
    from("-1 day +02:03:04.000005", "1 year -2 mons", "-1 year -2 days -3 hours", "0"),
  ],
  inet: [pg.inet(), from("127.0.0.1", "::1", "127.0.0.1/8")],
  cidr: [pg.cidr(), from("127.0.0.0/8")],
  macaddr: [pg.macaddr(), from("08:00:2b:01:02:03")],
  macaddr8: [pg.macaddr8(), from("08:00:2b:01:02:03:04:05")],
  bit: [pg.bit({ dimensions: 3 }), from("010", "111")],
  point: [pg.point(), tuple(2, "(", ")")],
  pointXy: [pg.point({ mode: "xy" }), tuple(2, "(", ")")],
  line: [pg.line(), tuple(3, "{", "}")],
  lineAbc: [pg.line({ mode: "abc" }), tuple(3, "{", "}")],
  mood: [mood(), from("sad", "so, so")],
  // pgvector and PostGIS where the server has them, or else their text forms in a text column.
  vector: [pg.vector({ dimensions: 3 }), tuple(3, "[", "]"), "vector"],
  halfvec: [pg.halfvec({ dimensions: 3 }), tuple(3, "[", "]"), "text"],
  sparsevec: [pg.sparsevec({ dimensions: 3 }), from("{1:1.5}/3"), "text"],
  bytea: [custom("bytea"), bytes],
  domain: [custom("score"), int(16n)],
  composite: [custom("pair"), from("(,)", '(1,"a ""b""")')],
  range: [custom("tstzrange"), from("empty", "[2031-04-05 06:07:08.123456+02,)")],
  seg: [custom("seg"), from("1.5 .. 2")],
  money: [
    custom("money", { fromDriver: (it) => new Money(it), toDriver: String }),
    from("1234.5", "-0.01"),
  ],
  texts: [pg.text().array(), list(text)],
  integers: [pg.integer().array(), list(int(32n))],
  grid: [pg.integer().array().array(DRIZZLE_1 ? "[][]" : undefined), from("{{1,2},{3,4}}", "{}")],
  booleans: [pg.boolean().array(), list(from("t", "f"))],
  doubles: [pg.doublePrecision().array(), list(float(fc.double()))],
  moods: [mood().array(), list(from("sad", "so, so"))],
  jsonbs: [pg.jsonb().array(), list(json)],
  stamps: [
    pg.timestamp({ withTimezone: true }).array(),
    list(moment, false).filter((it) => !OLDEST || !it.includes("NULL")),
  ],
  byteas: [custom("bytea").array(), list(bytes)],
  scores: [custom("score").array(), list(int(16n))],
};
const KEYS = Object.keys(KINDS);
const things = pg.pgTable("things", {
  id: pg.integer().primaryKey(),
  tag: pg.text(),
  ...Object.fromEntries(KEYS.map((key) => [key, KINDS[key][0]])),
});
const columns = getTableColumns(things);
const SETUP = `${NOTES}
  create type mood as enum ('sad', 'so, so'); create domain score as int; create type pair as (a int, b text);
  create extension seg;
  do $$ begin create extension vector; exception when others then create domain vector as text; end $$;
  create table things (id int primary key, tag text,
    ${KEYS.map((key) => `"${key}" ${KINDS[key][2] ?? sqlTypeOf(columns[key])}`)});
  create table twins (like things)`;
const HOSTILE =
  `set DateStyle = 'SQL, DMY'; set TimeZone = 'Asia/Kathmandu'; set bytea_output = 'escape';
  set extra_float_digits = -15; set IntervalStyle = 'sql_standard'; set search_path = pg_temp;
  set array_nulls = off; set standard_conforming_strings = off; set client_encoding = 'LATIN1'`;

const rows = fc.record(
  Object.fromEntries(KEYS.map((key) => [key, fc.option(KINDS[key][1], { freq: 8 })])),
);
/** Makes private fields and invalid dates comparable. */
const plain = (row) =>
  Object.fromEntries(
    KEYS.map((key) => [
      key,
      [row[key]].flat().map((it) => it instanceof Money || it instanceof Date ? `${it}${+it}` : it),
    ]),
  );
const seed = async (s, values) => {
  await s.sql.unsafe("select rowhook.quiet(); delete from things; delete from twins");
  const literals = KEYS.map((key) =>
    values[key] === null ? "null" : `'${values[key].replaceAll("'", "''")}'`
  );
  await s.sql.unsafe(`insert into twins values (1, null, ${literals})`);
};
const stored = (s, table, keys = KEYS) =>
  s.column(`select row(${keys.map((key) => `"${key}"`)})::text from ${table} order by id`);

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: values reach hooks as a select gives them, and are stored untouched`, async () => {
    const seen = [];
    const see = ({ row, original, changes }) => {
      seen.push(plain(row));
      if (original) {
        assert.deepEqual([plain(original), Object.keys(changes)], [plain(row), ["tag"]]);
      }
    };
    const selected = [];
    const query = async ({ db }) => void selected.push(plain((await db.select().from(things))[0]));
    const Thing = model(things)
      .on("saving", ({ row }) => void (row.tag = `${row.tag}!`), see)
      .on("saved", { inTransaction: true }, see, query)
      .on("saved", see, query);
    await using s = await startStack(SETUP, [Thing], { transport });
    const [writer, reader] = [s.session(), s.db];
    await writer.unsafe(HOSTILE);
    await reader.execute(sql`set TimeZone = 'UTC'`);
    await fc.assert(
      fc.property(rows, async (values) => {
        await seed(s, values);
        await writer.unsafe(
          "insert into public.things select * from public.twins; update public.things set tag = 'x'",
        );
        await s.drain();
        assert.deepEqual(await stored(s, "things"), await stored(s, "twins"));
        const [row] = await reader.select().from(things);
        assert.deepEqual(selected.splice(0), Array(4).fill(plain(row)));
        // Drizzle parses a JSON string once more, and the driver does not.
        const [json] = await s.sql`select json, jsonb, to_json(jsonbs) as jsonbs from things`;
        assert.deepEqual(seen.splice(0), Array(6).fill(plain({ ...row, ...json })));
      }),
      { seed: transport.charCodeAt(0), numRuns: 25, endOnFailure: true },
    );
  });
}

Deno.test("values that hooks assign or pass to queries are stored as Drizzle stores them", async () => {
  let source;
  const copy = ({ row, db }) =>
    row.id === 2 ? void Object.assign(row, source) : db.insert(things).values({ ...source, id: 3 });
  const Thing = model(things).on("creating", { to: { id: [2, 9] } }, copy, async ({ row, db }) => {
    // A read, so that the assigned values also make the trip to another call.
    await db.$count(log);
    if (row.id === 2) assert.deepEqual(plain({ ...row, ...source }), plain(row));
  }).on("created", { to: { id: 2 } }, ({ db }) => db.insert(things).values({ ...source, id: 4 }));
  await using s = await startStack(SETUP, [Thing]);
  const twins = pg.pgTable("twins", {
    id: pg.integer(),
    ...Object.fromEntries(KEYS.map((key) => [key, KINDS[key][0]])),
  });
  const writer = s.session();
  await writer.unsafe(HOSTILE);
  await fc.assert(
    fc.property(rows, async (values) => {
      await seed(s, values);
      const [row] = await s.db.select().from(twins);
      await s.sql`delete from twins`;
      // Drizzle cannot write back all that it reads: infinite dates, for one.
      const writable = (key) =>
        key !== "byteas" &&
        Promise.try(() => s.db.insert(twins).values({ id: 0, [key]: row[key] })).then(
          () => true,
          () => false,
        );
      const flags = await Promise.all(KEYS.map(writable));
      source = Object.fromEntries(KEYS.filter((_, i) => flags[i]).map((key) => [key, row[key]]));
      assert.ok(Object.keys(source).length > KEYS.length - 10);
      await s.db.insert(twins).values({ ...source, id: 1 });
      await writer.unsafe("insert into public.things (id) values (2), (9)");
      await s.drain();
      // Drizzle's driver drops the sign of a zero, which Rowhook keeps.
      const texts = async (table) =>
        (await stored(s, table)).map((it) => it.replace(/-0(?=[,}])/g, "0"));
      const expected = (await texts("twins")).at(-1);
      assert.deepEqual((await texts("things")).slice(0, 3), [expected, expected, expected]);
    }),
    { seed: 11, numRuns: 25, endOnFailure: true },
  );
});

Deno.test("an edit in place counts as a change, and putting the original back is exact", async () => {
  const Thing = model(things).on("updating", ({ row, original, changed }) => {
    row.jsonb = original.jsonb;
    row.jsonb.list.push(2);
    row.texts.push(null, "b");
    row.byteas[0][0] = 0xff;
    row.stamp.setUTCFullYear(2000);
    row.zoned = original.zoned;
    row.date = original.date;
    row.tag = ["jsonb", "texts", "byteas", "stamp", "zoned", "json"].filter((key) => changed(key))
      .join();
  });
  await using s = await startStack(SETUP, [Thing]);
  await s
    .sql`insert into things (id, json, jsonb, texts, byteas, stamp, zoned, date) values (1, '{"b":1,  "a":2}',
    '{"list":[1]}', '{a}', array['\\x0001'::bytea], '2031-01-01', '2031-04-05 06:07:08.123456Z', 'infinity')`;
  await s.sql`update things set zoned = now(), date = now()`;
  const [row] = await s
    .sql`select tag, json::text, jsonb::text, texts::text, encode(byteas[1], 'hex'),
    stamp::text, (zoned at time zone 'UTC')::text, date::text from things`.values();
  assert.deepEqual(row, [
    "jsonb,texts,byteas,stamp",
    '{"b":1,  "a":2}',
    '{"list": [1, 2]}',
    "{a,NULL,b}",
    "ff01",
    "2000-01-01 00:00:00",
    "2031-04-05 06:07:08.123456",
    "infinity",
  ]);
});

Deno.test("a value that Drizzle cannot read fails only the hook that touches it", async () => {
  const Thing = model(things).on(
    "creating",
    ({ row }) => void (row.tag = row.id === 1 ? "fine" : `${row.numericBig}`),
  );
  await using s = await startStack(SETUP, [Thing]);
  await s.sql`insert into things (id, "numericBig") values (1, 1.5)`;
  assert.deepEqual(await s.db.select({ tag: things.tag }).from(things).where(eq(things.id, 1)), [{
    tag: "fine",
  }]);
  const error = await failure(s.sql`insert into things (id, "numericBig") values (2, 1.5)`);
  assert.match(error.message, /Cannot read things.numericBig/);
});
