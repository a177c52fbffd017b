name: One trade is corrected in its price, and then in its size
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: a, firm: CONTRA, side: sell, qty: 60, price: 10.00}
  - correct: {order: o1, price: 9.90}
  - expect_broker:
  - correct: {order: o1, qty: 25}
  - expect: {order: o1, filled: 25, leaves: 40}
  - expect_broker:
