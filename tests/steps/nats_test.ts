// What the real client sends for each form of a NATS URL.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { jetstream } from "rowhook/nats";

/** Publishes to a server that offers no TLS, and gives the login that it got, or else the error. */
async function loginFor(urlAt, options = {}) {
  let received = "";
  const server = createServer((socket) => {
    socket.on("error", () => {}).write(
      'INFO {"version":"2.10.0","proto":1,"headers":true,"auth_required":true}\r\n',
    );
    socket.on("data", (chunk) => (received += chunk).includes("PING") && socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const servers = urlAt(`127.0.0.1:${server.address().port}`);
  await using broker = jetstream({ connection: { servers, ...options } });
  const error = await broker.publish({ id: "1", type: "a" }).catch((error) => error);
  await once(server.close(), "close");
  if (!received) return error.message;
  const { user, pass, auth_token } = JSON.parse(/^CONNECT (.*)/.exec(received)[1]);
  return [user, pass, auth_token].filter(Boolean);
}

const NATS = { sanitizeOps: false, sanitizeResources: false };

Deno.test("credentials are taken out of a NATS URL, however it is written", NATS, async () => {
  const logins = {
    "nats://app:1234pw@": ["app", "1234pw"],
    "app:1234@": ["app", "1234"],
    " nats://a%40b:p%2Cw:x@y/100@": ["a@b", "p,w:x@y/100"],
    "nats://app:100%@": ["app", "100%"],
    "9token@": ["9token"],
    "nats://": [],
  };
  for (const [start, login] of Object.entries(logins)) {
    assert.deepEqual(await loginFor((address) => start + address), login, start);
  }
  assert.deepEqual(await loginFor((at) => [at, `app:pw@${at}/`]), ["app", "pw"]);
  assert.deepEqual(await loginFor((at) => `app:pw@${at}`, { pass: "own" }), ["app", "own"]);
});

Deno.test("a NATS URL that asks for TLS sends nothing to a server without it", NATS, async () => {
  for (const servers of [(at) => `tls://app:pw@${at}`, (at) => [at, `TLS://${at}`]]) {
    assert.match(await loginFor(servers), /does not support 'tls'/);
  }
  assert.match(await loginFor((at) => `tls://${at}`, { tls: null }), /"tls" is null/);
  const unread = await loginFor((at) => `nats://app:hunter2@${at}?tls=true`);
  assert.match(unread, /cannot read a server's URL/);
  assert.doesNotMatch(unread, /hunter2/);
});
