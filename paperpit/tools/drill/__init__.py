"""The drill: it finds the bugs in a broker's system, and shrinks each to a short scenario."""
