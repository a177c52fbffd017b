"""Real order flow, sent through the exchange."""
