// Compiles the package into dist/. npm runs this before it packs, and when it installs from git.
import { execSync } from "node:child_process";
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";

// Not devDependencies, which Deno would download for every task and use in its own type checks.
const TOOLS = { "typescript": "6.0.3", "@types/node": "20.19.43" };
const FOLDERS = ["src", "functions/rowhook", "supabase/migrations"];
const SQL_FILES = "dist/src/schema/sql_files.js";
/** Modules that are named by a path outside any import, where the compiler does not look. */
const LOADED_BY_PATH = {
  "src/cli/dev/runtime_thread.js": "./thread",
  "src/cli/demo/run.js": "functions/rowhook/hooks",
};

const filesIn = (folder) =>
  fs.readdirSync(folder, { recursive: true }).map((name) => join(folder, name));

function compile(sources, tools) {
  fs.writeFileSync(join(tools, "package.json"), JSON.stringify({ dependencies: TOOLS }));
  // The npm that runs this script passes its own flags down, --global and --dry-run among them.
  const flags = "--prefix=. --no-global --no-dry-run --no-audit --no-fund --loglevel=error";
  execSync(`npm install ${flags}`, { cwd: tools, stdio: ["ignore", "ignore", "inherit"] });
  const ts = createRequire(join(tools, "package.json"))("typescript");
  const { emitSkipped, diagnostics } = ts.createProgram(sources, {
    rootDir: ".",
    outDir: "dist",
    // Node 20 has no `using`.
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.esnext.full.d.ts"],
    module: ts.ModuleKind.NodeNext,
    typeRoots: [join(tools, "node_modules/@types")],
    types: ["node"],
    strict: true,
    declaration: true,
    rewriteRelativeImportExtensions: true,
    // `deno task check` does that, with Deno's globals.
    noCheck: true,
    noEmitOnError: true,
  }).emit();
  if (emitSkipped || diagnostics.length) {
    const text = ts.formatDiagnostics(diagnostics, ts.createCompilerHost({}));
    throw new Error(`Cannot compile Rowhook:\n${text}`);
  }
}

function edit(file, change) {
  fs.writeFileSync(file, change(fs.readFileSync(file, "utf8")));
}

process.chdir(join(import.meta.dirname, ".."));
fs.rmSync("dist", { recursive: true, force: true });
const files = FOLDERS.flatMap(filesIn);
const tools = fs.mkdtempSync(join(tmpdir(), "rowhook-build-"));
try {
  compile(files.filter((file) => file.endsWith(".ts")), tools);
} finally {
  fs.rmSync(tools, { recursive: true, force: true });
}

for (const file of files.filter((file) => file.endsWith(".sql"))) {
  fs.mkdirSync(join("dist", dirname(file)), { recursive: true });
  fs.copyFileSync(file, join("dist", file));
}
// An application's bundler takes modules along, but not the files that they read.
const { sqlFiles } = await import(pathToFileURL(SQL_FILES).href);
fs.writeFileSync(
  SQL_FILES,
  `export const sqlFiles = async () => ${JSON.stringify(await sqlFiles())};\n`,
);
for (const file of filesIn("dist/src").filter((file) => file.endsWith(".sql"))) fs.rmSync(file);
// The compiler leaves the imports of declarations as they were.
for (const file of filesIn("dist").filter((file) => file.endsWith(".d.ts"))) {
  const imports = /((?:from |import\(|import )"\.[^"]*)\.ts"/g;
  const text = fs.readFileSync(file, "utf8");
  fs.writeFileSync(file, text.replace(imports, '$1.js"'));
  // Drizzle declares its classes twice, and a CommonJS project's tables are of the second kind.
  fs.writeFileSync(file.replace(/ts$/, "cts"), text.replace(imports, '$1.cjs"'));
}
// Deno reads the declarations beside a file only if told to, unless it found the file as a package.
// The Supabase CLI takes along only what looks like an import, and its runtime then asks for both.
for (const file of filesIn("dist").filter((file) => file.endsWith(".js"))) {
  const types = `"./${basename(file, ".js")}.d.ts"`;
  edit(file, (text) => `/* @ts-self-types=${types} */ /** @import {} from ${types} */\n${text}`);
}
for (const [file, module] of Object.entries(LOADED_BY_PATH)) {
  edit(join("dist", file), (text) => {
    if (text.includes(`"${module}.ts"`)) return text.replaceAll(`"${module}.ts"`, `"${module}.js"`);
    throw new Error(`${file} no longer names ${module}.ts: correct LOADED_BY_PATH in npm/build.js`);
  });
}
