// The releases, taken from git's history.
import assert from "node:assert/strict";
import { folderWith, ROOT } from "../../support/process.ts";

/** Each release's commit and schema version, oldest first. */
export const RELEASES = [{ commit: "faff1f5", version: 12 }, { commit: "1e6afa3", version: 13 }];

const git = (...args) => new Deno.Command("git", { args, cwd: ROOT }).output();

/** A shallow clone or a source archive lacks the releases. In CI that is a failure, not a skip. */
export const NO_RELEASE = !Deno.env.get("CI") &&
  !await git("cat-file", "-e", RELEASES[0].commit).then(({ success }) => success, () => false);

/** A temporary folder with these paths as they were released. */
export async function checkOutRelease(commit, ...paths) {
  const folder = await folderWith({});
  const archive = `${folder.path}/release.tar`;
  const { success, stderr } = await git("archive", "-o", archive, commit, ...paths);
  assert.ok(success, new TextDecoder().decode(stderr));
  await new Deno.Command("tar", { args: ["-xf", archive], cwd: folder.path }).output();
  return folder;
}
