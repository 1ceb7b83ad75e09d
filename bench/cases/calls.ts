// What a before-hook costs for each row, beside an unsigned echo over the same transport.
import { createServer } from "node:net";
import { model } from "rowhook";
import { DataTypes, Sequelize } from "sequelize";
import pg from "pg";
import * as wire from "../../src/call/link/wire.ts";
import { expect, interleave, time } from "../measure.ts";
import { insertMany, items, plain, withRowhook } from "../setup.ts";

const trigger = (body) => `
  create function hook() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
  create trigger hook before insert on items for each row execute function hook();`;
const shout = (json) => JSON.parse(json).title.toUpperCase();

async function linkEcho(cleanup) {
  const server = createServer((socket) => {
    const reader = new wire.MessageReader();
    let greeted = false;
    socket.setNoDelay(true).on("error", () => {}).on("data", (chunk) => {
      reader.push(chunk);
      for (let message; (message = reader.next(greeted, 1e6)); greeted = true) {
        if (!greeted) socket.write(wire.WELCOME);
        else if (message.type === "Q") {
          socket.write(wire.cell(shout(message.body.subarray(0, -1).toString())));
        }
      }
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  cleanup.defer(() => void server.close());
  return "create extension dblink;" + trigger(`
    if dblink_get_connections() is null then
      perform dblink_connect('echo', 'host=127.0.0.1 port=${server.address().port} sslmode=disable gssencmode=disable');
    end if;
    select title into new.title from dblink('echo', to_json(new)::text) as reply (title text)`);
}

function httpEcho(cleanup) {
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => new Response(shout(await request.text())),
  );
  cleanup.defer(() => server.shutdown());
  return "create extension http;" + trigger(`
    perform set_config('http.keepalive', '1', true);
    select content into new.title from http_post('http://127.0.0.1:${server.addr.port}', to_json(new)::text, 'application/json')`);
}

export async function* calls({ size, rounds }) {
  const count = size(5000);
  await using cleanup = new AsyncDisposableStack();
  const perRow = ({ sql }, write = () => sql.unsafe(insertMany(count))) => async () => {
    await sql`truncate items`;
    const ms = await time(write);
    expect(
      "Rows rewritten",
      (await sql`select count(*)::int from items where title like 'TITLE%'`)[0].count,
      count,
    );
    return ms * 1000 / count;
  };

  const inSql = cleanup.use(await plain(trigger("new.title := upper(new.title)")));
  const forOrm = cleanup.use(await plain());
  const orm = cleanup.adopt(
    new Sequelize(forOrm.url, { logging: false, dialectModule: pg }),
    (it) => it.close(),
  );
  const Item = orm.define("item", { title: DataTypes.TEXT }, { timestamps: false });
  Item.beforeCreate((item) => void (item.title = item.title.toUpperCase()));
  const created = () =>
    Item.bulkCreate(Array.from({ length: count }, () => ({ title: "Title" })), {
      individualHooks: true,
    });
  const others = { "Sequelize hook": perRow(forOrm, created), "PL/pgSQL trigger": perRow(inSql) };

  const hasHttp =
    (await inSql.sql`select from pg_available_extensions where name = 'http'`).length > 0;
  for (const [transport, echo] of [["link", linkEcho], ["http", httpEcho]]) {
    if (transport === "http" && !hasHttp) {
      console.error("Skipped the http transport: this server lacks the extension");
      continue;
    }
    const Shout = model(items).on(
      "creating",
      ({ row }) => void (row.title = row.title.toUpperCase()),
    );
    const samples = await interleave({
      Rowhook: perRow(cleanup.use(await withRowhook([Shout], { transport }))),
      "bare echo": perRow(cleanup.use(await plain(await echo(cleanup)))),
      ...transport === "link" && others,
    }, rounds(7));
    yield { name: `A before-hook over \`${transport}\``, unit: "µs/row", samples, atMost: 3 };
  }
}
