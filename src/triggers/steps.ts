/** Compiles a hook that brings SQL for the trigger to run in its place. */

import { is, SQL, sql } from "drizzle-orm";
import type { AnyRow } from "../model/context.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Operation } from "../model/events.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import { checkExpression, labelOf, type Plan } from "../model/plan.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { type Column, encode } from "../values/column.ts";
import { digestOf } from "../values/digest.ts";
import { dollarQuote, inline, literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import { columnsOf, field, RowExpressions } from "./expressions.ts";
import { only } from "./lay_out.ts";
import { OPTIONAL, standard, type StepPlaceholders } from "./placeholders.ts";

export interface CompiledStep {
  readonly code: string;
  /** A built-in step sees to its own settings, and its edits are safe to repeat. */
  readonly builtIn: boolean;
  /** Whether the runtime must run the hook: for some rows before the write, for all after it. */
  readonly calls: boolean;
  /** The columns that it assigns, unless it is built in. */
  readonly assigns: readonly Column[];
  /** The statements that it gathers items for, by the name of their list. */
  readonly writers: ReadonlyMap<string, string>;
  /** What it runs at the end of each INSERT, also of one that stores no row. */
  readonly cleanups: readonly string[];
  /** What it runs if a later hook skips the row. */
  readonly onSkip: readonly string[];
  /** Expressions that give a warning for `install` and `doctor`, or null. */
  readonly advice: readonly string[];
}

export interface StepPlace {
  readonly plan: Plan;
  readonly operation: Operation;
  readonly placeholders: StepPlaceholders;
  /** Before the write: the code that has the runtime take the row. */
  readonly call?: string;
  /** After it: whether an earlier hook runs only when the statement ends. */
  readonly afterCall?: boolean;
}

const HOOK_PATH = "_unused := set_config('search_path', rowhook.hook_path(), true);";
export const OWN_PATH = "_unused := set_config('search_path', 'pg_catalog, pg_temp', true);";
const LEAVE_HOOK_SETTINGS = `${OWN_PATH}\n_outer := rowhook.apply_settings(_outer);`;

/** Gives nothing if the hook has to run in the runtime. */
export function compileStep(hook: DeclaredHook, place: StepPlace): CompiledStep | undefined {
  const inTrigger = hook.inTrigger ??
    (hook.fills && place.operation === "insert" && fill(hook.fills));
  if (!inTrigger || hook.when) return undefined;
  return new StepCompiler(hook, place).compile(inTrigger);
}

class StepCompiler {
  readonly #place: StepPlace;
  readonly #plan: Plan;
  readonly #label: string;
  readonly #assigned = new Set<Column>();
  readonly #writers = new Map<string, string>();
  readonly #cleanups: string[] = [];
  readonly #onSkip: string[] = [];
  readonly #advice: string[] = [];
  #builtIn = false;
  #calls = false;

  constructor(hook: DeclaredHook, place: StepPlace) {
    this.#place = place;
    this.#plan = place.plan;
    this.#label = labelOf(place.plan, hook);
  }

  compile(inTrigger: InTrigger<AnyRow>): CompiledStep | undefined {
    const result = inTrigger(this.#context());
    if (!result) return undefined;
    const statements = this.#render(result);
    const row = this.#place.operation === "delete" ? "OLD" : "NEW";
    const code = `${this.#asUser(statements)}
      _trace := rowhook.trace_step(_trace, ${literal(this.#label)}, ${row});`;
    return {
      code: only(statements.trim(), code),
      builtIn: this.#builtIn,
      calls: this.#calls,
      assigns: this.#builtIn ? [] : [...this.#assigned],
      writers: this.#writers,
      cleanups: this.#cleanups,
      onSkip: this.#onSkip,
      advice: this.#advice,
    };
  }

  #context(): BuiltInTrigger {
    const { plan, operation, placeholders, afterCall = false } = this.#place;
    const render = (query: SQL): string => this.#render(query);
    const versions = (mark: string): Pick<BuiltInTrigger, "row" | "original" | "changed"> => {
      const names = [`OLD${mark}`, `NEW${mark}`] as const;
      const fields = (name: string): Record<string, SQL> =>
        Object.fromEntries(plan.columns.map((it) => [it.key, sql.raw(field(name, it))]));
      const rows = new RowExpressions(plan, operation, ...names);
      return {
        row: fields(names[operation === "delete" ? 0 : 1]),
        original: operation === "insert" ? null : fields(names[0]),
        changed: (...keys) => {
          const test = rows.changed(keys.map((key) => this.#column(key)));
          return sql.raw(test.endsWith(" null") ? `(${test})` : test);
        },
      };
    };
    return {
      operation,
      ...versions(""),
      set: (values) => sql.raw(this.#set(values)),
      veto: (message, options) => sql.raw(this.#veto(message, options)),
      call: () => sql.raw(this.#call()),
      gather: (write, item) => sql.raw(this.#gather(write, item)),

      plan,
      afterCall,
      optional: versions(OPTIONAL),
      builtIn: () => void (this.#builtIn = true),
      moving: sql.raw("_moving"),
      follows: sql.raw(standard("follows_parent")),
      actor: sql.raw(standard("actor")),
      needs: (table) =>
        sql.raw(
          `_table := rowhook.require_table(${literal(plan.name)}, ${literal(render(table))});`,
        ),
      onHookPath: (code) => sql`${sql.raw(HOOK_PATH)}\n${code}\n${sql.raw(OWN_PATH)}`,
      inHookSettings: (code) => sql.raw(this.#inHookSettings(render(code))),
      provisional: (key) => this.#provisional(this.#column(key)),
      define: (name, expression) => sql.raw(placeholders.define(name, render(expression))),
      lookUp: (name, query) => sql.raw(placeholders.lookUp(name, render(query))),
      isCurrent: (name, query) => sql.raw(placeholders.isCurrent(name, render(query))),
      afterInsert: (code) => void this.#cleanups.push(render(code)),
      onSkip: (code) => void this.#onSkip.push(render(code)),
      advise: (query) => void this.#advice.push(render(query)),
    };
  }

  #set(values: Readonly<AnyRow>): string {
    if (!this.#place.call || this.#place.operation === "delete") {
      this.#refuse("no row can be assigned in this event");
    }
    return Object.entries(values).map(([key, given]) => {
      const column = this.#column(key);
      const value = encode(column.drizzle, given);
      this.#assigned.add(column);
      if (is(value, SQL)) checkExpression(this.#plan, this.#plan.dialect.sqlToQuery(value).sql);
      const text = is(value, SQL) ? this.#render(value) : `${literal(value)}::text`;
      return `${field("NEW", column)} := ${text};`;
    }).join("\n");
  }

  #veto(...[message, options = {}]: Parameters<BuiltInTrigger["veto"]>): string {
    const { status = 422, field, errors } = options;
    if (!Number.isInteger(status) || status < 400 || status > 499) {
      this.#refuse(`the status of a veto is 400 to 499, not ${status}`);
    }
    const text = is(message, SQL) ? this.#render(message) : literal(message);
    const detail = field || errors ? JSON.stringify({ field, errors }) : null;
    const rest = [status, literal(field ?? null), literal(detail)].join(", ");
    return `perform rowhook.veto(${literal(this.#label)}, ${text}, ${rest});`;
  }

  #call(): string {
    this.#calls = true;
    const { call } = this.#place;
    return call ? `${only(!this.#builtIn, LEAVE_HOOK_SETTINGS)}\n${call}` : "";
  }

  #gather(write: (items: SQL) => SQL, item: SQL): string {
    if (this.#place.call !== undefined) this.#refuse("gather() is for after-events");
    const writer = this.#asUser(this.#render(write(sql.raw("_items"))));
    // Equal writers share a list, and so they run once.
    const list = `'rowhook.items_${digestOf(this.#plan.name + writer).slice(0, 8)}'`;
    this.#writers.set(list, writer);
    // A built-in after-step runs in the trigger's WHEN, which is at the depth of its statement.
    const depth = `pg_trigger_depth()${only(!this.#builtIn, " - 1")}`;
    return `_unused := rowhook.postpone(${list}, ${depth}, (${this.#render(item)})::text);`;
  }

  /** See `rowhook.propose`. */
  #provisional(column: Column): ReturnType<BuiltInTrigger["provisional"]> {
    const index = this.#plan.columns.indexOf(column);
    const pair = `jsonb_build_object('${index}', ${field("NEW", column)}::text)`;
    return {
      mark: sql.raw(`_provisional := _provisional || ${pair};`),
      value: sql.raw(`_proposal #>> '{provisional,${index}}'`),
      forget: sql.raw(`_proposal := _proposal #- '{provisional,${index}}';`),
    };
  }

  #asUser(code: string): string {
    return this.#builtIn ? code : this.#inHookSettings(code);
  }

  /** Gives SQL the settings, the search path and the view of rows that a hook's queries have. */
  #inHookSettings(code: string): string {
    const { timeZone } = this.#plan;
    const text = dollarQuote(`\n${code.trim().replace(/^\s+/gm, "      ")}`, "step");
    return `_outer := rowhook.apply_settings(rowhook.hook_settings(${literal(timeZone ?? "UTC")}));
      ${HOOK_PATH}
      if not rowhook.bypasses_row_security() then
        perform rowhook.check_row_security(${text});
      end if;
      ${code}
      ${LEAVE_HOOK_SETTINGS}`;
  }

  #render(query: SQL): string {
    const { sql: text, params } = this.#plan.dialect.sqlToQuery(query);
    return inline(text, params.map(toText));
  }

  #column(key: string): Column {
    if (!this.#plan.indexes.has(key)) this.#refuse(`there is no column "${key}"`);
    return columnsOf(this.#plan, [key])[0];
  }

  #refuse(reason: string): never {
    throw new TypeError(`Cannot compile ${this.#label} for the trigger: ${reason}`);
  }
}

/** What `fills` promises, as a step. */
function fill(values: Readonly<AnyRow>): InTrigger<AnyRow> {
  return ({ row, set }) =>
    sql.join(
      Object.entries(values).map(([key, value]) =>
        sql`if ${row[key]} is not distinct from null then\n${set({ [key]: value })}\nend if;`
      ),
      sql`\n`,
    );
}
