// Whatever to_jsonb makes of a row, a listener must get what a Drizzle select gives.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import * as fc from "fast-check";
import postgres from "postgres";
import { defineHooks, model } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { DRIZZLE_1, sqlTypeOf } from "../../src/values/drizzle.ts";
import { createDatabase } from "../support/database.ts";
import { TOKEN, webhook } from "../support/edge.ts";

const SETTINGS = { ROWHOOK_WEBHOOK_TOKEN: TOKEN, DATABASE_URL: "", SUPABASE_DB_URL: "" };
const custom = (type) => pg.customType({ dataType: () => type })();
const one = fc.constantFrom;
const int = (min, max) => fc.integer({ min, max });
const pad = (n, width = 2) => String(n).padStart(width, "0");

// Each gives a value's text, as Postgres reads it.
const text = fc.oneof(
  fc.string({ unit: "binary" }).map((s) => s.replaceAll("\0", "")),
  fc.string({ unit: one(..."\"\\,{}(); \t\n'$1") }),
  one("", "NULL", "null", "2031-04-05T06:07:08", "123", "\uFEFF"),
);
const int8 = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), one(2n ** 53n + 1n)).map(String);
const special = one("NaN", "Infinity", "-Infinity");
const decimal = fc.tuple(fc.bigInt(), fc.stringMatching(/^\d{0,30}$/)).map((p) => p.join("."));
// jsonb has no negative zero.
const float = (arbitrary) => fc.oneof(arbitrary.map((n) => String(n + 0)), special);
const finite = fc.double({ noNaN: true, min: -1e15, max: 1e15 });
const day = (lastYear) =>
  fc.tuple(fc.oneof(int(1850, 2100), int(1, 3), int(1, lastYear)), int(1, 12), one(1, 15, 28))
    .map(([y, m, d]) => `${pad(y, 4)}-${pad(m)}-${pad(d)}`);
const clock = fc.tuple(int(0, 23), int(0, 59), int(0, 59), one("", ".5", ".000001", ".123456"))
  .map(([h, m, s, f]) => `${pad(h)}:${pad(m)}:${pad(s)}${f}`);
const endless = one("infinity", "-infinity");
const date = fc.oneof(day(5_000_000), day(4700).map((d) => `${d} BC`), endless);
const moment = fc.oneof(
  fc.tuple(day(294_000), clock).map((p) => p.join(" ")),
  fc.tuple(day(4700), clock).map((p) => `${p.join(" ")} BC`),
  one("0001-01-01 00:00:00", "0001-12-31 23:59:59 BC", "2400-02-29 23:59:59", "1999-12-31 23:30"),
  endless,
);
const json = fc.oneof(
  fc.jsonValue({ maxDepth: 3 }).map((value) => JSON.stringify(value)),
  one('{"__proto__":{"a":1},"rawJSON":"1"}', '"123"', "[[1],[2]]", "1.10", "[9007199254740993]"),
);
const bytes = fc.uint8Array().map((b) => `\\x${b.toHex()}`);
const point = fc.tuple(finite, finite).map((p) => `(${p})`);
const line = fc.tuple(int(1, 9), finite, finite).map((p) => `{${p}}`);
const vector = fc.array(int(-99, 99), { minLength: 3, maxLength: 3 }).map((p) => `[${p}]`);
const quoted = (item) => item === null ? "NULL" : `"${item.replace(/["\\]/g, "\\$&")}"`;
const list = (item, size = { maxLength: 3 }) =>
  fc.array(fc.option(item), size).map((items) => `{${items.map(quoted)}}`);
const grid = (item) => {
  const row = list(item, { minLength: 2, maxLength: 2 });
  return fc.tuple(row, row).map((rows) => `{${rows}}`);
};

