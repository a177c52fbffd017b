# The last sale is the latest sale that still stands, and stops are judged only in their own hours.
name: A bust of an older trade leaves the last sale alone
instruments: [{symbol: XYZ}]
steps:
  - order: {id: s1, firm: S, side: sell, qty: 100, price: 20.00}
  - order: {id: b1, firm: B, side: buy, qty: 100, price: 20.00}
  - last_sale: {price: 10.00}
  - bust: {order: b1}
  - order: {id: bid, firm: B, side: buy, qty: 100, price: 9.90}
  - order: {id: stop, side: sell, qty: 100, stop: 10.00}
  - expect: {order: stop, fills: [100@9.90]}
---
name: A busted high trade does not trigger a later buy stop
instruments: [{symbol: XYZ}]
steps:
  - last_sale: {price: 10.00}
  - order: {id: s, firm: S, side: sell, qty: 200, price: 99.00}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 99.00}
  - bust: {order: b}
  - order: {id: stop, side: buy, qty: 100, stop: 11.00}
  - expect: {order: stop, status: new, filled: 0}
---
name: A peg that follows the last sale moves back when that sale is busted
instruments: [{symbol: XYZ, tier: 1}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - last_sale: {price: 10.00}
  - order: {id: s, firm: S, side: sell, qty: 100, price: 50.00}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 50.00}
  - peg: {id: p, firm: MM, side: buy, qty: 100}
  - expect: {order: p, price: 46.00}
  - bust: {order: b}
  - expect: {order: p, price: 9.20}
---
name: A peg is cancelled when a bust leaves no reference
instruments: [{symbol: XYZ, tier: 1}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - order: {id: s, firm: S, side: sell, qty: 100, price: 50.00}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 50.00}
  - peg: {id: p, firm: MM, side: sell, qty: 100}
  - bust: {order: b}
  - expect: {order: p, status: cancelled, reason: no_reference}
---
name: A corrected price triggers a waiting stop
instruments: [{symbol: XYZ}]
steps:
  - order: {id: bid, firm: B, side: buy, qty: 200, price: 10.00}
  - order: {id: s, firm: S, side: sell, qty: 100, price: 10.00}
  - order: {id: stop, side: sell, qty: 100, stop: 9.00}
  - correct: {order: s, price: 8.50}
  - expect: {order: stop, fills: [100@10.00]}
---
name: A bust that uncovers yesterday's sale triggers no waiting stop
instruments: [{symbol: XYZ}]
steps:
  - last_sale: {price: 8.00}
  - at: 2012-11-21 10:00:00
  - order: {id: bid, firm: B, side: buy, qty: 200, price: 10.00}
  - order: {id: s, firm: S, side: sell, qty: 100, price: 10.00}
  - order: {id: stop, side: sell, qty: 100, stop: 9.00}
  - bust: {order: s}
  - expect: {order: stop, status: new, filled: 0}
---
name: A pre-market sale triggers only a stop for extended hours
start: 2012-11-20 09:00:00
instruments: [{symbol: XYZ}]
steps:
  - last_sale: {price: 12.00}
  - at: 09:31:00
  - order: {id: regular, side: buy, qty: 100, price: 11.00, stop: 11.00}
  - order: {id: extended, side: buy, qty: 100, price: 11.00, stop: 11.00, extended_hours: true}
  - expect_book: {bids: [100@11.00]}
  - replace: {id: regular, stop: 10.50}
  - expect_book: {bids: [100@11.00]}
---
name: A late closing price is not a trade that was busted after the close
instruments: [{symbol: XYZ, listing: NYSE}]
steps:
  - last_sale: {price: 25.00}
  - order: {id: s, firm: S, side: sell, qty: 100, price: 2.50}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 2.50}
  - close_order: {id: x, firm: X, side: buy, qty: 100}
  - close_order: {id: y, firm: Y, side: sell, qty: 100}
  - fault: {kind: no_close}
  - at: 16:05:00
  - bust: {order: b}
  - clear_faults: {}
  - expect: {order: x, fills: [100@25.00]}
