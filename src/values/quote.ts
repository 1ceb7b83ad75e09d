/** Text that stays text in SQL. */

/** Quotes a name. */
export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Quotes a value, in a form that no setting reads differently. Postgres infers its type. */
export function literal(text: string | null): string {
  if (text === null) return "null";
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes("\\") ? `E${quoted.replaceAll("\\", "\\\\")}` : quoted;
}

export function textArray(items: readonly string[] | null): string {
  if (items === null) return "null";
  return items.length ? `array[${items.map(literal).join(", ")}]` : "'{}'::text[]";
}

/** Quotes a body of code with a tag that it does not contain. */
export function dollarQuote(body: string, name: string): string {
  const tag = dollarTag(body, name);
  return `${tag}${body}${tag}`;
}

export function dollarTag(body: string, name: string): string {
  let tag = `$${name}$`;
  for (let n = 1; `${body}$`.includes(tag); n++) tag = `$${name}${n}$`;
  return tag;
}

// Whatever can hold a `$1` that is no parameter, and then a parameter.
const TOKEN = new RegExp(
  [
    /[eE]'(?:[^'\\]+|\\[^]|'')*'/,
    /'[^']*'/,
    /"[^"]*"/,
    /--[^\n\r]*/,
    /\/\*/,
    /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/,
    /(?<tag>\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$)[^]*?\k<tag>/,
    /\$(?<number>\d+)/,
  ].map((part) => part.source).join("|"),
  "g",
);

/**
 * Writes `params` into `sql` as quoted values. PL/pgSQL cannot pass untyped parameters, and a
 * prepared statement would outlive a rollback in a session that the writer controls.
 */
export function inline(sql: string, params: readonly (string | null)[]): string {
  if (params.length === 0) return sql;
  let result = "";
  let copied = 0;
  TOKEN.lastIndex = 0;
  for (let match; (match = TOKEN.exec(sql));) {
    if (match[0] === "/*") TOKEN.lastIndex = endOfComment(sql, match.index);
    const param = params[Number(match.groups!.number) - 1];
    if (param === undefined) continue;
    result += `${sql.slice(copied, match.index)}(${literal(param)})`;
    copied = TOKEN.lastIndex;
  }
  return result + sql.slice(copied);
}

// Comments nest in Postgres.
function endOfComment(sql: string, start: number): number {
  let depth = 0;
  for (const mark of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return start + mark.index + 2;
  }
  return sql.length;
}

const PIECE = new RegExp(`${/\/\*[^]*?\*\//.source}|${TOKEN.source}|[^]`, "g");

/** SQL as its strings, quoted names, comments and words, and its other characters one by one. */
export function tokensOf(sql: string): string[] {
  return sql.match(PIECE) ?? [];
}

/** Splits SQL at the line breaks that are outside its strings and quoted names. */
export function splitLines(sql: string): string[] {
  const lines = [""];
  for (const piece of tokensOf(sql)) {
    if (piece === "\n") lines.push("");
    else lines[lines.length - 1] += piece;
  }
  return lines;
}

/** Starts a SELECT that is run for its effects, so that its hook need not wait for it. */
export const NO_RESULT = "/* no result */ ";
