// Where `rowhook.traceparent()` finds a write's trace, and what it ignores.
import assert from "node:assert/strict";
import postgres from "postgres";
import { createDatabase } from "../support/database.ts";

const traceparent = (digit) => `00-${digit.repeat(32)}-${digit.repeat(16)}-01`;
const [A, B, C, D] = [..."abcd"].map(traceparent);
const json = (value) => JSON.stringify({ traceparent: value });

Deno.test("a write's traceparent", async (t) => {
  await using database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  await using stack = new AsyncDisposableStack();
  const sql = stack.adopt(postgres(database.url, { max: 1 }), (it) => it.end());
  const found = (settings, before = "", after = "") =>
    sql.begin(async (tx) => {
      for (const [name, value] of Object.entries(settings)) {
        await tx`select set_config(${name}, ${value}, true)`;
      }
      return (await tx.unsafe(`${before} select rowhook.traceparent() as it ${after}`))[0].it;
    });

  await t.step(
    "comes from Rowhook, the context, the headers or a comment, in that order",
    async () => {
      const settings = {
        "rowhook.traceparent": A,
        "rowhook.context": json(B),
        "request.headers": json(C),
      };
      const results = [];
      for (const name of [...Object.keys(settings), "none"]) {
        results.push(await found(settings, "", `/*traceparent='${D}'*/`));
        settings[name] &&= json("malformed");
      }
      assert.deepEqual(results, [A, B, C, D]);
      assert.equal(await found({}), null);
    },
  );

  await t.step("is ignored when it is malformed", async () => {
    for (
      const value of [
        A.toUpperCase(),
        `ff${A.slice(2)}`,
        `${A}-more`,
        `${A}0`,
        `${A}\n`,
        A.slice(0, -1),
        `00-${"0".repeat(32)}-${"a".repeat(16)}-01`,
        `00-${"a".repeat(32)}-${"0".repeat(16)}-01`,
        `00-${"a".repeat(31)}-${"a".repeat(17)}-01`,
        A.replace("a", "é"),
        "",
        "\0",
        null,
        7,
        [A],
      ]
    ) assert.equal(await found({ "rowhook.context": json(value) }), null, String(value));
    for (
      const text of [
        json(A).slice(0, -1),
        `["traceparent"]`,
        `{"nested":${json(A)}}`,
        `{"traceparent":${"[".repeat(200_000)}`,
        `{"traceparent":"\\ud800"}`,
      ]
    ) assert.equal(await found({ "request.headers": text }), null, text.slice(0, 80));
  });

  await t.step("may be of a later version", async () => {
    assert.equal(await found({ "request.headers": json(`01${A.slice(2)}-more`) }), A);
  });

  await t.step("is read from a comment at either end, and not from a string", async () => {
    const comment = `/*route='%2F*',traceparent='${A}',tracestate='x'*/`;
    assert.equal(await found({}, comment), A);
    assert.equal(await found({}, "", `/* traceparent='${A}' */;`), A);
    assert.equal(await found({}, comment, comment), A);
    assert.equal(await found({}, comment, comment.replace(A, B)), null);
    assert.equal(await found({}, "", `, '${comment.replaceAll("'", "''")}'`), null);
    assert.equal(
      await found({}, "", `,traceparent='${A}' from (select '') t (traceparent)`),
      null,
    );
  });

  await t.step("follows the context within a statement, and ends with its statement", async () => {
    await sql.begin(async (tx) => {
      const rows = await tx.unsafe(`
        select rowhook.set_context(context), rowhook.traceparent() as it
        from unnest(array['${json(A)}', '${
        json(B)
      }', '{}']::jsonb[]) as context /*traceparent='${C}'*/`);
      assert.deepEqual(rows.map(({ it }) => it), [A, B, C]);
      assert.equal((await tx`select rowhook.traceparent() as it`)[0].it, null);
    });
  });

  await t.step("is looked for once in a statement of many rows", async () => {
    await sql.begin(async (tx) => {
      await tx`set local track_functions = 'pl'`;
      await tx`select rowhook.traceparent() from generate_series(1, 100)`;
      const [{ calls }] = await tx`select calls::int from pg_stat_xact_user_functions
        where funcname = 'traceparent_in_comment'`;
      assert.equal(calls, 1);
    });
  });
});
