/**
 * The function that runs before each row is stored. It takes the hooks in turn, runs those that
 * bring SQL, and calls the runtime for the rest as soon as one applies that does not.
 */

import type { DeclaredHook } from "../model/declaration.ts";
import type { Operation } from "../model/events.ts";
import { eventsOf, idOf, labelOf, type Plan, type PlannedEvent } from "../model/plan.ts";
import { literal, textArray } from "../values/quote.ts";
import { checkConditions } from "./condition_checks.ts";
import { field, RowExpressions } from "./expressions.ts";
import type { GatheredItems } from "./gathered_items.ts";
import { only, sqlIf } from "./lay_out.ts";
import {
  fit,
  followTypes,
  IS_QUIET,
  missesStatements,
  OPERATIONS,
  prepare,
  regclassOf,
  RESTORE,
  sameRelease,
  settingOf,
  type Target,
} from "./names.ts";
import { type CompiledStep, compileStep, OWN_PATH, type StepPlace } from "./steps.ts";

/** A before-hook, as one operation meets it. */
export interface Turn {
  readonly event: PlannedEvent;
  readonly hook: DeclaredHook;
  readonly step?: CompiledStep;
  /** Whether it and all that follow only veto, so that rows can go to the runtime in batches. */
  readonly batched: boolean;
  readonly handOver: string;
}

export function turnsBefore(
  plan: Plan,
  operation: Operation,
  gather?: StepPlace["gather"],
): Turn[] {
  const all = eventsOf(plan, "before", operation)
    .flatMap((event) => event.hooks.map((hook) => ({ event, hook })));
  return all.map(({ event, hook }, index) => {
    const batched = all.slice(index).every((it) => it.hook.vetoOnly);
    const handOver = `_cause := ${literal(labelOf(plan, hook))};
      ${only(batched, "_batched := true;")}
      exit ${operation}_hooks;`;
    const step = compileStep(hook, { plan, operation, handOver, gather });
    // An edit this late can make `saving` fire after all, which only the runtime goes back for.
    const late = step?.assigns.length && ["deleting", "transitioning"].includes(event.name);
    return { event, hook, step: late ? undefined : step, batched, handOver };
  });
}

export class BeforeFunction {
  /** The operations that it has work for. */
  readonly operations: Operation[];
  /** Whether some rows are checked when their statement ends. */
  readonly batches: boolean;
  /** Whether `saving` makes edits that an upsert must not get twice; see `upserts.sql`. */
  readonly proposes: boolean;
  readonly #target: Target;
  readonly #model: string;
  readonly #turns: Record<Operation, Turn[]>;

