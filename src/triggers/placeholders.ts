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

/** After OLD or NEW, it tells `description.ts` that the field's column may be dropped. */
export const OPTIONAL = "\0?";

export function standard(name: StandardName): string {
  return mark(name);
}

/** The placeholders that one model's steps add. */
export class StepPlaceholders {
  readonly #definitions = new Map<string, string>();
  readonly #lookUps = new Map<string, string>();

  /** Stands for `expression` itself, so that it is written once. It may have other placeholders. */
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

  /** The code with its definitions written out, which shows all the variables and columns that it uses. */
  expand(code: string): string {
    return code.replace(MARK, (whole, name) => {
      const definition = this.#definitions.get(name);
      return definition === undefined ? whole : this.expand(definition);
    });
  }

  /** The definitions and look-ups that `code` needs, each as its name and its SQL. */
  usedIn(code: string): Record<"definitions" | "lookUps", [string, string][]> {
    const used = new Set<string>();
    const visit = (sql = ""): void => {
      for (const [, marked] of sql.matchAll(MARK)) {
        const name = marked.replace(/_is_current$/, "");
        used.add(name);
        visit(this.#definitions.get(name) ?? this.#lookUps.get(name));
      }
    };
    visit(code);
    const usedOf = (list: Map<string, string>): [string, string][] =>
      [...list].filter(([name]) => used.has(name));
    return { definitions: usedOf(this.#definitions), lookUps: usedOf(this.#lookUps) };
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
  const [first, ...rest] = code.replaceAll(OPTIONAL, "").split("{{");
  const protect = (piece: string): string => (/^\w+}}/.test(piece) ? "{{braces}}" : "{{") + piece;
  return (first + rest.map(protect).join("")).replace(MARK, "{{$1}}");
}

function mark(name: string): string {
  return `\0${name}\0`;
}
