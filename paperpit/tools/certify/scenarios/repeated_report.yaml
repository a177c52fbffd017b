name: A fill that is reported twice is one fill
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - fault: {kind: repeat_report, times: 1}
  - order: {id: a, firm: CONTRA, side: sell, qty: 20, price: 10.00}
  - order: {id: b, firm: CONTRA, side: sell, qty: 30, price: 10.00}
  - expect_broker:
