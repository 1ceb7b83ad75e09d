/** The number of the last file in `schema/`. */
export const SCHEMA_VERSION = 12;

/** Says what is wrong if a database's schema is not the one that this release works with. */
export function versionProblem(found: number): string | undefined {
  if (found === SCHEMA_VERSION) return undefined;
  if (found === 0) return `The database has no rowhook schema: run "rowhook install"`;
  const versions =
    `The rowhook schema is version ${found} and this runtime needs ${SCHEMA_VERSION}`;
  return found > SCHEMA_VERSION
    ? `${versions}: upgrade the rowhook package`
    : `${versions}: run "rowhook install", or apply "rowhook generate"`;
}
