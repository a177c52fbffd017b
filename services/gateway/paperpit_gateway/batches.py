"""A session's batch is answered once every partition has answered its share."""

import re

from paperpit.market.refusals import Invalid

_PAIR = re.compile(r"(-?[0-9]{1,19}):([0-9a-f]{1,16})")
# Past this, the oldest is taken to belong to a connection that no one resumed.
_MAX_BATCHES = 4_096


class PartlyAnswered:
    """It travels in the cursor, since the shares may come on either side of a reconnect."""

    def __init__(self, partitions: int, note: str) -> None:
        self._everyone = (1 << partitions) - 1
        # A bit for each partition that has answered.
        self._heard: dict[int, int] = {}
        for text in filter(None, note.split(",")):
            if not (pair := _PAIR.fullmatch(text)):
                raise Invalid("this is not a cursor of a session")
            self._heard[int(pair[1])] = int(pair[2], 16)

    def completes(self, batch: int, partition: int) -> bool:
        heard = self._heard.pop(batch, 0) | 1 << partition
        if heard != self._everyone:
            self._heard[batch] = heard
            if len(self._heard) > _MAX_BATCHES:
                del self._heard[min(self._heard)]
        return heard == self._everyone

    def note(self) -> str:
        return ",".join(f"{batch}:{heard:x}" for batch, heard in self._heard.items())
