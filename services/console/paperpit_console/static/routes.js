// Orders that are out at other markets, each against the deadline at which it is released.

import { button, define, does } from "./actions.js";
import { now } from "./state.js";
import { empty, h, share, span, table } from "./dom.js";
import { call, list } from "./bridge.js";
import { price, size } from "./money.js";
import { Panel, poll } from "./panel.js";
import { countdown } from "./times.js";
import { series, side } from "./words.js";

const MAX_ROWS = 100;

function fuse({ sentNs, deadlineNs }) {
  const [left, whole] = [BigInt(deadlineNs) - now(), BigInt(deadlineNs) - BigInt(sentNs)];
  return span(left * 3n <= whole ? "bad" : "warn", h("i", { class: "fuse", style: share(left, whole) }), countdown(left));
}

const COLUMNS = {
  Order: (route) => route.orderId,
  Route: (route) => [side(route.side), ` ${size(route.qty)} ${series(route.symbol)} `, span("dim", price(route.priceMicros))],
  Venue: (route) => route.venue,
  Deadline: fuse,
  ">": ({ firm, orderId, symbol, venue }) => button("Release", "release", { firm, orderId, symbol, venue }),
};

export function startRoutes() {
  const panel = new Panel("routes");
  const row = ({ firm, orderId, symbol }) => ({ title: `Firm ${firm}`, ...does("explain", { firm, orderId, symbol }) });
  define("release", (filter) => call("ReleaseOrders", { filter, note: "released from the console" }));
  poll(panel, 400, async () => {
    const { items, more } = await list("ListRoutes", {}, "routes");
    panel.aside(`${size(items.length)}${more ? "+" : ""} open, all firms`);
    panel.show(items.length ? table(COLUMNS, items.slice(0, MAX_ROWS), row) : empty("No order is waiting on another market."));
  });
}
