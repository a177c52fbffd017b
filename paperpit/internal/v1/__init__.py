"""Stubs generated from proto/paperpit/internal/v1."""
