import assert from "node:assert/strict";
import * as fc from "fast-check";
import { dollarQuote, inline } from "../../src/values/quote.ts";
import { formatRecord, parseRecord } from "../../src/values/text.ts";
import { createDatabase } from "../support/database.ts";

const nasty = fc.array(fc.constantFrom(..."'\"\\$1\n,()e é", "--", "/*", "*/", "$a$", "$a"), {
  maxLength: 10,
})
  .map((parts) => parts.join(""));

Deno.test("a parameter is a value where Postgres sees one, and nothing elsewhere", async () => {
  await using database = await createDatabase();
  const query =
    `select $1::text as "$1", '$1''' as b, E'\\'$1' as c, $a$ $1 '$a$ as d, $$'$$ as e$1, -- $1 '
    /* $1 /* ' */ $1 */ $2::text as f, row($1::text, $2::text)::text as g`;
  await fc.assert(
    fc.property(nasty, fc.option(nasty), async (first, second) => {
      const [inlined] = await database.sql.unsafe(inline(query, [first, second]));
      assert.deepEqual(inlined, (await database.sql.unsafe(query, [first, second]))[0]);
      assert.deepEqual(parseRecord(inlined.g), [first, second]);
      assert.deepEqual(parseRecord(formatRecord([first, second])), [first, second]);
      assert.equal(
        (await database.sql.unsafe(`select ${dollarQuote(first, "a")} as x`))[0].x,
        first,
      );
    }),
    { seed: 1, numRuns: 300 },
  );
});
