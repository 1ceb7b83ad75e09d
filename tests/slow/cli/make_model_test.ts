import assert from "node:assert/strict";
import { createDatabase } from "../../support/database.ts";
import { folderWith, ROOT, runCli, startCli } from "../../support/process.ts";
import { run } from "../../support/tools.ts";

const SCHEMA = String.raw`
  create schema "Odd schema";
  create type "Odd schema".mood as enum ('so "so"', 'fine');
  create type pair as (a int, b text);
  create domain year as int check (value > 1900);
  create domain "bıgınt" as bigint;
  create domain years as year[];
  create table "Odd schema"."text" (
    id bigint generated always as identity primary key, "2nd" numeric(8, 2) default 1.5,
    "first name" varchar(19) not null default E'a\\b ${"`${x}`"}', first_name char(2), "__proto__" uuid,
    "getSQL" bool, "名前" text, mood "Odd schema".mood, moods "Odd schema".mood[], born year,
    big "bıgınt", list years, lists years[], grid int[][], bytes bytea, words tsvector, pair pair,
    span tstzrange, at timestamptz(3), ats timestamp[], day date, clock timetz, gap interval day,
    doc jsonb, docs json[], cash money, spot point, flags bit(3), net inet, object oid, ratio real,
    twice int generated always as (born * 2) stored
  );
  create table payments (id serial, day date, primary key (day, id)) partition by range (day);
  create table payments_all partition of payments default;
  create table "case" (note text);
  do $$ begin
    execute 'alter table "case" add size int generated always as (length(note)) virtual';
  exception when syntax_error then null; end $$;
  create view shown as select 1`;

const ROW = String
  .raw`insert into "Odd schema"."text" (first_name, "名前", mood, moods, born, big, list,
    lists, grid, bytes, words, pair, at, ats, day, doc, docs, spot, object)
  values ('ab', '花', 'fine', '{fine}', 2000, 9007199254740993, '{1999}', '{"{1999}"}', '{{1},{2}}', '\x01', 'a b',
    '(1,x)', '2031-01-02 03:04Z', '{2031-01-02}', '2031-01-02', '{"a":1}', '{"[1]"}', '(1,2)', 7)`;

const PROOF = `
  import assert from "node:assert/strict";
  import { defineHooks } from "rowhook";
  import { Case } from "./models/case.ts";
  import { OddSchemaText, textTable } from "./models/odd_schema_text.ts";
  import { Payment } from "./models/payment.ts";

  // Typed as the row, so that the values prove the types.
  const expected: Partial<typeof textTable.$inferSelect> = {
    id: 1n, column2nd: "1.50", firstNameColumn: "ab", 名前: "花", mood: "fine", moods: ["fine"],
    born: 2000, big: 9007199254740993n, list: [1999], grid: [[1], [2]], words: "'a' 'b'",
    pair: "(1,x)", at: new Date("2031-01-02T03:04Z"), ats: [new Date("2031-01-02T00:00Z")],
    day: "2031-01-02", doc: { a: 1 }, docs: [[1]], spot: "(1,2)", object: 7, twice: 4000,
  };
  export const empty: typeof textTable.$inferInsert = {};
  OddSchemaText.on("created", { inTransaction: true }, ({ row }) => {
    assert.deepEqual({ ...row, ...expected }, { ...row });
    assert.deepEqual([...row.bytes!], [1]);
  });
  Payment.on("created", ({ model }) => console.log("key", model.key.toSorted().join()));
  export default defineHooks({ models: [OddSchemaText, Payment, Case] });`;

Deno.test("make model writes what loads, type-checks and reads, for any column", async () => {
  await using database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  await database.sql.unsafe(SCHEMA);
  await using project = await folderWith({});
  const options = { cwd: project.path, env: { DATABASE_URL: database.url } };
  const make = (table) => runCli(["make", "model", table], options);

  const first = await make("payments");
  assert.match(first.stdout, /created functions\/rowhook\/hooks.ts/, first.stderr);
  assert.match((await make("text")).stdout, /import \{ OddSchemaText \} from ".\/models\/odd_/);
  assert.equal((await make(`public."case"`)).code, 0);
  assert.match((await make("payments")).stderr, /has a model of payments already/);
  assert.match((await make("case")).stderr, /There is .*case.ts already/);
  assert.match((await make("shown")).stderr, /shown is a view/);
  assert.match((await make("paymnts")).stderr, /no table "paymnts": use case, payments,/);

  const module = "functions/rowhook/hooks.ts";
  await project.write(module, PROOF);
  await run(Deno.execPath(), ["check", "--config", `${ROOT}deno.json`, module], options);
  await using dev = startCli(["dev", module, "--timeout=60000", "--no-console"], options);
  await dev.printed(/^ready/m);
  await database.sql.unsafe(ROW).catch((error) => assert.fail(`${error}\n${dev.stdout}`));
  await database.sql`insert into payments (day) values (now())`;
  await dev.printed(/key day,id/);
  await dev.printed(/A row of Odd schema.text was created/);
});
