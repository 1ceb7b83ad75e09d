/** What a model has been told so far. Each addition is checked as it arrives. */

import { getTableColumns, is } from "drizzle-orm";
import { getTableConfig, type PgColumn, PgTable } from "drizzle-orm/pg-core";
import { dataTypeOf, enumOf } from "../values/drizzle.ts";
import { checkCondition } from "./condition.ts";
import type { AnyRow, Context, ModelInfo, Schema } from "./context.ts";
import { BY_HAND, type EventRule, standardEvents, WRITE_EVENTS } from "./events.ts";
import type { InTrigger } from "./trigger_context.ts";
import {
  checkEventName,
  checkKnown,
  checkName,
  DELIVERY_OPTIONS,
  deliveryOptions,
  type FullCondition,
  HOOK_OPTIONS,
  type HookOptions,
  type ListenerOptions,
  RETRY_OPTIONS,
} from "./options.ts";
import { defaultPrefix, pascal, type StatusOptions } from "./status.ts";
import { applies, byListener, type Hook, type Part, partsOf } from "./step.ts";
import { transitionGuard } from "./transitions.ts";

/** `model()`'s options, without their types. */
export interface DeclarationOptions {
  schema?: Schema;
  relations?: Schema;
  softDeletes?: string | { column: string; exempt?: readonly string[] };
  hidden?: readonly string[];
  events?: readonly string[];
  onUnreachable?: "fail" | "allow";
}

export type RegistrationOptions = HookOptions & ListenerOptions & { inTransaction?: boolean };

/** `.before`, `.on`, `.after` and Rowhook's own last word, as a sort key. */
export type Bracket = -1 | 0 | 1 | 2;

export interface DeclaredHook {
  readonly name: string;
  readonly event: string;
  readonly bracket: Bracket;
  readonly run: Hook<never>;
  /** All must hold. */
  readonly conditions: readonly FullCondition[];
  readonly when?: (context: Context<AnyRow>) => boolean;
  /** Set on an after-commit listener. Hooks of one `owner` may share a name. */
  readonly queued?: {
    readonly owner: object;
    readonly options: ListenerOptions;
    /** The function that was given, if it is one. Events that share it can share a batch. */
    readonly source?: Hook<never>;
  };
  readonly vetoOnly?: boolean;
  readonly fills?: Readonly<AnyRow>;
  readonly inTrigger?: InTrigger<AnyRow>;
}

export class Declaration {
  readonly info: ModelInfo;
  readonly columns: Map<string, PgColumn>;
  /** Columns that a soft delete may change without counting as an edit. */
  readonly exempt: readonly string[];
  readonly events: Map<string, EventRule>;
  /** The column and value of each status event. */
  readonly statuses: Map<string, { column: string; value: string }> = new Map();
  readonly hooks: DeclaredHook[] = [];
  /** The named events that `dispatches` maps to. */
  readonly emits: Set<string> = new Set();
  /** Set by `defineHooks`, after which an added hook would never run. */
  sealed = false;

