# Exact charges, tiers, caps, monthly fees, and changes to trades.
name: Charges are exact, and only an invoice line is rounded
instruments: [{symbol: XYZ}]
steps:
  - order: {id: bid, firm: B, side: buy, qty: 100000, price: 10.01}
  - order: {id: one, side: sell, qty: 1}
  - expect_fees: {code: section_31, total: 0.000224224}
  - order: {id: block, side: sell, qty: 60000}
  - expect_fees: {code: taf, total: 4.750095}
  - expect_fees: {firm: B, total: -120.002}
  - at: 2012-12-01 00:00:00
  - expect_invoice: {month: 2012-11, status: issued, total: 198.20}
---
name: The ORF follows the clearing range, and spares error positions
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, ask: 2.10}
  - fault: {kind: overfill, qty: 500}
  - order: {id: a, firm: PRO, capacity: professional, side: buy, qty: 10}
  - order: {id: b, firm: OUT, clearing_range: firm, side: buy, qty: 10}
  - order: {id: c, firm: IN, capacity: broker_dealer, clearing_range: customer, side: sell, qty: 4, price: 2.00}
  - order: {id: d, firm: IN, side: buy, qty: 4}
  - expect_fees: {firm: PRO, code: orf, total: 0.015}
  - expect_fees: {firm: OUT, code: orf, total: 0}
  - expect_fees: {firm: IN, code: orf, total: 0.012}
---
name: A tier applies to the volume above it, and starts again each month
start: 2012-11-30 10:00:00
instruments: [{symbol: XYZ}]
fee_schedule:
  fees:
    - code: taker
      name: Taker
      per: unit
      when: {liquidity: removed}
      rates: [{from: 2012-01-01, rate: 0.01, tiers: [{above: 100, rate: 0.005}], monthly_cap: 2}]
steps:
  - order: {id: offer, firm: MM, side: sell, qty: 10000, price: 10.00, tif: gtc}
  - order: {id: a, side: buy, qty: 150}
  - expect_fees: {total: 1.25}
  - order: {id: b, side: buy, qty: 500}
  - expect_fees: {total: 2}
  - at: 2012-12-03 10:00:00
  - order: {id: c, side: buy, qty: 10}
  - expect_invoice: {month: 2012-12, status: open, total: 0.10}
---
name: A fee per order is charged once, and goes back only with the last fill
instruments: [{symbol: XYZ}]
fee_schedule:
  fees: [{code: ticket, name: Ticket, per: order, rates: [{from: 2012-01-01, rate: 5}]}]
steps:
  - order: {id: bid, side: buy, qty: 100, price: 10.00}
  - order: {id: a, firm: B, side: sell, qty: 10}
  - order: {id: b, firm: B, side: sell, qty: 20}
  - expect_fees: {total: 5}
  - bust: {order: a}
  - expect_fees: {total: 5}
  - expect: {order: bid, status: partially_filled, fills: [20@10.00], leaves: 70}
  - bust: {order: b}
  - expect_fees: {total: 0}
  - expect_fees: {firm: B, total: 0}
  - expect: {order: b, status: cancelled, reason: trade_busted, filled: 0}
  - expect_book: {bids: [70@10.00]}
  - expect_position: {qty: 0}
---
name: A corrected trade is charged anew, at the rates of its own day
start: 2025-05-13 10:00:00
instruments: [{symbol: XYZ}]
steps:
  - order: {id: bid, firm: B, side: buy, qty: 1000, price: 100.00}
  - order: {id: sell, side: sell, qty: 1000}
  - at: 2025-05-14 10:00:00
  - correct: {order: sell, price: 50.00}
  - expect: {order: sell, status: filled, avg_price: 50.00}
  - expect_fees: {code: section_31, total: 1.12}
  - correct: {order: bid, qty: 100}
  - expect_fees: {code: section_31, total: 0.112}
  - expect_position: {qty: -100}
---
name: Ports change their method in November 2012
start: 2012-10-15 10:00:00
steps:
  - connectivity: {order_entry_ports: 9, risk_gateway_ports: 2, dmm_gateway_ports: 4}
  - at: 2012-11-15 10:00:00
  - expect_fees: {code: port, total: 3000}
  - connectivity: {order_entry_ports: 1, drop_copy_ports: 1}
  - at: 2013-01-01 00:00:00
  - expect_invoice: {month: 2012-11, total: 2300}
  - expect_invoice: {month: 2012-12, total: 700}
---
name: Market data is waived for the days of the trial
start: 2012-11-16 10:00:00
steps:
  - connectivity: {displays: 31}
  - trial: {}
  - at: 2013-02-01 00:00:00
  - expect_invoice: {month: 2012-11, total: 0}
  - expect_invoice: {month: 2012-12, total: 900}
  - expect_invoice: {month: 2013-01, total: 1860}
