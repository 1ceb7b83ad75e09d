/** The console's style sheet. It follows the system's choice of light or dark. */

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f5f6f9, #0e1016);
  --card: light-dark(#ffffff, #171a23);
  --inset: light-dark(#f8f9fb, #1d212c);
  --rule: light-dark(#e2e5ec, #2a2f3d);
  --wire: light-dark(#aab1c2, #525a70);
  --text: light-dark(#1a1e2b, #e6e8ef);
  --dim: light-dark(#5f677b, #98a0b5);
  --accent: light-dark(#4450cc, #98a2ff);
  --good: light-dark(#11703f, #5fd39a);
  --warn: light-dark(#8f5400, #f0b75c);
  --bad: light-dark(#be2637, #ff8a94);
  --teal: light-dark(#0a6f80, #5ccfe0);
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, "Liberation Mono", monospace;
  --gutter: max(20px, 50% - 600px);
}
* { box-sizing: border-box; }
body {
  margin: 0; min-height: 100vh; display: flex; flex-direction: column;
  background: var(--page); color: var(--text);
  font: 14px/1.45 -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif;
}
h1, h2, h3, p, ol, pre { margin: 0; }
h1 { overflow-wrap: anywhere; font-size: 22px; letter-spacing: -0.01em; }
h2 { font-size: 14px; }
code, pre, kbd, .value { font: 12.5px/1.5 var(--mono); }
a { color: var(--accent); text-underline-offset: 3px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
main { flex: 1; padding: 24px var(--gutter) 0; }
main:focus-visible { outline: none; }
footer { padding: 4px var(--gutter) 20px; color: var(--dim); font-size: 12px; }
kbd { margin: 0 2px; padding: 0 5px; border: 1px solid var(--rule); border-radius: 4px; background: var(--card); }
footer span { margin-right: 16px; }

.dim { color: var(--dim); }
.good { color: var(--good); }
.warn { color: var(--warn); }
.bad { color: var(--bad); }
.unseen, .skip:not(:focus) { position: absolute; clip-path: inset(50%); white-space: nowrap; }
.skip { position: absolute; z-index: 1; margin: 8px; padding: 8px 12px; border-radius: 6px; background: var(--card); }

.top {
  display: flex; flex-wrap: wrap; align-items: center; gap: 0 16px; padding: 0 var(--gutter);
  background: var(--card); border-bottom: 1px solid var(--rule);
}
.brand { display: flex; align-items: center; gap: 9px; padding: 13px 0; font-size: 16px; font-weight: 700; }
.brand svg { width: 26px; }
.top nav { display: flex; align-self: stretch; }
.top nav a {
  display: flex; align-items: center; padding: 12px 10px; color: var(--dim); font-weight: 600;
  text-decoration: none; white-space: nowrap; outline-offset: -4px;
}
.top nav a:hover, .top nav [aria-current=page] { color: var(--text); }
.top nav [aria-current=page] { box-shadow: 0 -2px var(--accent) inset; }
.top .badge { margin-left: 7px; }
.search input {
  width: 150px; padding: 4px 10px; border: 1px solid var(--rule); border-radius: 6px;
  background: var(--inset); color: inherit; font: 12.5px/1.5 var(--mono);
}
.search input::placeholder { color: var(--dim); }
.database { flex: 1 1 0; text-align: right; overflow: hidden; color: var(--dim); text-overflow: ellipsis; white-space: nowrap; }
#live::before, .legend span::before {
  content: ""; display: inline-block; width: 8px; height: 8px; margin-right: 7px;
  border-radius: 50%; background: var(--tone, var(--dim));
}
#live[aria-pressed=true] { --tone: var(--good); }

button {
  padding: 3px 11px; border: 1px solid var(--rule); border-radius: 6px; background: var(--inset);
  color: inherit; font: inherit; font-size: 13px; font-weight: 600; cursor: pointer;
}
button:hover { border-color: var(--wire); }
.danger { color: var(--bad); }
.title button { padding: 7px 16px; background: var(--card); }
.actions { display: flex; justify-content: end; gap: 8px; }
.badge, .banner { background: color-mix(in srgb, currentColor 11%, transparent); }
.badge { padding: 2px 8px; border-radius: 10px; font-size: 12px; font-weight: 600; }
.banner { margin-bottom: 16px; padding: 10px 16px; border-radius: 8px; overflow-wrap: anywhere; }
.banner[role=status] { color: var(--accent); }

.title { display: flex; flex-wrap: wrap; align-items: end; justify-content: space-between; gap: 12px; margin-bottom: 18px; }
.title p { margin-top: 2px; color: var(--dim); }
.tabs { display: flex; flex-wrap: wrap; padding: 3px; border: 1px solid var(--rule); border-radius: 8px; background: var(--card); }
.tabs a { padding: 4px 12px; border-radius: 5px; color: var(--dim); font-weight: 600; text-decoration: none; }
.tabs [aria-current=true] { color: var(--accent); background: color-mix(in srgb, currentColor 11%, transparent); }
.filters { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 16px; margin-bottom: 14px; }
.filters label { margin-right: 4px; color: var(--dim); font-weight: 600; }
.filters select { max-width: 240px; padding: 3px 6px; border: 1px solid var(--rule); border-radius: 6px; background: var(--card); color: inherit; font: inherit; }
.quiet { color: inherit; text-decoration: none; }
.quiet:hover { text-decoration: underline; }
.card { margin-bottom: 16px; overflow: hidden; border: 1px solid var(--rule); border-radius: 10px; background: var(--card); }
.card > header {
  display: flex; align-items: center; justify-content: space-between; gap: 16px;
  padding: 12px 16px; border-bottom: 1px solid var(--rule);
}
.empty { padding: 40px 16px; text-align: center; }
.empty p { margin-top: 4px; color: var(--dim); }
.more { padding: 12px; border-top: 1px solid var(--rule); text-align: center; }
.notice { display: grid; place-content: center; gap: 10px; }

.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 8px 16px; text-align: left; }
td:not(.tight, .figure) { min-width: 110px; overflow-wrap: anywhere; }
thead th { background: var(--inset); color: var(--dim); font-size: 12px; font-weight: 600; }
tbody tr { border-top: 1px solid var(--rule); }
tbody tr:focus-within { background: var(--inset); }
tbody th, .name { font-weight: 600; }
.figure { text-align: right; white-space: nowrap; }
.tight { width: 1%; white-space: nowrap; }

.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(250px, 1fr)); gap: 0 16px; }
.chart { padding: 14px 16px 10px; --tone: var(--accent); }
.chart.lag { --tone: var(--teal); }
.chart.delivered { --tone: var(--good); }
.chart.failures { --tone: var(--bad); }
.headline { margin-bottom: 16px; color: var(--dim); }
.headline strong { margin-right: 3px; color: var(--text); font-size: 28px; letter-spacing: -0.02em; }
.plot { display: grid; grid-template: 104px auto / auto minmax(0, 1fr); gap: 6px 8px; color: var(--dim); font-size: 11px; }
.plot svg { width: 100%; height: 100%; overflow: visible; }
.scale { display: flex; flex-direction: column; justify-content: space-between; margin: -8px 0; text-align: right; }
.axis { grid-column: 2; display: flex; justify-content: space-between; }
.grid, .line { fill: none; stroke: var(--rule); vector-effect: non-scaling-stroke; }
.line { stroke: var(--tone); stroke-width: 2; stroke-linejoin: round; stroke-linecap: round; }
.area { fill: var(--tone); opacity: 0.13; }
.bar { fill: var(--tone); opacity: 0.85; }
.tip { fill: var(--text); opacity: 0; }
.tip:hover { opacity: 0.1; }

.before, .application { --tone: var(--accent); }
.transaction { --tone: var(--warn); }
.commit { --tone: var(--teal); }
.legend { display: flex; flex-wrap: wrap; gap: 0 18px; }
.pipeline h2 { font-size: 15px; }
.flow { display: flex; align-items: center; gap: 8px; padding: 10px 16px; }
.flow + .flow { border-top: 1px solid var(--rule); }
.flow h3 { flex: 0 0 96px; color: var(--dim); font-size: 11px; letter-spacing: 0.05em; text-transform: uppercase; }
.flow ol { display: flex; flex-wrap: wrap; row-gap: 8px; padding: 0; list-style: none; }
.flow li { display: flex; align-items: center; }
.flow li + li::before {
  content: ""; flex: none; width: 18px; height: 8px; margin: 0 4px; background: var(--wire);
  clip-path: polygon(0 42%, 66% 42%, 66% 0, 100% 50%, 66% 100%, 66% 58%, 0 58%);
}
.mark span { padding: 2px 10px; border: 1px solid var(--wire); border-radius: 12px; color: var(--dim); font-size: 12px; }
.step {
  display: grid; align-self: stretch; align-content: start; min-width: 112px; max-width: 240px;
  padding: 7px 11px; border-radius: 7px; overflow-wrap: anywhere;
  border: 1px solid color-mix(in srgb, var(--tone) 35%, transparent);
  background: color-mix(in srgb, var(--tone) 6%, transparent);
}
.step .dim { font-size: 12px; }
.step code { font-size: 12px; color: var(--tone); }
.step .cost { color: var(--dim); font-size: 10.5px; font-weight: 600; letter-spacing: 0.04em; text-transform: uppercase; }

.diff th, .diff td { vertical-align: baseline; }
.value { width: 45%; white-space: pre-wrap; }
del, ins { text-decoration: none; }
del::before { content: "− "; color: var(--bad); }
ins::before { content: "+ "; color: var(--good); }
td:has(del) { background: color-mix(in srgb, var(--bad) 10%, transparent); }
td:has(ins) { background: color-mix(in srgb, var(--good) 11%, transparent); }
details + details { border-top: 1px solid var(--rule); }
summary { padding: 10px 16px; overflow-wrap: anywhere; cursor: pointer; }
summary:focus-visible { outline-offset: -3px; }
summary .dim { margin: 0 8px; }
pre { margin: 0 16px 14px; padding: 12px; border-radius: 6px; background: var(--inset); white-space: pre-wrap; overflow-wrap: anywhere; }

@media (max-width: 1020px) {
  .database, footer { display: none; }
  .top { justify-content: space-between; column-gap: 8px; }
  .search input { width: 130px; }
  .top nav { order: 1; flex-basis: 100%; flex-wrap: wrap; }
  :is(#letters, #timeline, #activity, #recent, #hooks) td:last-child:not(.figure), :is(#letters, #retries) td:not(.tight, .figure) { min-width: 260px; }
  .top nav a { padding: 10px 8px; }
  .flow { flex-direction: column; align-items: start; }
  .flow h3 { flex: none; }
}
`;
