import { readFileSync } from "node:fs";
import postgres from "postgres";
import { startPostgres } from "../../../src/embedded/postgres.ts";
import { ROOT } from "../../support/process.ts";
import { followWrites, startCollector, TABLES } from "../../telemetry/tracing.ts";
import { freshProject, pack } from "./project.ts";

const PACKAGES = [
  "drizzle-orm@0.45.4",
  "postgres@4.3.0",
  "@opentelemetry/api@1.9",
  "@opentelemetry/sdk-trace-node@2.12.1",
  "@opentelemetry/exporter-trace-otlp-http@0.223.2",
  "@opentelemetry/instrumentation-undici@0.33.0",
];

// The instrumentation of fetch must not add a second traceparent to a webhook.
const SDK = `
  import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
  import { UndiciInstrumentation } from "@opentelemetry/instrumentation-undici";
  import { BatchSpanProcessor, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
  new NodeTracerProvider({ spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())] }).register();
  new UndiciInstrumentation();`;

Deno.test("tracing with OpenTelemetry's SDK on Node", async (t) => {
  await using project = await freshProject({
    "app.js": readFileSync(`${ROOT}tests/telemetry/traced_app.js`, "utf8"),
    "sdk.js": SDK,
  });
  await pack(`${project.path}/rowhook.tgz`);
  await project.run(
    "npm",
    "install",
    "--ignore-scripts",
    "--omit=optional",
    "./rowhook.tgz",
    ...PACKAGES,
  );
  await using database = await startPostgres({ settings: { fsync: "off" } });
  const sql = postgres(database.url, { onnotice() {} });
  await using _sql = { [Symbol.asyncDispose]: () => sql.end() };
  await sql.unsafe(TABLES);
  await using collector = startCollector();
  Object.assign(project.env, collector.env, { DATABASE_URL: database.url });
  await using app = project.start("node", "--import", "./sdk.js", "app.js");
  await app.printed(/Serving/);
  await followWrites(t, sql, collector);
});
