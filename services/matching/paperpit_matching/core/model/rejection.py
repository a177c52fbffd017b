"""How a rule says no."""

from paperpit.v1 import order_pb2 as pb


class Rejection(Exception):
    """A command breaks a rule. It is raised before anything changes."""

    def __init__(self, reason: pb.Reason.ValueType, text: str) -> None:
        self.reason, self.text = reason, text
