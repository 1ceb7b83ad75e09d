/**
 * Laravel-style model events for Postgres.
 *
 * @module
 */

import "./postgres/globals.ts";
// Drizzle has the driver as an optional peer. If Deno first meets it in a lazy import, and has no
// lockfile, it resolves Drizzle anew to a copy that it never makes.
import "postgres";

export { emit } from "./client/emit.ts";
export { fire, replicate, retrieve } from "./client/fire.ts";
export { withoutEvents } from "./client/quiet.ts";
export { defineHooks, type Hooks } from "./edge/hooks.ts";
export type { ActorContext } from "./model/actor_context.ts";
export type {
  Actor,
  BaseContext,
  BatchContext,
  BatchWriter,
  BeforeContext,
  Context,
  Database,
  EventContext,
  ModelInfo,
  TransactionContext,
} from "./model/context.ts";
export { PermanentError, RetryLaterError } from "./errors.ts";
export type { TriggerContext } from "./model/trigger_context.ts";
export { type Model, model } from "./model/model.ts";
export { event, type NamedEvent } from "./model/named_event.ts";
export type { DeliveryOptions } from "./model/options.ts";
export type { ObserverFactory } from "./model/shape.ts";
export { type Hook, pipeline, step } from "./model/step.ts";
