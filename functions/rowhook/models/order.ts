import { and, eq, gte, sql } from "drizzle-orm";
import { model } from "rowhook";
import { mail, notify, sequence } from "rowhook/steps";
import { orders, products } from "../schema.ts";

export const Order = model(orders)
  .status("status", { transitions: { placed: ["shipped", "cancelled"] } })
  .on("creating", sequence({ to: "number", format: "ORD-{YYYY}{MM}{DD}-{0000}", readOnly: true }))
  .on("creating", { name: "price" }, async ({ row, db, veto }) => {
    const [product] = await db.select().from(products).where(eq(products.id, row.productId));
    if (!product) veto("There is no such product", { field: "productId" });
    const price = product.priceCents * row.quantity;
    row.discountCents = row.quantity >= 3 ? Math.round(price / 10) : 0;
    row.totalCents = price - row.discountCents;
  })
  .on("updating", { name: "fixed-items", changed: ["productId", "quantity"] }, ({ veto }) => {
    veto("An order's items cannot change: cancel it and place another");
  })
  .on("OrderPlaced", { name: "take-stock", inTransaction: true }, async ({ row, db, veto }) => {
    // One statement checks and takes, so two orders cannot both get the last item.
    const taken = await db.update(products).set({ stock: sql`stock - ${row.quantity}` })
      .where(and(eq(products.id, row.productId), gte(products.stock, row.quantity))).returning();
    if (taken.length === 0) veto("Not enough in stock", { field: "quantity", status: 409 });
  })
  .on(
    "OrderCancelled",
    { name: "return-stock", inTransaction: true },
    async ({ row, db, from }) => {
      if (from !== "placed") return;
      await db.update(products).set({ stock: sql`stock + ${row.quantity}` })
        .where(eq(products.id, row.productId));
    },
  )
  .on(
    "saved",
    { name: "order-status", changed: ["status"] },
    notify(mail({
      from: "Shop <shop@example.com>",
      to: ({ row }) => row.email,
      subject: ({ row }) => `${row.number} ${row.status}`,
      text: ({ row }) => `The total is $${(row.totalCents / 100).toFixed(2)}.`,
    })),
  );
