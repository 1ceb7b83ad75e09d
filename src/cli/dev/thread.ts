/** The thread that runs the user's module under `dev`. Only a new thread loads edited files anew. */

import { splitSecrets } from "../../call/signature.ts";
import { type Pipeline, pipelinesOf } from "../../console/pipeline.ts";
import { type Hooks, RUNTIME } from "../../edge/hooks.ts";
import { applyFolder } from "../../migrations/apply.ts";
import { openFolder } from "../../migrations/folder.ts";
import { describeError, type Sql } from "../../postgres/client.ts";
import { storeEndpoint } from "../../postgres/endpoint.ts";
import { install } from "../../schema/install.ts";
import { type Server, type ServerOptions, startServer } from "../../server/server.ts";
import { supabaseSql } from "../../testing/supabase.ts";
import { loadHooks, withDatabase } from "../environment.ts";
import { complain, output, print, sightingLine } from "../output.ts";

export interface ThreadOptions extends ServerOptions {
  readonly module: string;
  readonly migrations?: string;
  readonly timeout?: number;
  /** Whether the migrations expect Supabase, and the database is the embedded one. */
  readonly standIns: boolean;
  readonly json: boolean;
}

/** In this order. `prepare` needs no port, so the last thread serves on until it has succeeded. */
export type Order = { do: "prepare"; options: ThreadOptions } | { do: "start" } | { do: "stop" };
export type Answer = { url?: string; pipelines?: Pipeline[]; error?: string };

let options: ThreadOptions;
let hooks: Hooks;
let server: Server | undefined;

async function obey(order: Order): Promise<void> {
  if (order.do === "stop") return await server?.stop();
  if (order.do === "prepare") {
    ({ options } = order);
    output.json = options.json;
    hooks = await loadHooks(options.module);
    hooks[RUNTIME].log = (activity) => {
      if (activity.type === "call") return;
      const sighting = { at: new Date().toISOString(), ...activity };
      print(sighting, sightingLine(sighting));
    };
    return await withDatabase(async (sql) => {
      if (options.standIns) await standInForSupabase(sql, options.migrations!);
      for (const name of options.migrations ? await applyFolder(sql, options.migrations) : []) {
        complain("warning", `${name} was edited after it ran; put the change in a new migration`);
      }
      await install(sql, hooks[RUNTIME].registry);
    }, options.url);
  }
  server = await startServer(hooks, options);
  const endpoint = { ...options, address: server.address, secrets: splitSecrets(options.secret) };
  await withDatabase(async (sql) => {
    await storeEndpoint(sql, endpoint);
    await sql`select rowhook.set_wake('notify') from rowhook.settings where wake = 'http'`;
    await sql`select rowhook.ping()`.catch((cause) => {
      const remedy = "if it runs in a container or elsewhere, pass --host and --advertise";
      throw new Error(`The database cannot call ${endpoint.address}; ${remedy}`, { cause });
    });
  }, options.url);
  server.deliver();
}

/** Most policies name Supabase's roles and `auth.uid()`. */
async function standInForSupabase(sql: Sql, folder: string): Promise<void> {
  if ((await sql`select from pg_roles where rolname = 'anon'`).count > 0) return;
  await sql.unsafe(supabaseSql((await openFolder(folder)).migrations.map(({ text }) => text)));
}

const port = self as unknown as Worker;
port.onmessage = async ({ data }: MessageEvent<Order>) => {
  const error = await obey(data).then(() => undefined, describeError);
  const pipelines = server && pipelinesOf(hooks[RUNTIME].registry);
  port.postMessage({ url: server?.url, pipelines, error } satisfies Answer);
};
