// Reads the remedies in doctor's findings.

/** The warnings and failures, each with a `text` of its message and its remedy. */
export function troublesIn(findings) {
  return findings.filter(({ status }) => ["warning", "failure"].includes(status))
    .map((it) => ({ ...it, text: `${it.message} → ${it.remedy}` }));
}

/** The SQL that a remedy ends in, if it does. */
export function sqlIn({ remedy }) {
  return /(?:[Rr]un|or): (.*)/.exec(remedy)?.[1];
}

/** The arguments of each command that a remedy quotes, as a shell would split them. */
export function commandsIn({ remedy }) {
  return [...remedy.matchAll(/"rowhook ([^"]*)"/g)]
    .map(([, line]) => line.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", "")));
}
