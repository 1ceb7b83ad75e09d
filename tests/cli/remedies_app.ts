// The application of remedy_commands_test.ts.
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import { defineHooks, model, PermanentError } from "rowhook";

export const TABLE = "create table letters (id serial primary key, title text)";
const letters = pgTable("letters", { id: integer().primaryKey(), title: text() });

export const application = () =>
  defineHooks({
    models: [
      // A name that a shell would split.
      model(letters).on("created", { name: "send mail" }, ({ row }) => {
        if (row.title === "dead") throw new PermanentError("No such address");
        if (row.title === "failing") throw new Error("The mail server is down");
      }),
    ],
  });

export default application();
