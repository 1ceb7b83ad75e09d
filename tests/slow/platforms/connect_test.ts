// What `connect` and `doctor` prove of delivery, and the function's region.
import assert from "node:assert/strict";
import { defineHooks, model } from "rowhook";
import { RUNTIME } from "../../../src/edge/hooks.ts";
import { install } from "../../../src/schema/install.ts";
import { createDatabase } from "../../support/database.ts";
import { serveFunction } from "../../support/edge.ts";
import { runCli } from "../../support/process.ts";
import { NOTES, notes } from "../../support/stack.ts";
import { startSupabase } from "../../support/supabase.ts";

Deno.test("connect and doctor fail while the function cannot deliver", async (t) => {
  await using supabase = await startSupabase();
  await using other = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  const hooks = defineHooks({ models: [model(notes).on("created", () => {})] });
  await using edge = serveFunction(hooks, supabase.url);
  await supabase.sql.unsafe(NOTES);
  await install(supabase.sql, hooks[RUNTIME].registry);
  const env = { DATABASE_URL: supabase.url, ROWHOOK_SECRET: edge.settings.ROWHOOK_SECRET };
  const connect = (...flags) =>
    runCli(["connect", "--url", edge.url, "--timeout=60000", ...flags], { env });
  const delivery = async () =>
    JSON.parse((await runCli(["doctor", "--json"], { env })).stdout).findings
      .find(({ check }) => check === "delivery");
  const address = async () => (await supabase.column("select address from rowhook.endpoint()"))[0];

  await t.step("each cause is named", async () => {
    const cases = {
      "": /it has no DATABASE_URL/,
      [supabase.url.replace(/\/\/\w+/, "//nobody")]: /cannot use the database: .*"nobody"/,
      [other.url]: /delivers from another database/,
    };
    for (const [url, reason] of Object.entries(cases)) {
      edge.settings.SUPABASE_DB_URL = url;
      const { code, stderr } = await connect();
      assert.match(stderr, reason);
      assert.equal(code, 1);
    }
    assert.equal((await delivery()).status, "failure");
  });

  await t.step("a wake-up proves it, in the region that was pinned", async () => {
    edge.settings.SUPABASE_DB_URL = supabase.url;
    const wakeUps = edge.count("drain?forceFunctionRegion=eu-west-1");
    assert.match((await connect("--region", "eu-west-1")).stdout, /a wake-up started a drain/);
    assert.ok(edge.count("drain?forceFunctionRegion=eu-west-1") > wakeUps);
    assert.equal((await delivery()).status, "ok");
    await connect("--no-test");
    assert.equal(await address(), `${edge.url}?forceFunctionRegion=eu-west-1`);
    await connect("--no-test", "--region", "any");
    assert.equal(await address(), edge.url);
    assert.equal((await connect("--region", "eu&a=b")).code, 2);
  });
});
