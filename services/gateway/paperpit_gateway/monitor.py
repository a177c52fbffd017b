"""Watches Redis's capacity, and warns in the log, the metrics and the status before it runs out."""

import asyncio
import time
from pathlib import Path

import redis.asyncio
import structlog

from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.meter import Meter
from paperpit.runtime.redis import capacity

_LOOK_EVERY_S = 1
_REPEAT_EVERY_S = 60

log = structlog.get_logger()


class Monitor:
    def __init__(
        self, client: redis.asyncio.Redis, url: str, layout: Topology, meter: Meter
    ) -> None:
        self._client = client
        self._url = url
        self._layout = layout
        self._meter = meter
        self._folder: Path | None = None
        self._logged_at: dict[str, float] = {}

    async def run(self) -> None:
        has_asked = False
        while True:
            try:
                if not has_asked:
                    self._folder = await capacity.local_folder(self._client, self._url)
                    has_asked = True
                await self.warnings()
            except redis.RedisError:
                # The dispatcher logs that Redis is away. This may be why.
                if cause := self.cause_of_outage():
                    self._log({"full disk": cause})
            await asyncio.sleep(_LOOK_EVERY_S)

    async def warnings(self) -> list[str]:
        """Takes a fresh look."""
        now = await capacity.measure(self._client, self._layout)
        found = now.warnings()
        if self._folder:
            found |= capacity.disk_warnings(self._folder, now.used_bytes)
        self._log(found)
        self._meter.show({"redis_used_bytes": now.used_bytes, "redis_max_bytes": now.max_bytes})
        self._meter.show_services(
            {name: name not in now.down for name in now.backlogs}, now.backlogs
        )
        return list(found.values())

    def cause_of_outage(self) -> str:
        """Empty unless there is one that Redis cannot tell of itself."""
        return capacity.full_disk(self._folder) if self._folder else ""

    def _log(self, warnings: dict[str, str]) -> None:
        now = time.monotonic()
        for name, text in warnings.items():
            if name not in self._logged_at or now - self._logged_at[name] >= _REPEAT_EVERY_S:
                self._logged_at[name] = now
                log.warning(text)
