// Compares what a listener heard, in the order that it heard it, with the ledger.

/** Entries are `"uid version nonce"`. A nonce that the ledger lacks was rolled back. */
export function compare(ledger, heard) {
  const committed = new Set(ledger);
  const seen = new Set();
  const latest = new Map();
  const found = { lost: 0, rolledBack: 0, outOfOrder: 0, repeated: 0 };
  for (const entry of heard) {
    const [uid, version] = entry.split(" ").map(Number);
    if (!committed.has(entry)) found.rolledBack++;
    else if (seen.has(entry)) found.repeated++;
    else {
      if (version !== (latest.get(uid) ?? 0) + 1) found.outOfOrder++;
      latest.set(uid, version);
      seen.add(entry);
    }
  }
  found.lost = committed.size - seen.size;
  return found;
}

/**
 * Checks a file with a line for each call, `"pid,entry,entry"`. A call may repeat a row's last
 * call, and is `stale` if it goes further back. A process that wakes from a stall is let off once,
 * as it may have been stopped just as its call began.
 */
export function compareCalls(ledger, lines) {
  const [heard, floors, woken] = [[], new Map(), new Set()];
  let stale = 0;
  for (const line of lines) {
    const [pid, ...entries] = line.split(",");
    if (entries[0] === "wakes") {
      woken.add(pid);
      continue;
    }
    const excused = woken.delete(pid);
    const firsts = new Map(entries.toReversed().map((entry) => entry.split(" ", 2).map(Number)));
    for (const [uid, version] of firsts) {
      if (version >= (floors.get(uid) ?? 0)) floors.set(uid, version);
      else if (!excused) stale++;
    }
    heard.push(...entries);
  }
  return { ...compare(ledger, heard), stale };
}

/**
 * Checks the lines `"uid attempt shipped"` against the `orders` and the number of items `taken` from the
 * stock. Only a fault may undo an attempt, and the next one then has a higher number.
 */
export function compareShipments(orders, taken, lines) {
  const runs = lines.map((line) => line.split(" ").map(Number));
  const last = new Map();
  for (const [uid, attempt] of runs) last.set(uid, Math.max(attempt, last.get(uid) ?? 0));
  const final = runs.filter(([uid, attempt]) => attempt === last.get(uid));
  return {
    lost: orders.filter((uid) => !last.has(uid)).length,
    takenBack: final.length - last.size,
    oversold: final.filter(([, , shipped]) => shipped).length - taken,
    repeated: runs.length - last.size,
  };
}

/** Each edits installed functions so that one guarantee is gone, to show that the checker notices. */
export const SABOTAGE = {
  fencing: [
    ["complete_changes", "if marked < missing", "if false"],
    [
      "end_lease",
      "delete from rowhook.workers where",
      "update rowhook.workers set expires_at = now() + lease where",
    ],
    ["rescue", "pg_terminate_backend(pid)", "pid"],
  ],
  ordering: [["expand", "row_queue is null or", "true or"]],
  leasing: [["take", "if others <> '{}'", "if false"]],
};

export async function sabotage(sql, name) {
  for (const [target, from, to] of SABOTAGE[name]) {
    const [{ source }] =
      await sql`select pg_get_functiondef(${`rowhook.${target}`}::regproc) as source`;
    if (!source.includes(from)) throw new Error(`rowhook.${target} no longer holds "${from}"`);
    await sql.unsafe(source.replace(from, to));
  }
}
