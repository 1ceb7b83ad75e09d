/** The thread that runs the user's module under `dev`. Only a new thread loads edited files anew. */

import { splitSecrets } from "../../call/signature.ts";
import { type ActivityFilter, entryOf, isNamed, matchesFilter } from "../../inspect/entry.ts";
import { hookNames, type Pipeline, pipelinesOf } from "../../inspect/pipeline.ts";
import { summarize } from "../../inspect/summary.ts";
import { type Hooks, RUNTIME } from "../../edge/hooks.ts";
import type { Activity } from "../../engine/runtime.ts";
import { applyFolder } from "../../migrations/apply.ts";
import { openFolder } from "../../migrations/folder.ts";
import type { Registry } from "../../model/registry.ts";
import { describeError, reach, type Sql } from "../../postgres/client.ts";
import { storeEndpoint } from "../../postgres/endpoint.ts";
import { install } from "../../schema/install.ts";
import { type Listening, type ServerOptions, startServer } from "../../server/server.ts";
import { forAnyServer, SEARCH_PATH, supabaseSql } from "../../embedded/supabase.ts";
import { loadHooks } from "../environment.ts";
import { activityLine, complain, output, paint, print } from "../output.ts";
import { observer } from "../project/resolve.ts";
import { surviveUncaught } from "../uncaught.ts";
import { BurstPrinter } from "./burst_printer.ts";
import { watchResults } from "./hints.ts";
import { dependentTables } from "./own_database.ts";

export interface ThreadOptions extends ServerOptions {
  readonly module: string;
  readonly migrations?: string;
  readonly timeout?: number;
  /** Whether the migrations expect Supabase, and the database is the embedded one. */
  readonly standIns: boolean;
  readonly json: boolean;
  /** Which activity to print. */
  readonly filter: ActivityFilter;
}

/** They come in this order. `prepare` needs no port, so the previous thread serves until it has succeeded. */
export type ThreadRequest = { do: "prepare"; options: ThreadOptions } | {
  do: "start";
  consoleOrigin?: string;
} | { do: "stop" };

export interface ThreadResponse {
  readonly url?: string;
  readonly pipelines?: Pipeline[];
  /** The tables whose writes depend on this thread. */
  readonly tables?: string[];
  readonly error?: string;
  /** A file to watch. This comes unasked, and alone. */
  readonly file?: string;
}

let options: ThreadOptions;
let hooks: Hooks;
let consoleOrigin: string | undefined;
let server: Listening | undefined;
const printer = new BurstPrinter();

async function handle(request: ThreadRequest): Promise<void> {
  if (request.do === "stop") return await server?.stop().finally(() => printer.flush());
  if (request.do === "prepare") {
    ({ options } = request);
    output.json = options.json;
    observer.onFile = (file) => port.postMessage({ file } satisfies ThreadResponse);
    hooks = await loadHooks(options.module);
    surviveUncaught(hooks[RUNTIME]);
    hooks[RUNTIME].log = log;
    hooks[RUNTIME].watched = true;
    checkFilter(hooks[RUNTIME].registry);
    watchResults(hooks[RUNTIME].registry, (text) => complain("warning", text));
    const { migrations, standIns } = options;
    if (standIns) await connected(standInForSupabase);
    return await connected(async (sql) => {
      const adapt = standIns ? forAnyServer : undefined;
      for (const name of migrations ? await applyFolder(sql, migrations, adapt) : []) {
        complain("warning", `${name} was edited after it ran; put the change in a new migration`);
      }
      for (const { name, state } of await install(sql, hooks[RUNTIME].registry)) {
        if (state !== "orphaned") continue;
        complain("warning", `removed the triggers of ${name}, which the module does not define`);
      }
    });
  }
  ({ consoleOrigin } = request);
  server = await startServer(hooks, options);
  const endpoint = { ...options, address: server.address, secrets: splitSecrets(options.secret) };
  await connected(async (sql) => {
    await storeEndpoint(sql, endpoint);
    await sql`select rowhook.set_wake('notify') from rowhook.settings where wake = 'http'`;
    await sql`select rowhook.ping()`.catch((cause) => {
      const remedy = "if it runs in a container or elsewhere, pass --host and --advertise";
      throw new Error(`The database cannot call ${endpoint.address}; ${remedy}`, { cause });
    });
  });
  server.deliver();
}

/** A misspelled name would look like a model or a hook that never runs. */
function checkFilter(registry: Registry): void {
  const { model, hook } = options.filter;
  const pipelines = pipelinesOf(registry).filter(({ name }) => name === (model ?? name));
  if (model !== undefined && pipelines.length === 0) {
    complain("warning", `--model hides all activity, since there is no model "${model}"`);
  } else if (hook !== undefined && !hookNames(pipelines).some((name) => isNamed(name, hook))) {
    complain("warning", `--hook hides all activity, since there is no hook "${hook}"`);
  }
}

async function connected(run: (sql: Sql) => Promise<void>): Promise<void> {
  const sql = await reach(options.url);
  await run(sql).finally(() => sql.end({ timeout: 2 }));
}

function log(activity: Activity): void {
  if (activity.type === "call") return;
  const entry = entryOf(activity);
  if (entry.type !== "problem" && !matchesFilter(entry, options.filter)) return;
  if (output.json) return print(entry);
  const { kind, source, name, outcome, tone, error } = summarize(entry);
  const label = paint("dim", kind.padEnd(9)) +
    (source ? ` ${source} ${name}: ${paint(tone, outcome!)}` : "");
  printer.add(
    label,
    () => activityLine(entry, consoleOrigin),
    error !== undefined || outcome === "veto",
  );
}

/** Needs a connection of its own, since the search path that it sets applies only to later ones. */
async function standInForSupabase(sql: Sql): Promise<void> {
  const { migrations } = await openFolder(options.migrations!);
  await sql.unsafe(supabaseSql(migrations.map(({ text }) => text)));
  await sql.unsafe(`alter database postgres set search_path = ${SEARCH_PATH}`);
}

const port = self as unknown as Worker;
port.onmessage = async ({ data }: MessageEvent<ThreadRequest>) => {
  const error = await handle(data).then(() => undefined, describeError);
  const pipelines = server && pipelinesOf(hooks[RUNTIME].registry);
  const tables = hooks && dependentTables(hooks[RUNTIME].registry);
  port.postMessage({ url: server?.url, pipelines, tables, error } satisfies ThreadResponse);
};
