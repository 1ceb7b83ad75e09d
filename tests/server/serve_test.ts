import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:net";
import { defineHooks, model } from "rowhook";
import { serve } from "rowhook/server";
import { TLS_REQUEST } from "../../src/call/link/wire.ts";
import { newSecret } from "../../src/call/signature.ts";
import { createAuthority, NO_OPENSSL } from "../support/certificates.ts";
import { createDatabase } from "../support/database.ts";
import { reservePort, whenFree } from "../support/ports.ts";
import { runCli } from "../support/process.ts";
import { failure, NOTES, notes, sleep, until } from "../support/stack.ts";

async function application() {
  const database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
  const { sql, url } = database;
  await sql.unsafe(NOTES);
  const [heard, warnings] = [[], []];
  const Note = model(notes)
    .on("creating", ({ row }) => void (row.body = "hooked"))
    .on("created", ({ row }) => heard.push(row.body));
  const hooks = defineHooks({ models: [Note] });
  const secret = newSecret();
  const usual = { databaseUrl: url, secret, install: true, port: 0, linkPort: 0, timeout: 60_000 };
  return {
    ...database,
    heard,
    warnings,
    secret,
    serve: (options) => serve(hooks, { ...usual, warn: (it) => warnings.push(it), ...options }),
    write: async () => (await sql`insert into notes default values returning body`)[0].body,
  };
}

Deno.test("serve installs, answers, delivers, and leaves nothing open", async () => {
  await using app = await application();
  const [{ pids }] = await app.sql`select array_agg(pid) as pids from pg_stat_activity`;
  const server = await app.serve();
  assert.equal(await app.write(), "hooked");
  await until(() => app.heard.length === 1);
  assert.deepEqual(await (await fetch(`${server.url}/health`)).json(), { ok: true });
  await Promise.all([server.stop(), server.stop()]);
  await assert.rejects(fetch(`${server.url}/health`));
  assert.equal((await failure(app.write)).code, "53R01");
  await until(async () =>
    (await app.sql`select from pg_stat_activity where datname = current_database()
      and application_name = 'rowhook' and pid <> all (${pids})`).count === 0
  );
  assert.deepEqual(app.warnings, []);
});

Deno.test("serve refuses wrong options, and says when the database cannot reach it", async () => {
  await using app = await application();
  await assert.rejects(serve({}), /pass what defineHooks/);
  await assert.rejects(app.serve({ instal: true }), /unknown option "instal"/);
  await assert.rejects(app.serve({ poll: 0 }), /"poll" must be a whole number from 1, not 0/);
  await assert.rejects(app.serve({ transport: "tcp" }), /not "tcp"/);
  await assert.rejects(app.serve({ tls: { cert: "/none", key: "/none" } }), /give PEM text/);
  using closed = reservePort();
  await using _server = await app.serve({ advertise: `127.0.0.1:${closed.port}` });
  assert.match(
    app.warnings.join(),
    new RegExp(`is down.*calls 127.0.0.1:${closed.port}.*advertise`),
  );
});

