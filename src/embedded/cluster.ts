import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { type Account, watch, type Watched } from "./watchdog.ts";

/** A data directory, and what is needed to run Postgres on it. */
export interface Cluster {
  data: string;
  password: string;
  /** The port of the last run, if there was one. */
  lastPort: number | undefined;
  rememberPort(port: number): void;
  run(args: string[]): Watched;
}

interface Location {
  /** Where the cluster is kept. */
  directory: string;
  /** This run's own folder, removed when it ends. */
  scratch: string;
  bin: string;
}

const NOBODY: Account = { uid: 65534, gid: 65534 };

function isRoot(): boolean {
  return process.getuid?.() === 0;
}

/** Makes a folder with an unguessable name, which the server's account can pass through. */
export function createScratch(): string {
  const parent = !isRoot() || isOpenToAll(fs.realpathSync(tmpdir())) ? tmpdir() : "/tmp";
  const scratch = fs.realpathSync(fs.mkdtempSync(join(parent, "rowhook-postgres-")));
  if (isRoot()) fs.chmodSync(scratch, 0o711);
  return scratch;
}

export function remove(path: string): void {
  fs.rmSync(path, { recursive: true, force: true });
}

/** The password of the cluster in `directory`, if there is one that this user can read. */
export function passwordIn(directory: string): string | undefined {
  try {
    return fs.readFileSync(join(directory, "cluster", "password"), "utf8");
  } catch {
    return undefined;
  }
}

/** Opens the cluster in `location.directory`, creating it on first use. */
export async function openCluster(location: Location): Promise<Cluster> {
  const home = join(location.directory, "cluster");
  if (!fs.existsSync(home)) await initialise(location, home);

  const [data, portFile] = [join(home, "data"), join(home, "port")];
  const password = fs.readFileSync(join(home, "password"), "utf8");
  const account = takeOwnership(data);
  return {
    data,
    password,
    lastPort: fs.existsSync(portFile) && Number(fs.readFileSync(portFile, "utf8")) || undefined,
    rememberPort: (port) => fs.writeFileSync(portFile, String(port)),
    run: (args) =>
      watch({
        program: join(location.bin, "postgres"),
        args: ["-D", pathForServer(data), ...args],
        cwd: data,
        cwdAlias: pathForServer(data),
        account,
        temporary: [location.scratch],
      }),
  };
}

/** Builds the cluster aside and renames it, so that no start ever finds half of one. */
async function initialise({ directory, scratch, bin }: Location, home: string): Promise<void> {
  fs.mkdirSync(directory, { recursive: true });
  const draft = fs.mkdtempSync(join(directory, "draft-"));
  const [data, passwordFile] = [join(draft, "data"), join(scratch, "password")];
  try {
    const password = randomBytes(18).toString("hex");
    for (const file of [passwordFile, join(draft, "password")]) {
      fs.writeFileSync(file, password, { mode: 0o600 });
    }
    fs.mkdirSync(data);
    const account = takeOwnership(data);
    if (account) {
      fs.chownSync(passwordFile, account.uid, account.gid);
      if (pathForServer(data) === data) fs.chmodSync(draft, 0o711);
    }

    const { ok, log } = await watch({
      program: join(bin, "initdb"),
      args: [
        `--pgdata=${pathForServer(data)}`,
        `--pwfile=${passwordFile}`,
        "--username=postgres",
        "--auth=scram-sha-256",
        "--encoding=UTF8",
        // The built-in provider knows Unicode's letter cases without any locale being installed.
        "--locale=C",
        "--locale-provider=builtin",
        "--builtin-locale=C.UTF-8",
        ...(directory === scratch ? ["--no-sync"] : []),
      ],
      cwd: data,
      cwdAlias: pathForServer(data),
      account,
      temporary: [draft, scratch],
    }).ended;
    if (!ok) throw new Error(`The embedded Postgres could not be created. Its log ends:\n${log}`);

    try {
      fs.renameSync(draft, home);
    } catch (error) {
      if (!fs.existsSync(home)) throw error; // Otherwise another start got there first.
    }
  } finally {
    remove(draft);
    remove(passwordFile);
  }
}

/** Gives `data` the owner and mode that Postgres insists on, and says whom root must run it as. */
function takeOwnership(data: string): Account | undefined {
  fs.chmodSync(data, 0o700);
  if (!isRoot()) return undefined;
  const { uid, gid } = fs.statSync(data);
  if (uid !== 0) return { uid, gid };
  for (const name of [...fs.readdirSync(data, { recursive: true, encoding: "utf8" }), "."]) {
    fs.lchownSync(join(data, name), NOBODY.uid, NOBODY.gid);
  }
  return NOBODY;
}

/** Names the working directory without passing through its parents, which may be root's alone. */
function pathForServer(data: string): string {
  return isRoot() && process.platform === "linux" ? "/proc/self/cwd" : data;
}

function isOpenToAll(path: string): boolean {
  const open = (fs.statSync(path).mode & 0o001) !== 0;
  return open && (dirname(path) === path || isOpenToAll(dirname(path)));
}
