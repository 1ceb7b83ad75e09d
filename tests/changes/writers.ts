// Writers for app.ts that know what each release does with their writes.
import postgres from "postgres";
import { sleep, until } from "../support/stack.ts";

const ALWAYS = () => true;
const NEVER = () => false;

/**
 * Each keeps its connection, and takes up the new names once its own statement misses the old.
 * `releases.all` grows as a change begins, and `releases.settled` counts those that are over. A
 * write may get the result of any release that was about while it ran, and no other.
 */
export function startWriters(url, releases) {
  const tally = { failed: [], missedVetoes: [], owed: [], deleted: 0 };
  const rounds = [0, 0];
  let [id, stopped, awaited] = [0, false, false];
  const loops = rounds.map(async (_, writer) => {
    const sql = postgres(url, { max: 1, onnotice() {} });
    let names = releases.all.at(-1);
    /** Gives the releases that may have stored it, which are none if it was refused. */
    const write = async (statement, vetoes = NEVER) => {
      // Slowly while processes start, which need the cores.
      await sleep(awaited ? 0 : 40);
      const first = releases.settled;
      const error = await sql.unsafe(statement(names)).then(() => undefined, (error) => error);
      if (error?.position && names !== releases.all.at(-1)) {
        return (names = releases.all.at(-1), write(statement, vetoes));
      }
      const about = releases.all.slice(first);
      if (!error && about.every(vetoes)) tally.missedVetoes.push(statement(names));
      if (error && !(error.code === "PT422" && about.some(vetoes))) {
        tally.failed.push(`${statement(names)}: ${error.message}`);
      }
      return error ? [] : about;
    };
    const owe = (about, what, listens = ALWAYS) => {
      if (about.length > 0 && about.every(listens)) tally.owed.push(what);
    };
    const add = (id, n) => (it) =>
      `insert into ${it.table} (id, ${it.amount}, title) values (${id}, ${n}, 'Title ${id % 50}')`;
    const move = (id, status) => (it) =>
      `update ${it.table} set status = '${status ?? it.shipped}' where id = ${id}`;
    const more = (it) => it.more;

    for (; !stopped; rounds[writer]++) {
      const [spare, good, unlucky] = [++id, ++id, ++id];
      const { era, held } = releases.all[releases.settled];
      await write(add(spare, 1));
      await write(add(good, 1));
      await write(add(unlucky, 13));
      await write(add(++id, -5), ALWAYS);
      await write(add(++id, 7), (it) => it.edited);
      const shipped = await write(move(good));
      for (const listener of ["unnamed", "named"]) owe(shipped, `${listener} ${good} 2 true`);
      owe(shipped, `added ${good} 2 true`, more);
      await write(move(unlucky), ALWAYS);
      if (held) await write(move(unlucky, "held"));
      const removed = await write((it) => `delete from ${it.table} where id = ${spare}`, more);
      if (removed.length > 0) tally.deleted++;

      const refund = (n) => () => `insert into refunds values (${good}, ${n})`;
      owe(await write(refund(1)), `refund ${good} 1 false`, more);
      await write(refund(-5), more);
      const visit = (n) => () => `insert into visits values (${good}, ${n}, ${era})`;
      owe(await write(visit(1)), `visit ${good} 1 false`);
      await write(visit(-5), ALWAYS);
    }
    await sql.end();
  });
  return Object.assign(tally, {
    /** Waits until each has begun and ended a round. */
    async goOn() {
      const wanted = rounds.map((count) => count + 2);
      awaited = true;
      await until(() => rounds.every((count, writer) => count >= wanted[writer]));
      awaited = false;
    },
    [Symbol.asyncDispose]: () => (stopped = true, Promise.all(loops)),
  });
}
