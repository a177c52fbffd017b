name: The connection is cut before an ack, and a fill comes while the broker is away
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: a, firm: CONTRA, side: sell, qty: 10, price: 10.00}
  - fault: {kind: refuse_logon}
  - fault: {kind: cut_before_ack, times: 1}
  - broker_order: {id: o2, side: sell, qty: 50, price: 10.50}
  - order: {id: b, firm: CONTRA, side: sell, qty: 30, price: 10.00}
  - clear_faults:
  - expect: {order: o1, filled: 40}
  - expect_broker:
