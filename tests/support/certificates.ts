// A throwaway certificate authority, in a folder that Postgres can read too.
import { folderWith } from "./process.ts";
import { run } from "./tools.ts";

export const NO_OPENSSL = !Deno.env.get("CI") &&
  !await run("openssl", ["version"]).then(() => true, () => false);

export async function createAuthority() {
  const folder = await folderWith({});
  await Deno.chmod(folder.path, 0o755);
  const make = async (name, ...more) => {
    const [cert, key] = [`${folder.path}/${name}.crt`, `${folder.path}/${name}.key`];
    await run("openssl", [
      ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"],
      ...["-days", "2", "-subj", `/CN=${name}`, "-out", cert, "-keyout", key, ...more],
    ]);
    await Deno.chmod(cert, 0o644);
    return { cert, key };
  };
  const root = await make("root");
  return {
    ...folder,
    root: root.cert,
    /** The paths of a certificate for this host name, and of its key. */
    issue: (name) =>
      make(
        name,
        ...["-CA", root.cert, "-CAkey", root.key, "-addext", `subjectAltName=DNS:${name}`],
        ...["-addext", "basicConstraints=CA:FALSE"],
      ),
  };
}
