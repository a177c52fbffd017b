// The chosen instrument's trades here, newest first.

import { on } from "./state.js";
import { empty, h, span, table } from "./dom.js";
import { price, size } from "./money.js";
import { Panel } from "./panel.js";
import { exactTime } from "./times.js";
import { tag, word } from "./words.js";

const MAX_ROWS = 60;
const COLUMNS = {
  Time: (trade) => span("dim", exactTime(trade.timeNs)),
  "": (trade) => (trade.busted ? tag("busted", "bad") : trade.corrected && tag("corrected", "warn")),
  ">Price": (trade) => h(trade.busted ? "s" : "span", { class: word(trade.aggressor) }, price(trade.priceMicros)),
  ">Size": (trade) => size(trade.qty),
};

export function startTape() {
  const panel = new Panel("tape");
  on("market", ({ trades }) => {
    const latest = trades.slice(-MAX_ROWS).reverse();
    panel.show(latest.length ? table(COLUMNS, latest, ({ tradeId }) => ({ title: `Trade ${tradeId}` })) : empty("No trades yet."));
  });
}
