"""The rows of a catalog: differences of picks, and differential times from correlation."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.checks import SampledRows
from scrtdd_py._dd.pairs import EventPairs, Pairs, connected_events
from scrtdd_py._dd.state import State
from scrtdd_py._kernels import kernel


@dataclass(frozen=True, eq=False)
class Correlations:
    pairs: Pairs
    # For each row, the measured differential time minus that of its rays' observed times.
    lag_s: Floats
    coefficient: Floats
    # Below 1 where a measurement may be a cycle off.
    trust: Floats

    @classmethod
    def none(cls, event_count: int) -> Self:
        pairs = Pairs(
            event_count, np.empty((0, 2), np.int32), np.zeros(1, np.int64), np.empty((2, 0), np.int32)
        )
        return cls(pairs, np.empty(0), np.empty(0), np.empty(0))


class RowLags(NamedTuple):
    """What correlation adds to the residuals of some rows of picks. A row without has the coefficient 0."""

    lag_s: Floats
    coefficient: Floats
    trust: Floats

    @classmethod
    def none(cls, rows: int) -> "RowLags":
        return cls(*np.zeros((3, rows)))


@dataclass(frozen=True, eq=False)
class Observations:
    picks: Pairs
    correlations: Correlations

    @property
    def kinds(self) -> tuple[Pairs, Pairs]:
        return self.picks, self.correlations.pairs

    def touched(self, ray_count: int) -> Flags:
        """Return whether each ray is in any row."""
        touched = np.zeros(ray_count, bool)
        for pairs in self.kinds:
            _mark(pairs.rows.rays.ravel(), touched)
        return touched

    def sample(self, stride: int, rays: Flags | None = None) -> "Sample":
        """Return every `stride`-th row, if its first ray is one of those given."""
        every = slice(None, None, stride)
        row_rays = np.hstack([pairs.rays[:, every] for pairs in self.kinds])
        lag_s, coefficient = self.correlations.lag_s[every], self.correlations.coefficient[every]
        picks = np.zeros(row_rays.shape[1] - len(lag_s))
        kept = slice(None) if rays is None else rays[row_rays[0]]
        return Sample(
            row_rays[:, kept], np.append(picks, lag_s)[kept], np.append(picks * np.nan, coefficient)[kept]
        )


class Sample(NamedTuple):
    """Some of the rows, by which to tell how the fit goes."""

    rays: Ints
    lag_s: Floats
    coefficient: Floats

    def residual_s(self, state: State) -> Floats:
        residual_s: Floats = state.residual_s[self.rays[0]] - state.residual_s[self.rays[1]] + self.lag_s
        return residual_s

    def compared(self, start: State, final: State) -> SampledRows:
        first, second = start.rays.columns.event[self.rays]
        return SampledRows(
            start_residual_s=self.residual_s(start),
            final_residual_s=self.residual_s(final),
            start_distance_km=start.places.distance_km(start.places, first, second),
            final_distance_km=final.places.distance_km(final.places, first, second),
            # A copy, or it would keep all of a tile that was mapped from a file in memory.
            coefficient=self.coefficient.copy(),
        )


@dataclass(frozen=True, eq=False)
class Network:
    """Which events of a whole catalog are tied to which."""

    picks: EventPairs
    correlations: Correlations

    @property
    def kinds(self) -> tuple[EventPairs, EventPairs]:
        return self.picks, self.correlations.pairs

    def clusters(self) -> list[Ints]:
        """Return the events of each connected cluster, largest cluster first."""
        return connected_events(*self.kinds)

    def among(self, events: Ints, ray_start: Ints) -> Observations:
        """Return the rows within these events, which ascend, numbered as in `Rays.of_events(events)`."""
        whole = self.correlations
        pairs, rows = whole.pairs.rows_among(events, ray_start)
        correlations = Correlations(pairs, whole.lag_s[rows], whole.coefficient[rows], whole.trust[rows])
        return Observations(self.picks.among(events, ray_start), correlations)


@kernel
def _mark(rays: NDArray[np.uint32], touched: Flags) -> None:
    # NumPy would first copy all the indices to 64 bits.
    for ray in rays:
        touched[ray] = True
