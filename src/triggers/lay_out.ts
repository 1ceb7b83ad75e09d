/** Indents generated PL/pgSQL, so that the templates which make it need not. */

import { splitLines } from "../values/quote.ts";

const OPENS = /(^|\s)(then|else|loop|begin|declare)$/;
const CLOSES = /^(end( if| loop| \w+)?;?$|else$|elsif |exception\b)/;

/** Drops empty lines, too. A line that continues a statement goes one level further in. */
export function layOut(code: string): string {
  const lines: string[] = [];
  let depth = 0;
  let declaring = false;
  let continues = false;
  for (const line of splitLines(code).map((it) => it.trim()).filter(Boolean)) {
    const closes = !continues && CLOSES.test(line) || declaring && line === "begin";
    if (closes) depth--;
    lines.push("  ".repeat(Math.max(0, depth + Number(continues && line !== "then"))) + line);
    if (/^(--|#|<<)/.test(line)) continue;
    const opens = OPENS.test(line);
    if (opens) [depth, declaring] = [depth + 1, line === "declare"];
    // A line that is only a mark of `facts.ts` stands for whole statements.
    continues = !opens && !line.endsWith(";") && !(line.startsWith("\0") && line.endsWith("\0"));
  }
  return lines.join("\n");
}

/** The code, if the condition holds. */
export function only(condition: unknown, code: string): string {
  return condition ? code : "";
}

/** PL/pgSQL's IF, or less where the condition is a constant or there is nothing to do. */
export function sqlIf(condition: string, code: string): string {
  if (condition === "false" || code.trim() === "") return "";
  return condition === "true" ? code : `if ${condition} then\n${code}\nend if;`;
}
