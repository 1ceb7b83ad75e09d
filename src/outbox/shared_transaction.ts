/** One transaction for the writes of many attempts, which go out in waves and commit together. */

import { setImmediate } from "node:timers";
import { codeOf } from "../postgres/client.ts";
import type { Work } from "./delivery.ts";
import { type Commit, ListenerTransaction, type Venue } from "./transaction.ts";

export interface Write {
  /** One statement. */
  readonly sql: string;
}

export type Answer = unknown[] & { readonly count: number; readonly command: string };

/** An attempt, as the transaction sees it. */
export interface Member {
  /** Set once its listener has returned. */
  readonly works?: readonly Work[];
  /** Whether its listener neither has returned nor waits for a write. */
  readonly busy: boolean;
  /** Gives it a write's result. False if that contradicts what its listener saw before. */
  answer(write: Write, answer: Answer): boolean;
  committed(commit: Commit): void;
  /** Tells it that it is not fit to share. */
  didMore(): void;
  moveTo(group: SharedTransaction): void;
  goAlone(): void;
}

const MAX_MEMBERS = 500;
/** It takes no more members after this long, as it holds their locks. */
const OPEN_MS = 25;
/** It gives way before Postgres would look for a deadlock, and pick a user's write as the victim. */
const LIMITS = "set local lock_timeout = '100ms'; set local statement_timeout = '250ms';";
/** Deferred triggers still run within the limits. The fence may wait for the queue's lock. */
const NO_LIMITS =
  "set constraints all immediate; set local lock_timeout = 0; set local statement_timeout = 0;";
const WAVE_MS = 500;
const TIMED_OUT = ["55P03", "57014"];

export class SharedTransaction {
  /** Resolves when it needs no more locks, so that the next can start without waiting for one. */
  readonly executed: Promise<void>;
  readonly #venue: Venue;
  readonly #chain: string;
  readonly #transaction: ListenerTransaction;
  readonly #members = new Set<Member>();
  /** Whether its members have been in one that broke up. */
  readonly #second: boolean;
  #pending: [Member, Write][] = [];
  #wave: [Member, Write][] = [];
  #timer?: ReturnType<typeof setTimeout>;
  #sealed = false;
  #broken = false;

  constructor(venue: Venue, chain: string, after?: Promise<void>, second = false) {
    this.#venue = venue;
    this.#chain = chain;
    this.#second = second;
    this.#transaction = new ListenerTransaction(venue, chain, (waiting) => this.#watch(!waiting));
    this.executed = this.#execute(after).catch((error) => this.#fail(error));
    void this.executed.then(() => this.#commit()).catch((error) => this.#fail(error));
  }

  get open(): boolean {
    return !this.#sealed && this.#members.size < MAX_MEMBERS;
  }

  add(member: Member, write: Write): void {
    this.#members.add(member);
    this.#pending.push([member, write]);
  }

  /** Rolls back, and lets all members but `leaver` go on elsewhere. */
  breakUp(leaver?: Member, together = !this.#second): void {
    this.#members.delete(leaver!);
    if (this.#broken) return;
    this.#sealed = this.#broken = true;
    this.#watch(false);
    const rolledBack = this.#transaction.rollback();
    const unanswered = new Set([...this.#wave, ...this.#pending].map(([member]) => member));
    let next: SharedTransaction | undefined;
    for (const member of this.#members) {
      if (!together || !member.works || unanswered.has(member)) member.goAlone();
      else {member.moveTo(
          next ??= new SharedTransaction(this.#venue, this.#chain, rolledBack, true),
        );}
    }
  }

  async #execute(after?: Promise<void>): Promise<void> {
    await after;
    await nextTurn();
    const began = performance.now();
    for (let first = true; this.#pending.length > 0 && !this.#broken; first = false) {
      const wave = this.#wave = this.#pending.splice(0);
      // A statement may end in a comment.
      const text = wave.map(([, { sql }]) => sql).join("\n;");
      this.#watch(!first);
      const results = await this.#transaction.execute(first ? LIMITS + text : text) as Answer[];
      if (this.#broken) return;
      this.#watch(false);
      const answers = first || wave.length > 1 ? results.slice(-wave.length) : [results as Answer];
      const agreed = wave.map(([member, write], index) => member.answer(write, answers[index]));
      this.#wave = [];
      if (agreed.includes(false)) return this.breakUp();
      this.#sealed ||= performance.now() - began > OPEN_MS;
      await nextTurn();
      for (const [member] of wave) if (member.busy && !this.#broken) member.didMore();
    }
    this.#sealed = true;
  }

  async #commit(): Promise<void> {
    if (this.#broken) return;
    const members = [...this.#members];
    this.#watch(true, 30_000);
    const commit = await this.#transaction.commit(
      members.flatMap(({ works }) => works!),
      NO_LIMITS,
    );
    this.#watch(false);
    if (!this.#broken) { for (const member of members) member.committed(commit); }
  }

  #fail(error: unknown): void {
    if (this.#broken) return;
    const culprit = this.#wave[0]?.[0];
    // If the commit failed, any member may be the cause.
    this.breakUp(undefined, !this.#second && culprit !== undefined);
    if (TIMED_OUT.includes(codeOf(error)!)) culprit?.didMore();
  }

  /** The members' own timeouts do not run while they wait here. */
  #watch(on: boolean, milliseconds = WAVE_MS): void {
    clearTimeout(this.#timer);
    if (on && !this.#broken) {
      this.#timer = setTimeout(() => this.#fail({ code: "57014" }), milliseconds);
    }
  }
}

function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
