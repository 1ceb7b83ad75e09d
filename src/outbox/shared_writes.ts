/**
 * Lets the attempts of a listener that only writes, and then returns, share a transaction.
 *
 * Each write is executed before its `await` ends, so a listener sees its errors as ever. When one
 * attempt fails or goes on to do more, the transaction is rolled back and the others' writes are
 * replayed without it.
 */

import { setImmediate } from "node:timers";
import type { Query } from "../model/database.ts";
import { inline } from "../values/quote.ts";
import { toText } from "../values/text.ts";
import type { Work } from "./delivery.ts";
import { lastResult } from "./queue.ts";
import { type Answer, type Member, SharedTransaction, type Write } from "./shared_transaction.ts";
import {
  type Commit,
  ListenerTransaction,
  type Transaction,
  usedTooLate,
  type Venue,
} from "./transaction.ts";

/** A replayed write touched another number of rows than the listener has read. It must run again. */
export class ReplayError extends Error {}

const WRITE = /^\s*(insert|update|delete)\b(?![^]*(;|\breturning\b))/i;
/** A later write may not read, since others' writes come between it and the first. */
const BLIND_INSERT = /^\s*insert\b(?![^]*(;|\b(returning|select|conflict)\b))/i;
/** How many attempts must only write before a listener that did more shares again. */
const PROBATION = 100;

/** How many are left, for each listener. It outlasts a lease, as an edge function has many. */
const probations = new WeakMap<object, number>();

/** What the attempts of one listener have in common. */
export class SharedWrites {
  readonly #open = new Map<string, SharedTransaction>();

  /** `identity` is the same object for the listener in each worker of this process. */
  constructor(readonly identity: object) {}

