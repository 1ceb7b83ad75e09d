/** The hooks and events that a model has so far. Each addition is checked as it arrives. */

import { getTableColumns, is } from "drizzle-orm";
import { getTableConfig, type PgColumn, PgTable } from "drizzle-orm/pg-core";
import { dataTypeOf, enumOf } from "../values/drizzle.ts";
import { Checker } from "./checker.ts";
import { checkCondition } from "./condition.ts";
import type { AnyRow, Context, ModelInfo, Schema } from "./context.ts";
import { BY_HAND, type EventRule, standardEvents, WRITE_EVENTS } from "./events.ts";
import type { InTrigger } from "./trigger_context.ts";
import {
  DELIVERY_OPTIONS,
  type FullCondition,
  HOOK_OPTIONS,
  type HookOptions,
  type ListenerOptions,
  RETRY_OPTIONS,
} from "./options.ts";
import { defaultPrefix, pascal, type StatusOptions } from "./status.ts";
import { groupIntoListeners, type Hook, type Part, partsOf } from "./step.ts";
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

/** Sorts the hooks of an event: `.before`, `.on`, `.after`, and then Rowhook's own guards. */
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

/** One call of `.on`, `.before` or `.after`, or one method of an observer. */
interface Registration {
  readonly check: Checker;
  readonly event: string;
  readonly rule: EventRule;
  readonly bracket: Bracket;
  readonly options: RegistrationOptions;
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
    const check: Checker = new Checker(`the model of ${this.info.name}`);
    check.options(options, [
      "schema",
      "relations",
      "softDeletes",
      "hidden",
      "events",
      "onUnreachable",
    ]);
    if (![undefined, "fail", "allow"].includes(options.onUnreachable)) {
      check.refuse(`"onUnreachable" is "fail" or "allow", not "${options.onUnreachable}"`);
    }
    this.exempt = soft ? [soft.column, ...soft.exempt ?? []] : [];
    for (const key of [...this.exempt, ...this.info.hidden]) check.anyColumn(this.info, key);
    if (soft && !canMarkDeletion(check.column(this.info, soft.column))) {
      check.refuse(
        `the soft-delete column "${soft.column}" must allow null, and be null in live rows`,
      );
    }
    this.events = standardEvents(soft !== undefined);
    for (const event of options.events ?? []) this.#addEvent(check, event, BY_HAND);
  }

  /** Adds hooks to an event. `owner` is the observer that they belong to. */
  add(
    event: string,
    bracket: Bracket,
    options: RegistrationOptions,
    hooks: readonly Hook<never>[],
    owner: object = {},
  ): void {
    const check: Checker = new Checker(`a hook for ${this.info.name}.${event}`);
    const rule = this.#rule(check, event);
    check.options(options, [...HOOK_OPTIONS, ...DELIVERY_OPTIONS]);
    if (options.name !== undefined) check.name(options.name);
    if (options.when !== undefined && typeof options.when !== "function") {
      check.refuse(`"when" must be a function`);
    }
    if (rule.phase === "before" && options.inTransaction !== undefined) {
      check.refuse(`"inTransaction" is for after-events; ${event} is always synchronous`);
    }
    const parts = partsOf(hooks);
    for (const part of parts) part.options.setup?.(this.info, event);
    const queued = parts.filter((part) =>
      rule.phase === "after" && !(options.inTransaction ?? part.options.inTransaction)
    );
    const synchronous = parts.filter((part) => !queued.includes(part));
    const early = synchronous.find((part) => part.options.inTransaction === false);
    if (early) {
      check.refuse(
        `${early.options.name ?? "a step"} runs after commit, so use an event such as saved, ` +
          `without "inTransaction"`,
      );
    }
    const misplaced = DELIVERY_OPTIONS.find((key) => options[key] !== undefined);
    if (misplaced && queued.length === 0) {
      check.refuse(`"${misplaced}" is for after-commit listeners, and this hook is synchronous`);
    }
    const registration = { check, event, rule, bracket, options };
    for (const part of synchronous) this.#addHook(registration, part);
    this.#addListeners(registration, queued, owner);
  }

  #addHook(registration: Registration, part: Part): void {
    const { check, event, bracket, options } = registration;
    const { vetoOnly, fills, inTrigger } = part.options;
    for (const key of Object.keys(fills ?? {})) check.column(this.info, key);
    const number = this.hooks.filter((hook) => hook.event === event && !hook.queued).length + 1;
    const given = [options.name, part.options.name].filter(Boolean).join("/");
    this.hooks.push({
      name: given || part.run.name || `#${number}`,
      event,
      bracket,
      run: part.run,
      conditions: this.#conditions(registration, part.options),
      when: options.when,
      vetoOnly,
      fills,
      inTrigger,
    });
  }

  #addListeners(registration: Registration, parts: readonly Part[], owner: object): void {
    const { check, event, rule, bracket, options } = registration;
    for (const part of parts) checkCondition(check, this.info, rule, part.options);
    const prefix = ["before-", "", "after-"][bracket + 1];
    const name = options.name ?? `${this.info.name}.${prefix}${event}`;
    for (const listener of groupIntoListeners(check, name, options, parts)) {
      const only = listener.parts.length === 1 ? listener.parts[0] : undefined;
      if (listener.options.batch && !only && listener.parts.some((part) => part.options.changed)) {
        check.refuse(
          `the steps of a batch listener get the same batch; put "changed" on the listener`,
        );
      }
      this.hooks.push({
        name: listener.name,
        event,
        bracket,
        run: listener.run,
        conditions: this.#conditions(registration, only?.options ?? {}),
        when: options.when,
        queued: { owner, options: listener.options, source: only?.run },
      });
    }
  }

  /** The conditions of the registration, of one of its steps, and of a status event. */
  #conditions({ check, event, rule, options }: Registration, own: FullCondition): FullCondition[] {
    const status = this.statuses.get(event);
    return [options, own, status ? { to: { [status.column]: status.value } as never } : {}]
      .map((condition) => checkCondition(check, this.info, rule, condition))
      .filter(({ changed, from, to, where }) => changed || from || to || where);
  }

  /** Adds an event for each value of a status column, and a guard for its transitions. */
  addStatus(key: string, options: StatusOptions<string, string>): void {
    const check: Checker = new Checker(`the status events of ${this.info.name}`);
    this.#checkOpen(check);
    check.options(options, ["values", "prefix", "transitions"]);
    const column = check.column(this.info, key);
    const values = options.values ?? enumOf(column);
    if (dataTypeOf(column) !== "string" || !values?.length) {
      check.refuse(`"${key}" must be an enum, or a text column whose "values" you list`);
    }
    const transitions = options.transitions && new Map(Object.entries(options.transitions));
    const allowed = enumOf(column) ?? values;
    for (const value of [...values, ...[...transitions ?? []].flat(2)]) {
      if (!allowed.includes(value!)) check.refuse(`"${value}" is none of ${allowed.join(", ")}`);
    }
    const prefix = options.prefix ?? defaultPrefix(getTableConfig(this.info.table).name);
    for (const value of values) {
      const event = prefix + pascal(value);
      this.#addEvent(check, event, { phase: "after", insert: true, update: "edits" });
      this.statuses.set(event, { column: key, value });
    }
    if (!transitions) return;
    // An event of its own, the last of any UPDATE, so that no hook can slip a change past it.
    this.events.set("transitioning", { phase: "before", update: "touches" });
    this.add("transitioning", 2, { name: "transitions", changed: [key] }, [
      transitionGuard(key, transitions),
    ]);
  }

  #addEvent(check: Checker, event: string, rule: EventRule): void {
    check.eventName(event);
    const options: readonly string[] = [
      ...HOOK_OPTIONS.filter((it) => it !== "where"),
      ...RETRY_OPTIONS,
    ];
    if (this.events.has(event) || event in WRITE_EVENTS || options.includes(event)) {
      check.refuse(`the event name "${event}" is taken; choose another`);
    }
    this.events.set(event, rule);
  }

  #checkOpen(check: Checker): void {
    if (this.sealed) check.refuse("defineHooks() has taken the model; add this before that call");
  }

  #rule(check: Checker, event: string): EventRule {
    this.#checkOpen(check);
    const rule = this.events.get(event);
    if (rule) return rule;
    if (Object.hasOwn(WRITE_EVENTS, event)) check.refuse(`the event needs "softDeletes"`);
    check.refuse(`unknown event "${event}"; use ${[...this.events.keys()].join(", ")}`);
  }
}

/** Any value but null means deleted, so `false` or a default of 0 would too. */
function canMarkDeletion({ notNull, dataType, default: usual }: PgColumn): boolean {
  return !notNull && dataType !== "boolean" && !["number", "string"].includes(typeof usual);
}
