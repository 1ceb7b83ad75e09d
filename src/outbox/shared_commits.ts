/**
 * Commits the writes of many attempts of one listener in one transaction.
 *
 * Only writes whose result nobody can see come here: the query that a listener returned, and its
 * events. So if the transaction fails for any reason, each attempt can make its writes again alone.
 */

import { setImmediate } from "node:timers";
import { within } from "./alarm.ts";
import type { Work } from "./delivery.ts";
import { type Commit, type ConnectionOptions, ListenerTransaction } from "./transaction.ts";

interface Member {
  readonly work: Work;
  readonly transaction: ListenerTransaction;
  readonly resolve: (commit?: Commit) => void;
}

/** A group's size doubles after a success and is halved after a failure, so that slow writes fit in time. */
const [MIN_GROUP, MAX_GROUP] = [64, 512];
/** The members' own timeouts do not run here, so this ends the wait on a dead connection. */
const COMMIT_MS = 30_000;

export class SharedCommits {
  readonly #options: ConnectionOptions;
  readonly #patience: () => number;
  readonly #waiting: Member[] = [];
  #writing = false;
  #groupSize = MIN_GROUP;

  /**
   * The writes get `patience` milliseconds, which is well under `deadlock_timeout`. Then they give way,
   * before Postgres would look for a deadlock and pick an application's write as its victim.
   */
  constructor(options: ConnectionOptions, patience: () => number) {
    this.#options = options;
    this.#patience = patience;
  }

  /** Commits what `transaction` has not sent. Gives nothing if it is to do that by itself. */
  commit(work: Work, transaction: ListenerTransaction): Promise<Commit | undefined> {
    return new Promise((resolve) => {
      this.#waiting.push({ work, transaction, resolve });
      if (!this.#writing) void this.#writeAll();
    });
  }

  /** A group starts once the last has all its locks, so the two cannot deadlock. */
  async #writeAll(): Promise<void> {
    this.#writing = true;
    while (this.#waiting.length > 0) {
      await new Promise((resolve) => setImmediate(resolve));
      const group = this.#waiting.splice(0, this.#groupSize);
      // An attempt that was stopped meanwhile has nothing to send.
      const live = group.filter(({ transaction }) => transaction.unsent);
      const shared = live.length > 1 ? await this.#write(live) : undefined;
      void Promise.resolve(shared && this.#commit(shared, live)).then((commit) => {
        for (const { resolve } of group) resolve(commit);
      });
    }
    this.#writing = false;
  }

  /** Gives the open transaction, unless the writes failed or took too long. */
  async #write(members: readonly Member[]): Promise<ListenerTransaction | undefined> {
    let text = "";
    let current = "";
    for (const { transaction } of members) {
      const { settings, statements } = transaction.unsent!;
      text += settings === current ? statements : settings + statements;
      current = settings;
    }
    let onConnected!: () => void;
    const connected = new Promise<void>((resolve) => onConnected = resolve);
    const shared = new ListenerTransaction(this.#options, "", (waiting) => {
      if (!waiting) onConnected();
    });
    // Deferred triggers may wait for locks too. The time is kept from outside, since a user's trigger
    // could catch the error of a `lock_timeout`, and go on without its work.
    const written = shared.execute(`${text} set constraints all immediate`)
      .then(() => true, () => false);
    await connected;
    const succeeded = await within(this.#patience(), written);
    const size = succeeded ? this.#groupSize * 2 : this.#groupSize / 2;
    this.#groupSize = Math.min(Math.max(size, MIN_GROUP), MAX_GROUP);
    if (succeeded) return shared;
    void shared.rollback();
  }

  async #commit(shared: ListenerTransaction, members: Member[]): Promise<Commit | undefined> {
    const works = members.map(({ work }) => work);
    const commit = await within(COMMIT_MS, shared.commit(works).catch(() => undefined));
    // If it did commit, each member's own completion fails, and so nothing is written twice.
    if (!commit) void shared.rollback();
    return commit;
  }
}
