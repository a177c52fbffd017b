"""An order and an instrument, and the terms that are acceptable at any time."""
