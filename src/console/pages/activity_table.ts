import { html } from "hono/html";
import { type ActivityEntry, type ActivityFilter, namesOf } from "../../inspect/entry.ts";
import { clock, firstLine } from "../../inspect/format.ts";
import { summarize } from "../../inspect/summary.ts";
import { badge, empty, type Html, pathWith, rowLink, table } from "./layout.ts";

const HEADINGS = ["Time", "Kind", "Event", "Row", "Name", "Outcome", "Details"];

export function activityPath({ model, hook, failures }: ActivityFilter): string {
  return pathWith("/activity", { model, hook, only: failures ? "failures" : undefined });
}

/** A line's event and name are links that narrow `filter` to its model and to its hook. */
export function activityTable(
  entries: readonly ActivityEntry[],
  filter: ActivityFilter = {},
): Html {
  if (entries.length === 0) return empty("Nothing yet", "Activity shows here as it happens.");
  return table(HEADINGS, entries.map((entry) => entryRow(entry, filter)));
}

function entryRow(entry: ActivityEntry, filter: ActivityFilter): Html {
  const { kind, source, name, outcome, details, error, id } = summarize(entry);
  const names = namesOf(entry);
  const narrow = (by: "model" | "hook", content?: string | Html): Html | undefined =>
    names &&
    html`<a class="quiet" href="${activityPath({ ...filter, [by]: names[by] })}">${content}</a>`;
  const whole = id ? `id ${id}\n${error}` : error;
  const failure = error && html`<span class="bad" title="${whole}">${firstLine(error)}</span>`;
  return html`
    <tr>
      <td class="dim tight"><time datetime="${entry.at}">${clock(entry.at)}</time></td>
      <td class="dim tight">${kind}</td>
      <td class="tight">${narrow("model", html`<code>${source}</code>`)}</td>
      <td class="tight">${"model" in entry && rowLink(entry)}</td>
      <td class="name tight">${narrow("hook", name)}</td>
      <td class="tight">${outcome && badge(outcome)}</td>
      <td>${failure} <span class="dim">${details.join(", ")}</span></td>
    </tr>
  `;
}
