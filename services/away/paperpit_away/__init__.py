"""The simulated outside: the routing broker, the venues and their faults."""
