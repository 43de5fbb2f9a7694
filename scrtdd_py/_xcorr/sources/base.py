"""What a source of raw waveforms is asked, and what it answers."""

import re
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from fnmatch import fnmatchcase

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Texts, Times
from scrtdd_py._catalog.columns import TIME, Columns, optional, required

# Network, station, location and channel.
Codes = tuple[str, str, str, str]


def matches(codes: Codes, asked: Codes) -> bool:
    return codes[:2] == asked[:2] and fnmatchcase(codes[2], asked[2]) and fnmatchcase(codes[3], asked[3])


def has_wildcards(codes: Codes) -> bool:
    return any(sign in codes[2] + codes[3] for sign in "?*")


def is_plain(codes: Codes) -> bool:
    """Whether the codes can stand in a path or a command. No archive or server has any others."""
    return re.fullmatch(r"[\w-]*\.[\w-]+\.[\w?*-]*\.[\w?*-]+", ".".join(codes), re.ASCII) is not None


def now() -> np.datetime64:
    return np.datetime64(time.time_ns() // 1000, "us")


class Status(IntEnum):
    """How a request ended. With any of them there may be segments, which need not cover it."""

    # The source gave all that it has, which may be nothing.
    ANSWERED = 0
    # A server could not be asked, or a file could not be read.
    FAILED = 1
    # The time budget ran out before the data came.
    LATE = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Requests(Columns):
    """One window a row. `location` and `channel` may hold the wildcards ? and *."""

    network: Texts = required(object)
    station: Texts = required(object)
    location: Texts = required(object)
    channel: Texts = required(object)
    start: Times = required(TIME)
    end: Times = required(TIME)

    def by_codes(self) -> dict[Codes, Ints]:
        """Return the rows that ask for each set of codes, in order of time."""
        order = np.argsort(self.start, kind="stable")
        columns = (
            self.network,
            self.station,
            np.where(self.location == "--", "", self.location),
            self.channel,
        )
        rows: dict[Codes, list[int]] = {}
        for row, codes in zip(
            order.tolist(), zip(*(c[order].tolist() for c in columns), strict=True), strict=True
        ):
            rows.setdefault(codes, []).append(row)
        return {codes: np.array(rows[codes]) for codes in sorted(rows)}

    def spans(self, rows: Ints, bridge_us: int = 0) -> tuple[Ints, Ints, Ints]:
        """Merge rows, given in order of time, that overlap or are at most `bridge_us` apart.

        Return each span's start and end in µs, and its first place in `rows`.
        """
        start_us = self.start[rows].view(np.int64)
        end_us = np.maximum.accumulate(self.end[rows].view(np.int64))
        first = np.flatnonzero(np.append(True, start_us[1:] > end_us[:-1] + bridge_us))
        return start_us[first], end_us[np.append(first[1:], len(rows)) - 1], first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Segments(Columns):
    """One run of evenly spaced samples a row: `samples[first:first + count]` of its `Raw`."""

    # The row of the request that it answers.
    request: Ints = required(np.int64)
    location: Texts = optional(object, "")
    channel: Texts = required(object)
    # The time of the first sample.
    start: Times = required(TIME)
    rate_hz: Floats = required(float)
    first: Ints = required(np.int64)
    count: Ints = required(np.int64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Raw:
    """The answer to a table of requests.

    Segments are sorted by request, location, channel, rate and time, and those of one channel and rate do not
    overlap. With full data there is one per channel, from the last sample at or before the request's start to
    the first at or after its end. No segment and `Status.ANSWERED` means that there is no data.
    """

    # A `Status` for each request.
    status: Ints
    segments: Segments
    samples: Floats


class Source(ABC):
    """A place that holds waveforms. Reading never raises for the sake of a server or a file."""

    # What tells this source from others, in messages and in the cache. It holds no password.
    name: str

    def prefetch(self, requests: Requests) -> None:  # noqa: B027
        """Announce windows that will be read, so that a cache can fetch them in bulk."""

    @abstractmethod
    def read_until(self, requests: Requests, deadline: float) -> Raw:
        """Return the windows by a deadline on the clock of `time.monotonic`, which may be infinite.

        Until a finite one, it waits for data that is still to arrive. Ask for many windows at once: memory
        grows only with their total length.
        """
