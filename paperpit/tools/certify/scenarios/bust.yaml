name: Busted fills are taken back, and their size does not work again
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: sell, qty: 100, price: 10.00}
  - order: {id: a, firm: CONTRA, side: buy, qty: 50, price: 10.00}
  - order: {id: b, firm: CONTRA, side: buy, qty: 30, price: 10.00}
  - bust: {order: a}
  - expect: {order: o1, filled: 30, leaves: 20}
  - expect_broker:
  - order: {id: c, firm: CONTRA, side: buy, qty: 20, price: 10.00}
  - bust: {order: b}
  - expect: {order: o1, filled: 20, leaves: 0}
  - expect_broker:
