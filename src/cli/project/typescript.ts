/** What a Node project's compiler asks of the files that Rowhook adds to it. */

import { existsSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import { createFilesMatcher } from "get-tsconfig";
import { readText } from "../../migrations/apply.ts";
import { type Edit, editJsonc, parseJsonc } from "./jsonc.ts";
import { tsconfigOf } from "./resolve.ts";

const CONFIG = "tsconfig.json";

/** The specifier with which a file in `folder` imports `file`, as Deno has it. */
export function specifier(folder: string, file: string): string {
  const url = relative(folder, file).split(sep).join("/").replace(/[%#?]/g, encodeURIComponent);
  return url.startsWith("../") ? url : `./${url}`;
}

/** Like `specifier`, with the extension that the compiler of that folder accepts. */
export function importPath(folder: string, file: string, deno = isDenoCode(folder)): string {
  const path = specifier(folder, file);
  const options = deno ? undefined : tsconfigOf(folder)?.config.compilerOptions ??
    (tsconfigOf(folder) && {});
  if (!options || options.allowImportingTsExtensions || options.rewriteRelativeImportExtensions) {
    return path;
  }
  const strict = /^node(1[6-9]|[2-9]\d|next)$/i.test(
    options.moduleResolution ?? options.module ?? "",
  );
  return strict ? path.replace(/\.([cm]?)tsx?$/, ".$1js") : path.replace(/\.[jt]sx?$/, "");
}

function isDenoCode(folder: string): boolean {
  for (let at = resolve(folder);; at = resolve(at, "..")) {
    if (existsSync(join(at, "deno.json")) || existsSync(join(at, "deno.jsonc"))) return true;
    if (existsSync(join(at, "package.json")) || at === resolve(at, "..")) return false;
  }
}

/** Keeps the project's compiler out of folders of Deno code, if it would look there. */
export async function excludeFromTsconfig(folders: string[]): Promise<Edit | undefined> {
  if (!existsSync(CONFIG)) return undefined;
  const own = parseJsonc<{ exclude?: unknown }>(CONFIG, await readText(CONFIG));
  const config = tsconfigOf(resolve("."))!;
  const includes = createFilesMatcher(config);
  const seen = folders.filter((folder) => includes(resolve(folder, "mod.ts")));
  if (seen.length === 0) return undefined;
  // A list of its own replaces the one that it inherits, or the default.
  const inherited = config.config.exclude ?? ["node_modules"];
  return await editJsonc(
    CONFIG,
    `an exclusion of ${seen.join(" and ")}`,
    Array.isArray(own.exclude)
      ? seen.map((folder) => [["exclude", -1], folder])
      : [[["exclude"], [...new Set(["node_modules", ...inherited, ...seen])]]],
  );
}
