"""How much room Redis has left in memory and on disk, and what is using it up."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import redis.asyncio

from paperpit.protocol.transport import is_loopback
from paperpit.runtime.kernel.topology import Topology
from paperpit.runtime.redis.connection import Reply, command
from paperpit.runtime.redis.settle import survey

WARN_AT_PERCENT = 70
# A service with this many entries waiting is holding memory, even if it has a leader.
LONG_BACKLOG = 500

_MB = 2**20
# A write that fails is taken back, so a full disk still has a little room.
_FULL_DISK_BYTES = 4 * _MB
_LOW_DISK_BYTES = 16 * _MB


@dataclass(frozen=True, slots=True)
class Capacity:
    used_bytes: int
    # 0 if Redis has no limit, or does not tell.
    max_bytes: int
    has_failed_to_rewrite: bool
    # The entries that wait for each stateful service. No stream is trimmed past them.
    backlogs: dict[str, int]
    down: list[str]

    def full(self) -> str:
        """Why a request has been refused."""
        return f"Redis is full, and takes only cancels: {self._cause()}"

    def warnings(self) -> dict[str, str]:
        """By a name that stays the same while the figures change."""
        found = {}
        if self.max_bytes and self.used_bytes >= self.max_bytes:
            found["full"] = self.full()
        elif self.max_bytes and self.used_bytes * 100 >= self.max_bytes * WARN_AT_PERCENT:
            found["filling"] = (
                f"Redis has used {self.used_bytes * 100 // self.max_bytes}% of its "
                f"{self.max_bytes // _MB} MB, and at 100% takes only cancels: {self._cause()}"
            )
        else:
            for name in self.down:
                if self.backlogs[name] >= LONG_BACKLOG:
                    found[name] = f"Redis is growing: {self._held_for(name)}"
        if self.has_failed_to_rewrite:
            found["rewrite"] = "Redis has failed to compact its log; its disk may be nearly full"
        return found

    def _cause(self) -> str:
        behind = [
            name
            for name, waiting in self.backlogs.items()
            if waiting >= (1 if name in self.down else LONG_BACKLOG)
        ]
        if behind:
            return "; ".join(map(self._held_for, behind))
        return "reset the exchange, raise maxmemory, or lower retention_mb"

    def _held_for(self, service: str) -> str:
        state = "down" if service in self.down else "behind"
        return (
            f"{service} is {state}, and {self.backlogs[service]} stream entries are kept "
            "until it has read them"
        )


async def measure(client: redis.asyncio.Redis, layout: Topology) -> Capacity:
    info: Reply = {}
    # A managed Redis may hide these figures.
    with suppress(redis.ResponseError):
        info = await command(client, "INFO", "memory", "persistence")
    seen = await survey(client, layout)
    return Capacity(
        # What Redis itself holds against its limit.
        used_bytes=info.get("used_memory", 0) - info.get("mem_not_counted_for_evict", 0),
        max_bytes=info.get("maxmemory", 0),
        has_failed_to_rewrite=info.get("aof_last_bgrewrite_status") == "err",
        backlogs={name: seen.backlog(name) for name in layout.stateful},
        down=list(seen.down),
    )


async def local_folder(client: redis.asyncio.Redis, url: str) -> Path | None:
    """Where Redis keeps its log, if that is on this machine. Redis tells nothing of its disk."""
    parts = urlsplit(url)
    if parts.scheme == "unix" or is_loopback(parts.hostname or ""):
        with suppress(redis.ResponseError, KeyError, OSError):
            words = await command(client, "CONFIG", "GET", "dir", "appenddirname")
            found = dict(zip(words[::2], map(bytes.decode, words[1::2]), strict=True))
            folder = Path(found[b"dir"])
            # A loopback port may lead to a container, or to another machine.
            return folder if (folder / found[b"appenddirname"]).is_dir() else None
    return None


def _free_bytes(folder: Path) -> int | None:
    with suppress(OSError):
        return shutil.disk_usage(folder).free
    return None


def full_disk(folder: Path) -> str:
    """Empty unless the folder's disk is full."""
    free = _free_bytes(folder)
    if free is None or free >= _FULL_DISK_BYTES:
        return ""
    return f"the disk that holds {folder} is full, and Redis stops when it cannot write there"


def disk_warnings(folder: Path, used_bytes: int) -> dict[str, str]:
    if full := full_disk(folder):
        return {"full disk": full}
    # To compact its log, Redis writes all of its data again.
    if (free := _free_bytes(folder)) is not None and free < used_bytes + _LOW_DISK_BYTES:
        text = (
            f"the disk that holds {folder} has {free // _MB} MB left; Redis stops when it is full"
        )
        return {"low disk": text}
    return {}