  get #probation(): number {
    return probations.get(this.identity) ?? 1;
  }

  join(venue: Venue, chain: string, waiting: (waiting: boolean) => void): Transaction {
    return new Writer(this, venue, chain, waiting);
  }

  /** Notes whether an attempt did no more than write. */
  observe(onlyWrote: boolean): void {
    probations.set(this.identity, onlyWrote ? Math.max(0, this.#probation - 1) : PROBATION);
  }

  /** The transaction to share, if the listener has earned that. */
  current(venue: Venue, chain: string): SharedTransaction | undefined {
    if (this.#probation > 0 || venue.secured?.()) return undefined;
    const last = this.#open.get(chain);
    if (last?.open) return last;
    const next = new SharedTransaction(venue, chain, last?.executed);
    this.#open.set(chain, next);
    void next.executed.then(() => this.#open.get(chain) === next && this.#open.delete(chain));
    return next;
  }
}

/** The result of a write, which knows whether the listener has read its `count`. */
class Written extends Array {
  readonly #answer: Answer;
  #counted = false;

  static override get [Symbol.species](): ArrayConstructor {
    return Array;
  }

  static contradicts(seen: Written, replayed: Answer): boolean {
    return seen.#counted && seen.#answer.count !== replayed.count;
  }

  constructor(answer: Answer) {
    super();
    this.#answer = answer;
  }

  get count(): number {
    this.#counted = true;
    return this.#answer.count;
  }

  get command(): string {
    return this.#answer.command;
  }
}

interface OwnWrite extends Write {
  seen?: Written;
  resolve?(result: unknown[]): void;
  reject?(error: unknown): void;
}

/** One attempt's transaction: its part of a shared one, or else one of its own. */
class Writer implements Transaction, Member {
  readonly writes: OwnWrite[] = [];
  works?: readonly Work[];
  readonly #listener: SharedWrites;
  readonly #venue: Venue;
  readonly #chain: string;
  readonly #waiting: (waiting: boolean) => void;
  #group?: SharedTransaction;
  #own?: ListenerTransaction;
  #commit?: PromiseWithResolvers<Commit>;
  /** How many of its statements are under way, and how many of those in the shared transaction. */
  #running = 0;
  #unanswered = 0;
  #statements = 0;
  #onlyWrites = true;
  #ended = false;

  constructor(
    listener: SharedWrites,
    venue: Venue,
    chain: string,
    waiting: (waiting: boolean) => void,
  ) {
    this.#listener = listener;
    this.#venue = venue;
    this.#chain = chain;
    this.#waiting = waiting;
  }

  get used(): boolean {
    return this.writes.length > 0 || !!this.#own?.used;
  }

  get shared(): boolean {
    return this.#group !== undefined;
  }

  get busy(): boolean {
    return !this.#ended && this.#unanswered === 0;
  }

  query(query: Query): Promise<unknown[]> {
    if (this.#ended) throw usedTooLate();
    if (!(this.#statements++ ? BLIND_INSERT : WRITE).test(query.sql)) this.didMore();
    if (this.#share()) {
      const sql = inline(query.sql, query.params.map(toText));
      return new Promise((resolve, reject) => this.#add({ sql, resolve, reject }));
    }
    const result = this.#alone().query(query);
    if (this.#onlyWrites) this.#watch(result);
    return result;
  }

  append(sql: string): void {
    if (this.#ended) throw usedTooLate();
    if (this.#share()) this.#add({ sql });
    else this.#alone().append(sql);
  }

  abort(error: unknown): void {
    if (this.#ended) return;
    this.#group?.breakUp();
    this.#alone().abort(error);
  }

  commit(works: readonly Work[]): Promise<Commit> {
    this.#ended = true;
    this.works = works;
    if (this.#onlyWrites) this.#listener.observe(true);
    if (!this.#group) return this.#alone().commit(works);
    return (this.#commit = Promise.withResolvers()).promise;
  }

  async rollback(): Promise<void> {
    this.#ended = true;
    const group = this.#group;
    this.#group = undefined;
    group?.breakUp(this);
    const error = new Error("The listener's transaction was rolled back");
    for (const write of this.writes.splice(0)) write.reject?.(error);
    await this.#own?.rollback();
  }

  didMore(): void {
    this.#onlyWrites = false;
    this.#listener.observe(false);
    this.#group?.breakUp();
  }

  answer(write: OwnWrite, answer: Answer): boolean {
    if (write.seen) return !Written.contradicts(write.seen, answer);
    write.seen = new Written(answer);
    write.resolve?.(write.seen);
    if (this.#group && --this.#unanswered === 0 && !this.#ended) this.#waiting(false);
    return true;
  }

  committed(commit: Commit): void {
    this.#commit?.resolve(commit);
  }

  moveTo(group: SharedTransaction): void {
    this.#group = group;
    for (const write of this.writes) group.add(this, write);
  }

  goAlone(): void {
    this.#group = undefined;
    if (this.#unanswered > 0) this.#waiting(false);
    const own = this.#alone();
    for (const write of this.writes) {
      own.execute(write.sql, true, (results) => {
        if (!this.answer(write, lastResult(results) as Answer)) throw new ReplayError();
      }).catch((error) => write.reject?.(error));
    }
    if (this.#commit) this.#commit.resolve(own.commit(this.works!));
  }

  #share(): boolean {
    if (this.#own || !this.#onlyWrites) return false;
    return (this.#group ??= this.#listener.current(this.#venue, this.#chain)) !== undefined;
  }

  #add(write: OwnWrite): void {
    if (this.#unanswered++ === 0) this.#waiting(true);
    this.writes.push(write);
    this.#group!.add(this, write);
  }

  #alone(): ListenerTransaction {
    return this.#own ??= new ListenerTransaction(this.#venue, this.#chain, this.#waiting);
  }

  /** Notices if the listener goes on to wait for something else. */
  #watch(result: Promise<unknown>): void {
    this.#running++;
    const check = (): void => {
      this.#running--;
      setImmediate(() => this.#running === 0 && !this.#ended && this.didMore());
    };
    result.then(check, check);
  }
}
