"""A Bloom filter of a fixed size: it knows for certain that a key was never added."""

import mmap
import random
from collections.abc import Collection
from functools import cache

# 16 MiB. With five million keys, about one absent key in a thousand seems to be there.
_WORDS = 2**21
_BITS_PER_KEY = 6
_PATTERN_BITS = 13


@cache
def _patterns() -> list[int]:
    chance = random.Random(0)
    return [
        sum(1 << bit for bit in chance.sample(range(64), _BITS_PER_KEY))
        for _ in range(2**_PATTERN_BITS)
    ]


class KeyFilter:
    """All of a key's bits are in one word, so a test costs one read.

    It uses Python's own hash, which differs between processes, so it is never stored.
    """

    def __init__(self) -> None:
        # A page takes memory only once it is written, so a small exchange pays little.
        self._words = memoryview(mmap.mmap(-1, 8 * _WORDS, flags=mmap.MAP_PRIVATE)).cast("Q")
        self._patterns = _patterns()
        self.added = 0

    def add_all(self, keys: Collection[str]) -> None:
        self.added += len(keys)
        words, patterns, shift, mask = self._words, self._patterns, 64 - _PATTERN_BITS, _WORDS - 1
        for code in map(hash, keys):
            words[code & mask] |= patterns[code >> shift]

    def may_have(self, key: str) -> bool:
        code = hash(key)
        pattern = self._patterns[code >> 64 - _PATTERN_BITS]
        return self._words[code & _WORDS - 1] & pattern == pattern
