"""Where to take up the stream again: after a lost connection, and after a crash."""

import zlib
from collections import deque
from typing import NamedTuple

# Picks come minutes before their origin. After a crash, this much is asked for again.
LOOK_BACK_S = 3600.0
_SPACING_S = 60.0


class Bookmark(NamedTuple):
    """A message. A restarted scmaster counts from 1 again, so its number alone does not tell which."""

    number: int
    checksum: int

    @classmethod
    def of(cls, number: int, body: bytes) -> "Bookmark":
        return cls(number, zlib.crc32(body))


class Bookmarks:
    """`latest` is the last message received, or at first the one that an earlier run left."""

    def __init__(self, latest: Bookmark | None) -> None:
        self.latest = latest
        self._earlier = deque[tuple[float, Bookmark]]()

    def add(self, bookmark: Bookmark, now_s: float) -> None:
        self.latest = bookmark
        if not self._earlier or now_s - self._earlier[-1][0] >= _SPACING_S:
            self._earlier.append((now_s, bookmark))

    def needed_after_crash(self, unfinished_since_s: float) -> Bookmark | None:
        """Return a message that precedes all that origins unfinished since then may be made of."""
        while len(self._earlier) > 1 and self._earlier[1][0] < unfinished_since_s - LOOK_BACK_S:
            self._earlier.popleft()
        return self._earlier[0][1] if self._earlier else None
