// Start-up time, bundle size, memory and CPU, each measured in a process of its own.
import { cp } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { model } from "rowhook";
import { ROOT } from "../../tests/support/process.ts";
import { expect, interleave, time } from "../measure.ts";
import { insertMany, items, withRowhook } from "../setup.ts";

const FUNCTION = `${ROOT}functions/rowhook`;

async function deno(args, options = {}) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, ...options })
    .output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

export async function* start({ rounds }) {
  const load = (script) => () =>
    time(() =>
      deno(["run", "-A", "--config", `${FUNCTION}/deno.json`, `${ROOT}bench/probes/${script}`])
    );
  const samples = await interleave({
    Rowhook: load("example.ts"),
    "hono, drizzle-orm and postgres": load("libraries.ts"),
  }, rounds(15));
  yield { name: "Cold start of the example function", unit: "ms", samples, atMost: 1.5 };

  const folder = await Deno.makeTempDir();
  try {
    const bundle = async (...external) => {
      const flags = [
        "--bundle",
        "--minify",
        "--format=esm",
        "--platform=node",
        ...external.map((name) => `--external:${name}`),
      ];
      await deno([
        "run",
        "-A",
        "--no-config",
        "npm:esbuild@0.28",
        "entry.js",
        ...flags,
        "--outfile=out.js",
      ], { cwd: folder });
      return [gzipSync(await Deno.readFile(`${folder}/out.js`), { level: 9 }).length / 1000];
    };
    // esbuild needs the packages in node_modules, and the project's own names resolved.
    const { imports } = JSON.parse(await Deno.readTextFile(`${FUNCTION}/deno.json`));
    const entries = Object.entries(imports);
    const dependencies = Object.fromEntries(entries.filter(([, to]) => to.startsWith("npm:")));
    const paths = Object.fromEntries(
      entries.filter(([, to]) => !to.startsWith("npm:")).map((
        [name, to],
      ) => [name, [to.replace("../..", ".")]]),
    );
    await Deno.writeTextFile(`${folder}/package.json`, JSON.stringify({ dependencies }));
    await Deno.writeTextFile(
      `${folder}/tsconfig.json`,
      JSON.stringify({ compilerOptions: { paths } }),
    );
    await Deno.writeTextFile(
      `${folder}/entry.js`,
      `export { default } from "./functions/rowhook/hooks.ts";`,
    );
    for (const part of ["src", "functions"]) {
      await cp(ROOT + part, `${folder}/${part}`, { recursive: true });
    }
    await deno(["install", "--quiet"], { cwd: folder });
    const [whole] = await bundle("any-ascii");
    const note = `with nodemailer, which loads only to send by SMTP: ${whole.toFixed(0)} KB`;
    const size = await bundle("any-ascii", "nodemailer");
    yield {
      name: "The example's bundle without transliteration, gzip -9",
      unit: "KB",
      samples: { Rowhook: size },
      atMost: 150,
      note,
    };
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

export async function* memory({ size }) {
  const count = size(1_000_000);
  await using s = await withRowhook([model(items).on("created", () => {})]);
  // The worker gets the heap flags that the `rowhook` command starts with.
  const heap = /--v8-flags\S+/.exec(await Deno.readTextFile(`${ROOT}deno.json`));
  const probe = async (mode) =>
    JSON.parse(
      await deno([
        "run",
        ...mode === "edge" ? [] : heap,
        "-A",
        "--config",
        `${FUNCTION}/deno.json`,
        `${ROOT}bench/probes/worker.ts`,
        mode,
      ], {
        env: { DATABASE_URL: s.url, ROWHOOK_SECRET: s.secret },
      }),
    );
  await s.sql.unsafe(insertMany(count));
  const edge = await probe("edge");
  const worker = await probe("worker");
  expect("Deliveries", edge.heard + worker.heard, count);
  const one = (value) => ({ Rowhook: [value] });
  yield {
    name: `Peak memory of a worker through ${worker.heard.toLocaleString("en-US")} changes`,
    unit: "MB",
    samples: one(worker.megabytes),
    atMost: 256,
  };
  const large = size(400);
  await s
    .sql`insert into items (title) select repeat(md5(g::text), 5000000 / 32) from generate_series(1, ${large}::int) g`;
  const batches = await probe("batches");
  expect("Large deliveries", batches.heard, large);
  yield {
    name: `The same through ${large} rows of 5 MB, with \`batch: 100\``,
    unit: "MB",
    samples: one(batches.megabytes),
    atMost: 256,
  };
  const note = `${edge.heard.toLocaleString("en-US")} delivered`;
  yield {
    name: "Peak memory of one `/drain` with Supabase's budget",
    unit: "MB",
    samples: one(edge.megabytes),
    atMost: 256,
    note,
  };
  yield {
    name: "Its CPU time, with the process's start",
    unit: "ms",
    samples: one(edge.cpu),
    atMost: 2000,
  };
}
