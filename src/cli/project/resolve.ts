/**
 * Lets a user's modules import as they do under their bundler: through tsconfig `paths`, without
 * extensions, and with markers such as `server-only`.
 */

import { readFileSync, statSync } from "node:fs";
import module from "node:module";
import { join, relative, resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { createPathsMatcher, getTsconfig, type TsConfigResult } from "get-tsconfig";
import { messageOf } from "../../errors.ts";
import { decodeText, encodingOf } from "../../migrations/apply.ts";
import { exportMembers, wrapCommonJs, wrapperSource } from "./commonjs.ts";

const STUB = "file:///rowhook-stubs/";
/** Prisma's own `env` throws for a variable that is not set. This one then gives its name. */
const PRISMA_CONFIG = `import process from "node:process";
  export const defineConfig = (config) => config;
  export const env = (name) => process.env[name] || "env:" + name;`;
/** Stand-ins for a package that throws unless a bundler replaces it, and for what configs import. */
const STUBS = new Map([
  ["server-only", ""],
  ["drizzle-kit", "export const defineConfig = (config) => config;"],
  ["prisma/config", PRISMA_CONFIG],
  ["@prisma/config", PRISMA_CONFIG],
]);
const ENDINGS = [".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs", ".json"];
const OWN = fileURLToPath(new URL("../../", import.meta.url));

/** The user's files that were imported so far, or that an import asked for in vain. */
export const userFiles = new Set<string>();
/** Told of each file before it is read. */
export const observer: { onFile?: (path: string) => void } = {};

/** The cache of get-tsconfig. That library reads files as UTF-8, and `tsc` also reads UTF-16. */
class ConfigCache extends Map<string, unknown> {
  override get(key: string): unknown {
    const path = /^readFileSync:(.*):utf8$/.exec(key)?.[1];
    const bytes = path && !this.has(key) && attempt(() => readFileSync(path));
    if (bytes && encodingOf(bytes) !== "utf-8") this.set(key, decodeText(path, bytes));
    return super.get(key);
  }
}

const configs = new ConfigCache();
let registered = false;

/** The tsconfig.json or jsconfig.json that is nearest to `path`, with all that it extends. */
export function tsconfigOf(path: string): TsConfigResult | undefined {
  return getTsconfig(path, "tsconfig.json", configs) ??
    getTsconfig(path, "jsconfig.json", configs) ?? undefined;
}

export async function importUserFile(path: string): Promise<Record<string, unknown>> {
  if (!registered) module.registerHooks?.({ resolve: resolveImport, load });
  registered = true;
  track(resolve(path));
  return await import(pathToFileURL(resolve(path)).href).catch(async (error) => {
    // Deno says why a file does not parse only if it found the file by itself.
    const [, unparsed] = /^Loading unprepared module: (file:\S+),/.exec(messageOf(error)) ?? [];
    if (unparsed) await import(unparsed);
    throw error;
  });
}

const resolveImport: module.ResolveHookSync = (specifier, context, next) => {
  if (STUBS.has(specifier)) return { url: `${STUB}${specifier}.mjs`, shortCircuit: true };
  const isImport = !context.conditions.includes("require");
  // A package of the user's that is compiled already may import Prisma's client too.
  const isPrisma = specifier === "@prisma/client" && isImport &&
    context.parentURL?.startsWith("file:");
  if (!isUsers(context.parentURL) && !isPrisma) return next(specifier, context);
  const parent = fileURLToPath(context.parentURL!);
  const found = (path: string, isOwn: boolean): module.ResolveFnOutput => {
    const wrapper = isImport && wrapCommonJs(path, specifier, parent);
    if (isOwn && !path.startsWith(OWN)) track(path);
    return { url: wrapper || pathToFileURL(path).href, shortCircuit: true };
  };
  if (/^(\.\.?(\/|$)|file:)/.test(specifier)) return found(relativeFile(specifier, parent), true);
  if (URL.canParse(specifier) || module.isBuiltin(specifier)) return next(specifier, context);
  const config = tsconfigOf(parent);
  const aliased = (config && createPathsMatcher(config)?.(specifier) || []).map(complete);
  const path = aliased.find(Boolean);
  if (path) return found(path, isSource(path));

  const usual = attempt(() => next(specifier, context));
  if (usual && !usual.url.startsWith("file:")) return usual;
  // A package without "exports", such as next, leaves the extension to the bundler.
  const packaged = usual && complete(fileURLToPath(usual.url)) ||
    attempt(() => module.createRequire(parent).resolve(specifier));
  if (packaged) return found(packaged, isSource(packaged));
  throw unresolved(
    specifier,
    parent,
    /^[@~#$]\//.test(specifier)
      ? `no file matches "${specifier}" under the "paths" of ${config?.path ?? "a tsconfig.json"}`
      : `the package "${specifier}" is not known here; install it beside Rowhook, or import it as "npm:…"`,
  );
};

function relativeFile(specifier: string, parent: string): string {
  const wanted = fileURLToPath(new URL(specifier, pathToFileURL(parent)));
  const path = complete(wanted);
  if (path) return path;
  // So that `dev` reloads once the file is there.
  for (const ending of ["", ".ts"]) track(wanted + ending);
  throw unresolved(specifier, parent, `there is no file "${specifier}"`);
}

const load: module.LoadHookSync = (url, context, next) => {
  const script = (source: string): module.LoadFnOutput => ({
    format: "module",
    source,
    shortCircuit: true,
  });
  if (url.startsWith(STUB)) return script(STUBS.get(url.slice(STUB.length, -".mjs".length))!);
  const wrapper = wrapperSource(url);
  if (wrapper) return script(wrapper);
  // Once there is a hook, Deno takes whatever `require` loads for JavaScript.
  if (context.conditions.includes("require")) {
    const addon = "process.dlopen(module, __filename)";
    if (url.endsWith(".node")) return { ...script(addon), format: "commonjs" };
    if (url.endsWith(".json")) return { ...next(url, context), format: "json" };
  }
  if (isUsers(url) && url.endsWith(".json") && !context.importAttributes?.type) {
    return script(jsonModule(readFileSync(new URL(url), "utf8")));
  }
  return next(url, context);
};

/** As bundlers have it: the value as the default export, and each of its members by name. */
function jsonModule(file: string): string {
  const text = file.replace(/^\uFEFF/, "");
  return `const value = JSON.parse(${JSON.stringify(text)});` +
    exportMembers("value", Object.keys(JSON.parse(text) ?? {}));
}

function isUsers(url: string | undefined): boolean {
  return url?.startsWith("file:") === true && userFiles.has(fileURLToPath(url));
}

/** Whether a file that an import names is of the project or its workspace, and no installed one. */
function isSource(path: string): boolean {
  if (path.startsWith(OWN) || path.split(sep).includes("node_modules")) return false;
  return /\.[cm]?tsx?$/.test(path) || !relative(".", path).startsWith("..");
}

function track(path: string): void {
  if (userFiles.has(path)) return;
  userFiles.add(path);
  observer.onFile?.(path);
}

/** The file that `path` stands for. TypeScript has "a.js" stand for "a.ts". */
function complete(path: string): string | undefined {
  return [
    path,
    path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"),
    path.replace(/\.js$/, ".tsx"),
    ...ENDINGS.map((ending) => path + ending),
    ...ENDINGS.map((ending) => join(path, `index${ending}`)),
  ].find((it) => attempt(() => statSync(it).isFile()));
}

function unresolved(specifier: string, parent: string, reason: string): Error {
  const lines = readFileSync(parent, "utf8").split("\n");
  const line = lines.findIndex((it) => [`"`, `'`].some((q) => it.includes(q + specifier + q)));
  return new Error(`${reason}\n    at ${pathToFileURL(parent)}:${line + 1}:1`);
}

function attempt<T>(run: () => T): T | undefined {
  try {
    return run();
  } catch {
    return undefined;
  }
}

/** Why a file did not load, beginning with the user's file and line that are to blame. */
export function loadFailure(error: unknown): string {
  const { message = String(error), stack = "" } = (error ?? {}) as Partial<Error>;
  const place = [...`${message}\n${stack}`.matchAll(/(file:\/\/\S+?):(\d+):\d+/g)]
    .find(([, url]) => isUsers(url));
  const reason = message.replace(/\s+at (async )?file:\/\/[^]*|\n\s*\|[^]*/, "")
    .replace(/^(Type)?Error: /, "");
  return place ? `${relative(".", fileURLToPath(place[1]))}:${place[2]}: ${reason}` : reason;
}
