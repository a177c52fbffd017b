# Protected quotes, and what happens to an order while it is held.
name: At equal prices our book goes first, then the venues by name
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: local, firm: MM, side: buy, qty: 1, price: 2.10}
  - away_quote: {venue: PHLX, bid: 2.10, size: 50}
  - away_quote: {venue: BOX, bid: 2.10, size: 2}
  - away_quote: {venue: AMEX, bid: 2.09, size: 50}
  - expect_nbbo: {bid: 2.10, ask: 0}
  - order: {id: sell, side: sell, qty: 10, price: 2.09}
  - expect: {order: sell, fills: [1@2.10, 2@2.10, 7@2.10]}
  - expect: {order: local, status: filled}
---
name: An order that may not route neither trades through nor locks
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: local, firm: MM, side: buy, qty: 10, price: 2.08}
  - away_quote: {venue: ISE, bid: 2.10}
  - order: {id: lock, side: sell, qty: 5, price: 2.10, routable: false}
  - order: {id: fok, side: sell, qty: 5, price: 2.08, tif: fok}
  - order: {id: iso, side: sell, qty: 15, price: 2.08, iso: true}
  - expect: {order: lock, status: cancelled, reason: away_market_better}
  - expect: {order: fok, status: cancelled, reason: away_market_better, filled: 0}
  - expect: {order: iso, fills: [10@2.08], leaves: 5}
---
name: A resting order that a later quote crosses stays, and may trade
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: rests, side: sell, qty: 10, price: 2.10}
  - away_quote: {venue: ISE, bid: 2.15, ask: 2.20}
  - order: {id: buy, firm: B, side: buy, qty: 4, price: 2.10}
  - expect: {order: rests, fills: [4@2.10]}
  - replace: {id: rests, price: 2.11}
  - expect: {order: rests, fills: [4@2.10, 6@2.15]}
---
name: The whole order is held, and then arrives anew
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 4}
  - fault: {kind: delay, after: 1s}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - order: {id: buy, firm: B, side: buy, qty: 5, price: 2.12}
  - expect: {order: sell, filled: 0, routed: 4}
  - expect_book: {asks: []}
  - wait: 1s
  - expect: {order: sell, fills: [4@2.10, 5@2.12], leaves: 1}
---
name: Replaces wait, and are carried out in order
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 4}
  - fault: {kind: delay, after: 1s}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - replace: {id: sell, qty: 6}
  - replace: {id: sell, price: 2.20}
  - expect: {order: sell, status: pending_replace, leaves: 10, price: 2.10}
  - wait: 1s
  - expect: {order: sell, status: partially_filled, leaves: 2}
  - expect_book: {asks: [2@2.20]}
---
name: An order is held until its last route has ended
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: BOX, bid: 2.10, size: 4}
  - away_quote: {venue: ISE, bid: 2.10, size: 4}
  - fault: {kind: drop_order, venue: ISE}
  - order: {id: sell, side: sell, qty: 10, price: 2.10, tif: ioc}
  - cancel: {id: sell}
  - expect: {order: sell, status: pending_cancel, filled: 4, routed: 4}
  - wait: 3s
  - expect: {order: sell, status: cancelled, reason: requested, filled: 4}
---
name: A fill reaches the firm in a halt, and the rest waits for its end
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 4}
  - order: {id: local, firm: MM, side: buy, qty: 10, price: 2.09}
  - fault: {kind: delay, after: 1s}
  - order: {id: sell, side: sell, qty: 10, price: 2.09}
  - halt: {}
  - wait: 1s
  - expect: {order: sell, fills: [4@2.10], parked: true}
  - resume: {}
  - expect: {order: sell, fills: [4@2.10, 6@2.09]}
---
name: Expiry waits for the hold to end
start: 2012-11-20 15:59:59
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 4}
  - away_quote: {venue: PHLX, bid: 2.09}
  - fault: {kind: delay, after: 2s}
  - order: {id: day, side: sell, qty: 10, price: 2.10}
  - order: {id: gtc, side: sell, qty: 2000, price: 2.09, tif: gtc}
  - at: 16:00:00
  - expect: {order: day, status: new, routed: 4}
  - wait: 1s
  - expect: {order: day, status: expired, filled: 4}
  - expect: {order: gtc, filled: 1000, parked: true}
---
name: The operator's cancel acts at once, and the fill becomes an error
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: delay, after: 1s}
  - order: {id: held, side: sell, qty: 10, price: 2.10}
  - order: {id: rests, side: sell, qty: 10, price: 2.50}
  - operator_cancel: {venue: ISE}
  - expect: {order: held, status: cancelled, reason: system_issue, routed: 0}
  - expect: {order: rests, status: new}
  - wait: 1s
  - expect_errors: [{account: broker, cause: late_fill, qty: -10}]
---
name: Self-help lifts one venue's protection until it ends
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10}
  - away_quote: {venue: PHLX, bid: 2.05}
  - self_help: {venue: ISE}
  - expect_nbbo: {bid: 2.05, ask: 0}
  - order: {id: first, side: sell, qty: 1}
  - self_help: {venue: ISE, active: false}
  - order: {id: second, side: sell, qty: 1}
  - expect: {order: first, fills: [1@2.05]}
  - expect: {order: second, fills: [1@2.10]}
