// Follows the Prisma recipe of docs/recipes.md as it is printed, with the real Prisma.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { newSecret } from "../../../src/call/signature.ts";
import { blocksUnder, fileOf, readPage, wordsOf } from "../../docs/pages.ts";
import { createDatabase } from "../../support/database.ts";
import { folderWith, runCli, startCli } from "../../support/process.ts";
import { NO_NPM } from "../../support/tools.ts";
import { prisma6, requireFrom, runPrisma } from "./packages.ts";
import { CONFIG } from "./prisma_config.ts";

const [MODEL, ...BLOCKS] = blocksUnder(readPage("docs/recipes.md"), "Prisma as the writer");
// The client goes in the project, since other tests share the node_modules where it goes by default.
const SCHEMA = `
  generator client {
    provider = "prisma-client-js"
    engineType = "client"
    output = "../client"
  }
  datasource db {
    provider = "postgresql"
    url = env("DATABASE_URL")
  }
  ${MODEL.text}`;

Deno.test("recipe: Prisma as the writer", { ignore: NO_NPM }, async () => {
  const modules = await prisma6();
  await using database = await createDatabase();
  await using shadow = await createDatabase();
  await using project = await folderWith({
    "package.json": "{}",
    "prisma.config.mjs": CONFIG,
    "prisma/schema.prisma": SCHEMA,
  });
  await Deno.symlink(modules, `${project.path}/node_modules`);
  const env = { DATABASE_URL: database.url, SHADOW_URL: shadow.url, ROWHOOK_SECRET: newSecret() };
  const options = { cwd: project.path, env };
  await runPrisma(modules, project.path, ["migrate", "dev", "--name=init"], env);

  await using stack = new AsyncDisposableStack();
  for (const block of BLOCKS) {
    const file = fileOf(block);
    if (file) {
      const isAddition = block.lines[0].endsWith("at the end");
      const before = isAddition ? await Deno.readTextFile(`${project.path}/${file}`) : "";
      await project.write(file, before + block.text);
      continue;
    }
    for (const [, program, ...args] of block.lines.map(wordsOf)) {
      if (program === "prisma") await runPrisma(modules, project.path, args, env);
      else if (args[0] === "serve") await stack.use(startCli(args, options)).printed(/^ready/m);
      else {
        const { code, stderr } = await runCli(args, options);
        assert.deepEqual([code, stderr], [0, ""]);
      }
    }
  }

  const require = requireFrom(project.path);
  const adapter = new (require("@prisma/adapter-pg").PrismaPg)({ connectionString: database.url });
  const prisma = new (require("./client").PrismaClient)({ adapter });
  stack.defer(() => prisma.$disconnect());
  const { addLink } = await import(pathToFileURL(`${project.path}/add-link.mjs`).href);
  assert.deepEqual(await addLink(prisma, "ada", "ftp://a"), { error: "A link must use https" });
  assert.equal((await addLink(prisma, "ada", "https://a")).link.url, "https://a");
  assert.equal(await prisma.link.count(), 1);
});
