/** The project's drizzle.config.*, as far as it tells where things are. */

// Node 20 has no globSync, and would refuse the import by name.
import fs, { existsSync, statSync } from "node:fs";
import { join, normalize } from "node:path";
import type { Casing } from "../../values/drizzle.ts";
import { complain } from "../output.ts";
import { importUserFile, loadFailure } from "./resolve.ts";

export interface DrizzleConfig {
  readonly path: string;
  /** The files, folders or patterns that declare tables, as the config has them. */
  readonly schema: readonly string[];
  /** The folder of migrations. */
  readonly out: string;
  readonly casing?: Casing;
}

const FILES = ["ts", "mts", "cts", "js", "mjs", "cjs", "json"].map((it) => `drizzle.config.${it}`);

let read: Promise<DrizzleConfig | undefined> | undefined;

/** A config that does not load, as for want of a secret in CI, gets a warning and is ignored. */
export function drizzleConfig(): Promise<DrizzleConfig | undefined> {
  const path = FILES.find((name) => existsSync(name));
  if (!path) return Promise.resolve(undefined);
  return read ??= importUserFile(path).then((exports) => {
    const config = (exports.default ?? {}) as Partial<Record<string, string>>;
    const { dialect = "postgresql", schema = [], out = "drizzle", casing } = config;
    if (dialect !== "postgresql") return undefined;
    const list = [schema].flat().map((it) => normalize(it));
    return { path, schema: list, out: normalize(out), casing: casing as Casing | undefined };
  }).catch((error) => {
    complain("warning", `${path} is ignored, as it does not load: ${loadFailure(error)}`);
    return undefined;
  });
}

/** The files that drizzle-kit reads the tables from. */
export function schemaFiles({ schema }: DrizzleConfig): string[] {
  return schema.flatMap((pattern) => existsSync(pattern) ? [pattern] : fs.globSync(pattern))
    .flatMap((path) => statSync(path).isDirectory() ? fs.globSync(join(path, "*")) : [path])
    .filter((path) => /\.[cm]?[jt]sx?$/.test(path)).sort();
}
