# Each scenario is named for the bugs that it reveals.
name: cancel_closes_at_once pending_cancel_closes fill_in_pending_cancel_lost routed_size_not_open
  routed_fill_not_in_position
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 40}
  - fault: {kind: delay, after: 2s, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_cancel: {id: o1}
  - expect_broker:
  - wait: 2s
  - expect_broker:
---
name: refused_cancel_closes no_cancel_after_refusal
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - fault: {kind: reject_cancel, times: 1}
  - broker_cancel: {id: o1, refused: system_issue}
  - expect_broker:
  - broker_cancel: {id: o1}
  - expect_broker:
---
name: unsolicited_cancel_ignored cancel_forgets_fills
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - operator_cancel: {id: o1}
  - expect_broker:
---
name: ioc_remainder_stays_open cash_at_limit_price
instruments: [{symbol: XYZ}]
steps:
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 9.98}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00, tif: ioc}
  - expect_broker:
---
name: replace_sent_as_open_size replaced_total_is_open replace_drops_price cancel_under_stale_id
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - broker_replace: {id: o1, qty: 200, price: 10.01}
  - expect_broker:
  - broker_cancel: {id: o1}
  - expect_broker:
---
name: cancel_before_ack_lost
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: slow_order, after: 1s, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_cancel: {id: o1}
  - wait: 2s
  - expect_broker:
---
name: replace_booked_at_once refused_replace_closes
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - fault: {kind: reject_cancel, times: 1}
  - broker_replace: {id: o1, qty: 200, price: 10.00, refused: system_issue}
  - expect_broker:
---
name: second_replace_not_booked second_replace_same_request_id cash_at_price_before_replace
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_replace: {id: o1, qty: 200, price: 10.01}
  - broker_replace: {id: o1, qty: 300, price: 10.02}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - expect_broker:
---
name: fill_in_pending_replace_lost
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 40}
  - fault: {kind: delay, after: 2s, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_replace: {id: o1, qty: 200, price: 10.00}
  - wait: 2s
  - expect_broker:
---
name: replace_below_filled_stays_open
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - fault: {kind: hold_reports}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 60, price: 10.00}
  - broker_replace: {id: o1, qty: 50, price: 10.00}
  - clear_faults:
  - expect_broker:
---
name: bust_ignored bust_reopens_size bust_keeps_cash bust_of_sale_wrong_sign bust_takes_last_fill
  no_short_position
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: sell, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: buy, qty: 40, price: 10.00}
  - order: {id: c2, firm: CONTRA, side: buy, qty: 30, price: 10.00}
  - bust: {order: c1}
  - expect_broker:
---
name: bust_on_finished_order_ignored bust_revives_filled_order
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 100, price: 10.00}
  - bust: {order: o1}
  - expect_broker:
---
name: bust_after_replace_ignored
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - broker_replace: {id: o1, qty: 200, price: 10.00}
  - bust: {order: o1}
  - expect_broker:
---
name: repeated_bust_booked_twice repeated_fill_booked_twice
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - fault: {kind: repeat_report}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - order: {id: c2, firm: CONTRA, side: sell, qty: 30, price: 10.00}
  - bust: {order: o1}
  - expect_broker:
---
name: correction_is_new_fill price_correction_ignored size_correction_ignored
  correction_reopens_size second_correction_uses_original bust_after_correction_uses_original
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 60, price: 10.00}
  - correct: {order: o1, price: 9.90}
  - expect_broker:
  - correct: {order: o1, qty: 25}
  - expect_broker:
  - bust: {order: o1}
  - expect_broker:
---
name: release_closes release_sends_again
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 40}
  - fault: {kind: drop_order, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - wait: 3s
  - expect_broker:
---
name: route_end_closes
instruments: [{symbol: XYZ}]
steps:
  - away_quote: {venue: ARCA, ask: 10.00, size: 40}
  - fault: {kind: reject, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - expect_broker:
---
name: fill_in_last_symbol
instruments: [{symbol: XYZ}, {symbol: QRS}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_order: {id: o2, side: buy, qty: 100, price: 10.00, symbol: QRS}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - expect_broker:
---
name: like_fills_taken_for_repeats
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 30, price: 10.00}
  - order: {id: c2, firm: CONTRA, side: sell, qty: 30, price: 10.00}
  - expect_broker:
---
name: self_trade_booked_once
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_order: {id: o2, side: sell, qty: 40, price: 10.00}
  - expect_broker:
---
name: resumes_from_now replays_the_day resends_under_new_id unacked_order_given_up
  batch_numbers_start_again
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 100, price: 10.00}
  - order: {id: c2, firm: CONTRA, side: sell, qty: 30, price: 10.00}
  - fault: {kind: cut_before_ack, times: 1}
  - broker_order: {id: o2, side: buy, qty: 100, price: 10.00}
  - expect_broker:
  - broker_order: {id: o3, side: buy, qty: 100, price: 10.00}
  - expect_broker:
---
name: never_resends
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: cut_before_order, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - expect_broker:
---
name: cancel_not_resent
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - fault: {kind: cut_before_order, times: 1}
  - broker_cancel: {id: o1}
  - expect_broker:
---
name: drops_commands_while_away gives_up_on_refused_logon
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: refuse_logon}
  - fault: {kind: cut_before_ack, times: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_order: {id: o2, side: buy, qty: 100, price: 10.00}
  - clear_faults:
  - expect_broker:
---
name: expiry_ignored expiry_after_fill_ignored parked_order_closes gtc_sent_as_day
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - order: {id: c1, firm: CONTRA, side: sell, qty: 40, price: 10.00}
  - broker_order: {id: o2, side: buy, qty: 100, price: 10.00, tif: gtc}
  - at: 16:00:00
  - expect_broker:
---
name: halt_reject_stays_open reject_ignored
instruments: [{symbol: XYZ}]
steps:
  - halt: {symbol: XYZ}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - expect_broker:
---
name: throttled_order_stays_open
instruments: [{symbol: XYZ}]
steps:
  - fault: {kind: throttle, qty: 1}
  - broker_order: {id: o1, side: buy, qty: 100, price: 10.00}
  - broker_order: {id: o2, side: buy, qty: 100, price: 10.00}
  - clear_faults:
  - expect_broker:
