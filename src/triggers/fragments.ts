/** The pieces of PL/pgSQL that several of a model's functions have. */

import { isMarker } from "../model/bursts.ts";
import type { Operation } from "../model/events.ts";
import type { Plan } from "../model/plan.ts";
import { dollarTag, literal } from "../values/quote.ts";
import type { EventHook } from "./expressions.ts";
import { comment, layOut, only, sqlIf, wrap } from "./lay_out.ts";
import type { Target } from "./names.ts";
import { spellPlaceholders, standard } from "./placeholders.ts";
import { allOf, scheduleOf } from "./schedule.ts";

/** One of a model's functions. It declares those of `VARIABLES` that its body uses. */
export interface TriggerFunction {
  /** What follows the model's prefix in its name, by which `rowhook.create_triggers` knows it. */
  readonly suffix: string;
  /** With these it is called from a trigger's WHEN. Without, it is a trigger function. */
  readonly parameters?: readonly string[];
  readonly body: string;
}

const VARIABLES = {
  _table: "regclass",
  _settings: "text[]",
  _outer: "text[]",
  _moving: "boolean := false",
  _called_for: "text",
  _only_vetoes: "boolean",
  _ran: "text[]",
  _reply: "jsonb",
  _unedited: "jsonb := '{}'",
  _provisional: "jsonb := '{}'",
  _proposal: "jsonb",
  _targets: "text[]",
  _items: "jsonb[]",
  _item: "jsonb",
  _trace: "jsonb",
  _unused: "text",
};

/** `filling` has all the user's text that a placeholder can stand for, which must not end the body. */
export function createFunction(
  { plan, prefix }: Target,
  { suffix, parameters, body }: TriggerFunction,
  filling: string,
): string {
  const expanded = scheduleOf(plan).placeholders.expand(body);
  const declarations = Object.entries(VARIABLES).filter(([name]) => mentions(expanded, name))
    .map(([name, type]) => `${name} ${type};`);
  const code = `${only(declarations.length, `declare\n${declarations.join("\n")}`)}
    begin
      ${body}
    end`;
  const text = `\n${layOut(spellPlaceholders(code))}\n`;
  const tag = dollarTag(text + filling, "body");
  const name = `rowhook_triggers.${prefix}_${suffix}`;
  return [
    ...wrap(`create function ${name}(${parameters?.join(", ") ?? ""})`, ""),
    `returns ${parameters ? "boolean" : "trigger"} language plpgsql security definer ` +
    `set search_path = pg_catalog, pg_temp`,
    `as ${tag}${text}${tag};\n`,
  ].join("\n");
}

export function mentions(code: string, variable: string): boolean {
  return new RegExp(String.raw`(?<![\w.])${variable}\b`).test(code);
}

/** Fails if the table has drifted. It comes ahead of any use of a row's field; see `drift.sql`. */
export function checkTable({ name }: Plan): string {
  return `_table := rowhook.check_table(${literal(name)});`;
}

export const PIN_SETTINGS = `_settings := ${standard("pin_settings")};`;
export const RESTORE_SETTINGS = "_settings := rowhook.apply_settings(_settings);";

/** Starts the trace of `rowhook explain`, if `code` has a step that adds to it. */
export function startTrace(code: string, row: string): string {
  return only(
    mentions(code, "_trace"),
    `_trace := case when ${standard("start_trace")} ` +
      `then rowhook.texts_of(${row}) end;`,
  );
}

/** A hook's code under its name and its condition. */
export function hookCode(hook: EventHook, condition: string, code: string): string {
  const guarded = sqlIf(condition, code);
  return only(guarded.trim(), `${hookComment(hook)}\n${guarded}`);
}

export function hookComment({ event, hook }: EventHook): string {
  return comment(
    `${event.name}: ${hook.name}${only(isMarker(hook.event), ", for its debouncing")}`,
  );
}

/** The texts of the row before the write and after it, as far as the operation has them. */
export function rowTexts(operation: Operation): { old?: string; new?: string } {
  if (operation === "insert") return { new: standard("inserted_row") };
  if (operation === "delete") return { old: standard("old_row") };
  return { old: standard("old_row"), new: standard("updated_row") };
}

/** The JSON of a `CallRow`. `details` is the JSON of its last part. */
export function callRow(operation: Operation, details: string): string {
  const texts = rowTexts(operation);
  const undeclared = operation === "update" ? standard("undeclared_changed") : "false";
  const parts = [texts.old ?? "null", texts.new ?? "null", undeclared, details];
  return `json_build_array(${parts.join(", ")})::text`;
}

/** The named arguments of a call, leaving out those that have no value. */
export function callArguments(plan: Plan, own: Record<string, string | false | undefined>): string {
  const { before, after } = scheduleOf(plan);
  const callsTwice = [allOf(before), allOf(after)].every((it) => it.some(({ called }) => called));
  return Object.entries({
    model: literal(plan.name),
    layout: standard("call_layout"),
    actor: standard("actor"),
    ...own,
    fail_open: plan.failOpen && "true",
    same_release: callsTwice && "true",
  }).flatMap(([name, value]) => value ? `${name} => ${value}` : []).join(", ");
}
