// The console in headless Chromium. With ROWHOOK_SCREENSHOTS=<folder>, it leaves a picture of each page.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { startBroadcast } from "../../../src/inspect/broadcast.ts";
import { MARKUP, openConsole, startApp } from "../../console/support.ts";
import { failure, until } from "../../support/stack.ts";
import { fetchPackages } from "../../support/tools.ts";

// An npm: import would enter deno.lock, and every other task would then download it.
const modules = await fetchPackages("playwright-core@1.66.1");
const { chromium } = createRequire(`${modules}/`)("playwright-core");

const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

function findChromium() {
  const found = Deno.env.get("CHROMIUM") ?? Deno.env.get("PATH").split(delimiter)
    .flatMap((folder) =>
      ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name))
    )
    .find(existsSync);
  return found ?? assert.fail("There is no Chromium on PATH: install it, or set CHROMIUM");
}

/** The lowest contrast of any text against what is behind it. It runs in the page. */
function lowestContrast() {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (...layers) => {
    for (const colour of layers) canvas.fillStyle = colour, canvas.fillRect(0, 0, 1, 1);
    const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data]
      .map((value) => value <= 10 ? value / 3294 : ((value / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (node) =>
    node ? [...behind(node.parentElement), getComputedStyle(node).backgroundColor] : [];
  return Math.min(
    ...[...document.querySelectorAll("body *:not(title)")]
      .filter((node) => [...node.childNodes].some((it) => it.nodeType === 3 && it.data.trim()))
      .map((node) => luminance(getComputedStyle(node).color) / luminance(...behind(node)))
      .map((ratio) => Math.max(ratio, 1 / ratio)),
  );
}

Deno.test(
  "the console in a browser",
  { sanitizeOps: false, sanitizeResources: false },
  async (t) => {
    await using app = await startApp();
    await using stack = new AsyncDisposableStack();
    const web = await openConsole(app);
    stack.use(web);
    stack.defer(startBroadcast(app.runtime, app.url).stop);
    await using browser = await chromium.launch({ executablePath: findChromium(), args: OFFLINE });
    const page = await browser.newPage();
    page.setDefaultTimeout(90_000);
    const [complaints, origins] = [[], new Set()];
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on("console", (message) => complaints.push(message.text()));
    page.on("request", (request) => origins.add(new URL(request.url()).origin));
    const press = async (...keys) => {
      await page.waitForLoadState();
      for (const key of keys) await page.keyboard.press(key);
    };
    const focused = () =>
      page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);
    const shows = (text) => page.getByText(text).first().waitFor();

    await t.step("activity, charts and counts arrive without a reload", async () => {
      await page.goto(web.url);
      assert.equal(page.url(), `${web.origin}/`);
      await shows("Nothing yet");
      await until(() => web.monitor.feed.hasBroadcast);
      await failure(app.sql`insert into notes (title) values ('veto')`);
      await app.sql`insert into notes (title) values (${MARKUP})`;
      await app.sql`update notes set title = ${"long".repeat(200)}`;
      await page.getByRole("img", { name: /^Backlog .* at most 2$/ }).waitFor();
      await app.drain();
      await page.getByRole("img", { name: /^Failures .* at most [12]$/ }).waitFor();
      await page.getByRole("link", { name: "Dead letters 2" }).waitFor();
      await page.getByRole("row", { name: /notes.creating 1 guard veto/ }).waitFor();
      await shows(`Cannot send ${MARKUP}`);
    });

    await t.step(
      "activity is filtered by model and hook, and links to each row's history",
      async () => {
        await app.sql`select rowhook.emit('Ping', '{"to": "ada"}')`;
        app.state.broken = false;
        await app.drain();
        Object.assign(app.state, { broken: true, heard: [] });
        await press("3");
        await page.getByRole("row", { name: /Ping pinged done/ }).waitFor();
        const names = () => page.locator("#activity td.name").allTextContents();
        await page.getByLabel("Model").selectOption("notes");
        await page.getByRole("button", { name: "Filter" }).click();
        await page.waitForURL("**/activity?model=notes&hook=");
        assert.deepEqual(new Set(await names()), new Set(["guard", "mailer"]));
        await page.getByRole("link", { name: "guard" }).first().click();
        await page.waitForURL("**/activity?model=notes&hook=guard");
        assert.deepEqual(await names(), ["guard", "guard"]);
        await page.getByRole("link", { name: "Failures" }).click();
        await shows("Nothing matches yet");
        await page.goBack();
        await page.getByRole("link", { name: "2", exact: true }).click();
        await page.getByRole("heading", { name: "notes 2" }).waitFor();
        await page.getByRole("row", { name: /saved mailer dead 1/ }).first().waitFor();
        await page.getByRole("row", { name: /notes.creating 2 guard done/ }).waitFor();
      },
    );

    app.state.away = true;
    await app.sql`insert into notes (id, title) values (100, 'patient')`;
    await app.drain();
    app.state.away = false;
    const ids = await app.deadIds();
    await t.step("each page is legible in light and dark, and fits a phone", async () => {
      const folder = Deno.env.get("ROWHOOK_SCREENSHOTS");
      for (
        const path of [
          "/",
          "/pipelines",
          "/activity",
          "/history?q=notes+2",
          "/retrying",
          "/dead",
          `/dead/${ids[1]}`,
        ]
      ) {
        await page.goto(web.origin + path);
        const backgrounds = new Set();
        for (const [colorScheme, width] of [["dark", 1280], ["light", 375], ["light", 1280]]) {
          await page.emulateMedia({ colorScheme });
          await page.setViewportSize({ width, height: 800 });
          const name = `${path.replace(/\W/g, "_")}_${colorScheme}_${width}`;
          if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });
          backgrounds.add(
            await page.evaluate(() => getComputedStyle(document.body).backgroundColor),
          );
          assert.ok(await page.evaluate(lowestContrast) >= 4.5, name);
          assert.equal(
            await page.evaluate(() => document.documentElement.scrollWidth),
            width,
            name,
          );
        }
        assert.equal(backgrounds.size, 2);
        assert.equal(await page.locator("main img, main script").count(), 0);
      }
      assert.equal(await page.locator("del").textContent(), MARKUP);
    });

    await t.step("the keyboard reaches the pipeline, which is in running order", async () => {
      await press("Tab");
      assert.equal(await focused(), "Skip to the content");
      await press("2");
      await page.waitForURL("**/pipelines");
      const items = page.locator(".flow").first().locator("strong, .mark");
      assert.deepEqual(await items.allTextContents(), ["guard", "write", "commit", "mailer"]);
    });

    await t.step("it retries, and discards after a question", async () => {
      app.state.broken = false;
      await press("4");
      await page.waitForURL("**/dead");
      await press("j", "j", "Tab", "Tab");
      assert.equal(await focused(), `Retry ${ids[0]}`);
      await press("Enter");
      await shows("Queued 1 dead letter again.");
      await app.drain();
      assert.deepEqual(app.state.heard, [MARKUP]);

      page.once("dialog", (dialog) => dialog.dismiss());
      await press("j", "Tab", "Tab", "Tab", "Enter");
      assert.deepEqual(await app.deadIds(), [ids[1]]);
      page.once("dialog", (dialog) => dialog.accept());
      await press("Enter");
      await shows("No dead letters");
      assert.deepEqual(await app.deadIds(), []);
    });

    await t.step("the search box finds a row's timeline, which keeps up", async () => {
      const search = async (text) => {
        await press("/");
        await page.keyboard.type(`${text}\n`);
      };
      await search(`notes ${MARKUP}`);
      await shows("That is no key of notes");
      await search("notes 2");
      await page.getByRole("heading", { name: "notes 2" }).waitFor();
      await page.getByRole("row", { name: /saved mailer dead 1 since retried or discarded/ })
        .first().waitFor();
      await page.getByRole("row", { name: /saved mailer done 1/ }).waitFor();
      await app.sql`update notes set title = 'again' where id = 2`;
      await page.getByRole("row", { name: /saved mailer waiting 0/ }).waitFor();
      await app.drain();
      await page.getByRole("row", { name: /saved mailer done 1/ }).nth(1).waitFor();
    });

    await t.step("it shows what is retrying, and retries it now", async () => {
      await press("1");
      await page.locator("#retrying-mailer").click();
      await page.getByRole("row", {
        name: /mailer notes.saved 100 No answer for patient 1 in \d+ min/,
      })
        .waitFor();
      await page.getByRole("button", { name: "Retry now mailer" }).click();
      await shows("Made 1 change due now.");
      await app.drain();
      await shows("Nothing is retrying");
      assert.equal(app.state.heard.at(-1), "patient");
    });

    await t.step("it pauses a listener, and an update keeps the focus", async () => {
      await press("1");
      await page.waitForURL(`${web.origin}/`);
      await page.locator("#retrying-mailer").waitFor({ state: "detached" });
      await press("j", "Enter");
      await shows("Paused mailer.");
      await press("j");
      await app.sql`insert into notes (title) values ('held')`;
      await page.getByRole("row", { name: /^mailer paused 1 / }).waitFor();
      assert.equal(await focused(), "Resume mailer");
      await press("Enter");
      await page.getByRole("row", { name: /^mailer active/ }).waitFor();
      await press("p");
      await page.getByRole("button", { name: "Stopped", pressed: false }).waitFor();
      await press("p");
    });

    await t.step("nothing came from elsewhere, and a console that ends is noticed", async () => {
      assert.deepEqual([complaints, [...origins]], [[], [web.origin]]);
      await stack.disposeAsync();
      await shows("The console does not answer");
    });
  },
);
