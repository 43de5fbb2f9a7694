"""Where to take up the stream again: after a lost connection, and after a crash."""

import json
import zlib
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from scrtdd_py._errors import InputError

# Picks come minutes before their origin. After a crash, this much is asked for again.
LOOK_BACK_S = 3600.0
_SPACING_S = 60.0
_VERSION = 1


class Bookmark(NamedTuple):
    """A message. A restarted scmaster counts from 1 again, so its number alone does not tell which."""

    number: int
    checksum: int

    @classmethod
    def of(cls, number: int, body: bytes) -> "Bookmark":
        return cls(number, zlib.crc32(body))


class Bookmarks:
    """`stored` is what `text` gave in an earlier run.

    `resume_after` is the sequence number for the next connection, to `groups`. `finished` is set while
    messages come again that the earlier run had dealt with, and is the last of those.
    """

    def __init__(self, stored: str | None, groups: Sequence[str]) -> None:
        state: dict[str, Any] = json.loads(stored) if stored else {"version": _VERSION}
        if state["version"] != _VERSION:
            raise InputError("the journal is a later release's", remedy="Give another with --journal")
        self.groups: Sequence[str] = state.get("groups", groups)
        self.resume_after: int | None = state.get("resume_after")
        self.finished = Bookmark(*state["finished"]) if state.get("finished") else None
        self.latest: Bookmark | None = None
        self._earlier = deque[tuple[float, int]]()

    def add(self, bookmark: Bookmark, now_s: float) -> None:
        self.latest, self.resume_after = bookmark, bookmark.number
        if not self._earlier or now_s - self._earlier[-1][0] >= _SPACING_S:
            self._earlier.append((now_s, bookmark.number - 1))

    def start_over(self) -> None:
        self.resume_after, self.finished, self.latest = 0, None, None
        self._earlier.clear()

    def text(self, finished: Bookmark | None, unfinished_since_s: float) -> str | None:
        """Return what a later run needs to get all that is unfinished again, with its picks."""
        while len(self._earlier) > 1 and self._earlier[1][0] < unfinished_since_s - LOOK_BACK_S:
            self._earlier.popleft()
        if not self._earlier or self.finished:
            return None
        place = {"resume_after": max(self._earlier[0][1], 0), "finished": finished}
        return json.dumps({"version": _VERSION, "groups": self.groups, **place})
