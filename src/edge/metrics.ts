/** Prometheus's text format: this process's counters, and the outbox as the database has it. */

import { messageOf } from "../errors.ts";
import { backlogOf, type ListenerStatus, listenerStatus } from "../outbox/admin.ts";
import { openClient } from "../postgres/client.ts";
import { BOUNDS, type Counters, type Meter } from "../telemetry/meter.ts";

export async function renderMetrics(
  meter: Meter,
  url: string | undefined,
  problem: (error: string) => void,
): Promise<string> {
  const outbox = url && await readOutbox(url).catch((error) => {
    problem(`Cannot read the outbox for /metrics: ${messageOf(error)}`);
  });
  const own = { process: meter.id ??= crypto.randomUUID().slice(0, 8) };
  let text = "";
  /** Starts a family, and gives the function that adds a sample to it. */
  const family = (name: string, type: string) => {
    text += `# TYPE rowhook_${name} ${type}\n`;
    return (value: number, labels: object, suffix = ""): void => {
      // Names hold no control characters, so JSON escapes them as Prometheus does.
      const pairs = Object.entries(labels).map(([key, it]) => `${key}=${JSON.stringify(it)}`);
      text += `rowhook_${name}${suffix}${pairs.length ? `{${pairs}}` : ""} ${value}\n`;
    };
  };
  const addCounters = (
    total: string,
    kind: string,
    key: string,
    series: Map<string, Counters>,
  ): void => {
    const counter = family(total, "counter");
    for (const [name, { outcomes }] of series) {
      for (const outcome in outcomes) counter(outcomes[outcome], { [key]: name, outcome, ...own });
    }
    const histogram = family(`${kind}_duration_seconds`, "histogram");
    for (const [name, { buckets, ms }] of series) {
      const labels = { [key]: name, ...own };
      let count = 0;
      BOUNDS.forEach((bound, index) => {
        const le = bound === Infinity ? "+Inf" : `${bound / 1000}`;
        histogram(count += buckets[index], { ...labels, le }, "_bucket");
      });
      histogram(ms / 1000, labels, "_sum");
      histogram(count, labels, "_count");
    }
  };
  addCounters("calls_total", "call", "model", meter.call);
  addCounters("deliveries_total", "delivery", "listener", meter.delivery);
  family("problems_total", "counter")(meter.problems, own);
  family("database_up", "gauge")(outbox ? 1 : 0, {});

  const gauges: Record<string, (status: ListenerStatus) => number> = {
    backlog: backlogOf,
    retrying: (it) => it.retrying,
    oldest_change_age_seconds: (it) => it.lagSeconds,
    dead_letters: (it) => it.dead,
    paused: (it) => Number(it.state === "paused"),
  };
  for (const name in gauges) {
    const gauge = family(name, "gauge");
    for (const status of outbox || []) gauge(gauges[name](status), { listener: status.listener });
  }
  return text;
}

async function readOutbox(url: string): Promise<ListenerStatus[]> {
  // Prometheus gives a scrape 10 s, and the counters should arrive without the database too.
  const sql = openClient(url, { max: 1, query_timeout: 5 });
  return await listenerStatus(sql).finally(() => sql.end({ timeout: 0 }));
}
