"""The rows of a catalog: differences of picks, and differential times from correlation."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._dd.pairs import Pairs, connected_events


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
