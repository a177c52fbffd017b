"""The auction service: facilitation, solicitation, the close pairing, and alerts."""
