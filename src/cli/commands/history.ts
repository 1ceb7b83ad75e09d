import type { Command } from "commander";
import { TONES } from "../../inspect/summary.ts";
import { describeRetention, detailsOf, stamp } from "../../inspect/timeline.ts";
import { timelineOf } from "../../outbox/history.ts";
import { findRow } from "../../outbox/row_search.ts";
import type { Sql } from "../../postgres/client.ts";
import { positive, withInstalled } from "../environment.ts";
import { columns, heading, paint, plain, print } from "../output.ts";

export function addHistory(program: Command): void {
  program.command("history")
    .description("show what is done, waiting, retrying and dead for one row")
    .argument("<table>", "its table, after the schema unless that is public")
    .argument("<key...>", "its primary key, with a value for each column")
    .option("--limit <n>", "how many of the latest entries", positive, 100)
    .action((table: string, key: string[], { limit }: { limit: number }) =>
      withInstalled((sql) => show(sql, table, key, limit))
    );
}

async function show(sql: Sql, table: string, typed: string[], limit: number): Promise<void> {
  const row = await findRow(sql, table, typed);
  const { entries, more, retention } = await timelineOf(sql, row, limit);
  const rows = entries.map((it) => [
    stamp(it.writtenAt),
    plain(it.event),
    plain(it.listener),
    paint(TONES[it.state], it.state),
    String(it.attempts),
    plain(detailsOf(it)),
  ]);
  const names = heading("WRITTEN", "EVENT", "LISTENER", "STATE", "ATTEMPTS", "DETAILS");
  print(
    { table: row.model, key: row.key, entries, more, retention },
    ...rows.length
      ? columns([names, ...rows], [4])
      : [plain(`Nothing is known of ${row.model} ${row.key}`)],
    more && paint("dim", "There are older entries: raise --limit"),
    (rows.length === 0 || retention.records === 0) && paint("dim", describeRetention(retention)),
  );
}
