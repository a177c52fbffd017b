"""The FIX acceptor: a front door that is built on the public API."""
