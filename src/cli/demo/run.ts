/** Runs the example app on a throwaway stack, and prints what came of each write. */

import process from "node:process";
import { fileURLToPath } from "node:url";
import { newSecret } from "../../call/signature.ts";
import { RUNTIME } from "../../edge/hooks.ts";
import { startPostgres } from "../../embedded/postgres.ts";
import { messageOf } from "../../errors.ts";
import { applyFolder } from "../../migrations/apply.ts";
import { Worker } from "../../outbox/worker.ts";
import { codeOf, openClient, type Sql } from "../../postgres/client.ts";
import { storeEndpoint } from "../../postgres/endpoint.ts";
import { install } from "../../schema/install.ts";
import { startServer } from "../../server/server.ts";
import { type CaughtMail, startMailCatcher } from "../dev/mail_catcher.ts";
import { importHooks } from "../environment.ts";
import { paint, print, progress, say } from "../output.ts";
import { type Scene, SCENES, SEED } from "./scenes.ts";

const inPackage = (path: string): string =>
  fileURLToPath(new URL(`../../../${path}`, import.meta.url));

export async function runDemo(): Promise<void> {
  say("Plain SQL against a throwaway Postgres, with the hooks of functions/rowhook:\n");
  using starting = progress("Starting Postgres");
  const mails: CaughtMail[] = [];
  await using catcher = await startMailCatcher((mail) => mails.push(mail));
  await using database = await startPostgres({ settings: { fsync: "off" } });
  const { url } = database;
  // Whatever the environment says, the demo touches only what it has started.
  Object.assign(process.env, { DATABASE_URL: url, SMTP_URL: catcher.url });
  for (const part of ["CERT", "KEY", "ROOT"]) delete process.env[`ROWHOOK_TLS_${part}`];

  const hooks = await importHooks(inPackage("functions/rowhook/hooks.ts"));
  const secret = newSecret();
  const server = await startServer(hooks, { url, secret, transport: "link", port: 0, linkPort: 0 });
  const sql = openClient(url, { max: 1 });
  try {
    await applyFolder(sql, inPackage("supabase/migrations"));
    await install(sql, hooks[RUNTIME].registry);
    const { address } = server;
    await storeEndpoint(sql, { transport: "link", address, secrets: [secret], timeout: 30_000 });
    await sql.unsafe(SEED);
    starting[Symbol.dispose]();

    const width = Math.max(...SCENES.map(({ title }) => title.length)) + 2;
    for (const scene of SCENES) {
      const lines = await play(sql, scene);
      await new Worker(hooks[RUNTIME], { url }).drain();
      if (/rollback$/.test(scene.write)) lines.push(`${lines.pop()}, mails sent: ${mails.length}`);
      lines.push(...mails.splice(0).map(({ to, subject }) => `mail to ${to}: ${subject}`));
      if (lines.length === 0) throw new Error(`The demo's "${scene.title}" had no effect`);
      const { title, write } = scene;
      print(
        { title, write, results: lines },
        ...lines.map((line, index) =>
          paint("dim", (index ? "" : title).padEnd(width)) +
          line.replace(/^vetoed/, paint("warn", "vetoed"))
        ),
      );
    }
  } finally {
    await sql.end({ timeout: 2 });
    await server.stop();
  }
}

async function play(sql: Sql, { write, read }: Scene): Promise<string[]> {
  try {
    await sql.unsafe(write);
  } catch (error) {
    if (!codeOf(error)?.startsWith("PT")) throw error;
    return [`vetoed: ${messageOf(error)}`];
  }
  return read ? (await sql.unsafe(read).values()).map(([line]) => String(line)) : [];
}
