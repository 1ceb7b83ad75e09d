import assert from "node:assert/strict";
import { createServer } from "node:net";
import { model } from "rowhook";
import { cell, WELCOME } from "../../src/call/link/wire.ts";
import { newSecret } from "../../src/call/signature.ts";
import { failure, NOTES, notes, sleep, startStack, TRANSPORTS, until } from "../support/stack.ts";

const stamped = (options = {}) =>
  model(notes, options).on("creating", { name: "stamp" }, async ({ row, signal }) => {
    if (row.n === 1) await new Promise((resolve) => signal.addEventListener("abort", resolve));
    if (row.n === 2) await sleep(400);
    row.body = "hooked";
  });

/** A server that answers every chunk with whatever `respond` gives. */
async function impostor(respond) {
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.on("error", () => {}));
    let turn = 0;
    socket.on("data", (chunk) => respond(socket, turn++, chunk));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    port: server.address().port,
    [Symbol.asyncDispose]() {
      sockets.forEach((socket) => socket.destroy());
      return new Promise((resolve) => server.close(resolve));
    },
  };
}

const http = (status, body) => (socket) =>
  socket.end(`HTTP/1.1 ${status} X\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
const link = (bytes) => (socket, turn, chunk) =>
  chunk.includes("call_") ? socket.write(bytes) : turn === 0 && socket.write(WELCOME);
const FORGED = `v1,${"A".repeat(43)}= {"done":1}`;
const NONSENSE = {
  link: [
    [(socket) => socket.end("junk\n"), /made no sense|closed the connection/],
    [link(cell(FORGED)), /not signed/],
    [link(cell("")), /not signed/],
    [link(cell(FORGED).subarray(0, 40)), /did not answer within 1000 ms/],
    [link(cell(FORGED).subarray(0, -6)), /did not answer within 1000 ms/],
  ],
  http: [
    [(socket) => socket.end("junk\n"), /made no sense|closed the connection/],
    [http(200, FORGED), /not signed/],
    [http(200, ""), /not signed/],
    [http(546, "limit"), /answered HTTP 546/],
    [() => {}, /did not answer within 1000 ms/],
  ],
};

for (const transport of TRANSPORTS) {
  Deno.test(`${transport}: no outage lets a write through or spoils the connection`, async (t) => {
    await using s = await startStack(NOTES, [stamped()], { transport });
    const session = s.session();
    const write = (n = 0) => session`insert into notes (n) values (${n}) returning body`;
    const refused = async (cause, n = 0) => {
      const error = await failure(write(n));
      assert.equal(error.code, "53R01", error.message);
      assert.match(error.message, cause);
      assert.doesNotMatch(JSON.stringify([error.message, { ...error }]), /127\.0\.0\.1|whsec_/);
    };
    const recovers = async () => {
      await s.connect();
      assert.equal((await write())[0].body, "hooked");
    };
    const [{ pid }] = await session`select pg_backend_pid() as pid`;

    await t.step("down, then restarted", async () => {
      await write();
      await s.stopRuntime();
      await refused(/is down/);
      await s.startRuntime();
      await write();
      await s.stopRuntime();
      await s.startRuntime();
      await write();
    });
    await t.step("slow", async () => {
      await s.connect(s.port, { timeout: 1000 });
      await refused(/did not answer within (900|1000) ms/, 1);
      await recovers();
    });
    await t.step("frozen before it accepts the connection", async () => {
      using frozen = Deno.listen({ hostname: "127.0.0.1", port: 0 });
      await s.connect(frozen.addr.port, { timeout: 1000 });
      await refused(/did not answer within 1000 ms/);
      await recovers();
    });
    await t.step("talking nonsense", async () => {
      for (const [respond, cause] of NONSENSE[transport]) {
        await using server = await impostor(respond);
        await s.connect(server.port, { timeout: 1000 });
        await refused(cause);
      }
      await recovers();
    });
    await t.step("with another secret", async () => {
      await s.connect(s.port, { secrets: [newSecret()] });
      await refused(/another secret/);
      await s.connect(s.port, { secrets: [newSecret(), s.secret] });
      await write();
    });
    await t.step("cancelled while it waits", async () => {
      await session`set statement_timeout = 200`;
      assert.equal((await failure(write(2))).code, "57014");
      await session`reset statement_timeout`;
      assert.equal((await write())[0].body, "hooked");
      await until(() =>
        s.activity.some((item) => item.type === "call" && item.ms > 390 && item.outcome === "done")
      );
    });
    assert.equal((await session`select pg_backend_pid() as pid`)[0].pid, pid);
    assert.deepEqual(await s.column("select distinct body from notes"), ["hooked"]);
  });

  Deno.test(`${transport}: a model may let writes through an outage, but not past a veto`, async () => {
    const Note = stamped({ onUnreachable: "allow" }).on("creating", ({ row }) => row.n !== 3);
    await using s = await startStack(NOTES, [Note], { transport });
    const warnings = [];
    const session = s.session({ onnotice: (notice) => warnings.push(notice.message) });
    assert.equal((await failure(session`insert into notes (n) values (3)`)).code, "PT422");
    await session`set statement_timeout = 200`;
    assert.equal((await failure(session`insert into notes (n) values (2)`)).code, "57014");
    await session`reset statement_timeout`;
    await s.stopRuntime();
    await session`insert into notes (n) values (0)`;
    assert.deepEqual(await s.column("select body from notes"), [null]);
    assert.match(warnings.join(), /is down.*lets it through/);
  });
}

Deno.test("a runtime that lacks the model, or a database with no runtime, refuses the write", async () => {
  await using s = await startStack(NOTES, [stamped()]);
  await s.deploy([]);
  const error = await failure(s.sql`insert into notes default values`);
  assert.equal(error.code, "55R01");
  assert.match(error.message, /has no model notes/);
  await s.sql`delete from rowhook.settings`;
  assert.match((await failure(s.sql`insert into notes default values`)).hint, /rowhook connect/);
});
