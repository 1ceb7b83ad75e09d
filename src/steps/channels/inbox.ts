/** Notifications as rows of a table. */

import { type InferInsertModel, is } from "drizzle-orm";
import { PgTable } from "drizzle-orm/pg-core";
import type { BaseContext } from "../../mod.ts";
import type { Channel, Recipient, Recipients } from "../notify.ts";
import { Definition, type Row } from "../support/definition.ts";
import { type Content, resolve } from "./content.ts";

export interface InboxOptions<TContext, TTable extends PgTable, TRecipient> {
  into: TTable;
  to: Content<Recipients<TRecipient>, [TContext]>;
  /** The row to insert for a recipient. */
  values: (
    context: TContext,
    to: TRecipient,
  ) => NoInfer<InferInsertModel<TTable> | PromiseLike<InferInsertModel<TTable>>>;
}

/** A channel that inserts a row for each recipient, exactly once. */
export function inbox<TContext, TTable extends PgTable, TRecipient extends Recipient>(
  options: InboxOptions<NoInfer<TContext>, TTable, TRecipient>,
): Channel<TContext>;
export function inbox(
  options: InboxOptions<BaseContext, PgTable, Recipient>,
): Channel<BaseContext, Row> {
  const check = new Definition("inbox");
  check.options(options, ["into", "to", "values"]);
  if (!is(options.into, PgTable)) check.refuse(`"into" must be a Drizzle table`);
  if (options.to === undefined) check.refuse(`"to" is missing`);
  if (typeof options.values !== "function") check.refuse(`"values" must be a function`);
  return {
    name: "inbox",
    transactional: true,
    to: (context) => resolve(options.to, context),
    message: options.values,
    send: ({ message }, { db }) => db.insert(options.into).values(message),
  };
}
