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

/** The file that a block is, or is added to, if its first line names one. */
export const fileOf = ({ lines }) => /^\/\/ ([\w/.-]+\.m?[jt]s)(?:$|, )/.exec(lines[0])?.[1];

/** The blocks under one second-level heading, each with its `text`. */
export function blocksUnder({ path, prose, blocks }, heading) {
  const start = prose.indexOf(`## ${heading}`);
  if (start < 0) throw new Error(`${path} has no heading "${heading}"`);
  const end = prose.findIndex((line, index) => index > start && line.startsWith("## "));
  return blocks.filter(({ line }) => line > start && (end < 0 || line <= end))
    .map((block) => ({ ...block, text: block.lines.join("\n") }));
}

/** The words of a shell command that has no more syntax than double quotes. */
export const wordsOf = (command) =>
  command.match(/"[^"]*"|\S+/g).map((word) => word.replace(/^"|"$/g, ""));
