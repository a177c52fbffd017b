"""Stubs generated from proto/paperpit/v1, the public contract."""
