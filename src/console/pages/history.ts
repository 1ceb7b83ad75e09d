import { html } from "hono/html";
import type { Timeline, TimelineEntry } from "../../outbox/history.ts";
import type { RowName } from "../../outbox/row_search.ts";
import { shorten } from "../../inspect/format.ts";
import { describeRetention, detailsOf, stamp } from "../../inspect/timeline.ts";
import { activityTable } from "./activity_table.ts";
import { badge, empty, type Html, page, table, type View } from "./layout.ts";

const HOOKS_SHOWN = 50;
const HEADINGS = ["Written", "Event", "Listener", "State", ">Attempts", "Details"];

/** `found` is a row with its timeline, or why there is none. */
export function historyPage(view: View, found?: [RowName, Timeline] | string): Html {
  const [row, timeline] = Array.isArray(found) ? found : [];
  const hint = html`Type a table and a key in the search box, such as <code>orders 42</code>.`;
  const shown = !timeline
    ? empty(typeof found === "string" ? found : "What happened to a row?", hint)
    : timeline.entries.length === 0
    ? empty(
      "Nothing is known of this row",
      "No listener has heard of it within the history, and none is about to.",
    )
    : table(HEADINGS, timeline.entries.map(entryRow));
  // The history has only listeners, and a veto or a failed write leaves nothing in it.
  const hooks = row
    ? view.monitor.activity({ model: row.model, key: row.key }, HOOKS_SHOWN).filter(({ type }) =>
      type === "hook"
    )
    : [];
  const watched = html`
    <section class="card">
      <header><h2>Hooks</h2><span class="dim">seen since the console started, the latest first</span></header>
      ${activityTable(hooks)}
    </section>
  `;
  const content = html`
    <header class="title">
      <div>
        <h1>${row ? `${row.model} ${shorten(row.key, 100)}` : "History"}</h1>
        <p>${describeRetention(timeline?.retention ?? view.monitor.retention)}.</p>
      </div>
    </header>
    <section id="timeline" class="card" data-live>
      ${timeline?.more &&
        html`<header class="dim">Older entries are left out. "rowhook history" has them.</header>`}
      ${shown}
    </section>
    <div id="hooks" data-live>${hooks.length > 0 && watched}</div>
  `;
  return page(view, "History", content);
}

function entryRow(entry: TimelineEntry, index: number, all: TimelineEntry[]): Html {
  const { writtenAt, event, listener, state, attempts, deadLetter, change } = entry;
  const details = detailsOf(entry);
  const time = all[index - 1]?.change !== change &&
    html`<time datetime="${writtenAt.toISOString()}">${stamp(writtenAt)}</time>`;
  return html`
    <tr>
      <td class="dim tight">${time}</td>
      <td class="tight"><code>${event}</code></td>
      <td class="name tight">${listener}</td>
      <td class="tight">${badge(state)}</td>
      <td class="figure tight">${attempts}</td>
      <td class="dim">${deadLetter
        ? html`<a href="/dead/${deadLetter}">${details}</a>`
        : details}</td>
    </tr>
  `;
}
