// list, status, dead, pause, parked and backfill, and what all commands share.
import assert from "node:assert/strict";
import { newSecret } from "../../../src/call/signature.ts";
import { applyFolder } from "../../../src/migrations/apply.ts";
import { startApp } from "../../console/support.ts";
import { createDatabase } from "../../support/database.ts";
import { folderWith, ROOT, runCli, startCli } from "../../support/process.ts";
import { until } from "../../support/stack.ts";

function assertFails({ code, stderr }, expected, message) {
  assert.match(stderr, message);
  assert.equal(code, expected);
}

Deno.test("list prints the example's hooks in running order", async () => {
  const { stdout } = await runCli(["list"]);
  assert.match(stdout, /^contact_message\n +insert +before write +creating +defaults +no call$/m);
  assert.match(
    stdout,
    /sequence +no call\n.*price +call per row\n.*take-stock +call per batch +if status becomes "placed"\n/,
  );
  assert.match(stdout, /no hooks: .*OrderShipped/);
  const { pipelines } = JSON.parse(
    (await runCli(["--json", "list", "--model", "accounts"])).stdout,
  );
  const steps = pipelines.flatMap(({ flows }) => flows.flatMap(({ steps }) => steps));
  assert.deepEqual(steps.flatMap(({ conditions }) => conditions), ["balanceCents changed"]);
  assertFails(await runCli(["list", "--model", "post"]), 1, /no model "post": use posts, comments/);
});

Deno.test("help, colour and errors are alike for all commands", async () => {
  const help = await runCli(["--help"]);
  assert.equal(help.code, 0);
  for (
    const name
      of "init make list explain doctor status tail dead backfill pause resume demo console".split(
        " ",
      )
  ) {
    assert.match(help.stdout, new RegExp(`^  ${name} `, "m"));
  }
  const coloured = async (env) => (await runCli(["list"], { env })).stdout.includes("\x1b[");
  assert.equal(await coloured({ NO_COLOR: "", FORCE_COLOR: "1" }), true);
  assert.equal(await coloured({ NO_COLOR: "1", FORCE_COLOR: "1" }), false);
  assert.equal(await coloured({ NO_COLOR: "", FORCE_COLOR: "" }), false);
  await using empty = await folderWith({ "hooks.ts": `import "left-pad";` });
  for (
    const [command, code, message] of [
      ["statuz", 2, /unknown command/],
      ["status", 1, /DATABASE_URL/],
      ["list", 1, /the package "left-pad" is not known here; install it/],
    ]
  ) {
    const result = await runCli([command, "--json"], { cwd: empty.path });
    assertFails(result, code, message);
    assert.match(JSON.parse(result.stdout).error, message);
  }
});

