"""The tickers that release 1 listed with a slash, such as BRK/B.

Their orders, positions, history and partition all depend on that spelling, so the data keeps it.
The list is made once and never changes, which is how every process comes to have the same one.
"""

import redis.asyncio

from paperpit.market.symbols import keep_spellings
from paperpit.runtime.kernel import directory, topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.store import stored_partitions, table_key

_KEY = topology.shared_key(topology.CLOCK.owner, "spellings")
# A service must be able to start on a full Redis.
_SET_ONCE = """#!lua flags=allow-oom
redis.call('SET', KEYS[1], ARGV[1], 'NX')
return redis.call('GET', KEYS[1])
"""


async def adopt_spellings(client: redis.asyncio.Redis) -> None:
    """A process calls this before it works with any symbol."""
    kept = await command(client, "GET", _KEY)
    if kept is None:
        tickers: set[str] = set()
        for service in topology.Topology(await stored_partitions(client) or 1).matching:
            groups = await command(client, "HKEYS", table_key(service, directory.TABLE))
            tickers.update(directory.underlying_of(group.decode()) for group in groups)
        slashed = {ticker for ticker in tickers if "/" in ticker}
        # A stock that was listed under both spellings has two books, which stay apart.
        twins = tickers & {ticker.replace("/", ".") for ticker in slashed}
        kept = await command(client, "EVAL", _SET_ONCE, 1, _KEY, " ".join(sorted(slashed | twins)))
    keep_spellings(kept.decode().split())
