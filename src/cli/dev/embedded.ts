/** Decides whether `dev` needs its embedded Postgres, and starts it. */

import { passwordIn } from "../../embedded/cluster.ts";
import type { EmbeddedDatabase } from "../../embedded/postgres.ts";
import { reach } from "../../postgres/client.ts";
import { withProgress } from "../output.ts";

/**
 * Starts the Postgres in `directory`, unless `url` names another database or one that is running.
 * An application needs the URL that `dev` prints, so its settings often name the embedded one.
 */
export async function startEmbedded(
  directory: string,
  url: string | undefined,
): Promise<EmbeddedDatabase | undefined> {
  const port = url && ownPort(directory, url);
  if (url && (!port || await isRunning(url))) return undefined;
  const { startPostgres } = await import("../../embedded/postgres.ts");
  const options = { directory, port: port || undefined };
  return await withProgress("Starting Postgres", () => startPostgres(options));
}

/** The URL's port, if the URL is that of the embedded database, whose password is random. */
function ownPort(directory: string, url: string): number | undefined {
  const [, password, port] =
    /^\w+:\/\/postgres:(\w+)@(?:127\.0\.0\.1|localhost):(\d+)\/postgres(?:\?|$)/.exec(url) ?? [];
  return password && password === passwordIn(directory) ? Number(port) : undefined;
}

function isRunning(url: string): Promise<boolean> {
  return reach(url).then((sql) => sql.end().then(() => true), () => false);
}
