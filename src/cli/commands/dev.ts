import { existsSync } from "node:fs";
import process from "node:process";
import type { Command } from "commander";
import { newSecret, parseSecrets } from "../../call/signature.ts";
import { messageOf } from "../../errors.ts";
import { openClient } from "../../postgres/client.ts";
import { portSetting } from "../../server/listen.ts";
import { databaseUrl, setting } from "../../settings.ts";
import type { ConsoleServer } from "../../console/server.ts";
import { BurstPrinter } from "../dev/burst_printer.ts";
import { startEmbedded } from "../dev/embedded.ts";
import { refuseDeployed, withoutDev } from "../dev/own_database.ts";
import { RuntimeThread } from "../dev/runtime_thread.ts";
import type { ThreadOptions } from "../dev/thread.ts";
import { Watcher } from "../dev/watch.ts";
import { interrupted, shareDatabaseUrl, tellDatabase, withDatabase } from "../environment.ts";
import { complain, output, paint, plain, print } from "../output.ts";
import { announceDev, isSupabaseProject, requireModule } from "../project.ts";
import { findMigrations } from "../project/migration_tools.ts";
import { addServerFlags, type ServerFlags } from "../server_options.ts";

interface DevFlags extends ServerFlags {
  data: string;
  migrations?: string;
  force?: boolean;
  console: boolean;
  model?: string;
  hook?: string;
}

export function addDev(program: Command): void {
  addServerFlags(program.command("dev"))
    .description("install, connect, serve and deliver, and reload on every edit")
    .option("--data <folder>", "where the embedded Postgres keeps its data", ".rowhook/data")
    .option("--migrations <folder>", "apply these .sql files first (default: found, if embedded)")
    .option("--force", "take the calls over from a deployed runtime")
    .option("--model <name>", "print only this model's or named event's activity")
    .option("--hook <name>", "print only this hook's or listener's activity")
    .option("--no-console", "do not start the web console")
    .action(dev);
}

async function dev(given: string | undefined, flags: DevFlags): Promise<void> {
  const stopped = interrupted().then(() => true);
  const module = await requireModule(given);
  if (!existsSync(module)) throw new Error(`Cannot load ${module}: there is no such file`);
  const secret = setting("ROWHOOK_SECRET") ?? newSecret();
  parseSecrets(secret);

  await using embedded = await startEmbedded(flags.data, databaseUrl());
  const url = embedded?.url ?? databaseUrl()!;
  using _announced = embedded && announceDev(url);
  tellDatabase(url);
  if (!embedded && !flags.force) await withDatabase((sql) => refuseDeployed(sql, flags), url);
  await shareDatabaseUrl(url);
  const migrations = flags.migrations ?? (embedded && await findFolder());
  await using _mail = setting("SMTP_URL") ? undefined : await catchMail();

  const transport = flags.transport ?? "link";
  const standIns = Boolean(embedded && migrations) && isSupabaseProject();
  const options: ThreadOptions = {
    ...flags,
    ...output,
    module,
    url,
    secret,
    transport,
    port: portSetting("PORT"),
    migrations,
    standIns,
    filter: { model: flags.model, hook: flags.hook },
  };
  await using stack = new AsyncDisposableStack();
  let web: ConsoleServer | undefined;
  let thread: RuntimeThread | undefined;
  /** Known once the triggers are installed. */
  let tables: string[] | undefined;
  let onFile: (file: string) => void;
  try {
    for (let first = true;; first = false) {
      using watcher = new Watcher(migrations);
      onFile = (file) => watcher.add(file);
      const next = new RuntimeThread((file) => onFile(file));
      try {
        const prepared = await next.ask({ do: "prepare", options });
        const hasNewTables = first || prepared.tables!.some((table) => !tables?.includes(table));
        ({ tables } = prepared);
        // Ahead of the runtime, which then finds it watching from the first write on.
        if (first && flags.console) web = await openConsole(url, stack);
        await thread?.stop();
        thread = next;
        const answer = await next.ask({
          do: "start",
          consoleOrigin: web && new URL(web.url).origin,
        });
        if (!embedded && hasNewTables) complain("warning", withoutDev(url, tables!, false));
        if (web) web.monitor.pipelines = answer.pipelines;
        print(
          {
            type: "ready",
            module,
            url: answer.url,
            transport,
            console: web?.url,
            database: embedded?.url,
          },
          first && web && `console ${paint("accent", web.url)}`,
          first && `psql ${embedded ? `'${url}'` : '"$DATABASE_URL"'}`,
          `${paint("good", "ready")}: serving ${module} at ${answer.url}, over ${transport}`,
        );
      } catch (error) {
        await next.stop();
        if (first) throw error;
        console.error(`${paint("bad", "not reloaded:", 2)} ${messageOf(error)}`);
      }
      if (await Promise.race([stopped, watcher.changed])) return;
    }
  } finally {
    onFile = () => {};
    await thread?.stop();
    if (!embedded && tables) complain("warning", withoutDev(url, tables, true));
  }
}

async function findFolder(): Promise<string | undefined> {
  const folder = await findMigrations();
  return folder && existsSync(folder) ? folder : undefined;
}

async function openConsole(url: string, stack: AsyncDisposableStack): Promise<ConsoleServer> {
  const { startConsole } = await import("../../console/server.ts");
  const sql = stack.adopt(openClient(url, { max: 2 }), (sql) => sql.end({ timeout: 2 }));
  return stack.use(await startConsole(sql));
}

async function catchMail(): Promise<AsyncDisposable> {
  const { startMailCatcher } = await import("../dev/mail_catcher.ts");
  const printer = new BurstPrinter();
  const catcher = await startMailCatcher(({ to, subject }) => {
    if (output.json) return print({ type: "mail", to, subject });
    const label = paint("dim", "mail".padEnd(9));
    printer.add(label, () => `${label} ${plain(`to ${to.join(", ")}: ${subject}`)}`);
  });
  process.env.SMTP_URL = catcher.url;
  return catcher;
}
