"""What correlation asks of the waveforms, and what it gets."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles, Texts, Times
from scrtdd_py._catalog.columns import TIME, Columns, required


class Failure(IntEnum):
    """Why there is no measurement. The name, in lower case, is what users read."""

    NO_WAVEFORM = 1
    GAP = 2
    FLAT_TRACE = 3
    CLIPPED_TRACE = 4
    UNKNOWN_ORIENTATION = 5
    WAVEFORM_CAME_TOO_LATE = 6
    DIFFERENT_INSTRUMENTS = 7
    PEAK_AT_THE_EDGE = 8
    LOW_COEFFICIENT = 9

    @classmethod
    def describe(cls, codes: Ints) -> Texts:
        return np.array(["", *(cause.name.lower().replace("_", " ") for cause in cls)], object)[codes]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Wanted(Columns):
    """One window a row, without the filter's margin. `channel` is the pick's, and may be empty."""

    network: Texts = required(object)
    station: Texts = required(object)
    location: Texts = required(object)
    channel: Texts = required(object)
    start: Times = required(TIME)
    end: Times = required(TIME)
    # From the station towards the event, clockwise from north.
    back_azimuth_deg: Floats = required(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class Cuts:
    """Processed windows at one sampling rate, row for row with those wanted.

    Window i is `samples[start[i]:start[i + 1]]`, and covers what was wanted. It is empty if it failed.
    """

    samples: Singles
    start: Ints
    rate_hz: float
    # The time of each window's first sample, in seconds after its wanted start: from -1 / rate_hz to 0.
    first_s: Floats
    # A `Failure` code, or 0.
    failure: Ints
    # The channel that the samples come from, with the component's name for its last letter.
    channel: Texts


class Waveforms(Protocol):
    def prefetch(self, wanted: Wanted, component: str) -> None:
        """Announce windows of many stations, so that a remote source can be asked for them in bulk."""

    def cut(self, wanted: Wanted, component: str) -> Cuts:
        """Return windows of one station. `component` is a channel letter, L2, R, T, or "" for the pick's."""
