import { model } from "rowhook";
import { aggregate, audit } from "rowhook/steps";
import { accounts, auditLog, entries } from "../schema.ts";

export const Entry = model(entries, { softDeletes: "deletedAt" })
  .observe(
    aggregate({ sum: "amountCents", by: "accountId", into: accounts.balanceCents, readOnly: true }),
  )
  .observe(audit({ into: auditLog }));

// The update that `aggregate` makes fires this too, so it stops the entry that caused it.
export const Account = model(accounts)
  .on("updating", { name: "no-overdraft", changed: ["balanceCents"] }, ({ row, veto }) => {
    if (row.balanceCents < 0n) veto(`${row.name} cannot be overdrawn`);
  });
