#!/usr/bin/env node
// `npx rowhook`: runs the CLI on Deno, which npm has installed along with Rowhook.
import { spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";

const cli = fileURLToPath(new URL("../dist/src/cli/mod.js", import.meta.url));
const windows = process.platform === "win32";

function fail(message) {
  console.error(`error: ${message}`);
  process.exit(1);
}

/** The binary itself: that package's own launcher passes no signal on. */
function findDeno() {
  if (process.versions.deno) return process.execPath;
  const { platform, arch } = process;
  const binary = `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}/deno`;
  try {
    const launcher = createRequire(import.meta.url).resolve("deno/package.json");
    return createRequire(launcher).resolve(windows ? `${binary}.exe` : binary);
  } catch {
    return "deno";
  }
}

/** Deno obeys a tsconfig that leaves JSX to the bundler, and could then not run a mail template. */
function jsxConfig() {
  if (!existsSync("tsconfig.json") || existsSync("deno.json") || existsSync("deno.jsonc")) {
    return [];
  }
  const text = readFileSync("tsconfig.json", "latin1");
  // In UTF-16, each ASCII character comes with a zero byte.
  if (!/"jsx"\s*:\s*"preserve"/.test(text.replaceAll("\0", ""))) return [];
  return ["--config", fileURLToPath(new URL("jsx.json", import.meta.url))];
}

if (!existsSync(cli)) {
  fail(
    "Rowhook was installed from git without running its prepare script, so it was not compiled: " +
      "install it again with scripts allowed, or from a tarball",
  );
}

// Left to itself on a large machine, V8 lets a busy worker's garbage pile up.
const heap = "--v8-flags=--max-semi-space-size=8,--heap-growing-percent=30";
// With any other setting, Deno would fetch a second Drizzle, or take node_modules over.
const modules = ["--node-modules-dir=manual", "--unstable-detect-cjs"];
const args = ["run", "-A", heap, ...modules, ...jsxConfig(), cli, ...process.argv.slice(2)];
const child = spawn(findDeno(), args, {
  stdio: "inherit",
  env: { ...process.env, DENO_NO_UPDATE_CHECK: "1" },
});
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  // A Windows console tells the child itself, and there `kill` would leave it no time to stop.
  process.on(signal, () => windows || child.kill(signal));
}
child.on("error", ({ message }) => {
  fail(
    `The rowhook command runs on Deno, which did not start (${message}): ` +
      "install Rowhook with its optional dependencies, or put Deno 2.9 or later on the PATH",
  );
});
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
