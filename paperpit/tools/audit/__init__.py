"""Checks the streams with logic of its own: no I/O, and no service's code. See `auditor.py`."""
