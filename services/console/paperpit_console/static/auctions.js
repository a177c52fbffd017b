// Running auctions, and how the latest were allocated.

import { does } from "./actions.js";
import { isOperator, now } from "./state.js";
import { empty, h, span, table } from "./dom.js";
import { call } from "./bridge.js";
import { price, size } from "./money.js";
import { Panel, poll } from "./panel.js";
import { countdown, time } from "./times.js";
import { capital, series, side, tag, word } from "./words.js";

const LATEST = 10;
const MAX_ROWS = 50;
const PARTIES = {
  Party: (party) => capital(word(party.role)),
  Firm: (party) => party.firm || span("dim", "another firm"),
  Capacity: (party) => span("dim", word(party.capacity)),
  ">Allocated": (party) => [size(party.filledQty), span("dim", ` / ${size(party.qty)}`)],
  ">Price": (party) => price(party.fillPriceMicros),
};

const terms = (auction) =>
  span("", side(auction.side), ` ${size(auction.qty)} ${series(auction.symbol)} at ${price(auction.priceMicros)}`);

const running = (auction) =>
  h("div", { class: "auction", title: "Click to respond", ...does("respond", auction) },
    tag(word(auction.type), "warn"), terms(auction), span("warn", countdown(BigInt(auction.endsNs) - now())));

export function allocation({ auction, branch, endedNs, text, parties }) {
  const row = ({ firm, orderId, why }) => ({ title: why, ...(firm && does("explain", { firm, orderId, symbol: auction.symbol })) });
  return h("article", {},
    h("div", { class: "auction" }, tag(word(branch), "info"), terms(auction), span("dim", time(endedNs))),
    table(PARTIES, parties.slice(0, MAX_ROWS), row),
    h("p", {}, text));
}

export function startAuctions() {
  const panel = new Panel("auctions");
  // An auction runs for one second, so a slower poll would miss it.
  poll(panel, 400, async () => {
    const [{ auctions }, { results }] = await Promise.all([
      call("ListAuctions"),
      call("ListAuctionResults", { allFirms: isOperator(), latest: LATEST }),
    ]);
    panel.aside(`${auctions.length} running`);
    const shown = [...auctions.slice(0, MAX_ROWS).map(running), ...results.reverse().map(allocation)];
    panel.show(shown.length ? shown : empty("No auctions yet. A facilitation or solicitation starts one."));
  });
}
