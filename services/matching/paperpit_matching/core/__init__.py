"""Matching's rules, in layers. Each folder uses only those below it; start at `engine.py`."""
