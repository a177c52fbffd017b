"""Checks that the market's rules held, by replaying what matching has reported and published."""