  constructor(target: Target, gathered: GatheredItems) {
    const { plan } = this.#target = target;
    const [insert, update, remove] = OPERATIONS.map((operation) =>
      turnsBefore(plan, operation, (writer, item) =>
        // A row that is then not stored would fire no trigger that could finish this.
        sqlIf(
          `not ${missesStatements(target)}`,
          gathered.keep(writer, item, "pg_trigger_depth() - 1"),
        ))
    );
    this.#model = literal(plan.name);
    this.#turns = { insert, update, delete: remove };
    this.operations = OPERATIONS.filter((operation) => this.#turns[operation].length > 0);
    this.batches = [...insert, ...update, ...remove].some((turn) => turn.batched && calls(turn));
    this.proposes = insert.some((turn) =>
      turn.event.name === "saving" && !turn.hook.vetoOnly &&
      (insert.slice(0, insert.indexOf(turn) + 1).some(calls) || turn.step!.assigns.length > 0)
    );
  }

  /** Whether it lets some rows by at once, and needs the settings only to send the others. */
  get pinsLate(): boolean {
    return this.#bypass !== "false" && Object.values(this.#turns).flat().every(({ step }) => !step);
  }

  /** Whether the write is an UPDATE that changes nothing which a hook waits for. */
  get #bypass(): string {
    const { plan } = this.#target;
    const rows = new RowExpressions(plan, "update");
    const watched = rows.watched(this.#turns.update.map(({ event, hook }) => [event, hook]));
    if (!watched?.length) return "false";
    return `TG_OP = 'UPDATE' and not (${rows.changed(watched)}
      or rowhook.has_relatives(${regclassOf(plan)})${
      only(this.proposes, ` or rowhook.has_proposal(${this.#model})`)
    })`;
  }

  get body(): string {
    const model = this.#model;
    const { plan, enabled } = this.#target;
    const { insert, update, delete: remove } = this.#turns;
    const mayMove = `rowhook.has_relatives(${regclassOf(plan)})`;
    const mayCall = this.proposes || Object.values(this.#turns).flat().some(calls);
    return `
      declare
        _part regclass := TG_RELID;
        _table regclass;
        _layout text;
        _earlier text[];
        -- Whether this is the DELETE or the INSERT that moves a row between partitions.
        _moving boolean := false;
        -- The hook for which the runtime is called, and those that the trigger has got past.
        _cause text;
        _passed text[];
        _batched boolean := false;
        _proposal jsonb;
        _item text;
        _reply jsonb;
        _traced jsonb;
        _unused text;
      begin
        if ${only(enabled !== "true", `${enabled} and `)}not ${IS_QUIET} then
          ${followTypes(this.#target)}
          ${fit(this.#target, true)}
          ${sqlIf(this.#bypass, "return NEW;")}
          ${prepare(this.#target, "", ["OLD", "NEW"])}
          ${checkConditions(plan, [...insert, ...update].map(({ hook }) => hook), true)}
          ${checkConditions(plan, remove.map(({ hook }) => hook), false)}
          if TG_OP = 'INSERT' then
            _moving := ${mayMove} and rowhook.move_arrives(${model});
            ${this.#hooks("insert")}
          elsif TG_OP = 'UPDATE' then
            ${this.#hooks("update")}
          else
            _moving := ${mayMove} and rowhook.move_leaves(${model}, _part, OLD.ctid);
            ${this.#hooks("delete")}
          end if;
          ${only(mayCall, sqlIf("_cause is not null", this.#call))}
          ${only(this.proposes, sqlIf("TG_OP = 'INSERT'", this.#propose))}
          if ${mayMove} and TG_OP = 'UPDATE' and (_reply ? 'skip') is not true then
            perform rowhook.note_move(${model}, _part, OLD.ctid, NEW);
          end if;
          ${RESTORE}
        end if;
        if _reply ? 'skip' then
          return null;
        elsif TG_OP = 'DELETE' then
          return OLD;
        end if;
        return NEW;
      end`;
  }

  /** Takes the operation's hooks in turn, and leaves in `_item` a row that needs the runtime. */
  #hooks(operation: Operation): string {
    const { plan } = this.#target;
    const turns = this.#turns[operation];
    const rows = new RowExpressions(plan, operation);
    const upserts = this.proposes && operation === "update";
    const lastCall = turns.findLastIndex(calls);
    const code = [...new Set(turns.map(({ event }) => event))].map((event) => {
      const own = turns.filter((turn) => turn.event === event);
      const steps = own.map((turn) => {
        const applies = rows.meets(turn.hook);
        const passed = `_passed := _passed || ${literal(idOf(plan, turn.hook))}::text;`;
        return `-- ${event.name}: ${turn.hook.name}
          ${sqlIf(applies, this.#run(turn, operation))}
          ${only(turns.indexOf(turn) < lastCall && (turn.step || applies !== "true"), passed)}`;
      }).join("\n");
      if (operation !== "insert" || event.name !== "saving") return sqlIf(rows.fires(event), steps);
      return `if _moving then
          -- The UPDATE has run these.
          _passed := ${textArray(own.map(({ hook }) => idOf(plan, hook)))};
        else
          ${steps}
        end if;`;
    }).join("\n");
    if (!upserts && lastCall < 0) return code;

    const proposal = `rowhook.proposal(${this.#model})`;
    const upsert = `_cause := ${literal(`${plan.name}.saving`)};\nexit update_hooks;`;
    const more = `'passed', _passed${only(operation === "insert", ", 'moved', _moving")}${
      only(upserts, `, 'proposal', ${proposal}`)
    }`;
    return `<<${operation}_hooks>>
      begin
        ${only(upserts, sqlIf(`rowhook.has_proposal(${this.#model})`, upsert))}
        ${code}
      end;
      if _cause is not null then
        ${only(turns.some(({ step }) => step?.calls), OWN_PATH)}
        _item := ${rows.item(`json_build_object(${more})`)};
      end if;`;
  }

  #run({ event, step, handOver }: Turn, operation: Operation): string {
    if (!step) return handOver;
    if (operation !== "insert" || event.name !== "saving") return step.code;
    const { plan } = this.#target;
    const unedited = step.assigns.map((column) =>
      `_proposal := jsonb_build_object('${plan.columns.indexOf(column)}', row(${
        field("NEW", column)
      })::text) || coalesce(_proposal, '{}');`
    );
    return [...unedited, step.code].join("\n");
  }

  get #call(): string {
    const { plan } = this.#target;
    // Only what a hook assigned is written, so every other column is stored bit for bit.
    const assignments = plan.columns.map((column, position) =>
      only(
        !column.hidden && !column.drizzle.generated,
        `if _reply -> 'set' ? '${position}' then ${
          field("NEW", column)
        } := _reply -> 'set' ->> '${position}'; end if;`,
      )
    );
    const call = `
      _reply := rowhook.call(${this.#model}, 'before', _layout, array[_item], ${plan.failOpen}, _cause${
      sameRelease(this.#target)
    });
      if _reply ? 'skip' or _reply ? 'restored' and pg_trigger_depth() > 1 then
        perform rowhook.check_verdict(${this.#model}, TG_OP, _moving, _reply);
      end if;
      if _reply ? 'set' and TG_OP <> 'DELETE' then
        ${assignments.join("\n")}
      end if;`;
    if (!this.batches) return call;

    const checked = settingOf(this.#target, "checked");
    return `
      -- A statement's first row is checked at once, so that its veto comes ahead of a constraint's error.
      if _batched and current_setting(${checked}, true) = pg_trigger_depth()::text
        and not ${missesStatements(this.#target)}
      then
        perform rowhook.postpone(${
      settingOf(this.#target, "checks")
    }, pg_trigger_depth() - 1, _item);
      else
        ${call}
        if _batched and (_reply ? 'perRow') is not true then
          _unused := set_config(${checked}, pg_trigger_depth()::text, true);
        end if;
      end if;`;
  }

  get #propose(): string {
    const row = new RowExpressions(this.#target.plan, "insert").newText;
    return `_proposal := coalesce(_reply -> 'unedited' || _proposal, _reply -> 'unedited', _proposal);
      if _proposal is not null then
        perform rowhook.propose(${this.#model}, jsonb_build_object('row', ${row}, 'unedited', _proposal));
      elsif rowhook.has_proposal(${this.#model}) then
        perform rowhook.propose(${this.#model}, null);
      end if;`;
  }
}

export function calls({ step }: Turn): boolean {
  return !step || step.calls;
}
