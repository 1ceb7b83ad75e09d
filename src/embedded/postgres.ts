import { randomInt } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { copyBinaries } from "./binaries.ts";
import { type Cluster, createScratch, openCluster, remove } from "./cluster.ts";
import type { Watched } from "./watchdog.ts";

export interface EmbeddedOptions {
  /** Keeps the data, password and port here between runs. Without it, stopping removes the data. */
  directory?: string;
  /** By default the port of the last run if it is free, or else any free one. */
  port?: number;
  /** Server settings, as in postgresql.conf. */
  settings?: Record<string, string>;
}

export interface EmbeddedDatabase extends AsyncDisposable {
  /** Connects as the superuser to the database `postgres`, on 127.0.0.1. */
  readonly url: string;
  /** Stops and starts on the same port and data. A crash skips the checkpoint, forcing recovery. */
  restart(options?: { crash?: boolean }): Promise<void>;
  /** Ends every session and waits until the server has gone. May be called more than once. */
  stop(): Promise<void>;
  /** Leaves the server running until this process ends, with no pipe or child process held open. */
  detach(): Promise<void>;
}

class PortTaken extends Error {}

/** Starts a private Postgres, which lives until it is stopped or this process ends. */
export async function startPostgres(options: EmbeddedOptions = {}): Promise<EmbeddedDatabase> {
  const wanted = options.port;
  if (wanted !== undefined && !(Number.isInteger(wanted) && wanted > 0 && wanted < 65536)) {
    throw new RangeError(`The embedded Postgres needs a port from 1 to 65535, not ${wanted}`);
  }
  const scratch = createScratch();
  const directory = options.directory === undefined ? scratch : resolve(options.directory);
  let server: Watched | undefined;

  async function halt(signal: "SIGINT" | "SIGQUIT"): Promise<void> {
    server?.signal(signal);
    await server?.ended;
  }

  async function launch(cluster: Cluster, port: number): Promise<void> {
    const settings = {
      listen_addresses: "127.0.0.1",
      unix_socket_directories: "",
      ...options.settings,
      port,
    };
    server = cluster.run(Object.entries(settings).flatMap((pair) => ["-c", pair.join("=")]));
    while (server.running) {
      if (await isReady(cluster, server)) return;
      await sleep(10);
    }
    throw explain((await server.ended).log, directory, port);
  }

  async function shutDown(): Promise<void> {
    await halt("SIGINT");
    remove(scratch);
  }

  try {
    const cluster = await openCluster({ directory, scratch, bin: await copyBinaries(scratch) });
    let port = wanted ?? cluster.lastPort ?? randomPort();
    for (let attempt = 1;; attempt++) {
      try {
        await launch(cluster, port);
        break;
      } catch (error) {
        if (!(error instanceof PortTaken) || wanted !== undefined || attempt === 20) throw error;
        port = randomPort();
      }
    }
    cluster.rememberPort(port);

    // Restarts and the stop run one at a time, so that a stop never leaves a restarted server behind.
    let queue: Promise<unknown> = Promise.resolve();
    let stopped: Promise<void> | undefined;
    const stop = (): Promise<void> => stopped ??= queue.then(shutDown);
    return {
      url: `postgres://postgres:${cluster.password}@127.0.0.1:${port}/postgres`,
      async restart({ crash = false } = {}) {
        if (stopped) throw new Error("The embedded Postgres was stopped: start a new one instead");
        const restarted = queue
          .then(() => halt(crash ? "SIGQUIT" : "SIGINT"))
          .then(() => launch(cluster, port));
        queue = restarted.catch(() => {});
        await restarted;
      },
      stop,
      detach: () => server!.detach(),
      [Symbol.asyncDispose]: stop,
    };
  } catch (error) {
    await shutDown();
    if (!(error instanceof Error && "code" in error)) throw error;
    throw new Error(
      `The embedded Postgres cannot use ${directory} (${error.message}): ` +
        "choose a folder that this user owns",
      { cause: error },
    );
  }
}

/** Stays below the ports of outgoing connections, one of which could take ours during a restart. */
function randomPort(): number {
  return randomInt(15_000, 32_000);
}

/** Reads the status as pg_ctl does; the log would depend on the caller's settings. */
async function isReady(cluster: Cluster, server: Watched): Promise<boolean> {
  const text = await readFile(join(cluster.data, "postmaster.pid"), "utf8").catch(() => "");
  const lines = text.split("\n");
  return Number(lines[0]) === server.pid && lines[7]?.trim() === "ready";
}

function explain(log: string, directory: string, port: number): Error {
  if (/lock file "postmaster.pid" (already exists|is empty)/.test(log)) {
    return new Error(
      `Another Postgres is using ${directory}: stop it first, or choose another directory`,
    );
  }
  if (/could not bind .* already in use/.test(log)) {
    return new PortTaken(
      `Port ${port} is taken, so the embedded Postgres cannot start: free it, or choose another`,
    );
  }
  return new Error(`The embedded Postgres did not start. Its log ends:\n${log}`);
}
