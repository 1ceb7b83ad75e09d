// Concurrent writers that note each change in a ledger, in the change's own transaction.

/** A small seeded generator of whole numbers below `limit`. */
export function seeded(seed) {
  return (limit) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor(seed / 2 ** 32 * limit);
  };
}

/** One transaction. Gives how many changes it committed. */
export async function write(sql, random, state) {
  const noted = (statement, version = "version") =>
    `with changed as (${statement} returning *) insert into ledger select uid, ${version}, nonce from changed`;
  const statement = () => {
    const nonce = `(${random(1e6)} + uid * 31) % 1000003`;
    const bump = `version = version + 1, nonce = ${nonce}`;
    // Recent rows are the hot ones. Locking in order keeps the writers from deadlocking much.
    const bulk = state.bulk && random(3) === 0;
    const first = state.uids - random(bulk ? state.uids : random(4) ? 1500 : 60);
    const rows = (count) =>
      `uid in (select uid from accounts where uid between ${first} and ${
        first + count - 1
      } order by uid for update)`;
    const kind = random(20);
    if (kind < 3) {
      return noted(`insert into accounts (uid, version, nonce)
        select uid, 1, ${nonce} from generate_series(${state.uids + 1}, ${state.uids += 1 +
        random(bulk ? 1000 : 25)}) uid`);
    }
    if (kind < 4) return noted(`delete from accounts where ${rows(3)}`, "version + 1");
    if (kind < 6) return noted(`update accounts set id = nextval('ids'), ${bump} where ${rows(3)}`);
    return noted(`update accounts set ${bump} where ${rows(1 + random(bulk ? 600 : 15))}`);
  };

  let count = 0;
  await sql.begin(async (tx) => {
    await tx`set local lock_timeout = '100ms'`;
    for (let left = 1 + random(3); left > 0; left--) {
      if (random(6)) count += (await tx.unsafe(statement())).count;
      else await tx.savepoint((inner) => inner.unsafe(statement()).then(() => inner.rollback()));
    }
    if (!random(15)) await tx`select pg_sleep(0.05)`;
    if (!random(8)) await tx.rollback().then(() => count = 0);
  }).catch(() => count = 0);
  return count;
}
