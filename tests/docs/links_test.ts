import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../support/process.ts";
import { filesIn, PAGES, parsePage, readPage } from "./pages.ts";

const LINK = /\]\(([^\s)]+)|^\[[^\]^]+\]:\s*(\S+)|\b(?:href|src|srcset)="([^"]+)"/g;

/** The anchors that GitHub gives to a page's headings. */
function anchors({ prose }) {
  const seen = new Map();
  return prose.filter((line) => /^#{1,6} /.test(line)).map((line) => {
    const name = line.replace(/^#+ +|\]\([^)]*\)/g, "").trim().toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-");
    const count = seen.get(name) ?? 0;
    seen.set(name, count + 1);
    return count ? `${name}-${count}` : name;
  });
}

function resolves(page, link) {
  if (/^[a-z]+:/i.test(link)) return true;
  const [file, anchor] = link.split("#").map(decodeURIComponent);
  const path = posix.join(posix.dirname(page.path), file);
  if (file && (path.startsWith("..") || !existsSync(ROOT + path))) return false;
  if (!anchor || file && !file.endsWith(".md")) return true;
  return anchors(file ? readPage(path) : page).includes(anchor);
}

const linksOf = (page) =>
  page.prose.flatMap((text, index) =>
    [...text.replace(/`[^`]*`/g, "").matchAll(LINK)]
      .map((match) => ({ line: index + 1, link: match[1] ?? match[2] ?? match[3] }))
  );

const brokenLinks = (page) =>
  linksOf(page).filter(({ link }) => !resolves(page, link))
    .map(({ line, link }) => `${page.path}:${line}: ${link}`);

Deno.test("every relative link and anchor in the manual resolves", () => {
  assert.deepEqual(PAGES.flatMap(brokenLinks), []);
});

Deno.test("every page and heading that the code names exists", () => {
  const files = ["src", "tests", "bench", "functions", "npm"].flatMap(filesIn)
    .filter((path) => /\.(ts|js|sql)$/.test(path) && !/node_modules|docs\/links_test/.test(path));
  const mentions = files.flatMap((path) =>
    (readFileSync(ROOT + path, "utf8").match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? [])
      .map((link) => ({ path, link }))
  );
  assert.ok(mentions.length > 0);
  assert.deepEqual(mentions.filter(({ link }) => !resolves({ path: "README.md" }, link)), []);
});

Deno.test("every page is listed in the README or in the reference's index", () => {
  const listed = ["README.md", "docs/reference/README.md"].map(readPage).flatMap((index) =>
    linksOf(index).map(({ link }) => posix.join(posix.dirname(index.path), link))
  );
  const pages = PAGES.map(({ path }) => path);
  assert.deepEqual(pages.filter((path) => !listed.includes(path)), ["README.md"]);
});

Deno.test("a missing page, heading or image is reported with its line", () => {
  const text = [
    "## What `a.b` costs",
    "[fine](#what-ab-costs), [fine](hooks.md), [fine](https://example.com), `[code](none.md)`",
    "[page](none.md) and [heading](hooks.md#none)",
    '[here](#none) and <img src="none.png">',
  ].join("\n");
  assert.deepEqual(brokenLinks(parsePage("docs/new.md", text)), [
    "docs/new.md:3: none.md",
    "docs/new.md:3: hooks.md#none",
    "docs/new.md:4: #none",
    "docs/new.md:4: none.png",
  ]);
});
