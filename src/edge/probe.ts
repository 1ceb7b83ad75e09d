/** Tells `connect` and `doctor` whether the function can use the database that it is to deliver from. */

import type { Probe } from "../call/handler.ts";
import { briefly, codeOf, describeError } from "../postgres/client.ts";

export async function probeDatabase(url: string | undefined, milliseconds: number): Promise<Probe> {
  if (!url) return { error: "it has no DATABASE_URL" };
  try {
    const rows = await briefly(
      url,
      milliseconds,
      (sql) => sql`select link_name from rowhook.settings`,
    );
    return rows ? { mark: rows[0]?.link_name ?? "" } : {};
  } catch (error) {
    return codeOf(error) === "42P01" ? { mark: "" } : { error: describeError(error) };
  }
}
