"""A whole exchange as processes on this machine."""

from paperpit.cluster.cluster import Cluster

__all__ = ["Cluster"]
