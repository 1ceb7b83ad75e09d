// TLS on the way from the commands to Postgres.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import process from "node:process";
import tls from "node:tls";
import { TLS_REQUEST } from "../../../src/call/link/wire.ts";
import { newSecret } from "../../../src/call/signature.ts";
import { describeDatabase, openClient } from "../../../src/postgres/client.ts";
import { createAuthority, NO_OPENSSL } from "../../support/certificates.ts";
import { createDatabase } from "../../support/database.ts";
import { runCli } from "../../support/process.ts";

/** 127.0.0.1 as one number, which stands in for a host that is not known to be this machine. */
const ELSEWHERE = "2130706433";

/** Stands before the test server, offers TLS if it has a certificate, and keeps what came plain. */
async function front(url, certificate) {
  const { hostname, port } = new URL(url);
  const sockets = new Set();
  const kept = (socket) => (sockets.add(socket.on("error", () => {})), socket);
  const onward = (client) => client.pipe(kept(connect(port, hostname))).pipe(client);
  const server = createServer((socket) => {
    const plain = (chunk) => result.plain += chunk;
    kept(socket).once("data", function first(chunk) {
      if (!TLS_REQUEST.equals(chunk)) {
        return socket.unshift(chunk), onward(socket.on("data", plain));
      }
      socket.write(certificate ? "S" : "N");
      if (!certificate) return socket.once("data", first);
      tls.createServer(certificate, (secured) => onward(kept(secured))).emit("connection", socket);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const result = {
    plain: "",
    url: (host, query = "") => url.replace(/@[^/]*/, `@${host}:${server.address().port}`) + query,
    [Symbol.asyncDispose]() {
      sockets.forEach((socket) => socket.destroy());
      return once(server.close(), "close");
    },
  };
  return result;
}

/** How a query travels: "encrypted", "plain" or not at all, with the error. */
async function select(server, host, query, env = {}) {
  const mark = crypto.randomUUID();
  let sql;
  try {
    sql = withEnvironment(env, () => openClient(server.url(host, query)));
    await sql.unsafe(`select '${mark}'`);
    return server.plain.includes(mark) ? "plain" : "encrypted";
  } catch (error) {
    return error.message;
  } finally {
    await sql?.end({ timeout: 0 });
  }
}

/** Test files share the real environment, so this replaces `process.env` as a whole. */
function withEnvironment(settings, run) {
  const { env } = process;
  process.env = settings;
  try {
    return run();
  } finally {
    process.env = env;
  }
}

Deno.test(
  "the secret reaches Postgres over TLS, or by consent",
  { ignore: NO_OPENSSL },
  async (t) => {
    await using database = await createDatabase(Deno.env.get("ROWHOOK_TEST_TEMPLATE"));
    await using authority = await createAuthority();
    const files = await authority.issue("localhost");
    const [cert, key] = await Promise.all(
      [files.cert, files.key].map((it) => Deno.readTextFile(it)),
    );
    await using offering = await front(database.url, { cert, key });
    await using lacking = await front(database.url);
    /** What came of storing a secret: "encrypted", "plain" or the error. */
    const store = async (server, host, query, env = {}) => {
      const secret = newSecret();
      const { code, stderr } = await runCli(
        ["connect", "--url", "link://127.0.0.1:1", "--no-test"],
        {
          env: {
            DATABASE_URL: server.url(host, query),
            ROWHOOK_SECRET: secret,
            PGSSLMODE: "",
            ...env,
          },
        },
      );
      return server.plain.includes(secret) ? "plain" : code === 0 ? "encrypted" : stderr;
    };

    await t.step("TLS is used wherever it is offered", async () => {
      assert.equal(await store(offering, "127.0.0.1", "?supa=base-pooler.x"), "encrypted");
      assert.equal(await store(offering, ELSEWHERE), "encrypted");
    });

    await t.step("without it, only loopback or sslmode=disable will do", async () => {
      assert.equal(await store(lacking, "127.0.0.1"), "plain");
      assert.match(await store(lacking, ELSEWHERE), /offers no TLS.*sslmode=disable/);
      assert.match(await store(lacking, ELSEWHERE, "?sslmode=prefer"), /offers no TLS/);
      assert.equal(await store(lacking, ELSEWHERE, "?sslmode=disable"), "plain");
    });

    await t.step(
      "with a CA file, prefer verifies TLS and does without it, as psql does",
      async () => {
        await using stranger = await createAuthority();
        const root = { PGSSLROOTCERT: authority.root };
        assert.equal(await select(lacking, ELSEWHERE, "?sslmode=prefer", root), "plain");
        assert.equal(await select(offering, ELSEWHERE, "?sslmode=prefer", root), "encrypted");
        assert.match(
          await select(offering, ELSEWHERE, "?sslmode=prefer", { PGSSLROOTCERT: stranger.root }),
          /certificate|issuer/i,
        );
        assert.match(await store(lacking, ELSEWHERE, "?sslmode=prefer", root), /offers no TLS/);
        // Without a mode, the file asks for TLS, unless it is the environment's and the server is here.
        assert.equal(await select(lacking, "127.0.0.1", "", root), "plain");
        assert.match(await select(lacking, ELSEWHERE, "", root), /does not support SSL/);
        const named = `?sslrootcert=${encodeURIComponent(authority.root)}`;
        assert.match(await select(lacking, "127.0.0.1", named), /does not support SSL/);
      },
    );

    await t.step(
      "other clients' parameters are not sent, and never dropped if they secure",
      async () => {
        const tuning = "?keepalives=1&keepalives_idle=9&gssencmode=disable&sslsni=1&schema=public" +
          "&uselibpqcompat=true&connection_limit=1&pgbouncer=true&socket_timeout=5&pool_mode=session" +
          "&sslaccept=accept_invalid_certs&target_session_attrs=any&ssl_min_protocol_version=TLSv1.2";
        assert.equal(await select(offering, "localhost", tuning), "encrypted");
        assert.equal(await select(offering, "localhost", "?sslmode=no-verify"), "encrypted");
        const strict = `?sslaccept=strict&sslcert=${encodeURIComponent(authority.root)}`;
        assert.equal(await select(offering, "localhost", strict), "encrypted");
        assert.match(await select(offering, "127.0.0.1", strict), /altnames|not valid for/i);
        assert.match(
          await select(offering, "localhost", "?sslaccept=strict"),
          /certificate|issuer/i,
        );
        const demanding = [
          "?sslaccept=strict&sslmode=prefer",
          "?requiressl=1",
          "?ssl=true",
          "?sslmode=prefer&ssl=true",
          "?sslmode=allow&requiressl=1",
        ];
        for (const query of demanding) {
          assert.match(await select(lacking, "localhost", query), /does not support SSL/, query);
        }
        const refused = [
          "gssencmode=require",
          "sslcrl=a.pem",
          "sslidentity=a.p12",
          "sslpassword=hunter2",
          "ssl_min_protocol_version=TLSv1.3",
          "sslaccept=strict&sslmode=disable",
          "sslmode=disable&ssl=true",
          "sslaccept=yes",
          "hostaddr=127.0.0.1",
        ];
        for (const query of refused) {
          const error = await select(offering, "localhost", `?${query}`);
          assert.match(error, new RegExp(`^Cannot .*${query.split("=")[0]}`));
          assert.doesNotMatch(error, /hunter2/);
        }
        assert.match(await select(offering, "localhost", "", { PGGSSENCMODE: "require" }), /PGGSS/);
      },
    );

    await t.step("sslmode and a CA file are honoured", async () => {
      const root = { PGSSLROOTCERT: authority.root };
      const verified = "?sslmode=verify-full";
      assert.match(await store(offering, "localhost", verified), /sslrootcert or PGSSLROOTCERT/);
      assert.equal(await store(offering, "localhost", verified, root), "encrypted");
      assert.match(await store(offering, "127.0.0.1", verified, root), /Cannot connect/);
      assert.match(
        await store(offering, "localhost", "?sslrootcert=/none"),
        /file \/none \(ENOENT/,
      );
    });
  },
);

Deno.test("a host parameter keeps the URL's port, as in libpq", () => {
  const url = "postgres://ada:1@localhost:6543/app?host=127.0.0.1";
  assert.equal(describeDatabase(url), "ada@127.0.0.1:6543/app");
  assert.equal(describeDatabase(`${url}&port=7`), "ada@127.0.0.1:7/app");
});
