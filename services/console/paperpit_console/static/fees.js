// The firm's latest invoice.

import { empty, h, span, table } from "./dom.js";
import { call } from "./bridge.js";
import { dollars } from "./money.js";
import { Panel, poll } from "./panel.js";
import { word } from "./words.js";

const COLUMNS = {
  Fee: (line) => line.rule || line.code,
  ">Rate": (line) => span("dim", dollars(line.rateMicros)),
  ">Amount": ({ amountMicros }) => span(BigInt(amountMicros) < 0n ? "good" : "", dollars(amountMicros)),
};

export function startFees() {
  const panel = new Panel("fees");
  const row = (line) => ({ title: `${line.code}: ${line.charges} charges on ${line.qty}, exactly ${line.exactAmount}` });
  poll(panel, 1500, async () => {
    const invoice = (await call("ListInvoices")).invoices.at(-1);
    panel.aside(invoice && [`${invoice.month}, ${word(invoice.status)} · `, h("b", { class: "warn" }, dollars(invoice.totalMicros))]);
    panel.show(invoice ? table(COLUMNS, invoice.lines, row) : empty("Nothing has been charged."));
  });
}
