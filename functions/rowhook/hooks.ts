import { defineHooks } from "rowhook";
import { Comment } from "./models/comment.ts";
import { Contact } from "./models/contact.ts";
import { ContactMessage } from "./models/contact_message.ts";
import { Account, Entry } from "./models/ledger.ts";
import { Order } from "./models/order.ts";
import { Post } from "./models/post.ts";

export default defineHooks({
  models: [Post, Comment, Contact, ContactMessage, Order, Account, Entry],
});
