// What `position` promises, on arrays, and random statements to hold it to that.
import * as pg from "drizzle-orm/pg-core";

export const cards = pg.pgTable("cards", {
  board: pg.integer(),
  id: pg.integer(),
  list: pg.text(),
  index: pg.integer(),
  title: pg.text(),
  gone: pg.timestamp({ withTimezone: true }),
}, (t) => [pg.primaryKey({ columns: [t.board, t.id] })]);

export function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  const below = (n) => {
    state ^= state << 13, state ^= state >>> 17, state ^= state << 5;
    return (state >>> 0) % n;
  };
  return { below, pick: (...list) => list[below(list.length)] };
}

/** The table `cards`. Its lists go by board and list, and `at` is the card's position. */
export class Lists {
  cards = new Map();

  constructor(start) {
    this.start = start;
  }

  /** Applies one statement's writes in order: `{ id, removes }` or `{ id, values, proposed }`. */
  apply(writes) {
    const arrivals = new Map();
    for (const [number, { id, values, removes, proposed }] of writes.entries()) {
      const was = this.cards.get(id);
      if (removes) {
        this.cards.delete(id);
        continue;
      }
      const now = { id, gone: false, ...was, ...values };
      this.cards.set(id, now);
      const moved = !was || was.gone || listOf(was) !== listOf(now) || was.at !== now.at;
      if (now.gone) now.at ??= was?.at ?? this.start;
      else if (moved) {
        const appends = now.at === null || !!was?.gone && was.at === now.at;
        const from = appends && proposed ? Infinity : was?.at ?? Infinity;
        arrivals.set(now, { appends, order: [appends ? 0 : now.at, from, number] });
      }
    }
    const live = [...this.cards.values()].filter((card) => !card.gone);
    const written = new Set(writes.map(({ id }) => id));
    for (const list of Map.groupBy(live, listOf).values()) {
      const isWholeOrder = new Set(list.map(({ at }) => at)).size === list.length &&
        list.every((card) => written.has(card.id) && !arrivals.get(card)?.appends);
      if (!isWholeOrder) this.#arrange(list, arrivals);
      else list.sort((a, b) => a.at - b.at).forEach((card, i) => card.at = this.start + i);
    }
  }

  #arrange(list, arrivals) {
    const arriving = (appends) =>
      list.filter((card) => arrivals.get(card)?.appends === appends)
        .sort((a, b) => compare(arrivals.get(a).order, arrivals.get(b).order));
    const pinned = arriving(false);
    const staying = list.filter((card) => !arrivals.has(card)).sort((a, b) => a.at - b.at);
    const others = [...staying, ...arriving(true)];
    for (let at = this.start; pinned.length + others.length > 0; at++) {
      const isDue = pinned.length > 0 && (pinned[0].at <= at || others.length === 0);
      (isDue ? pinned : others).shift().at = at;
    }
  }

  /** As `LIVE_CARDS` gives them. */
  get live() {
    return [...this.cards.values()].filter((card) => !card.gone).sort((a, b) => a.id - b.id)
      .map((card) => `${card.id}: ${listOf(card)} ${card.at}`);
  }
}

export const LIVE_CARDS = `select format('%s: %s %s %s', id, board, coalesce(list, 'null'), index)
  from cards where gone is null order by id`;

/** The lists that have a gap or a duplicate. */
export const brokenLists = (start) =>
  `select distinct concat(board, list) from (
    select *, row_number() over (partition by board, list order by index) - 1 + ${start} as place
    from cards where gone is null
  ) as numbered where index is distinct from place`;

const listOf = ({ board, list }) => `${board} ${list}`;
const compare = (a, b) => a.map((it, i) => it === b[i] ? 0 : it - b[i]).find(Boolean) ?? 0;
const quote = (value) => typeof value === "string" ? `'${value}'` : String(value);

/** A random statement, and the writes that it makes to `lists`. */
export function listStatement({ below, pick }, lists, { soft }) {
  const ids = [...new Set(Array.from({ length: pick(1, 1, 2, 4, 7) }, () => below(24)))];
  const rows = ids.map((id) => ({
    id,
    board: lists.cards.get(id)?.board ?? pick(0, 0, 0, 1),
    list: pick("a", "a", "b", null),
    at: pick(null, null, below(4), below(9) - 1, 99),
  }));
  const values = `values ${
    rows.map(({ board, id, list, at }) => `(${board}, ${id}, ${quote(list)}::text, ${at}::int)`)
  }`;
  const insert = `insert into cards (board, id, list, index) ${values} on conflict (board, id)`;
  const source = `(${values}) as s (board, id, list, index)`;
  const known = rows.filter(({ id }) => lists.cards.has(id));
  const fresh = rows.filter((row) => !known.includes(row));
  const write = ({ id, ...values }) => ({ id, values });
  // An UPDATE takes its rows in any order, so it gets none that would tie: one of each position.
  const untied = [...new Map(known.map((row) => [lists.cards.get(row.id).at, row])).values()];
  const update = (set, valuesOf) => ({
    text: `update cards c set ${set} from ${source}
      where c.id = s.id and c.id = any ('{${untied.map(({ id }) => id)}}')`,
    writes: untied.map((row) => ({ id: row.id, values: valuesOf(row) })),
  });
  const isLive = ({ id }) => !lists.cards.get(id)?.gone;
  const forms = [
    () => ({ text: `${insert} do nothing`, writes: fresh.map(write) }),
    () => ({ text: `${insert} do nothing`, writes: fresh.map(write) }),
    () => ({
      text: `${insert} do update set list = excluded.list, index = excluded.index
        where cards.gone is null`,
      writes: rows.filter(isLive).map((row) => ({ ...write(row), proposed: true })),
    }),
    () => ({ text: `${insert} do update set title = 'again'`, writes: fresh.map(write) }),
    () => update("index = s.index", ({ at }) => ({ at })),
    () => update("list = s.list", ({ list }) => ({ list })),
    () => update("list = s.list, index = s.index", ({ list, at }) => ({ list, at })),
    () => update("board = 1 - c.board", ({ board }) => ({ board: 1 - board })),
    () => update("index = 3 - c.index", ({ id }) => ({ at: 3 - lists.cards.get(id).at })),
    () => ({
      text: `delete from cards where id in (${ids.slice(0, 2)})`,
      writes: ids.slice(0, 2).map((id) => ({ id, removes: true })),
    }),
    () => {
      const merged = rows.filter((row) => untied.includes(row) || row === fresh[0]);
      return {
        text: `merge into cards c using (select * from ${source} where id = any ('{${
          merged.map(({ id }) => id)
        }}')) s on c.id = s.id
          when matched and s.id % 5 = 0 then delete
          when matched then update set list = s.list, index = s.index
          when not matched then insert (board, id, list, index) values (s.board, s.id, s.list, s.index)`,
        writes: merged.map((row) => ({
          ...write(row),
          removes: untied.includes(row) && row.id % 5 === 0,
        })),
      };
    },
  ];
  const flip = "gone = case when gone is null then now() end";
  const flipped = ({ id }) => ({ gone: !lists.cards.get(id).gone });
  const softForms = [
    () => update(flip, flipped),
    () => update(flip, flipped),
    () => update(`${flip}, index = s.index`, (row) => ({ ...flipped(row), at: row.at })),
  ];
  return pick(...forms, ...soft ? softForms : [])();
}
