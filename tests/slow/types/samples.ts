// The manual's TypeScript samples, as files for the compiler.
const FIXTURE = import.meta.resolve("../../docs/fixture.ts");

/** Makes globals, which a sample may shadow, of the public API and of the fixture's exports. */
export async function globals() {
  const fixture = await Deno.readTextFile(new URL(FIXTURE));
  const names = {
    [FIXTURE]: [...fixture.matchAll(/^export (?:declare )?(?:const|function|class) (\w+)/gm)]
      .map((match) => match[1]),
    "drizzle-orm": ["and", "eq", "sql"],
    "drizzle-orm/pg-core": ["pgSchema", "text", "uuid"],
    "zod": ["z"],
  };
  for (
    const module of [
      "rowhook",
      "rowhook/client",
      "rowhook/steps",
      "rowhook/nats",
      "rowhook/testing",
    ]
  ) {
    names[module] = Object.keys(await import(module));
  }
  const lines = Object.entries(names).flatMap(([module, names]) =>
    names.map((name) => `const ${name}: typeof import("${module}").${name};`)
  );
  return `/// <reference lib="deno.unstable" />
    export {};
    declare global { type Database = import("rowhook").Database; ${lines.join("\n")} }`;
}

export const samplesOf = (pages) =>
  pages.flatMap(({ blocks }) => blocks).filter(({ language }) =>
    /^(ts|typescript)$/.test(language)
  );

/** Where a sample is written, by its place among all samples. */
export const pathOf = (samples, index) => `${index}/${samples[index].path}.ts`;

/** The text of a sample's file in the folder at `url`. Blank lines keep the page's numbering. */
export function sourceOf(samples, index, url) {
  const { path, line, lines } = samples[index];
  // The fixture stands in for those of the reader's files that the page does not print.
  const code = lines.join("\n").replace(/(?<=from ")\.\.?\/([^"]*)/g, (_, file) => {
    const printed = samples.findIndex((it) => it.path === path && it.lines[0] === `// ${file}`);
    return printed < 0 ? FIXTURE : `${url}/${pathOf(samples, printed)}`;
  });
  return `import "${url}/globals.ts";${"\n".repeat(line - 1)}${code}`;
}
