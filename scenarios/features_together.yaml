# Halts, the open, routes and the close, where they meet the types of order.
name: At a halt's end an offered peg is repriced before a parked buyer enters
start: 2012-11-20 09:00:00
instruments: [{symbol: XYZ, tier: 1}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 9.98, ask: 10.00, size: 1000}
  - peg: {id: p, firm: MM, side: sell, qty: 100, extended_hours: true}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 15.00}
  - halt: {symbol: XYZ}
  - away_quote: {venue: ARCA, bid: 19.98, ask: 20.00, size: 1000}
  - at: 10:00:00
  - resume: {symbol: XYZ}
  - expect: {order: p, filled: 0, price: 21.60}
---
name: A stop parked through a halt is triggered by the first trade after it
start: 2012-11-20 09:00:00
instruments: [{symbol: XYZ}]
steps:
  - order: {id: s, firm: S, side: sell, qty: 200, price: 11.00}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 11.00}
  - order: {id: stop, side: buy, qty: 100, stop: 10.50}
  - halt: {symbol: XYZ}
  - at: 10:00:00
  - resume: {symbol: XYZ}
  - expect: {order: stop, fills: [100@11.00]}
---
name: A stop-limit ISO respects away quotes when it is triggered
instruments: [{symbol: XYZ}]
steps:
  - order: {id: bid, firm: B, side: buy, qty: 100, price: 9.50}
  - order: {id: i, side: sell, qty: 100, price: 9.50, stop: 10.00, iso: true}
  - away_quote: {venue: ARCA, bid: 9.90, size: 1000}
  - last_sale: {price: 10.00}
  - expect: {order: i, fills: [100@9.90]}
---
name: An ISO ignores away quotes again when it is replaced
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, bid: 9.90, size: 1000}
  - order: {id: bid, firm: B, side: buy, qty: 100, price: 9.50}
  - order: {id: i, side: sell, qty: 100, price: 11.00, iso: true}
  - replace: {id: i, price: 9.50}
  - expect: {order: i, fills: [100@9.50]}
---
name: A correction's lower size does not return with a waiting replace
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, bid: 9.99, size: 100}
  - order: {id: b, firm: B, side: buy, qty: 100, price: 10.00}
  - fault: {kind: delay, after: 2s}
  - order: {id: s, firm: S, side: sell, qty: 400, price: 9.99}
  - replace: {id: s, qty: 300}
  - correct: {order: b, qty: 60}
  - wait: 2s
  - expect: {order: s, filled: 160, leaves: 100}
---
name: An order is cancelled once every venue at the best price has failed it
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, bid: 10.00, size: 500}
  - away_quote: {venue: BATS, bid: 10.00, size: 500}
  - away_quote: {venue: EDGX, bid: 9.99, size: 500}
  - fault: {kind: reject, venue: ARCA}
  - fault: {kind: reject, venue: BATS}
  - order: {id: s, side: sell, qty: 100, price: 9.99}
  - expect: {order: s, status: cancelled, reason: away_market_better, filled: 0}
---
name: A venue that failed an order yesterday is tried again today
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 100}
  - away_quote: {venue: BATS, ask: 10.00, size: 100}
  - fault: {kind: reject, venue: ARCA, times: 2}
  - fault: {kind: drop_order, venue: ARCA, times: 1}
  - order: {id: b, side: buy, qty: 100, price: 10.00, tif: gtc}
  - away_quote: {venue: ARCA, ask: 10.50, size: 100}
  - away_quote: {venue: BATS, ask: 10.50, size: 100}
  - wait: 3s
  - expect: {order: b, status: new}
  - at: 2012-11-21 09:00:00
  - away_quote: {venue: ARCA, ask: 10.00, size: 100}
  - at: 09:30:01
  - expect: {order: b, status: filled}
---
name: An offered peg with its own offset retreats when the market reaches it
instruments: [{symbol: XYZ, tier: 1}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 9.98, ask: 10.00, size: 1000}
  - peg: {id: p, firm: MM, side: sell, qty: 100, offset: 2, reprice_at: 4}
  - away_quote: {venue: ARCA, bid: 10.17, ask: 10.19, size: 1000}
  - expect: {order: p, price: 10.20}
  - away_quote: {venue: ARCA, bid: 10.18, ask: 10.20, size: 1000}
  - expect: {order: p, price: 10.40}
---
name: At its limit a market maker may change a quote, or move it to the other side
rules: {max_open_orders: 1}
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - quote: {firm: MM, bid: 9.00, size: 5}
  - quote: {firm: MM, bid: 9.01, size: 5}
  - quote: {firm: MM, ask: 9.10, size: 5}
  - quote: {firm: MM, bid: 9.00, ask: 9.11, size: 5, refused: too_many_orders}
  - expect_book: {bids: [], asks: [5@9.10]}
---
name: A market maker's customer may be solicited, by the firms that it accepts
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
firms: [{id: MM, market_maker_in: [XYZ], accepts_crosses_from: [FRIEND]}]
steps:
  - solicit: {id: a, firm: OTHER, contra_id: k, contra_firm: MM, contra_capacity: customer, side: sell, qty: 500, price: 2.10, refused: not_allowed}
  - solicit: {id: b, firm: FRIEND, contra_firm: MM, contra_capacity: broker_dealer, side: sell, qty: 500, price: 2.10, refused: not_allowed}
  - solicit: {id: c, firm: FRIEND, contra_id: k, contra_firm: MM, contra_capacity: professional, side: sell, qty: 500, price: 2.10}
  - wait: 1s
  - expect: {order: c, fills: [500@2.10]}
---
name: A close order that loses its partner after NYSE's cut-off is cancelled at once
instruments: [{symbol: XYZ, listing: NYSE}]
steps:
  - close_order: {id: x, firm: X, side: sell, qty: 300}
  - close_order: {id: y, firm: Y, side: buy, qty: 300}
  - at: 15:45:00
  - operator_cancel: {id: y}
  - expect: {order: x, status: cancelled, reason: system_issue}
---
name: Two close orders that lose their partners are paired with each other
instruments: [{symbol: XYZ, listing: NASDAQ}]
steps:
  - close_order: {id: b1, firm: GONE, side: buy, qty: 100}
  - close_order: {id: s1, firm: S, side: sell, qty: 100}
  - close_order: {id: b2, firm: B, side: buy, qty: 100}
  - close_order: {id: s2, firm: GONE, side: sell, qty: 100}
  - official_close: {price: 25.00}
  - fault: {kind: outage}
  - at: 15:49:00
  - operator_cancel: {firm: GONE}
  - at: 16:00:00
  - expect: {order: s1, fills: [100@25.00]}
  - expect: {order: b2, fills: [100@25.00]}
---
name: A close order whose route is released is routed again
instruments: [{symbol: XYZ, listing: NYSE}]
steps:
  - fault: {kind: drop_order, times: 1}
  - close_order: {id: x, side: buy, qty: 300}
  - official_close: {price: 25.00}
  - at: 15:44:00
  - release: {venue: NYSE}
  - at: 16:00:00
  - expect: {order: x, fills: [300@25.00]}
---
name: A close order that the listing market keeps rejecting is cancelled, and its partner too
instruments: [{symbol: XYZ, listing: NYSE}]
steps:
  - fault: {kind: reject}
  - close_order: {id: x, firm: X, side: buy, qty: 500}
  - close_order: {id: y, firm: Y, side: sell, qty: 300}
  - at: 15:40:01
  - expect: {order: x, status: cancelled, reason: system_issue}
  - expect: {order: y, status: cancelled, reason: system_issue}
