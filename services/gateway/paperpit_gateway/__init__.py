"""The gateway: the one gRPC address, with identity, limits and fan-out."""
