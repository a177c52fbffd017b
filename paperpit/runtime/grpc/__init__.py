"""The runtime's gRPC side: a service's server, and what surrounds each handler."""
