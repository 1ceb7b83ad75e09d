// The commands and the SQL in doctor's remedies are run as printed, and must cure their findings.
import assert from "node:assert/strict";
import { newSecret } from "../../../src/call/signature.ts";
import { checkExtensions } from "../../../src/cli/doctor/database.ts";
import { checkOutbox, checkSchedule } from "../../../src/cli/doctor/delivery.ts";
import { checkRuntime } from "../../../src/cli/doctor/runtime.ts";
import { checkTriggers } from "../../../src/cli/doctor/triggers.ts";
import { RUNTIME } from "../../../src/edge/hooks.ts";
import { storedEndpoint } from "../../../src/postgres/endpoint.ts";
import { install } from "../../../src/schema/install.ts";
import { createDatabase } from "../../support/database.ts";
import { serveFunction } from "../../support/edge.ts";
import { folderWith, runCli, startCli } from "../../support/process.ts";
import { startStack, until } from "../../support/stack.ts";
import { startSupabase, WORKERS_DATABASE } from "../../support/supabase.ts";
import { commandsIn, sqlIn, troublesIn } from "../../cli/remedies.ts";
import { application, TABLE } from "../../cli/remedies_app.ts";

const APP = import.meta.resolve("../../cli/remedies_app.ts");
const MODULE = `export { default } from "${APP}";`;

/** A user in a project, at a database. `find` asks the checks, which spares a process. */
async function operator(sql, env, files = { "hooks.ts": MODULE }) {
  const project = await folderWith(files);
  const options = { env, cwd: project.path };
  const { registry } = application()[RUNTIME];
  const troubles = async () => {
    const endpoint = await storedEndpoint(sql);
    const { findings, pong } = await checkRuntime(sql, endpoint);
    return troublesIn([
      ...await checkExtensions(sql, endpoint),
      ...findings,
      ...await checkTriggers(sql, registry, pong),
      ...await checkSchedule(sql, pong),
      ...await checkOutbox(sql, pong),
    ]);
  };
  const user = {
    ...project,
    start: (args) => startCli(args, options),
    async run(args) {
      const { code, stdout, stderr } = await runCli(args, options);
      assert.equal(code, 0, `rowhook ${args.join(" ")}: ${stderr}`);
      return stdout;
    },
    doctor: async (...args) =>
      troublesIn(
        JSON.parse((await runCli(["doctor", "--json", ...args], options)).stdout).findings,
      ),
    has: async (pattern) => (await troubles()).some(({ message }) => pattern.test(message)),
    async find(pattern) {
      const found = await troubles();
      return found.find(({ message }) => pattern.test(message)) ??
        assert.fail(`No ${pattern} in:\n${found.map(({ text }) => text).join("\n")}`);
    },
    /** Follows a finding's remedy, by default by running its first command. */
    async cure(pattern, follow = (found) => user.run(commandsIn(found)[0])) {
      await follow(await user.find(pattern));
      assert.equal(await user.has(pattern), false);
    },
  };
  return user;
}

Deno.test("remedies from an empty database to a runtime", async (t) => {
  await using database = await createDatabase();
  const { sql, url } = database;
  await sql.unsafe(TABLE);
  const env = { DATABASE_URL: url, ROWHOOK_SECRET: newSecret() };
  await using user = await operator(sql, env, { "hooks.ts": MODULE, "migrations/.keep": "" });
  const generate = async (args) => {
    const { file } = JSON.parse(await user.run([...args, "--json"]));
    await sql.unsafe(await Deno.readTextFile(`${user.path}/${file}`));
  };

  await t.step("install", async () => {
    const [found] = await user.doctor();
    assert.match(found.message, /no rowhook schema/);
    await user.run(commandsIn(found)[0]);
    assert.equal(await user.has(/trigger/), false);
    assert.match((await user.start(["connect"]).ended).stderr, /name one with --url/);
  });

  await t.step("generate, and generate --all", async () => {
    await sql`select rowhook.retain('{}')`;
    await user.cure(/has no triggers/, (found) => generate(commandsIn(found)[1]));
    await sql`alter table letters disable trigger user`;
    await user.cure(/disabled/, (found) => generate(commandsIn(found)[1]));
  });

  await t.step("install, of the module that doctor was given", async () => {
    await using other = await operator(sql, env, { "my hooks.ts": MODULE });
    await sql`drop function rowhook.missing_rights`;
    const isUnchecked = ({ message }) => /cannot be checked/.test(message);
    await other.run(commandsIn((await other.doctor("my hooks.ts")).find(isUnchecked))[0]);
    assert.equal((await other.doctor()).some(isUnchecked), false);
  });

  // The second command is `dev` in the one, and `serve` in the other.
  for (const finding of [/no runtime is connected/, /runtime is down/]) {
    await t.step(`a runtime, where ${finding.source}`, async () => {
      await using runtime = user.start([
        ...commandsIn(await user.find(finding))[1],
        "--timeout=60000",
      ]);
      await runtime.printed(/ready/);
      await until(async () => !await user.has(/./));
      await runtime.stop();
    });
  }
});

