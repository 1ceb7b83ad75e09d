// The platforms' own programs. They are large, so each is fetched from npm when first needed.
import { existsSync, readdirSync } from "node:fs";
import { arch, platform } from "node:process";
import { ROOT } from "./process.ts";

const HOME = `${ROOT}.rowhook/tools`;
const EXE = platform === "win32" ? ".exe" : "";

/** Whether a test that needs this program is skipped. In CI it runs, and fails without it. */
export async function lacks(program) {
  if (Deno.env.get("CI")) return false;
  const check = () => new Deno.Command(program, { args: ["--version"] }).output();
  return await Promise.resolve().then(check).then(({ success }) => !success, () => true);
}

export const NO_NPM = await lacks("npm");

/** Runs a program to its end, and gives all that it printed. It throws if the program fails. */
export async function run(program, args, options = {}) {
  const { code, stdout, stderr } = await new Deno.Command(program, {
    args,
    stdin: "null",
    ...options,
    env: { NO_COLOR: "1", ...options.env },
  }).output();
  const text = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} ended with ${code}:\n${text}`);
  return text;
}

/** Installs packages together, and gives their node_modules. */
export async function fetchPackages(...packages) {
  const folder = `${HOME}/${packages.join("+").replaceAll("/", "_")}`;
  if (!existsSync(folder)) {
    await Deno.mkdir(HOME, { recursive: true });
    const draft = await Deno.makeTempDir({ dir: HOME });
    try {
      const flags = ["--prefix", draft, "--ignore-scripts", "--no-audit", "--no-fund"];
      await run("npm", ["install", ...flags, ...packages]);
      await Deno.rename(draft, folder);
    } catch (error) {
      await Deno.remove(draft, { recursive: true });
      // Another test file may have been quicker.
      if (!existsSync(folder)) throw error;
    }
  }
  return `${folder}/node_modules`;
}

/** The binary itself, as the package's launcher would not pass a kill on. */
function native(scope, path) {
  return readdirSync(scope).sort().map((name) => `${scope}/${name}/${path}${EXE}`).find(existsSync);
}

/** The Deno that Supabase's edge runtime is built on, with a cache of its own. */
export async function oldDeno() {
  const modules = await fetchPackages("deno@2.1.4");
  const env = { DENO_DIR: `${modules}/../cache`, DENO_TLS_CA_STORE: "system,mozilla" };
  return { program: native(`${modules}/@deno`, "deno"), env };
}

/** Runs the Supabase CLI in a project. It is told to report to nobody. */
export async function supabaseCli(project, args) {
  const modules = await fetchPackages("supabase@3.5.0");
  return await run(native(`${modules}/@supabase`, "bin/supabase"), [...args, "--yes"], {
    cwd: project,
    env: {
      DO_NOT_TRACK: "1",
      SUPABASE_TELEMETRY_DISABLED: "1",
      SUPABASE_NO_UPDATE_NOTIFIER: "1",
      SUPABASE_NO_KEYRING: "1",
      SUPABASE_HOME: `${project}/.supabase`,
      SUPABASE_ACCESS_TOKEN: `sbp_${"0".repeat(40)}`,
    },
  });
}

/** Runs drizzle-kit in a project, which gets a node_modules for it. */
export async function drizzleKit(project, args) {
  const modules = await fetchPackages(
    "drizzle-kit@0.31.11",
    "drizzle-orm@0.45.4",
    "postgres@4.3.0",
  );
  if (!existsSync(`${project}/node_modules`)) {
    await Deno.symlink(modules, `${project}/node_modules`);
  }
  return await run("node", [`${modules}/drizzle-kit/bin.cjs`, ...args], { cwd: project });
}

/** Wrangler, on the Node that it asks for, and the workerd that comes with it. */
export async function cloudflareTools() {
  const node = `node-${platform}-${arch}`;
  const modules = await fetchPackages("wrangler@4.173.1", `${node}@22.24.0`);
  return {
    workerd: native(`${modules}/@cloudflare`, "bin/workerd"),
    wrangler: (project, args) =>
      run(`${modules}/${node}/bin/node`, [`${modules}/wrangler/wrangler-dist/cli.js`, ...args], {
        cwd: project,
        env: {
          WRANGLER_SEND_METRICS: "false",
          WRANGLER_SEND_ERROR_REPORTS: "false",
          WRANGLER_HIDE_BANNER: "true",
          XDG_CONFIG_HOME: `${project}/.config`,
        },
      }),
  };
}