Deno.test("demo, install, serve and uninstall speak JSON, and tail hears a serve", async () => {
  const scenes = (await runCli(["demo", "--json"])).stdout.trim().split("\n").map(JSON.parse);
  assert.deepEqual(scenes[2].results, ["vetoed: Protected posts cannot be deleted"]);

  await using database = await createDatabase();
  await applyFolder(database.sql, `${ROOT}supabase/migrations`);
  const options = { env: { DATABASE_URL: database.url, ROWHOOK_SECRET: newSecret() } };
  const json = async (...args) => JSON.parse((await runCli([...args, "--json"], options)).stdout);
  const module = "functions/rowhook/hooks.ts";
  // The example's migrations have installed all of it.
  assert.deepEqual((await json("install", module)).installed, []);
  await json("uninstall");
  assert.ok((await json("install", module)).installed.includes("posts"));
  await using serve = startCli(["serve", module, "--json", "--timeout=60000"], options);
  assert.equal(JSON.parse((await serve.printed(/^\{.*\n/))[0]).type, "ready");
  await using tail = startCli(["tail"], options);
  await tail.printed(/watching hooks and deliveries/);
  // The trigger leaves this script to the runtime.
  await database.sql`insert into posts (title) values ('Москва')`;
  await tail.printed(/hook +posts.saving slug: done, set slug/);
  assert.deepEqual([(await tail.stop()).code, (await serve.stop()).code], [0, 0]);
  assert.deepEqual(await json("uninstall"), { uninstalled: true });
});

Deno.test("operating the outbox", async (t) => {
  await using app = await startApp();
  const { cli, json, sql } = app;
  const mailer = async () =>
    (await json("status")).listeners.find((it) => it.listener === "mailer");

  await t.step(
    "a listener can be paused before any worker has run, but not a misspelled one",
    async () => {
      assert.deepEqual(await json("pause", "mailer"), {
        listener: "mailer",
        paused: true,
        changed: true,
      });
      for (
        const args of [["pause"], ["resume"], ["parked", "discard"], [
          "dead",
          "retry",
          "--listener",
        ]]
      ) {
        assertFails(await cli(...args, "maler"), 1, /no listener "maler": use mailer, pinged/);
      }
      assert.equal((await cli("pause", "coming", "--force")).stdout, "paused coming\n");
    },
  );

  await t.step("status shows what waits, and parked discard deletes it", async () => {
    await sql`insert into notes (title) values ('a')`;
    await app.drain();
    await sql`insert into notes (title) values ('b')`;
    assert.match(
      (await cli("status")).stdout,
      /^mailer +paused +2 +0 +0 +0 +[\d.]+ s\npinged +active.*\n0 workers/m,
    );
    await sql`update rowhook.deliveries set worker = 999`;
    assertFails(
      await cli("parked", "discard", "mailer"),
      1,
      /Discarded 1 change of mailer and left 1, which a worker holds/,
    );
    await sql`update rowhook.deliveries set worker = 0`;
    assert.deepEqual(await json("parked", "discard", "mailer"), {
      listener: "mailer",
      discarded: 1,
    });
    assert.equal((await cli("resume", "mailer")).stdout, "resumed mailer\n");
    assertFails(await cli("parked", "discard", "mailer"), 1, /the listener is active/);
  });

  await sql`update notes set title = title || '!'`;
  await sql`insert into notes (title) values (${"\x1b[31mc"})`;
  await sql`select rowhook.emit('Ping', '{"to": "ada"}')`;
  await app.drain();
  const ids = await app.deadIds();

  await t.step("dead list pages, and dead show has the diff", async () => {
    assert.equal((await mailer()).dead, 3);
    const { stdout } = await cli("dead", "list", "--limit=2");
    assert.match(stdout, /pinged +Ping +1 .* Cannot send ada\n.*Cannot send \\u001b\[31mc\n/);
    assert.match(stdout, new RegExp(`add --before ${ids[2]}\n`));
    const { deadLetters, more } = await json("dead", "list", "--before", ids[2]);
    assert.deepEqual([deadLetters.map(({ id }) => id), more], [[ids[1], ids[0]], false]);
    assert.match(
      (await cli("dead", "show", `#${ids[0]}`)).stdout,
      /title +"a" → "a!"[^]*attempt 1/,
    );
  });

  await t.step("a vague or mistaken retry or discard does nothing", async () => {
    assertFails(await cli("dead", "discard"), 2, /ids, --listener, --all/);
    assertFails(await cli("dead", "discard", ids[0], "--all"), 2, /ids, --listener, --all/);
    assertFails(await cli("dead", "retry", "one"), 2, /must be an id/);
    assertFails(await cli("dead", "discard", ids[0], "999"), 1, /no dead letter 999/);
    assert.deepEqual(await app.deadIds(), ids);
  });

  await t.step("retry and discard take ids, a listener or all", async () => {
    app.state.broken = false;
    assert.deepEqual(await json("dead", "retry", ids[0], ids[1]), { retried: 2 });
    assert.deepEqual(await json("dead", "discard", "--listener", "mailer"), { discarded: 1 });
    assert.equal((await cli("dead", "retry", "--all")).stdout, "retried 1 dead letter\n");
    await app.drain();
    assert.deepEqual(app.state.heard.splice(0).sort(), ["a!", "ada", "b!"]);
  });

  await t.step("backfill shows progress, stops on Ctrl-C and carries on", async () => {
    await using project = await folderWith({
      "hooks.ts": `
        import { defineHooks, model } from "rowhook";
        import { notes } from "${import.meta.resolve("../../support/stack.ts")}";
        const Note = model(notes, { hidden: ["body"] }).on("saved", { name: "mailer" }, () => {});
        export default defineHooks({ models: [Note] });`,
    });
    const args = ["backfill", `${project.path}/hooks.ts`, "notes", "saved"];
    const some = [...args, "--where", "title like '%!'", "--listener", "mailer", "--batch=1"];
    const locker = app.session();
    await locker.unsafe("begin; select from notes where title = 'b!' for update");
    await using stuck = startCli(some, { env: { DATABASE_URL: app.url } });
    await stuck.printed(/Queueing notes.saved: 1 row \(/);
    assertFails(await stuck.stop("SIGINT"), 1, /Stopped after 1 row: run it again/);
    await locker`rollback`;
    assert.deepEqual(await json(...some), {
      model: "notes",
      event: "saved",
      rows: 2,
      queued: true,
    });
    assert.match((await cli(...some)).stdout, /queued nothing: .*finished before; --restart/);
    await until(async () => (await app.drain(), app.state.heard.length >= 2));
    assert.deepEqual(app.state.heard.sort(), ["a!", "b!"]);
    assertFails(await cli(...args, "--listener", "maler"), 1, /does not hear saved; use mailer/);
  });
});
