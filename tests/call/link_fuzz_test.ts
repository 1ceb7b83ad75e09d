import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { connect } from "node:net";
import * as fc from "fast-check";
import { defineHooks, model } from "rowhook";
import { listenLink } from "../../src/call/link/listener.ts";
import { PROTOCOL_VERSION } from "../../src/call/protocol.ts";
import { newSecret, parseSecrets, sign } from "../../src/call/signature.ts";
import { RUNTIME } from "../../src/edge/hooks.ts";
import { notes } from "../support/stack.ts";

const keys = parseSecrets(newSecret());
const int32 = (n) => Buffer.from(Uint32Array.of(n).buffer).reverse();
const message = (type, body) => Buffer.concat([Buffer.from(type), int32(body.length + 4), body]);
const GREETING = message("", Buffer.concat([int32(3 << 16), Buffer.from("user\0x\0\0")]));
const LOGIN = Buffer.concat([GREETING, message("p", Buffer.from(`${sign(keys[0], "link")}\0`))]);
const GOODBYE = message("X", Buffer.alloc(0));
const CALL = {
  version: PROTOCOL_VERSION,
  id: "1",
  model: "notes",
  phase: "before",
  layout: '["text id", "text[] title"]',
  actor: ["me"],
  timeout: 60_000,
  offset: 0,
  rows: [[null, "(1,{a})", false]],
  memo: null,
  results: [],
};

function query(body) {
  const [id, timestamp] = [`call_${crypto.randomUUID()}`, Math.floor(Date.now() / 1000)];
  const head = `${id}\n${timestamp}\n${sign(keys[0], `${id}.${timestamp}.`, body)}\n`;
  return message("Q", Buffer.concat([Buffer.from(head), Buffer.from(body), Buffer.of(0)]));
}

async function start() {
  const Note = model(notes).on("creating", ({ row }) => void (row.id = 2));
  const runtime = { ...defineHooks({ models: [Note] })[RUNTIME], report() {} };
  const listener = await listenLink(runtime, { keys, port: 0 });
  /** Sends the chunks, and gives all that came back once the listener has hung up. */
  const talk = async (chunks, { hangUp = false } = {}) => {
    const socket = connect(listener.port, "127.0.0.1").setNoDelay(true);
    const received = [];
    socket.on("error", () => {}).on("data", (chunk) => received.push(chunk));
    const closed = new Promise((resolve) => socket.on("close", resolve));
    for (const chunk of chunks) {
      await new Promise((resolve) => socket.write(chunk, () => setTimeout(resolve)));
    }
    if (hangUp) socket.end();
    await closed;
    return Buffer.concat(received).toString("latin1");
  };
  return { talk, [Symbol.asyncDispose]: () => listener.close() };
}
const answers = (text) => text.match(/\{"done":1,"schema":\d+,"set":\{"0":"2"\}/g)?.length ?? 0;
const conversation = () =>
  Buffer.concat([LOGIN, query(JSON.stringify(CALL)), query(JSON.stringify(CALL)), GOODBYE]);

Deno.test("messages may be split and joined anywhere", async () => {
  await using link = await start();
  await fc.assert(
    fc.property(fc.array(fc.nat(800), { maxLength: 8 }), async (cuts) => {
      const bytes = conversation();
      const marks = [0, ...cuts.sort((a, b) => a - b), bytes.length];
      assert.equal(
        answers(await link.talk(marks.slice(1).map((end, i) => bytes.subarray(marks[i], end)))),
        2,
      );
    }),
    { seed: 1, numRuns: 80 },
  );
});

Deno.test("an oversized message is refused by its header, and a wrong password by name", async () => {
  await using link = await start();
  for (
    const [before, type, size] of [[[], "", 600_000], [[GREETING], "p", 2000], [
      [LOGIN],
      "Q",
      2 ** 31,
    ], [[LOGIN], "Q", 3]]
  ) {
    assert.match(
      await link.talk([...before, Buffer.concat([Buffer.from(type), int32(size)])]),
      /Cannot read a message of/,
    );
  }
  assert.match(await link.talk([GREETING, message("p", Buffer.from("guess\0"))]), /28P01/);
  assert.equal(answers(await link.talk([GREETING, query(JSON.stringify(CALL))])), 0);
});

Deno.test("damaged conversations neither crash nor hang the listener", async () => {
  await using link = await start();
  await fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(200), fc.nat(255)), { minLength: 1, maxLength: 4 }),
      async (flips) => {
        const bytes = conversation();
        for (const [at, value] of flips) bytes[at] = value;
        await link.talk([bytes], { hangUp: true });
      },
    ),
    { seed: 2, numRuns: 300 },
  );
  assert.equal(answers(await link.talk([conversation()])), 2);
});

Deno.test("any signed body gets a signed answer", async () => {
  await using link = await start();
  const record = fc.array(fc.constantFrom(...'(){}",\\a[]='), { maxLength: 12 }).map((parts) =>
    parts.join("")
  );
  const bodies = fc.oneof(
    fc.uint8Array(),
    fc.json(),
    fc.constant("[".repeat(100_000)),
    fc.tuple(fc.constantFrom(...Object.keys(CALL)), fc.jsonValue()).map(([key, value]) =>
      JSON.stringify({ ...CALL, [key]: value })
    ),
    record.map((text) =>
      JSON.stringify({ ...CALL, rows: [[null, text, false], [null, `(1,"${text}")`, false]] })
    ),
  );
  await fc.assert(
    fc.property(
      bodies,
      async (body) =>
        assert.match(await link.talk([LOGIN, query(body), GOODBYE]), /v1,\S{44} \{"done":\d/),
    ),
    { seed: 3, numRuns: 300 },
  );
});
