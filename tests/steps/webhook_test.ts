import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import dns from "node:dns/promises";
import { model } from "rowhook";
import { notify, webhook } from "rowhook/steps";
import { Webhook } from "standardwebhooks";
import { newSecret } from "../../src/call/signature.ts";
import { isPublicAddress, requirePublic } from "../../src/steps/channels/address.ts";
import { NOTES, notes, startStack } from "../support/stack.ts";
import { listen } from "./support.ts";

const secrets = [newSecret(), newSecret()];
const start = (options) =>
  startStack(NOTES, [
    model(notes).on(
      "created",
      { backoff: () => 0, attempts: 3 },
      notify(webhook({
        url: ({ row }) => row.body.split(" "),
        secret: secrets.join(" "),
        payload: ({ row }) => ({ title: row.title }),
        ...options,
      })),
    ),
  ]);

async function write(t, ...urls) {
  for (const url of urls) await t.sql`insert into notes (title, body) values ('Grüße 🚀', ${url})`;
  await t.drain();
}
const dead = async (
  t,
) => [...await t.sql`select attempts, errors::text from rowhook.dead_letters order by change`];

Deno.test("a webhook verifies with each secret, and keeps its id in a retry", async () => {
  await using server = listen((_, count) =>
    new Response(null, { status: count === 1 ? 503 : 204 })
  );
  await using t = await start({ url: server.url });
  await write(t, "");
  const [first, { body, headers }] = server.requests;
  for (const secret of secrets) {
    assert.deepEqual(new Webhook(secret).verify(body, headers), { title: "Grüße 🚀" });
  }
  assert.throws(() => new Webhook(newSecret()).verify(body, headers));
  assert.equal(first.headers["webhook-id"], headers["webhook-id"]);
});

Deno.test("Retry-After is obeyed in both forms, and a bare 429 waits a minute", async () => {
  const date = new Date(Date.now() + 7200_000).toUTCString();
  const after = {
    "/seconds": { "retry-after": "3600" },
    "/date": { "retry-after": date },
    "/bare": {},
  };
  await using server = listen(({ path }) =>
    new Response("", path in after ? { status: 429, headers: after[path] } : {})
  );
  await using t = await start({ allowPrivate: true });
  const began = Date.now();
  await write(t, ...Object.keys(after).map((path) => `${server.url}${path} ${server.url}/other`));
  const due = await t.column("select due from rowhook.deliveries where not done order by change");
  [3600, 7190, 60].forEach((seconds, i) =>
    assert.ok(due[i] - began >= seconds * 1000 - 1000, `${due[i]}`)
  );
  assert.equal(server.requests.filter(({ path }) => path === "/other").length, 3);
});

Deno.test("a redirect is not followed, and like a refusal is dead at once", async () => {
  await using server = listen(({ path }) =>
    new Response(null, { status: Number(path.slice(1, 4)), headers: { location: "/200" } })
  );
  await using t = await start({ allowPrivate: true });
  await write(t, `${server.url}/307`, `${server.url}/410/token`, "not-a-url");
  assert.deepEqual(server.requests.map(({ path }) => path).sort(), ["/307", "/410/token"]);
  const letters = await dead(t);
  assert.deepEqual(letters.map(({ attempts }) => attempts), [1, 1, 1]);
  assert.match(letters[0].errors, /redirects are not followed/);
  assert.doesNotMatch(letters[1].errors, /token/);
});

Deno.test("a URL from a row does not reach a private address, however it is written", async () => {
  await using server = listen();
  await using t = await start();
  const { port } = new URL(server.url);
  const hosts = ["127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]", "localhost"];
  await write(t, ...hosts.flatMap((host) => [`http://${host}:${port}`, `https://${host}:${port}`]));
  assert.deepEqual(server.requests, []);
  const letters = await dead(t);
  assert.equal(letters.length, 10);
  for (const { errors } of letters) assert.match(errors, /it is private/);
});

Deno.test("addresses are sorted into public and private, without any being contacted", () => {
  const inner =
    "0.1.2.3 10.1.2.3 100.127.0.1 169.254.0.1 172.31.0.1 192.168.0.1 255.0.0.1 :: ::1 fd00::1 fe80::1 ::ffff:a00:1 64:ff9b::a00:1 2002:a00:1::1 2001::1 " +
    "::a00:1 fec0::1 4000::1 2001:db8::1 3fff::1 192.0.0.8 198.19.0.1 224.0.0.1 fe80::1%eth0 junk";
  for (const address of inner.split(" ")) assert.equal(isPublicAddress(address), false, address);
  for (
    const address of [
      "11.0.0.1",
      "100.128.0.1",
      "172.32.0.1",
      "223.0.0.1",
      "2a00::1",
      "2001:200::1",
    ]
  ) {
    assert.equal(isPublicAddress(address), true, address);
  }
});

