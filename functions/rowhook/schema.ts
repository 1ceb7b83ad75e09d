// The tables of supabase/migrations, as Drizzle sees them.
import {
  bigint,
  boolean,
  integer,
  jsonb,
  pgTable,
  primaryKey,
  text,
  timestamp,
} from "drizzle-orm/pg-core";

const id = () => bigint({ mode: "number" }).primaryKey().generatedByDefaultAsIdentity();
const reference = (name: string) => bigint(name, { mode: "number" }).notNull();
const moment = (name: string) => timestamp(name, { withTimezone: true });

export const posts = pgTable("posts", {
  id: id(),
  title: text().notNull(),
  slug: text().notNull(),
  body: text().notNull().default(""),
  status: text({ enum: ["draft", "published"] }).notNull().default("draft"),
  isProtected: boolean("is_protected").notNull().default(false),
  commentCount: integer("comment_count").notNull().default(0),
  deletedAt: moment("deleted_at"),
});

export const postSlugs = pgTable("post_slugs", {
  slug: text().primaryKey(),
  postId: reference("post_id"),
});

export const comments = pgTable("comments", {
  id: id(),
  postId: reference("post_id"),
  body: text().notNull(),
  createdBy: text("created_by"),
  deletedAt: moment("deleted_at"),
});

export const contacts = pgTable("contacts", {
  id: id(),
  name: text().notNull(),
  email: text().notNull(),
  subscribed: boolean().notNull().default(true),
});

export const messages = pgTable("messages", {
  id: id(),
  body: text().notNull(),
});

export const contactMessage = pgTable("contact_message", {
  contactId: reference("contact_id"),
  messageId: reference("message_id"),
  status: text({ enum: ["inactive", "active"] }).notNull(),
  confirmationCode: text("confirmation_code").notNull(),
}, (table) => [primaryKey({ columns: [table.contactId, table.messageId] })]);

export const products = pgTable("products", {
  id: id(),
  name: text().notNull(),
  priceCents: integer("price_cents").notNull(),
  stock: integer().notNull(),
});

export const orders = pgTable("orders", {
  id: id(),
  number: text().notNull(),
  email: text().notNull(),
  productId: reference("product_id"),
  quantity: integer().notNull(),
  discountCents: integer("discount_cents").notNull(),
  totalCents: integer("total_cents").notNull(),
  status: text({ enum: ["placed", "shipped", "cancelled"] }).notNull().default("placed"),
});

export const accounts = pgTable("accounts", {
  id: id(),
  name: text().notNull(),
  balanceCents: bigint("balance_cents", { mode: "bigint" }).notNull().default(0n),
});

export const entries = pgTable("entries", {
  id: id(),
  accountId: reference("account_id"),
  amountCents: bigint("amount_cents", { mode: "bigint" }).notNull(),
  deletedAt: moment("deleted_at"),
});

export const auditLog = pgTable("audit_log", {
  id: id(),
  at: moment("at").notNull().defaultNow(),
  model: text().notNull(),
  event: text().notNull(),
  key: jsonb().notNull(),
  oldValues: jsonb("old_values"),
  newValues: jsonb("new_values"),
  actor: jsonb().notNull(),
});
