# Stops, reserve, post-only, GTD and quotes, and how each meets routing and auctions.
name: A sweep sets off stops, and they set off more
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: a, firm: MM, side: sell, qty: 1, price: 2.10}
  - order: {id: b, firm: MM, side: sell, qty: 2, price: 2.12}
  - order: {id: c, firm: MM, side: sell, qty: 5, price: 2.15}
  - order: {id: second, side: buy, qty: 4, stop: 2.12, price: 2.13}
  - order: {id: first, side: buy, qty: 1, stop: 2.10}
  - order: {id: never, side: buy, qty: 1, stop: 2.15}
  - expect_book: {bids: []}
  - order: {id: spark, firm: B, side: buy, qty: 1}
  - expect: {order: first, fills: [1@2.12]}
  - expect: {order: second, fills: [1@2.12], leaves: 3}
  - expect: {order: never, status: new}
  - at: 16:00:00
  - expect: {order: never, status: expired}
---
name: An away sale sets off a stop, which then routes
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, ask: 2.14}
  - order: {id: stop, side: buy, qty: 5, stop: 2.20, tif: gtc}
  - replace: {id: stop, stop: 2.12}
  - at: 16:30:00
  - last_sale: {price: 2.13}
  - at: 2012-11-21 09:30:00
  - halt: {}
  - last_sale: {price: 2.13}
  - resume: {}
  - expect: {order: stop, filled: 0}
  - last_sale: {price: 2.12}
  - expect: {order: stop, fills: [5@2.14]}
  - order: {id: at-once, side: buy, qty: 5, stop: 2.14}
  - expect: {order: at-once, status: filled}
---
name: A stop is no interest in an auction, whose trade can set it off
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: stop, firm: R, side: sell, qty: 5, stop: 2.10, price: 2.05}
  - facilitate: {id: agency, contra_id: contra, side: buy, qty: 50, price: 2.10}
  - wait: 1s
  - expect: {order: contra, filled: 50}
  - expect_book: {asks: [5@2.05]}
---
name: A reserve order's refill goes behind what is shown, and ahead of a worse price
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: reserve, firm: MM, side: sell, qty: 25, price: 2.10, display_qty: 10}
  - order: {id: plain, firm: MM, side: sell, qty: 3, price: 2.10}
  - order: {id: worse, firm: MM, side: sell, qty: 9, price: 2.11}
  - away_quote: {venue: ISE, ask: 2.10}
  - expect_book: {asks: [13@2.10, 9@2.11]}
  - order: {id: buy, side: buy, qty: 30}
  - expect: {order: buy, fills: [10@2.10, 3@2.10, 10@2.10, 5@2.10, 2@2.10]}
---
name: A reserve order routes and joins an auction with its whole size
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.10, size: 30}
  - order: {id: reserve, firm: R, side: sell, qty: 100, price: 2.10, display_qty: 5}
  - facilitate: {id: agency, side: buy, qty: 50, price: 2.10}
  - wait: 1s
  - expect: {order: reserve, fills: [30@2.10, 50@2.10], leaves: 20}
  - expect_book: {asks: [5@2.10]}
---
name: A post-only order neither takes nor routes, and is interest once it rests
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: bid, firm: B, side: buy, qty: 1, price: 2.05}
  - order: {id: takes, side: sell, qty: 5, price: 2.05, post_only: true}
  - expect: {order: takes, status: cancelled, reason: would_trade, filled: 0}
  - away_quote: {venue: ISE, bid: 2.06}
  - order: {id: locks, side: sell, qty: 5, price: 2.06, post_only: true}
  - expect: {order: locks, status: cancelled, reason: away_market_better}
  - order: {id: rests, side: sell, qty: 5, price: 2.10, post_only: true}
  - facilitate: {id: agency, firm: OFP, side: buy, qty: 50, price: 2.10}
  - wait: 1s
  - expect: {order: rests, status: filled}
---
name: A GTD order lasts through the last trading day by its date, or its hold
start: 2012-11-20 15:00:00
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: past, side: buy, qty: 1, price: 2.00, expire_date: 2012-11-19, refused: bad_request}
  - order: {id: holiday, side: buy, qty: 1, price: 2.00, expire_date: 2012-11-22}
  - at: 2012-11-21 15:59:59
  - expect_book: {bids: [1@2.00]}
  - away_quote: {venue: ISE, ask: 2.10, size: 1}
  - fault: {kind: delay, after: 2s}
  - order: {id: held, side: buy, qty: 2, price: 2.10, expire_date: 2012-11-21}
  - wait: 2s
  - expect: {order: holiday, status: expired}
  - expect: {order: held, status: expired, filled: 1}
---
name: A market maker requotes after one side has filled
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - quote: {firm: MM, bid: 2.05, ask: 2.10, size: 10}
  - order: {id: all, side: buy, qty: 10}
  - order: {id: some, side: sell, qty: 4}
  - expect_book: {bids: [6@2.05], asks: []}
  - quote: {firm: MM, bid: 2.05, ask: 2.10, size: 10}
  - expect_book: {bids: [10@2.05], asks: [10@2.10]}
  - quote: {firm: MM, bid: 2.12, ask: 2.15, size: 7}
  - expect_book: {bids: [7@2.12], asks: [7@2.15]}
  - quote: {firm: MM, bid: 2.15, ask: 2.15, size: 7, refused: bad_price}
  - quote: {firm: B, bid: 2.00, size: 7, refused: not_allowed}
  - quote: {firm: MM, ask: 2.15, size: 7}
  - expect_book: {bids: [], asks: [7@2.15]}
  - expect_position: {firm: MM, qty: -6}
---
name: A quote keeps its place at no more size, never routes, and is interest
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ISE, bid: 2.00, ask: 2.12}
  - quote: {firm: MM, bid: 2.12, ask: 2.15, size: 10}
  - expect_book: {bids: [], asks: [10@2.15]}
  - quote: {firm: MM, ask: 2.10, size: 40}
  - order: {id: behind, firm: B, capacity: firm, side: sell, qty: 10, price: 2.10}
  - quote: {firm: MM, ask: 2.10, size: 30}
  - facilitate: {id: agency, side: buy, qty: 50, price: 2.10}
  - wait: 1s
  - expect_position: {firm: MM, qty: -30}
  - expect: {order: behind, filled: 0}
