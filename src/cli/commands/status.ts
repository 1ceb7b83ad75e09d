import type { Command } from "commander";
import { counted, duration, number, shorten } from "../../inspect/format.ts";
import { TONES } from "../../inspect/summary.ts";
import {
  backlogOf,
  discardParked,
  listenerStatus,
  listRetrying,
  liveWorkers,
  pause,
  resume,
  retryNow,
} from "../../outbox/admin.ts";
import type { Sql } from "../../postgres/client.ts";
import { withInstalled } from "../environment.ts";
import { requireListener } from "../listeners.ts";
import { columns, complain, heading, paint, plain, print } from "../output.ts";

export function addStatus(program: Command): void {
  program.command("status")
    .description("show each listener's backlog, lag and dead letters")
    .action(() => withInstalled(status));
}

export function addPause(program: Command): void {
  program.command("pause")
    .description("keep a listener's changes waiting, without holding up the others")
    .argument("<listener>", "its name, as status shows it")
    .option("--force", "accept a name that no runtime has yet")
    .action((listener: string, { force }: { force?: boolean }) =>
      withInstalled(async (sql) => {
        const found = await requireListener(sql, listener).catch((error) => {
          if (!force) throw error;
        });
        const changed = found?.state !== "paused";
        await pause(sql, listener);
        const text = changed ? `paused ${listener}` : `${listener} was paused already`;
        print({ listener, paused: true, changed }, text);
      })
    );

  program.command("resume")
    .description("deliver a paused listener's changes again")
    .argument("<listener>", "its name, as status shows it")
    .action((listener: string) =>
      withInstalled(async (sql) => {
        const changed = (await requireListener(sql, listener))?.state === "paused";
        await resume(sql, listener);
        const text = changed ? `resumed ${listener}` : `${listener} was not paused`;
        print({ listener, paused: false, changed }, text);
      })
    );

  program.command("retry")
    .description("make the retries that wait for their time due at once")
    .argument("[listener]", "only this one's, by its name as status shows it")
    .action((listener?: string) => withInstalled((sql) => retry(sql, listener)));

  program.command("parked")
    .description("deal with changes that wait for a listener that is paused or gone")
    .command("discard")
    .description("delete them for good")
    .argument("<listener>", "its name, as status shows it")
    .action((listener: string) => withInstalled((sql) => discard(sql, listener)));
}

async function status(sql: Sql): Promise<void> {
  const [listeners, workers] = [await listenerStatus(sql), await liveWorkers(sql)];
  const rows = listeners.map((it) => [
    plain(it.listener),
    paint(TONES[it.state], it.state),
    ...[it.pending, it.running, it.retrying].map(number),
    it.dead ? paint("bad", number(it.dead)) : "0",
    duration(it.lagSeconds),
  ]);
  const names = heading("LISTENER", "STATE", "PENDING", "RUNNING", "RETRYING", "DEAD", "LAG");
  const errors = new Map<string, string>();
  for (const { listener } of listeners.filter(({ retrying }) => retrying > 0)) {
    const [next] = await listRetrying(sql, { listener, limit: 1 });
    if (next) errors.set(listener, next.error.split("\n")[0]);
  }
  print(
    { workers, listeners: listeners.map((it) => ({ ...it, error: errors.get(it.listener) })) },
    ...rows.length ? columns([names, ...rows], [2, 3, 4, 5, 6]) : ["Nothing is waiting"],
    ...[...errors].map(([listener, error]) =>
      `${plain(listener)} is retrying: ${paint("bad", plain(shorten(error, 200)))}`
    ),
    paint("dim", `${counted(workers, "worker")} running`),
  );
}

async function retry(sql: Sql, listener?: string): Promise<void> {
  if (listener !== undefined) await requireListener(sql, listener);
  const retried = await retryNow(sql, listener);
  const text = retried ? `retrying ${counted(retried, "change")} now` : "no retry was waiting";
  print({ listener: listener ?? null, retried }, text);
  for (const it of await listenerStatus(sql)) {
    const name = it.listener;
    if (it.state !== "paused" || backlogOf(it) === 0 || name !== (listener ?? name)) continue;
    complain("warning", `${name} is paused, so its changes wait for "rowhook resume ${name}"`);
  }
}

async function discard(sql: Sql, listener: string): Promise<void> {
  await requireListener(sql, listener);
  const discarded = await discardParked(sql, listener);
  const after = (await listenerStatus(sql)).find((it) => it.listener === listener);
  if (after && backlogOf(after) > 0) {
    throw new Error(
      `Discarded ${counted(discarded, "change")} of ${listener} and left ${backlogOf(after)}, ` +
        `which a worker holds or which are new: try again`,
    );
  }
  print({ listener, discarded }, `discarded ${counted(discarded, "change")} of ${listener}`);
}
