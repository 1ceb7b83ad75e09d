/** Wording that the terminal and the console share. */

export function number(value: number): string {
  return value.toLocaleString("en-US");
}

export function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function duration(seconds: number): string {
  if (seconds < 10) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800
    ? `${Math.round(seconds / 3600)} h`
    : `${Math.round(seconds / 86_400)} d`;
}

export function ago(time: Date | string): string {
  return `${duration(Math.max(0, Math.round((Date.now() - +new Date(time)) / 1000)))} ago`;
}

/** The local time of day. */
export function clock(time: Date | string | number): string {
  return new Date(time).toLocaleTimeString("en-GB");
}

/** `posts.saved`, or the name of a named event. */
export function sourceOf({ model, event }: { model: string | null; event: string }): string {
  return model === null ? event : `${model}.${event}`;
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}

export function firstLine(text: string): string {
  return shorten(text.split("\n", 1)[0], 160);
}
