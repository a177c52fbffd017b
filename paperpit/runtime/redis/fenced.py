"""One atomic write of many commands, which is made only while its writer holds a token."""

from collections.abc import Iterator, Sequence

import redis.asyncio

from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.lease import Fenced

# Lua can unpack about 8,000 values at once.
_WORDS_PER_WRITE = 4_000

# ARGV is the lease, then for each write: its command, its key's index, a count, and that many
# words. Scripts do not roll back, so the one check comes first. A full Redis refuses new
# requests at the inbox, and never a commit: what was taken is finished, and a reset still works.
# The first writes may be EXPECT, a further check: that a hash's field holds a number.
# After LOG, each write but a stream's is also added to that list, if the list exists.
_COMMIT = """#!lua flags=allow-oom
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
local i, log = 2, false
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i + 2])
  local key = KEYS[tonumber(ARGV[i + 1])]
  if ARGV[i] == 'LOG' then
    log = redis.call('EXISTS', key) == 1 and key
  elseif ARGV[i] ~= 'EXPECT' then
    redis.call(ARGV[i], key, unpack(ARGV, i + 3, last))
    if log and ARGV[i] ~= 'XADD' then
      redis.call('RPUSH', log, ARGV[i], key, unpack(ARGV, i + 2, last))
    end
  elseif (redis.call('HGET', key, ARGV[i + 3]) or '0') ~= ARGV[last] then
    return 0
  end
  i = last + 1
end
return 1
"""

Word = str | bytes | int
# A command, its key, and the rest of its words.
Write = tuple[str, str, Sequence[Word]]


async def write_fenced(
    client: redis.asyncio.Redis, guard_key: str, token: bytes, writes: Sequence[Write]
) -> None:
    """Makes all the writes if the key still holds the token, and else none."""
    keys, arguments = script_words(writes, guard_key)
    if not await command(client, "EVAL", _COMMIT, len(keys), *keys, token, *arguments):
        raise Fenced


def script_words(writes: Sequence[Write], *first_keys: str) -> tuple[list[str], list[Word]]:
    """A script's KEYS, and the writes in the form that its ARGV has them."""
    keys = {key: index for index, key in enumerate(first_keys, 1)}
    arguments: list[Word] = []
    for verb, key, words in writes:
        arguments += (verb, keys.setdefault(key, len(keys) + 1), len(words))
        arguments += words
    return list(keys), arguments


def in_pieces(verb: str, key: str, words: Sequence[Word]) -> Iterator[Write]:
    """A command that takes any number of words, or of pairs of them. With no words it is none."""
    for start in range(0, len(words), _WORDS_PER_WRITE):
        yield verb, key, words[start : start + _WORDS_PER_WRITE]
