/**
 * A model's SQL is generated without a database. Placeholders such as `{{new_row}}` stand for what
 * only the catalog knows, and for what is alike in all models. `rowhook.create_triggers` fills them in.
 */

/** The placeholders that every model has. `placeholders.sql` defines and explains them. */
export type StandardName =
  | "actor"
  | "assign_reply"
  | "call_layout"
  | "chain"
  | "edited"
  | "edited_beyond_soft_delete"
  | "follow_key"
  | "follow_key_only"
  | "follows_parent"
  | "former_key"
  | "has_deferrable_key"
  | "has_proposal"
  | "has_relatives"
  | "inserted_row"
  | "is_quiet"
  | "layout"
  | "misses_statement"
  | "moves_in"
  | "moves_out"
  | "new_key"
  | "old_key"
  | "old_row"
  | "pin_settings"
  | "remember_insert"
  | "start_trace"
  | "track_move"
  | "undeclared_changed"
  | "updated_row"
  | `${"prepare" | "prepare_after" | "finish"}_${"insert" | "update" | "delete"}`
  | `whole_${"old" | "new"}_row`;

// Until the code is complete, U+0000 marks a placeholder. SQL cannot hold that character, so no
// user's text can be mistaken for one.
const MARK = /\0(\w+)\0/g;

export function standard(name: StandardName): string {
  return mark(name);
}

/** The placeholders that one model's steps add. */
export class StepPlaceholders {
  readonly #definitions = new Map<string, string>();
  readonly #lookUps = new Map<string, string>();

  /** Stands for `expression` itself, so that it is written once. */
  define(name: string, expression: string): string {
    return mark(this.#add(this.#definitions, name, expression));
  }

  /** Stands for the text that `question`, an expression, gives when the triggers are made. */
  lookUp(name: string, question: string): string {
    return mark(this.#add(this.#lookUps, name, question));
  }

  /** Stands for the condition that `question` still gives that text. */
  isCurrent(name: string, question: string): string {
    return mark(`${this.#add(this.#lookUps, name, question)}_is_current`);
  }

  /** The definitions and look-ups that `code` needs, each as its name and its SQL. */
  usedIn(code: string): Record<"definitions" | "lookUps", [string, string][]> {
    const lookUps = [...this.#lookUps].filter(([name]) =>
      code.includes(mark(name)) || code.includes(mark(`${name}_is_current`))
    );
    const definitions: [string, string][] = [];
    // A definition can use only those that were made before it.
    for (const definition of [...this.#definitions].reverse()) {
      const users = [code, ...[...lookUps, ...definitions].map(([, sql]) => sql)];
      if (users.some((sql) => sql.includes(mark(definition[0])))) definitions.unshift(definition);
    }
    return { definitions, lookUps };
  }

  #add(list: Map<string, string>, wanted: string, sql: string): string {
    const known = [...list].find(([, other]) => other === sql);
    if (known) return known[0];
    let name = wanted;
    for (let n = 2; this.#definitions.has(name) || this.#lookUps.has(name); n++) {
      name = `${wanted}_${n}`;
    }
    list.set(name, sql);
    return name;
  }
}

/** Writes the placeholders out, and protects a user's text that happens to look like one. */
export function spellPlaceholders(code: string): string {
  const [first, ...rest] = code.split("{{");
  const protect = (piece: string): string => (/^\w+}}/.test(piece) ? "{{braces}}" : "{{") + piece;
  return (first + rest.map(protect).join("")).replace(MARK, "{{$1}}");
}

function mark(name: string): string {
  return `\0${name}\0`;
}
