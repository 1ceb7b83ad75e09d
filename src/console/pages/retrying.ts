import { html } from "hono/html";
import { duration, firstLine, sourceOf } from "../../inspect/format.ts";
import type { Retry } from "../../outbox/admin.ts";
import {
  button,
  empty,
  type Html,
  page,
  pathWith,
  rowLink,
  tab,
  table,
  type View,
} from "./layout.ts";

export const RETRIES_SHOWN = 100;
const HEADINGS = ["Listener", "Event", "Row", "Last error", ">Attempts", ">Next attempt"];

/** `retries` has one more than is shown if there are more. */
export function retryingPage(view: View, retries: Retry[], listener?: string): Html {
  const tabs = view.monitor.listeners.filter((it) => it.retrying > 0 || it.listener === listener)
    .map(({ listener: name }) =>
      tab(name, pathWith("/retrying", { listener: name }), name === listener)
    );
  const filter = tabs.length > 0 &&
    html`<nav class="tabs" aria-label="Listener">${
      tab("All", "/retrying", !listener)
    }${tabs}</nav>`;
  const action = button(view, {
    path: "/retrying/now",
    label: "Retry now",
    field: listener ? ["listener", listener] : ["all", "for all listeners"],
  });
  const rows = retries.slice(0, RETRIES_SHOWN).map((retry) => retryRow(view, retry));
  const list = html`
    <header><h2>${listener ?? "All listeners"}</h2>${action}</header>
    ${table(HEADINGS, rows)}
    ${retries.length > RETRIES_SHOWN &&
      html`<p class="more dim">Only the next ${RETRIES_SHOWN} are shown.</p>`}
  `;
  const none = empty(
    "Nothing is retrying",
    "A change shows here between a failed attempt and the next.",
  );
  const content = html`
    <header class="title">
      <div>
        <h1>Retrying</h1>
        <p>Changes that wait for another attempt. A row's later changes wait behind them.</p>
      </div>
      <div id="retrying-tabs" data-live>${filter}</div>
    </header>
    <section id="retries" class="card" data-live>${rows.length ? list : none}</section>
  `;
  return page(view, "Retrying", content);
}

function retryRow(view: View, retry: Retry): Html {
  const { listener, error, attempts, dueAt } = retry;
  return html`
    <tr data-item>
      <th scope="row" class="tight">${listener}</th>
      <td class="tight"><code>${sourceOf(retry)}</code></td>
      <td class="tight">${rowLink(retry)}</td>
      <td><span title="${error}">${firstLine(error)}</span></td>
      <td class="figure">${attempts}</td>
      <td class="figure dim"><time datetime="${dueAt.toISOString()}">${nextAttempt(
        view,
        retry,
      )}</time></td>
    </tr>
  `;
}

function nextAttempt({ monitor }: View, { listener, dueAt }: Retry): string {
  const state = monitor.listeners.find((it) => it.listener === listener)?.state;
  if (state === "paused") return "when it is resumed";
  if (state === "parked") return "when a worker has this listener";
  const seconds = Math.ceil((dueAt.getTime() - Date.now()) / 1000);
  return seconds > 0 ? `in ${duration(seconds)}` : "due";
}
