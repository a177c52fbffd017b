// A switch for each way in which the away markets or a firm's session can fail, and the faults that are set.

import { button, define, does } from "./actions.js";
import { books } from "./book.js";
import { state } from "./state.js";
import { $, fill, h, span, table } from "./dom.js";
import { call } from "./bridge.js";
import { parseWhole, size } from "./money.js";
import { Panel, poll } from "./panel.js";
import { duration, parseDuration } from "./times.js";
import { capital, word } from "./words.js";

const MAX_ROWS = 100;
const ROUTE = ["venue", "firm", "times"];
// What each does, and the form's fields that it takes.
const ROUTING = {
  DELAY: ["It executes at once, and is reported After", [...ROUTE, "after"]],
  DROP_ORDER: ["It never arrives", ROUTE],
  DROP_REPORT: ["It executes, and only the clearing file tells", ROUTE],
  REJECT: ["It is refused at once", ROUTE],
  PARTIAL_FILL: ["At most Size fills", [...ROUTE, "qty"]],
  OVERFILL: ["Size more than was routed fills", [...ROUTE, "qty"]],
  DUPLICATE_REPORT: ["The fill is reported twice", ROUTE],
  FILL_AFTER_CANCEL: ["It is reported cancelled, and then After, filled", [...ROUTE, "after"]],
  NO_CLEARING: ["It fills, and is missing from the clearing file", ROUTE],
  OUTAGE: ["Reports are held until this is switched off", ROUTE],
  NO_CLOSE: ["The listing market publishes no closing price", []],
  BROKER_ACCOUNT_DOWN: ["The broker's error account is unavailable", []],
};
const ONE_FIRM = ["firm", "times"];
const SESSION = {
  SLOW_ORDER: ["A command takes After to reach the book", [...ONE_FIRM, "after"]],
  HOLD_REPORTS: ["Reports come After late, or when this is switched off", [...ONE_FIRM, "after"]],
  REPEAT_REPORT: ["A report comes twice", ONE_FIRM],
  LOSE_REPORT: ["A report is left out, until a resume or a resend", ONE_FIRM],
  SWAP_REPORTS: ["Two reports come in the wrong order", ONE_FIRM],
  CUT_BEFORE_ORDER: ["The connection breaks, and the command is not carried out", ONE_FIRM],
  CUT_BEFORE_ACK: ["The command is carried out, and the connection breaks", ONE_FIRM],
  REFUSE_LOGON: ["The firm cannot log on", ONE_FIRM],
  REJECT_ORDER: ["A good order is rejected", ONE_FIRM],
  REJECT_CANCEL: ["A good cancel or replace is refused", ONE_FIRM],
  THROTTLE: ["Commands past Size a second are refused", [...ONE_FIRM, "qty"]],
  STALE_MARKET_DATA: ["Market data stands still for After", ["firm", "after"]],
  GARBLE: ["A FIX message has a wrong checksum", ONE_FIRM],
  MUTE: ["A FIX session gets no heartbeats and no answers for After", ["firm", "after"]],
};
const KINDS = { ...ROUTING, ...SESSION };
const fields = $("#faults form").elements;
let faults = [];
let shown = ROUTING;

const withheld = (fault) => BigInt(fault.withholding ?? 0);
const isOnce = (fault) => ["FAULT_KIND_STALE_MARKET_DATA", "FAULT_KIND_MUTE"].includes(fault.kind);
const isUsedUp = (fault) => isOnce(fault) || (fault.times !== undefined && BigInt(fault.applied) >= BigInt(fault.times));
const isSpent = (fault) => isUsedUp(fault) && !withheld(fault);
// A session fault is always for one firm, and its switch shows that firm's alone.
const sessionFirm = () => fields.firm.value.trim() || state.firm;
const isOf = (kind, fault) => fault.kind === `FAULT_KIND_${kind}` && (kind in ROUTING || fault.firm === sessionFirm());
const live = (kind) => faults.filter((fault) => isOf(kind, fault) && !isSpent(fault));

function readFault(kind) {
  const fault = { kind: `FAULT_KIND_${kind}` };
  for (const name of KINDS[kind][1]) {
    const text = fields[name].value.trim();
    // The exchange says so if the kind needs what is left blank.
    if (!text) continue;
    if (name === "after") fault.afterNs = parseDuration(text);
    else fault[name] = name === "qty" || name === "times" ? parseWhole(text) : text;
  }
  if (kind in SESSION) fault.firm = sessionFirm();
  return fault;
}

async function flip(kind) {
  const ids = live(kind).map(({ id }) => id);
  await (ids.length ? call("ClearFaults", { ids }) : call("AddFault", { fault: readFault(kind) }));
}

function phantomFill() {
  const book = books.get(state.symbol);
  const priceMicros = [book?.last, book?.nbbo.askMicros].find((micros) => BigInt(micros ?? 0));
  if (!priceMicros) throw new Error("A phantom fill needs a symbol with a last sale or an offer.");
  const terms = { symbol: state.symbol, side: "SIDE_BUY", qty: parseWhole(fields.qty.value), priceMicros };
  return call("AddFault", { fault: { kind: "FAULT_KIND_PHANTOM_FILL", venue: fields.venue.value.trim(), ...terms } });
}

function terms({ afterNs, qty, probability, venue, symbol, firm, orderIdPrefix, side }) {
  const scope = [venue, symbol, firm, orderIdPrefix && `${orderIdPrefix}…`, word(side)];
  return [afterNs && duration(afterNs), qty && size(qty), probability && `p ${probability}`, ...scope].filter(Boolean).join(" · ");
}

const COLUMNS = {
  Set: (fault) => span(isSpent(fault) ? "dim" : "warn", capital(word(fault.kind))),
  Terms: (fault) => [terms(fault), withheld(fault) > 0n && span("warn", ` · holds ${size(fault.withholding)}`)],
  ">Applied": (fault) => [size(fault.applied), fault.times !== undefined && span("dim", ` / ${fault.times}`)],
  ">": (fault) => button("Clear", "clear", [fault.id]),
};

const toggle = ([kind, [title]]) =>
  h("button", { role: "switch", "aria-checked": String(live(kind).length > 0), title, ...does("flip", kind) }, capital(word(kind)));

export function startFaults() {
  const panel = new Panel("faults");
  define("flip", flip);
  define("phantom", phantomFill);
  define("clear", (ids) => call("ClearFaults", { ids }));
  define("fault-group", () => (shown = shown === ROUTING ? SESSION : ROUTING));
  poll(panel, 1000, async () => {
    ({ faults } = await call("ListFaults"));
    const isRouting = shown === ROUTING;
    fields.venue.disabled = !isRouting;
    fields.firm.placeholder = isRouting ? "any" : state.firm;
    const otherGroup = button(isRouting ? "Session faults" : "Routing faults", "fault-group", null);
    panel.aside(otherGroup, " ", isRouting && button("Phantom fill", "phantom", null), " ", button("Clear all", "clear", []));
    fill($("#faults .switches"), Object.entries(shown).map(toggle));
    fill($("#faults .set"), faults.length > 0 && table(COLUMNS, faults.slice(-MAX_ROWS).reverse()));
  });
}
