# Steps that a broker's own system carries out: `paperpit run scenarios/broker.yaml --broker COMMAND`.
name: A broker's cancel loses to a routed fill
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 60}
  - fault: {kind: delay, after: 1s}
  - broker_order: {id: b, side: buy, qty: 100, price: 10.00}
  - broker_cancel: {id: b}
  - expect: {order: b, status: pending_cancel}
  - expect_broker:
  - wait: 1s
  - expect: {order: b, status: cancelled, fills: [60@10.00]}
  - expect_position: {qty: 60}
  - expect_broker:
---
name: A broker's sale is replaced, corrected and busted
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: s, side: sell, qty: 300, price: 10.00, tif: gtc}
  - order: {id: b, firm: OTHER, side: buy, qty: 200, price: 10.00}
  - broker_replace: {id: s, qty: 500}
  - correct: {order: s, qty: 100, price: 10.05}
  - expect: {order: s, filled: 100, leaves: 300, price: 10.00}
  - expect_broker:
  - bust: {order: s}
  - operator_cancel: {id: s}
  - broker_cancel: {id: s, refused: too_late}
  - expect_position: {qty: 0}
  - expect_broker:
---
name: A broker's order fills while it is cut off
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: refuse_logon}
  - fault: {kind: cut_before_ack, times: 1}
  - broker_order: {id: b, side: buy, qty: 100, price: 10.00}
  - order: {id: s, firm: OTHER, side: sell, qty: 40, price: 10.00}
  - expect_broker:
  - clear_faults:
  - expect_broker:
  - expect_book: {bids: [60@10.00]}
