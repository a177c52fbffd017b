name: An order is rejected in a halt, and the next is accepted
instruments: [{symbol: XYZ}]
steps:
  - halt: {symbol: XYZ}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - expect_broker:
  - resume: {symbol: XYZ}
  - broker_order: {id: o2, side: buy, qty: 100, price: 10.00}
  - expect: {order: o2, status: new}
  - expect_broker:
