"""The FIX acceptor: a front end that is built on the public API."""
