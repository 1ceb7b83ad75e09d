/** Setters: what Eloquent calls mutators. */

import { type SQL, sql } from "drizzle-orm";
import { type BeforeContext, type Hook, step } from "../mod.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import { dataTypeOf } from "../values/drizzle.ts";
import { Definition, type Row, SAVING } from "./support/definition.ts";
import { columnAt, listOf } from "./support/sql.ts";
import { builtIn, lines, textOf } from "./support/trigger.ts";

type SetterName = "trim" | "lowercase" | "uppercase";

type Setter<T> =
  | ((value: NonNullable<T>) => T | Promise<T>)
  | (NonNullable<T> extends string ? SetterName : never);

export type Setters<TRow> = { [K in keyof TRow]?: Setter<TRow[K]> | readonly Setter<TRow[K]>[] };

/** Each in JavaScript and in SQL, which gives null for a text that it cannot do. */
const NAMED: Record<SetterName, [(value: string) => string, (value: SQL) => SQL]> = {
  trim: [(value) => value.trim(), (value) => sql`rowhook.trim_blanks(${value})`],
  lowercase: [
    (value) => value.toLowerCase(),
    (value) => sql`rowhook.change_case(${value}, 'lower')`,
  ],
  uppercase: [
    (value) => value.toUpperCase(),
    (value) => sql`rowhook.change_case(${value}, 'upper')`,
  ],
};

/**
 * Passes each new value of a column through setters. Null and unchanged values are left alone.
 * Named setters need no call to the runtime.
 *
 * @example
 * ```ts
 * model(users).on("saving", normalize({ email: ["trim", "lowercase"] }));
 * ```
 */
export function normalize<TRow>(setters: Setters<NoInfer<TRow>>): Hook<BeforeContext<TRow>>;
export function normalize(setters: Setters<Record<string, string>>): Hook<BeforeContext<Row>> {
  const check = new Definition("normalize");
  const columns = Object.entries(setters ?? {}).map(([key, given]) => ({
    key,
    list: listOf<Setter<string>>(given),
  }));
  const known = (it: unknown): boolean =>
    typeof it === "function" || Object.hasOwn(NAMED, String(it));
  if (columns.length === 0 || columns.some(({ list }) => !list.length || !list.every(known))) {
    check.refuse(
      `pass a function for each column, or ${Object.keys(NAMED).join(", ")} or a list of such, ` +
        `as in { name: "trim" }`,
    );
  }

  // The runtime may get a row that is half done, which is harmless: named setters can be repeated.
  function inTrigger({ plan, row, changed, set, call }: BuiltInTrigger): SQL | undefined {
    const inSql = columns.every(({ key, list }) =>
      list.every((it) => typeof it === "string") &&
      dataTypeOf(columnAt(plan.table, key)) === "string"
    );
    if (!inSql) return undefined;
    return lines(columns.map(({ key, list }) => {
      const value = (list as SetterName[]).reduce(
        (value, name) => NAMED[name][1](value),
        textOf(plan, row, key),
      );
      const unknown = list.some((name) => name !== "trim")
        ? sql`if _value is null then\n${call()}\nend if;`
        : undefined;
      return sql`if ${changed(key)} and ${row[key]} is distinct from null then
        declare
          _value text := ${value};
        begin
          ${unknown}
          ${set({ [key]: sql`_value` })}
        end;
      end if;`;
    }));
  }

  return step({
    name: "normalize",
    changed: columns.map(({ key }) => key),
    setup(model, event) {
      check.event(event, SAVING);
      for (const { key, list } of columns) {
        check.writable(
          model,
          key,
          list.some((it) => typeof it === "string") ? ["string"] : undefined,
        );
      }
    },
    inTrigger: builtIn(inTrigger),
  }, async ({ row, changed }: BeforeContext<Row>) => {
    for (const { key, list } of columns) {
      if (!changed(key)) continue;
      for (const setter of list) {
        const apply = typeof setter === "string" ? NAMED[setter][0] : setter;
        if (row[key] !== null) row[key] = await apply(row[key] as string);
      }
    }
  });
}
