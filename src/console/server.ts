/** Serves the console, on loopback whatever `--host` says. */

import { randomBytes } from "node:crypto";
import { createConsole } from "./app.ts";
import { Monitor } from "./monitor.ts";
import type { Sql } from "../postgres/client.ts";
import { listenOn, portSetting } from "../server/listen.ts";
import { setting } from "../settings.ts";

export interface ConsoleServer extends AsyncDisposable {
  /** The link that signs a browser in. */
  readonly url: string;
  readonly monitor: Monitor;
}

export async function startConsole(sql: Sql): Promise<ConsoleServer> {
  const token = setting("ROWHOOK_CONSOLE_TOKEN") ?? randomBytes(24).toString("base64url");
  if (token.length < 16) {
    throw new Error("Cannot use ROWHOOK_CONSOLE_TOKEN: it must have at least 16 characters");
  }
  const monitor = new Monitor(sql);
  const app = createConsole(monitor, token);
  await using stack = new AsyncDisposableStack();
  stack.use(await monitor.start());
  const http = stack.use(
    await listenOn(
      portSetting("ROWHOOK_CONSOLE_PORT"),
      8789,
      "ROWHOOK_CONSOLE_PORT",
      (port) => Deno.serve({ hostname: "127.0.0.1", port, onListen: () => {} }, app.fetch),
    ),
  );
  const kept = stack.move();
  return {
    url: `http://127.0.0.1:${http.addr.port}/?token=${encodeURIComponent(token)}`,
    monitor,
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}
