name: A part fills, and the rest is cancelled
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - expect_broker:
  - order: {id: a, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - expect_broker:
  - broker_cancel: {id: o1}
  - expect: {order: o1, status: cancelled, filled: 40}
  - expect_broker:
