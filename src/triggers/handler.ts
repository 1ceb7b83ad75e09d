/** Generates the body of a model's trigger function. */

import { createHash } from "node:crypto";
import type { EventRule, Operation } from "../model/events.ts";
import { checksInBatches, type Plan } from "../model/plan.ts";
import { literal } from "../values/quote.ts";
import { ACTOR, field, layoutArguments, RowExpressions } from "./expressions.ts";
import { fillLines } from "./fills.ts";
import { calledHooks, captures, OPERATIONS, queuedHooks } from "./usage.ts";

type Lines = (string | Lines | false)[];

/** The trigger arguments, as `rowhook.attach` passes them. */
const MODEL = "TG_ARGV[0]";
const BY_ROW = "TG_ARGV[2] = 'row'";

const POSITION = '"rowhook position"';
const COLUMNS = "key, old_key, model, targets, layout, old, new, actor, chain";

const ORIGIN: Lines = [
  `writer := ${ACTOR};`,
  "if current_setting('rowhook.chain', true) <> '' then",
  ["chain := rowhook.chain();"],
  "end if;",
];

/** The name of a model's trigger function in schema `rowhook`. */
export function handlerName(plan: Plan): string {
  const readable = plan.name.toLowerCase().replace(/[^a-z0-9]+/g, "_").slice(0, 36);
  return `on_${readable}_${createHash("sha256").update(plan.name).digest("hex").slice(0, 8)}`;
}

/** The setting that lists a model's open statements; see `rowhook.open_statement`. */
function statementsOf(plan: Plan): string {
  return `'rowhook.statements_${handlerName(plan).slice(-8)}'`;
}

export function handlerBody(plan: Plan): string {
  const each = (section: (plan: Plan, operation: Operation) => Lines): Lines =>
    OPERATIONS.flatMap((operation) => {
      const lines = section(plan, operation);
      return lines.length ? [`if TG_OP = '${operation.toUpperCase()}' then`, lines, "end if;"] : [];
    });
  return render([
    "",
    // The table's columns may have any name, and every use of one is qualified.
    "#variable_conflict use_variable",
    "declare",
    [
      "quiet boolean := false;",
      "layout text;",
      "wanted boolean;",
      "item text;",
      "reply jsonb;",
      "change rowhook.changes;",
      "source refcursor;",
      "writer text[];",
      "chain text;",
    ],
    "begin",
    [
      "if current_setting('rowhook.quiet', true) = 'on' then",
      ["quiet := rowhook.is_quiet(TG_RELID);"],
      "end if;",
      "if not quiet then",
      [`layout := rowhook.fit(${literal(plan.name)}, ${layoutArguments(plan)});`],
      "end if;",
      "if TG_WHEN = 'BEFORE' then",
      [
        "if not quiet then",
        each(beforeRow),
        "end if;",
        "if TG_OP = 'DELETE' then",
        ["return OLD;"],
        "end if;",
        "return NEW;",
      ],
      "elsif TG_LEVEL = 'ROW' then",
      each(afterRow),
      "else",
      each(afterStatement),
      "end if;",
      "return null;",
    ],
    "end",
    "",
  ]);
}

function beforeRow(plan: Plan, operation: Operation): Lines {
  const rows = new RowExpressions(plan, operation, "OLD", "NEW");
  const fills = operation === "insert" ? fillLines(plan) : [];
  if (calledHooks(plan, "before", operation).length === 0) return fills;
  const batched = checksInBatches(plan, operation);
  const statements = `current_setting(${statementsOf(plan)}, true)`;
  // Checks go out when the statement ends. Only its first row is checked here, so that a single
  // row gets its veto ahead of any constraint's error.
  const token = `concat(${statementsOf(plan)}, ${statements}, statement_timestamp())`;
  const first =
    `(${BY_ROW} or current_setting('rowhook.checking', true) is distinct from ${token})`;
  return [
    ...fills,
    `wanted := ${batched ? `${first} and ` : ""}${wantedBy(rows, "before")};`,
    "if wanted then",
    [
      `item := ${rows.item};`,
      `reply := rowhook.call(${MODEL}, 'before', layout, array[item], ${plan.failOpen});`,
      "if reply ? 'skip' or reply ? 'restored' and pg_trigger_depth() > 1 then",
      [`perform rowhook.check_verdict(${MODEL}, TG_OP, TG_RELID, reply);`],
      "end if;",
      "if reply ? 'skip' then",
      ["return null;"],
      "end if;",
    ],
    batched
      ? [
        `perform set_config('rowhook.checking', ${token}, true),`,
        [`set_config('rowhook.checked', rowhook.receipt(${MODEL}, item), true);`],
      ]
      : operation !== "delete" && writeBack(plan),
    "end if;",
  ];
}

/** Only what a hook assigned is written, so every other column is stored bit for bit. */
function writeBack(plan: Plan): Lines {
  const assignments = plan.columns.flatMap((column, position) =>
    column.hidden || column.drizzle.generated ? [] : [
      `if reply ? '${position}' then ${field("NEW", column)} := reply ->> '${position}'; end if;`,
    ]
  );
  return ["reply := reply -> 'set';", "if reply is not null then", assignments, "end if;"];
}

