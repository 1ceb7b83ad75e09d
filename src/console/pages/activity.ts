import { html } from "hono/html";
import { type ActivityFilter, namesOf } from "../../inspect/entry.ts";
import { hookNames } from "../../inspect/pipeline.ts";
import { activityPath, activityTable } from "./activity_table.ts";
import { empty, type Html, page, tab, type View } from "./layout.ts";

const PAGE_SIZE = 200;

export function activityPage(view: View, filter: ActivityFilter): Html {
  const { monitor } = view;
  const source = monitor.feed.hasBroadcast
    ? "Hooks and listeners as they run, from rowhook dev or serve."
    : "No long-running runtime is sending activity. This is what the database shows: captured changes and deliveries.";
  const entries = monitor.activity(filter, PAGE_SIZE);
  const narrowed = filter.model !== undefined || filter.hook !== undefined;
  const shown = entries.length === 0 && narrowed
    ? empty(
      "Nothing matches yet",
      "A step that runs in the trigger reaches no runtime, and does not show here.",
    )
    : activityTable(entries, filter);
  const content = html`
    <header class="title">
      <div>
        <h1>Activity</h1>
        <p id="source" data-live>${source}</p>
      </div>
      <nav class="tabs" aria-label="Filter">
        ${tab("All", activityPath({ ...filter, failures: false }), !filter.failures)}
        ${tab("Failures", activityPath({ ...filter, failures: true }), !!filter.failures)}
      </nav>
    </header>
    <form class="filters" action="/activity">
      ${filter.failures && html`<input type="hidden" name="only" value="failures">`}
      ${selects(view, filter)}
      <button>Filter</button>
      ${narrowed && html`<a href="${activityPath({ failures: filter.failures })}">Clear</a>`}
    </form>
    <section id="activity" class="card" data-live>${shown}</section>
  `;
  return page(view, "Activity", content);
}

/** Without a module, the console knows only the names that it has seen. */
function selects({ monitor }: View, filter: ActivityFilter): Html[] {
  const { pipelines = [], entries, listeners } = monitor;
  const seen = entries.flatMap((entry) => namesOf(entry) ?? []);
  return [
    select("Model", filter.model, [
      ...pipelines.map(({ name }) => name),
      ...seen.map(({ model }) => model),
    ]),
    select("Hook", filter.hook, [
      ...hookNames(pipelines),
      ...listeners.map(({ listener }) => listener),
      ...seen.map(({ hook }) => hook),
    ]),
  ];
}

function select(label: string, chosen: string | undefined, names: string[]): Html {
  const id = label.toLowerCase();
  const options = [...new Set(names.concat(chosen ?? []))].sort().map((name) =>
    html`<option value="${name}" ${name === chosen && "selected"}>${name}</option>`
  );
  return html`
    <span>
      <label for="${id}">${label}</label>
      <select id="${id}" name="${id}"><option value="">All</option>${options}</select>
    </span>
  `;
}
