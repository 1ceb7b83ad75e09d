/** Rowhook in a project whose migrations are diffed from declared schema files. */

import type { Registry } from "../model/registry.ts";
import { dollarQuote } from "../values/quote.ts";
import { generateMigration, type GenerateOptions } from "./generate.ts";

/** A file that declares all that the migrations install, so that a diff finds nothing to drop. */
export async function declarationOf(registry: Registry, options: GenerateOptions): Promise<string> {
  const { sql } = (await generateMigration(registry, [], options))!;
  // Supabase refuses declarations that leave rows, so this one must never run on a real database.
  const block = `
declare
  own regclass;
begin
  if pg_catalog.to_regnamespace('rowhook') is not null then
    raise 'Rowhook is here already, and this file only declares it for diffs: apply the migrations instead';
  end if;
  execute ${dollarQuote(sql.slice(sql.indexOf("\ndo ")), "migration")};
  for own in
    select oid from pg_catalog.pg_class where relnamespace = 'rowhook'::regnamespace and relkind = 'r'
  loop
    execute pg_catalog.format('delete from %s where true', own);
  end loop;
end
`;
  return `-- Written by "rowhook generate", so that a diff of this folder keeps Rowhook. Do not edit or apply it.
do ${dollarQuote(block, "declared")};
`;
}

const OURS = String.raw`"?rowhook(_triggers)?"?`;
const OPTIONAL = String.raw`\s+(if\s+(not\s+)?exists\s+)?`;
const TRIGGER = String.raw`"?(aa_|zz_)?rowhook_`;

const REMOVAL = new RegExp(
  [
    String.raw`drop\s+schema${OPTIONAL}([\w"]+\s*,\s*)*${OURS}(?![\w"])`,
    // The comment records what the triggers were made for.
    String.raw`comment\s+on\s+function\s+${OURS}\s*\.[\w"]+(?=\()`,
    String.raw`drop\s+(function|routine|table)${OPTIONAL}${OURS}\s*\.`,
    String.raw`(drop\s+trigger${OPTIONAL}|disable\s+trigger\s+)${TRIGGER}`,
  ].map((statement) => String.raw`\b${statement}[^;\n]*`).join("|"),
  "i",
);

const DEFINITION = new RegExp(
  String.raw`\bcreate\s+(or\s+replace\s+)?(constraint\s+)?` +
    String.raw`((schema|function|table)${OPTIONAL}${OURS}\s*[.;\s]|trigger\s+${TRIGGER})`,
  "i",
);

/** The text without comments, and without what `generate` wrote, which may be joined to it. */
function ownText(text: string): string {
  return text.replace(/^do (\$rowhook\w*\$)[^]*?^\1;|--.*|\/\*[^]*?\*\//gm, "");
}

/** The first statement of a migration that takes part of Rowhook away, or a table that it hooks. */
export function removalIn(text: string, { models }: Registry): string | undefined {
  const own = ownText(text);
  const dropped = [...own.matchAll(/\bdrop\s+table\s+(?:if\s+exists\s+)?([^;]+)/gi)]
    .find(([, list]) =>
      list.replace(/\s+(cascade|restrict)\s*$/i, "").split(",").some((name) =>
        models.has(name.trim().replaceAll('"', "").replace(/^public\./, ""))
      )
    );
  return (REMOVAL.exec(own) ?? dropped)?.[0].replace(/\s+/g, " ").replace(/ is '.*/i, "").trim();
}

/** Whether a schema file has a copy of something of Rowhook's, as one exported from a database does. */
export function declaresRowhook(text: string): boolean {
  return DEFINITION.test(ownText(text));
}
