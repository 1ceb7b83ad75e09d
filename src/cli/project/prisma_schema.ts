/** Reads as much of a Prisma schema as tells where its database and its tables are. */

import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readText } from "../../migrations/apply.ts";

export interface PrismaSchema {
  readonly datasource?: Datasource;
  readonly models: readonly PrismaModel[];
}

export interface Datasource {
  /** The file that declares it. */
  readonly file: string;
  readonly provider?: string;
  /** Its direct URL first, if it has one. Each is written out, or named by a variable. */
  readonly urls: readonly { text?: string; variable?: string }[];
}

export interface PrismaModel {
  readonly name: string;
  readonly table: string;
  /** The Postgres schema, if the model names one. */
  readonly schema?: string;
  readonly fields: readonly PrismaField[];
  /** The names of the fields that make the primary key. */
  readonly key: readonly string[];
}

export interface PrismaField {
  readonly name: string;
  readonly column: string;
  /** Prisma's type, such as `Int`. */
  readonly type: string;
  /** The name after `@db.`, such as `Uuid`. */
  readonly nativeType?: string;
}

interface Block {
  readonly file: string;
  readonly kind: string;
  readonly name: string;
  readonly lines: readonly Line[];
}

/** A line whose strings are replaced by their numbers, so that nothing in them is taken for syntax. */
interface Line {
  readonly code: string;
  /** The string whose number is the first group of `pattern`. */
  string(pattern: RegExp): string | undefined;
}

/** `path` is one file, or a folder of them. */
export async function readPrismaSchema(path: string): Promise<PrismaSchema> {
  const blocks: Block[] = [];
  for (const file of schemaFiles(path)) blocks.push(...blocksOf(file, await readText(file)));
  const datasource = blocks.find(({ kind }) => kind === "datasource");
  return {
    datasource: datasource && datasourceOf(datasource),
    models: blocks.filter(({ kind }) => kind === "model").map(modelOf),
  };
}

function schemaFiles(path: string): string[] {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".prisma")).sort().map((name) => join(path, name));
}

function blocksOf(file: string, text: string): Block[] {
  const strings: string[] = [];
  const code = text.replace(/\r\n?/g, "\n").replace(
    /"((?:[^"\\\n]|\\.)*)"|\/\/[^\n]*|\/\*[^]*?\*\//g,
    (_, content?: string) => content === undefined ? "" : `"${strings.push(content) - 1}"`,
  );
  const lineOf = (code: string): Line => ({
    code: code.trim(),
    string: (pattern) => strings[Number(pattern.exec(code.trim())?.[1])]?.replace(/\\(.)/g, "$1"),
  });
  return [...code.matchAll(/(\w+)\s+([^\s{]+)\s*\{([^}]*)\}/g)]
    .map(([, kind, name, body]) => ({ file, kind, name, lines: body.split("\n").map(lineOf) }));
}

function firstString({ lines }: Block, pattern: RegExp): string | undefined {
  return lines.map((line) => line.string(pattern)).find((text) => text !== undefined);
}

function datasourceOf(block: Block): Datasource {
  const urls = ["directUrl", "url"].map((key) => ({
    text: firstString(block, new RegExp(String.raw`^${key}\s*=\s*"(\d+)"`)),
    variable: firstString(block, new RegExp(String.raw`^${key}\s*=\s*env\s*\(\s*"(\d+)"`)),
  }));
  return {
    file: block.file,
    provider: firstString(block, /^provider\s*=\s*"(\d+)"/),
    urls: urls.filter(({ text, variable }) => text ?? variable),
  };
}

function modelOf(block: Block): PrismaModel {
  const fields: PrismaField[] = [];
  let key: string[] = [];
  for (const { code, string } of block.lines) {
    const [, name, type] = /^([^\s@]+)\s+([^\s?[(@]+)/.exec(code) ?? [];
    const compound = /^@@id\s*\(.*?\[(.*)\]/.exec(code)?.[1];
    if (compound) key = compound.replace(/\(.*?\)|\s/g, "").split(",").filter(Boolean);
    if (!name) continue;
    if (/@id\b/.test(code)) key = [name];
    const column = string(/@map\s*\(\s*(?:name\s*:\s*)?"(\d+)"/) ?? name;
    fields.push({ name, column, type, nativeType: /@\w+\.(\w+)/.exec(code)?.[1] });
  }
  return {
    name: block.name,
    table: firstString(block, /^@@map\s*\(\s*(?:name\s*:\s*)?"(\d+)"/) ?? block.name,
    schema: firstString(block, /^@@schema\s*\(\s*"(\d+)"/),
    fields,
    key,
  };
}
