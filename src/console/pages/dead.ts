import { html } from "hono/html";
import type { DeadLetter } from "../../outbox/admin.ts";
import type { Text } from "../../values/text.ts";
import { type Field, fieldsOf } from "../../inspect/diff.ts";
import { ago, counted, firstLine, shorten, sourceOf } from "../../inspect/format.ts";
import {
  type Action,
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

export const PAGE_SIZE = 50;
const LONGEST_VALUE = 10_000;

const HEADINGS = [
  "Id",
  "Listener",
  "Event",
  "Row",
  "Last error",
  ">Attempts",
  ">Failed",
  ">Actions",
];

/** `letters` has one more than a page if there are older ones. */
export function deadListPage(view: View, letters: DeadLetter[], listener?: string): Html {
  const rows = letters.slice(0, PAGE_SIZE).map((letter) => letterRow(view, letter));
  const tabs = view.monitor.listeners.filter(({ dead }) => dead > 0)
    .map(({ listener: name }) =>
      tab(name, pathWith("/dead", { listener: name }), name === listener)
    );
  const filter = tabs.length > 0 &&
    html`<nav class="tabs" aria-label="Listener">${tab("All", "/dead", !listener)}${tabs}</nav>`;
  const all = listener && rows.length > 0 &&
    html`<header><h2>${listener}</h2>${actions(view, ["listener", listener])}</header>`;
  const none = empty("No dead letters", "A change lands here when its last attempt has failed.");
  const older = letters.length > PAGE_SIZE &&
    pathWith("/dead", { listener, before: letters[PAGE_SIZE - 1].id });
  const content = html`
    <header class="title">
      <div>
        <h1>Dead letters</h1>
        <p>Changes that a listener gave up on. They stay until you retry or discard them.</p>
      </div>
      ${filter}
    </header>
    <section id="letters" class="card" data-live>
      ${all} ${rows.length ? table(HEADINGS, rows) : none}
      ${older && html`<p class="more"><a id="older" href="${older}">Older</a></p>`}
    </section>
  `;
  return page(view, "Dead letters", content);
}

function letterRow(view: View, letter: DeadLetter): Html {
  const { id, listener, errors, attempts, failedAt } = letter;
  return html`
    <tr data-item>
      <th scope="row"
        class="tight"><a id="letter-${id}" href="/dead/${id}">#${id}</a></th>
      <td class="name tight">${listener}</td>
      <td class="tight"><code>${sourceOf(letter)}</code></td>
      <td class="tight">${rowLink(letter)}</td>
      <td>${firstLine(errors.at(-1)?.error ?? "")}</td>
      <td class="figure">${attempts}</td>
      <td class="figure dim">${moment(failedAt)}</td>
      <td class="figure">${actions(view, ["id", id])}</td>
    </tr>
  `;
}

export function deadLetterPage(view: View, letter: DeadLetter): Html {
  const headings = [letter.old !== null && "Old", letter.new !== null && "New"].filter((it) =>
    it !== false
  );
  const errors = letter.errors.toReversed().map(({ attempt, at, error }, index) =>
    html`
      <details ${index === 0 && "open"}>
        <summary>
          <strong>Attempt ${attempt}</strong> <span class="dim">${moment(at)}</span>
          ${firstLine(error)}
        </summary>
        <pre>${error}</pre>
      </details>
    `
  );
  const content = html`
    <header class="title">
      <div>
        <h1>Dead letter #${letter.id}</h1>
        <p>
          <strong>${letter.listener}</strong> gave up on <code>${sourceOf(letter)}</code>
          ${letter.key !== null && html`of row ${rowLink(letter)}`} after ${counted(
            letter.attempts,
            "attempt",
          )}, ${moment(letter.failedAt)}.
        </p>
      </div>
      ${actions(view, ["id", letter.id])}
    </header>
    <section class="card diff">
      <header><h2>The change</h2></header>
      ${table(["Column", ...headings], fieldsOf(letter).map(fieldRow))}
    </section>
    <section class="card">
      <header><h2>Errors</h2><span class="dim">the first, and the latest nine</span></header>
      ${errors}
    </section>
  `;
  return page(view, "Dead letters", content);
}

function fieldRow({ name, old, new: fresh, changed }: Field): Html {
  const values = changed && old !== undefined && fresh !== undefined
    ? [html`<del>${value(old)}</del>`, html`<ins>${value(fresh)}</ins>`]
    : [old, fresh].filter((text) => text !== undefined).map(value);
  const cells = values.map((it) => html`<td class="value">${it}</td>`);
  return html`<tr><th scope="row" class="tight"><code>${name}</code></th>${cells}</tr>`;
}

function actions(view: View, field: Action["field"]): Html {
  const [all, what] = field[0] === "id"
    ? ["", `dead letter #${field[1]}`]
    : [" all", `every dead letter of ${field[1]}`];
  const confirm = `Discard ${what}? This cannot be undone.`;
  const retry = button(view, { path: "/dead/retry", label: `Retry${all}`, field });
  const discard = button(view, { path: "/dead/discard", label: `Discard${all}`, field, confirm });
  return html`<div class="actions">${retry}${discard}</div>`;
}

function value(text: Text): string | Html {
  if (!text) return html`<i class="dim">${text === null ? "null" : "empty"}</i>`;
  return shorten(text, LONGEST_VALUE);
}

function moment(time: Date | string): Html {
  const exact = new Date(time).toISOString();
  return html`<time datetime="${exact}" title="${exact}">${ago(time)}</time>`;
}
