name: A day order expires at the close, and a GTC order fills on the next day
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_order: {id: o2, side: sell, qty: 200, price: 10.50, tif: gtc}
  - order: {id: a, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - at: 16:00:00
  - expect: {order: o1, status: expired}
  - expect_broker:
  - at: 2012-11-21 10:00:00
  - order: {id: b, firm: CONTRA, side: buy, qty: 50, price: 10.50}
  - expect: {order: o2, filled: 50, leaves: 150}
  - expect_broker:
