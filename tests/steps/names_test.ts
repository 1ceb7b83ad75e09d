// Words that SQL takes for names, but that PL/pgSQL reserves or has as variables.
import assert from "node:assert/strict";
import * as pg from "drizzle-orm/pg-core";
import { model } from "rowhook";
import {
  aggregate,
  audit,
  cascade,
  defaults,
  normalize,
  position,
  sequence,
  slug,
  touchParent,
} from "rowhook/steps";
import { startStack } from "../support/stack.ts";
import { AUDIT_LOG, auditLog } from "./support.ts";

const WORDS = "begin by declare execute foreach if loop strict while found new old".split(" ");
const state = pg.pgEnum("state", ["open", "shut"]);

for (const first of [0, 3, 6, 9]) {
  const [id, parent, title, path, number, place, amount, status, time] = [...WORDS, ...WORDS]
    .slice(first);

  Deno.test(`steps work on columns named from "${id}" to "${time}"`, async () => {
    const lists = pg.pgTable("lists", {
      id: pg.integer(id).primaryKey(),
      total: pg.integer(amount),
      touched: pg.timestamp(time, { withTimezone: true }),
    });
    const cards = pg.pgTable("cards", {
      id: pg.integer(id).primaryKey(),
      list: pg.integer(parent),
      title: pg.text(title),
      slug: pg.text(path),
      number: pg.text(number),
      place: pg.integer(place),
      amount: pg.integer(amount),
      status: state(status),
    });
    const heard = [];
    const Card = model(cards)
      .on("saving", normalize({ title: "trim" }))
      .on("saving", slug({ from: "title", to: "slug", scope: ["list"] }))
      .on("creating", defaults({ amount: 2, status: "open" }))
      .on("creating", sequence({ to: "number", format: "K{0}", scope: ["list"], readOnly: true }))
      .observe(position({ to: "place", scope: ["list"] }))
      .observe(aggregate({ by: "list", sum: "amount", into: lists.total, readOnly: true }))
      .observe(touchParent({ by: "list", into: lists.touched }))
      .observe(audit({ into: auditLog }))
      .on("updated", { to: { status: "shut" } }, ({ row }) => void heard.push(row.slug));
    await using s = await startStack(
      `${AUDIT_LOG} create type state as enum ('open', 'shut');
      create table lists (${id} int primary key, ${amount} int, ${time} timestamptz);
      create table cards (${id} int primary key, ${parent} int references lists, ${title} text,
        ${path} text, ${number} text, ${place} int, ${amount} int, ${status} state,
        unique (${parent}, ${path}));
      create index on cards (${parent}, ${place})`,
      [model(lists).observe(cascade({ children: cards.list })), Card],
    );
    const rows = () => s.column("select cards::text from cards order by 1");
    await s.sql.unsafe(`insert into lists values (1), (2);
      insert into cards values (1, 1, ' A '), (2, 1, 'A'), (3, 2, 'A');
      update cards set ${place} = 1, ${amount} = 5, ${status} = 'shut' where ${id} = 2`);
    assert.deepEqual(await rows(), [
      "(1,1,A,a,K1,2,2,open)",
      "(2,1,A,a-2,K2,1,5,shut)",
      "(3,2,A,a,K1,1,2,open)",
    ]);
    assert.deepEqual(
      await s.column(`select ${amount} from lists where ${time} is not null order by ${id}`),
      [7, 2],
    );
    await s.sql.unsafe(`delete from lists where ${id} = 1`);
    assert.deepEqual(await rows(), ["(3,2,A,a,K1,1,2,open)"]);
    await s.drain();
    assert.deepEqual(heard, ["a-2"]);
  });
}