Deno.test("link over TLS", { ignore: NO_OPENSSL }, async (t) => {
  await using app = await application();
  await using authority = await createAuthority();
  await using stranger = await createAuthority();
  using reserved = reservePort();
  const { port } = reserved;
  const { root } = authority;
  const own = await authority.issue("localhost");
  const start = (tls) => whenFree(() => app.serve({ linkPort: port, advertise: "localhost", tls }));
  const stored = async () => (await app.sql`select address from rowhook.settings`)[0]?.address;

  await t.step("a certificate that the database cannot verify changes nothing", async () => {
    await assert.rejects(start({ ...own, root: stranger.root }), /does not trust/);
    await assert.rejects(start(own), /does not trust|no file of trusted roots/);
    await assert.rejects(start({ ...own, root: `${root}'s` }), /no file of trusted roots/);
    const other = await authority.issue("other.test");
    await assert.rejects(start({ ...other, root }), /is for another name/);
    await assert.rejects(start({ ...own, key: other.key, root }), /another certificate's/);
    assert.equal(await stored() ?? null, null);
  });

  await t.step("calls are answered, and nothing is without TLS", async () => {
    await using _server = await start({
      cert: own.cert,
      key: await Deno.readTextFile(own.key),
      root,
    });
    assert.equal(await stored(), `tls://localhost:${port}?root=${root}`);
    assert.equal(await app.write(), "hooked");
    const [{ size }] = await app.sql`
      insert into notes (title) values (repeat('é', 2000000)) returning length(title) as size`;
    assert.equal(size, 2_000_000);
    const plain = Buffer.from("0000000800030000", "hex");
    for (const bytes of [plain, Buffer.concat([TLS_REQUEST, plain])]) {
      const socket = connect(port, "127.0.0.1");
      socket.write(bytes);
      assert.match(String(await once(socket, "data")), /^E.*takes TLS only/s);
      await once(socket, "close");
    }
    const env = { DATABASE_URL: app.url, ROWHOOK_SECRET: app.secret };
    const point = (url) => runCli(["connect", "--url", url], { env });
    assert.match((await point(`link://localhost:${port}`)).stderr, /nothing was changed/);
    assert.equal((await point(await stored())).code, 0);
  });

  await t.step("a renewed certificate is used from the next connection", async () => {
    const [kept, foreign] = [await Deno.readTextFile(own.cert), await stranger.issue("localhost")];
    const key = await Deno.readTextFile(own.key);
    await using _server = await start({ ...own, root });
    const reconnect = () => app.sql`update rowhook.settings set link_name = gen_random_uuid()`;
    await Deno.copyFile(foreign.cert, own.cert);
    await reconnect();
    assert.equal(await app.write(), "hooked", "half a renewal");
    await Deno.copyFile(foreign.key, own.key);
    await reconnect();
    assert.match((await failure(app.write)).message, /does not trust/);
    await Promise.all([Deno.writeTextFile(own.cert, kept), Deno.writeTextFile(own.key, key)]);
  });

  await t.step("a runtime without TLS, or a frozen one, is not called", async () => {
    await app.sql`update rowhook.settings set timeout_ms = 1000, link_name = gen_random_uuid()`;
    {
      using _frozen = await whenFree(() => Deno.listen({ hostname: "127.0.0.1", port }));
      assert.match((await failure(app.write)).message, /did not answer within/);
    }
    const { listenLink } = await import("../../src/call/link/listener.ts");
    const plain = await whenFree(() => listenLink({}, { keys: [], port }));
    assert.match((await failure(app.write).finally(plain.close)).message, /TLS connection/);
  });
});

Deno.test("/health tells of triggers that have gone, though no call comes", async () => {
  await using app = await application();
  await using server = await app.serve();
  await app.sql`drop trigger zz_rowhook_before_insert on notes`;
  await until(async () => (await (await fetch(`${server.url}/health`)).json()).outOfStep);
});

Deno.test("with a long poll, neither an idle serve nor its standby queries the database", async () => {
  await using app = await application();
  const idle = { poll: 600_000, lease: 600_000 };
  await using _first = await app.serve(idle);
  await using _standby = await app.serve(idle);
  // The worker's looks grow apart from the last activity on, so its own are left out here.
  const lastQuery = async () =>
    (await app.sql`select max(query_start)::text as at from pg_stat_activity
      where datname = current_database() and query ~ 'rowhook.(endpoint|ping)|pg_stat_activity'
        and application_name = 'rowhook'`)[0].at;
  await until(async () =>
    (await app.sql`select from pg_stat_activity where datname = current_database()
      and application_name = 'rowhook' and query ~ 'ClientWrite' and state = 'idle'`).count === 2
  );
  const before = await lastQuery();
  await sleep(2500);
  assert.ok(await lastQuery() <= before);
});