Deno.test("a name is refused if any of its addresses is private", async () => {
  const { lookup } = dns;
  const check = (...addresses) => {
    dns.lookup = () => Promise.resolve(addresses.map((address) => ({ address })));
    return requirePublic(new URL("https://hooks.invalid/token"));
  };
  try {
    await check("11.0.0.1", "2a00::1");
    for (const inner of ["127.0.0.1", "fd00::1"]) {
      await assert.rejects(check("11.0.0.1", inner), {
        name: "PermanentError",
        message: /hooks.invalid: it is private/,
      });
    }
  } finally {
    dns.lookup = lookup;
  }
});

Deno.test("nothing is sent unsigned by accident, and the error names the host once", async () => {
  await using server = listen();
  const url = [`${server.url}/token`, `${server.url}/other`];
  await using t = await start({
    url,
    secret: ({ row }) => row.body === "false" ? false : undefined,
  });
  await write(t, "", "false");
  assert.deepEqual(server.requests, []);
  const errors = await t.column("select errors -> 0 ->> 'error' from rowhook.dead_letters");
  assert.equal(errors.length, 2);
  for (const error of errors) {
    assert.match(error, /Cannot sign the webhook/);
    assert.equal(error.split(new URL(server.url).host).length, 2, error);
    assert.doesNotMatch(error, /token/);
  }
});

Deno.test("a webhook can have the application's own headers and signature, or none", async () => {
  const sign = (body) => createHmac("sha256", "short").update(body).digest("hex");
  await using server = listen();
  await using t = await start({
    url: server.url,
    secret: false,
    headers: ({ row }, { body, url }) => ({
      "Content-Type": "application/vnd.app+json",
      "X-Event": row.body,
      "X-Target": url,
      "X-Signature": row.body === "unsigned" ? undefined : sign(body),
    }),
  });
  await write(t, "signed", "unsigned", "hunter2\r\nX-Injected: 1");
  const [signed, unsigned, ...more] = server.requests
    .sort((a, b) => a.headers["x-event"].localeCompare(b.headers["x-event"]));
  assert.deepEqual(more, []);
  assert.equal(signed.headers["x-signature"], sign(signed.body));
  assert.equal(signed.headers["content-type"], "application/vnd.app+json");
  assert.equal(signed.headers["x-target"], server.url);
  assert.deepEqual(Object.keys(unsigned.headers).filter((name) => /signature/.test(name)), []);
  const [{ attempts, errors }] = await dead(t);
  assert.equal(attempts, 1);
  assert.match(errors, /the header X-Event must be one line/);
  assert.doesNotMatch(errors, /hunter2/);
  const usual = { url: server.url, payload() {} };
  assert.throws(() => webhook({ ...usual, headers: new Headers() }), /must be a plain object/);
});

Deno.test("a login in a webhook's URL is sent as a header, since Node's fetch refuses it", async () => {
  await using server = listen();
  await using t = await start({ allowPrivate: true });
  const { fetch } = globalThis;
  globalThis.fetch = (url, init) =>
    new URL(url).username ? Promise.reject(new TypeError("credentials")) : fetch(url, init);
  await write(t, server.url.replace("//", "//ada:p%40ü100%@"))
    .finally(() => globalThis.fetch = fetch);
  assert.deepEqual(
    server.requests.map(({ headers }) => headers.authorization),
    [`Basic ${Buffer.from("ada:p@ü100%").toString("base64")}`],
  );
});

Deno.test("each of a webhook's own headers is sent as it is given, or refused", async () => {
  await using server = listen();
  const headers = {
    id: { "Webhook-Id": "msg_1" },
    function: { Authorization: () => "hunter2" },
    promise: { Authorization: Promise.resolve("hunter2") },
  };
  await using t = await start({
    url: server.url,
    secret: false,
    headers: ({ row }) => headers[row.body],
  });
  await write(t, ...Object.keys(headers));
  assert.deepEqual(server.requests.map(({ headers }) => headers["webhook-id"]), ["msg_1"]);
  const refusal = /the header Authorization must be a string/;
  assert.deepEqual((await dead(t)).map(({ errors }) => refusal.test(errors)), [true, true]);

  await using signed = await start({ url: server.url, headers: headers.id });
  await write(signed, "");
  const { body, headers: sent } = server.requests[1];
  assert.equal(sent["webhook-id"], "msg_1");
  assert.deepEqual(new Webhook(secrets[0]).verify(body, sent), { title: "Grüße 🚀" });
});
