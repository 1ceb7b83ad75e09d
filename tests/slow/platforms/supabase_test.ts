// A deployment as on Supabase: the migration, `connect`, a function, and writers with no grants.
import assert from "node:assert/strict";
import { pgSchema, text, uuid } from "drizzle-orm/pg-core";
import { defineHooks, model } from "rowhook";
import { newSecret } from "../../../src/call/signature.ts";
import { RUNTIME } from "../../../src/edge/hooks.ts";
import { generateMigration } from "../../../src/schema/generate.ts";
import { uninstall } from "../../../src/schema/uninstall.ts";
import { serveFunction, TOKEN } from "../../support/edge.ts";
import { runCli } from "../../support/process.ts";
import { failure, log, NOTES, notes, sleep, until } from "../../support/stack.ts";
import { startSupabase, WORKERS_DATABASE } from "../../support/supabase.ts";

const users = pgSchema("auth").table("users", { id: uuid().primaryKey(), email: text() });

function definitions(seen) {
  const Note = model(notes)
    .on("saving", async ({ row, veto, db, actor }) => {
      if (row.title === "spam") veto("No spam");
      if (row.title) row.body = `${actor.role} sees ${await db.$count(notes)}`;
    })
    .on("saved", { backoff: () => 3_600_000 }, ({ row, attempt, actor }) => {
      if (row.title === "retry" && attempt === 1) throw new Error("Not yet");
      seen.push({ ...row, actor });
    });
  const User = model(users)
    .on("creating", ({ row, veto }) => {
      if (!row.email.includes("@")) veto("No address");
      row.email = row.email.toLowerCase();
    })
    .on("created", ({ row, db }) => db.insert(log).values({ line: row.email }));
  return defineHooks({ models: [Note, User] });
}

async function deploy({ triggers = true, connected = true, ...options } = {}) {
  await using stack = new AsyncDisposableStack();
  const supabase = stack.use(await startSupabase(options));
  const seen = [];
  const hooks = definitions(seen);
  const edge = stack.use(serveFunction(hooks, supabase.url));
  await supabase.sql.unsafe(NOTES);
  const migrate = async (from) =>
    await supabase.sql.unsafe(
      (await generateMigration(from[RUNTIME].registry, [], { triggers })).sql,
    );
  await migrate(hooks);
  async function connect(secret = edge.settings.ROWHOOK_SECRET, ...flags) {
    const env = { DATABASE_URL: supabase.url, ROWHOOK_SECRET: secret };
    const result = await runCli(["connect", "--url", `${edge.url}/`, ...flags], { env });
    await supabase.holdJobs();
    return result;
  }
  const first = connected && await connect(undefined, "--timeout=60000");
  if (first) assert.equal(first.code, 0, first.stderr);
  /** Waits until no wake-up is on its way and no drain runs. */
  const quiet = () =>
    until(async () => {
      const waiting = (await supabase.admin`select from net.http_request_queue`).count;
      await edge.settled();
      return waiting === 0 && (await supabase.sql`select from rowhook.workers`).count === 0;
    });
  const kept = stack.move();
  const dispose = () => kept.disposeAsync();
  return {
    ...supabase,
    edge,
    seen,
    first,
    connect,
    migrate,
    quiet,
    [Symbol.asyncDispose]: dispose,
  };
}

