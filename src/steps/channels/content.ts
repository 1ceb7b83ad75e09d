/** The parts of a message, which may depend on the change and the recipient. */

/** A value, or a function that gives it. */
export type Content<TValue, TArguments extends unknown[]> =
  | TValue
  | ((...args: TArguments) => TValue | PromiseLike<TValue>);

export async function resolve<TValue, TArguments extends unknown[]>(
  content: Content<TValue, TArguments>,
  ...args: TArguments
): Promise<TValue> {
  if (typeof content !== "function") return content;
  return await (content as (...args: TArguments) => TValue)(...args);
}
