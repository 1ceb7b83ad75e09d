/** The Postgres server that a process's tests share. */

import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../embedded/postgres.ts";
import { messageOf } from "../errors.ts";

const SETTINGS = { max_connections: "400", fsync: "off", full_page_writes: "off" };
const START_MS = 180_000;

/** The URL of `ROWHOOK_TEST_DATABASE_URL`, or else of an embedded server, started on first use. */
export async function serverUrl(): Promise<string> {
  if (process.env.ROWHOOK_TEST_DATABASE_URL) return process.env.ROWHOOK_TEST_DATABASE_URL;
  // Deno gives each test file its own modules, but all of them one environment.
  const key = `ROWHOOK_TEST_SERVER_${process.pid}`;
  if (!process.env[key]) {
    process.env[key] = "{}";
    process.env[key] = JSON.stringify(
      await start().catch((error) => ({ error: messageOf(error) })),
    );
  }
  for (const deadline = Date.now() + START_MS; Date.now() < deadline; await sleep(20)) {
    const { url, error } = JSON.parse(process.env[key]);
    if (error) throw failure(error);
    if (url) return url;
  }
  throw failure(`it was not ready after ${START_MS / 1000} s`);
}

async function start(): Promise<{ url: string }> {
  const server = await startPostgres({ settings: SETTINGS });
  // Deno would report a pipe to the server as a leak of the first test, and close it with its file.
  await server.detach();
  return { url: server.url };
}

function failure(reason: string): Error {
  return new Error(
    `Cannot start Postgres for the tests: ${reason}\n` +
      `To use a server of your own, set ROWHOOK_TEST_DATABASE_URL`,
  );
}
