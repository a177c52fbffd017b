name: The operator cancels a partly filled order
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: a, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - operator_cancel: {id: o1}
  - expect: {order: o1, status: cancelled, reason: system_issue}
  - expect_broker:
