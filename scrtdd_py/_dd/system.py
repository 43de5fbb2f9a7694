"""One linearised, weighted least-squares problem, [W·G; ω·K; λ·I] m = [W·d; ω·r; λ·m₀].

All weights here multiply squared residuals, so they are the squares of W, ω and λ.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._dd.blocks import invert_blocks
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.sums import event_blocks, row_totals
from scrtdd_py._kernels import in_parallel

# Stands in for the events beyond the rim, as a share of a rim event's own block: a Robin boundary condition.
_RIM_STIFFNESS = 0.05


@dataclass(frozen=True, eq=False)
class Differences:
    """Weighted double-difference rows. `lag_s` is added to each row's residual; empty means none."""

    pairs: Pairs
    weight: Singles
    lag_s: Floats = field(default_factory=lambda: np.empty(0))

    def residual_s(self, ray_residual_s: Floats) -> Floats:
        difference = self.pairs.subtract(ray_residual_s)
        return difference + self.lag_s if len(self.lag_s) else difference

    def weight_by_ray(self, ray_count: int) -> Floats:
        sums = np.zeros((ray_count, 2))
        self.add_totals(np.zeros(ray_count), sums)
        return sums[:, 0]

    def add_totals(self, residual_s: Floats, sums: Floats) -> None:
        """Add to `sums`, for each ray, its rows' weights and their weighted residuals."""
        pairs = self.pairs
        arrays = pairs.links, pairs.rows, self.weight, self.lag_s, residual_s, sums
        in_parallel(row_totals, pairs.event_count, 2 * pairs.row_count, *arrays)


@dataclass(frozen=True, eq=False)
class Equations:
    """The data's rows. An event's unknowns are its step east, north and down (km) and in time (s)."""

    rays: Rays
    # Shape (rays, 4); the last column is 1.
    partials: Floats
    residual_s: Floats
    differences: tuple[Differences, ...]
    absolute_weight: Floats
    absolute_residual_s: Floats

    @cached_property
    def ray_totals(self) -> Floats:
        """For each ray, the summed weight of its rows and their summed weighted residual."""
        sums = np.empty((len(self.rays), 2))
        sums[:, 0], sums[:, 1] = self.absolute_weight, self.absolute_weight * self.absolute_residual_s
        for rows in self.differences:
            rows.add_totals(self.residual_s, sums)
        return sums

    @cached_property
    def normal(self) -> tuple[Floats, Floats]:
        """The diagonal 4×4 blocks of the normal matrix, and its right-hand side."""
        return self.sum_by_event(self.ray_totals)

    def sum_by_event(self, ray_totals: Floats) -> tuple[Floats, Floats]:
        count = len(self.rays.events)
        blocks, gradient = np.zeros((count, 4, 4)), np.zeros((count, 4))
        arrays = self.rays.start, self.partials, ray_totals, blocks, gradient
        in_parallel(event_blocks, count, 10 * len(self.rays), *arrays)
        return blocks, gradient


@dataclass(frozen=True, eq=False)
class System:
    """The data's rows, and the damping that pulls each unknown towards `target`; both are (events, 4)."""

    equations: Equations
    damping: Floats
    target: Floats
    # Whether the iteration ends at the same place by any way. Damping towards no step at all does not.
    is_corrected: bool = False
    # The events that lack some of their rows. They follow their neighbours, and ask for no step of their own.
    rim: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @cached_property
    def diagonal(self) -> Floats:
        blocks: Floats = self.equations.normal[0] + self.damping[:, :, None] * np.eye(4)
        blocks[self.rim] *= 1 + _RIM_STIFFNESS
        return blocks

    @cached_property
    def covariance(self) -> Floats:
        """Each event's covariance with its neighbours held fixed: the inverted diagonal blocks."""
        return invert_blocks(self.diagonal)

    @property
    def gradient(self) -> Floats:
        gradient = self.equations.normal[1] + self.damping * self.target
        gradient[self.rim] = 0
        return gradient