function afterRow(plan: Plan, operation: Operation): Lines {
  const rows = new RowExpressions(plan, operation, "OLD", "NEW");
  const capture = [
    "if not quiet then",
    [`change.targets := ${rows.targets(queuedHooks(plan, operation))};`],
    "end if;",
    "if change.targets <> '{}' then",
    [`change.old := ${rows.oldText};`, `change.new := ${rows.newText};`],
    "end if;",
    `change.old_key := ${rows.oldKey};`,
    // A key change is captured even when nobody hears it, to keep the row's changes in order.
    "if change.targets <> '{}' or change.old_key is not null then",
    [
      ...ORIGIN,
      `change.key := ${rows.key};`,
      `insert into rowhook.changes (${COLUMNS})`,
      `values (change.key, change.old_key, ${MODEL}, coalesce(change.targets, '{}'), layout,`,
      ["change.old, change.new, writer, chain);"],
    ],
    "end if;",
  ];
  const call = [
    `if ${BY_ROW} and not quiet then`,
    [
      `item := case when ${wantedBy(rows, "after")} then ${rows.item} end;`,
      "if item is not null then",
      [`perform rowhook.call(${MODEL}, 'after', layout, array[item], ${plan.failOpen});`],
      "end if;",
    ],
    "end if;",
  ];
  return [
    ...captures(plan, operation) ? capture : [],
    ...calledHooks(plan, "after", operation).length ? call : [],
  ];
}

function afterStatement(plan: Plan, operation: Operation): Lines {
  const checks = checksInBatches(plan, operation);
  const calls = calledHooks(plan, "after", operation).length > 0;
  const capture = operation !== "update" && captures(plan, operation);
  if (!checks && !calls && !capture) return [];

  const rows = new RowExpressions(plan, operation, "o", "n");
  // Postgres adds to both transition tables in step, so their rows pair up by position. The join is
  // a full one, behind a coalesce, because a plan cached for one row would be a nested loop.
  const numbered = (table: string): string =>
    `(select row_number() over () as ${POSITION}, t.* from ${table} t)`;
  const from = {
    insert: "from new_rows n",
    update: `from ${numbered("old_rows")} o full join ${
      numbered("new_rows")
    } n using (${POSITION})`,
    delete: "from old_rows o",
  }[operation];
  const select = (phase: EventRule["phase"]): string => {
    const rest = `${from} where coalesce(${wantedBy(rows, phase)}, false)`;
    // Sorted as items, since both rows' columns together may be more than a sort can hold.
    return operation === "update"
      ? `select x.item from (select ${rows.item}, n.${POSITION} ${rest} offset 0) x (item, i) order by x.i`
      : `select ${rows.item} ${rest}`;
  };
  const send = (phase: string): string =>
    `perform rowhook.call_all(${MODEL}, '${phase}', layout, source, ${plan.failOpen});`;
  const statements = statementsOf(plan);

  return [
    ...capture
      ? [
        "if not quiet then",
        [
          ...ORIGIN,
          `insert into rowhook.changes (${COLUMNS})`,
          `select ${rows.key}, null, ${MODEL}, ${
            rows.targets(queuedHooks(plan, operation))
          }, layout,`,
          [`${rows.oldText}, ${rows.newText}, writer, chain`],
          `${from} where ${rows.appliesAny(queuedHooks(plan, operation))};`,
        ],
        "end if;",
      ]
      : [],
    `if strpos(current_setting(${statements}, true), ' ') > 0 then`,
    [`perform rowhook.close_statement(${statements}, ${MODEL}, TG_RELID, TG_OP);`],
    "else",
    [`item := set_config(${statements}, '', true);`],
    "end if;",
    ...checks
      ? [
        "if not quiet then",
        [
          "perform set_config('rowhook.checking', '', true);",
          `if not coalesce((select count(*) = 0 or count(*) = 1 and rowhook.receipt(${MODEL}, min(c.item))`,
          [`= current_setting('rowhook.checked', true) from (${
            select("before")
          } limit 2) c (item)), false)`],
          "then",
          [`open source for ${select("before")};`, send("check")],
          "end if;",
        ],
        "end if;",
      ]
      : [],
    ...calls
      ? ["if not quiet then", [`open source for ${select("after")};`, send("after")], "end if;"]
      : [],
  ];
}

/** Whether any synchronous hook of the phase applies. If none does, none can change that. */
function wantedBy(rows: RowExpressions, phase: EventRule["phase"]): string {
  return rows.appliesAny(calledHooks(rows.plan, phase, rows.operation));
}

function render(lines: Lines, indent = ""): string {
  return lines
    .filter((line) => line !== false && !(Array.isArray(line) && line.length === 0))
    .map((line) =>
      typeof line === "string" ? line && indent + line : render(line as Lines, `${indent}  `)
    )
    .join("\n");
}
