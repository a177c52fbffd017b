name: A partly filled order is replaced twice, fills again and is cancelled
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: sell, qty: 100, price: 10.05}
  - order: {id: a, firm: CONTRA, side: buy, qty: 40, price: 10.05}
  - broker_replace: {id: o1, qty: 200, price: 10.03}
  - expect_broker:
  - broker_replace: {id: o1, qty: 150, price: 10.02}
  - expect_broker:
  - order: {id: b, firm: CONTRA, side: buy, qty: 30, price: 10.02}
  - expect: {order: o1, filled: 70, leaves: 80}
  - expect_broker:
  - broker_cancel: {id: o1}
  - expect_broker:
