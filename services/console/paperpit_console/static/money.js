// Prices, money and sizes. They arrive as decimal text and are worked on as BigInt, never as floats.

const DOLLAR = 1_000_000n;
const INT64_MAX = 2n ** 63n - 1n;

export const compare = (a, b) => (BigInt(a) > BigInt(b)) - (BigInt(a) < BigInt(b));
export const greatest = (values) => values.map(BigInt).reduce((a, b) => (a > b ? a : b), 0n);
export const size = (qty) => BigInt(qty).toLocaleString("en-US");
export const signed = (qty) => (BigInt(qty) > 0n ? "+" : "") + size(qty);

/** Micro-dollars with every digit that matters, and at least the cents. */
export function dollars(micros) {
  const amount = BigInt(micros);
  const magnitude = amount < 0n ? -amount : amount;
  const fraction = String(magnitude % DOLLAR).padStart(6, "0").replace(/0{1,4}$/, "");
  return `${amount < 0n ? "-" : ""}${size(magnitude / DOLLAR)}.${fraction}`;
}

/** On the wire, 0 is no price. */
export const price = (micros) => (BigInt(micros ?? 0) ? dollars(micros) : "–");

function int64(value, text) {
  if (value > INT64_MAX) throw new Error(`${text} is too large`);
  return String(value);
}

// A comma is taken only between thousands, so that 10,5 never becomes 105.
const ungrouped = (text) => text.trim().replace(/^\d{1,3}(,\d{3})+(?=\.|$)/, (s) => s.replaceAll(",", ""));

export function parsePrice(text) {
  const match = /^(?=\.?\d)(\d*)(?:\.(\d{0,6}))?$/.exec(ungrouped(text));
  if (!match) throw new Error(`“${text}” is not a price such as 10.25`);
  return int64(BigInt(match[1]) * DOLLAR + BigInt((match[2] ?? "").padEnd(6, "0")), text);
}

export function parseWhole(text) {
  if (!/^\d+$/.test(ungrouped(text))) throw new Error(`“${text}” is not a whole number`);
  return int64(BigInt(ungrouped(text)), text);
}
