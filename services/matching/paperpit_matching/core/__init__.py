"""Matching's pure core. Start at `matching.py`; the rules of the book are in `trading.py`."""
