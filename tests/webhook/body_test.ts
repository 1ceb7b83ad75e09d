// What /webhook refuses, and how it says so. None of this needs a database.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as pg from "drizzle-orm/pg-core";
import * as fc from "fast-check";
import { defineHooks, model } from "rowhook";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { TOKEN, webhook } from "../support/edge.ts";

const notes = pg.pgTable("notes", {
  id: pg.bigint({ mode: "bigint" }).primaryKey(),
  title: pg.text(),
  done: pg.boolean(),
  at: pg.timestamp({ withTimezone: true }),
  tags: pg.integer().array(),
  data: pg.jsonb(),
  file: pg.customType({ dataType: () => "bytea" })(),
  place: pg.geometry(),
  other: pg.customType({ dataType: () => "other" })(),
});
const record = {
  id: 1,
  title: "é😀",
  done: true,
  at: "2031-04-05T06:07:08+02:00",
  tags: [1],
  data: {},
  file: "\\x00",
  place: { type: "Point", coordinates: [1, 2] },
  other: 1,
};
const BODY = JSON.stringify({ type: "INSERT", schema: "public", table: "notes", record });

function start(token = TOKEN) {
  const heard = [];
  const activity = [];
  const hooks = defineHooks({
    models: [model(notes).on("saved", ({ row }) => void heard.push({ ...row }))],
  });
  hooks[RUNTIME].report = (item) => activity.push(item);
  const settings = { ROWHOOK_WEBHOOK_TOKEN: token, DATABASE_URL: "", SUPABASE_DB_URL: "" };
  const post = async (...args) => {
    const response = await hooks.fetch(webhook("http://localhost/any/base", ...args), settings);
    return [response.status, await response.text()];
  };
  return { heard, activity, post };
}

Deno.test("only the right token gets in", async () => {
  const { post, heard } = start(`older-token, ${TOKEN}`);
  for (const header of ["", "Bearer", "Bearer ", TOKEN, `Basic ${TOKEN}`, `Bearer ${TOKEN}x`]) {
    assert.deepEqual(await post(BODY, header), [401, "unauthorized"]);
  }
  assert.equal((await post("{not json", "Bearer wrong"))[0], 401);
  assert.equal(heard.length, 0);
  for (const header of [`bearer ${TOKEN}`, "Bearer older-token"]) {
    assert.equal((await post(BODY, header))[0], 200);
  }
});

Deno.test("without a token set, nothing gets in and the log says why", async () => {
  const { post, activity } = start("");
  for (const header of ["", "Bearer ", "Bearer undefined"]) {
    assert.equal((await post(BODY, header))[0], 401);
  }
  assert.match(activity[0].error, /set ROWHOOK_WEBHOOK_TOKEN/);
});

Deno.test("a malformed body gets 400 with the field named, and no value repeated", async () => {
  const { post, heard, activity } = start();
  const withValue = (values) => ({ record: { ...record, ...values } });
  const cases = [
    ["", /not valid JSON/],
    ['{"private": private}', /not valid JSON/],
    ["[]", /must be an object/],
    ["1.0", /must be an object/],
    [Uint8Array.of(0x7b, 0xe9, 0x7d), /UTF-8/],
    [{ type: "TRUNCATE", record }, /^"type"/],
    [{ table: undefined, record }, /^"table"/],
    [{ schema: 5, record }, /^"schema"/],
    [{}, /^"record" must be an object for INSERT/],
    [{ record: [] }, /^"record"/],
    [{ record, old_record: record }, /^"old_record" must be null for INSERT/],
    [{ type: "UPDATE", record }, /^"old_record" must be an object for UPDATE/],
    [{ type: "DELETE", record, old_record: record }, /^"record" must be null for DELETE/],
    [{ type: "UPDATE", record, old_record: { id: 1 } }, /^"old_record.title" is missing/],
    [{ type: "DELETE", old_record: { title: "private" } }, /^"old_record.id" is missing/],
    [{ type: "DELETE", old_record: { id: true } }, /^"old_record.id" must be a whole number/],
    [withValue({ id: 1.5 }), /^"record.id" must be a whole number/],
    [withValue({ id: "private" }), /^"record.id"/],
    [withValue({ title: {} }), /^"record.title" must be a string/],
    [withValue({ title: "private\0" }), /^"record.title"/],
    [withValue({ title: "private\ud800" }), /^"record.title"/],
    [withValue({ done: "false" }), /^"record.done" must be true or false/],
    [withValue({ at: "01/02/2024" }), /^"record.at"/],
    [withValue({ at: "2031-02-30T00:00:00Z" }), /^"record.at"/],
    [withValue({ tags: 1 }), /^"record.tags" must be an array/],
    [withValue({ tags: [1, "private"] }), /^"record.tags\[1\]"/],
    [withValue({ file: "\\x0" }), /^"record.file"/],
    [withValue({ place: { type: "Point", coordinates: [1] } }), /^"record.place"/],
  ];
  for (const [body, expected] of cases) {
    const [status, text] = await post(body);
    assert.equal(status, 400, `${expected}: ${text}`);
    assert.match(text, expected);
    assert.equal(activity.at(-1).error, `A webhook was refused: ${text}`);
    assert.doesNotMatch(text, /private/);
  }
  assert.equal(heard.length, 0);
});

