"""Which commands only take orders away. A full Redis still takes those."""

from paperpit.v1.trading_pb2 import Command


def only_cancels(command: Command) -> bool:
    kind = command.WhichOneof("kind")
    if kind == "mass_quote":
        return not any(one.quote.bid_qty or one.quote.ask_qty for one in command.mass_quote.entries)
    return kind in ("cancel", "mass_cancel")
