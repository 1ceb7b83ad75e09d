// An application that serves the hooks itself, one of which leaves all sorts of things behind.
import { setTimeout as delay } from "node:timers/promises";
import { defineHooks, model } from "rowhook";
import { log, notes } from "../support/stack.ts";

const fail = (message) => () => {
  throw new Error(message);
};

const hooks = defineHooks({
  models: [
    model(notes).on("creating", { name: "careless" }, ({ db }) => {
      [1].forEach(async () => await delay(5).then(() => db.insert(log).values({})));
      Promise.reject(new Error("a promise"));
      setTimeout(fail("a timer"), 5);
      const interval = setInterval(() => (clearInterval(interval), fail("an interval")()), 5);
      queueMicrotask(fail("a microtask"));
    }),
  ],
});
export default hooks;

if (import.meta.main) {
  Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen: ({ port }) => console.log(`port ${port}`),
  }, (request) => {
    const own = fail("the application's own");
    if (request.url.endsWith("/throw")) setTimeout(own, 100);
    if (request.url.endsWith("/reject")) delay(100).then(own);
    return hooks.fetch(request);
  });
}
