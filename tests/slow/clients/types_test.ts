// A declared context applies to a whole program, so it is compiled apart from the other type tests.
import { folderWith, ROOT } from "../../support/process.ts";
import { run } from "../../support/tools.ts";

Deno.test("a context that is declared once is demanded of writers, and known to hooks", async () => {
  await using folder = await folderWith({
    "app.ts": `
      import { integer, pgTable } from "drizzle-orm/pg-core";
      import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
      import type { Sql } from "postgres";
      import { model } from "rowhook";
      import { withContext } from "rowhook/client";

      declare module "rowhook/client" {
        interface ActorContext { userId: number }
      }
      declare const db: PostgresJsDatabase;
      declare const sql: Sql;
      const posts = pgTable("posts", { author: integer() });
      model(posts).on("creating", ({ row, actor }) => {
        row.author = actor.context?.userId ?? null;
        // @ts-expect-error It was not declared.
        actor.context?.other;
      });
      const rows = await withContext(db, { userId: 1 }, (tx) => tx.select().from(posts));
      rows[0].author satisfies number | null;
      const [{ n }] = await withContext(sql, { userId: 1 }, (tx) => tx<{ n: 1 }[]>\`select 1 n\`);
      n satisfies 1;
      const [[post], total] = await withContext(db, { userId: 1 }, (tx) => [
        tx.select().from(posts),
        tx.$count(posts),
      ]);
      [post.author, total] satisfies [number | null, number];
      (await withContext(db, { userId: 1 }, () => JSON.parse("1"))) satisfies number;
      export const asAda = <T>(run: () => Promise<T>): Promise<T> =>
        withContext(db, { userId: 1 }, run);
      // @ts-expect-error It is a number.
      withContext(db, { userId: "1" }, () => {});`,
  });
  await run(Deno.execPath(), ["check", "--config", `${ROOT}deno.json`, `${folder.path}/app.ts`]);
});
