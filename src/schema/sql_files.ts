/** Every `.sql` file of the source. In the npm package, npm/build.js writes them in here. */

import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export interface SqlFile {
  /** Its path from `src/`. */
  readonly path: string;
  readonly text: string;
}

export async function sqlFiles(): Promise<SqlFile[]> {
  const root = fileURLToPath(new URL("../", import.meta.url));
  const paths = (await readdir(root, { recursive: true })).filter((it) => it.endsWith(".sql"));
  return await Promise.all(
    paths.map((path) => path.replaceAll("\\", "/")).sort().map(async (path) => ({
      path,
      text: (await readFile(join(root, path), "utf8")).replaceAll("\r\n", "\n"),
    })),
  );
}
