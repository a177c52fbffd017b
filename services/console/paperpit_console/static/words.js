// The contract's names, as people say them.

import { h } from "./dom.js";
import { dollars } from "./money.js";

const ENUMS = /^(SIDE|ORDER_TYPE|ORDER_STATUS|TIME_IN_FORCE|CAPACITY|REASON|PHASE|TRADING_STATUS|FAULT_KIND|ERROR_ACCOUNT|ERROR_CAUSE|AUCTION_ROLE|AUCTION_BRANCH|INVOICE_STATUS)_(UNSPECIFIED)?/;
const TONES = { new: "info", "partially filled": "info", filled: "good", rejected: "bad", cancelled: "dim", expired: "dim" };

export const word = (name) => String(name).replace(ENUMS, "").replaceAll("_", " ").toLowerCase();
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const side = (name) => h("span", { class: word(name) }, capital(word(name)));
export const tag = (text, tone) => h("span", { class: `tag ${tone}` }, text);
export const signTone = (amount) => (BigInt(amount) < 0n ? "bad" : BigInt(amount) ? "good" : "dim");

export function status(order) {
  const plain = word(order.status);
  const working = TONES[plain] === "info";
  if (working && BigInt(order.routedQty)) return tag("routed", "warn");
  if (working && order.parked) return tag("parked", "dim");
  return tag(plain, TONES[plain] ?? "warn");
}

/** AAPL121222C00200000 is AAPL 22Dec12 200C. */
export function series(symbol) {
  const match = /^(.+)(\d\d)(0[1-9]|1[0-2])(\d\d)([CP])(\d{8})$/.exec(symbol);
  if (!match) return symbol;
  const [, root, year, month, day, right, strike] = match;
  const monthName = "JanFebMarAprMayJunJulAugSepOctNovDec".slice(month * 3 - 3, month * 3);
  return `${root} ${day}${monthName}${year} ${dollars(BigInt(strike) * 1000n).replace(/\.00$/, "")}${right}`;
}
