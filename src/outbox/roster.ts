/**
 * A set for things that come and go by the thousand. A `Set` would replace its table again and
 * again, and the chain of old tables keeps their entries from being collected young.
 */
export class Roster<T> {
  readonly #places: (T | undefined)[] = [];
  readonly #free: number[] = [];

  get size(): number {
    return this.#places.length - this.#free.length;
  }

  /** Gives the place to `remove` it by. */
  add(item: T): number {
    const place = this.#free.pop() ?? this.#places.length;
    this.#places[place] = item;
    return place;
  }

  remove(place: number): void {
    this.#places[place] = undefined;
    this.#free.push(place);
  }

  all(): T[] {
    return this.#places.filter((item) => item !== undefined);
  }
}
