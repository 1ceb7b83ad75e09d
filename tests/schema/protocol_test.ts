import assert from "node:assert/strict";
import { startStack } from "../support/stack.ts";

/** The SQL functions that a released runtime calls by name. None may change or go. */
const RELEASED = [
  // Its hooks, its routes and its check of the database call these.
  "endpoint() rowhook.settings",
  "models(boolean) record",
  "oldest_runtime() integer",
  "publish(text,text,double precision,text[],text[]) void",
  "quiet(regclass[]) void",
  "receive(text,text[],text,text,text,text[],text,text) record",
  "unquiet() void",
  "version() integer",
  "writer(regclass) record",
  // Its steps call these, since schema version 12.
  "add_shares(text,regclass,text,regclass,text,text,anyarray,anyarray,numeric[],integer[],text[]) void",
  "cascades(regclass,text,text) boolean",
  "check_move(text,boolean) boolean",
  "is_doomed(regclass,tid,oid) boolean",
  "may_move(text,regclass) boolean",
  "next_number(regclass,text,jsonb,text,text,integer,bigint) text",
  "unique_slug(regclass,text,jsonb,text,boolean,text,integer,text[],text,text[]) text",
  // And these, since schema version 13.
  "add_to_totals(jsonb[],jsonb[]) void",
  "delete_children(jsonb,tid,oid) void",
  "follow_parents(jsonb,text,jsonb[]) void",
  "parent_link(regclass,text[],regclass,text[],text[]) jsonb",
  "total(jsonb,regclass,text,regclass,text,text) jsonb",
  "usual(text,text) text",
];

Deno.test("the functions that released runtimes call keep their names and signatures", async () => {
  await using t = await startStack("", []);
  const present = await t.column(`select concat(oid::regprocedure, ' ', prorettype::regtype)
    from pg_proc where pronamespace = 'rowhook'::regnamespace`);
  assert.deepEqual(RELEASED.filter((it) => !present.includes(`rowhook.${it}`)), []);
});
