/** From a title to a slug, with the results of Laravel's `Str::slug` for Latin text. */

type Spellings = Readonly<Record<string, string>>;

/** Where Laravel spells a character differently from any-ascii. */
const COMMON: Spellings = { "£": "ps", "¥": "yen", "₽": "rub", "₴": "uah", ŋ: "n", ĸ: "k", µ: "" };
const GERMAN = { ä: "ae", ö: "oe", ü: "ue" };
const NORDIC = { ø: "oe", å: "aa" };
const LANGUAGES = new Map<string, Spellings>([
  ["da", NORDIC],
  ["de", GERMAN],
  ["de-at", { ...GERMAN, ß: "sz" }],
  ["eo", { ĉ: "cx", ĝ: "gx", ĥ: "hx", ĵ: "jx", ŝ: "sx", ŭ: "ux" }],
  ["hr", { đ: "dj" }],
  ["no", NORDIC],
  ["pt", { ...NORDIC, ð: "dj" }],
  ["sr", { đ: "dj" }],
]);

/** Emoji and signs such as ™ or °, which Laravel leaves out rather than spells. */
const SIGNS = /[^\p{ASCII}\p{L}\p{M}\p{Nd}\p{Sc}\p{Z}\u200b–—¹²³⁴-⁹₀-₉]/gu;

/** The slug of a text. It is empty only if nothing in the text can be spelled. */
export async function slugify(
  text: string,
  separator: string,
  language: string | null,
): Promise<string> {
  if (language === null || /^\p{ASCII}*$/u.test(text)) return punctuate(text, separator);
  // Its tables are twice the size of all the rest of an edge function.
  const { default: anyAscii } = await import("any-ascii");
  const own = spellingsOf(language);
  const spelled = text.replace(/\u200b/g, " ").replace(/\P{ASCII}/gu, (character) => {
    const lower = character.toLowerCase();
    return own?.[lower] ?? COMMON[lower] ?? character;
  });
  return punctuate(anyAscii(spelled.replace(SIGNS, "")), separator) ||
    punctuate(anyAscii(spelled).replaceAll(":", " "), separator);
}

/** A language's own spellings, in both cases, as `rowhook.slugify` takes them. */
export function latinSpellings(language: string): [letter: string, spelling: string][] {
  return Object.entries(spellingsOf(language) ?? {}).flatMap(([letter, spelling]) =>
    [letter, letter.toUpperCase()].filter((it) => /^\P{ASCII}$/u.test(it))
      .map((it): [string, string] => [it, spelling])
  );
}

function spellingsOf(language: string): Spellings | undefined {
  const tag = language.toLowerCase().replace("_", "-");
  return LANGUAGES.get(tag) ?? LANGUAGES.get(tag.split("-")[0]);
}

function punctuate(text: string, separator: string): string {
  const breaks = new RegExp(
    `[\\s${separator && `\\${separator}`}${separator === "-" ? "_" : "\\-"}]`,
  );
  return text.toLowerCase().replaceAll("@", " at ").split(breaks)
    .map((word) => word.replace(/[^\p{L}\p{N}]/gu, "")).filter(Boolean).join(separator);
}
