import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { defineHooks, model } from "rowhook";
import { html, mail, notify, rawHtml, resend, smtp } from "rowhook/steps";
import { testHooks } from "rowhook/testing";
import { SMTPServer } from "smtp-server";
import { failure, NOTES, notes, startStack } from "../support/stack.ts";
import { listen } from "./support.ts";

/** `codes` lists, for an address, the answers to its first tries. */
async function smtpServer(codes = {}) {
  const mails = [];
  const server = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 10,
    onRcptTo({ address }, _, done) {
      const responseCode = codes[address]?.shift();
      done(responseCode && Object.assign(new Error("Not now"), { responseCode }));
    },
    async onData(stream, { envelope }, done) {
      const raw = Buffer.concat(await stream.toArray()).toString();
      mails.push({ to: envelope.rcptTo.map(({ address }) => address).join(), raw });
      done();
    },
  }).on("error", () => {});
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const via = smtp({ url: `smtp://127.0.0.1:${server.server.address().port}` });
  return {
    mails,
    via,
    [Symbol.asyncDispose]: () => new Promise((resolve) => server.close(resolve)),
  };
}

const start = (via) =>
  startStack(NOTES, [
    model(notes).on(
      "created",
      { backoff: () => 0 },
      notify(mail({
        via,
        from: "Notes <notes@example.com>",
        to: ({ row }) => row.body.split("|"),
        replyTo: "help@example.com",
        subject: ({ row }) => row.title,
        html: ({ row }) => html`<p>${row.title}</p>`,
      })),
    ),
  ]);

async function write(t, title, to) {
  await t.sql`insert into notes (title, body) values (${title}, ${to})`;
  await t.drain();
}
const dead = (t) => t.column("select errors::text from rowhook.dead_letters order by id");

Deno.test("mail goes out over SMTP: a deferral is retried alone, a refusal is not", async () => {
  await using server = await smtpServer({ "b@example.com": [451], "c@example.com": [550] });
  await using t = await start(server.via);
  await failure(
    t.sql.unsafe("insert into notes (body) values ('never@example.com'); select 1 / 0"),
  );
  await write(t, "Hello", "a@example.com| b@example.com |c@example.com");
  assert.deepEqual(server.mails.map(({ to }) => to), ["a@example.com", "b@example.com"]);
  assert.match(server.mails[0].raw, /^Message-ID: <[0-9a-f-]{36}@example.com>\r$/m);
  assert.match(server.mails[0].raw, /^Subject: Hello\r$/m);
  assert.match((await dead(t))[0], /Cannot send to c@example.com.*550/);
});

