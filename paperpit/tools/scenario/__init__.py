"""Scenario files: a small market, things that happen, and what must be true."""
