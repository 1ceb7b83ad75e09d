// A NATS cluster on loopback, from the system's nats-server.
import { existsSync } from "node:fs";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { reservePort } from "./ports.ts";
import { folderWith } from "./process.ts";
import { until } from "./stack.ts";
import { lacks } from "./tools.ts";

// Debian has it outside an ordinary user's PATH.
const PROGRAM = existsSync("/usr/sbin/nats-server") ? "/usr/sbin/nats-server" : "nats-server";
export const NO_NATS = await lacks(PROGRAM);

/** Starts `size` servers with a stream `CHANGES` for `rowhook.>`, which each of them stores. */
export async function startNats(size) {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(await folderWith({}));
  const ports = (count) => Array.from({ length: count }, () => stack.use(reservePort()).port);
  const [clients, routes] = [ports(size), ports(size).map((port) => `nats://127.0.0.1:${port}`)];
  const nodes = clients.map((port, index) => {
    const cluster = [
      "--cluster_name",
      "test",
      "--cluster",
      routes[index],
      "--routes",
      routes.join(),
    ];
    const own = [
      "-a",
      "127.0.0.1",
      "-p",
      `${port}`,
      "-n",
      `${index}`,
      "-js",
      "-sd",
      `${folder.path}/${index}`,
    ];
    const args = [...own, ...size > 1 ? cluster : []];
    const child = new Deno.Command(PROGRAM, { args, stdout: "null", stderr: "null" }).spawn();
    let killed = false;
    const kill = async () => {
      if (!killed) child.kill("SIGKILL");
      killed = true;
      await child.status;
    };
    stack.defer(kill);
    return { kill };
  });
  const servers = clients.map((port) => `127.0.0.1:${port}`);

  /** Tries `use` on a new connection until the cluster is able to answer. */
  const ask = async (use) => {
    const [result] = await until(async () => {
      const connection = await connect({ servers, reconnect: false }).catch(() => {});
      if (!connection) return;
      const manager = await jetstreamManager(connection, { checkAPI: false, timeout: 1000 });
      return await use(manager, connection).then((it) => it && [it], () => {})
        .finally(() => connection.close());
    }, String(use));
    return result;
  };
  await ask(({ streams }) =>
    streams.add({ name: "CHANGES", subjects: ["rowhook.>"], num_replicas: size })
  );
  const info = () => ask(({ streams }) => streams.info("CHANGES"));
  const kept = stack.move();
  return {
    servers,
    info,
    async killLeader() {
      const leader = await until(async () => (await info()).cluster.leader);
      await nodes[Number(leader)].kill();
    },
    /** All that the stream has, in order. */
    read: () =>
      ask(async ({ streams }, connection) => {
        const { messages } = (await streams.info("CHANGES")).state;
        const consumer = await jetstream(connection, { timeout: 1000 }).consumers.get("CHANGES");
        const found = [];
        for await (
          const message of await consumer.fetch({ max_messages: messages, expires: 10_000 })
        ) {
          found.push({ subject: message.subject, headers: message.headers, event: message.json() });
        }
        return found.length === messages && found;
      }),
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}
