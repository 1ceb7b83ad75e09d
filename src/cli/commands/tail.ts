import process from "node:process";
import type { Command } from "commander";
import { Feed, isFailure, repeat } from "../../inspect/feed.ts";
import { clock } from "../../inspect/format.ts";
import { LOOK_MS, type Sighting } from "../../inspect/broadcast.ts";
import type { Sql } from "../../postgres/client.ts";
import { interrupted, withInstalled } from "../environment.ts";
import { requireListener } from "../listeners.ts";
import { complain, output, paint, sightingLine } from "../output.ts";

interface TailFlags {
  listener?: string;
  failures?: boolean;
}

export function addTail(program: Command): void {
  program.command("tail")
    .description("show hooks and deliveries as they happen, until Ctrl-C")
    .option("--listener <name>", "only this listener's deliveries")
    .option("--failures", "only what fails")
    .action((flags: TailFlags) => withInstalled((sql) => tail(sql, flags)));
}

async function tail(sql: Sql, flags: TailFlags): Promise<void> {
  if (flags.listener !== undefined) await requireListener(sql, flags.listener);
  // Unlike console.log, the stream tells when its reader has gone, as `head` does.
  const unread = new Promise((resolve) => process.stdout.on("error", resolve));
  const stopped = interrupted();
  const feed = new Feed(sql, (sighting) => {
    if (!isWanted(sighting, flags)) return;
    const line = `${paint("dim", clock(sighting.at))} ${sightingLine(sighting)}`;
    process.stdout.write(`${output.json ? JSON.stringify(sighting) : line}\n`);
  });
  await feed.listen();
  await feed.poll();

  const started = performance.now();
  let relayed: boolean | undefined;
  using _polling = repeat(
    async () => {
      await feed.poll();
      const early = !feed.relayed && performance.now() - started < LOOK_MS * 1.5;
      if (early || relayed === feed.relayed) return;
      relayed = feed.relayed;
      const seen = relayed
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

function isWanted(sighting: Sighting, { listener, failures }: TailFlags): boolean {
  if (sighting.type === "omitted") return !failures || sighting.failures > 0;
  if (failures && !isFailure(sighting)) return false;
  return listener === undefined || sighting.type === "delivery" && sighting.listener === listener;
}
