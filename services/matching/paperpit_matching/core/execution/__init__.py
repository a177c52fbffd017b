"""How an order arrives, trades, is routed, waits for its hours and ends."""
