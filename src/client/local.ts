/** One event that application code fires: its hooks run here, and its listeners are queued. */

import { type SQL, sql } from "drizzle-orm";
import type { PgDialect } from "drizzle-orm/pg-core";
import { Change, type RawChange } from "../engine/change.ts";
import { assignResults, selectExpressions, type Verdict } from "../engine/invoke.ts";
import { type Layout, parseLayout } from "../engine/layout.ts";
import { matches, targetOf } from "../engine/order.ts";
import { type Actor, type AnyRow, type Database, parseActor } from "../model/context.ts";
import type { Declaration } from "../model/declaration.ts";
import { type Plan, type PlannedEvent, planOf } from "../model/plan.ts";
import { keyColumns } from "../triggers/expressions.ts";
import type { Column } from "../values/column.ts";
import { dialectOf } from "../values/drizzle.ts";
import { parseRecord, type Text, toText } from "../values/text.ts";
import { type AnyDatabase, regclass, selectOne } from "./connection.ts";
import { publish } from "./emit.ts";
import { LocalRun, rowText } from "./local_run.ts";

/** Where the testing kit marks the dialect of a test's own `db`, to record and fake events. */
export const PLAN_FILTER: unique symbol = Symbol.for("rowhook.planFilter");
export type PlanFilter = (plan: Plan) => Plan;

export class LocalEvent {
  readonly #db: AnyDatabase;
  readonly #plan: Plan;
  readonly #event: PlannedEvent;
  #writer?: { actor: Actor; layout: Layout; layoutText: string };

  constructor(db: AnyDatabase, declaration: Declaration, name: string) {
    this.#db = db;
    const dialect: PgDialect & { [PLAN_FILTER]?: PlanFilter } = dialectOf(db);
    const plan = planOf(declaration, dialect);
    this.#plan = dialect[PLAN_FILTER]?.(plan) ?? plan;
    const event = this.#plan.events.find((event) => event.name === name);
    if (!event) {
      const known = this.#plan.events.map((event) => event.name).join(", ");
      throw new TypeError(`Cannot fire "${name}" on ${this.#plan.name}: use ${known}`);
    }
    this.#event = event;
  }

  /** Whether anything would hear the event. It must be awaited before `run`. */
  async prepare(): Promise<boolean> {
    if (this.#event.hooks.length + this.#event.listeners.length === 0) return false;
    const { table, columns } = this.#plan;
    const names = (list: readonly Column[]): Text => toText(list.map((column) => column.name));
    const found = await selectOne<{ actor: string; quiet: boolean; layout: string }>(this.#db, {
      actor: sql`to_json(actor)::text`,
      quiet: sql`quiet`,
      layout: sql`rowhook.layout(${regclass(table)}, ${names(columns)}::text::text[], ${
        names(columns.filter((column) => column.hidden))
      }::text::text[])`,
    }, sql`rowhook.writer(${regclass(table)})`);
    this.#writer = {
      actor: parseActor(JSON.parse(found.actor)),
      layout: parseLayout(this.#plan, found.layout),
      layoutText: found.layout,
    };
    return !found.quiet;
  }

  /** Runs the synchronous hooks and queues the listeners. Gives the row with the hooks' edits. */
  async run(row: AnyRow, original: AnyRow | null): Promise<{ row: AnyRow; verdict?: Verdict }> {
    const { rule, hooks, listeners } = this.#event;
    const { actor, layout, layoutText } = this.#writer!;
    const deletes = rule.delete && !(rule.update && original !== row);
    const [before, after] = deletes ? [row, null] : [original, row];
    const raw: RawChange = { old: rowText(this.#plan, before), new: rowText(this.#plan, after) };
    const stage = rule.phase === "before" ? "editable" : "stored";
    const change = new Change(this.#plan, layout, raw, stage, { row, original: before });
    const local = new LocalRun(this.#db as Database, actor);
    const verdict = await local.hooks(
      this.#event,
      hooks,
      change,
      (stopped) => stopped ?? this.#evaluate(change),
    );
    if (verdict) return { row, verdict };
    for (const emission of local.emissions) await publish(this.#db, emission);
    const targets = listeners.filter((hook) => matches(change, hook)).map(targetOf);
    if (targets.length) {
      const { name, columns } = this.#plan;
      await this.#db.execute(
        sql`select rowhook.enqueue(${name}, ${layoutText}, ${toText(targets)}::text::text[], ${
          this.#record(before, columns)
        }, ${this.#record(after, columns)}, ${this.#record(row, keyColumns(this.#plan), true)})`,
      );
    }
    const edits = [...change.edits].map((
      [index, { value }],
    ) => [this.#plan.columns[index].key, value]);
    return { row: { ...row, ...Object.fromEntries(edits) } };
  }

  async #evaluate(change: Change): Promise<void> {
    const expressions = change.collect();
    if (expressions.size === 0) return;
    const from = sql`(${selectExpressions(change, expressions)}) as results`;
    const { text } = await selectOne<{ text: string }>(
      this.#db,
      { text: sql`results::text` },
      from,
    );
    assignResults(change, expressions, parseRecord(text));
  }

  /** The row with each value cast to its column's type, so its text is what a trigger gives. */
  #record(row: AnyRow | null, columns: readonly Column[], isKey = false): SQL {
    if (!row) return sql`null::record`;
    const fields = columns.map(({ key, name, drizzle, hidden }) =>
      hidden && !isKey
        ? sql`null`
        : sql`coalesce(${sql.param(row[key] ?? null, drizzle)}, (select ${
          sql.identifier(name)
        } from ${this.#plan.table} limit 0))`
    );
    return sql`row(${sql.join(fields, sql`, `)})`;
  }
}
