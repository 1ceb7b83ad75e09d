/** The frame of every page, and the pieces that pages share. `html` escapes all that is put in. */

import { html, raw } from "hono/html";
import { historyPath } from "../../inspect/entry.ts";
import { number, shorten } from "../../inspect/format.ts";
import type { Monitor } from "../monitor.ts";
import { TONES } from "../../inspect/summary.ts";

export type Html = ReturnType<typeof html>;

export interface View {
  readonly monitor: Monitor;
  readonly formToken: string;
  /** What the last action did. */
  readonly message?: string;
  /** What the search box holds. */
  readonly query?: string;
}

export const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" aria-hidden="true">
<rect width="32" height="32" rx="8" fill="#4f5bd5"/>
<path d="M8 9h16M19 9v10.5a4.5 4.5 0 0 1-9 0V17l2.5 2" fill="none" stroke="#fff"
stroke-width="2.6" stroke-linecap="round" stroke-linejoin="round"/></svg>`;

const SECTIONS = {
  "Overview": "/",
  "Pipelines": "/pipelines",
  "Activity": "/activity",
  "Dead letters": "/dead",
  "History": "/history",
  "Retrying": "/retrying",
};

function document(title: string, body: Html): Html {
  return html`
    <!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>${title} · Rowhook</title>
        <link rel="icon" href="/icon.svg">
        <link rel="stylesheet" href="/style.css">
        <script type="module" src="/script.js"></script>
      </head>
      <body>${body}</body>
    </html>
  `;
}

export function page(view: View, section: keyof typeof SECTIONS, content: Html): Html {
  const { dead, retrying, error, sql: { options } } = view.monitor;
  const database = `${options.host[0]}:${options.port[0]}/${options.database}`;
  const count = (id: string, tone: string, value: number): Html =>
    html`<span id="${id}" data-live>${
      value > 0 && html`<span class="badge ${tone}">${number(value)}</span>`
    }</span>`;
  const counts: Record<string, Html> = {
    "/dead": count("dead-count", "bad", dead),
    "/retrying": count("retrying-count", "warn", retrying),
  };
  const links = Object.entries(SECTIONS).map(([name, path], index) => {
    const current = name === section ? "page" : "false";
    return html`
      <a href="${path}" aria-keyshortcuts="${index + 1}" aria-current="${current}">
        ${name} ${counts[path]}
      </a>
    `;
  });
  const alert = html`<p class="banner bad" role="alert">Cannot read the database: ${error}</p>`;
  const body = html`
    <a class="skip" href="#main">Skip to the content</a>
    <header class="top">
      <span class="brand">${raw(ICON)}Rowhook</span>
      <nav aria-label="Sections">${links}</nav>
      <form class="search" action="/history" role="search">
        <input id="search" type="search" name="q" value="${view.query}" placeholder="orders 42"
          aria-label="Find a row by its table and key" autocomplete="off" spellcheck="false" required>
      </form>
      <code class="database" title="${database}">${database}</code>
      <button id="live" type="button" aria-pressed="true" aria-keyshortcuts="p">Live</button>
    </header>
    <main id="main" tabindex="-1">
      <p id="offline" class="banner bad" role="alert" hidden>
        The console does not answer. If it was restarted, open its new link.
      </p>
      <div id="trouble" data-live>${error && alert}</div>
      ${view.message && html`<p class="banner" role="status">${view.message}</p>`}
      ${content}
    </main>
    <footer>
      <span><kbd>1</kbd>–<kbd>6</kbd> sections</span>
      <span><kbd>/</kbd> find a row</span>
      <span><kbd>j</kbd><kbd>k</kbd> next and previous</span>
      <span><kbd>p</kbd> stop updates</span>
    </footer>
  `;
  return document(section, body);
}

/** A page that shows nothing of the database. */
export function notice(title: string, text: string): Html {
  return document(
    title,
    html`
      <main class="notice"><span class="brand">${raw(ICON)}Rowhook</span>
      <h1>${title}</h1><p>${text}</p><p><a href="/">Go to the overview</a></p></main>
    `,
  );
}

/** A path with those members of `query` that have a value. */
export function pathWith(path: string, query: Record<string, string | undefined>): string {
  const given = Object.entries(query).filter((pair): pair is [string, string] => !!pair[1]);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** A row's key, as a link to its history. */
export function rowLink(
  { model, key }: { model: string | null; key?: string | null },
): Html | false {
  return model !== null && typeof key === "string" &&
    html`<a href="${historyPath(model, key)}"><code>${shorten(key, 40)}</code></a>`;
}

export function badge(state: string): Html {
  return html`<span class="badge ${TONES[state]}">${state}</span>`;
}

export function tab(label: string, path: string, current: boolean): Html {
  return html`<a href="${path}" aria-current="${String(current)}">${label}</a>`;
}

export function empty(title: string, text: string | Html): Html {
  return html`<div class="empty"><strong>${title}</strong><p>${text}</p></div>`;
}

/** A heading that starts with `>` is of a column of figures. */
export function table(headings: string[], rows: Html[]): Html {
  const cells = headings.map((text) =>
    html`<th scope="col" class="${text.startsWith(">") && "figure"}">${text.replace(">", "")}</th>`
  );
  return html`
    <div class="scroll">
      <table>
        <thead>
          <tr>${cells}</tr>
        </thead>
        <tbody>${rows}</tbody>
      </table>
    </div>
  `;
}

export interface Action {
  readonly path: string;
  readonly label: string;
  /** What it is about: a dead letter's `id`, a `listener`, or `all`. */
  readonly field: [name: string, value: string];
  /** A question to ask first, for what cannot be undone. */
  readonly confirm?: string;
}

export function button({ formToken }: View, { path, label, field, confirm }: Action): Html {
  const [name, value] = field;
  // The id lets the button keep the focus through an update.
  const id = encodeURIComponent(`${path} ${name} ${value}`);
  return html`
    <form method="post" action="${path}" data-confirm="${confirm}">
      <input type="hidden" name="token" value="${formToken}">
      <input type="hidden" name="${name}" value="${value}">
      <button id="${id}" class="${confirm && "danger"}"
        aria-label="${label} ${value}">${label}</button>
    </form>
  `;
}
