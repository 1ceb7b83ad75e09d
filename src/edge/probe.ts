/** Tells `connect` and `doctor` whether the function can use the database that it is to deliver from. */

import type { Probe } from "../call/handler.ts";
import { codeOf, describeError, openClient } from "../postgres/client.ts";

export async function probeDatabase(url: string | undefined, milliseconds: number): Promise<Probe> {
  if (!url) return { error: "it has no DATABASE_URL" };
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    const sql = openClient(url, { max: 1 });
    const read = sql`select link_name as mark from rowhook.settings`;
    const late = new Promise<Probe>((resolve) => timer = setTimeout(resolve, milliseconds, {}));
    return await Promise.race([read.then(([row]) => ({ mark: row?.mark ?? "" })), late])
      .finally(() => void sql.end({ timeout: 0 }));
  } catch (error) {
    return codeOf(error) === "42P01" ? { mark: "" } : { error: describeError(error) };
  } finally {
    clearTimeout(timer);
  }
}
