/**
 * Has Prisma migrate with its engine's WebAssembly build. That speaks through adapter-pg, which
 * unlike the native engine cuts a script at every semicolon, cannot read the catalog's types and
 * drops its shadow database while still connected. This mends those three.
 */
export const CONFIG = `
  import { PrismaPg } from "@prisma/adapter-pg";

  const [CHAR, NAME, TEXT, NAMES, TEXTS] = [18, 19, 25, 1003, 1009];
  const TYPES = { [CHAR]: TEXT, [NAME]: TEXT, [NAMES]: TEXTS };
  const PRISMA_CHARACTER = 6;

  async function connect(connectionString) {
    const adapter = await new PrismaPg({ connectionString, allowExitOnIdle: true }).connect();
    adapter.executeScript = async (script) => void await adapter.underlyingDriver().query(script);
    const { performIO, queryRaw } = adapter;
    adapter.queryRaw = async (query) => {
      const { fields, rows } = await performIO.call(adapter, query);
      const known = fields.map((it) => ({ ...it, dataTypeID: TYPES[it.dataTypeID] ?? it.dataTypeID }));
      const result = await queryRaw.call({ performIO: () => ({ fields: known, rows }) }, query);
      fields.forEach((it, at) => it.dataTypeID === CHAR && (result.columnTypes[at] = PRISMA_CHARACTER));
      return result;
    };
    return adapter;
  }

  async function connectToShadowDb() {
    const shadow = await connect(process.env.SHADOW_URL);
    await shadow.executeScript(
      "drop schema if exists public, rowhook, rowhook_triggers cascade; create schema public");
    return shadow;
  }

  export default {
    experimental: { adapter: true },
    engine: "js",
    adapter: async () => ({
      provider: "postgres",
      adapterName: "@prisma/adapter-pg",
      connect: () => connect(process.env.DATABASE_URL),
      connectToShadowDb,
    }),
  };`;
