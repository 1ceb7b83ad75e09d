/** Consecutive, formatted numbers. */

import { type SQL, sql } from "drizzle-orm";
import { type BeforeContext, type Hook, step } from "../mod.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import { sqlTypeOf } from "../values/drizzle.ts";
import { Definition, type Key, type KeyOf, type Row, SAVING } from "./support/definition.ts";
import { makeReadOnly } from "./support/read_only.ts";
import { columnAt, listOf, nameOf, scopeOf, tableName } from "./support/sql.ts";
import {
  builtIn,
  ifCurrent,
  joined,
  nameIn,
  namesIn,
  number,
  regclass,
  scopeTexts,
  text,
} from "./support/trigger.ts";

export interface SequenceOptions<TRow> {
  to: KeyOf<TRow, string | number | bigint>;
  /**
   * Text with one counter such as `{0000}`, whose zeros give its least width, and any of `{YYYY}`,
   * `{YY}`, `{MM}` and `{DD}`. Counting starts anew whenever the rest of the text differs.
   */
  format?: string;
  /** Text that goes before the format, as it stands. */
  prefix?: (row: Readonly<TRow>) => string;
  /** Rows that differ in these columns are counted apart. */
  scope?: Key<TRow> | readonly Key<TRow>[];
  /** The first number. Defaults to 1. */
  start?: number;
  /** The date for the format: a column or a function. Defaults to the moment of the write. */
  date?: KeyOf<TRow, Date | string> | ((row: Readonly<TRow>) => Date | null);
  /** The IANA time zone of that date. Defaults to UTC. */
  timeZone?: string;
  /** Discards what a writer sends for the column, in an insert or an update. */
  readOnly?: boolean;
}

const COUNTER = /\{(0+)\}/;
const DATE_PART = /\{(YYYY|YY|MM|DD)\}/g;

/**
 * Numbers the rows whose number is null or blank. Writers of one series wait for each other.
 *
 * @example
 * ```ts
 * model(orders).on("creating", sequence({ to: "number", format: "ORD-{YYYY}{MM}{DD}-{0000}" }));
 * ```
 */
export function sequence<TRow>(options: SequenceOptions<NoInfer<TRow>>): Hook<BeforeContext<TRow>>;
export function sequence(
  options: SequenceOptions<Record<string, string>>,
): Hook<BeforeContext<Row>> {
  const check: Definition = new Definition("sequence");
  check.options(options, [
    "to",
    "format",
    "prefix",
    "scope",
    "start",
    "date",
    "timeZone",
    "readOnly",
  ]);
  const { to, date, readOnly, format = "{0}", start = 1, timeZone = "UTC" } = options;
  check.flag("readOnly", readOnly);
  const scope = listOf(options.scope);
  const [head, zeros, tail, ...more] = format.split(COUNTER);
  if (!zeros || more.length > 0 || /[{}]/.test((head + tail).replace(DATE_PART, ""))) {
    check.refuse(
      `"format" takes one counter such as {0000}, and {YYYY}, {YY}, {MM} or {DD}; not "${format}"`,
    );
  }
  check.whole("start", start, 1, Number.MAX_SAFE_INTEGER);
  let calendar: Intl.DateTimeFormat | undefined;
  try {
    // Making one takes milliseconds, which a cold start should not pay for UTC.
    if (timeZone !== "UTC") calendar = new Intl.DateTimeFormat("en-US", { timeZone });
  } catch {
    check.refuse(`"${timeZone}" is no time zone; use a name such as Europe/Berlin`);
  }

  /** A `date` column has a day and no time, so no time zone may shift it. */
  function dated(pattern: string, date: Date, isDay: boolean): string {
    const [month, day, year] = (isDay ? undefined : calendar)?.format(date).split("/") ??
      [date.getUTCMonth() + 1, date.getUTCDate(), date.getUTCFullYear()].map(String);
    const parts: Record<string, string> = { YYYY: year, YY: year.slice(-2), MM: month, DD: day };
    return pattern.replace(DATE_PART, (_, part: string) => parts[part].padStart(part.length, "0"));
  }

  function inTrigger(trigger: BuiltInTrigger): SQL {
    const { plan, row, set } = trigger;
    const column = sql`${regclass(plan.table)}, ${text(nameIn(plan, to))}`;
    const counter = sql`${number(zeros.length)}, ${number(start)}`;
    const day = format.search(DATE_PART) < 0
      ? undefined
      : sql`_day timestamp := ${dayOf(trigger, date as string | undefined, timeZone)};`;
    const shortcut = ifCurrent(
      trigger,
      "take_next_number",
      sql`rowhook.sequence_shortcut_sql(${column}, ${namesIn(plan, scope)}, ${counter})`,
    );
    const series = sql`${column}, ${scopeTexts(trigger, scope)}, _prefix, _suffix`;
    return sql`if rtrim(concat(${row[to]})) = '' then
      declare
        ${day}
        _prefix text := ${datedSql(head)};
        _suffix text := ${datedSql(tail)};
        _number text;
      begin
        ${shortcut}
        ${set({ [to]: sql`coalesce(_number, rowhook.next_number(${series}, ${counter}))` })}
      end;
    end if;`;
  }

  return step({
    name: "sequence",
    setup(model, event) {
      check.event(event, SAVING);
      const plain = format === "{0}" && !options.prefix;
      const column = check.writable(model, to, plain ? ["string", "number", "bigint"] : ["string"]);
      for (const key of scope) check.column(model, key);
      if (typeof date === "string") check.temporal(date, check.column(model, date));
      if (readOnly) makeReadOnly(check, model, column, null);
    },
    inTrigger: options.prefix || typeof options.date === "function"
      ? undefined
      : builtIn(inTrigger),
  }, (context: BeforeContext<Row>) => {
    const { db, model, once } = context;
    const row = context.row as Record<string, string>;
    if (!/^ *$/.test(String(row[to] ?? ""))) return;
    // Remembered, since the hook runs again with the number and midnight may have passed.
    const [before, after] = once(`sequence ${to}`, () => {
      const { date, isDay } = dateOf(context, options.date);
      if (Number.isNaN(date.getTime())) throw new RangeError(`Cannot number ${to}: invalid date`);
      return [(options.prefix?.(row) ?? "") + dated(head, date, isDay), dated(tail, date, isDay)];
    });
    const column = columnAt(model.table, to);
    const next = sql`rowhook.next_number(${tableName(model.table)}, ${nameOf(db, column)},
      ${scopeOf(context, scope)}, ${before}, ${after}, ${zeros.length}, ${start})`;
    context.set({ [to]: next });
  });
}