const mood = pg.pgEnum("mood", ["calm", "a, b", "NULL"]);
const zoned = { withTimezone: true };
/** The Drizzle column, its values, and its type in Postgres where that is not the declared one. */
const COLUMNS = {
  smallint: [pg.smallint(), int(-32768, 32767)],
  integer: [pg.integer(), fc.integer()],
  serial: [pg.serial(), fc.integer(), "int"],
  smallserial: [pg.smallserial(), int(0, 9), "smallint"],
  bigint: [pg.bigint({ mode: "bigint" }), int8],
  bigintNumber: [pg.bigint({ mode: "number" }), int8],
  bigserial: [pg.bigserial({ mode: "bigint" }), int8, "bigint"],
  bigserialNumber: [pg.bigserial({ mode: "number" }), int8, "bigint"],
  numeric: [pg.numeric(), fc.oneof(decimal, special)],
  numericScaled: [pg.numeric({ precision: 120, scale: 4 }), decimal],
  numericNumber: [pg.numeric({ mode: "number" }), fc.oneof(decimal, special)],
  numericBigint: [pg.numeric({ mode: "bigint" }), fc.bigInt()],
  real: [pg.real(), float(fc.float())],
  double: [pg.doublePrecision(), float(fc.double())],
  boolean: [pg.boolean(), fc.boolean()],
  text: [pg.text(), text],
  varchar: [pg.varchar({ length: 200 }), text],
  char: [pg.char({ length: 40 }), text],
  mood: [mood(), one(...mood.enumValues)],
  uuid: [pg.uuid(), fc.uuid()],
  json: [pg.json(), json],
  jsonb: [pg.jsonb(), json],
  date: [pg.date(), date],
  dateObject: [pg.date({ mode: "date" }), date],
  time: [pg.time(), clock],
  timetz: [pg.time(zoned), clock.map((t) => `${t}+05:30`)],
  timestamp: [pg.timestamp(), moment],
  timestampString: [pg.timestamp({ mode: "string", precision: 6 }), moment],
  timestamptz: [pg.timestamp(zoned), moment],
  timestamptzString: [pg.timestamp({ ...zoned, mode: "string" }), moment],
  zoneNotDeclared: [pg.timestamp({ mode: "string" }), moment, "timestamptz"],
  interval: [pg.interval(), fc.tuple(int(-99, 99), clock).map(([n, t]) => `${n} months ${t}`)],
  inet: [pg.inet(), fc.oneof(fc.ipV4(), one("::1", "192.0.2.1/24"))],
  cidr: [pg.cidr(), one("192.0.2.0/24")],
  macaddr: [pg.macaddr(), one("08:00:2b:01:02:03")],
  macaddr8: [pg.macaddr8(), one("08:00:2b:01:02:03:04:05")],
  bit: [pg.bit({ dimensions: 3 }), one("001", "110")],
  point: [pg.point(), point],
  pointObject: [pg.point({ mode: "xy" }), point],
  line: [pg.line(), line],
  lineObject: [pg.line({ mode: "abc" }), line],
  // pgvector's types have no cast to JSON, so to_jsonb gives their text, as it does for these.
  vector: [pg.vector({ dimensions: 3 }), vector, "text"],
  halfvec: [pg.halfvec({ dimensions: 3 }), vector, "text"],
  sparsevec: [pg.sparsevec({ dimensions: 3 }), one("{1:1.5}/3"), "text"],
  bytea: [custom("bytea"), bytes],
  tsvector: [custom("tsvector"), one("'a' 'b':1")],
  domainInteger: [custom("amount"), fc.integer()],
  domainBoolean: [custom("flag"), fc.boolean()],
  integers: [pg.integer().array(), list(fc.integer().map(String))],
  integerGrid: [
    pg.integer().array(2).array(DRIZZLE_1 ? "[][]" : 2),
    grid(fc.integer().map(String)),
  ],
  bigints: [pg.bigint({ mode: "bigint" }).array(), int8.map((n) => `{${n},1}`)],
  numerics: [pg.numeric().array(), list(fc.oneof(decimal, special))],
  doubles: [pg.doublePrecision().array(), list(float(fc.double()))],
  booleans: [pg.boolean().array(), list(fc.boolean().map(String))],
  texts: [pg.text().array(), fc.oneof(list(text), grid(text), one("[0:1]={a,b}"))],
  moods: [mood().array(), list(one(...mood.enumValues))],
  uuids: [pg.uuid().array(), list(fc.uuid())],
  jsonbs: [pg.jsonb().array(), list(json)],
  jsonbGrid: [pg.jsonb().array().array(DRIZZLE_1 ? "[][]" : undefined), grid(json)],
  dates: [pg.date().array(), list(date)],
  timestamps: [pg.timestamp().array(), list(moment)],
  timestamptzs: [pg.timestamp({ ...zoned, mode: "string" }).array(), list(moment)],
  points: [pg.point().array(), fc.tuple(point, point).map((p) => `{${p.map(quoted)}}`)],
  byteas: [custom("bytea").array(), list(bytes)],
  boxes: [custom("box[]"), one("{(1,1),(0,0);(3,3),(2,2)}")],
  rawNumerics: [custom("numeric[]"), list(decimal)],
  rawTimestamps: [custom("timestamptz[]"), list(moment)],
};

/** Sends the table's one row as a webhook, and gives what the listener got and a select gives. */
function compare(database, table) {
  let heard;
  const hooks = defineHooks({ models: [model(table).on("created", (c) => void (heard = c.row))] });
  hooks[RUNTIME].report = () => {};
  const reader = postgres(database.url, { max: 1, connection: { TimeZone: "UTC" } });
  const db = drizzle({ client: reader });
  return {
    async rows(writerSettings = "") {
      const [{ body }] = await database.sql.begin(async (tx) => {
        if (writerSettings) await tx.unsafe(writerSettings);
        return await tx`select jsonb_build_object('type', 'INSERT', 'schema', 'public', 'table', 't',
          'record', t.*, 'old_record', null)::text as body from t`;
      });
      const response = await hooks.fetch(webhook("http://localhost", body), SETTINGS);
      assert.equal(response.status, 200, await response.text());
      const [selected] = await db.select().from(table);
      // Drizzle parses a JSON string once more, and so is no measure for those.
      for (const key of ["json", "jsonb", "jsonbs", "jsonbGrid"].filter((it) => it in selected)) {
        const [{ text }] = await reader`select to_json(${reader(key)})::text as text from t`;
        selected[key] = JSON.parse(text);
      }
      return [heard, selected];
    },
    [Symbol.asyncDispose]: () => reader.end(),
  };
}

