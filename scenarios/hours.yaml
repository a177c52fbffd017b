# The trading day.
name: Parked orders enter at their start, oldest first
start: 2012-11-20 06:59:59
instruments: [{symbol: XYZ}]
steps:
  - order: {id: early, side: buy, qty: 100, price: 10.00, refused: market_closed}
  - at: 07:00:00
  - order: {id: bid, side: buy, qty: 100, price: 10.05}
  - order: {id: offer, side: sell, qty: 60, price: 10.00}
  - order: {id: extended, side: sell, qty: 10, price: 10.02, extended_hours: true}
  - order: {id: ioc, side: buy, qty: 100, price: 10.05, tif: ioc, refused: market_closed}
  - expect: {order: bid, status: new, parked: true}
  - expect_book: {bids: [], asks: []}
  - at: 08:00:00
  - expect_book: {bids: [], asks: [10@10.02]}
  - at: 09:30:00
  - expect: {order: bid, parked: false, fills: [10@10.02, 60@10.05]}
---
name: After the close only extended-hours orders trade
start: 2012-11-20 15:59:00
instruments: [{symbol: XYZ}]
steps:
  - order: {id: gtc, side: buy, qty: 100, price: 10.01, tif: gtc}
  - order: {id: late, side: buy, qty: 100, price: 10.00, extended_hours: true}
  - at: 16:00:00
  - order: {id: day, side: sell, qty: 10, price: 10.00, refused: market_closed}
  - order: {id: sell, side: sell, qty: 10, extended_hours: true}
  - expect: {order: sell, fills: [10@10.00]}
  - at: 17:00:00
  - expect: {order: late, status: expired, filled: 10}
  - replace: {id: gtc, qty: 50, refused: market_closed}
  - cancel: {id: gtc}
---
name: GTC orders keep their order over a holiday
start: 2012-11-21 15:00:00
instruments: [{symbol: XYZ}]
steps:
  - order: {id: first, side: buy, qty: 100, price: 10.00, tif: gtc}
  - order: {id: second, side: buy, qty: 100, price: 10.00, tif: gtc}
  - at: 2012-11-22 10:00:00
  - expect_book: {bids: []}
  - at: 2012-11-23 09:30:00
  - order: {id: sell, side: sell, qty: 100}
  - expect: {order: first, status: filled}
---
name: An early close moves the end of the day
start: 2012-11-23 12:59:00
instruments: [{symbol: XYZ}]
steps:
  - order: {id: day, side: buy, qty: 100, price: 10.00}
  - order: {id: late, side: buy, qty: 100, price: 10.00, extended_hours: true}
  - at: 13:00:00
  - expect: {order: day, status: expired}
  - expect: {order: late, status: new}
  - at: 14:00:00
  - expect: {order: late, status: expired}
---
name: A halt keeps parked orders out until it ends
start: 2012-11-20 09:00:00
instruments: [{symbol: XYZ}]
steps:
  - order: {id: bid, side: buy, qty: 100, price: 10.00}
  - order: {id: offer, side: sell, qty: 100, price: 10.00}
  - halt: {}
  - at: 09:31:00
  - expect: {order: bid, filled: 0, parked: true}
  - resume: {}
  - expect: {order: bid, status: filled}
---
name: A series that expires on Saturday trades through Friday
start: 2012-12-21 15:59:00
instruments: [{symbol: XYZ121222C00050000}]
steps:
  - order: {id: gtc, side: buy, qty: 1, price: 1.00, tif: gtc}
  - at: 16:00:00
  - expect: {order: gtc, status: expired}
  - order: {id: evening, side: buy, qty: 1, price: 1.00, tif: gtc, refused: market_closed}
  - at: 2012-12-24 10:00:00
  - order: {id: monday, side: buy, qty: 1, price: 1.00}
  - expect: {order: monday, status: rejected, reason: unknown_symbol}
  - cancel: {id: gtc, refused: too_late}
  - expect_book: {bids: []}
---
name: A rule's number is a setting
instruments: [{symbol: XYZ}]
rules: {regular_end: 12:00:00, max_qty: 500}
steps:
  - order: {id: large, side: buy, qty: 501, price: 10.00, refused: bad_quantity}
  - order: {id: day, side: buy, qty: 500, price: 10.00}
  - at: 12:00:00
  - expect: {order: day, status: expired}
