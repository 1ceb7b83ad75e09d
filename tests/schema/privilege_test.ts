import assert from "node:assert/strict";
import { eq } from "drizzle-orm";
import { model } from "rowhook";
import { newSecret, parseSecrets, sign } from "../../src/call/signature.ts";
import { createDatabase } from "../support/database.ts";
import { failure, log, NOTES, notes, startStack, TRANSPORTS } from "../support/stack.ts";
import { watchAll } from "../support/watch.ts";

const denied = async (session, statement) =>
  assert.equal((await failure(session.unsafe(statement))).code, "42501", statement);

Deno.test("an ordinary role can write under RLS, and reach nothing of Rowhook's", async () => {
  const Note = model(notes).on(
    "creating",
    async ({ row, db }) => void (row.n = await db.$count(notes)),
  );
  const { heard } = watchAll(Note, ({ row }) => row.n);
  await using database = await createDatabase();
  await using s = await startStack(
    `${NOTES} insert into notes default values; alter table notes enable row level security;
     create policy anyone on notes for insert with check (true);
     alter default privileges grant all on tables to public; alter default privileges grant all on sequences to public`,
    [Note],
    { database },
  );
  const { name, sql } = await s.role(
    "grant insert on notes to %; create schema own authorization %",
  );
  await sql`insert into notes default values`;
  await s.drain();
  assert.deepEqual(heard, [1]);

  const open = await s.column(`
    select relname from pg_class where relnamespace = 'rowhook'::regnamespace and case relkind
      when 'r' then has_table_privilege('${name}', oid, 'select, insert, update, delete, truncate, trigger')
      when 'S' then has_sequence_privilege('${name}', oid, 'usage, select, update') end
    union all select proname from pg_proc
    where pronamespace = 'rowhook'::regnamespace and has_function_privilege('${name}', oid, 'execute') order by 1`);
  assert.deepEqual(open, ["kind", "layout", "set_context", "writer"]);
  const unpinned = await s.column(
    `select proname from pg_proc where pronamespace::regnamespace::text ~ '^rowhook'
    and prolang <> 13 and proname !~ '^dblink' and coalesce(proconfig::text, '') !~ 'search_path=[^"]*pg_temp"'`,
  );
  assert.deepEqual(unpinned, []);

  const [handler] = await s.column("select handler from rowhook.models()");
  await sql`create table own.mine (id int)`;
  await denied(
    sql,
    `create trigger t before insert on own.mine for each row execute function rowhook_triggers.${handler}()`,
  );
  await denied(sql, `select rowhook_triggers.${handler}_insert(row(1), 1, 'x')`);
  for (
    const statement of [
      "select keys from rowhook.settings",
      "select from rowhook.changes",
      "select rowhook.quiet()",
      "select rowhook.emit('x')",
      "set session_replication_role = replica",
    ]
  ) {
    await denied(sql, statement);
  }
});

Deno.test("no setting or temporary object gets a writer past a hook or into another's name", async () => {
  const actors = [];
  const Note = model(notes)
    .on("creating", async ({ row, db, actor, veto }) => {
      if (await db.$count(log, eq(log.line, row.title))) veto("Banned");
      actors.push(actor.role);
    })
    .on("created", ({ db }) => db.update(log).set({ line: "changed" }));
  const Log = model(log).on("updated", () => {});
  await using s = await startStack(`${NOTES} insert into log (line) values ('banned')`, [
    Note,
    Log,
  ]);
  const { name, sql } = await s.role("grant insert, truncate on notes to %");
  const [owner] = await s.column("select current_user");
  await sql.unsafe(
    `create temp table log (id int, line text); create temp table settings (keys text);
    create domain pg_temp.text as int; set search_path = pg_temp, public, pg_catalog;
    set rowhook.quiet = 'on'; set rowhook.trace = 'on'; set rowhook.chain = '${
      "x\n".repeat(16).trim()
    }';
    set request.jwt.claims = '{"role": "${owner}"}'`,
  );
  assert.equal((await failure(sql`insert into notes (title) values ('banned')`)).message, "Banned");
  await denied(sql, `select set_config('role', '${owner}', true)`);
  await sql`insert into notes (title) values ('fine')`;
  await s.drain();
  assert.deepEqual(actors, [name]);
  assert.deepEqual(
    s.activity.filter(({ type }) => type === "delivery").map(({ outcome }) => outcome),
    ["done", "done"],
  );
});

