import assert from "node:assert/strict";
import { newSecret } from "../../src/call/signature.ts";
import { startScript } from "../support/process.ts";
import { NOTES, startStack, until } from "../support/stack.ts";

for (const ending of ["throw", "reject"]) {
  Deno.test(`Deno.serve outlives a hook's uncaught errors, and not the application's own ${ending}`, async () => {
    const secret = newSecret();
    await using app = startScript("tests/engine/uncaught_app.ts", [], {
      env: { ROWHOOK_SECRET: secret },
    });
    const [, port] = await app.printed(/port (\d+)/);
    const { default: hooks } = await import("./uncaught_app.ts");
    await using s = await startStack(NOTES, hooks, { transport: "http" });
    await s.connect(port, { secrets: [secret] });
    await s.sql`insert into notes default values`;
    await until(() =>
      app.stderr.match(/that creating:careless left behind failed/g)?.length === 5 ||
      app.code !== undefined
    );
    assert.match(app.stderr, /used db or emit after it ended/);
    await s.sql`insert into notes default values`;

    await (await fetch(`http://127.0.0.1:${port}/${ending}`)).body.cancel();
    await until(() => app.code !== undefined);
    assert.equal(app.code, 1);
    assert.match(app.stderr, /Uncaught.*Error: the application's own/);
  });
}
