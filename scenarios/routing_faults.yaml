# Each fault, and the error accounts.
name: A dropped report first shows in the clearing file
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: drop_report}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - wait: 3s
  - expect_book: {asks: [10@2.10]}
  - at: 2012-11-21 06:59:59
  - expect_errors: []
  - wait: 1s
  - expect_errors: [{account: broker, cause: unreported, qty: -10, price: 2.10}]
---
name: A reject ends the route and not the order
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: reject, times: 2}
  - order: {id: sell, side: sell, qty: 4, price: 2.10}
  - expect: {order: sell, status: filled}
  - fault: {kind: reject, times: 3}
  - order: {id: again, side: sell, qty: 4, price: 2.10}
  - expect: {order: again, status: cancelled, reason: away_market_better, filled: 0}
---
name: Partial fills do not count as routes that filled nothing
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: partial_fill, qty: 2}
  - order: {id: sell, side: sell, qty: 12, price: 2.10}
  - expect: {order: sell, leaves: 2, fills: [2@2.10, 2@2.10, 2@2.10, 2@2.10, 2@2.10]}
  - expect_book: {asks: [2@2.10]}
---
name: An overfill is liquidated against the best quotes, with its loss
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, ask: 2.20, bid_size: 10, ask_size: 2}
  - away_quote: {venue: PHLX, ask: 2.15, size: 1}
  - fault: {kind: overfill, qty: 5}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - expect: {order: sell, fills: [10@2.10]}
  - expect_errors: [{account: broker, cause: overfill, qty: -5, open_qty: -2, pnl: -25.00}]
  - away_quote: {venue: BOX, ask: 2.05, size: 3}
  - expect_errors: [{open_qty: 0, pnl: -15.00}]
  - order: {id: buy, side: buy, qty: 3, price: 2.05}
  - expect: {order: buy, fills: [1@2.05]}
---
name: A repeated report is no error and no second fill
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 5}
  - fault: {kind: duplicate_report}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - at: 2012-11-21 07:00:00
  - expect: {order: sell, fills: [5@2.10]}
  - expect_errors: []
---
name: An outage that ends in time does no harm
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: outage, times: 1}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - wait: 2999ms
  - expect: {order: sell, routed: 10}
  - clear_faults: {}
  - expect: {order: sell, status: filled}
  - expect_errors: []
---
name: An outage over the weekend is booked once
start: 2012-11-16 10:00:00
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: outage}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - at: 2012-11-18 12:00:00
  - expect_errors: []
  - at: 2012-11-29 12:00:00
  - clear_faults: {}
  - expect_errors: [{cause: unreported, qty: -10}]
---
name: A report that is due at the deadline is late
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - fault: {kind: delay, after: 3s}
  - fault: {kind: duplicate_report}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - at: 2012-11-21 07:00:00
  - expect: {order: sell, filled: 0}
  - expect_errors: [{account: broker, cause: late_fill, qty: -10}]
---
name: A position is liquidated only in regular hours
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, ask: 2.20, size: 10}
  - fault: {kind: no_clearing}
  - order: {id: sell, side: sell, qty: 4, price: 2.10}
  - fault: {kind: drop_order}
  - at: 2012-11-21 09:29:59
  - expect_errors: [{cause: no_clearing, qty: 4, open_qty: 4}]
  - wait: 1s
  - expect_errors: [{open_qty: 0, pnl: 0}]
  - at: 2012-11-26 10:00:00
  - expect_errors: [{cause: no_clearing}]
---
name: The broker's account takes positions again once it is back
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - fault: {kind: broker_account_down}
  - fault: {kind: phantom_fill, side: buy, qty: 1, price: 2.00}
  - clear_faults: {}
  - fault: {kind: phantom_fill, side: buy, qty: 2, price: 2.00}
  - at: 2012-11-21 07:00:00
  - expect_errors: [{account: exchange, qty: 1}, {account: broker, qty: 2}]
---
name: A fault touches only what it matches
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10}
  - fault: {kind: drop_order, firm: RED, order_id_prefix: chaos-}
  - fault: {kind: drop_order, venue: PHLX}
  - order: {id: chaos-1, firm: BLUE, side: sell, qty: 1}
  - order: {id: calm-1, firm: RED, side: sell, qty: 1}
  - order: {id: chaos-2, firm: RED, side: sell, qty: 1}
  - expect: {order: chaos-1, status: filled}
  - expect: {order: calm-1, status: filled}
  - expect: {order: chaos-2, routed: 1}
---
name: The cancel after a release catches a route that is still on its way
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - latency: {venue: ISE, after: 4s}
  - order: {id: sell, side: sell, qty: 10, price: 2.10}
  - latency: {venue: ISE, after: 20ms}
  - wait: 3019ms
  - expect: {order: sell, routed: 10}
  - wait: 1ms
  - expect: {order: sell, status: filled}
  - away_quote: {venue: ISE, bid: 2.10, size: 10}
  - wait: 1m
  - expect_errors: []
