/** The flags that `dev` and `serve` share. */

import { type Command, Option } from "commander";
import type { Transport } from "../postgres/endpoint.ts";
import { positive } from "./environment.ts";
import { MODULE_HELP } from "./project.ts";

export interface ServerFlags {
  transport?: Transport;
  host?: string;
  advertise?: string;
  timeout?: number;
  connections?: number;
  lease?: number;
  poll?: number;
}

export function addServerFlags(command: Command): Command {
  const transport = new Option("--transport <name>", "how triggers call the hooks (default: link)");
  return command
    .argument("[module]", MODULE_HELP)
    .addOption(transport.choices(["link", "http"]))
    .option("--host <address>", "the interface to listen on (default: 127.0.0.1)")
    .option(
      "--advertise <host>",
      "the name, or name:port, under which the database reaches this machine",
    )
    .option("--timeout <ms>", "how long a write waits for one call (default: 3000)", positive)
    .option("--connections <n>", "the size of the listeners' pool (default: 12)", positive)
    .option("--lease <ms>", "how soon a dead worker is taken over (default: 20000)", positive)
    .option(
      "--poll <ms>",
      "the longest wait between looks at the outbox (default: 1000)",
      positive,
    );
}
