/**
 * Lets a user's module import a CommonJS package's members by name, as bundlers do. Deno knows only
 * the names that it can see without running the package, and sees none in `@prisma/client`. So the
 * import is led to a small ES module that requires the package and exports the names.
 */

import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";

const WRAPPERS = "file:///rowhook-commonjs/";
const ES_SYNTAX =
  /(^|[;}])\s*(export\s*([{*]|default|const|let|var|function|class|async)|import\s*([{*"']|\w+\s*(,|from\b)))/m;

const wrappers = new Map<string, string>();

/** The URL of a wrapper for this import of `path`, or nothing if Deno needs none. */
export function wrapCommonJs(
  path: string,
  specifier: string,
  importer: string,
): string | undefined {
  if (!isCommonJs(path)) return undefined;
  const wanted = importedNames(readFileSync(importer, "utf8"), specifier);
  // Requiring it now runs it ahead of the importer's other imports, so that is the last resort.
  const names = wanted ?? Object.keys(createRequire(path)(path) ?? {});
  const file = JSON.stringify(path);
  const source = `import { createRequire } from "node:module";
    const value = createRequire(${JSON.stringify(pathToFileURL(path))})(${file});
    ${exportMembers("value", names)}`;
  const url = `${WRAPPERS}${wrappers.size}.mjs`;
  wrappers.set(url, source);
  return url;
}

export function wrapperSource(url: string): string | undefined {
  return wrappers.get(url);
}

/** Statements that export a variable as the default, and these members of it by name. */
export function exportMembers(variable: string, names: readonly string[]): string {
  const quoted = [...new Set(names)].filter((name) => name !== "default")
    .map((name) => JSON.stringify(name));
  return `export default ${variable};` +
    quoted.map((name, at) => `const _${at} = ${variable}[${name}]; export { _${at} as ${name} };`)
      .join("");
}

function isCommonJs(path: string): boolean {
  if (!path.endsWith(".js")) return path.endsWith(".cjs");
  if (isInModulePackage(path)) return false;
  const source = readFileSync(path, "utf8");
  return /\bmodule\.exports\b|\bexports\s*[.[,)]/.test(source) && !ES_SYNTAX.test(source);
}

function isInModulePackage(path: string): boolean {
  const folder = dirname(path);
  const manifest = join(folder, "package.json");
  if (existsSync(manifest)) return /"type"\s*:\s*"module"/.test(readFileSync(manifest, "utf8"));
  return folder !== path && isInModulePackage(folder);
}

/** The names that `source` imports from `specifier`, or nothing if it may use any. */
function importedNames(source: string, specifier: string): string[] | undefined {
  const [, ...rest] = source.split(new RegExp(`["'\`]${RegExp.escape(specifier)}["'\`]`)).reverse();
  const names: string[] = [];
  // Each piece ends where the specifier stands, so its end tells how that is imported.
  for (const piece of rest.map((text) => text.replace(/\/\*[^]*?\*\/|(?<=^|\s)\/\/.*/gm, ""))) {
    const list = /\{([^{}]*)\}\s*from\s*$/.exec(piece)?.[1];
    if (list === undefined && !/\bimport\s*([\w$]+\s+from\s*)?$/.test(piece)) return undefined;
    const items = (list ?? "").split(",").map((item) =>
      item.trim().replace(/^type\s+(?!as\b)/, "")
    );
    names.push(...items.map((item) => item.split(/\s+/)[0].replace(/["']/g, "")).filter(Boolean));
  }
  return rest.length > 0 ? names : undefined;
}
