import assert from "node:assert/strict";
import { BurstPrinter } from "../../src/cli/dev/burst_printer.ts";
import { output } from "../../src/cli/output.ts";

Deno.test("in a burst, one hook's failures do not hide why another failed", () => {
  // This keeps the lines out of the test's own output.
  output.json = true;
  const printer = new BurstPrinter();
  const shown = [];
  const add = (label) => printer.add(label, () => (shown.push(label), label), true);
  for (let n = 0; n < 100; n++) add("guard: veto");
  for (let n = 0; n < 100; n++) add("crm: dead");
  printer.flush();
  assert.deepEqual(shown.slice(15), ["crm: dead", "crm: dead", "crm: dead"]);
});
