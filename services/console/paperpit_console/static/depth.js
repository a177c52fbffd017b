// The chosen instrument's book here, and its quotes at the other markets.

import { does } from "./actions.js";
import { state, on } from "./state.js";
import { empty, h, share, span, table } from "./dom.js";
import { dollars, greatest, price, size } from "./money.js";
import { Panel } from "./panel.js";
import { series } from "./words.js";

const MAX_LEVELS = 30;

function ladder(book) {
  const [bids, asks] = [book.best("bids", MAX_LEVELS), book.best("asks", MAX_LEVELS)];
  const largest = greatest([...bids, ...asks].map(({ qty }) => qty));
  const level = ({ priceMicros, qty, orders }) =>
    h("div", { class: "level", style: share(BigInt(qty), largest), ...does("price", priceMicros) },
      span("", price(priceMicros)), span("dim", orders), span("size", size(qty)));
  const spread = bids[0] && asks[0] && BigInt(asks[0].priceMicros) - BigInt(bids[0].priceMicros);
  return [
    h("div", { class: "level head" }, ["Price", "Orders", "Size"].map((name) => span("", name))),
    h("div", { class: "half sell" }, asks.map(level)),
    h("p", { class: "inside" }, spread === undefined ? (bids[0] ? "No offers" : asks[0] ? "No bids" : "The book is empty") : `Spread ${dollars(spread)}`),
    h("div", { class: "half buy" }, bids.map(level)),
  ];
}

function venues({ away, nbbo }) {
  const quoting = [...away].filter(([, quote]) => BigInt(quote.bidQty) || BigInt(quote.askQty));
  if (!quoting.length) return empty("No other market quotes it.");
  const shown = (qty) => span("dim", BigInt(qty) ? size(qty) : "");
  // Only a price at the national best is coloured.
  const priced = (quote, field, tone) => span(quote[field] === nbbo[field] ? tone : "", price(quote[field]));
  const columns = {
    Venue: ([venue]) => venue,
    ">Size": ([, quote]) => shown(quote.bidQty),
    ">Bid": ([, quote]) => priced(quote, "bidMicros", "buy"),
    ">Offer": ([, quote]) => priced(quote, "askMicros", "sell"),
    ">Size ": ([, quote]) => shown(quote.askQty),
  };
  return table(columns, quoting.sort(([a], [b]) => a.localeCompare(b)));
}

export function startDepth() {
  const [depth, away] = [new Panel("depth"), new Panel("away")];
  on("market", (book) => {
    depth.aside(series(state.symbol));
    depth.show(ladder(book));
    away.show(venues(book));
  });
}
