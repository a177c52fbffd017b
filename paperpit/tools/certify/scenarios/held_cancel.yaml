name: A cancel waits for a route, which then fills
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 9.98, size: 100}
  - fault: {kind: delay, after: 2s, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_cancel: {id: o1}
  - expect: {order: o1, status: pending_cancel}
  - expect_broker:
  - wait: 2s
  - expect: {order: o1, fills: [100@9.98]}
  - expect_broker:
