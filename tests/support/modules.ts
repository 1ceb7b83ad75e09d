import { ROOT } from "./process.ts";

/** All that a module loads, directly or not. Files of this checkout are given from its root. */
export async function modulesLoadedBy(path, cwd = ROOT) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["info", "--json", path],
    cwd,
  }).output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  return JSON.parse(new TextDecoder().decode(stdout)).modules
    .map(({ specifier, local }) => local?.startsWith(ROOT) ? local.slice(ROOT.length) : specifier);
}
