"""A certification run: the exchange plays the other side, and tells a broker what to send."""