Deno.test("an unknown table gets 422 with its name", async () => {
  const { post } = start();
  for (const [schema, table] of [["public", "constructor"], ["other", "notes"]]) {
    const [status, text] = await post({ schema, table, record });
    assert.equal(status, 422);
    assert.ok(text.startsWith(`No model has the table "${schema}.${table}"`), text);
  }
});

Deno.test("a byte-order mark, UTF-16 or another spelling of the zone changes nothing", async () => {
  const { post, heard } = start();
  const wide = () => Buffer.from(`\uFEFF${BODY}`, "utf16le");
  for (const body of [BODY, `\uFEFF${BODY}\r\n`, wide(), wide().swap16()]) await post(body);
  for (const time of ["06:07:08+0200", "04:07:08.000Z"]) {
    await post(BODY.replace("06:07:08+02:00", time));
  }
  assert.equal(heard[0].title, "é😀");
  assert.deepEqual(heard, Array(6).fill(heard[0]));
});

Deno.test("a body may have 8 MiB and 256 levels", async () => {
  const { post, heard } = start();
  const sized = (bytes) => BODY.replace("é😀", "[".repeat(bytes - BODY.length + 3));
  assert.equal((await post(sized(8 * 1024 * 1024)))[0], 200);
  assert.deepEqual(await post(sized(8 * 1024 * 1024 + 1)), [413, "The body is over 8388608 bytes"]);
  const nested = (depth) => BODY.replace("{}", "[".repeat(depth - 2) + "]".repeat(depth - 2));
  assert.equal((await post(nested(256)))[0], 200);
  for (const depth of [257, 1_000_000]) {
    const [status, text] = await post(nested(depth));
    assert.equal(status, 400);
    assert.match(text, /nested more than 256 deep/);
  }
  assert.equal(heard.length, 2);
});

Deno.test("no body makes it fail: each is heard once or refused", async () => {
  const { post, heard } = start();
  const junk = fc.oneof(
    fc.jsonValue({ maxDepth: 3, stringUnit: "binary" }),
    fc.constantFrom({ type: "Point" }, { type: "Point", coordinates: [], crs: null }, "\\", "1e5"),
    fc.constantFrom({ toString: 1, toJSON: 1 }, { rawJSON: "1" }, "9999999-12-31T23:59:59-99:99"),
  );
  const row = fc.dictionary(fc.constantFrom(...Object.keys(record), "__proto__"), junk, {
    maxKeys: 2,
  }).map((values) => ({ ...record, ...values }));
  const bodies = fc.oneof(
    fc.uint8Array(),
    fc.json(),
    fc.dictionary(fc.constantFrom("type", "schema", "table", "old_record"), junk, { maxKeys: 1 })
      .map((values) => ({ record, ...values })),
    fc.record({ type: fc.constant("UPDATE"), record: row, old_record: row }),
    fc.tuple(
      fc.nat(BODY.length),
      fc.nat(3),
      fc.string({ unit: fc.constantFrom(...'{}[]",:\\0e-.') }),
    )
      .map(([at, cut, text]) => BODY.slice(0, at) + text + BODY.slice(at + cut)),
  );
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(bodies, async (body) => {
      heard.length = 0;
      const [status, text] = await post(body);
      statuses.add(status);
      assert.equal(heard.length, status === 200 ? 1 : 0, text);
      assert.ok([200, 400, 422].includes(status), text);
    }),
    { seed: 6, numRuns: Number(Deno.env.get("RUNS") ?? 3000) },
  );
  assert.deepEqual([...statuses].sort(), [200, 400, 422]);
});
