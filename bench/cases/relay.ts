// How fast a backlog reaches a JetStream stream that three servers store, all on this machine.
import { jetstream as client } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { model } from "rowhook";
import { jetstream } from "rowhook/nats";
import { relay as relayStep } from "rowhook/steps";
import { NO_NATS, startNats } from "../../tests/support/nats.ts";
import { until } from "../../tests/support/stack.ts";
import { expect, interleave, time } from "../measure.ts";
import { insertMany, items, withRowhook } from "../setup.ts";

export async function* relay({ size, rounds }) {
  if (NO_NATS) return console.error("relay: needs nats-server");
  const count = size(100_000);
  await using nats = await startNats(3);
  const rate = async (publish) => {
    const before = (await nats.info()).state.messages;
    const ms = await time(publish);
    expect("Messages", (await nats.info()).state.messages - before, count);
    return count / ms * 1000;
  };
  const samples = await interleave(
    {
      async Rowhook() {
        await using broker = jetstream({ connection: { servers: nats.servers } });
        await using s = await withRowhook([model(items).observe(relayStep(broker))]);
        await s.sql.unsafe(insertMany(count));
        return await rate(() => (s.work(), until(() => s.counts.delivery >= count)));
      },
      async "the client alone"() {
        const connection = await connect({ servers: nats.servers, noAsyncTraces: true });
        const [stream, body] = [client(connection), "x".repeat(330)];
        let left = count;
        const publish = async () => {
          while (left-- > 0) {
            await stream.publish("rowhook.bare", body, {
              msgID: crypto.randomUUID(),
            });
          }
        };
        return await rate(() => Promise.all(Array.from({ length: 2000 }, publish))).finally(() =>
          connection.close()
        );
      },
    },
    rounds(3),
    { warmUp: false },
  );
  yield {
    name: `Relaying ${count.toLocaleString("en-US")} changes to three NATS servers`,
    unit: "/s",
    samples,
  };
}
