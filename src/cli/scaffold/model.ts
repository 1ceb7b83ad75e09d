/** The file of a new model, on a table that the project exports or that the catalog describes. */

import { join } from "node:path";
import { defaultPrefix } from "../../model/status.ts";
import type { CatalogTable } from "./catalog.ts";
import type { ExportedTable } from "./observer.ts";
import { Names, tableSource } from "./table.ts";

export interface ModelFile {
  /** Inside the module's folder. */
  readonly path: string;
  /** The name under which it exports the model. */
  readonly exported: string;
  /** The table, as its model is named. */
  readonly table: string;
  /** `from` gives the specifier with which this file imports another. */
  source(from: (file: string) => string): string;
}

export function modelFile(table: ExportedTable | CatalogTable): ModelFile {
  const names = new Names();
  const known = "file" in table;
  const label = known || table.schema === "public" ? table.name : `${table.schema}.${table.name}`;
  const declared = known ? undefined : tableSource(table, names);
  const constant = known ? table.exported : declared!.exported;
  let exported = names.take(defaultPrefix(label.replace(".", "_")), "Model", true);
  if (exported === constant) exported += "Model";
  const file = exported.replace(/(?<=[\p{Ll}\d])\p{Lu}/gu, "_$&").toLowerCase();
  const listener = `announce-${file.replaceAll("_", "-")}`;
  return {
    path: join("models", `${file}.ts`),
    exported,
    table: label,
    // It has no synchronous hook, so that no write depends on a runtime until the user says so.
    source: (from) =>
      [
        ...declared?.imports ?? [],
        `import { model } from "rowhook";`,
        ...known ? [`import { ${constant} } from ${JSON.stringify(from(table.file))};`] : [],
        "",
        ...declared ? [declared.body] : [],
        `export const ${exported} = model(${constant})`,
        "  // Before the write, in the writer's transaction:",
        `  // .on("deleting", ({ veto }) => veto("This cannot be deleted"))`,
        "  // After the commit, and again if it throws.",
        `  .on("created", { name: ${JSON.stringify(listener)} }, () => {`,
        `    console.log(${JSON.stringify(`A row of ${label} was created`)});`,
        "  });\n",
      ].join("\n"),
  };
}
