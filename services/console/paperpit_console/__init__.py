"""The web console: a front door that is built on the public API."""
