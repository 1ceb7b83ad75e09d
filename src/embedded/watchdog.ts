import { spawn } from "node:child_process";
import process from "node:process";

/** The account that Postgres runs as when we are root, which it refuses to be. */
export interface Account {
  uid: number;
  gid: number;
}

export interface Job {
  program: string;
  args: string[];
  cwd: string;
  /** A name for `cwd` that the account may use: Deno enters it again after dropping privileges. */
  cwdAlias: string;
  account?: Account;
  /** Folders to remove if this process dies while the program runs. */
  temporary: string[];
}

export interface Watched {
  /** The program's process id, once it has one. */
  readonly pid: number | undefined;
  readonly running: boolean;
  /** Settles when the program has gone, with the end of what it wrote. */
  readonly ended: Promise<{ ok: boolean; log: string }>;
  signal(name: "SIGINT" | "SIGQUIT"): void;
  /** Closes all pipes to the program. It still ends with this process, but no longer on demand. */
  detach(): Promise<void>;
}

// The system closes the watchdog's standard input however its parent dies, kill -9 included. Told
// to detach, it leaves a copy of itself that is no child of the parent's and polls for its end.
// The script is text so that it survives bundling, and it runs under both Node and Deno.
const WATCHDOG = `
(async () => {
  const { spawn } = await import("node:child_process");
  const { rmSync } = await import("node:fs");
  const { default: process } = await import("node:process");
  const job = JSON.parse(process.env.ROWHOOK_JOB);
  const cleanUp = () => {
    for (const path of job.temporary) rmSync(path, { recursive: true, force: true, maxRetries: 5 });
  };
  if (job.detached) {
    const signal = (pid, name) => { try { return process.kill(pid, name); } catch { return false; } };
    const pause = () => new Promise((resolve) => setTimeout(resolve, 200));
    while (signal(job.parent, 0)) await pause();
    signal(job.detached, "SIGQUIT");
    for (let tries = 0; tries < 50 && signal(job.detached, 0); tries++) await pause();
    return cleanUp();
  }

  const apart = { detached: true, windowsHide: true };
  const stdio = ["ignore", "pipe", "pipe"];
  const child = spawn(job.program, job.args, { ...job.account, ...apart, cwd: job.cwdAlias, stdio });
  let log = "", orphaned = false;
  const keep = (text) => log = (log + text).slice(-4000);
  const finish = (code) => {
    if (orphaned) cleanUp();
    process.stderr.write(log, () => process.exit(code === 0 ? 0 : 1));
  };
  const detach = () => {
    const env = { ...process.env, ROWHOOK_JOB: JSON.stringify({ ...job, detached: child.pid }) };
    spawn(process.execPath, job.watchdog, { ...apart, env, stdio: "ignore" }).unref();
    child.unref();
    process.exit(0);
  };
  child.stdout?.on("data", keep);
  child.stderr?.on("data", keep);
  child.on("error", (error) => (keep(error.message), finish(1))).on("close", finish);
  process.on("SIGTERM", () => child.kill("SIGINT"));
  process.stdout.on("error", () => {}).write(String(child.pid));
  process.stderr.on("error", () => {});
  process.stdin.on("data", (text) => {
    const [order] = String(text).split(" ");
    if (order === "detach") detach();
    else child.kill(order);
  });
  process.stdin.on("end", () => (orphaned = true, child.kill("SIGINT")));
})()`;

const INHERITED = ["PATH", "HOME", "DENO_DIR", "LD_LIBRARY_PATH", "SystemRoot", "ComSpec"];

/** Runs a program that cannot outlive this process and does not hear its terminal's Ctrl-C. */
export function watch(job: Job): Watched {
  const evaluate = process.versions.deno ? ["eval", "--no-config", "--no-npm"] : ["-e"];
  const inherited = Object.entries(process.env).filter(([name]) => INHERITED.includes(name));
  const args = [...evaluate, WATCHDOG];
  const watchdog = spawn(process.execPath, args, {
    cwd: job.cwd,
    detached: true,
    windowsHide: true,
    env: {
      ...Object.fromEntries(inherited),
      DENO_NO_PACKAGE_JSON: "1",
      DENO_NO_UPDATE_CHECK: "1",
      LC_ALL: "C",
      TZ: "UTC",
      ROWHOOK_JOB: JSON.stringify({ ...job, parent: process.pid, watchdog: args }),
    },
  });

  let pid: number | undefined;
  let running = true;
  let log = "";
  watchdog.stdout.on("data", (text) => pid = Number(String(text)) || undefined);
  watchdog.stderr.on("data", (text) => log += text);
  watchdog.stdin.on("error", () => {}); // A signal may cross with the program's own exit.

  const ended = new Promise<{ ok: boolean; log: string }>((resolve) => {
    const finish = (ok: boolean): void => {
      running = false;
      watchdog.stdin.destroy();
      resolve({ ok, log: log.trim() });
    };
    watchdog.on("error", (error) => {
      log += error.message;
      finish(false);
    });
    watchdog.on("close", (code, signal) => {
      try {
        // With its watchdog killed, nothing else would ever stop the program.
        if (signal && pid) process.kill(pid, "SIGINT");
      } catch { /* It has gone already. */ }
      finish(code === 0);
    });
  });

  return {
    get pid() {
      return pid;
    },
    get running() {
      return running;
    },
    ended,
    signal(name) {
      if (running) watchdog.stdin.write(`${name} `);
    },
    async detach() {
      if (running) watchdog.stdin.write("detach ");
      await ended;
    },
  };
}
