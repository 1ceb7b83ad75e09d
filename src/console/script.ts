/** Live updates and shortcuts. Every page and button works without it. */

import { SAMPLE_MS } from "./monitor.ts";

export const SCRIPT = `
const live = document.getElementById("live");
const isLive = () => live.getAttribute("aria-pressed") === "true";

async function update() {
  const response = await fetch(location.href);
  if (response.status === 401) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!isLive()) return;
  for (const region of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(region.id);
    const selection = getSelection();
    const selected = !selection.isCollapsed && selection.containsNode(region, true);
    if (!next || next.innerHTML === region.innerHTML || selected || region.matches(":active")) continue;
    const focused = region.contains(document.activeElement) && document.activeElement.id;
    const scrolled = region.querySelector(".scroll")?.scrollLeft;
    region.replaceChildren(...next.childNodes);
    region.querySelector(".scroll")?.scrollTo(scrolled ?? 0, 0);
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }
}

async function keepUpdating() {
  if (isLive() && !document.hidden) {
    document.getElementById("offline").hidden = await update().then(() => true, () => false);
  }
  setTimeout(keepUpdating, ${SAMPLE_MS / 2});
}

function move(by) {
  const items = [...document.querySelectorAll("[data-item]")];
  const at = items.findIndex((item) => item.contains(document.activeElement));
  const item = items[at < 0 ? 0 : at + by];
  (item?.querySelector("a, button") ?? item)?.focus();
}

if (live) {
  live.addEventListener("click", () => {
    live.setAttribute("aria-pressed", !isLive());
    live.textContent = isLive() ? "Live" : "Stopped";
  });
  addEventListener("submit", (event) => {
    const question = event.target.dataset.confirm;
    if (question && !confirm(question)) event.preventDefault();
  });
  addEventListener("keydown", (event) => {
    const { key, ctrlKey, metaKey, altKey } = event;
    const search = document.getElementById("search");
    if (ctrlKey || metaKey || altKey || event.target.matches("input, select")) return;
    if (key === "/") return event.preventDefault(), search.focus(), search.select();
    if (key === "j" || key === "k") return move(key === "j" ? 1 : -1);
    for (const target of document.querySelectorAll("[aria-keyshortcuts]")) {
      if (target.getAttribute("aria-keyshortcuts") === key) target.click();
    }
  });
  setTimeout(keepUpdating, ${SAMPLE_MS / 2});
}
`;
