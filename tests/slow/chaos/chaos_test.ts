import assert from "node:assert/strict";
import { chaos } from "./chaos.ts";
import { compare, compareCalls, compareShipments } from "./check.ts";

Deno.test("a short run under every kind of fault loses, repeats and reorders nothing", async () => {
  const result = await chaos({ seed: 7, changes: 2000, faults: 5 });
  assert.ok(result.passed, JSON.stringify(result));
  assert.equal(Object.keys(result.faults).length, 5);
  assert.ok(result.sharedCommits > 0);
});

Deno.test("without faults, each shipment from a limited stock happens exactly once", async () => {
  const result = await chaos({ seed: 3, changes: 5000, faults: 0 });
  assert.ok(result.passed && result.shipped > 0, JSON.stringify(result));
});

Deno.test("the checker counts each kind of violation", () => {
  const ledger = ["1 1 5", "1 2 6", "2 1 7", "3 1 8"];
  const found = compare(ledger, ["1 2 6", "1 1 5", "2 1 7", "2 1 7", "3 1 9"]);
  assert.deepEqual(found, { lost: 1, rolledBack: 1, outOfOrder: 2, repeated: 1 });
  assert.deepEqual(
    compareShipments([1, 2, 3], 1, ["1 1 1", "1 2 1", "2 1 1", "2 1 0"]),
    { lost: 1, takenBack: 1, oversold: 1, repeated: 2 },
  );
  const stale = (...lines) => compareCalls(ledger, lines).stale;
  assert.equal(stale("7,1 1 5,1 2 6", "8,1 1 5", "8,1 2 6", "8,1 2 6"), 0);
  assert.equal(stale("7,1 1 5", "7,1 2 6", "8,1 1 5"), 1);
  assert.equal(stale("7,1 1 5", "7,1 2 6", "8,wakes", "8,1 1 5", "8,1 1 5"), 1);
});
