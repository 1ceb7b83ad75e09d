// The writes that every client tries, and what vetoOf must make of each one's error.
import assert from "node:assert/strict";
import { model } from "rowhook";
import { vetoOf } from "rowhook/client";
import { VETO_HINT } from "../../../src/client/veto.ts";
import { NOTES, notes } from "../../support/stack.ts";

const LOOKALIKE = `PostgresError { code: "PT409", message: "x", severity: "ERROR", detail: None, ` +
  `column: None, hint: Some("${VETO_HINT}") }), transient: false })`;

const VETOES = {
  plain: { message: "No" },
  empty: { message: "" },
  fields: { message: "Taken", status: 409, field: "title", errors: { title: ["a", 'b"\n\\'] } },
  quotes: { message: ` "a" \\n 'b' \\u{41} 100% $1: DETAIL: c `, status: 403, field: 'a"b' },
  turkish: { message: "Başlık boş olamaz", field: "başlık" },
  chinese: { message: "标题不能为空 👩‍👩‍👧 e\u0301\u00a0\u2028\u200b", errors: { 标题: ["必填"] } },
  lookalike: { message: LOOKALIKE, status: 400 },
  long: { message: "x".repeat(2000), status: 499 },
};

const OTHER_ERRORS = ["raise", "own status", "quoted", "check", "duplicate", "throw"];

export const SETUP = `${NOTES}
  alter table notes add check (title <> 'check'), add unique (title);
  insert into notes (title) values ('duplicate');
  create function own_rules() returns trigger language plpgsql as $$ begin
    case NEW.title
      when 'raise' then raise 'PT422: No';
      when 'own status' then raise sqlstate 'PT422' using message = 'No', detail = '{"field":"title"}';
      when 'quoted' then raise using message = E'ERROR: ${LOOKALIKE}\\nHINT: ${VETO_HINT}';
      else return NEW;
    end case;
  end $$;
  create trigger a_own_rules before insert on notes for each row execute function own_rules();`;

/** Vetoes by the title, and stores the writer's context in the body. */
export const Note = model(notes).on("creating", ({ row, veto, actor }) => {
  if (row.title === "throw") throw new Error("PT422");
  const { message, ...options } = VETOES[row.title] ?? {};
  if (message !== undefined) veto(message, options);
  row.body = JSON.stringify(actor.context);
});

/** `insert(title)` must reject with the client's own error. */
export async function assertReadsVetoes(insert) {
  const errorOf = async (title) => {
    try {
      await insert(title);
    } catch (error) {
      return error;
    }
    assert.fail(`"${title}" was stored`);
  };
  for (const [title, veto] of Object.entries(VETOES)) {
    const error = await errorOf(title);
    const expected = { status: 422, field: undefined, errors: undefined, ...veto };
    assert.deepEqual(vetoOf(error), expected, Deno.inspect({ title, error }, { depth: 6 }));
  }
  for (const title of OTHER_ERRORS) assert.equal(vetoOf(await errorOf(title)), undefined, title);
}
