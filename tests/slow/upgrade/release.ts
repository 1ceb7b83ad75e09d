// The last release, taken from git's history.
import assert from "node:assert/strict";
import { folderWith, ROOT } from "../../support/process.ts";

const RELEASE = "faff1f5";

const git = (...args) => new Deno.Command("git", { args, cwd: ROOT }).output();

/** A shallow clone or a source archive lacks the release. In CI that is a failure, not a skip. */
export const NO_RELEASE = !Deno.env.get("CI") &&
  !await git("cat-file", "-e", RELEASE).then(({ success }) => success, () => false);

/** A temporary folder with these paths as they were released. */
export async function checkOutRelease(...paths) {
  const folder = await folderWith({});
  const archive = `${folder.path}/release.tar`;
  const { success, stderr } = await git("archive", "-o", archive, RELEASE, ...paths);
  assert.ok(success, new TextDecoder().decode(stderr));
  await new Deno.Command("tar", { args: ["-xf", archive], cwd: folder.path }).output();
  return folder;
}