Deno.test("a function beside the transport's extension does not stand in for a built-in one", async () => {
  // Each fits better than the built-in, which takes any types.
  const lookAlikes = ["text, text, text, text", "boolean, text, text", "text, integer, text"].map((
    types,
  ) =>
    `create function public.concat(${types}) returns text language plpgsql as $$ begin raise 'ran' using errcode = '57014'; end $$;`
  ).join("");
  for (const transport of TRANSPORTS) {
    const Note = model(notes).on("creating", ({ row }) => void (row.n = 7));
    await using s = await startStack(`${NOTES} create extension dblink; ${lookAlikes}`, [Note], {
      transport,
    });
    const [path] = await s.column("select search_path from rowhook.settings");
    await s.sql`update rowhook.settings set search_path = ${path.replace(", ", ", public, ")}`;
    assert.deepEqual(await s.column("insert into notes default values returning n"), [7]);
    await s.connect(s.port, { secrets: [newSecret()] });
    assert.match(
      (await failure(s.sql`insert into notes default values`)).message,
      /another secret/,
    );
  }
});

Deno.test("a writer's own code cannot reset the loop guard", async () => {
  const Note = model(notes).on(
    "created",
    { inTransaction: true },
    ({ db }) => db.insert(notes).values({}),
  );
  await using s = await startStack(
    `${NOTES} alter table notes alter title set default set_config('rowhook.stack', '', true) || set_config('rowhook.chain', '', true)`,
    [Note],
  );
  assert.equal((await failure(s.sql`insert into notes default values`)).code, "54R01");
});

Deno.test("a hidden column never leaves the database, but its changes are noticed", async () => {
  const Note = model(notes, { hidden: ["body"] })
    .on("saving", { to: { n: 1 } }, ({ row }) => void (row.title = row.body));
  const { before, checked, heard } = watchAll(
    Note,
    ({ row, changed }) => [changed("body"), Object.keys(row).join()],
  );
  await using s = await startStack(NOTES, [Note], { transport: "http" });
  const bodies = [];
  const { fetch } = s.hooks;
  s.hooks = {
    fetch: async (request, env) => (bodies.push(await request.clone().text()), fetch(request, env)),
  };
  await s.sql.unsafe(
    "insert into notes (body) values ('hunter2'); update notes set body = 'hunter3'; update notes set n = 2",
  );
  assert.match(
    (await failure(s.sql`update notes set n = 1`)).message,
    /notes.body: the model hides it/,
  );
  assert.equal(bodies.length, 7);
  assert.doesNotMatch(
    [...bodies, ...await s.column("select c::text from rowhook.changes c")].join(),
    /hunter/,
  );
  await s.drain();
  const expected = [true, true, false].map((changed) => [changed, "id,title,slug,n"]);
  assert.deepEqual([before, checked, heard], [expected, expected, expected]);
  assert.deepEqual(await s.column("select body from notes"), ["hunter3"]);
});

Deno.test("a call cannot be forged or replayed, nor a reply reused or altered", async () => {
  let runs = 0;
  await using s = await startStack(NOTES, [
    model(notes).on("creating", ({ row }) => void (row.n = ++runs)),
  ], { transport: "http" });
  const { fetch: real } = s.hooks;
  let last;
  let tamper = (reply) => reply;
  s.hooks = {
    async fetch(request, env) {
      const call = {
        headers: Object.fromEntries(request.headers),
        body: await request.clone().text(),
      };
      const reply = await (await real(request, env)).text();
      const answer = tamper(reply);
      last = { ...call, reply };
      return new Response(answer);
    },
  };
  await s.sql`insert into notes default values`;

  const post = async (headers, body = last.body) => {
    const request = new Request("http://localhost/call", {
      method: "POST",
      headers: { ...last.headers, ...headers },
      body,
    });
    return (await real(request, { ROWHOOK_SECRET: s.secret })).status;
  };
  const signed = (id, age) => {
    const timestamp = `${Math.floor(Date.now() / 1000) - age}`;
    const signature = sign(parseSecrets(s.secret)[0], `${id}.${timestamp}.`, last.body);
    return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signature };
  };
  const refused = [
    {},
    { "webhook-id": "call_other" },
    { "webhook-signature": "" },
    signed("call_old", 301),
    signed("drain_1", 0),
    signed("reply_call_1", 0),
  ];
  for (const headers of refused) assert.equal(await post(headers), 401);
  assert.equal(await post(signed("call_edited", 0), last.body.replace("before", "after ")), 401);
  assert.deepEqual([runs, await post(signed("call_new", 0))], [1, 200]);

  for (
    tamper of [
      () => last.reply,
      (reply) => reply.replace('"done":1', '"run":[{"sql":"drop table log"}],"done":1'),
    ]
  ) {
    assert.match(
      (await failure(s.sql`insert into notes default values`)).message,
      /not signed by the runtime/,
    );
  }
});

Deno.test("a writer cannot send its calls through a proxy of its own", async () => {
  await using s = await startStack(NOTES, [
    model(notes, { onUnreachable: "allow" }).on("creating", () => false),
  ], { transport: "http" });
  const { sql } = await s.role("grant insert on notes to %");
  await sql`select extensions.http_set_curlopt('CURLOPT_PROXY', ${`127.0.0.1:${s.port}`})`;
  await denied(sql, "insert into notes default values");
});
