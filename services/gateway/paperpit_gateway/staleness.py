"""Acts out the session fault `stale_market_data`, which matching has marked in the stream."""

from functools import partial

from paperpit.internal.v1.matching_pb2 import MarketEvidence
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.runtime.kernel.cursors import Cursor
from paperpit.runtime.kernel.topology import Position
from paperpit_gateway.relay import Relay, Withheld


class Staleness:
    def __init__(self, relay: Relay, firm: str | None) -> None:
        self._relay = relay
        self._firm = firm
        # By partition: what stands before this is stale no more.
        self._ended_at = [Cursor(Position())] * len(relay.feeds)

    def check(self, item: Item) -> None:
        """Withholds the item that the relay is picking, if it is stale for the firm."""
        if self._firm in MarketEvidence.FromString(item.evidence).stale_for:
            partition, place = self._relay.partition, self._relay.place
            if place > self._ended_at[partition]:
                raise Withheld(partial(self._await_end, partition, place))

    async def _await_end(self, partition: int, start: Cursor, horizon: Position | None) -> bool:
        def ends(_: Cursor, item: Item) -> bool:
            return self._firm in MarketEvidence.FromString(item.evidence).caught_up

        if place := await self._relay.feeds[partition].find(start, ends, horizon):
            self._ended_at[partition] = place
        return place is not None
