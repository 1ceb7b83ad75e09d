import { eq } from "drizzle-orm";
import { model } from "rowhook";
import { cascade, html, mail, notify, slug } from "rowhook/steps";
import { comments, contacts, posts, postSlugs } from "../schema.ts";

const history = { slug: postSlugs.slug, owner: postSlugs.postId };

export const Post = model(posts, { softDeletes: "deletedAt" })
  .on("saving", slug({ from: "title", to: "slug", follow: true, reserved: ["new"], history }))
  .on("deleting", { name: "protect", where: { isProtected: true } }, ({ veto }) => {
    veto("Protected posts cannot be deleted");
  })
  .observe(cascade({ children: comments.postId, softDeletes: comments.deletedAt }))
  .on(
    "saved",
    { name: "announce-post", to: { status: "published" } },
    notify(mail({
      from: "Blog <blog@example.com>",
      to: async ({ db }) =>
        (await db.select().from(contacts).where(eq(contacts.subscribed, true))).map((c) => c.email),
      subject: ({ row }) => `New post: ${row.title}`,
      html: ({ row }) => html`<a href="https://example.com/${row.slug}">${row.title}</a>`,
    })),
  );
