import { html } from "hono/html";
import type { ListenerStatus } from "../../outbox/admin.ts";
import { clock, counted, duration, number } from "../../inspect/format.ts";
import { activityTable } from "./activity_table.ts";
import { chart } from "./chart.ts";
import { badge, button, empty, type Html, page, pathWith, table, type View } from "./layout.ts";

const HEADINGS = [
  "Listener",
  "State",
  ">Pending",
  ">Running",
  ">Retrying",
  ">Dead",
  ">Lag",
  ">Action",
];

export function overviewPage(view: View): Html {
  const { samples, listeners, workers, backlog, lag, entries, retention } = view.monitor;
  const counting = (title: string, measure: "delivered" | "failures"): Html =>
    chart(samples, {
      title,
      measure,
      headline: number(samples.reduce((sum, sample) => sum + sample[measure], 0)),
      caption: `since ${clock(samples[0]?.at ?? Date.now())}`,
      format: number,
    });
  const charts = [
    chart(samples, {
      title: "Backlog",
      measure: "backlog",
      headline: number(backlog),
      caption: "to deliver",
      format: number,
    }),
    chart(samples, {
      title: "Lag",
      measure: "lag",
      headline: duration(lag),
      caption: "for the oldest change",
      format: duration,
    }),
    retention.records > 0 && counting("Delivered", "delivered"),
    counting("Failures", "failures"),
  ];
  const rows = listeners.map((status) => listenerRow(view, status));
  const none = empty(
    "No listeners yet",
    "One shows once a worker has it, or a change waits for it.",
  );
  const running = `${counted(workers, "worker")} running`;
  const content = html`
    <h1 class="unseen">Overview</h1>
    <div id="charts" class="charts" data-live>${charts}</div>
    <section id="listeners" class="card" data-live>
      <header><h2>Listeners</h2><span class="dim">${running}</span></header>
      ${rows.length ? table(HEADINGS, rows) : none}
    </section>
    <section id="recent" class="card" data-live>
      <header><h2>Latest activity</h2><a id="all-activity" href="/activity">See all</a></header>
      ${activityTable(entries.slice(0, 7))}
    </section>
  `;
  return page(view, "Overview", content);
}

function listenerRow(view: View, status: ListenerStatus): Html {
  const { listener, state, pending, running, retrying, dead, lagSeconds } = status;
  const figure = (value: number, text: string | Html = number(value)): Html =>
    html`<td class="figure ${value === 0 && "dim"}">${text}</td>`;
  const link = (section: string, tone: string, count: number): string | Html => {
    const [id, href] = [
      `${section}-${encodeURIComponent(listener)}`,
      pathWith(`/${section}`, { listener }),
    ];
    return count ? html`<a id="${id}" class="${tone}" href="${href}">${number(count)}</a>` : "0";
  };
  const label = state === "paused" ? "Resume" : "Pause";
  const path = `/listeners/${label.toLowerCase()}`;
  return html`
    <tr data-item>
      <th scope="row">${listener}</th>
      <td>${badge(state)}</td>
      ${figure(pending)} ${figure(running)} ${figure(retrying, link("retrying", "warn", retrying))}
      ${figure(dead, link("dead", "bad", dead))} ${figure(lagSeconds, duration(lagSeconds))}
      <td class="figure">${button(view, { path, label, field: ["listener", listener] })}</td>
    </tr>
  `;
}
