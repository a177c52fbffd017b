"""Facilitation and solicitation. The auction service decides who gets what."""
