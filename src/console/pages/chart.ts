/** A measure over time, as SVG. */

import { html } from "hono/html";
import { clock, duration } from "../../inspect/format.ts";
import type { Sample } from "../monitor.ts";
import type { Html } from "./layout.ts";

export interface Chart {
  readonly title: string;
  readonly measure: "backlog" | "lag" | "delivered" | "failures";
  /** The large figure, and what it is. */
  readonly headline: string;
  readonly caption: string;
  readonly format: (value: number) => string;
}

interface Point {
  readonly x: number;
  readonly y: number;
  readonly tip: string;
}

const SLOTS = 60;
const [WIDTH, HEIGHT] = [600, 100];
const SLOT_WIDTH = WIDTH / SLOTS;
const VIEW_BOX = `0 0 ${WIDTH} ${HEIGHT}`;
const GRID = [0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}H${WIDTH}`).join("");
/** The axis grows with the history. Each of its slots spans a whole number of samples. */
const SPANS = [2, 4, 10, 20, 30, 60].map((minutes) => minutes * 60_000);

export function chart(samples: readonly Sample[], options: Chart): Html {
  const { title, measure, format } = options;
  const end = samples.at(-1)?.at ?? Date.now();
  const span = SPANS.find((span) => span >= end - (samples[0]?.at ?? end)) ?? SPANS.at(-1)!;
  const step = span / SLOTS;
  // Counts add up within a slot. Of a level, the peak is what matters.
  const counts = measure === "failures" || measure === "delivered";
  const slots = new Map<number, number>();
  for (const sample of samples) {
    const slot = SLOTS - 1 - (Math.floor(end / step) - Math.floor(sample.at / step));
    const [held, value] = [slots.get(slot) ?? 0, sample[measure]];
    if (slot < 0 || value === undefined) continue;
    slots.set(slot, counts ? held + value : Math.max(held, value));
  }
  const peak = Math.max(0, ...slots.values());
  const top = ceiling(peak);
  const points = [...slots].map(([slot, value]): Point => ({
    x: slot * SLOT_WIDTH,
    y: Number((HEIGHT - value / top * HEIGHT).toFixed(1)),
    tip: `${clock((Math.floor(end / step) - (SLOTS - 1 - slot)) * step)}: ${format(value)}`,
  }));
  const tips = points.map(({ x, tip }) =>
    html`
      <rect class="tip" x="${x}" width="${SLOT_WIDTH}" height="100%">
        <title>${tip}</title>
      </rect>
    `
  );
  const period = duration(span / 1000);
  const label = `${title} over the last ${period}, at most ${format(peak)}`;
  const scale = [format(top), format(top / 2), "0"].map((text) => html`<span>${text}</span>`);
  return html`
    <section class="card chart ${measure}">
      <h2>${title}</h2>
      <p class="headline"><strong>${options.headline}</strong> ${options.caption}</p>
      <div class="plot">
        <div class="scale" aria-hidden="true">${scale}</div>
        <svg viewBox="${VIEW_BOX}" preserveAspectRatio="none" role="img" aria-label="${label}">
          <path class="grid" d="${GRID}" />
          ${counts ? bars(points) : line(points)} ${tips}
        </svg>
        <div class="axis" aria-hidden="true"><span>${period} ago</span><span>now</span></div>
      </div>
    </section>
  `;
}

function bars(points: Point[]): Html {
  const path = points.filter(({ y }) => y < HEIGHT)
    .map(({ x, y }) => `M${x + 1} ${HEIGHT}V${y}h${SLOT_WIDTH - 2}V${HEIGHT}Z`).join("");
  return html`<path class="bar" d="${path}" />`;
}

function line(points: Point[]): Html | undefined {
  if (points.length === 0) return undefined;
  const start = points[0].x;
  const path = `M${start} ${points[0].y}${
    points.map(({ x, y }) => `L${x + SLOT_WIDTH} ${y}`).join("")
  }`;
  return html`
    <path class="area" d="${path}V${HEIGHT}H${start}Z" />
    <path class="line" d="${path}" />
  `;
}

/** A round number at or above `value`, whose half is whole. */
function ceiling(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return [2, 4, 6, 8, 10].map((factor) => factor * unit).find((top) => top >= value)!;
}