Deno.test("remedies for the link and the outbox", async (t) => {
  await using s = await startStack(TABLE, application());
  const { sql } = s;
  await using user = await operator(sql, { DATABASE_URL: s.url, ROWHOOK_SECRET: s.secret });

  for (
    const [finding, damage] of [
      [/dblink has moved/, () => sql`alter extension dblink set schema public`],
      [/dblink is not installed/, () => sql`drop extension dblink`],
      [/has another secret/, () => s.connect(s.port, { secrets: [newSecret()] })],
      [/signs with 2 secrets/, () => s.connect(s.port, { secrets: [newSecret(), s.secret] })],
      [/send mail is paused/, () => sql`select rowhook.pause('send mail')`],
    ]
  ) {
    await t.step(finding.source, async () => {
      await damage();
      await user.cure(finding);
      assert.equal(await user.has(/^(?!no worker)/), false);
    });
  }

  await t.step("a slow runtime", async () => {
    const endpoint = { ...await storedEndpoint(sql), timeout: -1 };
    const [found] = troublesIn((await checkRuntime(sql, endpoint)).findings);
    await user.run(commandsIn(found)[0]);
    const { timeout } = await storedEndpoint(sql);
    assert.ok(timeout > 2 * /in (\d+) ms/.exec(found.message)[1] && timeout !== 60_000);
    await s.connect();
  });

  await t.step("dead letters", async () => {
    await sql`insert into letters (title) values ('dead')`;
    await s.drain();
    const [list, retry, discard] = commandsIn(await user.find(/1 dead letter/));
    assert.match(await user.run(list), /No such address/);
    await user.cure(/dead letter/, () => user.run(retry));
    await s.drain();
    await user.cure(/dead letter/, () => user.run(discard));
  });

  await t.step("a listener that is behind, and no worker", async () => {
    await sql`insert into letters (title) values ('late')`;
    await sql`update rowhook.changes set at = now() - interval '1 hour'`;
    const [serve] = commandsIn(await user.find(/behind/));
    assert.deepEqual(commandsIn(await user.find(/no worker/)), [serve]);
    await using worker = user.start(serve);
    await worker.printed(/ready/);
    await until(async () => !await user.has(/behind|no worker/));
    await worker.stop();
  });

  await t.step("a listener that is behind because it fails, and then is gone", async () => {
    await sql`insert into letters (title) values ('failing')`;
    await sql`update rowhook.changes set at = now() - interval '1 hour'`;
    await s.drain();
    await using tail = user.start(commandsIn(await user.find(/behind/))[0]);
    const worker = s.work();
    await tail.printed(/The mail server is down/);
    await worker.stop(60_000);
    await s.deploy([]);
    await user.cure(/send mail/, async (found) => {
      assert.match(found.message, /is not deployed/);
      for (const command of commandsIn(found)) await user.run(command);
    });
    // The triggers still queue for it, and now a worker has seen that it is gone.
    await sql`insert into letters (title) values ('parked')`;
    await s.drain();
    await user.cure(/send mail/);
  });

  await t.step("triggers and deployed hooks that differ", async () => {
    await user.cure(/not in the deployed hooks/, () => s.deploy(application()));
    await sql`select rowhook.retain('{}')`;
    const found = (await user.doctor()).find(({ check }) => check === "triggers");
    assert.match(found.message, /letters is deployed and has no triggers/);
    await user.cure(/no triggers/, () => user.run(commandsIn(found)[0]));
  });

  await t.step("another role", async () => {
    const { name } = await s.role();
    const as = (username) => Object.assign(new URL(s.url), { username, password: "pw" }).href;
    await using stranger = await operator(sql, { DATABASE_URL: as(name) });
    const [{ remedy }] = await stranger.doctor();
    assert.equal(/^Use (\w+) in DATABASE_URL/.exec(remedy)[1], new URL(s.url).username);
  });
});

