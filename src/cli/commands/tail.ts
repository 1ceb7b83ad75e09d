import process from "node:process";
import type { Command } from "commander";
import { Feed, repeat } from "../../inspect/feed.ts";
import { clock } from "../../inspect/format.ts";
import { WATCHER_POLL_MS } from "../../inspect/broadcast.ts";
import { type ActivityFilter, matchesFilter } from "../../inspect/entry.ts";
import type { Sql } from "../../postgres/client.ts";
import { interrupted, withInstalled } from "../environment.ts";
import { requireListener } from "../listeners.ts";
import { activityLine, complain, output, paint } from "../output.ts";

export function addTail(program: Command): void {
  program.command("tail")
    .description("show hooks and deliveries as they happen, until Ctrl-C")
    .option("--model <name>", "only this model or named event")
    .option("--hook <name>", "only this hook or listener")
    .option("--listener <name>", "only this listener's deliveries")
    .option("--failures", "only what fails")
    .action((flags: ActivityFilter) => withInstalled((sql) => tail(sql, flags)));
}

async function tail(sql: Sql, flags: ActivityFilter): Promise<void> {
  if (flags.listener !== undefined) await requireListener(sql, flags.listener);
  // Unlike console.log, the stream tells when its reader has gone, as `head` does.
  const unread = new Promise((resolve) => process.stdout.on("error", resolve));
  const stopped = interrupted();
  const feed = new Feed(sql, (entry) => {
    if (!matchesFilter(entry, flags)) return;
    const line = `${paint("dim", clock(entry.at))} ${activityLine(entry)}`;
    process.stdout.write(`${output.json ? JSON.stringify(entry) : line}\n`);
  });
  await feed.listen();
  await feed.poll();

  const started = performance.now();
  let hasBroadcast: boolean | undefined;
  using _polling = repeat(
    async () => {
      await feed.poll();
      const early = !feed.hasBroadcast && performance.now() - started < WATCHER_POLL_MS * 1.5;
      if (early || hasBroadcast === feed.hasBroadcast) return;
      hasBroadcast = feed.hasBroadcast;
      const seen = hasBroadcast
        ? "hooks and deliveries, from a running dev or serve"
        : "the outbox alone, as no dev or serve is sending: captured changes and deliveries";
      console.error(paint("dim", `watching ${seen}`, 2));
    },
    1000,
    (error) =>
      error && complain("warning", `cannot read the outbox, and will keep trying: ${error}`),
  );
  await Promise.race([stopped, unread]);
}
