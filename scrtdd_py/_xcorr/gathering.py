"""Read the raw samples that a component needs, each stretch once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._xcorr.components import Channel, Mix, channels_to_ask, mixes, widened
from scrtdd_py._xcorr.sources.base import Requests, Source, Status
from scrtdd_py._xcorr.windows import Failure

# Times are rounded to microseconds.
_ROUNDING_US = 2


class Window(NamedTuple):
    """A wanted window. Times are microseconds since 1970."""

    network: str
    station: str
    location: str
    channel: str
    start_us: int
    end_us: int
    back_azimuth_deg: float


class Run(NamedTuple):
    """Samples without a gap."""

    start_us: int
    rate_hz: float
    samples: Floats


class Gathered(NamedTuple):
    """For each channel of the mix, the run that holds the whole window."""

    mix: Mix
    runs: tuple[Run, ...]


class _Answer(NamedTuple):
    late: bool
    runs: dict[Channel, list[Run]]


# A row of `Requests`.
_Request = tuple[str, str, str, str, int, int]


class Gatherer:
    """Keeps what it has read of one station, for that station's other components.

    A job with a deadline reads all stations at once and keeps them, lest one late station use up the time.
    """

    def __init__(self, source: Source, orientations: Orientations, margin_s: float, deadline: float) -> None:
        self._source, self._orientations, self._deadline = source, orientations, deadline
        self._is_timed = math.isfinite(deadline)
        self._margin_us = round(margin_s * 1e6)
        self._station = "", ""
        self._answers: dict[_Request, _Answer] = {}

    def prefetch(self, windows: Sequence[Window], component: str) -> None:
        asked = [self._channels(window, component) for window in windows]
        if self._is_timed:
            self._read(windows, asked)
        elif requests := [r for needs in map(self._requests, windows, asked) for r in needs]:
            self._source.prefetch(_table(requests))

    def gather(self, windows: Sequence[Window], component: str) -> list[Gathered | Failure]:
        if windows and not self._is_timed and windows[0][:2] != self._station:
            self._station, self._answers = windows[0][:2], {}
        asked = [self._channels(window, component) for window in windows]
        answers = self._read(windows, asked)
        empty = [row for row, answer in enumerate(answers) if not (answer.runs or answer.late)]
        wider = [widened(asked[row], windows[row].channel) for row in empty]
        for row, answer in zip(empty, self._read([windows[row] for row in empty], wider), strict=True):
            answers[row] = answer
        return [
            self._chosen(window, component, answer) for window, answer in zip(windows, answers, strict=True)
        ]

    def _channels(self, window: Window, component: str) -> tuple[Channel, ...]:
        known = self._orientations.at(window.network, window.station, window.start_us)
        return channels_to_ask(window.location, window.channel, component, known)

    def _requests(self, window: Window, channels: tuple[Channel, ...]) -> list[_Request]:
        """Return a request for each channel, or the one for its whole sensor if that has been read."""
        span = window.start_us - self._margin_us, window.end_us + self._margin_us
        location, code = channels[0]
        whole = window.network, window.station, location, code[:-1] + "?", *span
        if whole in self._answers:
            return [whole]
        return [(window.network, window.station, *channel, *span) for channel in channels]

    def _read(self, windows: Sequence[Window], asked: list[tuple[Channel, ...]]) -> list[_Answer]:
        needs = [self._requests(window, channels) for window, channels in zip(windows, asked, strict=True)]
        if new := list(dict.fromkeys(r for requests in needs for r in requests if r not in self._answers)):
            self._answers.update(zip(new, self._ask(new), strict=True))
        parts = ([self._answers[request] for request in requests] for requests in needs)
        return [
            a[0] if len(a) == 1 else _Answer(a[0].late or a[1].late, a[0].runs | a[1].runs) for a in parts
        ]

    def _ask(self, requests: list[_Request]) -> list[_Answer]:
        raw = self._source.read_until(_table(requests), self._deadline)
        answers = [_Answer(late, {}) for late in (raw.status == Status.LATE).tolist()]
        s = raw.segments
        columns = s.request, s.location, s.channel, s.start.view(np.int64), s.rate_hz, s.first, s.count
        for request, location, channel, start_us, rate_hz, first, count in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            if rate_hz > 0 and channel:
                run = Run(start_us, rate_hz, raw.samples[first : first + count])
                answers[request].runs.setdefault((location, channel), []).append(run)
        return answers

    def _chosen(self, window: Window, component: str, answer: _Answer) -> Gathered | Failure:
        """Return the best sensor that has the whole window, or else why the best one fails."""
        known = self._orientations.at(window.network, window.station, window.start_us)
        failures = []
        for mix in mixes(tuple(sorted(answer.runs)), window.location, window.channel, component, known):
            if isinstance(mix, Failure):
                failures.append(mix)
                continue
            runs = tuple(run for channel in mix.channels if (run := _holding(answer.runs[channel], window)))
            if len(runs) == len(mix.channels):
                return Gathered(mix, runs)
            failures.append(Failure.GAP)
        return Failure.WAVEFORM_CAME_TOO_LATE if answer.late else next(iter(failures), Failure.NO_WAVEFORM)


def _holding(runs: list[Run], window: Window) -> Run | None:
    """Return the fastest run that holds the window. Runs come in order of rate."""
    for run in reversed(runs):
        end_us = run.start_us + round((len(run.samples) - 1) * 1e6 / run.rate_hz)
        if run.start_us <= window.start_us + _ROUNDING_US and end_us >= window.end_us - _ROUNDING_US:
            return run
    return None


def _table(requests: list[_Request]) -> Requests:
    network, station, location, channel, start, end = (
        np.array(column, object) for column in zip(*requests, strict=True)
    )
    return Requests(
        network=network,
        station=station,
        location=location,
        channel=channel,
        start=start.astype(np.int64).view(TIME),
        end=end.astype(np.int64).view(TIME),
    )
