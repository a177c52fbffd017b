# Cut-offs, the official price, and closes that go wrong.
name: Each listing market has its cut-off, and an early close moves it
start: 2012-11-23 12:39:59
instruments: [{symbol: XYZ, listing: NYSE}, {symbol: ABCD, listing: NASDAQ}, {symbol: ETF, listing: ARCA}]
steps:
  - close_order: {id: a, side: buy, qty: 100}
  - close_order: {id: etf, symbol: ETF, side: buy, qty: 100, refused: not_allowed}
  - at: 12:40:00
  - replace: {id: a, qty: 50, refused: after_cutoff}
  - close_order: {id: b, symbol: ABCD, side: sell, qty: 100}
  - replace: {id: b, qty: 60}
  - at: 12:45:00
  - cancel: {id: b, refused: after_cutoff}
  - last_sale: {symbol: ABCD, price: 31.00}
  - at: 13:00:00
  - expect: {order: b, fills: [60@31.00]}
  - at: 14:00:00
  - expect: {order: a, status: cancelled, reason: no_closing_price, routed: 0}
---
name: Without a set price the close is the last sale, here or away
instruments: [{symbol: XYZ}]
steps:
  - last_sale: {price: 20.00}
  - order: {id: s, side: sell, qty: 1, price: 20.50}
  - order: {id: b, side: buy, qty: 1}
  - close_order: {id: a, side: buy, qty: 100}
  - at: 16:00:00
  - expect: {order: a, fills: [100@20.50]}
---
name: Without a sale the close is the midpoint
start: 2012-11-20 07:00:00
instruments: [{symbol: XYZ}]
steps:
  - close_order: {id: a, side: buy, qty: 100}
  - close_order: {id: b, firm: B, side: sell, qty: 100}
  - away_quote: {venue: ARCA, bid: 20.00, ask: 20.10}
  - order: {id: offer, side: sell, qty: 1, price: 20.03}
  - at: 16:00:00
  - expect: {order: a, fills: [100@20.015]}
---
name: A price that comes late is still in time
instruments: [{symbol: XYZ}]
steps:
  - close_order: {id: a, side: buy, qty: 500}
  - close_order: {id: b, firm: B, side: sell, qty: 300}
  - at: 16:30:00
  - expect: {order: a, status: new, routed: 200}
  - official_close: {price: 25.10}
  - expect: {order: a, fills: [300@25.10, 200@25.10]}
---
name: With no close, everything is cancelled at 17:00
instruments: [{symbol: XYZ}]
steps:
  - official_close: {price: 25.10}
  - fault: {kind: no_close}
  - close_order: {id: a, side: buy, qty: 500}
  - close_order: {id: b, firm: B, side: sell, qty: 300}
  - at: 16:59:59
  - expect: {order: a, status: new, routed: 200}
  - at: 17:00:00
  - expect: {order: a, status: cancelled, reason: no_closing_price, filled: 0}
  - expect: {order: b, status: cancelled, reason: no_closing_price}
  - clear_faults: {}
  - at: 2012-11-21 07:00:00
  - expect_errors: []
---
name: A route to the close that is never answered is a systems issue
instruments: [{symbol: XYZ}]
steps:
  - official_close: {price: 25.10}
  - fault: {kind: delay, venue: NYSE, after: 2h}
  - close_order: {id: a, side: sell, qty: 500}
  - close_order: {id: b, firm: B, side: buy, qty: 300}
  - at: 17:00:00
  - expect: {order: a, status: cancelled, reason: system_issue, fills: [300@25.10]}
  - at: 18:00:00
  - expect_errors: [{account: broker, cause: late_fill, qty: -200, price: 25.10}]
---
name: Paired orders wait for a halt to end
instruments: [{symbol: XYZ}]
steps:
  - official_close: {price: 25.10}
  - close_order: {id: a, side: buy, qty: 100}
  - close_order: {id: b, firm: B, side: sell, qty: 100}
  - halt: {}
  - at: 16:10:00
  - expect: {order: a, filled: 0}
  - resume: {}
  - expect: {order: a, status: filled}
---
name: A dual-listed stock closes at its designated market
start: 2012-11-20 15:42:00
instruments: [{symbol: XYZ, listing: NYSE, also_listed: NASDAQ}]
steps:
  - close_order: {id: a, side: buy, qty: 100, refused: after_cutoff}
  - designate: {listing: NASDAQ}
  - close_order: {id: b, side: buy, qty: 100}
  - fault: {kind: no_close, venue: NYSE}
  - official_close: {price: 25.10}
  - at: 16:00:00
  - expect: {order: b, status: filled}
