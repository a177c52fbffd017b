// The two error accounts, and the positions that they have taken.

import { does } from "./actions.js";
import { state } from "./state.js";
import { empty, h, span, table } from "./dom.js";
import { call, list } from "./bridge.js";
import { dollars, price, signed, size } from "./money.js";
import { Panel, poll } from "./panel.js";
import { time } from "./times.js";
import { capital, series, signTone, tag, word } from "./words.js";

const MAX_ROWS = 100;
const MAX_PAGES = 10;
const COLUMNS = {
  Booked: (position) => span("dim", time(position.bookedNs)),
  Cause: (position) => word(position.cause),
  Account: (position) => span("dim", word(position.account)),
  Position: (position) => `${signed(position.qty)} ${series(position.symbol)}`,
  ">Price": (position) => price(position.priceMicros),
  ">Open": ({ openQty }) => (BigInt(openQty) ? tag(signed(openQty), "warn") : span("dim", "flat")),
  ">P&L": ({ pnlMicros }) => span(signTone(pnlMicros), dollars(pnlMicros)),
};

const totals = ({ account, positions, openPositions, pnlMicros }) =>
  h("div", {},
    span("dim", `${capital(word(account))} · ${size(positions)} taken, ${size(openPositions)} open`),
    h("b", { class: signTone(pnlMicros) }, dollars(pnlMicros)));

const row = ({ evidence, route }) => ({
  title: evidence,
  ...(route?.firm && does("explain", { firm: route.firm, orderId: route.orderId, symbol: route.symbol })),
});

export function startErrors() {
  const panel = new Panel("errors");
  let shownFor;
  poll(panel, 1000, async () => {
    const { accounts } = await call("ListErrorAccounts");
    // The list is long, and seldom changes without the totals.
    const key = JSON.stringify([state.status?.resetAtNs, accounts]);
    if (key === shownFor) return;
    const { items, more } = await list("ListErrorPositions", {}, "positions", MAX_PAGES);
    shownFor = key;
    panel.aside(more && "later ones are in `paperpit errors`");
    panel.show(
      h("div", { class: "accounts" }, accounts.map(totals)),
      items.length ? table(COLUMNS, items.slice(-MAX_ROWS).reverse(), row) : empty("Every away execution has found its order."),
    );
  });
}
