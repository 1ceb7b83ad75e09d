// Follows writes through traced_app.js, by what a real exporter sends to a collector.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { newSecret } from "../../src/call/signature.ts";
import { failure, until } from "../support/stack.ts";

const SECRET = "confidential";
const [CLIENT, CONSUMER] = [3, 5];
const traceId = (n) => String(n).repeat(32);
const WRITER = "1234567890abcdef";
const traceparent = (n, flags = "01") => `00-${traceId(n)}-${WRITER}-${flags}`;

/** Takes OTLP as JSON, and the application's webhooks and relayed events. */
export function startCollector() {
  const got = { spans: [], webhooks: [], relayed: [] };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const [body, { pathname }] = [await request.json(), new URL(request.url)];
    if (pathname === "/relay") got.relayed.push(body);
    if (pathname === "/webhook") {
      got.webhooks.push({ ...body, traceparent: request.headers.get("traceparent") });
    }
    const scopes = body.resourceSpans?.flatMap(({ scopeSpans }) => scopeSpans) ?? [];
    got.spans.push(
      ...scopes.filter(({ scope }) => /^(rowhook|app)$/.test(scope.name)).flatMap((it) => it.spans),
    );
    return Response.json({});
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  const env = {
    COLLECTOR: url,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_BSP_SCHEDULE_DELAY: "50",
    ROWHOOK_SECRET: newSecret(),
    WEBHOOK_SECRET: `whsec_${Buffer.alloc(24).toString("base64")}`,
  };
  return { ...got, env, [Symbol.asyncDispose]: () => server.shutdown() };
}

export const TABLES =
  "create table orders (id int primary key, item text); create table lines (text text)";

const attributesOf = (span) =>
  Object.fromEntries(
    span.attributes.map(({ key, value }) => [key, String(Object.values(value)[0])]),
  );

/** Each span under `parent`, as the names on its way down. */
function pathsOf(spans, parent, prefix = "") {
  return spans.filter(({ parentSpanId }) => parentSpanId === parent).flatMap((span) => {
    const error = span.status?.code === 2 ? ` (${attributesOf(span)["error.type"]})` : "";
    const path = prefix + span.name + error;
    return [path, ...pathsOf(spans, span.spanId, `${path} > `)];
  }).sort();
}

const PATHS = [
  "orders.creating price",
  "orders.creating price > SELECT",
  "orders.creating price",
  "orders.creating price > INSERT lines",
  "orders.creating price > process file",
  "process confirm (22P02)",
  "process confirm (22P02) > SELECT (22P02)",
  "process confirm",
  "process confirm > own span",
  "process confirm > own span > INSERT lines",
  "process confirm > process file",
  "process confirm > process announce",
  "process confirm > process announce > POST",
  "process count",
  "process count > INSERT lines",
  "process count > process file",
].sort();

export async function followWrites(t, sql, { spans, webhooks, relayed }) {
  const insert = (id) => `insert into orders values (${id}, '${SECRET}')`;
  const withContext = (value, id) =>
    sql.unsafe(`select rowhook.set_context('{"traceparent":"${value}"}'); ${insert(id)}`);
  const of = (id) => spans.filter((span) => span.traceId === id);
  const sent = (id) => until(() => webhooks.find((it) => it.id === id));
  const cloudEvent = (id) => until(() => relayed.find((it) => it.subject === `${id}`));

  await t.step(
    "a write's trace reaches its last listener, from each of the three sources",
    async () => {
      await withContext(traceparent(1), 1);
      await sql.unsafe(
        `set local request.headers = '{"traceparent":"${traceparent(2)}"}'; ${insert(2)}`,
      );
      await sql.unsafe(`${insert(3)} /*traceparent='${traceparent(3)}'*/`);
      for (const id of [1, 2, 3]) {
        const webhook = await sent(id);
        await until(() => of(traceId(id)).length >= PATHS.length);
        assert.deepEqual(pathsOf(of(traceId(id)), WRITER), PATHS);
        const post = of(traceId(id)).find(({ name }) => name === "POST");
        assert.equal(post.kind, CLIENT);
        assert.equal(webhook.traceparent, `00-${traceId(id)}-${post.spanId}-01`);
        assert.equal((await cloudEvent(id)).traceparent, traceparent(id));
      }
    },
  );

  await t.step(
    "an attempt follows the messaging conventions, and a batch links to its changes",
    async () => {
      const attempts = of(traceId(1)).filter(({ name }) => name === "process confirm");
      assert.deepEqual(attempts.map(({ kind }) => kind), [CONSUMER, CONSUMER]);
      const [first, second] = attempts.map(attributesOf);
      assert.deepEqual(second, {
        "messaging.system": "rowhook",
        "messaging.operation.name": "process",
        "messaging.operation.type": "process",
        "messaging.destination.name": "confirm",
        "messaging.message.id": first["messaging.message.id"],
        "rowhook.model": "orders",
        "rowhook.event": "created",
        "rowhook.attempt": "2",
      });
      const batches = () => spans.filter(({ name }) => name === "process orders.relay");
      const links = () =>
        batches().flatMap(({ links }) => links).map((link) => link.traceId).sort();
      await until(() => links().length >= 3);
      assert.deepEqual(links(), [1, 2, 3].map(traceId));
      const counts = batches().map((span) => +attributesOf(span)["messaging.batch.message_count"]);
      assert.equal(counts.reduce((sum, count) => sum + count), 3);
    },
  );

  await t.step("an event that SQL emits joins the trace", async () => {
    await sql.unsafe(
      `select rowhook.emit('Placed', '{"id":4}') /*traceparent='${traceparent(4)}'*/`,
    );
    assert.match((await sent(4)).traceparent, new RegExp(`^00-${traceId(4)}-`));
  });

  await t.step("a trace that is not sampled carries on, and exports nothing", async () => {
    await withContext(traceparent(5, "00"), 5);
    assert.match((await sent(5)).traceparent, new RegExp(`^00-${traceId(5)}-\\w{16}-00$`));
  });

  await t.step(
    "a malformed value fails no write, whose listeners begin traces of their own",
    async () => {
      await withContext(traceparent(6).toUpperCase(), 6);
      const [, id] = (await sent(6)).traceparent.split("-");
      assert.notEqual(id, traceId(6));
      await until(() =>
        of(id).some(({ name, parentSpanId }) => name === "process confirm" && !parentSpanId)
      );
      assert.equal((await cloudEvent(6)).traceparent, undefined);
    },
  );

  await t.step("a hook that throws has an error, and no span has a row's value", async () => {
    await failure(withContext(traceparent(7), -7));
    await until(() => of(traceId(7)).length > 0);
    assert.deepEqual(pathsOf(of(traceId(7)), WRITER), ["orders.creating price (RangeError)"]);
    assert.deepEqual(of(traceId(5)), []);
    assert.doesNotMatch(JSON.stringify(spans), new RegExp(SECRET));
  });
}
