/** The Postgres server that a process's tests share. */

import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { copyBinaries } from "../embedded/binaries.ts";
import { createScratch, openCluster } from "../embedded/cluster.ts";
import { watch } from "../embedded/watchdog.ts";
import { messageOf } from "../errors.ts";

const SETTINGS = `
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
max_connections = 400
fsync = off
full_page_writes = off
`;
const START_MS = 180_000;

// `startPostgres` holds a pipe to its server. Deno would report that as a leak of the first test,
// and close it with the first test file. So this server is a daemon, and this script outlives the
// tests to stop it. It starts itself a second time, so as to be no child of theirs.
const REAPER = `
(async () => {
  const { spawn } = await import("node:child_process");
  const fs = await import("node:fs");
  const { default: process } = await import("node:process");
  const { owner, scratch, args } = JSON.parse(process.env.ROWHOOK_JOB);
  if (!process.env.ROWHOOK_DETACHED) {
    const env = { ...process.env, ROWHOOK_DETACHED: "1" };
    return spawn(process.execPath, args, { env, detached: true, stdio: "ignore", windowsHide: true }).unref();
  }
  const signal = (pid, name) => { try { return process.kill(pid, name); } catch { return false; } };
  const pause = () => new Promise((resolve) => setTimeout(resolve, 200));
  while (signal(owner, 0)) await pause();
  const lock = scratch + "/cluster/data/postmaster.pid";
  if (fs.existsSync(lock) && signal(parseInt(fs.readFileSync(lock, "utf8")), "SIGQUIT")) {
    for (let turn = 0; turn < 50 && fs.existsSync(lock); turn++) await pause();
  }
  fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
})()`;

/** The URL of `ROWHOOK_TEST_DATABASE_URL`, or else of an embedded server, started on first use. */
export async function serverUrl(): Promise<string> {
  if (process.env.ROWHOOK_TEST_DATABASE_URL) return process.env.ROWHOOK_TEST_DATABASE_URL;
  // Deno gives each test file its own modules, but all of them one environment.
  const key = `ROWHOOK_TEST_SERVER_${process.pid}`;
  let scratch = process.env[key];
  if (!scratch) {
    scratch = process.env[key] = createScratch();
    const result = await start(scratch).then((url) => ({ url }), (e) => ({ error: messageOf(e) }));
    fs.writeFileSync(join(scratch, "draft.json"), JSON.stringify(result), { mode: 0o600 });
    fs.renameSync(join(scratch, "draft.json"), join(scratch, "server.json"));
  }
  const file = join(scratch, "server.json");
  for (const deadline = Date.now() + START_MS; !fs.existsSync(file); await sleep(20)) {
    if (Date.now() > deadline) throw failure(`it was not ready after ${START_MS / 1000} s`);
  }
  const { url, error } = JSON.parse(fs.readFileSync(file, "utf8"));
  if (error) throw failure(error);
  return url;
}

function failure(reason: string): Error {
  return new Error(
    `Cannot start Postgres for the tests: ${reason}\n` +
      `To use a server of your own, set ROWHOOK_TEST_DATABASE_URL`,
  );
}

async function start(scratch: string): Promise<string> {
  await startReaper(scratch);
  const bin = await copyBinaries(scratch);
  const { data, password } = await openCluster({ directory: scratch, scratch, bin });
  fs.appendFileSync(join(data, "postgresql.conf"), SETTINGS);
  const { uid, gid } = fs.statSync(data);
  const account = process.getuid?.() === 0 ? { uid, gid } : undefined;
  if (account) fs.chmodSync(dirname(data), 0o711);
  const logFile = join(data, "server.log");
  for (let attempt = 1;; attempt++) {
    const port = randomInt(15_000, 32_000);
    fs.rmSync(logFile, { force: true });
    const { ok, log } = await watch({
      program: join(bin, "pg_ctl"),
      args: ["start", "--wait", "-D", data, "-l", logFile, "-o", `-p ${port}`],
      cwd: data,
      cwdAlias: data,
      account,
      litter: [],
    }).ended;
    if (ok) return `postgres://postgres:${password}@127.0.0.1:${port}/postgres`;
    const reason = fs.existsSync(logFile) ? fs.readFileSync(logFile, "utf8") : log;
    if (attempt === 20 || !reason.includes("already in use")) throw new Error(reason.trim());
  }
}

async function startReaper(scratch: string): Promise<void> {
  const args = [...process.versions.deno ? ["eval", "--no-config", "--no-npm"] : ["-e"], REAPER];
  const { HOME, DENO_DIR, SystemRoot } = process.env;
  const inherited = Object.entries({ HOME, DENO_DIR, SystemRoot }).filter(([, value]) => value);
  const launcher = spawn(process.execPath, args, {
    cwd: dirname(scratch),
    stdio: "ignore",
    windowsHide: true,
    env: {
      ...Object.fromEntries(inherited),
      DENO_NO_PACKAGE_JSON: "1",
      DENO_NO_UPDATE_CHECK: "1",
      ROWHOOK_JOB: JSON.stringify({ owner: process.pid, scratch, args }),
    },
  });
  const [code] = await once(launcher, "close");
  if (code !== 0) throw new Error(`the process that would stop it again ended with ${code}`);
}
