# Each step of the allocations, the price check, eligibility and alerts.
name: Better-priced customers trade at the auction's price, and others at their own
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - facilitate: {id: agency, contra_id: contra, side: buy, qty: 101, price: 2.10}
  - respond: {id: mm, to: agency, firm: MM, capacity: market_maker, qty: 10, price: 2.08}
  - order: {id: customer, firm: R, side: sell, qty: 10, price: 2.07}
  - respond: {id: pro, to: agency, firm: R, capacity: professional, qty: 5, price: 2.10}
  - wait: 1s
  - expect: {order: agency, fills: [10@2.10, 10@2.08, 76@2.10, 5@2.10]}
  - expect: {order: contra, status: cancelled, reason: auction_ended, fills: [76@2.10]}
---
name: The 40% is rounded up, and is less only if less is left
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - facilitate: {id: a, contra_id: first, side: buy, qty: 51, price: 2.10}
  - respond: {id: mm, to: a, firm: MM, capacity: market_maker, qty: 51, price: 2.10}
  - wait: 1s
  - expect: {order: first, filled: 21}
  - expect: {order: mm, status: cancelled, reason: auction_ended, filled: 30}
  - facilitate: {id: b, contra_id: second, side: buy, qty: 100, price: 2.10}
  - respond: {id: customer, to: b, firm: R, qty: 90, price: 2.10}
  - wait: 1s
  - expect: {order: second, filled: 10}
---
name: A response keeps its place when it shrinks, and loses it when it grows
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - facilitate: {id: agency, side: buy, qty: 100, price: 2.10}
  - respond: {id: grown, to: agency, capacity: firm, qty: 30, price: 2.10}
  - respond: {id: shrunk, to: agency, capacity: firm, qty: 50, price: 2.10}
  - respond: {id: gone, to: agency, qty: 100, price: 2.05}
  - order: {id: book, capacity: firm, side: sell, qty: 15, price: 2.10}
  - replace: {id: grown, qty: 40}
  - replace: {id: shrunk, qty: 40}
  - cancel: {id: gone}
  - expect_book: {bids: [], asks: [15@2.10]}
  - wait: 1s
  - expect: {order: agency, fills: [40@2.10, 40@2.10, 15@2.10, 5@2.10]}
  - cancel: {id: grown, refused: unknown_auction}
  - respond: {id: late, to: agency, qty: 1, price: 2.10, refused: unknown_auction}
---
name: A response below the floor counts as priced at the floor
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, bid: 2.04, ask: 2.15}
  - order: {id: bid, firm: B, side: buy, qty: 1, price: 2.05}
  - facilitate: {id: agency, side: buy, qty: 50, price: 2.10}
  - respond: {id: first, to: agency, firm: MM, capacity: market_maker, qty: 30, price: 2.05}
  - respond: {id: wild, to: agency, firm: MM, capacity: market_maker, qty: 30, price: 1.00}
  - wait: 1s
  - expect: {order: agency, fills: [30@2.05, 20@2.05]}
---
name: Prices are checked at the close, and auctions never route
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - away_quote: {venue: ISE, ask: 2.05}
  - facilitate: {id: saved, side: buy, qty: 50, price: 2.10}
  - away_quote: {venue: ISE, ask: 2.10}
  - wait: 1s
  - expect: {order: saved, fills: [50@2.10]}
  - facilitate: {id: agency, contra_id: contra, side: buy, qty: 50, price: 2.10}
  - away_quote: {venue: ISE, ask: 2.09}
  - wait: 1s
  - expect: {order: agency, status: cancelled, reason: trade_through, filled: 0}
  - expect: {order: contra, status: cancelled, reason: trade_through}
---
name: A customer beyond the agency order's reach does not block a solicitation
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: mm, firm: MM, capacity: market_maker, side: sell, qty: 500, price: 2.10}
  - order: {id: customer, firm: R, side: sell, qty: 1, price: 2.10}
  - solicit: {id: agency, contra_id: contra, contra_firm: BANK, side: buy, qty: 500, price: 2.10}
  - cancel: {id: agency, refused: not_allowed}
  - wait: 1s
  - expect: {order: contra, fills: [500@2.10]}
  - expect_position: {firm: BANK, qty: -500}
  - expect_alerts: []
---
name: A better offer that is not surrendered cancels a solicitation
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: mm, firm: MM, capacity: market_maker, side: sell, qty: 11, price: 2.09}
  - solicit: {id: agency, contra_firm: BANK, side: buy, qty: 500, price: 2.10, surrender: 10}
  - wait: 1s
  - expect: {order: agency, status: cancelled, reason: trade_through}
