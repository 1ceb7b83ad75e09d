// A stack whose listener can be made to fail, and a console on it.
import { event, model, PermanentError } from "rowhook";
import { startConsole } from "../../src/console/server.ts";
import { pipelinesOf } from "../../src/inspect/pipeline.ts";
import { runCli } from "../support/process.ts";
import { NOTES, notes, startStack } from "../support/stack.ts";

export const MARKUP = `<img src=x onerror="document.title='owned'"></td><script>alert(1)</script>`;

/**
 * While `state.broken`, the listeners `mailer` and `pinged` give up on every change. While
 * `state.away`, `mailer` fails and waits an hour.
 */
export async function startApp() {
  const state = { broken: true, away: false, heard: [] };
  const hear = (text) => {
    if (state.away) throw new Error(`No answer for ${text}`);
    if (state.broken) throw new PermanentError(`Cannot send ${text}`);
    state.heard.push(text);
  };
  const Ping = event("Ping").on({ name: "pinged" }, ({ payload }) => hear(payload.to));
  const Note = model(notes, { hidden: ["body"] })
    .on("creating", { name: "guard" }, ({ row, veto }) => {
      if (row.title === "veto") veto("No");
      if (row.title === "throw") throw new Error("A bug");
    })
    .on(
      "saved",
      { name: "mailer", changed: ["title"], backoff: () => 3600_000 },
      ({ row }) => hear(row.title),
    );
  const stack = await startStack(NOTES, { models: [Note], events: [Ping] });
  return Object.assign(stack, {
    state,
    cli: (...args) => runCli(args, { env: { DATABASE_URL: stack.url } }),
    json: async (...args) => JSON.parse((await stack.cli(...args, "--json")).stdout),
    deadIds: () => stack.column("select id from rowhook.dead_letters order by id"),
  });
}

export async function openConsole(stack) {
  Deno.env.set("ROWHOOK_CONSOLE_PORT", "0");
  const server = await startConsole(stack.client());
  server.monitor.pipelines = pipelinesOf(stack.runtime.registry);
  return { ...server, origin: new URL(server.url).origin };
}
