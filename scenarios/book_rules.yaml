# Priority, time in force, self-trade prevention, ticks and halts.
name: Less size keeps priority, and more size loses it
instruments: [{symbol: XYZ}]
steps:
  - order: {id: grown, side: sell, qty: 100, price: 10.00}
  - order: {id: shrunk, side: sell, qty: 100, price: 10.00}
  - order: {id: last, side: sell, qty: 100, price: 10.00}
  - replace: {id: grown, qty: 101}
  - replace: {id: shrunk, qty: 50}
  - order: {id: buy, firm: B, side: buy, qty: 160}
  - expect: {order: buy, fills: [50@10.00, 100@10.00, 10@10.00]}
  - expect: {order: grown, filled: 10}
  - expect_position: {firm: B, qty: 160}
---
name: A total at or below what has filled cancels the remainder
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, side: sell, qty: 100, price: 10.00}
  - order: {id: b, side: buy, qty: 40, price: 10.00}
  - replace: {id: a, qty: 40}
  - expect: {order: a, status: cancelled, filled: 40, leaves: 0}
---
name: What an IOC or market order cannot fill is cancelled
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, side: buy, qty: 30, price: 10.00}
  - order: {id: ioc, side: sell, qty: 50, price: 10.00, tif: ioc}
  - expect: {order: ioc, status: cancelled, reason: no_liquidity, fills: [30@10.00]}
  - order: {id: market, side: sell, qty: 50, tif: gtc}
  - expect: {order: market, status: cancelled, reason: no_liquidity, filled: 0}
---
name: Self-trade prevention keeps the fills that came before it
instruments: [{symbol: XYZ}]
steps:
  - order: {id: theirs, firm: B, side: sell, qty: 10, price: 10.00}
  - order: {id: own, side: sell, qty: 10, price: 10.01}
  - order: {id: buy, side: buy, qty: 30, price: 10.01, stp: cancel_both}
  - expect: {order: buy, status: cancelled, reason: self_trade, fills: [10@10.00]}
  - expect: {order: own, status: cancelled, reason: self_trade}
---
name: The tick changes at its boundary
instruments:
  - {symbol: XYZ}
  - {symbol: XYZ121222C00050000, ticks: penny}
steps:
  - order: {id: a, side: buy, qty: 100, price: 0.9999}
  - order: {id: b, side: buy, qty: 100, price: 1.0001, refused: bad_tick}
  - order: {id: c, symbol: XYZ121222C00050000, side: buy, qty: 1, price: 2.99}
  - order: {id: d, symbol: XYZ121222C00050000, side: buy, qty: 1, price: 3.01, refused: bad_tick}
  - expect_book: {bids: [100@0.9999]}
  - expect_book: {symbol: XYZ121222C00050000, bids: [1@2.99]}
---
name: In a halt only cancels work
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, side: sell, qty: 100, price: 10.00}
  - order: {id: b, side: sell, qty: 100, price: 10.01}
  - halt: {}
  - order: {id: buy, side: buy, qty: 100, refused: halted}
  - replace: {id: a, price: 9.99, refused: halted}
  - cancel: {id: a}
  - resume: {}
  - order: {id: again, side: buy, qty: 100}
  - expect: {order: again, fills: [100@10.01]}
---
name: An id cannot be used for other terms
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, side: buy, qty: 100, price: 10.00}
  - order: {id: a, side: buy, qty: 100, price: 10.00}
  - order: {id: a, side: buy, qty: 200, price: 10.00, refused: duplicate_id}
  - expect_book: {bids: [100@10.00]}
  - mass_cancel: {}
  - expect: {order: a, status: cancelled, reason: requested}
