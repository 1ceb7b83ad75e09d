/** Indents and wraps generated PL/pgSQL, so that the templates which make it need not. */

import { splitLines, tokensOf } from "../values/quote.ts";

export const WIDTH = 100;

const OPENS = /(^|\s)(then|else|loop|begin|declare)$/;
const CLOSES = /^(end( if| loop| \w+)?;?$|else$|elsif |exception\b)/;
/** A comment, a label, or a placeholder that stands for whole statements. */
const STANDS_ALONE = /^(--|#|<<|\{\{\w+}}$)/;

/** Drops empty lines, too. A line that continues a statement goes one level further in. */
export function layOut(code: string, depth = 0): string {
  const lines: string[] = [];
  let declaring = false;
  let continues = false;
  for (const line of splitLines(code).map((it) => it.trim()).filter(Boolean)) {
    const closes = !continues && CLOSES.test(line) || declaring && line === "begin";
    if (closes) depth--;
    const indent = "  ".repeat(Math.max(0, depth + Number(continues && line !== "then")));
    lines.push(...line.startsWith("--") ? wrapComment(line, indent) : wrap(line, indent));
    if (STANDS_ALONE.test(line)) continue;
    const opens = OPENS.test(line);
    if (opens) [depth, declaring] = [depth + 1, line === "declare"];
    continues = !opens && !line.endsWith(";");
  }
  return lines.join("\n");
}

/** Breaks a long line at spaces that are outside its strings, the fewer brackets around the better. */
export function wrap(line: string, indent: string): string[] {
  const lines: string[] = [];
  const further = indent + (/^(if|elsif) /.test(line) ? "    " : "  ");
  const places = breaksIn(line);
  let start = 0;
  while (indent.length + line.length - start > WIDTH) {
    const room = WIDTH - indent.length;
    const ahead = places.filter(({ at }) => at > start);
    const fitting = ahead.filter(({ at }) => at - start <= room);
    // A break near the start would leave the line nearly empty.
    const costOf = ({ at, cost }: Break): number => cost + (at - start < room / 4 ? 25 : 0);
    const best = fitting.reduce((a, b) => costOf(b) <= costOf(a) ? b : a, ahead[0]);
    if (!best) break;
    lines.push(indent + line.slice(start, best.at));
    [start, indent] = [best.at + Number(line[best.at] === " "), further];
  }
  return [...lines, indent + line.slice(start)];
}

interface Break {
  readonly at: number;
  readonly cost: number;
}

/** A CASE is kept together rather than a pair of brackets. */
const NESTING = new Map(Object.entries({ "(": 1, "[": 1, ")": -1, "]": -1, case: 3, end: -3 }));

function breaksIn(line: string): Break[] {
  const breaks: Break[] = [];
  const tokens = tokensOf(line);
  let [at, depth] = [0, 0];
  tokens.forEach((token, index) => {
    depth += NESTING.get(token) ?? 0;
    if (token === " ") {
      const natural = /^(and|when|else|from|where|\|)$/.test(tokens[index + 1]) ||
        tokens[index - 1] === ",";
      const cost = tokens[index + 1] === "or" ? 0 : natural ? 1 : 35;
      breaks.push({ at, cost: depth * 10 + cost });
    }
    at += token.length;
    if (token === "(" && tokens[index + 1] !== ")") breaks.push({ at, cost: depth * 10 + 15 });
  });
  return breaks;
}

/** Breaks a long comment between words. `hanging` starts each line but the first. */
export function wrapComment(line: string, indent = "", hanging = "--"): string[] {
  const lines: string[] = [];
  while (indent.length + line.length > WIDTH) {
    const at = line.lastIndexOf(" ", WIDTH - indent.length);
    if (at <= hanging.length) break;
    lines.push(indent + line.slice(0, at).trimEnd());
    line = hanging + line.slice(at);
  }
  return [...lines, indent + line];
}

/** A comment that no name in it can end early. */
export function comment(text: string): string {
  return `-- ${text.replace(/\p{Cc}/gu, " ")}`;
}

/** The code, if the condition holds. */
export function only(condition: unknown, code: string): string {
  return condition ? code : "";
}

/** PL/pgSQL's IF, or less where the condition is a constant or there is nothing to do. */
export function sqlIf(condition: string, code: string, otherwise = ""): string {
  if (condition === "true") return code;
  if (condition === "false" || code.trim() === "") return otherwise;
  return `if ${unbracketed(condition)} then
    ${code}
    ${only(otherwise, `else\n${otherwise}`)}
  end if;`;
}

/** An expression without the pair of brackets that encloses all of it, if one does. */
export function unbracketed(expression: string): string {
  const tokens = tokensOf(expression);
  let depth = 0;
  const closing = tokens.findIndex((it) => (depth += it === "(" ? 1 : it === ")" ? -1 : 0) === 0);
  return closing > 0 && closing === tokens.length - 1 ? expression.slice(1, -1) : expression;
}
