import { model } from "rowhook";
import { normalize, validate } from "rowhook/steps";
import * as v from "valibot";
import { contacts } from "../schema.ts";

export const Contact = model(contacts).on(
  "saving",
  normalize({ email: ["trim", "lowercase"] }),
  validate(v.object({ email: v.pipe(v.string(), v.email("must be a mail address")) })),
);
