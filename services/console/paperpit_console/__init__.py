"""The web console: a front end that is built on the public API."""
