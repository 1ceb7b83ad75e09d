/** The files of a new function. */

import { existsSync, realpathSync } from "node:fs";
import { cp } from "node:fs/promises";
import { dirname, extname, isAbsolute, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { npmVersion } from "drizzle-orm/version";
import { specifier } from "../project/typescript.ts";

/** What `rowhook` and `rowhook/steps` import. A deploy knows only the function's own deno.json. */
const PACKAGES = {
  "any-ascii": "npm:any-ascii@^0.3.3",
  "drizzle-orm": `npm:drizzle-orm@${npmVersion.includes("-") ? "" : "^"}${npmVersion}`,
  "hono": "npm:hono@^4.13.27",
  "nodemailer": "npm:nodemailer@^10.6.7",
  "postgres": "npm:postgres@^4.3.0",
};

const HERE = fileURLToPath(import.meta.url);

/** The `src` of the copy that is running: TypeScript in a checkout, JavaScript in a package. */
export const SOURCE = join(dirname(HERE), "..", "..");

/** What no function loads. */
const DEVELOPMENT = ["cli", "console", "embedded", "server", "testing"];

/** A deploy uploads nothing from outside the project, not even through a link, and says nothing. */
export function isInProject(path: string): boolean {
  const way = relative(".", path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

/** pnpm keeps a package in a folder whose name changes with each upgrade, and links to it. */
export function stablePath(source: string): string {
  const linked = join("node_modules", "rowhook", "dist", "src");
  return existsSync(linked) && realpathSync(linked) === realpathSync(source) ? linked : source;
}

export async function copyRuntime(to: string): Promise<void> {
  const filter = (path: string): boolean =>
    !DEVELOPMENT.includes(relative(SOURCE, path)) && !path.endsWith(".sql");
  await cp(SOURCE, to, { recursive: true, force: false, filter });
}

/** What makes the module a function, by their paths inside `folder`. */
export function functionFiles(folder: string, source: string): Record<string, string> {
  const entry = (name: string): string => specifier(folder, join(source, name + extname(HERE)));
  const config = {
    imports: {
      "rowhook": entry("mod"),
      "rowhook/client": entry("client/mod"),
      "rowhook/steps": entry("steps/mod"),
      ...PACKAGES,
    },
    // Supabase's Deno cannot read the lockfile of a current one.
    lock: false,
  };
  return {
    "deno.json": `${JSON.stringify(config, null, 2)}\n`,
    "index.ts": `import hooks from "./hooks.ts";

Deno.serve(hooks.fetch);
`,
  };
}
