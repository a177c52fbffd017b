name: A replace is refused in a halt, and the order stays as it was
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - halt: {symbol: XYZ}
  - broker_replace: {id: o1, qty: 300, price: 10.01, refused: halted}
  - expect_broker:
  - resume: {symbol: XYZ}
  - order: {id: a, firm: CONTRA, side: sell, qty: 60, price: 10.00}
  - expect: {order: o1, filled: 60, leaves: 40}
  - expect_broker:
