"""The auction service's pure core. The rules are in `allocation.py`."""
