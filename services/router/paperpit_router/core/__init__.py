"""The router's pure core. Start at `router.py`."""
