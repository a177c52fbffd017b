# Session faults that show in the exchange's own records. A fault's firm is FIRM1 unless it says so.
name: A slow order loses its place, and the firm's next one waits behind it
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: slow_order, after: 2s, times: 1}
  - order: {id: slow, side: buy, qty: 100, price: 10.00}
  - order: {id: next, side: buy, qty: 100, price: 9.99}
  - order: {id: rival, firm: B, side: buy, qty: 100, price: 10.00}
  - expect_book: {bids: [100@10.00]}
  - wait: 2s
  - expect_book: {bids: [200@10.00, 100@9.99]}
  - order: {id: s, firm: S, side: sell, qty: 100, price: 10.00}
  - expect: {order: rival, status: filled}
  - expect: {order: slow, filled: 0}
---
name: A slow cancel comes too late
instruments: [{symbol: XYZ}]
steps:
  - order: {id: b, side: buy, qty: 100, price: 10.00}
  - fault: {kind: slow_order, after: 1s}
  - cancel: {id: b}
  - order: {id: s, firm: S, side: sell, qty: 60, price: 10.00}
  - clear_faults: {}
  - expect: {order: b, status: cancelled, fills: [60@10.00]}
---
name: Faults on reports change nothing in the exchange's records
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: hold_reports}
  - fault: {kind: lose_report, times: 1}
  - fault: {kind: swap_reports, times: 1}
  - fault: {kind: repeat_report}
  - order: {id: b, side: buy, qty: 100, price: 10.00}
  - order: {id: s, firm: S, side: sell, qty: 100, price: 10.00}
  - cancel: {id: b, refused: too_late}
  - expect: {order: b, status: filled, fills: [100@10.00]}
  - expect_position: {qty: 100}
---
name: An order that is sent again after a cut is carried out once
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: cut_before_order, times: 1}
  - fault: {kind: cut_before_ack, times: 1}
  - order: {id: b, side: buy, qty: 100, price: 10.00}
  - expect_book: {bids: [100@10.00]}
---
name: An order or a cancel that a fault has refused can be sent again
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: reject_order, times: 1}
  - fault: {kind: reject_cancel, times: 1}
  - order: {id: b, side: buy, qty: 100, price: 10.00}
  - expect: {order: b, status: rejected, reason: system_issue}
  - order: {id: b, side: buy, qty: 100, price: 10.00}
  - cancel: {id: b, refused: system_issue}
  - expect: {order: b, status: new}
  - cancel: {id: b}
  - expect: {order: b, status: cancelled}
---
name: A throttle refuses what is past its rate until the second is over
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: throttle, qty: 1}
  - order: {id: a, side: buy, qty: 100, price: 10.00}
  - order: {id: b, side: buy, qty: 100, price: 10.00, refused: throttled}
  - wait: 1s
  - order: {id: b, side: buy, qty: 100, price: 10.00}
  - expect_book: {bids: [200@10.00]}
