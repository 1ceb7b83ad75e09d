import { FILES, journey, TOOLS } from "../journey.ts";
import { cloneWorkTree, freshProject } from "../project.ts";

Deno.test("a git URL, in a plain project with npm's default settings", async (t) => {
  await using project = await freshProject(FILES);
  await using clone = await cloneWorkTree();
  await project.run("npm", "install", clone.url, ...TOOLS);
  await journey(t, project, "lib/rowhook/hooks.ts", ["npx", "tsc", "-p", "tsconfig.all.json"]);
});
