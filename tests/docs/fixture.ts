// What the manual's samples take for granted. It is type-checked and never run.
import { boolean, integer, pgTable, text, timestamp, uuid } from "drizzle-orm/pg-core";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Hono } from "hono";
import { type BeforeContext, type Context, type Database, event, model } from "rowhook";
import type { TestHooks } from "rowhook/testing";
import exampleHooks from "../../functions/rowhook/hooks.ts";
import { Comment as CommentModel } from "../../functions/rowhook/models/comment.ts";
import { Contact as ContactModel } from "../../functions/rowhook/models/contact.ts";
import { Order as OrderModel } from "../../functions/rowhook/models/order.ts";
import { Post as PostModel } from "../../functions/rowhook/models/post.ts";
import * as example from "../../functions/rowhook/schema.ts";

export const posts = example.posts;
export const postSlugs = example.postSlugs;
export const comments = example.comments;
export const auditLog = example.auditLog;
export const orders = pgTable("orders", {
  id: integer().primaryKey(),
  number: text().notNull(),
  userId: uuid().notNull(),
  name: text().notNull(),
  email: text().notNull(),
  phone: text(),
  status: text({ enum: ["pending", "paid", "shipped", "cancelled"] }).notNull(),
});
export const users = pgTable("users", {
  id: uuid().primaryKey(),
  email: text().notNull(),
  bio: text(),
  password: text(),
  lastSeenAt: timestamp(),
});
export const contactMessage = pgTable("contact_message", {
  status: text({ enum: ["inactive", "active"] }).notNull(),
  code: text().notNull(),
  createdBy: uuid(),
});
export const profiles = pgTable("profiles", { id: uuid().primaryKey() });
export const notices = pgTable("notices", { userId: uuid().notNull(), text: text().notNull() });
export const jobs = pgTable("jobs", { id: integer().primaryKey() });
export const accounts = pgTable("accounts", { id: integer().primaryKey(), balance: integer() });
export const lists = pgTable("lists", { id: integer().primaryKey(), updatedAt: timestamp() });
export const cards = pgTable("cards", {
  id: integer().primaryKey(),
  listId: integer(),
  index: integer(),
});
export const notes = pgTable("notes", { kind: text(), ownerId: integer() });
export const entries = pgTable("entries", { accountId: integer(), amount: integer() });

export const Post = PostModel;
export const Comment = CommentModel;
export const Contact = ContactModel;
export const Order = OrderModel;
export const PostPublished = event<{ postId: number }>("PostPublished");
export const hooks = exampleHooks;
export default exampleHooks;

type PostRow = typeof posts.$inferSelect;
export declare function trimTitle(context: BeforeContext<PostRow>): void;
export declare function check(context: Context<PostRow>): void;
export declare class SearchObserver {
  updated(context: Context<PostRow>): void;
}

export declare const db: PostgresJsDatabase;
export declare const t: TestHooks;
export declare const app: Hono;
export declare const announced: number[];
export declare const file: string;
export declare function importContacts(db: Database, file: string): Promise<void>;
export declare function sendText(
  to: string,
  text: string,
  options: { key: string; signal: AbortSignal },
): Promise<void>;

export const feed = pgTable("feed", { postId: integer(), title: text() });
export declare function refund(context: Context<typeof orders.$inferSelect>): void;
export declare function sync(context: Context<typeof orders.$inferSelect>): void;

// The tutorial's own files.
export const articles = pgTable("articles", {
  id: integer().primaryKey().generatedAlwaysAsIdentity(),
  title: text().notNull(),
  slug: text(),
  pinned: boolean().notNull().default(false),
});
export const readers = pgTable("readers", { id: integer().primaryKey(), email: text().notNull() });
export const follows = pgTable("follows", {
  article: integer().notNull(),
  reader: integer().notNull(),
  code: text(),
});
export const Article = model(articles);
export const Follow = model(follows);

// What the recipes leave to the reader.
export const Link = model(pgTable("Link", { id: integer().primaryKey(), url: text().notNull() }));
export declare const searchIndex: {
  upsert(posts: { id: number; title: string }[]): Promise<void>;
  remove(ids: number[]): Promise<void>;
};
