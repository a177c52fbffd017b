"""The away markets' pure core. Start at `away.py`; `broker.py` is where faults strike."""
