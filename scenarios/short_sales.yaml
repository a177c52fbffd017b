name: Only a sale of stock is marked short, and the mark changes nothing else
instruments: [{symbol: XYZ}, {symbol: XYZ121222C00050000}]
steps:
  - order: {id: a, side: buy, qty: 1, price: 2.00, short_sale: short, refused: bad_side}
  - order:
      {id: b, symbol: XYZ121222C00050000, side: sell, qty: 1, price: 2.00, short_sale: short,
       refused: bad_side}
  - away_quote: {venue: ARCA, bid: 10.00}
  - order: {id: short, side: sell, qty: 100, short_sale: exempt}
  - expect: {order: short, fills: [100@10.00]}
