name: An IOC order fills in part, and the rest is cancelled
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, firm: CONTRA, side: buy, qty: 40, price: 10.00}
  - broker_order: {id: o1, side: sell, qty: 100, price: 10.00, tif: ioc}
  - expect: {order: o1, status: cancelled, filled: 40}
  - expect_broker:
