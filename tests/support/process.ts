// Runs the CLI, or any script, as a process of its own.
import { globSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { canRunHere, runHere } from "./cli_in_process.ts";
import { until } from "./stack.ts";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const SETTINGS = ["DATABASE_URL", "SUPABASE_DB_URL", "POSTGRES_URL", "ROWHOOK_SECRET", "SMTP_URL"];

function environmentWith(env) {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) =>
    !SETTINGS.includes(name)
  );
  return {
    ...Object.fromEntries(inherited),
    NO_COLOR: "1",
    PORT: "0",
    ROWHOOK_LINK_PORT: "0",
    ...env,
  };
}

/** Starts a script with the imports of the checkout at `root`. Disposing kills it if it still runs. */
export function startScript(script, args, { env = {}, cwd = ROOT, root = ROOT } = {}) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--quiet", "--config", `${root}deno.json`, `${root}${script}`, ...args],
    clearEnv: true,
    env: environmentWith(env),
    cwd,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const process = {
    pid: child.pid,
    stdout: "",
    stderr: "",
    code: undefined,
    ended: undefined,
    kill(signal) {
      try {
        child.kill(signal);
      } catch { /* It has ended. */ }
    },
    /** Waits until it has printed something, and gives the match. */
    printed: (pattern) =>
      until(() => {
        const text = process.stdout + process.stderr;
        const match = pattern.exec(text);
        if (!match && process.code !== undefined) throw new Error(`It ended with:\n${text}`);
        return match;
      }, `output like ${pattern}`),
    stop: (signal = "SIGTERM") => (process.kill(signal), process.ended),
    [Symbol.asyncDispose]: () => process.stop("SIGKILL"),
  };
  const read = async (name) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) {
      process[name] += text;
      // Every command that connects says where to, which few tests are about.
      process.stderr = process.stderr
        .replace(/^database: (.*)\n/m, (_, named) => (process.database = named, ""));
    }
  };
  process.ended = Promise.all([child.status, read("stdout"), read("stderr")])
    .then((
      [{ code }],
    ) => (process.code = code, { code, stdout: process.stdout, stderr: process.stderr }));
  return process;
}

export const startCli = (args, options) => startScript("src/cli/mod.ts", args, options);

/** Runs a command to its end, and gives `{ code, stdout, stderr }`. */
export function runCli(args, options = {}) {
  if (!canRunHere(args, options)) return startCli(args, options).ended;
  return runHere(args, environmentWith(options.env));
}

/** A temporary folder with these files. */
export async function folderWith(files) {
  const path = await Deno.realPath(await Deno.makeTempDir({ prefix: "rowhook test " }));
  const write = async (name, content) => {
    await Deno.mkdir(`${path}/${name}`.replace(/\/[^/]*$/, ""), { recursive: true });
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    await Deno.writeFile(`${path}/${name}`, bytes);
  };
  for (const [name, content] of Object.entries(files)) await write(name, content);
  return { path, write, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}

/** A temporary folder with these files, in which to run commands and read what they wrote. */
export async function projectWith(files) {
  const folder = await folderWith(files);
  return {
    ...folder,
    cli: (...args) => runCli(args, { cwd: folder.path }),
    read: (path) => readFileSync(`${folder.path}/${path}`, "utf8"),
    migrations: () => globSync("**/*.sql", { cwd: folder.path }).sort(),
  };
}
