import { model } from "rowhook";
import { aggregate, defaults, fromActor } from "rowhook/steps";
import { comments, posts } from "../schema.ts";

export const Comment = model(comments, { softDeletes: "deletedAt" })
  .on("creating", defaults({ createdBy: fromActor("claims", "sub") }))
  .observe(aggregate({ by: "postId", into: posts.commentCount, readOnly: true }));
