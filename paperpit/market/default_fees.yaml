# Paperpit's default fee schedule. docs/fees.md describes the format.
#
# Regulators change Section 31 and TAF rates, often yearly, and only some of their past rates are
# here. YOU MUST KEEP SUCH RATES CURRENT: copy this file (`paperpit fees schedule`), edit it, and
# load it (`paperpit fees set-schedule FILE`). Entries marked `example` are made up, and are no exchange's.
format: 1

# For each code, the first entry that matches an execution applies.
fees:
  - code: orf
    name: Options Regulatory Fee
    per: unit
    when: {security: option, clearing_range: customer, where: [here, routed, elsewhere]}
    rates: [{from: 2012-08-01, rate: 0.0015}]

  - code: close_paired
    name: Close order, paired here
    per: unit
    when: {liquidity: close}
    rates: [{from: 2000-01-01, rate: 0}]

  - code: close_pass_through
    name: Close order, routed to NYSE
    per: unit
    when: {order_type: market_close, market: NYSE}
    rates:
      - {from: 2000-01-01, rate: 0.0005}
      - {from: 2009-08-01, rate: 0.0007}
      - {from: 2010-09-01, rate: 0.00085}
      - {from: 2012-03-01, rate: 0.00095}

  - code: close_pass_through
    name: Close order, routed to NASDAQ
    per: unit
    when: {order_type: market_close, market: NASDAQ}
    rates:
      - {from: 2000-01-01, rate: 0.0005}
      - {from: 2009-08-01, rate: 0.0007}
      - {from: 2010-08-01, rate: 0.0010}

  - code: section_31
    name: SEC Section 31 fee
    per: million
    when: {side: sell}
    rates:
      - {from: 2012-04-01, rate: 22.40}
      - {from: 2025-05-14, rate: 0}
      - {from: 2026-04-04, rate: 20.60}

  - code: taf
    name: FINRA Trading Activity Fee
    per: unit
    when: {security: equity, side: sell}
    rates: [{from: 2012-03-01, rate: 0.000095, cap: 4.75}]

  - code: maker
    name: Adding liquidity in stocks
    example: true
    per: unit
    when: {security: equity, liquidity: added}
    rates:
      - {from: 2000-01-01, rate: -0.0020, tiers: [{above: 10000000, rate: -0.0025}]}

  - code: maker
    name: Adding liquidity in options, customers
    example: true
    per: unit
    when: {security: option, liquidity: added, capacity: customer}
    rates: [{from: 2000-01-01, rate: -0.25}]

  - code: maker
    name: Adding liquidity in options
    example: true
    per: unit
    when: {security: option, liquidity: added}
    rates:
      - {from: 2000-01-01, rate: -0.15, tiers: [{above: 100000, rate: -0.20}]}

  - code: taker
    name: Removing liquidity in stocks
    example: true
    per: unit
    when: {security: equity, liquidity: removed}
    rates: [{from: 2000-01-01, rate: 0.0030}]

  - code: taker
    name: Removing liquidity in options, customers
    example: true
    per: unit
    when: {security: option, liquidity: removed, capacity: customer}
    rates: [{from: 2000-01-01, rate: 0.40}]

  - code: taker
    name: Removing liquidity in options
    example: true
    per: unit
    when: {security: option, liquidity: removed}
    rates: [{from: 2000-01-01, rate: 0.50}]

  - code: auction
    name: Block auctions, customers
    example: true
    per: unit
    when: {liquidity: auction, capacity: customer}
    rates: [{from: 2000-01-01, rate: 0}]

  - code: auction
    name: Block auctions
    example: true
    per: unit
    when: {liquidity: auction}
    rates: [{from: 2000-01-01, rate: 0.20, monthly_cap: 75000}]

  - code: auction_entry
    name: Starting a block auction that trades
    example: true
    per: order
    when: {order_type: [facilitation, solicitation]}
    rates: [{from: 2000-01-01, rate: 1.00}]

  - code: routing
    name: Routing stocks
    example: true
    per: unit
    when: {security: equity, liquidity: routed, order_type: [limit, market, stop, stop_limit]}
    rates: [{from: 2000-01-01, rate: 0.0035}]

  - code: routing
    name: Routing options
    example: true
    per: unit
    when: {security: option, liquidity: routed}
    rates: [{from: 2000-01-01, rate: 0.60}]

# Charged under the code `port` when a month ends.
order_entry_ports:
  - {from: 2010-10-01, per_pair: 300, block_pairs: 5, per_block: 1500, free: [dmm_gateway]}
  - {from: 2012-11-01, per_port: 200, free: [risk_gateway, dmm_gateway]}
drop_copy_ports:
  - {from: 2012-11-01, per_port: 500, example: true}

# Charged under the code `market_data` when a month ends.
market_data:
  - {from: 2000-01-01, per_display: 60, trial_days: 31, example: true}

# How long after its payment an invoice may be corrected.
correction_windows:
  - {from: 2014-01-01, days: 180}
  - {from: 2014-07-01, days: 120}
  - {from: 2015-01-01, days: 90}
