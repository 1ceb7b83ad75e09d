// For tests that close a port and then open it again, or count on its staying closed.
import { randomInt } from "node:crypto";

const listen = (port) => Deno.listen({ hostname: "127.0.0.1", port });

/**
 * A free port below those that the system hands to outgoing connections and to port 0. Holding its
 * odd neighbour, until disposal, keeps other tests from choosing it.
 */
export function reservePort() {
  while (true) {
    const port = 2 * randomInt(5100, 7500);
    let guard;
    try {
      guard = listen(port + 1);
      listen(port).close();
      return { port, [Symbol.dispose]: () => guard.close() };
    } catch (error) {
      guard?.close();
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

/**
 * Calls `start` until its port is free. A process that another test is spawning holds a copy of each
 * open socket until it executes its program, so a port can stay taken for a moment after its close.
 */
export async function whenFree(start) {
  for (const deadline = Date.now() + 30_000;;) {
    try {
      return await start();
    } catch (error) {
      const isTaken = error.code === "EADDRINUSE" || error instanceof Deno.errors.AddrInUse;
      if (!isTaken || Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }
}
