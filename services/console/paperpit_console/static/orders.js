// The blotter: the firm's orders, kept current by its reports.

import { button, define, does } from "./actions.js";
import { state, mayTrade, on } from "./state.js";
import { empty, span, table, throttled } from "./dom.js";
import { call, list } from "./bridge.js";
import { compare, price, size } from "./money.js";
import { Panel, follow } from "./panel.js";
import { time } from "./times.js";
import { series, side, status, word } from "./words.js";

const MAX_ROWS = 200;
const MAX_KEPT = 4000;
const panel = new Panel("orders");
let orders = new Map();
// The latest subscription's receiver. An earlier one may still be waiting for its list.
let current;

const isOpen = (order) => order.leavesQty !== "0";
const keyOf = (order) => `${order.symbol} ${order.orderId}`;
const named = ({ firm, orderId, symbol }) => ({ firm, orderId, symbol });
// Reversed first, so that of orders entered at one instant the last to arrive is on top.
const ranked = (known) => [...known.values()].reverse().sort((a, b) => isOpen(b) - isOpen(a) || compare(b.enteredNs, a.enteredNs));

const COLUMNS = {
  Time: (order) => span("dim", BigInt(order.enteredNs) ? time(order.enteredNs) : ""),
  Order: (order) => order.orderId,
  Symbol: (order) => series(order.symbol),
  Side: (order) => side(order.side),
  ">Filled": (order) => [size(order.cumQty), span("dim", ` / ${size(order.qty)}`)],
  ">Price": (order) => (BigInt(order.priceMicros) ? price(order.priceMicros) : span("dim", word(order.terms?.type ?? ""))),
  ">Average": (order) => price(order.avgPriceMicros),
  Status: status,
  ">": (order) => isOpen(order) && mayTrade() && button("Cancel", "cancel", named(order)),
};

const draw = throttled(() => {
  const all = ranked(orders);
  const row = (order) => ({ title: `${order.orderId} ${word(order.reason)}`, ...does("explain", named(order)) });
  panel.aside(all.length > MAX_ROWS ? `${MAX_ROWS} shown, open orders first` : `${all.filter(isOpen).length} open · click one for its timeline`);
  panel.show(all.length ? table(COLUMNS, all.slice(0, MAX_ROWS), row) : empty(`${state.firm} has no orders.`));
});

function note(known, { order, reason, execType }) {
  // These say nothing of the order that holds the id.
  if (!order || !word(order.status) || reason === "REASON_DUPLICATE_ID") return;
  if (execType === "EXEC_TYPE_REJECTED" && known.has(keyOf(order)) && isOpen(known.get(keyOf(order)))) return;
  known.set(keyOf(order), order);
}

function subscribe() {
  const known = new Map();
  let listing;
  // The list is read once the stream has begun, so nothing falls between them. A report wins.
  async function load() {
    const all = await list("ListOrders", { includeFinished: true }, "orders");
    const open = all.more ? (await list("ListOrders", {}, "orders")).items : [];
    for (const order of [...open, ...all.items]) if (!known.has(keyOf(order))) known.set(keyOf(order), order);
  }
  async function receive({ reports }) {
    for (const report of reports) note(known, report);
    if (known.size > MAX_KEPT) for (const old of ranked(known).slice(MAX_KEPT / 2)) known.delete(keyOf(old));
    await (listing ??= load());
    if (current !== receive) return;
    orders = known;
    draw();
  }
  current = receive;
  return { request: { withoutFaults: true }, receive };
}

async function cancel({ firm, orderId, symbol }) {
  const { reports } = await call("CancelOrder", { cancel: { orderId, symbol } }, { firm });
  const refusal = reports.find(({ execType }) => execType === "EXEC_TYPE_CANCEL_REFUSED");
  if (refusal) throw new Error(refusal.text);
}

export function startOrders() {
  define("cancel", cancel);
  for (const event of ["firm", "reset"]) on(event, () => ((orders = new Map()), draw()));
  follow(panel, "StreamReports", ["firm", "reset"], subscribe);
}