// What the stand-in for pg_cron lacks.
const MORE_CRON = "alter table cron.job_run_details add status text, add return_message text";

Deno.test("remedies on Supabase", async (t) => {
  await using supabase = await startSupabase();
  const { sql, admin, url } = supabase;
  if (!WORKERS_DATABASE) await admin.unsafe(MORE_CRON);
  const hooks = application();
  await using edge = serveFunction(hooks, url);
  await sql.unsafe(TABLE);
  await install(sql, hooks[RUNTIME].registry);
  const env = { DATABASE_URL: url, ROWHOOK_SECRET: edge.settings.ROWHOOK_SECRET };
  await using user = await operator(sql, env);
  const bySql = (session) => (found) => session.unsafe(sqlIn(found));

  await t.step("connect --url, and --wake http", async () => {
    const flags = ["--timeout=60000", "--wake=notify", "--region=eu-west-1"];
    await user.cure(
      /no runtime is connected/,
      (found) => user.run([...commandsIn(found)[0].with(-1, edge.url), ...flags]),
    );
    await user.cure(/no worker/, (found) => user.run(commandsIn(found)[1]));
    assert.equal(await user.has(/./), false);
    assert.equal((await storedEndpoint(sql)).address, `${edge.url}?forceFunctionRegion=eu-west-1`);
  });

  await t.step("a sweep that is switched off, missing or out of reach", async () => {
    await supabase.holdJobs();
    await user.cure(/switched off/, bySql(sql));
    assert.equal(await user.has(/./), false);
    await admin`delete from cron.job`;
    await user.cure(/no sweep is scheduled/);
    await admin.unsafe(`revoke usage on schema cron from ${new URL(url).username}`);
    await user.cure(/may not use pg_cron/, bySql(admin));
  });

  await t.step("a sweep that fails", async () => {
    await admin`update cron.job set command = 'select gone()', schedule = '0 0 1 1 *'`;
    await admin`insert into cron.job_run_details (jobid, runid, status, return_message)
      select jobid, 1000000 + jobid, 'failed', 'No gone()' from cron.job`;
    await user.run(commandsIn(await user.find(/the last sweep failed/))[0]);
    await supabase.runJob("rowhook-sweep");
    await admin`delete from cron.job_run_details`;
  });

  await t.step("a Database Webhook", async () => {
    const webhook = `create trigger "My hook" after insert on letters for each row execute function
      supabase_functions.http_request('${edge.url}/webhook', 'POST', '{}', '{}', '1000')`;
    await sql.unsafe(webhook);
    await user.cure(/heard twice/, bySql(sql));
    await sql.unsafe(`${webhook}; select rowhook.retain('{}')`);
    const found = await user.find(/heard through a Database Webhook/);
    await user.run(commandsIn(found)[0]);
    await sql.unsafe(sqlIn(found));
    assert.equal(await user.has(/./), false);
  });
});

Deno.test("the remedy for a wake-up without pg_net", async () => {
  await using s = await startStack(TABLE, application(), { transport: "http" });
  await using user = await operator(s.sql, { DATABASE_URL: s.url, ROWHOOK_SECRET: s.secret });
  await s.sql`select rowhook.set_wake('http')`;
  await user.cure(/commits cannot call/);
});
