// A client from the contract alone: `npm install`, then `node client.js HOST:PORT SYMBOL`.
// It rests an order, sells into it as another firm, and reads the fill from its report stream.
// It acts in the sandbox that PAPERPIT_SANDBOX names, or else in the default exchange.
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [target = "127.0.0.1:7470", symbol = "AAPL"] = process.argv.slice(2);

// Prices are 64-bit micro-dollars. As strings they stay exact.
const contract = protoLoader.loadSync(["paperpit/v1/trading.proto", "paperpit/v1/reports.proto"], {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  longs: String,
  enums: String,
});
const { TradingService, ReportService } = grpc.loadPackageDefinition(contract).paperpit.v1;
const trading = new TradingService(target, grpc.credentials.createInsecure());
const reports = new ReportService(target, grpc.credentials.createInsecure());

const sandbox = process.env.PAPERPIT_SANDBOX ? { "paperpit-sandbox": process.env.PAPERPIT_SANDBOX } : {};
const as = (firm) => grpc.Metadata.fromHttp2Headers({ "paperpit-firm": firm, ...sandbox });
const soon = () => ({ deadline: Date.now() + 30_000 });

async function submit(firm, side, qty) {
  const order = { orderId: randomUUID(), symbol, side, qty, priceMicros: "10250000" };
  const answer = await promisify(trading.submitOrder).call(trading, { order }, as(firm), soon());
  const last = answer.reports.at(-1);
  console.log(firm, last.order.status, last.text ?? "");
}

// The first message of a stream confirms it, and every message has a cursor to resume from.
const stream = reports.streamReports({ subscription: {} }, as("NODE"), soon());
const messages = stream[Symbol.asyncIterator]();
await messages.next();

await submit("NODE", "SIDE_BUY", 100);
await submit("OTHER", "SIDE_SELL", 40);

for await (const message of messages) {
  const trade = message.reports?.find((report) => report.fill);
  if (trade) {
    console.log("fill", trade.fill.qty, "at", trade.fill.priceMicros, "leaves", trade.order.leavesQty);
    break;
  }
}
stream.on("error", () => {}).cancel();
trading.close();
reports.close();
