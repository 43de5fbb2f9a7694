"""The rows of a catalog: differences of picks, and differential times from correlation."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.checks import SampledRows
from scrtdd_py._dd.pairs import Pairs, connected_events
from scrtdd_py._dd.state import State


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

    def clusters(self) -> list[Ints]:
        """Return the events of each connected cluster, largest cluster first."""
        return connected_events(self.picks, self.correlations.pairs)

    def touched(self, ray_count: int) -> Flags:
        """Return whether each ray is in any row."""
        touched = np.zeros(ray_count, bool)
        touched[self.picks.rays] = touched[self.correlations.pairs.rays] = True
        return touched

    def sampled_residuals_s(self, state: State, stride: int) -> Floats:
        """Return the residuals of every `stride`-th row: the picks' and then the correlations'."""
        residual_s = np.subtract(*state.residual_s[self._sample(stride)])
        residual_s[len(self.picks.rays[0, ::stride]) :] += self.correlations.lag_s[::stride]
        return np.asarray(residual_s)

    def sampled(self, start: State, final: State, stride: int) -> SampledRows:
        first, second = start.rays.columns.event[self._sample(stride)]
        coefficient = self.correlations.coefficient[::stride]
        return SampledRows(
            start_residual_s=self.sampled_residuals_s(start, stride),
            final_residual_s=self.sampled_residuals_s(final, stride),
            start_distance_km=start.places.distance_km(start.places, first, second),
            final_distance_km=final.places.distance_km(final.places, first, second),
            coefficient=np.concatenate([np.full(len(first) - len(coefficient), np.nan), coefficient]),
        )

    def _sample(self, stride: int) -> Ints:
        return np.hstack([pairs.rays[:, ::stride] for pairs in (self.picks, self.correlations.pairs)])

    def among(self, events: Ints, ray_start: Ints) -> Self:
        """Return the rows of whole clusters, numbered as in `Rays.of_events(events)`; `events` ascend."""
        if len(events) == self.picks.event_count:
            return self
        all_rows = self.correlations
        pairs, rows = all_rows.pairs.among(events, ray_start)
        correlations = Correlations(
            pairs, all_rows.lag_s[rows], all_rows.coefficient[rows], all_rows.trust[rows]
        )
        return type(self)(self.picks.among(events, ray_start)[0], correlations)
