/** The `.sql` files of the schema and the steps. In the npm package, npm/build.js writes them in here. */

import { readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

export interface SqlFile {
  readonly name: string;
  readonly text: string;
}

export async function sqlFiles(): Promise<SqlFile[]> {
  const folders = ["./", "../steps/"].map((path) => fileURLToPath(new URL(path, import.meta.url)));
  return (await Promise.all(folders.map(sqlFilesIn))).flat();
}

async function sqlFilesIn(folder: string): Promise<SqlFile[]> {
  const paths = (await readdir(folder, { recursive: true })).filter((it) => it.endsWith(".sql"));
  return await Promise.all(
    paths.sort().map(async (path) => ({
      name: basename(path),
      text: (await readFile(join(folder, path), "utf8")).replaceAll("\r\n", "\n"),
    })),
  );
}
