/** A log of who changed what, written with the change. */

import { getTableColumns, is, sql } from "drizzle-orm";
import { PgTable } from "drizzle-orm/pg-core";
import { changeOf } from "../engine/origin.ts";
import {
  type Database,
  type Hook,
  type ObserverFactory,
  step,
  type TransactionContext,
} from "../mod.ts";
import { auditInTrigger, COLUMNS, type Event, REDACTED } from "./audit_trigger.ts";
import { Definition, type Key, type Row } from "./support/definition.ts";
import { toJson } from "./support/json.ts";
import { columnAt, nameOf } from "./support/sql.ts";

export interface AuditOptions<TRow> {
  /** A table with text columns `model` and `event`, and JSON columns for the rest. */
  into: PgTable & { $inferSelect: Record<typeof COLUMNS[number], unknown> };
  /** Columns whose changes are logged without their values, as those of hidden columns are. */
  redact?: readonly Key<TRow>[];
  /** Columns that are left out. An update of nothing else is not logged. */
  ignore?: readonly Key<TRow>[];
}

/**
 * Logs each insert, update and delete as one row, in the writer's transaction.
 *
 * @example
 * ```ts
 * model(users).observe(audit({ into: auditLog, redact: ["password"] }));
 * ```
 */
export function audit<TRow>(options: AuditOptions<NoInfer<TRow>>): ObserverFactory<TRow>;
export function audit(options: AuditOptions<Row>): ObserverFactory<Row> {
  const check = new Definition("audit");
  check.options(options, ["into", "redact", "ignore"]);
  const { into, redact = [], ignore = [] } = options;
  if (!is(into, PgTable) || !COLUMNS.every((key) => columnAt(into, key))) {
    check.refuse(`"into" must be a Drizzle table with the columns ${COLUMNS.join(", ")}`);
  }

  // The trigger logs each row itself. What follows is for `fire`, fakes and triggers of version 12.

  // One parameter for the whole batch, which Postgres takes apart by the table's own types.
  async function write(entries: unknown[][], db: Database): Promise<void> {
    const names = COLUMNS.map((key) => nameOf(db, columnAt(into, key)));
    const rows = entries.map((entry) => Object.fromEntries(names.map((n, i) => [n, entry[i]])));
    const list = sql.join(names.map((name) => sql.identifier(name)), sql`, `);
    await db.execute(
      sql`insert into ${into} (${list}) select ${list}
        from jsonb_populate_recordset(null::${into}, ${JSON.stringify(toJson(rows))})`,
    );
  }

  return (model) => {
    if (model.table === into) check.refuse(`${model.name} cannot be audited into itself`);
    for (const key of [...redact, ...ignore]) {
      if (!model.hidden.includes(key)) check.column(model, key);
    }
    const logged = Object.keys(getTableColumns(model.table)).filter((key) => !ignore.includes(key));
    const secret = [...redact, ...model.hidden];
    const pick = (row: Readonly<Row> | null, keys: readonly string[]): Row | null =>
      row &&
      Object.fromEntries(keys.map((key) => [key, secret.includes(key) ? REDACTED : row[key]]));

    function log(context: TransactionContext<Row>, event: string): void {
      const { row, original, actor, changed } = context;
      const whole = event === "created" || event === "deleted";
      const { layout, plan } = changeOf(context);
      const present = logged.filter((key) => layout[plan.indexes.get(key)!]);
      const keys = whole ? present : present.filter((key) => changed(key));
      if (event === "updated" && keys.length === 0) return;
      const key = pick(row, model.key.length ? model.key : present);
      const after = event === "deleted" ? null : pick(row, keys);
      context.gather(write, [model.name, event, key, pick(original, keys), after, actor]);
    }

    /** `trashed` or `restored`, if the write is one. */
    function softEvent({ row, original }: TransactionContext<Row>): string | undefined {
      const marker = model.softDeletes;
      if (!marker || (row[marker] === null) === (original![marker] === null)) return undefined;
      return row[marker] === null ? "restored" : "trashed";
    }

    const hook = (
      event: Event,
      run: Hook<TransactionContext<Row>>,
    ): Hook<TransactionContext<Row>> =>
      step({ inTrigger: auditInTrigger({ into, logged, secret }, event) }, run);
    return {
      name: "audit",
      inTransaction: true,
      created: hook("created", (context) => log(context, "created")),
      updated: hook("updated", (context) => {
        const event = softEvent(context) ?? "updated";
        // A soft delete that also edits the row is logged once, below.
        if (event !== "trashed") log(context, event);
      }),
      deleted: hook("deleted", (context) => log(context, softEvent(context) ?? "deleted")),
    };
  };
}
