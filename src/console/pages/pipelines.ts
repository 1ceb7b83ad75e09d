import { html } from "hono/html";
import { COSTS, type Flow, type Pipeline, type Stage, type Step } from "../../inspect/pipeline.ts";
import { empty, type Html, page, type View } from "./layout.ts";

export function pipelinesPage(view: View): Html {
  const { pipelines } = view.monitor;
  const advice = html`Name the module that defines them: <code>rowhook console hooks.ts</code>`;
  const none = html`<div class="card">${empty("No models to show", advice)}</div>`;
  const content = html`
    <header class="title">
      <div>
        <h1>Pipelines</h1>
        <p>What each write sets off, in running order. The hooks of one stage share a call.</p>
      </div>
      <p class="legend">
        <span class="before">before the write</span>
        <span class="transaction">in its transaction</span>
        <span class="commit">after commit</span>
      </p>
    </header>
    <div id="pipelines" data-live>${pipelines?.length ? pipelines.map(pipelineCard) : none}</div>
  `;
  return page(view, "Pipelines", content);
}

function pipelineCard({ name, kind, flows, failOpen }: Pipeline, index: number): Html {
  const caption = kind === "event"
    ? "named event"
    : failOpen && "lets writes through when unreachable";
  return html`
    <section id="pipeline-${index}" class="card pipeline" tabindex="-1" data-item>
      <header><h2>${name}</h2><span class="dim">${caption}</span></header>
      ${flows.length ? flows.map(flowRow) : html`<p class="flow dim">No hooks</p>`}
    </section>
  `;
}

function flowRow({ on, steps }: Flow): Html {
  const of = (stage: Stage): Html[] => steps.filter((step) => step.stage === stage).map(stepBox);
  const mark = (text: string): Html => html`<li class="mark"><span>${text}</span></li>`;
  const items = on === "by hand" ? of("application") : [
    ...of("before"),
    on !== "emit" && mark("write"),
    ...of("transaction"),
    mark("commit"),
    ...of("commit"),
  ];
  return html`
    <div class="flow">
      <h3>${on}</h3>
      <ol>${items}</ol>
    </div>
  `;
}

function stepBox({ event, hook, stage, cost, conditions }: Step): Html {
  const condition = conditions.join(" and ");
  return html`
    <li>
      <div class="step ${stage}">
        <code>${event}</code>
        <strong>${hook}</strong>
        <span class="cost">${COSTS[cost]}</span>
        ${condition && html`<span class="dim">if ${condition}</span>`}
      </div>
    </li>
  `;
}
