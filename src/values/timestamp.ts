/** Reads dates and timestamps, in the forms of ISO 8601 and of Postgres, with no rounding. */

const TIMESTAMP =
  /^(?<year>\d{4,7})-(?<month>\d\d)-(?<day>\d\d)(?:[ T](?<hour>[01]\d|2[0-4]):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:\.(?<fraction>\d{1,9}))?)?)?(?<zone>Z|[+-]\d\d(?::?\d\d){0,2})?(?<bc> BC)?$/;

/** The calendar repeats every 400 years, which brings any year within the range of a Date. */
const CYCLE_DAYS = 146_097;
export const DAY_SECONDS = 86_400;

export interface Timestamp {
  /** The date as written, in days since 1970. */
  readonly days: number;
  /** The time of day as written, in whole seconds. A date has none. */
  readonly seconds?: number;
  /** The digits after the point. */
  readonly fraction: string;
  /** Seconds east of UTC, if a zone is written. */
  readonly offset?: number;
}

/** Gives nothing for other text, and for a day that the calendar lacks. */
export function parseTimestamp(text: string): Timestamp | undefined {
  const parts = TIMESTAMP.exec(text)?.groups;
  if (!parts) return undefined;
  const { month, day, hour, minute, second, fraction = "", zone } = parts;
  const year = parts.bc ? 1 - Number(parts.year) : Number(parts.year);
  const cycles = Math.floor((year - 2000) / 400);
  const date = new Date(Date.UTC(year - cycles * 400, Number(month) - 1, Number(day)));
  if (Number(parts.year) === 0 || date.getUTCMonth() !== Number(month) - 1) return undefined;
  const seconds = hour ? secondsOf(hour, minute, second) : undefined;
  if ((seconds ?? 0) + Number(`0.${fraction}`) > DAY_SECONDS) return undefined;
  return {
    days: date.getTime() / 1000 / DAY_SECONDS + cycles * CYCLE_DAYS,
    seconds,
    fraction,
    offset: zone ? (zone[0] === "-" ? -1 : 1) * secondsOf(...zone.match(/\d\d/g) ?? []) : undefined,
  };
}

/** The text that Postgres prints for it in UTC. */
export function formatTimestamp({ days, seconds, fraction, offset }: Timestamp): string {
  const cycles = Math.floor(days / CYCLE_DAYS);
  const time = seconds === undefined ? 0 : seconds - (offset ?? 0);
  const utc = new Date(((days - cycles * CYCLE_DAYS) * DAY_SECONDS + time) * 1000).toISOString();
  const year = Number(utc.slice(0, 4)) + cycles * 400;
  const point = `.${fraction}`.replace(/\.?0*$/, "");
  return [
    String(year > 0 ? year : 1 - year).padStart(4, "0") + utc.slice(4, 10),
    seconds !== undefined && `${utc.slice(11, 19)}${point}${offset === undefined ? "" : "+00"}`,
    year <= 0 && "BC",
  ].filter(Boolean).join(" ");
}

function secondsOf(hours = "0", minutes = "0", seconds = "0"): number {
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
}
