# Offers, tier 2, extended hours, and what a peg follows.
name: An offer is rounded toward its reference, and repriced at both edges of its band
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, ask: 50.01}
  - peg: {id: peg, firm: MM, side: sell, qty: 100}
  - expect: {order: peg, price: 54.01}
  - away_quote: {venue: ARCA, ask: 49.33}
  - expect: {order: peg, price: 54.01}
  - away_quote: {venue: ARCA, ask: 49.32}
  - expect: {order: peg, price: 53.26}
  - away_quote: {venue: ARCA, ask: 51.21}
  - expect: {order: peg, price: 53.26}
  - away_quote: {venue: ARCA, ask: 51.22}
  - expect: {order: peg, price: 55.31}
---
name: Tier 2 is 28% all day, and 30% under a dollar
instruments: [{symbol: XYZ, tier: 2}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 1.00}
  - peg: {id: peg, firm: MM, side: buy, qty: 100}
  - at: 15:40:00
  - expect: {order: peg, price: 0.72}
  - away_quote: {venue: ARCA, bid: 0.98}
  - expect: {order: peg, price: 0.72}
  - away_quote: {venue: ARCA, bid: 0.97}
  - expect: {order: peg, price: 0.679}
---
name: An extended-hours peg works from 08:00 at the wide percentage
start: 2012-11-23 07:59:59
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 50.00}
  - peg: {id: early, firm: MM, side: buy, qty: 100, extended_hours: true, refused: market_closed}
  - at: 08:00:00
  - peg: {id: peg, firm: MM, side: buy, qty: 100, extended_hours: true}
  - expect_book: {bids: [100@40.00]}
  - at: 12:34:59
  - expect: {order: peg, price: 46.00}
  - at: 13:59:59
  - expect_book: {bids: [100@40.00]}
  - at: 14:00:00
  - expect: {order: peg, status: expired}
---
name: A peg follows our own book too, but never another peg
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - order: {id: bid, side: buy, qty: 100, price: 50.00}
  - peg: {id: first, firm: MM, side: buy, qty: 100}
  - peg: {id: second, firm: MM, side: buy, qty: 100}
  - order: {id: alone, side: buy, qty: 1, price: 55.20}
  - order: {id: behind, side: buy, qty: 1, price: 50.79}
  - order: {id: sell, firm: B, side: sell, qty: 151, price: 50.79}
  - expect: {order: first, status: filled}
  - expect: {order: second, filled: 50, price: 46.73}
  - cancel: {id: sell, refused: too_late}
  - mass_cancel: {}
  - expect: {order: second, price: 46.73}
---
name: A peg that loses its reference is cancelled
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 50.00}
  - peg: {id: plain, firm: MM, side: buy, qty: 100}
  - away_quote: {venue: ARCA}
  - expect: {order: plain, status: cancelled, reason: no_reference}
  - last_sale: {price: 50.00}
  - away_quote: {venue: ARCA, bid: 50.00}
  - peg: {id: strict, firm: MM, side: buy, qty: 100, no_nbbo: cancel}
  - self_help: {venue: ARCA}
  - expect: {order: strict, status: cancelled, reason: no_reference}
---
name: Who may peg, and with what offset
instruments: [{symbol: XYZ}, {symbol: XYZ121222C00050000}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 50.00}
  - peg: {id: a, side: buy, qty: 100, refused: not_allowed}
  - peg: {id: b, firm: MM, symbol: XYZ121222C00050000, side: buy, qty: 1, refused: not_allowed}
  - peg: {id: c, firm: MM, side: buy, qty: 100, offset: 8, reprice_at: 9, refused: bad_price}
  - peg: {id: d, firm: MM, side: buy, qty: 100, limit: 45.99, refused: peg_limit}
  - peg: {id: alone, firm: MM, side: buy, qty: 100, offset: 50}
  - expect: {order: alone, price: 46.00}
  - replace: {id: alone, price: 45.00, refused: peg_limit}
---
name: A peg never routes, and stands still in a halt
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - last_sale: {price: 50.00}
  - peg: {id: peg, firm: MM, side: buy, qty: 100}
  - halt: {}
  - last_sale: {price: 60.00}
  - away_quote: {venue: ARCA, ask: 55.00}
  - expect: {order: peg, price: 46.00}
  - resume: {}
  - expect: {order: peg, status: cancelled, reason: away_market_better}
---
name: A peg may be good till a date
instruments: [{symbol: XYZ}]
firms: [{id: MM, market_maker_in: [XYZ]}]
steps:
  - away_quote: {venue: ARCA, bid: 10.00, ask: 10.10}
  - peg: {id: p, firm: MM, side: buy, qty: 100, expire_date: 2012-11-21}
  - at: 2012-11-21 10:00:00
  - expect: {order: p, status: new, price: 9.20}
  - at: 16:00:00
  - expect: {order: p, status: expired}
