/** Compiles the hooks that bring SQL for the trigger to run in their place. */

import { is, SQL, sql } from "drizzle-orm";
import type { AnyRow } from "../model/context.ts";
import type { DeclaredHook } from "../model/declaration.ts";
import type { Operation } from "../model/events.ts";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { checkExpression, labelOf, type Plan } from "../model/plan.ts";
import { type Column, encode } from "../values/column.ts";
import { inline, literal } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import { ACTOR, columnsOf, field, isNull, RowExpressions } from "./expressions.ts";
import { adviceMark, factMark } from "./facts.ts";
import { only, sqlIf } from "./lay_out.ts";
import { FOLLOWS_PARENT, needTable } from "./names.ts";

export interface CompiledStep {
  readonly code: string;
  /** Whether the runtime must run the hook: for some rows before the write, for all after it. */
  readonly calls: boolean;
  /** The columns that it assigns, unless it is a built-in step, whose edits are safe to repeat. */
  readonly assigns: readonly Column[];
}

export interface StepPlace {
  readonly plan: Plan;
  readonly operation: Operation;
  /** Before the write: the code that hands the row to the runtime. */
  readonly handOver?: string;
  /** After it: whether a hook that needs the runtime comes earlier. */
  readonly behind?: boolean;
  /** The code that keeps an item for `writer`, which runs when the statement ends. */
  readonly gather?: (writer: string, item: string) => string;
}

const HOOK_PATH = "_unused := set_config('search_path', rowhook.hook_path(), true);";
export const OWN_PATH = "_unused := set_config('search_path', 'pg_catalog, pg_temp', true);";

/** Gives nothing if the hook has to run in the runtime. */
export function compileStep(hook: DeclaredHook, place: StepPlace): CompiledStep | undefined {
  const { plan, operation } = place;
  const inTrigger = hook.inTrigger ?? (hook.fills && operation === "insert" && fill(hook.fills));
  if (!inTrigger || hook.when) return undefined;

  const label = labelOf(plan, hook);
  const row = operation === "delete" ? "OLD" : "NEW";
  const assigned = new Set<Column>();
  let calls = false;
  let builtIn = false;
  const render = (query: SQL): string => {
    const { sql: text, params } = plan.dialect.sqlToQuery(query);
    return inline(text, params.map(toText));
  };
  const asUser = (code: string): string => builtIn ? code : inHookSettings(plan, code);
  const refuse = (reason: string): never => {
    throw new TypeError(`Cannot compile ${label} for the trigger: ${reason}`);
  };
  const column = (key: string): Column =>
    plan.indexes.has(key) ? columnsOf(plan, [key])[0] : refuse(`there is no column "${key}"`);
  const fields = (name: string): Record<string, SQL> =>
    Object.fromEntries(plan.columns.map((it) => [it.key, sql.raw(field(name, it))]));

  const trigger: BuiltInTrigger = {
    operation,
    row: fields(row),
    original: operation === "insert" ? null : fields("OLD"),
    changed: (...keys) => sql.raw(new RowExpressions(plan, operation).changed(keys.map(column))),
    set(values): SQL {
      if (!place.handOver || operation === "delete") refuse("no row can be assigned in this event");
      const lines = Object.entries(values).map(([key, given]) => {
        const value = encode(column(key).drizzle, given);
        assigned.add(column(key));
        if (is(value, SQL)) checkExpression(plan, plan.dialect.sqlToQuery(value).sql);
        const text = is(value, SQL) ? render(value) : `${literal(value)}::text`;
        return `${field("NEW", column(key))} := ${text};`;
      });
      return sql.raw(lines.join("\n"));
    },
    veto(message, { status = 422, field, errors } = {}): SQL {
      if (!Number.isInteger(status) || status < 400 || status > 499) {
        refuse(`the status of a veto is 400 to 499, not ${status}`);
      }
      const text = is(message, SQL) ? render(message) : literal(message);
      const detail = field || errors ? JSON.stringify({ field, errors }) : null;
      const rest = [status, literal(field ?? null), literal(detail)].join(", ");
      return sql.raw(`perform rowhook.veto(${literal(label)}, ${text}, ${rest});`);
    },
    call(): SQL {
      calls = true;
      return sql.raw(place.handOver ?? "");
    },
    gather(write, item): SQL {
      if (place.handOver && !builtIn) refuse("gather() is for after-events");
      const writer = asUser(render(write(sql.raw("_items"))));
      return sql.raw(place.gather?.(writer, render(item)) ?? "");
    },

    behind: place.behind ?? false,
    builtIn: () => void (builtIn = true),
    plan,
    moving: sql.raw("_moving"),
    follows: sql.raw(FOLLOWS_PARENT),
    actor: sql.raw(ACTOR),
    needs: (table) => sql.raw(needTable(plan, render(table))),
    onHookPath: (code) => sql`${sql.raw(HOOK_PATH)}\n${code}\n${sql.raw(OWN_PATH)}`,
    inHookSettings: (code) => sql.raw(inHookSettings(plan, render(code))),
    fact: (question) => sql.raw(factMark(render(question), "s")),
    ifStillSo(question, fast, slow): SQL {
      const [answer, quoted] = (["s", "L"] as const).map((as) => factMark(render(question), as));
      return sql`if ${question} = ${sql.raw(quoted)} then
        ${fast(sql.raw(answer))}
      ${slow ? sql`else\n${slow}\n` : undefined}end if;`;
    },
    advise: (question) => sql.raw(adviceMark(render(question))),
  };
  const result = (inTrigger as InTrigger<AnyRow>)(trigger);
  if (!result) return undefined;
  if (render(result) === "") return { code: "", calls, assigns: [] };
  const code = traced(label, asUser(render(result)), [...assigned]);
  return { code, calls, assigns: builtIn ? [] : [...assigned] };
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

/** Gives SQL the settings, the search path and the view of rows that a hook's queries have. */
function inHookSettings({ timeZone }: Plan, code: string): string {
  const zone = timeZone && `'{{TimeZone,${JSON.stringify(timeZone)}}}'`;
  return `_earlier := _earlier || rowhook.apply_settings(rowhook.pinned('text', 'sql'));
    ${only(zone, `_earlier := rowhook.apply_settings(${zone}) || _earlier;`)}
    ${HOOK_PATH}
    perform rowhook.check_row_security(${literal(code)}) where not rowhook.bypasses_row_security();
    ${code}
    ${OWN_PATH}`;
}

/** Tells `rowhook explain` that the step ran, and what it assigned. */
function traced(label: string, code: string, assigned: readonly Column[]): string {
  const tracing = "current_setting('rowhook.trace', true) = 'on'";
  const texts = `jsonb_object(array[${
    assigned.map((it) => {
      const value = field("NEW", it);
      return `${literal(it.name)}, case when not ${isNull(value)} then concat(${value}) end`;
    }).join(", ")
  }]::text[])`;
  const assigns = assigned.length > 0;
  return `${only(assigns, sqlIf(tracing, `_traced := ${texts};`))}
    ${code}
    ${
    sqlIf(
      tracing,
      `perform rowhook.trace(${literal(label)}, 'done'${only(assigns, `, _traced, ${texts}`)});`,
    )
  }`;
}