---
name: Who may start an auction, and when
start: 2012-11-20 15:59:57
instruments: [{symbol: XYZ121222C00050000, ticks: standard}, {symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}, {id: MUTE, solicitation_notice: false}]
steps:
  - facilitate: {id: a, contra_id: ca, side: buy, qty: 49, price: 2.10}
  - expect: {order: ca, status: rejected, reason: bad_quantity}
  - facilitate: {id: b, symbol: XYZ, side: buy, qty: 50, price: 2.10, refused: not_allowed}
  - facilitate: {id: c, contra_id: cc, symbol: NOPE, side: buy, qty: 50, price: 2.10}
  - expect: {order: cc, status: rejected, reason: unknown_symbol}
  - facilitate: {id: d, side: buy, qty: 50, price: 2.105, refused: bad_tick}
  - solicit: {id: e, side: buy, qty: 499, price: 2.10, refused: bad_quantity}
  - solicit: {id: f, side: buy, qty: 500, price: 2.10, surrender: 501, refused: bad_quantity}
  - solicit: {id: g, firm: MUTE, side: buy, qty: 500, price: 2.10, refused: not_allowed}
  - solicit:
      {id: h, contra_firm: MM, contra_capacity: market_maker, side: buy, qty: 500, price: 2.10,
       refused: not_allowed}
  - facilitate: {id: pennies, side: buy, qty: 50, price: 2.11}
  - facilitate: {id: i, side: sell, qty: 50, price: 2.11, refused: auction_in_progress}
  - respond: {id: j, to: pennies, qty: 51, price: 2.11, refused: bad_quantity}
  - respond: {id: k, to: pennies, qty: 50, price: 2.12, refused: bad_price}
  - respond: {id: l, to: pennies, side: buy, qty: 50, price: 2.11, refused: bad_side}
  - at: 15:59:59
  - expect: {order: pennies, fills: [50@2.11]}
  - facilitate: {id: m, side: buy, qty: 50, price: 2.10, refused: market_closed}
---
name: A halt cancels a running auction
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - facilitate: {id: agency, contra_id: contra, side: buy, qty: 50, price: 2.10}
  - respond: {id: response, to: agency, qty: 50, price: 2.10}
  - halt: {}
  - expect: {order: agency, status: cancelled, reason: halted}
  - expect: {order: contra, status: cancelled, reason: halted}
  - expect: {order: response, status: cancelled, reason: auction_ended}
---
name: Cancelling to dodge a better price raises an alert for a minute
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - facilitate: {id: a, contra_id: contra, side: buy, qty: 50, price: 2.10}
  - order: {id: better, firm: MM, side: sell, qty: 5, price: 2.09}
  - cancel: {id: a}
  - expect: {order: contra, status: cancelled}
  - facilitate: {id: still-there, side: buy, qty: 50, price: 2.10}
  - cancel: {id: still-there}
  - expect_alerts: []
  - cancel: {id: better}
  - wait: 60s
  - facilitate: {id: again, side: buy, qty: 60, price: 2.10}
  - expect_alerts: [avoided_improvement]
  - respond: {id: r, to: again, firm: MM, qty: 5, price: 2.09}
  - cancel: {id: again}
  - wait: 60001ms
  - facilitate: {id: much-later, side: buy, qty: 50, price: 2.10}
  - expect_alerts: [avoided_improvement]
---
name: Soliciting oneself or an affiliate raises an alert, and blocks nothing
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
firms: [{id: BANK, affiliates: [OFP]}]
steps:
  - solicit: {id: a, firm: OFP, contra_capacity: customer, side: buy, qty: 500, price: 2.10}
  - wait: 1s
  - expect_alerts: []
  - solicit: {id: b, firm: OFP, side: buy, qty: 500, price: 2.10}
  - wait: 1s
  - solicit: {id: c, firm: OFP, contra_firm: BANK, side: buy, qty: 500, price: 2.10}
  - wait: 1s
  - expect: {order: c, status: filled}
  - expect_alerts: [affiliated_solicitation, affiliated_solicitation]
---
name: Trading with one's own customer within a second raises an alert
instruments: [{symbol: XYZ121222C00050000, ticks: penny}]
steps:
  - order: {id: customer, side: buy, qty: 10, price: 2.10}
  - order: {id: stranger, firm: B, capacity: firm, side: sell, qty: 1}
  - wait: 999ms
  - order: {id: early, capacity: firm, side: sell, qty: 1}
  - wait: 1ms
  - order: {id: fair, capacity: firm, side: sell, qty: 1}
  - expect_alerts: [short_exposure]
