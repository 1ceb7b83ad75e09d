// Starts a copy of the project on each platform's real runtime, from that platform's entry file.
import { cp } from "node:fs/promises";
import { folderWith, ROOT } from "../../support/process.ts";
import { until } from "../../support/stack.ts";
import { cloudflareTools, oldDeno, run, supabaseCli } from "../../support/tools.ts";

/** The example app, or with `hooks` another application in its place, without its migrations. */
export async function copyProject(hooks) {
  const project = await folderWith({});
  const supabase = hooks ? "supabase/config.toml" : "supabase";
  for (const path of ["src", "functions", supabase, "deno.json", "deno.lock"]) {
    await cp(`${ROOT}${path}`, `${project.path}/${path}`, { recursive: true });
  }
  if (hooks) await cp(`${ROOT}${hooks}`, `${project.path}/functions/rowhook/hooks.ts`);
  // The Supabase CLI uploads files from outside supabase/ only within a repository.
  await run("git", ["init", "--quiet", project.path]);
  return project;
}

/** Starts a server, and waits for the port that the first group of `pattern` gives. */
export async function launch(program, args, options, pattern) {
  const child = new Deno.Command(program, {
    args,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    ...options,
    env: { NO_COLOR: "1", DATABASE_URL: "", ...options.env },
  }).spawn();
  const server = { log: "", ended: false, port: 0 };
  const read = async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) server.log += text;
  };
  const ended = Promise.all([child.status, read(child.stdout), read(child.stderr)])
    .then(() => server.ended = true);
  server[Symbol.asyncDispose] = async () => {
    try {
      child.kill("SIGKILL");
    } catch { /* It has ended. */ }
    await ended;
  };
  try {
    await until(() => server.ended || pattern.test(server.log), `${program} to listen`);
    if (server.ended) throw new Error(`${program} ended with:\n${server.log}`);
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
  server.port = Number(pattern.exec(server.log)[1]);
  return server;
}

// Both Deno platforms choose the port themselves. /cron stands for the minute's coming.
const host = (entry, globals = "") => `
  ${globals}
  const { serve, cron } = Deno;
  let job;
  const value = (name, schedule, handler) => (job = handler, cron(name, schedule, () => {}));
  if (cron) Object.defineProperty(Deno, "cron", { value });
  Deno.serve = (handler) => serve({ hostname: "127.0.0.1", port: 0 }, (request, info) =>
    request.url.endsWith("/cron") ? job().then(() => new Response()) : handler(request, info));
  await import("./${entry}");`;

const LISTENING = /Listening on http:\/\/127\.0\.0\.1:(\d+)/;
const withUrl = (server, path = "") =>
  Object.assign(server, { url: `http://127.0.0.1:${server.port}${path}` });

/** What the real CLI uploads to a mock of the management API, and only that. */
export async function uploadToSupabase(project) {
  const upload = await folderWith({});
  await using api = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (r) => {
    if (r.method !== "POST") return Response.json([]);
    const form = await r.formData();
    upload.metadata = JSON.parse(form.get("metadata"));
    for (const file of form.getAll("file")) await upload.write(file.name, await file.text());
    const deployed = { id: "1", slug: "rowhook", name: "rowhook", status: "ACTIVE", version: 1 };
    return Response.json(deployed, { status: 201 });
  });
  const url = `http://127.0.0.1:${api.addr.port}`;
  const profile = { name: "mock", api_url: url, dashboard_url: url, project_host: "localhost" };
  await project.write("profile.json", JSON.stringify(profile));
  await supabaseCli(project.path, [
    ...["functions", "deploy", "rowhook", "--use-api"],
    ...["--profile", `${project.path}/profile.json`, `--remote=${"a".repeat(20)}`],
  ]);
  return upload;
}

/** Each takes a project and `{ DATABASE_URL, ...other settings }`. */
export const PLATFORMS = {
  async "Supabase, on Deno 2.1.4"(project, { DATABASE_URL, ...settings }) {
    await using stack = new AsyncDisposableStack();
    const upload = stack.use(await uploadToSupabase(project));
    const { entrypoint_path: entry, import_map_path: config } = upload.metadata;
    await upload.write("host.js", host(entry, "globalThis.EdgeRuntime = { waitUntil() {} };"));
    const { program, env } = await oldDeno();
    const server = stack.use(
      await launch(program, ["run", "-A", "--config", config, "host.js"], {
        cwd: upload.path,
        env: { ...env, ...settings, SUPABASE_DB_URL: DATABASE_URL },
      }, LISTENING),
    );
    const kept = stack.move();
    return Object.create(withUrl(server, "/rowhook"), {
      [Symbol.asyncDispose]: { value: () => kept.disposeAsync() },
    });
  },

  async "Deno Deploy, on current Deno"(project, env) {
    await project.write("host.js", host("functions/deno-deploy/main.ts"));
    const args = ["run", "-A", "--unstable-cron", "host.js"];
    return withUrl(await launch(Deno.execPath(), args, { cwd: project.path, env }, LISTENING));
  },

  async "Cloudflare, on workerd"(project, { DATABASE_URL, ...settings }) {
    const { workerd, wrangler } = await cloudflareTools();
    const config = "functions/cloudflare/wrangler.jsonc";
    await run(Deno.execPath(), ["install", "--node-modules-dir=auto"], { cwd: project.path });
    await wrangler(project.path, [
      ...["deploy", "--config", config, "--dry-run", "--outdir", `${project.path}/dist`],
    ]);
    const { compatibility_date: date, compatibility_flags: flags, hyperdrive } = JSON.parse(
      (await Deno.readTextFile(`${project.path}/${config}`)).replace(/^\s*\/\/.*/gm, ""),
    );
    const database = new URL(DATABASE_URL);
    const text = JSON.stringify;
    const front = `export default { async fetch(request, { APP }) {
      if (!request.url.endsWith("/cron")) return APP.fetch(request);
      const { outcome } = await APP.scheduled({ cron: "* * * * *" });
      return new Response(outcome, { status: outcome === "ok" ? 200 : 500 });
    } }`;
    await project.write(
      "workerd.capnp",
      `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [
          (name = "app", worker = (
            modules = [(name = "worker.js", esModule = embed "dist/worker.js")],
            compatibilityDate = "${date}", compatibilityFlags = ${text(flags)},
            bindings = [
              ${Object.entries(settings).map(([k, v]) => `(name = "${k}", text = ${text(v)})`)},
              (name = "${hyperdrive[0].binding}", hyperdrive = (designator = "database",
                scheme = "postgres", database = "${database.pathname.slice(1)}",
                user = "${database.username}", password = "${database.password}")),
            ])),
          (name = "front", worker = (
            modules = [(name = "front.js", esModule = ${text(front)})],
            compatibilityDate = "${date}", compatibilityFlags = ["service_binding_extra_handlers"],
            bindings = [(name = "APP", service = "app")])),
          (name = "database", external = (address = "${database.host}", tcp = ())),
          (name = "internet", network = (allow = ["127.0.0.0/8"])),
        ],
        sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "front")],
      );`,
    );
    const args = ["serve", "workerd.capnp", "--experimental", "--verbose", "--control-fd=1"];
    return withUrl(await launch(workerd, args, { cwd: project.path }, /"port":(\d+)/));
  },
};

/** `deno serve` on the module itself, with no entry file. */
export async function denoServe(module, env) {
  const args = ["serve", "-A", "--host", "127.0.0.1", "--port", "0", module];
  return withUrl(await launch(Deno.execPath(), args, { cwd: ROOT, env }, LISTENING));
}
