// The firm's positions.

import { does } from "./actions.js";
import { state } from "./state.js";
import { empty, span, table } from "./dom.js";
import { list } from "./bridge.js";
import { signed, size } from "./money.js";
import { Panel, poll } from "./panel.js";
import { series, signTone } from "./words.js";

const MAX_ROWS = 200;
const COLUMNS = {
  Symbol: (position) => series(position.symbol),
  ">Bought": (position) => span("dim", size(position.boughtQty)),
  ">Sold": (position) => span("dim", size(position.soldQty)),
  ">Net": ({ netQty }) => span(signTone(netQty), signed(netQty)),
};

export function startPositions() {
  const panel = new Panel("positions");
  poll(panel, 1500, async () => {
    const { items } = await list("ListPositions", {}, "positions");
    panel.aside(state.firm, items.length > MAX_ROWS && ` · the first ${MAX_ROWS}`);
    panel.show(items.length ? table(COLUMNS, items.slice(0, MAX_ROWS), ({ symbol }) => does("watch", symbol)) : empty("Nothing has traded."));
  });
}
