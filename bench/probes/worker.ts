// Delivers as a worker, as one that takes batches or as one /drain on Supabase, and prints what that took.
import process from "node:process";
import { bigint, integer, pgTable, text, timestamp } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { parseSecrets, sign } from "../../src/call/signature.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { Worker } from "../../src/outbox/worker.ts";

let heard = 0;
const items = pgTable("items", {
  id: bigint({ mode: "number" }).primaryKey(),
  title: text(),
  status: text(),
  n: integer(),
  at: timestamp({ withTimezone: true }),
});
const Item = model(items);
if (Deno.args[0] === "batches") {
  Item.on("created", { batch: 100 }, async ({ batch }) => {
    await new Promise((resolve) => setTimeout(resolve, 20));
    for (const { row } of batch) if (row.title.length > 0) heard++;
  });
} else Item.on("created", ({ row }) => row.id && heard++);
const hooks = defineHooks({ models: [Item] });

if (Deno.args[0] === "edge") {
  const background = [];
  globalThis.EdgeRuntime = { waitUntil: (work) => background.push(work) };
  const timestamp = `${Math.floor(Date.now() / 1000)}`;
  const signature = sign(
    parseSecrets(process.env.ROWHOOK_SECRET)[0],
    `drain_1.${timestamp}.`,
    "{}",
  );
  const headers = {
    "webhook-id": "drain_1",
    "webhook-timestamp": timestamp,
    "webhook-signature": signature,
  };
  await hooks.fetch(new Request("http://localhost/drain", { method: "POST", headers, body: "{}" }));
  await Promise.all(background);
} else {
  await new Worker(hooks[RUNTIME], { url: process.env.DATABASE_URL }).drain();
}
const { userCPUTime, systemCPUTime } = process.resourceUsage();
// Not maxRSS, which a process inherits from its parent.
const status = await Deno.readTextFile("/proc/self/status").catch(() => "");
const peak = /VmHWM:\s*(\d+)/.exec(status)?.[1] * 1024 || process.memoryUsage().rss;
console.log(
  JSON.stringify({
    heard,
    megabytes: peak / 1e6,
    cpu: (userCPUTime + systemCPUTime) / 1000,
  }),
);