  constructor(table: PgTable, readonly options: DeclarationOptions) {
    if (!is(table, PgTable)) {
      throw new TypeError("Cannot define a model: pass a Drizzle table made with pgTable()");
    }
    const { name, schema = "public", primaryKeys } = getTableConfig(table);
    this.columns = new Map(Object.entries(getTableColumns(table)));
    const composite = primaryKeys.flatMap((key) => key.columns.map((column) => column.name));
    const soft = typeof options.softDeletes === "string"
      ? { column: options.softDeletes }
      : options.softDeletes;
    this.info = {
      name: schema === "public" ? name : `${schema}.${name}`,
      table,
      key: [...this.columns].filter(([, c]) => c.primary || composite.includes(c.name))
        .map(([key]) => key),
      softDeletes: soft?.column,
      hidden: options.hidden ?? [],
    };
    const what = `the model of ${this.info.name}`;
    checkKnown(what, options, [
      "schema",
      "relations",
      "softDeletes",
      "hidden",
      "events",
      "onUnreachable",
    ]);
    if (![undefined, "fail", "allow"].includes(options.onUnreachable)) {
      refuse(what, `"onUnreachable" is "fail" or "allow", not "${options.onUnreachable}"`);
    }
    this.exempt = soft ? [soft.column, ...soft.exempt ?? []] : [];
    for (const key of [...this.exempt, ...this.info.hidden]) this.#column(what, key);
    if (soft && !isMarker(this.#visible(what, soft.column))) {
      refuse(
        what,
        `the soft-delete column "${soft.column}" must allow null, and be null in live rows`,
      );
    }
    this.events = standardEvents(soft !== undefined);
    for (const event of options.events ?? []) this.#addEvent(what, event, BY_HAND);
  }

  /** Adds hooks to an event. `owner` is the observer that they belong to. */
  add(
    event: string,
    bracket: Bracket,
    options: RegistrationOptions,
    hooks: readonly Hook<never>[],
    owner: object = {},
  ): void {
    const what = `a hook for ${this.info.name}.${event}`;
    const rule = this.#rule(what, event);
    checkKnown(what, options, [...HOOK_OPTIONS, ...DELIVERY_OPTIONS]);
    if (options.name !== undefined) checkName(what, options.name);
    if (options.when !== undefined && typeof options.when !== "function") {
      refuse(what, `"when" must be a function`);
    }
    if (rule.phase === "before" && options.inTransaction !== undefined) {
      refuse(what, `"inTransaction" is for after-events; ${event} is always synchronous`);
    }
    const parts = partsOf(hooks);
    for (const part of parts) part.options.setup?.(this.info, event);
    const isQueued = (part: Part): boolean =>
      rule.phase === "after" && !(options.inTransaction ?? part.options.inTransaction);
    const early = parts.find((part) => part.options.inTransaction === false && !isQueued(part));
    if (early) {
      refuse(
        what,
        `${early.options.name ?? "a step"} runs after commit, so use an event such as saved, ` +
          `without "inTransaction"`,
      );
    }
    const queued = parts.filter(isQueued);
    const misplaced = DELIVERY_OPTIONS.find((key) => options[key] !== undefined);
    if (misplaced && queued.length === 0) {
      refuse(what, `"${misplaced}" is for after-commit listeners, and this hook is synchronous`);
    }

    const status = this.statuses.get(event);
    const common = { event, bracket, when: options.when };
    const check = (condition: FullCondition): FullCondition =>
      checkCondition(condition, rule, {
        column: (key) => this.#column(what, key),
        visible: (key) => this.#visible(what, key),
        refuse: (reason) => refuse(what, reason),
      });
    const conditions = (...more: FullCondition[]): FullCondition[] =>
      [options, ...more, status ? { to: { [status.column]: status.value } as never } : {}]
        .map(check).filter(({ changed, from, to, where }) => changed || from || to || where);

    for (const part of parts.filter((part) => !isQueued(part))) {
      const number = this.hooks.filter((hook) => hook.event === event && !hook.queued).length + 1;
      const names = [options.name, part.options.name].filter(Boolean).join("/");
      const { vetoOnly, fills, inTrigger } = part.options;
      for (const key of Object.keys(fills ?? {})) this.#visible(what, key);
      const name = names || part.run.name || `#${number}`;
      const own = { name, run: part.run, conditions: conditions(part.options) };
      this.hooks.push({ ...common, ...own, vetoOnly, fills, inTrigger });
    }
    if (queued.length === 0) return;
    for (const part of queued) check(part.options);
    const bracketed = ["before-", "", "after-"][bracket + 1];
    const shared = options.name ?? `${this.info.name}.${bracketed}${event}`;
    for (const [name, own] of byListener(shared, queued)) {
      const delivery = [...own.map((part) => part.options), options]
        .map((each) => deliveryOptions(what, each));
      const merged: ListenerOptions = Object.assign({}, ...delivery);
      if (merged.batch && own.length > 1 && own.some((part) => part.options.changed)) {
        refuse(
          what,
          `the steps of a batch listener get the same batch; put "changed" on the listener`,
        );
      }
      this.hooks.push({
        ...common,
        name,
        conditions: conditions(own.length === 1 ? own[0].options : {}),
        queued: { owner, options: merged, source: own.length === 1 ? own[0].run : undefined },
        run: async (context) => {
          // A lone part's condition was tested when the change was queued.
          for (const part of own) {
            if (own.length === 1 || applies(part, context)) await part.run(context);
          }
        },
      });
    }
  }

  /** Adds an event for each value of a status column, and a guard for its transitions. */
  addStatus(key: string, options: StatusOptions<string, string>): void {
    const what = `the status events of ${this.info.name}`;
    this.#checkOpen(what);
    checkKnown(what, options, ["values", "prefix", "transitions"]);
    const column = this.#visible(what, key);
    const values = options.values ?? enumOf(column);
    if (dataTypeOf(column) !== "string" || !values?.length) {
      refuse(what, `"${key}" must be an enum, or a text column whose "values" you list`);
    }
    const transitions = options.transitions && new Map(Object.entries(options.transitions));
    const allowed = enumOf(column) ?? values;
    for (const value of [...values, ...[...transitions ?? []].flat(2)]) {
      if (!allowed.includes(value!)) refuse(what, `"${value}" is none of ${allowed.join(", ")}`);
    }
    const prefix = options.prefix ?? defaultPrefix(getTableConfig(this.info.table).name);
    for (const value of values) {
      const event = prefix + pascal(value);
      this.#addEvent(what, event, { phase: "after", insert: true, update: "edits" });
      this.statuses.set(event, { column: key, value });
    }
    if (!transitions) return;
    // An event of its own, the last of any UPDATE, so that no hook can slip a change past it.
    this.events.set("transitioning", { phase: "before", update: "touches" });
    this.add("transitioning", 2, { name: "transitions", changed: [key] }, [
      transitionGuard(key, transitions),
    ]);
  }

  #addEvent(what: string, event: string, rule: EventRule): void {
    checkEventName(what, event);
    const options: readonly string[] = [
      ...HOOK_OPTIONS.filter((it) => it !== "where"),
      ...RETRY_OPTIONS,
    ];
    if (this.events.has(event) || event in WRITE_EVENTS || options.includes(event)) {
      refuse(what, `the event name "${event}" is taken; choose another`);
    }
    this.events.set(event, rule);
  }

  #checkOpen(what: string): void {
    if (this.sealed) refuse(what, "defineHooks() has taken the model; add this before that call");
  }

  #rule(what: string, event: string): EventRule {
    this.#checkOpen(what);
    const rule = this.events.get(event);
    if (rule) return rule;
    if (Object.hasOwn(WRITE_EVENTS, event)) refuse(what, `the event needs "softDeletes"`);
    refuse(what, `unknown event "${event}"; use ${[...this.events.keys()].join(", ")}`);
  }

  #column(what: string, key: string): PgColumn {
    return this.columns.get(key) ??
      refuse(what, `unknown column "${key}"; use ${[...this.columns.keys()].join(", ")}`);
  }

  #visible(what: string, key: string): PgColumn {
    if (this.info.hidden.includes(key)) refuse(what, `the value of "${key}" is hidden`);
    return this.#column(what, key);
  }
}

/** Any value but null means deleted, so `false` or a default of 0 would too. */
function isMarker({ notNull, dataType, default: usual }: PgColumn): boolean {
  return !notNull && dataType !== "boolean" && !["number", "string"].includes(typeof usual);
}

function refuse(what: string, reason: string): never {
  throw new TypeError(`Cannot define ${what}: ${reason}`);
}