Deno.test("a Supabase project, with http in a schema of its own", async (t) => {
  await using app = await deploy({ httpSchema: "Other Schema" });
  const { sql, admin, edge, seen } = app;

  await t.step("connect keeps the endpoint in Vault, and schedules the sweep", async () => {
    assert.match(app.first.stdout, /in Vault\n.*test call\n.*pg_net\npg_cron sweeps every \d+ s/);
    assert.equal(app.first.stderr, "");
    const [settings] = await sql`select address, keys, wake from rowhook.settings`;
    assert.deepEqual(settings, { address: null, keys: null, wake: "http" });
    const jobs = await sql`select jobname, command from cron.job order by 1`;
    assert.deepEqual(jobs.map((job) => job.jobname), ["rowhook-prune", "rowhook-sweep"]);
    assert.doesNotMatch(JSON.stringify(jobs), /127\.0|whsec/);
    const [{ rolsuper }] = await sql`select rolsuper from pg_roles where rolname = current_user`;
    assert.equal(rolsuper, false);
  });

  await t.step("anon and authenticated write under RLS, and can do nothing else", async () => {
    await sql.unsafe(`
      alter table notes enable row level security;
      create policy own on notes using (slug = current_user) with check (slug = current_user)`);
    const api = app.api();
    for (const [index, role] of ["anon", "authenticated"].entries()) {
      const as = (query) =>
        api.begin(async (tx) => {
          await tx`select set_config('role', ${role}, true),
            set_config('request.jwt.claims', '{"sub":"u1"}', true)`;
          return await tx.unsafe(query);
        });
      const [row] = await as(
        `insert into notes (title, slug) values ('a', '${role}') returning body`,
      );
      assert.equal(row.body, `${role} sees ${index}`);
      await as("update notes set n = 1 where n = 0");
      assert.equal((await failure(as("update notes set title = 'spam' where true"))).code, "PT422");
      for (const name of ["changes", "settings", "endpoint()", "wake_up()", "quiet()"]) {
        assert.equal((await failure(as(`select * from rowhook.${name}`))).code, "42501");
      }
    }
    await until(() => seen.length === 4);
    const actors = seen.splice(0).map(({ actor }) => `${actor.role} ${actor.claims.sub}`);
    assert.deepEqual([...new Set(actors)].sort(), ["anon u1", "authenticated u1"]);
  });

  await t.step({
    name: "those writes ran under the real safeupdate",
    ignore: !app.safeupdate,
    async fn() {
      const api = app.api();
      await api`set role anon`;
      assert.match((await failure(api`update notes set n = 2`)).message, /requires a WHERE/);
    },
  });

  await t.step("no function has an UPDATE or DELETE that safeupdate would refuse", async () => {
    const sources = await app.column(
      "select prosrc from pg_proc where pronamespace = 'rowhook'::regnamespace",
    );
    const writes = sources.join(";").match(/\b(update|delete from) (rowhook|vault)\.[^;]*/g);
    assert.ok(writes.length > 10);
    assert.deepEqual(writes.filter((statement) => !/\bwhere\b/.test(statement)), []);
  });

  await t.step("hooks run on auth.users, which the owner does not own", async () => {
    const auth = app.auth();
    const signUp = (email) =>
      auth`insert into auth.users (email) values (${email}) returning email`;
    assert.equal((await signUp("A@Example.com"))[0].email, "a@example.com");
    assert.equal((await failure(signUp("nobody"))).message, "No address");
    await until(async () => (await app.column("select line from log")).includes("a@example.com"));
  });

  await t.step(
    "a transaction wakes the function once, after its commit, and with no secret",
    async () => {
      await app.quiet();
      await sql`select rowhook.suppress_wake_ups(0)`;
      const [queued, drains] = [await app.queued(), edge.count("drain")];
      await failure(
        sql.begin((tx) => tx`insert into notes (n) values (1)`.then(() => tx`select 1/0`)),
      );
      assert.equal(await app.queued(), queued);
      await sql.begin(async (tx) => {
        await tx`insert into notes (n) select generate_series(1, 20)`;
        await tx`set constraints all immediate`;
        await tx`select rowhook.suppress_wake_ups(0)`;
        await tx`insert into notes (n) values (21)`;
        const [request, ...others] = await tx`select url, headers from net.http_request_queue`;
        assert.deepEqual([request.url, others], [`${edge.url}/drain`, []]);
        assert.ok(!JSON.stringify(request).includes(edge.settings.ROWHOOK_SECRET.slice(6)));
        assert.equal(edge.count("drain"), drains);
      });
      await until(() => seen.length === 21);
      seen.length = 0;
    },
  );

  await t.step("a burst of commits sends far fewer wake-ups than one each", async () => {
    await app.quiet();
    const [queued, started] = [await app.queued(), Date.now()];
    for (let n = 0; n < 60; n++) {
      await sql`insert into notes (n) values (${n})`.then(() => sleep(15));
    }
    const [wakeUps, seconds] = [await app.queued() - queued, (Date.now() - started) / 1000];
    // On a slow machine the burst lasts longer, and drains use up their CPU share sooner.
    assert.ok(wakeUps <= 3 + 4 * seconds, `${wakeUps} wake-ups in ${seconds} s`);
    await until(async () => (await app.runJob("rowhook-sweep"), seen.length === 60));
    seen.length = 0;
  });

  await t.step("a backlog gets one drain after another, with no sweep", async () => {
    await app.quiet();
    await sql`select rowhook.suppress_wake_ups(0)`;
    const drains = edge.count("drain");
    await admin.begin(async (tx) => {
      await tx`alter table notes disable trigger zz_rowhook_before_insert`;
      await tx`insert into notes (n) select generate_series(1, 6000)`;
      await tx`alter table notes enable trigger zz_rowhook_before_insert`;
    });
    await until(() => seen.length === 6000);
    assert.ok(edge.count("drain") - drains > 1);
    seen.length = 0;
  });

  await t.step("the sweep costs no invocation until something is due", async () => {
    await app.quiet();
    await sql`select rowhook.suppress_wake_ups(0)`;
    await sql`insert into notes (title) values ('retry')`;
    await until(() => edge.activity.some(({ outcome }) => outcome === "retry"));
    await app.quiet();
    await sql`select rowhook.suppress_wake_ups(0)`;
    const queued = await app.queued();
    await app.runJob("rowhook-sweep");
    assert.equal(await app.queued(), queued);
    await sql`update rowhook.deliveries set due = now()`;
    await app.runJob("rowhook-sweep");
    await until(() => seen.pop()?.title === "retry");
  });

  await t.step("losing pg_net's queue only delays delivery", async () => {
    await app.quiet();
    await sql`select rowhook.suppress_wake_ups(0)`;
    await sql.begin(async (tx) => {
      await tx`insert into notes (title) values ('lost wake-up')`;
      await tx`set constraints all immediate`;
      assert.equal((await tx`delete from net.http_request_queue`).count, 1);
    });
    await until(
      async () => (await app.runJob("rowhook-sweep"), seen.pop()?.title === "lost wake-up"),
    );
  });

  await t.step("the log of our own cron runs is pruned, and no other", async () => {
    const [{ other }] = await sql`select cron.schedule('other', '0 0 1 1 *', 'select') as other`;
    await admin`delete from cron.job_run_details`;
    await admin`insert into cron.job_run_details (jobid, start_time)
      select jobid, now() - age from cron.job, unnest('{0, 1 day}'::interval[]) as age`;
    if (WORKERS_DATABASE) {
      await admin`update cron.job_run_details set username = (select min(username) from cron.job)`;
    }
    await app.runJob("rowhook-prune");
    const old = await admin`
      select jobid from cron.job_run_details where start_time < now() - interval '2 hours'`;
    assert.deepEqual(old.map(({ jobid }) => jobid), [other]);
    assert.equal((await admin`select from cron.job_run_details`).count, 4);
  });

  await t.step("the triggers of auth.users can be replaced, and all can be removed", async () => {
    await app.quiet();
    await app.migrate(defineHooks({ models: [model(users).on("deleted", () => {})] }));
    await app.auth()`insert into auth.users (email) values ('nobody')`;
    await uninstall(sql, { force: true });
    assert.equal((await sql`select from pg_trigger where tgname ~ 'rowhook'`).count, 0);
    assert.equal((await sql`select from vault.secrets`).count, 0);
    // uninstall knows pg_cron by its row in pg_extension, which the stand-in lacks.
    const jobs = await app.column("select jobname from cron.job");
    if (WORKERS_DATABASE) assert.deepEqual(jobs, ["other"]);
  });
});

