name: A silent route is released, and its late fill is not the broker's
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 100}
  - fault: {kind: delay, after: 5s, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - away_quote: {venue: ARCA, ask: 10.50, size: 100}
  - wait: 5s
  - expect: {order: o1, filled: 0, leaves: 100, routed: 0}
  - expect_broker:
