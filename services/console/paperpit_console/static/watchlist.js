// Chooses the instruments to watch, follows their market data, and lists their quotes.

import { attempt, define, does } from "./actions.js";
import { Book, books } from "./book.js";
import { announce, state, now, on, recall, remember } from "./state.js";
import { $, empty, fill, h, span, table, throttled } from "./dom.js";
import { call, list } from "./bridge.js";
import { price } from "./money.js";
import { Panel, follow, poll } from "./panel.js";
import { date } from "./times.js";
import { series } from "./words.js";

const FIRST_WATCHED = 14;
const MAX_WATCHED = 30;
const RELIST_MS = 60_000;
const panel = new Panel("watchlist");
let listedFor = "";
let listedAtMs = 0;

const draw = throttled(() => {
  const columns = {
    Symbol: ([symbol, book]) => span(book.status.endsWith("ACTIVE") ? "" : "warn", series(symbol)),
    ">Bid": ([, book]) => span("buy", price(book.nbbo.bidMicros)),
    ">Offer": ([, book]) => span("sell", price(book.nbbo.askMicros)),
  };
  const row = ([symbol]) => ({ class: symbol === state.symbol && "chosen", title: symbol, ...does("watch", symbol) });
  panel.show(books.size ? table(columns, [...books], row) : empty("Nothing is listed."));
  announce("market", books.get(state.symbol) ?? new Book());
});

export function watch(symbol) {
  state.symbol = symbol;
  remember("symbol", symbol);
  if (symbol && !books.has(symbol)) {
    if (books.size >= MAX_WATCHED) books.delete([...books.keys()][FIRST_WATCHED]);
    books.set(symbol, new Book());
    announce("watched");
  }
  announce("symbol");
  draw();
}

const lookUp = async (symbol) => (await call("GetInstrument", { symbol })).instrument.symbol;

async function relist() {
  if (!state.status) return;
  const { resetAtNs, stocks, optionClasses, firstSymbol } = state.status;
  const listing = [resetAtNs, stocks, optionClasses, date(now())].join();
  if (listing === listedFor && performance.now() - listedAtMs < RELIST_MS) return;
  const { items, more } = await list("ListInstruments", {}, "instruments");
  const symbols = [...items.filter((one) => one.equity), ...items.filter((one) => one.option)].map((one) => one.symbol);
  const fallback = firstSymbol || symbols[0] || "";
  const chosen = await lookUp(recall("symbol") || fallback).catch(() => fallback);
  if (resetAtNs !== state.status.resetAtNs) return;
  [listedFor, listedAtMs] = [listing, performance.now()];
  fill($("#symbols"), symbols.map((value) => h("option", { value })));
  const expired = more ? [] : [...books.keys()].filter((symbol) => !symbols.includes(symbol));
  for (const symbol of expired) books.delete(symbol);
  const added = symbols.filter((symbol) => !books.has(symbol)).slice(0, Math.max(0, FIRST_WATCHED - books.size));
  for (const symbol of added) books.set(symbol, new Book());
  if (added.length || expired.length) announce("watched");
  if (!books.has(state.symbol)) watch(chosen);
}

function receive({ updates }) {
  for (const update of updates) books.get(update.symbol)?.apply(update);
  draw();
}

export function startWatchlist() {
  define("watch", watch);
  $("#find").addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(async () => {
      watch(await lookUp(event.target.elements.symbol.value.trim()));
      event.target.reset();
    });
  });
  on("reset", () => (books.clear(), draw()));
  // The stream, not the listing, says whether the prices are current.
  poll({ trouble() {} }, 500, relist);
  const subscribe = () => books.size && { request: { symbols: [...books.keys()], withoutFaults: true }, receive };
  follow(panel, "StreamMarketData", ["watched", "reset"], subscribe);
}
