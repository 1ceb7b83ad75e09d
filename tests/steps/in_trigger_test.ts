// Steps that run in the trigger: the same rows as from the runtime, and no call.
import assert from "node:assert/strict";
import { sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { model, step } from "rowhook";
import {
  aggregate,
  audit,
  cascade,
  defaults,
  normalize,
  sequence,
  slug,
  touch,
} from "rowhook/steps";
import { dryRun } from "../../src/cli/dry_run.ts";
import { latinSpellings, slugify } from "../../src/steps/support/slugify.ts";
import { toText } from "../../src/values/text.ts";
import { failure, log, NOTES, notes, sleep, startStack } from "../support/stack.ts";
import { AUDIT_LOG, auditLog, inWay, WAYS } from "./support.ts";

Deno.test("every step works with no runtime connected, and explain shows each", async () => {
  const posts = pg.pgTable("posts", {
    id: pg.integer().primaryKey(),
    title: pg.text(),
    slug: pg.text(),
    number: pg.text(),
    n: pg.integer(),
    status: pg.text({ enum: ["new", "done"] }),
    at: pg.timestamp(),
  });
  const Post = model(posts).status("status", { transitions: { new: ["done"] } })
    .on("saving", normalize({ title: ["trim", "uppercase"] }), slug({ from: "title", to: "slug" }))
    .on("creating", defaults({ status: "new" }), sequence({ to: "number", format: "P{00}" }))
    .on("updating", touch("at")).observe(cascade({ children: notes.n })).observe(
      audit({ into: auditLog }),
    );
  await using s = await startStack(
    `${NOTES} ${AUDIT_LOG} create table posts (id int primary key, title text, slug text unique, number text, n int, status text, at timestamp)`,
    [Post, model(notes).observe(aggregate({ by: "n", into: posts.n }))],
  );
  await s.sql`delete from rowhook.settings`;
  await s.sql.unsafe(
    `insert into posts (id, title) values (1, ' Oak '), (2, 'oak'); insert into notes (n) values (1), (2), (2);
    update posts set status = 'done'; delete from posts where id = 1`,
  );
  assert.deepEqual(
    await s.column(
      "select concat_ws(' ', title, slug, number, n, status, at > now() - interval '1 day') from posts",
    ),
    ["OAK oak-2 P02 2 done t"],
  );
  assert.deepEqual(await s.column("select n from notes"), [2, 2]);
  const veto = await failure(s.sql`update posts set status = 'new'`);
  assert.deepEqual([veto.code, veto.message, JSON.parse(veto.detail)], [
    "PT422",
    "Cannot change status from done to new",
    { field: "status" },
  ]);

  const { hooks } = await dryRun(s.url, "insert into posts (id, title) values (3, 'Elm')", {});
  assert.deepEqual(hooks.map(({ hook, set }) => [hook.split(":")[1], set]), [
    ["normalize", { title: "ELM" }],
    ["slug", { slug: "elm" }],
    ["defaults", { status: "new" }],
    ["sequence", { number: "P03" }],
    ["audit", {}],
  ]);
});

Deno.test("SQL spells every letter that it takes on as the runtime does", async () => {
  await using s = await startStack("", []);
  const letters = Array.from({ length: 0x2100 }, (_, code) => String.fromCharCode(code + 1));
  const titles = [
    ...letters.map((it) => `a${it}b ${it}`),
    "  Crème -- Brûlée_@ “à” l’été…  ",
    "Đà Nẵng",
    "…",
    "ǅ",
  ];
  for (
    const [language, separator] of [["en", "-"], ["de-AT", "_"], ["da", "."], ["eo", ""], [
      "pt",
      "~",
    ], ["hr", "-"]]
  ) {
    const made = await s.sql`select rowhook.slugify(title, ${separator}, ${
      toText(latinSpellings(language))
    }::text::text[]) as slug
      from unnest(${titles}::text[]) with ordinality as t (title, i) order by i`;
    let taken = 0;
    for (const [index, title] of titles.entries()) {
      if (made[index].slug === null) continue;
      assert.equal(
        made[index].slug,
        await slugify(title, separator, language),
        `${language}: ${JSON.stringify(title)}`,
      );
      taken++;
    }
    assert.ok(taken > 400, `${taken}`);
  }
});

Deno.test("a title in another script is handed to the runtime, and earlier steps are not run again", async () => {
  const counted = step(
    { inTrigger: ({ row, set }) => set({ n: sql`${row.n} + 1` }) },
    ({ row }) => void row.n++,
  );
  await using s = await startStack(NOTES, [
    model(notes).on("creating", counted, slug({ from: "title", to: "slug" }), counted),
  ]);
  const add = (title) =>
    s.column(`insert into notes (title) values ('${title}') returning slug || ' ' || n`);
  assert.deepEqual([await add("Ärger"), s.calls()], [["arger 2"], 0]);
  assert.deepEqual([await add("Москва"), s.calls()], [["moskva 2"], 2]);
});

Deno.test("named setters give the same text in both ways", async () => {
  const texts = ["\u00a0\t Ab C\u3000\n", "ÄÖÜ Straße", "ΟΔΟΣ İi", "\u200b"];
  for (const way of WAYS) {
    await using s = await startStack(NOTES, [
      inWay(way, model(notes)).on(
        "saving",
        normalize({ title: ["trim", "lowercase"], body: "uppercase" }),
      ),
    ]);
    const stored = await s
      .sql`insert into notes (title, body) select t, t from unnest(${texts}::text[]) t returning title, body`
      .values();
    assert.deepEqual([...stored], texts.map((it) => [it.trim().toLowerCase(), it.toUpperCase()]));
  }
});

Deno.test("touch sets the time of a real change, unless the writer has", async () => {
  const t = pg.pgTable("t", { n: pg.integer(), at: pg.timestamp({ withTimezone: true }) });
  for (const way of WAYS) {
    await using s = await startStack(
      "create table t (n int, at timestamptz); insert into t values (0, '2001-01-01Z')",
      [
        inWay(way, model(t)).on("updating", touch("at")),
      ],
    );
    const after = async (list) =>
      (await s.column(
        `update t set ${list} returning case when at = now() then 0 else extract(year from at at time zone 'UTC')::int end`,
      ))[0];
    assert.deepEqual([
      await after("n = 0"),
      await after("n = 1"),
      await after("n = 2, at = '2002-01-01Z'"),
    ], [2001, 0, 2002]);
  }
});

Deno.test("a user's step can veto, hand a row over, and gather rows for one write", async () => {
  const guard = step({
    inTrigger: ({ row, veto, call }) =>
      sql`
      if ${row.n} < 0 then ${veto(sql`'No ' || ${row.n}`, { status: 409, field: "n" })}
      elsif ${row.n} = 0 then ${call()}
      end if;`,
  }, ({ row }) => void (row.title = "called"));
  const tally = step({
    inTransaction: true,
    inTrigger: ({ row, gather }) =>
      gather(
        (items) => sql`insert into ${log} (line) values (array_to_string(${items}, ${"\n  %s"}));`,
        sql`to_jsonb(${row.n})`,
      ),
  }, () => assert.fail("It runs in the trigger"));
  await using s = await startStack(NOTES, [
    model(notes).on("creating", guard).on("created", tally),
  ]);
  assert.deepEqual(await s.column("insert into notes (n) values (2), (0), (1) returning title"), [
    null,
    "called",
    null,
  ]);
  assert.deepEqual([await s.column("select line from log"), s.calls()], [["2\n  %s0\n  %s1"], 1]);
  const { code, message } = await failure(s.sql`insert into notes (n) values (-1)`);
  assert.deepEqual([code, message], ["PT409", "No -1"]);
});

Deno.test("a statement that makes many calls is told which hook causes them, also when it times out", async () => {
  await using s = await startStack(NOTES, [
    model(notes).on("creating", defaults({ title: "a" })).on(
      "creating",
      { name: "eager" },
      // Ends the statement as its timeout would, at a known call.
      async ({ row }) =>
        row.n < 0
          ? await s.sql`select pg_cancel_backend(${pid})`.then(() => sleep(3000))
          : undefined,
    ),
  ]);
  const notices = [];
  const session = s.session({
    onnotice: ({ message, hint }) => notices.push(`${message}. ${hint}`),
  });
  await session`insert into notes (n) select generate_series(1, 99)`;
  await session`insert into notes (n) select generate_series(1, 250)`;
  assert.equal(notices.length, 1);
  assert.match(notices[0], /100 times, now for the hook notes.creating:eager. Give it a condition/);
  const [{ pid }] = await session`select pg_backend_pid() as pid`;
  const { code, message, hint } = await failure(
    session`insert into notes (n) select generate_series(8, -1, -1)`,
  );
  assert.match(
    `${code} ${message}. ${hint}`,
    /^57014 canceling statement.*, at call 10 .*notes.creating:eager. Give it a condition/,
  );
});