Deno.test("connect changes nothing unless the test call works, and rotates secrets", async (t) => {
  await using app = await deploy();
  const { sql, edge } = app;
  const [old, fresh] = [edge.settings.ROWHOOK_SECRET, newSecret()];
  const failed = [];
  let [writes, writing] = [0, true];
  const writer = (async () => {
    for (; writing; writes++, await sleep(20)) {
      await sql`insert into notes (title) values ('a')`.catch((error) =>
        failed.push(error.message)
      );
    }
  })();
  await using _writer = { [Symbol.asyncDispose]: () => (writing = false, writer) };
  const someWrites = (target = writes + 2) => until(() => writes >= target);

  await t.step("a secret that the function lacks is refused", async () => {
    const { code, stderr } = await app.connect(fresh);
    assert.equal(code, 1);
    assert.match(stderr, /test call failed, so nothing was changed: the runtime answered HTTP 401/);
    assert.ok(!stderr.includes(fresh));
  });

  await t.step("both secrets, then the function, then the new one alone", async () => {
    assert.equal((await app.connect(`${fresh} ${old}`, "--sweep=60")).code, 0);
    await someWrites();
    edge.settings.ROWHOOK_SECRET = fresh;
    await someWrites();
    assert.match((await app.connect(fresh)).stdout, /sweeps every 60 s/);
    await someWrites();
    const [kept] = await sql`select cardinality(keys) as keys, timeout_ms from rowhook.endpoint()`;
    assert.deepEqual(kept, { keys: 1, timeout_ms: 60_000 });
    assert.equal((await sql`select from vault.secrets`).count, 1);
  });

  await t.step("--wake none takes the jobs away", async () => {
    await app.connect(fresh, "--wake=none");
    assert.deepEqual(await app.column("select wake from rowhook.settings"), ["none"]);
    assert.equal((await sql`select from cron.job`).count, 0);
  });
  assert.deepEqual(failed, []);
});

