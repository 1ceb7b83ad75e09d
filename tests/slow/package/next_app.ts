// A Next.js application with Drizzle, as it is before it has heard of Rowhook.
export const NEXT_APP = {
  "package.json": JSON.stringify({
    private: true,
    dependencies: {
      "@types/node": "^20",
      "@types/react": "^19",
      "dotenv": "16.6.1",
      "drizzle-kit": "0.31.11",
      "drizzle-orm": "0.43.1",
      "next": "16.5.2",
      "postgres": "^3.4.5",
      "react": "^19",
      "react-dom": "^19",
      "server-only": "0.0.1",
      "typescript": "~5.8",
    },
  }),
  "tsconfig.json": JSON.stringify({
    compilerOptions: {
      target: "es2022",
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      isolatedModules: true,
      module: "esnext",
      moduleResolution: "bundler",
      jsx: "preserve",
      baseUrl: ".",
      paths: { "@/*": ["./*"] },
    },
    include: ["**/*.ts", "**/*.tsx"],
    exclude: ["node_modules"],
  }),
  "drizzle.config.ts": `import { config } from "dotenv";
    import { defineConfig } from "drizzle-kit";
    config({ path: ".env.local" });
    export default defineConfig({
      dialect: "postgresql", schema: "./lib/db/schema.ts", out: "./lib/db/migrations",
      casing: "snake_case", dbCredentials: { url: process.env.POSTGRES_URL! },
    });`,
  "lib/db/schema.ts": `import { pgTable, serial, text } from "drizzle-orm/pg-core";
    export const teams = pgTable("teams", { id: serial().primaryKey() });
    export const users = pgTable("users", { id: serial().primaryKey(), fullName: text().notNull() });`,
  "lib/db/client.ts": `import "server-only";
    import { drizzle } from "drizzle-orm/postgres-js";
    export const db = drizzle(process.env.POSTGRES_URL!, { casing: "snake_case" });`,
  "lib/people.tsx": `import "server-only";
    import { cookies } from "next/headers";
    export const session = async () => (await cookies()).get("session");
    export const tidy = (name: string) => name.trim();
    export const Welcome = ({ name }: { name: string }) => <h1>{name}</h1>;`,
  "app/layout.tsx": `export default function Layout({ children }: { children: React.ReactNode }) {
      return <html><body>{children}</body></html>;
    }`,
  "app/page.tsx": "export default function Page() { return <p>Hello</p>; }",
  "app/api/users/route.ts": `import { db } from "@/lib/db/client";
    import { users } from "@/lib/db/schema";
    export const POST = async (request: Request) =>
      Response.json(await db.insert(users).values({ fullName: await request.text() }).returning());`,
};
