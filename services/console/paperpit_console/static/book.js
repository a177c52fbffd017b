// One instrument's market, built from a snapshot and its updates.

import { compare } from "./money.js";

const MAX_TRADES = 400;
const MAX_QUOTES = 600;
const NO_QUOTE = { bidMicros: "0", bidQty: "0", askMicros: "0", askQty: "0" };

/** By symbol: those that are watched. */
export const books = new Map();

function keep(history, item, limit) {
  history.push(item);
  if (history.length > limit) history.shift();
}

export class Book {
  bids = new Map();
  asks = new Map();
  away = new Map();
  nbbo = NO_QUOTE;
  last = "0";
  status = "TRADING_STATUS_ACTIVE";
  // Oldest first. These outlive a snapshot, since the API has no history to load them from.
  trades = [];
  quotes = [];

  apply(update) {
    if (update.snapshot) {
      for (const known of [this.bids, this.asks, this.away]) known.clear();
      this.last = "0";
    }
    for (const side of ["bids", "asks"]) {
      for (const level of update[side]) {
        if (BigInt(level.qty)) this[side].set(level.priceMicros, level);
        else this[side].delete(level.priceMicros);
      }
    }
    for (const { venue, quote } of update.awayQuotes) this.away.set(venue, quote ?? NO_QUOTE);
    for (const trade of update.trades) {
      if (!(update.snapshot && this.#find(trade))) keep(this.trades, trade, MAX_TRADES);
    }
    for (const { qty, priceMicros, tradeId } of update.corrections) {
      const change = BigInt(qty) ? { qty, priceMicros, corrected: true } : { busted: true };
      Object.assign(this.#find({ tradeId }) ?? {}, change);
    }
    if (update.nbbo || update.snapshot) this.#quote(update.nbbo ?? NO_QUOTE, update.timeNs);
    if (BigInt(update.lastSaleMicros)) this.last = update.lastSaleMicros;
    else if (update.lastSaleCleared) this.last = "0";
    if (update.status !== "TRADING_STATUS_UNSPECIFIED") this.status = update.status;
  }

  /** The best levels of `bids` or `asks`, best first. */
  best(side, count) {
    const direction = side === "bids" ? -1 : 1;
    return [...this[side].values()].sort((a, b) => direction * compare(a.priceMicros, b.priceMicros)).slice(0, count);
  }

  #find({ tradeId }) {
    return this.trades.find((trade) => trade.tradeId === tradeId);
  }

  #quote(nbbo, timeNs) {
    const moved = nbbo.bidMicros !== this.nbbo.bidMicros || nbbo.askMicros !== this.nbbo.askMicros;
    if (moved) keep(this.quotes, { ...nbbo, timeNs }, MAX_QUOTES);
    this.nbbo = nbbo;
  }
}
