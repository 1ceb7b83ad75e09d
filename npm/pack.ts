// `deno task pack`: has npm build the tarball, as for an install from git, but in a copy, so that
// the checkout gets no node_modules.
import { execSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import { Command } from "commander";
import manifest from "../package.json" with { type: "json" };
import { messageOf } from "../src/errors.ts";

const ROOT = join(import.meta.dirname!, "..");
const INPUTS = [
  "package.json",
  "README.md",
  "LICENSE",
  "docs",
  "npm",
  "src",
  "functions",
  "supabase",
];
const TARBALL = `${manifest.name}-${manifest.version}.tgz`;

function pack(output: string): void {
  if (fs.existsSync(output) && fs.statSync(output).isDirectory()) {
    throw new Error(`it is a folder; name a file, such as ${join(output, TARBALL)}`);
  }
  fs.mkdirSync(dirname(output), { recursive: true });
  const copy = fs.mkdtempSync(join(tmpdir(), "rowhook-pack-"));
  const npm = (args: string): unknown =>
    execSync(`npm ${args} --loglevel=error`, { cwd: copy, stdio: ["ignore", "ignore", "inherit"] });
  try {
    for (const name of INPUTS.filter((name) => fs.existsSync(join(ROOT, name)))) {
      fs.cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    }
    // The compiler needs the dependencies' types, but neither Deno nor Postgres.
    npm("install --ignore-scripts --omit=optional --no-audit --no-fund");
    npm("run prepare");
    // Otherwise npm would ask those who install the tarball to approve a script that never runs.
    npm("pkg delete scripts");
    npm("pack");
    fs.copyFileSync(join(copy, TARBALL), output);
  } finally {
    fs.rmSync(copy, { recursive: true, force: true });
  }
}

const { output } = new Command("deno task pack")
  .description("build the npm tarball; this needs Node and npm")
  .option("-o, --output <file>", "where to write it", TARBALL)
  .parse(process.argv.slice(2), { from: "user" })
  .opts();
// A task runs in the root, wherever it was typed.
const path = resolve(process.env.INIT_CWD ?? ".", output);
try {
  pack(path);
  console.log(path);
} catch (error) {
  console.error(`error: Cannot write ${path}: ${messageOf(error)}`);
  process.exit(1);
}