Deno.test("row text stays text in the subject, the headers and the HTML", async () => {
  await using server = await smtpServer();
  await using t = await start(server.via);
  await write(t, "<b>\r\nBcc: x@example.com", "a@example.com");
  const [head, body] = server.mails[0].raw.split("\r\n\r\n");
  assert.match(head, /^Subject: <b> Bcc: x@example.com\r$/m);
  assert.doesNotMatch(head, /^Bcc/m);
  assert.match(body, /^<p>&#60;b&#62;/);

  const encoded = "=?utf-8?q?Other?=";
  await write(t, encoded, "a@example.com");
  const words = [...server.mails[1].raw.matchAll(/=\?UTF-8\?B\?(.*?)\?=/g)];
  assert.equal(words.map(([, word]) => atob(word)).join(""), encoded);

  await write(t, "Hi", "a@example.com, x@example.com|a@example.com\r\nBcc: x@example.com");
  assert.deepEqual(server.mails.map(({ to }) => to), ["a@example.com", "a@example.com"]);
  assert.match((await dead(t))[0], /is not one mail address/);
});

Deno.test("html escapes values, but not other html", () => {
  const items = ["<", html`<br>`, rawHtml("<hr>"), null, false, 0];
  assert.equal(
    String(html`<a title="${`"'&`}">${items}</a>`),
    `<a title="&#34;&#39;&#38;">&#60;<br><hr>0</a>`,
  );
  assert.throws(() => html("<p>"), /use it as a tag/);
});

Deno.test("mail goes out through Resend's API, with one key for all tries", async () => {
  await using api = listen(({ body }, count) =>
    body.includes("bad@")
      ? Response.json({ message: "Invalid to" }, { status: 422 })
      : new Response("{}", {
        status: [500, 429, 200][count - 1],
        headers: count === 2 ? { "retry-after": "0" } : {},
      })
  );
  await using t = await start(resend({ apiKey: "re_test", baseUrl: api.url }));
  await write(t, "A & B", "a@example.com");
  assert.equal(api.requests.length, 3);
  assert.equal(
    new Set(api.requests.map(({ headers }) => headers["idempotency-key"].slice(0, 36))).size,
    1,
  );
  const { path, headers, body } = api.requests[2];
  assert.deepEqual([path, headers.authorization], ["/emails", "Bearer re_test"]);
  assert.deepEqual(JSON.parse(body), {
    from: "Notes <notes@example.com>",
    to: ["a@example.com"],
    reply_to: "help@example.com",
    subject: "A & B",
    html: "<p>A &#38; B</p>",
  });
  await write(t, "Hi", "bad@example.com");
  assert.equal(api.requests.length, 4);
  assert.match((await dead(t))[0], /answered 422 \(Invalid to\)/);
});

Deno.test("every address takes a display name, which stays text", async () => {
  const channel = (via) =>
    mail({
      via,
      from: "Shop, Inc. <shop@example.test>",
      to: ({ row }) => [`${row.title} <a@example.test>`, "a@example.test"],
      replyTo: "Help Desk <help@example.test>",
      subject: "Hi",
      text: "Hi",
    });
  await using server = await smtpServer();
  await using api = listen();
  const channels = [server.via, resend({ apiKey: "key", baseUrl: api.url })].map(channel);
  await using t = await startStack(NOTES, [model(notes).on("created", notify(...channels))]);
  const names = {
    'Doe, "J" <x@evil.test>': String.raw`"Doe, \"J\" <x@evil.test>"`,
    "A\r\nBcc: x@evil.test": '"A Bcc: x@evil.test"',
    "=?UTF-8?B?QQ==?=": /^"?= \?UTF-8/,
    "Zoë": /^(Zoë|=\?UTF-8\?Q\?Zo=C3=AB\?=) </,
  };
  for (const [name, shown] of Object.entries(names)) {
    await write(t, name, "");
    const [[{ to, raw }], [{ body }]] = [server.mails.splice(0), api.requests.splice(0)];
    const { to: [sent], from, reply_to } = JSON.parse(body);
    assert.equal(to, "a@example.test");
    assert.doesNotMatch(raw, /^Bcc:/im);
    for (const text of [/^To: (.*)\r$/m.exec(raw)[1], sent]) {
      if (shown instanceof RegExp) assert.match(text, shown);
      else assert.equal(text, `${shown} <a@example.test>`);
    }
    assert.deepEqual([from, reply_to], [
      '"Shop, Inc." <shop@example.test>',
      "Help Desk <help@example.test>",
    ]);
    for (const line of [`From: ${from}`, `Reply-To: ${reply_to}`]) {
      assert.ok(raw.includes(line), raw);
    }
  }
  assert.deepEqual(await dead(t), []);
  await write(t, "b@example.test, Ann", "");
  assert.match((await dead(t))[0], /is not one mail address/);
});

Deno.test("a wrong API key is retried", async () => {
  const refusals = [[401, "Missing"], [403, "Not verified"], [400, "API key is invalid"]];
  await using api = listen((_, count) => {
    const [status, message] = refusals[count - 1] ?? [200];
    return Response.json({ message }, { status });
  });
  await using t = await start(resend({ apiKey: "wrong", baseUrl: api.url }));
  await write(t, "Hi", "a@example.com");
  assert.deepEqual([api.requests.length, await dead(t)], [4, []]);
});

Deno.test("200 mails to a service that takes 5 a second all arrive, once", async () => {
  const sent = [];
  let room = 5;
  await using api = listen(({ body }) =>
    room-- > 0
      ? Response.json(sent.push(JSON.parse(body).to[0]))
      : new Response("{}", { status: 429, headers: { "retry-after": "1" } })
  );
  const via = resend({ apiKey: "key", baseUrl: api.url });
  const welcome = mail({
    via,
    from: "a@example.test",
    to: ({ row }) => `${row.n}@example.test`,
    subject: "",
    text: "",
  });
  const hooks = defineHooks({ models: [model(notes).on("created", notify(welcome))] });
  await using t = await testHooks(hooks, { setup: NOTES });
  await t.db.execute("insert into notes (n) select generate_series(1, 200)");
  for (let second = 0; second < 40; second++, room = 5) {
    const failures = await t.settle({ allowFailures: true });
    assert.ok(failures.every(({ attempt, outcome }) => attempt === 1 && outcome === "retry"));
    await t.advance(1000);
  }
  assert.deepEqual([sent.length, new Set(sent).size], [200, 200]);
  assert.ok(api.requests.length < 300, `${api.requests.length} requests`);
});
