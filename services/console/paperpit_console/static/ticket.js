// The order ticket.

import { define } from "./actions.js";
import { announce, state, mayTrade, on } from "./state.js";
import { fill, h, span } from "./dom.js";
import { call, isOutage } from "./bridge.js";
import { dollars, parsePrice, parseWhole, size } from "./money.js";
import { Panel } from "./panel.js";
import { watch } from "./watchlist.js";
import { capital, series, status, word } from "./words.js";

// The fields that each type has, beside the common ones.
const TYPES = {
  LIMIT: ["price", "tif", "doNotRoute", "postOnly", "iso", "extendedHours"],
  MARKET: ["tif", "doNotRoute"],
  STOP: ["stop", "tif", "doNotRoute"],
  STOP_LIMIT: ["price", "stop", "tif", "doNotRoute"],
  MARKET_CLOSE: [],
  FACILITATION: ["price"],
  SOLICITATION: ["price"],
  RESPONSE: ["price", "auction"],
};
const OPTIONAL = new Set(Object.values(TYPES).flat());
const CAPACITIES = ["CUSTOMER", "PROFESSIONAL", "FIRM", "BROKER_DEALER", "MARKET_MAKER"];

const panel = new Panel("ticket");
const fields = panel.body.elements;
let pricedSymbol = "";

const newId = () => `web-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;

function readOrder() {
  const type = fields.type.value;
  const orderId = fields.orderId.value.trim() || newId();
  const order = {
    orderId,
    symbol: state.symbol,
    side: `SIDE_${fields.side.value}`,
    type: `ORDER_TYPE_${type}`,
    capacity: `CAPACITY_${fields.capacity.value}`,
    qty: parseWhole(fields.qty.value),
  };
  for (const name of TYPES[type]) {
    const { value, checked } = fields[name];
    if (name === "price") order.priceMicros = parsePrice(value);
    else if (name === "stop") order.stopPriceMicros = parsePrice(value);
    else if (name === "tif") order.tif = `TIME_IN_FORCE_${value}`;
    else if (name === "auction") order.auctionId = value.trim();
    else order[name] = checked;
  }
  if (type === "FACILITATION" || type === "SOLICITATION") order.cross = { contraOrderId: `${orderId}-contra` };
  return order;
}

async function send(event) {
  event.preventDefault();
  let order;
  fields.send.disabled = true;
  try {
    order = readOrder();
    const { reports } = await call("SubmitOrder", { order });
    const last = reports.findLast((report) => report.order.orderId === order.orderId) ?? reports.at(-1);
    const text = last.text || `${size(last.order.cumQty)} of ${size(last.order.qty)} filled`;
    fill(fields.outcome, status(last.order), " ", span("dim", `${order.orderId}: ${text}`));
    fields.orderId.value = "";
  } catch (error) {
    // It may have been carried out. Under the same id, sending it again cannot make two orders.
    if (isOutage(error)) fields.orderId.value = order.orderId;
    fill(fields.outcome, span("bad", isOutage(error) ? "No answer. Send it again: under this id it is entered once." : error.message));
  }
  fields.send.disabled = false;
  announce("refresh");
}

function arrange() {
  // One instrument's price must not be sent for the next.
  if (pricedSymbol && pricedSymbol !== state.symbol) fields.price.value = fields.stop.value = "";
  pricedSymbol = state.symbol;
  for (const name of OPTIONAL) fields[name].parentElement.hidden = !TYPES[fields.type.value].includes(name);
  fields.send.textContent = `${capital(word(fields.side.value))} ${series(state.symbol)}`;
  panel.aside(state.firm);
  panel.trouble(mayTrade() ? null : { code: "PERMISSION_DENIED", message: "needs the role trader" });
}

function respond({ symbol, side, qty, priceMicros, auctionId }) {
  watch(symbol);
  const values = { type: "RESPONSE", side: side === "SIDE_BUY" ? "SELL" : "BUY", qty, price: dollars(priceMicros), auction: auctionId };
  for (const [name, value] of Object.entries(values)) fields[name].value = value;
  arrange();
}

export function startTicket() {
  const options = (values, label) => values.map((value) => h("option", { value }, label(value)));
  fill(fields.type, options(Object.keys(TYPES), (name) => capital(word(name))));
  fill(fields.capacity, options(CAPACITIES, (name) => capital(word(name))));
  fill(fields.tif, options(["DAY", "GTC", "IOC", "FOK"], String));
  define("price", (micros) => (fields.price.value = dollars(micros)));
  define("respond", respond);
  panel.body.addEventListener("submit", send);
  panel.body.addEventListener("change", arrange);
  for (const event of ["symbol", "firm", "welcome"]) on(event, arrange);
  on("reset", () => fill(fields.outcome));
  arrange();
}
