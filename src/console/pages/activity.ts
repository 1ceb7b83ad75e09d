import { html } from "hono/html";
import { clock, firstLine } from "../../inspect/format.ts";
import type { ActivityEntry } from "../../inspect/broadcast.ts";
import { summarize } from "../../inspect/summary.ts";
import { rowLink } from "./history.ts";
import { badge, empty, type Html, page, tab, table, type View } from "./layout.ts";

export function activityPage(view: View, onlyFailures: boolean): Html {
  const { entries, failures, feed } = view.monitor;
  const source = feed.hasBroadcast
    ? "Hooks and listeners as they run, from rowhook dev or serve."
    : "No long-running runtime is sending activity. This is what the database shows: captured changes and deliveries.";
  const shown = activityTable(onlyFailures ? failures : entries);
  const content = html`
    <header class="title">
      <div>
        <h1>Activity</h1>
        <p id="source" data-live>${source}</p>
      </div>
      <nav class="tabs" aria-label="Filter">
        ${tab("All", "/activity", !onlyFailures)}
        ${tab("Failures", "/activity?only=failures", onlyFailures)}
      </nav>
    </header>
    <section id="activity" class="card" data-live>${shown}</section>
  `;
  return page(view, "Activity", content);
}

export function activityTable(entries: readonly ActivityEntry[]): Html {
  if (entries.length === 0) {
    return empty("Nothing yet", "Activity shows here as it happens.");
  }
  const rows = entries.map((entry) => {
    const { kind, source, name, outcome, notes, error, id } = summarize(entry);
    const whole = id ? `id ${id}\n${error}` : error;
    const failure = error && html`<span class="bad" title="${whole}">${firstLine(error)}</span>`;
    return html`
      <tr>
        <td class="dim tight"><time datetime="${entry.at}">${clock(entry.at)}</time></td>
        <td class="dim tight">${kind}</td>
        <td class="tight"><code>${source}</code> ${"model" in entry && rowLink(entry)}</td>
        <td class="name tight">${name}</td>
        <td class="tight">${outcome && badge(outcome)}</td>
        <td>${failure} <span class="dim">${notes.join(", ")}</span></td>
      </tr>
    `;
  });
  return table(["Time", "Kind", "Event", "Name", "Outcome", "Details"], rows);
}
