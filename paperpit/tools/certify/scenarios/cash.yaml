name: Limit and market orders fill at several prices, and cash follows the fills
instruments: [{symbol: XYZ}]
steps:
  - order: {id: a, firm: CONTRA, side: sell, qty: 50, price: 9.97}
  - order: {id: b, firm: CONTRA, side: sell, qty: 50, price: 9.97}
  - order: {id: c, firm: CONTRA, side: sell, qty: 30, price: 9.99}
  - broker_order: {id: o1, side: buy, qty: 130, price: 10.05}
  - expect: {order: o1, fills: [50@9.97, 50@9.97, 30@9.99]}
  - expect_broker:
  - order: {id: d, firm: CONTRA, side: buy, qty: 70, price: 9.95}
  - broker_order: {id: o2, side: sell, qty: 70}
  - expect_broker:
