import assert from "node:assert/strict";
import { chart } from "../../src/console/pages/chart.ts";
import { startCli } from "../support/process.ts";
import { until } from "../support/stack.ts";
import { MARKUP, openConsole, startApp } from "./support.ts";

async function signIn(url) {
  const response = await fetch(url, { redirect: "manual" });
  await response.body?.cancel();
  const cookie = response.headers.get("set-cookie");
  const send = async (path, init = {}) => {
    const headers = { cookie: cookie.split(";")[0], ...init.headers };
    const answer = await fetch(new URL(path, url), { redirect: "manual", ...init, headers });
    return { status: answer.status, headers: answer.headers, text: await answer.text() };
  };
  return { send, cookie, location: response.headers.get("location") };
}

Deno.test("the console", async (t) => {
  await using app = await startApp();
  await app.sql`insert into notes (title, body) values (${MARKUP}, 'a secret')`;
  await app.sql`update notes set title = 'second', body = 'another secret'`;
  await app.sql`select rowhook.emit('Ping', '{"to": "ada"}')`;
  await app.drain();
  await using web = await openConsole(app);
  const { send, cookie, location } = await signIn(web.url);
  const [token] = /(?<=name="token" value=")\w+/.exec((await send("/dead")).text);
  const post = (path, fields, headers) =>
    send(path, { method: "POST", body: new URLSearchParams(fields), headers });
  const ids = await app.deadIds();

  await t.step("needs its token, and takes it out of the address", async () => {
    assert.match(web.url, /^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}$/);
    assert.equal(location, `${web.origin}/`);
    assert.match(cookie, /HttpOnly; SameSite=Lax/);
    const stranger = { headers: { cookie: cookie.replace(/=.*/, "=wrong") } };
    for (
      const path of [
        "/",
        "/?token=",
        "/?token=x",
        "/pipelines",
        "/activity",
        "/retrying",
        "/history?q=notes+1",
        `/dead/${ids[0]}`,
      ]
    ) {
      const { status, text } = await send(path, stranger);
      assert.equal(status, 401, path);
      assert.doesNotMatch(text, /mailer/);
    }
    assert.equal(
      (await post("/dead/discard", { token, id: ids[0] }, stranger.headers)).status,
      401,
    );
  });

  await t.step("answers under no other host name", async () => {
    const { port, search } = new URL(web.url);
    const socket = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
    const request = `GET /${search} HTTP/1.1\r\nHost: other.test\r\nConnection: close\r\n\r\n`;
    await socket.write(new TextEncoder().encode(request));
    assert.match(await new Response(socket.readable).text(), /^HTTP\/1.1 403/);
  });

  await t.step("changes nothing for a request from elsewhere, or a vague one", async () => {
    const [id] = ids;
    for (
      const [fields, headers, status] of [
        [{ id }, {}, 403],
        [{ id, token: "wrong" }, {}, 403],
        [{ id, token }, { origin: "http://127.0.0.1:1" }, 403],
        [{ id, token }, { origin: "null" }, 403],
        [{ id, token }, { "content-type": "multipart/form-data" }, 403],
        [{ token }, {}, 404],
        [{ token, id: "" }, {}, 404],
        [{ token, id: "9".repeat(30) }, {}, 404],
      ]
    ) assert.equal((await post("/dead/discard", fields, headers)).status, status);
    assert.equal((await send(`/dead/discard?id=${id}&token=${token}`)).status, 404);
    assert.equal((await post("/listeners/pause", { token, listener: "maler" })).status, 404);
    assert.deepEqual(await app.deadIds(), ids);
  });

  await t.step(
    "shows rows as text, hides hidden columns and loads nothing from outside",
    async () => {
      for (
        const path of [
          "/",
          "/pipelines",
          "/activity",
          "/dead",
          ...ids.map((id) => `/dead/${id}`),
        ]
      ) {
        const { status, text, headers } = await send(path);
        assert.equal(status, 200);
        assert.doesNotMatch(text, /<img|<script>|secret|(src|href)="(https?:)?\/\//);
        assert.match(headers.get("content-security-policy"), /default-src 'none'/);
      }
      assert.match((await send(`/dead/${ids[1]}`)).text, /<del>&lt;img[^]*<ins>second<\/ins>/);
      assert.match((await send(`/dead/${ids[2]}`)).text, /payload[^]*ada/);
      assert.doesNotMatch(
        (await send(`/dead?listener=${encodeURIComponent(MARKUP)}`)).text,
        /<img/,
      );
    },
  );

  await t.step("pages through dead letters, and discards one listener's", async () => {
    await app.sql`insert into notes (title) select 'bulk' from generate_series(1, 55)`;
    await app.drain();
    const first = (await send("/dead?listener=mailer")).text;
    const second =
      (await send(/id="older" href="(.*?)"/.exec(first)[1].replace("&amp;", "&"))).text;
    assert.deepEqual([first, second].map((text) => text.match(/id="letter-/g).length), [50, 7]);
    const { headers } = await post("/dead/discard", { token, listener: "mailer" });
    assert.match((await send(headers.get("location"))).text, /Discarded 57 dead letters/);
    assert.deepEqual(await app.deadIds(), [ids[2]]);
    const again = await post("/dead/retry", { token, id: ids[0] });
    assert.match((await send(again.headers.get("location"))).text, /Nothing was changed/);
  });

  await t.step("samples the backlog, its lag and the failures", async () => {
    await app.sql`insert into notes (title) values ('a'), ('b')`;
    await until(() => web.monitor.samples.at(-1).backlog === 2);
    const { text } = await send("/");
    assert.match(text, /aria-label="Backlog over the last \d+ min, at most [1-9]/);
    assert.ok(web.monitor.samples.at(-1).lag > 0);
    const failed = () => web.monitor.samples.reduce((sum, { failures }) => sum + failures, 0);
    const before = failed();
    await app.drain();
    await until(() => failed() === before + 2);
  });

  await t.step("lists what is retrying and why, and makes it due in order", async () => {
    Object.assign(app.state, { broken: false, away: true });
    const [{ id }] = await app.sql`insert into notes (title) values (${MARKUP}) returning id`;
    await app.sql`update notes set title = 'later' where id = ${id}`;
    await app.drain();
    const { text } = await send("/retrying");
    assert.match(
      text,
      new RegExp(`table=notes&amp;key=${id}"[^]*No answer for &lt;img[^]*in 60 min`),
    );
    assert.doesNotMatch(text, /<img|for later/);
    assert.match((await send("/retrying?listener=pinged")).text, /Nothing is retrying/);

    app.state.away = false;
    for (
      const [fields, status] of [[{ all: "yes" }, 403], [{ token }, 404], [{
        token,
        listener: "maler",
      }, 404]]
    ) {
      assert.equal((await post("/retrying/now", fields)).status, status);
    }
    const retry = async (fields) => {
      const { headers } = await post("/retrying/now", { token, ...fields });
      await app.drain();
      return (await send(headers.get("location"))).text;
    };
    assert.match(await retry({ listener: "pinged" }), /Nothing was changed/);
    assert.deepEqual(app.state.heard, []);
    assert.match(await retry({ all: "yes" }), /Made 1 change due now[^]*Nothing is retrying/);
    assert.deepEqual(app.state.heard, [MARKUP, "later"]);
  });

  await t.step("says when the database cannot be read, and recovers", async () => {
    await app.sql`alter function rowhook.status rename to away`;
    await until(async () => /Cannot read the database/.test((await send("/")).text));
    await app.sql`alter function rowhook.away rename to status`;
    await until(async () => !/Cannot read the database/.test((await send("/")).text));
  });

  await t.step("is served by rowhook console, with a token of one's own", async () => {
    const env = { DATABASE_URL: app.url, ROWHOOK_CONSOLE_TOKEN: "a token of my own" };
    await using cli = startCli(["console", "functions/rowhook/hooks.ts"], { env });
    const [, url] = await cli.printed(/^ready.* at (\S+a%20token\S+)\n/m);
    assert.match((await (await signIn(url)).send("/pipelines")).text, /take-stock/);
    assert.equal((await cli.stop()).code, 0);
  });
});

Deno.test("a chart adds failures up, keeps a level's peak and grows with the history", () => {
  const samples = Array.from(
    { length: 1800 },
    (_, index) => ({ at: index * 2000, backlog: index === 900 ? 70 : 1, lag: 0, failures: 1 }),
  );
  const draw = (measure, some) => String(chart(some, { title: "T", measure, format: String }));
  assert.match(draw("backlog", samples), /last 60 min, at most 70"[^]*d="M0 98.8L10 98.8/);
  assert.match(draw("failures", samples), /at most 30"/);
  assert.match(draw("failures", samples.slice(0, 5)), /last 2 min, at most 1"/);
  assert.doesNotMatch(draw("lag", []) + draw("lag", samples), /NaN|undefined/);
});
