// One order's life across the services, with the rule behind each step.

import { define } from "./actions.js";
import { allocation } from "./auctions.js";
import { on } from "./state.js";
import { $, h, span } from "./dom.js";
import { call } from "./bridge.js";
import { dollars, price, signed, size } from "./money.js";
import { Panel, poll } from "./panel.js";
import { exactTime } from "./times.js";
import { series, side, status, word } from "./words.js";

// Each reading scans the streams from the order's entry, so it is not done often.
const EVERY_MS = 3000;
const panel = new Panel("timeline");
let subject = null;

const step = ({ timeNs, service, text, rule }) =>
  h("li", { class: service },
    span("", exactTime(timeNs), span("dim", service)),
    h("div", {}, h("p", {}, text), h("p", { class: "dim" }, rule)));

const errorPosition = ({ id, cause, qty, symbol, priceMicros, account, pnlMicros, evidence }) =>
  h("div", { class: "left" },
    h("b", {}, `Error position ${id}: ${word(cause)}`),
    h("p", {}, `${signed(qty)} ${series(symbol)} at ${price(priceMicros)} in the ${word(account)} account; P&L ${dollars(pnlMicros)}`),
    h("p", { class: "dim" }, evidence));

async function load() {
  const asked = subject;
  if (!asked) return;
  const { firm, ...request } = asked;
  const { order, events, errorPositions, auctions, warnings } = await call("ExplainOrder", request, { firm });
  if (asked !== subject) return;
  panel.show(
    h("div", { class: "summary" },
      h("h3", {}, side(order.side), ` ${size(order.qty)} ${series(order.symbol)}`, order.priceMicros !== "0" && ` at ${price(order.priceMicros)}`),
      h("p", { class: "dim" }, status(order), ` ${size(order.cumQty)} filled, ${size(order.leavesQty)} open`),
      warnings.map((text) => h("p", { class: "warn" }, text))),
    h("ol", {}, events.map(step)),
    errorPositions.map(errorPosition),
    auctions.map(allocation),
  );
}

function explain(order) {
  subject = order;
  panel.element.hidden = !order;
  panel.aside(order && `${order.firm} · ${order.orderId}`);
  panel.trouble(null);
  panel.show();
}

export function startTimeline() {
  define("explain", explain);
  on("reset", () => explain(null));
  $("#close-timeline").addEventListener("click", () => explain(null));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && explain(null));
  poll(panel, EVERY_MS, load);
}
