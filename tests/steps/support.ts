// What the tests of several steps share.
import { integer, jsonb, pgTable, text } from "drizzle-orm/pg-core";
import { until } from "../support/stack.ts";

export const auditLog = pgTable("audit_log", {
  id: integer().primaryKey().generatedAlwaysAsIdentity(),
  model: text(),
  event: text(),
  key: jsonb(),
  oldValues: jsonb("old_values"),
  newValues: jsonb("new_values"),
  actor: jsonb(),
});
export const AUDIT_LOG = `create table audit_log (id int generated always as identity primary key,
  model text, event text, key jsonb, old_values jsonb, new_values jsonb, actor jsonb);`;

/** Runs `write` on this many connections at once. */
export function together(stack, count, write) {
  const sessions = Array.from({ length: count }, () => stack.session());
  return Promise.all(sessions.map((session, index) => write(session, index)));
}

/** A session inside an open transaction. */
export async function begin(stack, level = "read committed") {
  const session = stack.session();
  await session.unsafe(`begin isolation level ${level}`);
  await session`select 1`;
  return session;
}

/** Waits until a session of this database waits for a lock. */
export function blocked(stack) {
  return until(async () =>
    (await stack.sql`select from pg_stat_activity
      where datname = current_database() and wait_event_type = 'Lock'`).length
  );
}

/** An HTTP server on loopback that records requests and answers as `answer` says. */
export function listen(answer = (_request, _count) => new Response("{}")) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (raw) => {
    const [path, headers] = [new URL(raw.url).pathname, Object.fromEntries(raw.headers)];
    const request = { path, headers, body: await raw.text() };
    requests.push(request);
    return answer(request, requests.filter((other) => other.path === path).length);
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  return { url, requests, [Symbol.asyncDispose]: () => server.shutdown() };
}

export const WAYS = ["trigger", "runtime"];

/** Hooks that do nothing, ahead of a model's steps, send those to the runtime. */
export function inWay(way, Model) {
  const nothing = () => {};
  const events = ["saving", "deleting", "created", "updated", "deleted", "trashed"];
  return way === "trigger" ? Model : Model.observe({
    inTransaction: true,
    ...Object.fromEntries(events.map((it) => [it, nothing])),
  });
}
