name: Purchases and sales in two stocks leave one long and one short
instruments: [{symbol: XYZ}, {symbol: QRS}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_order: {id: o2, side: buy, qty: 300, price: 25.00, symbol: QRS}
  - order: {id: a, firm: CONTRA, side: sell, qty: 100, price: 10.00}
  - order: {id: b, firm: CONTRA, side: sell, qty: 200, price: 25.00, symbol: QRS}
  - expect_broker:
  - broker_order: {id: o3, side: sell, qty: 250, price: 10.50}
  - order: {id: c, firm: CONTRA, side: buy, qty: 250, price: 10.50}
  - expect: {order: o3, status: filled}
  - expect_broker:
