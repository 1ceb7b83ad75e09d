import { type Command, InvalidArgumentError, Option } from "commander";
import { fieldsOf } from "../../inspect/diff.ts";
import { ago, counted, firstLine, shorten, sourceOf } from "../../inspect/format.ts";
import { type DeadLetter, discardDead, isDeadId, listDead, retryDead } from "../../outbox/admin.ts";
import type { Sql } from "../../postgres/client.ts";
import { positive, withInstalled } from "../environment.ts";
import { requireListener } from "../listeners.ts";
import { columns, heading, indent, paint, plain, print } from "../output.ts";

interface DeadFlags {
  listener?: string;
  all?: boolean;
  before?: string;
  limit: number;
}

const ACTIONS = [
  ["retry", "retried", retryDead, "queue dead letters again, with fresh attempts"],
  ["discard", "discarded", discardDead, "delete dead letters for good"],
] as const;

export function addDead(program: Command): void {
  const dead = program.command("dead")
    .description("list, show, retry or discard the changes that a listener gave up on");

  dead.command("list")
    .description("list dead letters, newest first")
    .option("--listener <name>", "only this listener's")
    .option("--limit <n>", "how many", positive, 50)
    .option("--before <id>", "only those older than this one", deadId)
    .action((flags: DeadFlags) => withInstalled((sql) => list(sql, flags)));

  dead.command("show")
    .description("show one with its old and new values, and its errors")
    .argument("<id>", "as the list shows it", deadId)
    .action((id: string) => withInstalled((sql) => show(sql, id)));

  for (const [name, verb, apply, description] of ACTIONS) {
    dead.command(name)
      .description(description)
      .argument(
        "[ids...]",
        "as the list shows them",
        (id, ids: string[] = []) => [...ids, deadId(id)],
      )
      .option("--listener <name>", "all of this listener's")
      .addOption(new Option("--all", "every dead letter").conflicts("listener"))
      .action(async (ids: string[], { listener, all }: DeadFlags, command: Command) => {
        if (ids.length > 0 === (all || listener !== undefined)) {
          command.error("error: say which dead letters, by one of: ids, --listener, --all");
        }
        const count = await withInstalled(async (sql) => {
          if (listener !== undefined) await requireListener(sql, listener);
          if (ids.length > 0) await requireLetters(sql, ids);
          return await apply(sql, { ids: ids.length ? ids : undefined, listener });
        });
        print({ [verb]: count }, `${verb} ${counted(count, "dead letter")}`);
      });
  }
}

async function list(sql: Sql, { listener, before, limit }: DeadFlags): Promise<void> {
  if (listener !== undefined) await requireListener(sql, listener);
  const found = await listDead(sql, { listener, before, limit: limit + 1 });
  const letters = found.slice(0, limit);
  const rows = letters.map((it) =>
    [
      it.id,
      it.listener,
      sourceOf(it),
      shorten(it.key ?? "", 40),
      String(it.attempts),
      ago(it.failedAt),
      shorten(firstLine(it.errors.at(-1)?.error ?? ""), 80),
    ].map(plain)
  );
  const names = heading("ID", "LISTENER", "EVENT", "KEY", "ATTEMPTS", "FAILED", "LAST ERROR");
  const more = found.length > limit;
  print(
    { deadLetters: letters.map(withoutRows), more },
    ...rows.length ? columns([names, ...rows], [0, 4]) : ["There are no dead letters"],
    more && paint("dim", `There are older ones: add --before ${letters.at(-1)!.id}`),
  );
}

async function show(sql: Sql, id: string): Promise<void> {
  const [letter] = await requireLetters(sql, [id]);
  const fields = fieldsOf(letter);
  const value = (text: string | null): string => plain(JSON.stringify(text && shorten(text, 500)));
  const rows = fields.map(({ name, old, new: fresh, changed }) => [
    `  ${plain(name)}`,
    changed && old !== undefined && fresh !== undefined
      ? `${paint("bad", value(old))} → ${paint("good", value(fresh))}`
      : value(fresh ?? old ?? null),
  ]);
  print(
    { ...withoutRows(letter), fields },
    paint(
      "bold",
      plain(
        `${letter.listener} gave up on ${sourceOf(letter)}${
          letter.key === null ? "" : ` of row ${letter.key}`
        }, ${ago(letter.failedAt)}`,
      ),
    ),
    ...columns(rows),
    ...letter.errors.map(({ attempt, at, error }) =>
      `\n${paint("bold", `attempt ${attempt}`)}, ${ago(at)}\n${indent(plain(error))}`
    ),
  );
}

function withoutRows({ layout: _layout, old: _old, new: _new, ...rest }: DeadLetter): object {
  return rest;
}

async function requireLetters(sql: Sql, ids: string[]): Promise<DeadLetter[]> {
  const letters = await listDead(sql, { ids, limit: ids.length });
  const missing = ids.filter((id) => !letters.some((letter) => letter.id === id));
  if (missing.length === 0) return letters;
  throw new Error(
    `There is no dead letter ${missing.join(", ")}, so nothing was done: see "rowhook dead list"`,
  );
}

function deadId(text: string): string {
  // The console writes an id as #12.
  const id = text.replace(/^#/, "");
  if (isDeadId(id)) return id;
  throw new InvalidArgumentError(`It must be an id from "rowhook dead list".`);
}
