/**
 * What the application tells hooks about a writer. Declare its members once, and `withContext`,
 * `actor.context` and the testing kit all use them.
 *
 * @example
 * ```ts
 * declare module "rowhook/client" {
 *   interface ActorContext {
 *     userId: string;
 *   }
 * }
 * ```
 */
// deno-lint-ignore no-empty-interface
export interface ActorContext {}

/** The context that the application has declared, or any object if it has declared none. */
export type DeclaredContext = keyof ActorContext extends never ? Record<string, unknown>
  : ActorContext;
