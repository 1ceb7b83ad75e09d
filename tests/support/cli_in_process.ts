// Runs a command in the test's own thread, which saves starting a process.
import process from "node:process";
import { format } from "node:util";

/** These commands only talk to the database. They load no module of the user's, and end by themselves. */
const DATABASE_ONLY = ["status", "dead", "retry", "pause", "resume", "parked", "history"];

let running = false;

/** All test files share one working directory, so a command in another needs a process. */
export function canRunHere(args, { cwd, root, env = {} }) {
  return !running && cwd === undefined && root === undefined &&
    DATABASE_ONLY.includes(args.find((arg) => arg !== "--json")) &&
    !args.some((arg) => arg.startsWith("--env-file")) &&
    Object.keys(env).every((name) => /^(DATABASE_URL|ROWHOOK_SECRET)$/.test(name));
}

export async function runHere(args, env) {
  running = true;
  using undo = new DisposableStack();
  undo.defer(() => running = false);
  const { main } = await import("../../src/cli/mod.ts");
  // Deno's own environment belongs to all test files, but these objects belong to this one.
  const replace = (object, key, value) => {
    const original = Object.getOwnPropertyDescriptor(object, key);
    Object.defineProperty(object, key, { value, writable: true, configurable: true });
    undo.defer(() => original ? Object.defineProperty(object, key, original) : delete object[key]);
  };
  const printed = { stdout: "", stderr: "" };
  for (const [stream, method] of [["stdout", "log"], ["stderr", "error"]]) {
    replace(process[stream], "write", (text) => (printed[stream] += text, true));
    replace(console, method, (...values) => printed[stream] += `${format(...values)}\n`);
  }
  // Without a terminal, the command draws no spinner.
  replace(process, "env", { ...env, TERM: "dumb" });
  const code = await main(args);
  return { code, stdout: printed.stdout, stderr: printed.stderr.replace(/^database: .*\n/m, "") };
}
