"""Load and faults on a private exchange, and then the audit. Start at `run.py`."""