Deno.test("every column type and mode arrives as a select gives it", async () => {
  await using database = await createDatabase();
  const { sql } = database;
  const entries = Object.entries(COLUMNS);
  const table = pg.pgTable("t", Object.fromEntries(entries.map(([key, [it]]) => [key, it])));
  const types = entries.map(([key, [, , type]]) => type ?? sqlTypeOf(table[key]));
  await sql.unsafe(`
    create type mood as enum ('calm', 'a, b', 'NULL');
    create domain amount as int;
    create domain flag as boolean;
    create table t (${entries.map(([key], index) => `"${key}" ${types[index]}`)})`);
  await using both = compare(database, table);
  const row = fc.tuple(...entries.map(([, [, values]]) => fc.option(values, { freq: 12 })));
  const zone = one("UTC", "Asia/Kolkata", "America/St_Johns", "Pacific/Kiritimati", "Etc/GMT+12");

  await fc.assert(
    fc.asyncProperty(row, zone, one("hex", "escape"), async (values, zone, bytea) => {
      await sql`delete from t`;
      await sql.unsafe(
        `insert into t values (${types.map((type, index) => `$${index + 1}::text::${type}`)})`,
        values.map((value) => value === null ? null : String(value)),
      );
      const [heard, selected] = await both.rows(
        `set local TimeZone = '${zone}'; set local bytea_output = '${bytea}';
         set local DateStyle = 'SQL, DMY'`,
      );
      for (const [key] of entries) {
        assert.deepEqual({ [key]: heard[key] }, { [key]: selected[key] });
      }
    }),
    { seed: 6, numRuns: Number(Deno.env.get("RUNS") ?? 150), endOnFailure: true },
  );
});

Deno.test("a column may have the name of any property", async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(`
    create table t ("__proto__" jsonb, "constructor" text, "toJSON" int, "a ""b"" c" text);
    insert into t values ('{"polluted": true}', 'x', 1, 'y')`);
  const table = pg.pgTable("t", {
    proto: pg.jsonb("__proto__"),
    maker: pg.text("constructor"),
    to: pg.integer("toJSON"),
    odd: pg.text('a "b" c'),
    absent: pg.text("valueOf"),
  });
  let heard;
  const hooks = defineHooks({ models: [model(table).on("created", (c) => void (heard = c.row))] });
  hooks[RUNTIME].report = () => {};
  const [{ record }] = await database.sql`select to_jsonb(t)::text as record from t`;
  const body = `{"type":"INSERT","schema":"public","table":"t","record":${record}}`;
  assert.equal((await hooks.fetch(webhook("http://localhost", body), SETTINGS)).status, 200);
  assert.deepEqual({ ...heard }, { proto: { polluted: true }, maker: "x", to: 1, odd: "y" });
  assert.equal({}.polluted, undefined);
});

const places = () =>
  pg.pgTable("t", {
    pair: pg.geometry({ type: "point" }),
    object: pg.geometry({ type: "point", mode: "xy", srid: 4326 }),
    raw: custom("geometry"),
  });

Deno.test("a GeoJSON point becomes what Drizzle's geometry column reads", async () => {
  let heard;
  const Place = model(places()).on("created", (c) => void (heard = c.row));
  const crs = { type: "name", properties: { name: "EPSG:4326" } };
  const point = { type: "Point", coordinates: [1, -2.5] };
  const record = { pair: point, object: { ...point, crs }, raw: { ...point, crs } };
  await defineHooks({ models: [Place] })
    .fetch(webhook("http://localhost", { table: "t", record }), SETTINGS);
  assert.deepEqual({ ...heard }, {
    pair: [1, -2.5],
    object: { x: 1, y: -2.5 },
    raw: "0101000020E6100000000000000000F03F00000000000004C0",
  });
});

const NO_POSTGIS = await (async () => {
  await using database = await createDatabase();
  return (await database.sql`select from pg_available_extensions where name = 'postgis'`).count < 1;
})();

Deno.test("points arrive from the real PostGIS", { ignore: NO_POSTGIS }, async () => {
  await using database = await createDatabase();
  await database.sql.unsafe(`
    create extension postgis;
    create table t (pair geometry(point), object geometry(point, 4326), raw geometry);
    insert into t values ('POINT(1.25 -3)', 'SRID=4326;POINT(13.404954 52.520008)',
      'SRID=3857;POINT(1 2 3)')`);
  await using both = compare(database, places());
  const [heard, selected] = await both.rows();
  assert.deepEqual({ ...heard }, selected);
});
