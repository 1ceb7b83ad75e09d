import assert from "node:assert/strict";
import { model } from "rowhook";
import * as steps from "rowhook/steps";
import { log, notes } from "../support/stack.ts";
import { auditLog } from "./support.ts";

Deno.test("a step that is defined wrongly says so at once", () => {
  const on = (event, hook) => model(notes, { hidden: ["body"] }).on(event, hook);
  const observe = (observer) => model(notes).observe(observer);
  const slug = (options) => steps.slug({ from: "title", to: "slug", ...options });
  const mail = steps.mail({ to: "a@example.com", subject: "", text: "" });
  for (
    const [define, message] of [
      [() => slug({ unique: true }), /slug\(\): unknown option "unique"/],
      [() => slug({ separator: "/" }), /"separator"/],
      [() => slug({ maxLength: 0 }), /"maxLength" must be a whole number/],
      [() => slug({ from: undefined }), /"from"/],
      [() => on("saved", slug()), /not on saved/],
      [() => on("saving", slug({ from: "titel" })), /unknown column "titel" of notes/],
      [() => on("saving", slug({ from: "body" })), /hidden/],
      [() => on("saving", slug({ to: "n" })), /must hold a string/],
      [() => steps.defaults({}), /pass columns/],
      [() => steps.randomCode(6, { alphabet: "aab" }), /different characters/],
      [() => steps.fromActor("claims"), /then a key/],
      [() => steps.sequence({ to: "slug", format: "{YYYY}" }), /one counter/],
      [() => steps.sequence({ to: "slug", format: "{yyyy}{0}" }), /one counter/],
      [() => steps.sequence({ to: "slug", timeZone: "Mars" }), /no time zone/],
      [() => steps.validate({}), /Standard Schema/],
      [() => steps.normalize({ title: "strip" }), /pass a function.*trim, lowercase/],
      [() => on("saving", steps.normalize({ n: "trim" })), /must hold a string/],
      [() => on("saving", steps.touch("title")), /must be a timestamp or a date/],
      [
        () => steps.aggregate({ into: log.id, by: ["n", "id"] }),
        /a column for each of the primary key/,
      ],
      [
        () => observe(steps.aggregate({ into: log.id, by: "n", where: { m: 1 } })),
        /unknown column "m"/,
      ],
      [() => observe(steps.cascade({ children: [log.id, log.line] })), /a column for each/],
      [() => steps.audit({ into: log }), /with the columns model, event/],
      [
        () => observe(steps.audit({ into: auditLog, redact: ["pasword"] })),
        /unknown column "pasword"/,
      ],
      [() => steps.aggregate({ into: log.line, by: "n" }), /must hold a number/],
      [
        () => observe(steps.cascade({ children: log.id, softDeletes: log.line })),
        /no "softDeletes"/,
      ],
      [
        () => steps.cascade({ children: log.id, where: { kind: "a" } }),
        /unknown column "kind" of log/,
      ],
      [() => steps.sequence({ to: "slug", readOnly: "yes" }), /true or false, not yes/],
      [() => steps.position({ to: "n", scope: "n" }), /its own "scope"/],
      [() => steps.position({ to: "n", start: 0.5 }), /"start" must be a whole number/],
      [() => observe(steps.position({ to: "title" })), /must be an integer/],
      [() => observe(steps.position({ to: "id" })), /a primary key without "id"/],
      [() => steps.touchParent({ by: "n", into: log.line }), /must be a timestamp or a date/],
      [() => steps.notify(), /one or more channels/],
      [() => on("saving", steps.notify(mail)), /notify runs after commit/],
      [() => model(notes).on("saved", { inTransaction: true }, steps.notify(mail)), /after commit/],
      [() => model(notes, { events: ["sent"] }).on("sent", steps.notify(mail)), /after commit/],
      [() => steps.mail({ to: "a@example.com", subject: "" }), /"text" or "html"/],
    ]
  ) assert.throws(define, message);
});
