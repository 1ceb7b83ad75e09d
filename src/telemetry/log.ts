/** The structured log: one line of JSON for each activity that ROWHOOK_LOG asks for. */

import type { Activity } from "../engine/runtime.ts";
import { setting } from "../settings.ts";

const LEVELS = ["off", "error", "info", "debug"];

// Postgres, JSON.parse and most libraries quote the value that they object to, and do not escape
// it, so all up to the last such mark goes. What follows one of these words is a name, and stays.
const QUOTED =
  /(\b(?:relation|column|constraint|table|listener|reading|run|set|apply|the) (["'])[\w .-]+\2)|(?<!\w)(["'`])(?:[^]*\3|[^]*)|(?<=\)=)\([^]*|[^\s@]{1,64}@\S+/g;

export function createLog(bindings?: unknown): (activity: Activity) => void {
  let level = LEVELS.indexOf(setting("ROWHOOK_LOG", bindings)?.toLowerCase() ?? "error");
  const values = setting("ROWHOOK_LOG_VALUES", bindings) === "on";
  if (level < 0) {
    level = 1;
    write(level, { type: "problem", error: `ROWHOOK_LOG must be one of ${LEVELS.join(", ")}` });
  }
  return (activity) => {
    const own = levelOf(activity);
    if (own > level) return;
    const { error, rows } = activity as { error?: string; rows?: () => unknown[] };
    const whole = !error || values || "refused" in activity;
    write(own, whole ? activity : { ...activity, error: redact(error, rows?.()) });
  };
}

function levelOf(activity: Activity): number {
  if (activity.type === "call") return 3;
  if (activity.type === "problem" || activity.error !== undefined) return 1;
  return activity.type === "delivery" || activity.outcome !== "done" ? 2 : 3;
}

function write(level: number, entry: object): void {
  console.error(JSON.stringify({ time: new Date(), level: LEVELS[level], ...entry }));
}

/** Blanks out of an error's message what is quoted, and what stands in the rows. Frames stay. */
function redact(error: string, rows: unknown[] = []): string {
  const end = error.search(/\n\s+at |$/);
  let message = error.slice(0, Math.min(end, 2000)).replace(QUOTED, (_, name) => name ?? "…");
  // These characters separate the values in a row, an array and JSON alike.
  const pieces = rows.join().split(/[(){}[\],:"\\\n]/, 10_000).map((piece) => piece.trim());
  for (const piece of pieces.sort((a, b) => b.length - a.length)) {
    if (piece.length > 2) message = message.replaceAll(piece, "…");
  }
  return message + error.slice(end);
}
