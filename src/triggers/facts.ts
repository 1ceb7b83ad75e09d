/**
 * Code is generated without a database, so what only the catalog knows is left as marks in it.
 * `rowhook.create_triggers` asks their questions, and puts the answers in.
 */

// SQL cannot hold U+0000, so no text of a user's looks like a mark.
const MARK = /\0(\w)([\da-f]*)\0/g;

/** Stands for the text that the SQL expression `question` gives: `s` as it is, `L` quoted. */
export function factMark(question: string, as: "s" | "L"): string {
  return mark(as, question);
}

/** Stands for nothing. `question` gives a warning for `install` and `doctor`, or null. */
export function adviceMark(question: string): string {
  return mark("w", question);
}

/** Turns code with marks into a template for Postgres's `format`. */
export function extractFacts(
  code: string,
): { template: string; facts: string[]; advice: string[] } {
  const [facts, advice] = [new Set<string>(), new Set<string>()];
  const template = code.replaceAll("%", "%%").replace(MARK, (_, kind: string, hex: string) => {
    const question = decodeURIComponent(hex.replace(/../g, "%$&"));
    if (kind === "w") return advice.add(question) && "";
    return `%${[...facts.add(question)].indexOf(question) + 1}$${kind}`;
  });
  return { template, facts: [...facts], advice: [...advice] };
}

/** In hex, so that laying the code out does not take the question's quotes for its own. */
function mark(kind: string, question: string): string {
  const bytes = [...new TextEncoder().encode(question)];
  return `\0${kind}${bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("")}\0`;
}
