/** A mail address, with or without a display name. */

export interface Mailbox {
  readonly name: string;
  readonly address: string;
}

// Nothing that a mail library could read as a list, a group, a name or another header.
const ADDRESS = /^[^\s\p{C}@<>(),;:"\\[\]]+@[^\s\p{C}@<>(),;:"\\[\]]+$/u;
const LONGEST_NAME = 200;

/** Reads `address` or `Name <address>`. All before the last `<` is the name, whatever it holds. */
export function parseMailbox(text: string): Mailbox | undefined {
  const start = text.endsWith(">") ? text.lastIndexOf("<") : -1;
  const address = start < 0 ? text : text.slice(start + 1, -1).trim();
  if (address.length > 254 || !ADDRESS.test(address)) return undefined;
  const written = text.slice(0, Math.max(start, 0)).trim();
  const quoted = /^"((?:[^"\\]|\\.)*)"$/s.exec(written)?.[1].replace(/\\(.)/gs, "$1");
  // That is a list, and to take it for a name would drop a recipient.
  if (quoted === undefined && /@[^\s@]*\s*[,;]/.test(written)) return undefined;
  const name = (quoted ?? written).replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, " ")
    // A mail program would decode what looks like an encoded word.
    .replaceAll("=?", "= ?").slice(0, LONGEST_NAME).toWellFormed().trim();
  return { name, address };
}

/** The same mailbox, with its name quoted if a mail library could misread it. */
export function formatMailbox(text: string): string {
  const { name, address } = parseMailbox(text) ?? { name: "", address: text };
  if (!name) return address;
  const plain = !/[@<>(),.;:"\\[\]]/.test(name);
  return `${plain ? name : `"${name.replace(/["\\]/g, "\\$&")}"`} <${address}>`;
}