const stockWebhook = (url) => `
  create trigger stock after insert or update or delete on notes for each row
  execute function supabase_functions.http_request('${url}/webhook', 'POST',
    '{"Content-Type":"application/json","Authorization":"Bearer ${TOKEN}"}', '{}', '60000')`;

Deno.test("a stock Database Webhook goes through pg_net and the outbox", async () => {
  await using app = await deploy({ triggers: false });
  await app.sql.unsafe(stockWebhook(app.edge.url));
  await app.sql`insert into notes (title) values ('spam')`;
  await until(() => app.seen.pop()?.title === "spam");
  assert.ok(app.edge.count("drain") > 0);
  assert.match(app.first.stderr, /notes has no triggers/);
});

Deno.test("connect warns of a table that is heard twice, and of triggers that differ", async () => {
  await using app = await deploy({ connected: false });
  await app.sql.unsafe(stockWebhook(app.edge.url));
  await app.migrate(defineHooks({ models: [model(notes).on("created", () => {})] }));
  const { stderr } = await app.connect(undefined, "--timeout=60000");
  assert.match(stderr, /warning: notes is heard twice/);
  assert.match(stderr, /warning: the triggers of notes differ from the deployed hooks/);
});

Deno.test("the real pg_cron runs the sweep", { ignore: !WORKERS_DATABASE }, async () => {
  await using app = await deploy();
  await app.sql`select rowhook.suppress_wake_ups(600000)`;
  await app.sql`insert into notes (title) values ('swept')`;
  await app.sql`select rowhook.suppress_wake_ups(0)`;
  await app.admin`update cron.job set active = true`;
  await until(() => app.seen.pop()?.title === "swept");
});

Deno.test("connect creates the real extensions, none in public", {
  ignore: !WORKERS_DATABASE,
}, async () => {
  await using app = await deploy({ connected: false });
  await app.admin`drop extension http, pg_net, pg_cron`;
  // Only a superuser may, as there is no supautils here.
  const env = { DATABASE_URL: app.adminUrl, ROWHOOK_SECRET: app.edge.settings.ROWHOOK_SECRET };
  const { stderr } = await runCli(["connect", "--url", app.edge.url, "--timeout=60000"], { env });
  assert.equal(stderr, "");
  const homes = await app.column(`select extname || ' ' || extnamespace::regnamespace
    from pg_extension where extname in ('http', 'pg_net', 'pg_cron') order by 1`);
  assert.deepEqual(homes, ["http extensions", "pg_cron pg_catalog", "pg_net extensions"]);
  await app.admin`insert into notes (n) values (7)`;
  await until(() => app.seen.pop()?.n === 7);
});
