"""The runtime's Redis side: connections, the lease, the fenced commit, and streams."""
