/** Values for the columns that a writer left null. */

import { is, SQL, sql } from "drizzle-orm";
import type { BuiltInTrigger } from "../model/in_trigger.ts";
import type { InTrigger } from "../model/trigger_context.ts";
import { dataTypeOf, sqlTypeOf } from "../values/drizzle.ts";
import { type BeforeContext, type Hook, pipeline, step } from "../mod.ts";
import { Definition, type Row, SAVING } from "./support/definition.ts";
import { columnAt } from "./support/sql.ts";
import { builtIn, lines, number, text, texts } from "./support/trigger.ts";

/** A default that the trigger can work out as well as a hook can. */
class Generated<TValue> {
  /** Carries the value's type. It has none at run time. */
  declare readonly $value?: TValue;

  /** Both must give the same text. */
  constructor(
    readonly expression: (actor: SQL) => SQL,
    readonly compute: (context: BeforeContext<Row>) => string | null,
  ) {}
}
export type { Generated };

export type Defaults<TRow, TContext> = {
  [K in keyof TRow]?:
    | TRow[K]
    | SQL
    | Generated<TRow[K]>
    | ((context: TContext) => TRow[K] | SQL | undefined | Promise<TRow[K] | SQL | undefined>);
};

/**
 * Fills columns that are null. Functions run last, and only they need a call to the runtime.
 *
 * @example
 * ```ts
 * model(invitations).on("creating", defaults({ status: "open", code: randomCode(6) }));
 * ```
 */
export function defaults<TContext extends Pick<BeforeContext<object>, "row" | "skip">>(
  values: NoInfer<Defaults<TContext["row"], TContext>>,
): Hook<TContext>;
export function defaults(values: Row): Hook<BeforeContext<Row>> {
  const check = new Definition("defaults");
  const entries = Object.entries(values ?? {}).filter(([, value]) => value !== undefined);
  if (entries.length === 0) check.refuse(`pass columns and values, as in { status: "open" }`);
  const fixed = entries.filter(([, value]) => typeof value !== "function");
  const computed = entries.filter(([, value]) => typeof value === "function");

  function inTrigger(trigger: BuiltInTrigger): SQL {
    const statements = lines(
      fixed.map(([key, value]) =>
        sql`if ${trigger.row[key]} is not distinct from null then
        ${
          trigger.set({
            [key]: value instanceof Generated ? value.expression(trigger.actor) : value,
          })
        }
      end if;`
      ),
    );
    return fixed.some(([, value]) => is(value, SQL))
      ? trigger.inHookSettings(statements)
      : statements;
  }

  const fill = (
    own: typeof entries,
    options: { inTrigger?: InTrigger<Row> },
  ): Hook<BeforeContext<Row>> =>
    step({
      ...options,
      name: "defaults",
      setup(model, event) {
        check.event(event, [...SAVING, "replicating"]);
        for (const [key, value] of own) {
          const scalar = ["string", "number", "bigint", "boolean"];
          check.writable(model, key, value instanceof Generated ? scalar : undefined);
        }
      },
    }, async (context: BeforeContext<Row>) => {
      for (const [key, value] of own) {
        if (context.row[key] === null) context.set({ [key]: await valueOf(context, key, value) });
      }
    });
  return pipeline(
    ...fixed.length ? [fill(fixed, { inTrigger: builtIn(inTrigger) })] : [],
    ...computed.length ? [fill(computed, {})] : [],
  );
}

function valueOf(context: BeforeContext<Row>, key: string, value: unknown): unknown {
  if (typeof value === "function") return value(context);
  // A later hook may edit the value in place, which must not change the default.
  if (!(value instanceof Generated)) return isData(value) ? structuredClone(value) : value;
  const given = value.compute(context);
  const column = columnAt(context.model.table, key);
  const dataType = dataTypeOf(column);
  if (given === null || dataType === "string") return given;
  if (dataType === "number" && /^-?\d{1,15}$/.test(given)) return Number(given);
  if (dataType === "bigint" && /^-?\d+$/.test(given)) return BigInt(given);
  if (dataType === "boolean" && /^(true|false)$/.test(given)) return given === "true";
  // Postgres reads anything else as it would in the trigger.
  const type = sqlTypeOf(column).replace(/serial$/, "int");
  return dataType === "custom" ? sql`${given}::text` : sql`${given}::${sql.raw(type)}`;
}

function isData(value: unknown): boolean {
  return Array.isArray(value) || value instanceof Date || value?.constructor === Object;
}

/** A random code. The default alphabet has capitals and digits, without I, O, 0 and 1. */
export function randomCode(
  length: number,
  options: { alphabet?: string } = {},
): Generated<string> {
  const check = new Definition("randomCode");
  check.options(options, ["alphabet"]);
  check.whole("length", length, 1, 1000);
  const { alphabet = "ABCDEFGHJKLMNPQRSTUVWXYZ23456789" } = options;
  const letters = [...alphabet];
  if (letters.length < 2 || letters.length > 256 || new Set(letters).size < letters.length) {
    check.refuse(`"alphabet" must be 2 to 256 different characters, not "${alphabet}"`);
  }
  // The last, incomplete run of the alphabet would favour its first letters.
  const limit = 256 - 256 % letters.length;
  return new Generated(() => sql`rowhook.random_code(${number(length)}, ${text(alphabet)})`, () => {
    const code: string[] = [];
    while (code.length < length) {
      for (const byte of crypto.getRandomValues(new Uint8Array(length - code.length))) {
        if (byte < limit) code.push(letters[byte % letters.length]);
      }
    }
    return code.join("");
  });
}

/** A random UUID, of version 4. */
export function randomUuid(): Generated<string> {
  return new Generated(() => sql`pg_catalog.gen_random_uuid()`, () => crypto.randomUUID());
}

/**
 * The writer's role, or a string, boolean or safe integer from its claims or context. Anything
 * else leaves the column null.
 *
 * @example
 * ```ts
 * defaults({ createdBy: fromActor("claims", "sub") });
 * ```
 */
export function fromActor(source: "role"): Generated<string>;
export function fromActor(
  source: "claims" | "context",
  key: string,
  ...nested: string[]
): Generated<never>;
export function fromActor(
  source: "role" | "claims" | "context",
  ...path: string[]
): Generated<string> {
  const position = ["role", "claims", "context"].indexOf(source) + 1;
  if (position === 0 || (source === "role") !== (path.length === 0)) {
    new Definition("fromActor").refuse(`pass "role", or "claims" or "context" and then a key`);
  }
  const whole = (actor: SQL): SQL => sql`(${actor})[${number(position)}]`;
  if (source === "role") return new Generated(whole, ({ actor }) => actor.role);
  return new Generated(
    (actor) => sql`rowhook.actor_value(${whole(actor)}, ${texts(path)})`,
    ({ actor }) => {
      let value: unknown = actor[source];
      for (const key of path) {
        value = typeof value === "object" && !Array.isArray(value) ? (value as Row)?.[key] : null;
      }
      if (typeof value === "string") return value.replace(/[\0\p{Cs}]/gu, "");
      return typeof value === "boolean" || Number.isSafeInteger(value) ? String(value) : null;
    },
  );
}
