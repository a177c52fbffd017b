"""The fee service's pure core. `pricing.py` has the rules for a trade."""
