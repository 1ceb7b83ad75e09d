/** The console's routes. */

import { type Context, Hono } from "hono";
import { secureHeaders } from "hono/secure-headers";
import {
  discardDead,
  isDeadId,
  listDead,
  listRetrying,
  pause,
  resume,
  retryDead,
  retryNow,
} from "../outbox/admin.ts";
import { timelineOf } from "../outbox/history.ts";
import { findRow, SearchError } from "../outbox/row_search.ts";
import { describeError } from "../postgres/client.ts";
import { createAccess, loopbackOnly } from "./access.ts";
import { counted } from "../inspect/format.ts";
import type { Monitor } from "./monitor.ts";
import { activityPage } from "./pages/activity.ts";
import { deadLetterPage, deadListPage, PAGE_SIZE } from "./pages/dead.ts";
import { historyPage } from "./pages/history.ts";
import { ICON, notice, type View } from "./pages/layout.ts";
import { overviewPage } from "./pages/overview.ts";
import { pipelinesPage } from "./pages/pipelines.ts";
import { RETRIES_SHOWN, retryingPage } from "./pages/retrying.ts";
import { SCRIPT } from "./script.ts";
import { STYLE } from "./style.ts";

const TIMELINE_SIZE = 200;
const SELF = ["'self'"];
const NONE = ["'none'"];

const DEAD_LETTER_ACTIONS = [
  { action: "retry", apply: retryDead, verb: "Queued", ending: " again" },
  { action: "discard", apply: discardDead, verb: "Discarded", ending: "" },
];
const LISTENER_ACTIONS = [
  { action: "pause", apply: pause, verb: "Paused" },
  { action: "resume", apply: resume, verb: "Resumed" },
];

export function createConsole(monitor: Monitor, token: string): Hono {
  const { sql } = monitor;
  const { formToken, guard } = createAccess(token);
  const app = new Hono();
  app.use(
    loopbackOnly,
    secureHeaders({
      contentSecurityPolicy: {
        defaultSrc: NONE,
        baseUri: NONE,
        frameAncestors: NONE,
        scriptSrc: SELF,
        styleSrc: SELF,
        imgSrc: SELF,
        connectSrc: SELF,
        formAction: SELF,
      },
      // With no referrer at all, a form's Origin would be "null".
      referrerPolicy: "same-origin",
      strictTransportSecurity: false,
    }),
    (c, next) => (c.header("cache-control", "no-store"), next()),
  );
  const asset = (path: string, type: string, text: string): unknown =>
    app.get(path, (c) => c.body(text, 200, { "content-type": `${type}; charset=utf-8` }));
  asset("/style.css", "text/css", STYLE);
  asset("/script.js", "text/javascript", SCRIPT);
  asset("/icon.svg", "image/svg+xml", ICON);
  app.use(guard);

  // What an action did is kept here and not in the URL, so that no link can make the console say it.
  let last: { key: string; message: string } | undefined;
  const done = async (c: Context, path: string, message: string): Promise<Response> => {
    last = { key: crypto.randomUUID().slice(0, 8), message };
    await monitor.refresh();
    return c.redirect(`${path}?done=${last.key}`, 303);
  };
  const view = (c: Context): View => ({
    monitor,
    formToken,
    message: last && c.req.query("done") === last.key ? last.message : undefined,
  });
  const field = async (c: Context, name: string): Promise<string | undefined> => {
    const value = (await c.req.parseBody())[name];
    return typeof value === "string" ? value : undefined;
  };
  const isListener = (name?: string): boolean =>
    monitor.listeners.some(({ listener }) => listener === name);

  app.get("/", (c) => c.html(overviewPage(view(c))));
  app.get("/pipelines", (c) => c.html(pipelinesPage(view(c))));
  app.get("/activity", (c) => {
    const { model, hook, only } = c.req.query();
    const filter = {
      model: model || undefined,
      hook: hook || undefined,
      failures: only === "failures",
    };
    return c.html(activityPage(view(c), filter));
  });

  app.get("/retrying", async (c) => {
    const listener = c.req.query("listener") || undefined;
    const retries = await listRetrying(sql, { listener, limit: RETRIES_SHOWN + 1 });
    return c.html(retryingPage(view(c), retries, listener));
  });

  app.post("/retrying/now", async (c) => {
    const listener = await field(c, "listener");
    if (listener === undefined ? !await field(c, "all") : !isListener(listener)) {
      return c.notFound();
    }
    const count = await retryNow(sql, listener);
    const message = count === 0
      ? "Nothing was changed: no retry was waiting for its time."
      : `Made ${counted(count, "change")} due now.`;
    return await done(c, "/retrying", message);
  });

  app.get("/history", async (c) => {
    const { q = "", table: linked, key } = c.req.query();
    const [, table, typed] = linked ? ["", linked, key] : /^\s*(\S*)\s*(.*?)\s*$/s.exec(q)!;
    const shown = { ...view(c), query: `${table} ${typed ?? ""}`.trim() };
    if (!table) return c.html(historyPage(shown));
    try {
      const row = await findRow(sql, table, typed ? [typed] : []);
      return c.html(historyPage(shown, [row, await timelineOf(sql, row, TIMELINE_SIZE)]));
    } catch (error) {
      if (!(error instanceof SearchError)) throw error;
      return c.html(historyPage(shown, error.message));
    }
  });

  app.get("/dead", async (c) => {
    const { listener, before } = c.req.query();
    if (before !== undefined && !isDeadId(before)) return c.notFound();
    const letters = await listDead(sql, { listener, before, limit: PAGE_SIZE + 1 });
    return c.html(deadListPage(view(c), letters, listener));
  });

  app.get("/dead/:id", async (c) => {
    const id = c.req.param("id");
    const [letter] = isDeadId(id) ? await listDead(sql, { ids: [id] }) : [];
    return letter ? c.html(deadLetterPage(view(c), letter)) : c.notFound();
  });

  for (const { action, apply, verb, ending } of DEAD_LETTER_ACTIONS) {
    app.post(`/dead/${action}`, async (c) => {
      const [id, listener] = [await field(c, "id"), await field(c, "listener")];
      // With neither, the filter would match every dead letter.
      if (id === undefined ? listener === undefined : !isDeadId(id)) return c.notFound();
      const count = await apply(sql, { ids: id ? [id] : undefined, listener });
      const message = count === 0
        ? "Nothing was changed: that was retried or discarded already."
        : `${verb} ${counted(count, "dead letter")}${ending}.`;
      return await done(c, "/dead", message);
    });
  }

  for (const { action, apply, verb } of LISTENER_ACTIONS) {
    app.post(`/listeners/${action}`, async (c) => {
      const name = await field(c, "listener");
      if (!isListener(name)) return c.notFound();
      await apply(sql, name!);
      return await done(c, "/", `${verb} ${name}.`);
    });
  }

  app.notFound((c) =>
    c.html(notice("Not found", "A dead letter is gone once it is retried or discarded."), 404)
  );
  app.onError((error, c) => c.html(notice("The request failed", describeError(error)), 500));
  return app;
}
