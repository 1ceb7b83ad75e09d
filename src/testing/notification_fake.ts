/** Collects the messages of `notify` in place of sending them. */

import { expectCount, fail, holds, matches, show } from "./expect.ts";
import { checkOptions } from "./names.ts";
import type { SentNotification } from "./records.ts";
import type { TestRuntime } from "./runtime.ts";

export interface NotificationMatch {
  channel?: string;
  to?: SentNotification["to"] | RegExp;
  /** The whole sender, or the bare address of `Name <address>`. */
  from?: string | RegExp;
  subject?: string | RegExp;
  where?: (sent: SentNotification) => boolean;
  /** By default, at least once. */
  times?: number;
}

export class NotificationFake {
  readonly #runtime: TestRuntime;
  readonly #mailbox = new Map<string, SentNotification>();

  constructor(runtime: TestRuntime) {
    this.#runtime = runtime;
    runtime.divert(this.#mailbox);
  }

  /** Every message so far, for assertions of your own. */
  get sent(): SentNotification[] {
    // Or else "nothing was sent" would hold of every test that forgot to settle.
    if (this.#runtime.unsettled) {
      throw new Error("Cannot tell what is sent while listeners are due: await t.settle() first");
    }
    return [...this.#mailbox.values()];
  }

  assertSent(match: NotificationMatch = {}): void {
    checkOptions("assertSent", match, ["channel", "to", "from", "subject", "where", "times"]);
    const { times, where, ...wanted } = match;
    const found = this.sent.filter((sent) =>
      (["channel", "to", "subject"] as const).every((key) => matches(sent[key], wanted[key])) &&
      [sent.from, /<([^<>]*)>\s*$/.exec(sent.from ?? "")?.[1]].some((it) =>
        matches(it, wanted.from)
      ) &&
      (!where || holds(where, sent))
    );
    const details = Object.keys(wanted).length ? ` with ${show(wanted)}` : "";
    const what = `a notification is sent${details}${where ? ` where ${show(where)}` : ""}`;
    expectCount(what, found.length, times, () => this.sent.map(describe));
  }

  assertSentTo(to: SentNotification["to"], match: Omit<NotificationMatch, "to"> = {}): void {
    if (!["string", "number", "bigint"].includes(typeof to)) {
      throw new TypeError(`Cannot look for messages to ${show(to)}: pass an address or an id`);
    }
    checkOptions("assertSentTo", match, ["channel", "from", "subject", "where", "times"]);
    this.assertSent({ to, ...match });
  }

  assertNotSentTo(to: SentNotification["to"]): void {
    this.assertSentTo(to, { times: 0 });
  }

  /** Counts one for each recipient of each channel. */
  assertCount(count: number): void {
    this.assertSent({ times: count ?? NaN });
  }

  assertNothingSent(): void {
    if (this.sent.length > 0) fail("nothing is sent", this.sent.map(describe));
  }
}

function describe({ channel, to, from, subject, message }: SentNotification): string {
  return show(subject === undefined ? { channel, to, message } : { channel, to, from, subject });
}
