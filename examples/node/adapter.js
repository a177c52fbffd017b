// A small broker with its adapter, from the contract alone. After `npm install`:
//   paperpit drill --broker "node examples/node/adapter.js"
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const { PAPERPIT_TARGET, PAPERPIT_FIRM, PAPERPIT_SANDBOX, PAPERPIT_TOKEN, PAPERPIT_CA } = process.env;
const contract = protoLoader.loadSync("paperpit/v1/trading.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  longs: String,
  enums: String,
  defaults: true,
});
const credentials = PAPERPIT_CA
  ? grpc.credentials.createSsl(PAPERPIT_CA === "system" ? null : readFileSync(PAPERPIT_CA))
  : grpc.credentials.createInsecure();
const { TradingService } = grpc.loadPackageDefinition(contract).paperpit.v1;
const trading = new TradingService(PAPERPIT_TARGET, credentials);
const headers = grpc.Metadata.fromHttp2Headers({
  "paperpit-firm": PAPERPIT_FIRM,
  ...(PAPERPIT_SANDBOX && { "paperpit-sandbox": PAPERPIT_SANDBOX }),
  ...(PAPERPIT_TOKEN && { authorization: `Bearer ${PAPERPIT_TOKEN}` }),
});

// Money is in micro-dollars, and never a float.
function toMicros(price) {
  const [whole, fraction = ""] = price.split(".");
  return String(BigInt(whole + fraction.padEnd(6, "0")));
}

function toDollars(micros) {
  const digits = String(micros < 0n ? -micros : micros).padStart(7, "0");
  return `${micros < 0n ? "-" : ""}${digits.slice(0, -6)}.${digits.slice(-6)}`;
}

const orders = new Map();
const fills = new Map();
const lastSequence = new Map();

function book({ order, fill, execType, partition, sequence }) {
  // A report that comes twice has the same number.
  if (Number(sequence) <= (lastSequence.get(partition) ?? 0)) return;
  lastSequence.set(partition, Number(sequence));
  if (execType.endsWith("_REFUSED")) return;
  orders.set(order.orderId, { filled: Number(order.cumQty), open: Number(order.leavesQty) });
  if (!fill) return;
  // A bust or a correction takes the place of an earlier fill.
  fills.delete(fill.refExecId);
  if (execType !== "EXEC_TYPE_TRADE_BUSTED") {
    const shares = BigInt(fill.qty) * (order.side === "SIDE_BUY" ? 1n : -1n);
    fills.set(fill.execId, { symbol: order.symbol, shares, price: BigInt(fill.priceMicros) });
  }
}

function books() {
  const positions = {};
  let cash = 0n;
  for (const { symbol, shares, price } of fills.values()) {
    positions[symbol] = (positions[symbol] ?? 0) + Number(shares);
    cash -= shares * price;
  }
  return { orders: Object.fromEntries(orders), positions, cash: toDollars(cash) };
}

const logon = { sessionId: randomUUID(), cursor: "" };
const unanswered = new Map();
let lastBatch = 0;
let session = null;

// After a broken connection it resumes from its cursor, and resends each unanswered batch. The
// exchange knows a batch by its number, and carries it out once.
function connect(onLogon) {
  const stream = trading.trade(headers);
  stream.write({ logon });
  stream.on("data", (message) => {
    if (session !== stream) {
      session = stream;
      for (const [batch, commands] of unanswered) stream.write({ batch, commands });
      onLogon();
    }
    message.reports.forEach(book);
    message.answeredBatches.forEach((batch) => unanswered.delete(Number(batch)));
    logon.cursor = message.cursor;
  });
  stream.on("error", (error) => {
    if (error.code !== grpc.status.UNAVAILABLE) throw error;
    session = null;
    stream.removeAllListeners("data");
    setTimeout(connect, 10, onLogon);
  });
}

function toCommand({ action, order_id: orderId, symbol, side, qty, price, tif }) {
  const named = { orderId, symbol, requestId: randomUUID() };
  const priced = price ? { priceMicros: toMicros(price) } : {};
  if (action === "cancel") return { cancel: named };
  if (action === "replace") return { replace: { ...named, qty, ...priced } };
  const type = price ? "ORDER_TYPE_LIMIT" : "ORDER_TYPE_MARKET";
  const terms = { side: `SIDE_${side.toUpperCase()}`, tif: `TIME_IN_FORCE_${tif.toUpperCase()}` };
  return { newOrder: { orderId, symbol, qty, type, ...terms, ...priced } };
}

await new Promise(connect);
console.log(JSON.stringify({ ready: true, supports: [] }));
for await (const line of createInterface({ input: process.stdin })) {
  const told = JSON.parse(line);
  if (told.action === "books") {
    console.log(JSON.stringify(books()));
    continue;
  }
  if (told.action === "order") orders.set(told.order_id, { filled: 0, open: told.qty });
  const commands = [toCommand(told)];
  unanswered.set(++lastBatch, commands);
  session?.write({ batch: lastBatch, commands });
}
process.exit();
