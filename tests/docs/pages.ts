// The manual's pages, taken apart into prose and code.
import { readdirSync, readFileSync } from "node:fs";
import { ROOT } from "../support/process.ts";

/** Gives the lines outside code blocks, with the others left blank, and the blocks. */
export function parsePage(path, text) {
  const blocks = [];
  let open;
  const prose = text.split(/\r?\n/).map((line, index) => {
    const [, fence, language] = /^\s*(`{3,}|~{3,})\s*([^\s`]*)[^`]*$/.exec(line) ?? [];
    if (!open && !fence) return line;
    if (!open) blocks.push(open = { path, line: index + 2, fence, language, lines: [] });
    else if (fence?.startsWith(open.fence) && !language) open = undefined;
    else open.lines.push(line);
    return "";
  });
  if (open) throw new Error(`${path}:${open.line - 1}: this code block never ends`);
  return { path, prose, blocks };
}

export const readPage = (path) => parsePage(path, readFileSync(ROOT + path, "utf8"));

/** The files under a folder, by their paths from the root. */
export const filesIn = (folder) =>
  readdirSync(ROOT + folder, { recursive: true })
    .map((path) => `${folder}/${path.replaceAll("\\", "/")}`);

export const PAGES = ["README.md", ...filesIn("docs")]
  .filter((path) => path.endsWith(".md"))
  .map(readPage);
