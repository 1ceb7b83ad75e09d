import assert from "node:assert/strict";
import { event, model } from "rowhook";
import { checkRights } from "../../src/cli/doctor/database.ts";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";

const start = () =>
  startStack(NOTES, {
    models: [model(notes).on("created", () => {})],
    events: [event("Told").on(() => {})],
  });
const DANGEROUS = [
  "select rowhook.quiet()",
  "select rowhook.unquiet()",
  "select rowhook.emit('Told')",
  "select rowhook.publish('Told', 'null', 0)",
  "select rowhook.enqueue('notes', '[]', '{}', row(1), row(1), row(1))",
];

// What pg_restore --no-acl leaves: every object has the rights that Postgres gives a new one.
const LOSE_RIGHTS = `
  update pg_proc set proacl = null where pronamespace::regnamespace::text ~ '^rowhook';
  update pg_namespace set nspacl = null where nspname ~ '^rowhook'`;

Deno.test("after a restore without privileges nothing opens up, and install puts the rights back", async () => {
  await using s = await start();
  const { sql } = await s.role("grant insert on notes to %");
  const denied = async (message) => {
    for (const statement of DANGEROUS) {
      const error = await failure(sql.unsafe(statement));
      assert.match(`${error.code} ${error.message}`, message, statement);
    }
  };
  for (
    const mend of [
      s.install,
      async () => s.sql.unsafe((await checkRights(s.sql))[0].remedy.split("or: ")[1]),
    ]
  ) {
    await s.sql.unsafe(LOSE_RIGHTS);
    assert.equal((await failure(sql`select rowhook.set_context('{}')`)).code, "42501");
    await s.sql`grant usage on schema rowhook to public`;
    await denied(/^42501 .*rights on schema rowhook are lost/);
    await s.sql`select rowhook.quiet()`;
    await s.sql`revoke usage on schema rowhook from public`;

    await mend();
    await sql.unsafe("select rowhook.set_context('{}'); insert into notes default values");
    await denied(/^42501 permission denied for function/);
    assert.deepEqual((await checkRights(s.sql)).map(({ status }) => status), ["ok"]);
  }
  await s.sql.unsafe(LOSE_RIGHTS);
  assert.deepEqual(await s.install(), [{ name: "rights", state: "altered" }]);
});

Deno.test("install leaves what was allowed on purpose, and a definer may lend its right", async () => {
  await using s = await start();
  const { sql } = await s.role();
  await s.sql.unsafe(`select rowhook.allow('public', 'emit');
    create function lend() returns void language sql security definer as 'select rowhook.quiet()'`);
  assert.deepEqual(await s.install(), []);
  await sql`select rowhook.emit('Told'), lend()`;
});

Deno.test("doctor's remedy for a stray grant is SQL that takes it back", async () => {
  await using s = await start();
  await s.role(
    "grant select on rowhook.settings, rowhook.changes to %; grant usage on schema rowhook_triggers to %",
  );
  const [{ remedy }] = await checkRights(s.sql);
  await s.sql.unsafe(remedy.split("run: ")[1]);
  assert.deepEqual((await checkRights(s.sql)).map(({ status }) => status), ["ok"]);
});