/** A part of the format, with its dates taken from `_day`. */
function datedSql(pattern: string): SQL {
  const terms = pattern.split(DATE_PART)
    .flatMap((part, index) =>
      index % 2 ? [sql`to_char(_day, ${text(part)})`] : part ? [text(part)] : []
    );
  return terms.length > 0 ? joined(terms, " || ") : text("");
}

type DateOption = SequenceOptions<Record<string, string>>["date"];

/** The row's date, and whether it is the day of a `date` column. */
function dateOf(
  { row, model }: BeforeContext<Row>,
  option: DateOption,
): { date: Date; isDay: boolean } {
  const typeOf = (key: string): string => sqlTypeOf(columnAt(model.table, key));
  // As Drizzle does, this reads a time without a zone as UTC.
  const read = (value: unknown): Date =>
    value instanceof Date ? value : new Date(String(value).replace(/ ([\d:.]+)$/, "T$1Z"));
  if (typeof option === "string" && row[option] !== null) {
    return { date: read(row[option]), isDay: typeOf(option) === "date" };
  }
  const given = typeof option === "function" ? option(row as Record<string, string>) : null;
  if (!given) return { date: new Date(), isDay: false };
  // A function does not say where its date comes from, so that is told by the value.
  const keys = Object.keys(row);
  const source = keys.find((key) => row[key] === given) ??
    keys.find((key) => typeOf(key) === "date" && +read(row[key]) === +given);
  return { date: given, isDay: source !== undefined && typeOf(source) === "date" };
}

/** The same in SQL, as the time on the zone's clocks. */
function dayOf({ plan, row }: BuiltInTrigger, key: string | undefined, timeZone: string): SQL {
  // Postgres would read the sign of an offset the other way round.
  const zone = /^[+-]/.test(timeZone)
    ? sql`interval ${text(timeZone.replace(/^(.\d\d):?(\d\d)?$/, (_, h, m = "00") => `${h}:${m}`))}`
    : text(timeZone);
  const now = sql`clock_timestamp() at time zone ${zone}`;
  if (key === undefined) return now;
  const type = sqlTypeOf(columnAt(plan.table, key));
  const moment = /with time zone/.test(type) ? row[key] : sql`(${row[key]} at time zone 'UTC')`;
  return sql`coalesce(${
    type === "date" ? sql`${row[key]}::timestamp` : sql`${moment} at time zone ${zone}`
  }, ${now})`;
}
