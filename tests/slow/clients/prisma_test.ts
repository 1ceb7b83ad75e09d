// From `init` to a veto in Prisma's client, and through `migrate dev` and `migrate reset`.
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { vetoOf, withContext } from "rowhook/client";
import { newSecret } from "../../../src/call/signature.ts";
import { createDatabase } from "../../support/database.ts";
import { folderWith, runCli, startCli } from "../../support/process.ts";
import { NO_NPM } from "../../support/tools.ts";
import { prisma6, requireFrom, runPrisma } from "./packages.ts";
import { CONFIG } from "./prisma_config.ts";

const schema = (fields) => `
  generator client {
    provider = "prisma-client-js"
    engineType = "client"
  }
  datasource db {
    provider = "postgresql"
    url = env("DATABASE_URL")
  }
  model User {
    id Int @id @default(autoincrement())
    ${fields}
  }
  model Link {
    id Int @id @default(autoincrement())
    name String
    ${fields}
  }`;

const HOOKS = `
  import { PrismaPg } from "@prisma/adapter-pg";
  import { PrismaClient } from "@prisma/client";
  import { defineHooks } from "rowhook";
  import { Link } from "./models/link.ts";
  import { User } from "./models/user.ts";

  const adapter = new PrismaPg({ connectionString: process.env.DATABASE_URL });
  const prisma = new PrismaClient({ adapter });
  Link.on("saving", ({ row, veto }) => {
    if (!row.name) veto("Ad boş olamaz", { field: "name" });
  }).on("created", { name: "count" }, async ({ actor }) => {
    console.log(actor.context.user, "has", await prisma.link.count(), "links");
  });
  export default defineHooks({ models: [User, Link] });`;

Deno.test(
  "a Prisma project gets its hooks through Prisma's migrations",
  { ignore: NO_NPM },
  async (t) => {
    const modules = await prisma6();
    await using database = await createDatabase();
    await using shadow = await createDatabase();
    await using project = await folderWith({
      "package.json": "{}",
      "prisma.config.mjs": CONFIG,
      "prisma/schema.prisma": schema("note String?"),
    });
    await Deno.symlink(modules, `${project.path}/node_modules`);
    const env = { DATABASE_URL: `${database.url}?schema=public`, SHADOW_URL: shadow.url };
    const options = { cwd: project.path, env };
    const prismaCli = (...args) => runPrisma(modules, project.path, args, env);
    const migrate = (...args) => prismaCli("migrate", ...args, "--skip-generate");
    const rowhook = async (...args) => {
      const { code, stdout, stderr } = await runCli(args, options);
      assert.deepEqual([code, stderr], [0, ""], stdout);
      return stdout;
    };

    await migrate("dev", "--name=init");
    await prismaCli("generate");
    await rowhook("init");
    await rowhook("make", "model", "Link", "--columns=name");
    await project.write("lib/rowhook/hooks.ts", HOOKS);
    assert.match(
      await rowhook("generate"),
      /wrote prisma\/migrations\/\d{14}_rowhook\/migration.sql/,
    );
    assert.match(await prismaCli("migrate", "deploy"), /have been applied:[^]*\d+_rowhook/);

    const secret = { ROWHOOK_SECRET: newSecret() };
    await using server = startCli(["serve", "--timeout=60000"], {
      ...options,
      env: { ...env, ...secret },
    });
    await server.printed(/^ready/m);
    const require = requireFrom(project.path);
    const adapter = new (require("@prisma/adapter-pg").PrismaPg)({
      connectionString: database.url,
    });
    const prisma = new (require("@prisma/client").PrismaClient)({ adapter });
    await using _prisma = { [Symbol.asyncDispose]: () => prisma.$disconnect() };
    const assertHooked = async (user, links) => {
      const create = (name) =>
        withContext(
          prisma,
          { user },
          (tx) => tx.link.create({ data: { name }, select: { id: true } }),
        );
      const veto = { message: "Ad boş olamaz", status: 422, field: "name", errors: undefined };
      assert.deepEqual(await create("").catch(vetoOf), veto);
      await create("a");
      await server.printed(new RegExp(`${user} has ${links} links`));
    };

    await t.step("a veto reaches Prisma's client, and a listener can use it", async () => {
      await assertHooked("ada", 1);
    });

    await t.step(
      "migrate dev sees no drift, and may change the columns that no hook needs",
      async () => {
        await database.sql`update "Link" set note = null`;
        await project.write("prisma/schema.prisma", schema("rank Int?"));
        await migrate("dev", "--name=rank");
        const [path] = globSync(`${project.path}/prisma/migrations/*_rank/migration.sql`);
        assert.doesNotMatch(await Deno.readTextFile(path), /rowhook|trigger/i);
        await rowhook("generate", "--check");
        await assertHooked("bob", 2);
      },
    );

    await t.step(
      "migrate reset puts the triggers back, and leaves Rowhook's own tables",
      async () => {
        await database.sql`select rowhook.pause('announce-user')`;
        await database.sql`insert into "User" default values`;
        await migrate("reset", "--force");
        await assertHooked("cy", 1);
        const [{ pending }] = await database.sql`
      select pending::int from rowhook.status() where listener = 'announce-user'`;
        assert.equal(pending, 1);
      },
    );
  },
);
