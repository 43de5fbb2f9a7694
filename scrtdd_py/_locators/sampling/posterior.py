"""The posterior of each event's place, and dispersed starts for the chains that explore it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._locators.sampling.base import Start, stretched

CLIMBERS_PER_CHAIN = 4
_CLIMB_STEPS = 25
# A peak this far below the highest, in log-density, holds too little probability to get a chain.
_NEGLIGIBLE = 4.0


class Misfit(NamedTuple):
    """With residuals r, weights W and the computed times' derivatives J: rᵀWr, JᵀWr and JᵀWJ."""

    squares: Floats
    descent: Floats
    normal: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """Uniform within a box, with Gaussian errors whose unknown size is integrated out.

    The samplers see the box stretched to infinity by the logit, so that they meet no walls.
    The box's corners have the shape (events, 1, axes), and `freedom` (events, 1).
    """

    misfit: Callable[[Floats], Misfit]
    low_km: Floats
    high_km: Floats
    # The prior on the errors adds these squares, and as many degrees of freedom as it is worth.
    prior_squares: float
    freedom: Floats

    def offset_km(self, points: Floats) -> Floats:
        offset_km: Floats = self.low_km + (self.high_km - self.low_km) * (1 + np.tanh(points / 2)) / 2
        return offset_km

    def log_likelihood(self, squares: Floats) -> Floats:
        height: Floats = -self.freedom / 2 * np.log(self.prior_squares + squares)
        return height

    def density(self, points: Floats) -> tuple[Floats, Floats]:
        return self._shape(points, curved=False)[:2]

    def start(self, chains: int, random: np.random.Generator) -> Start:
        """Climb from all over the box, share the peaks that matter among the chains, and scatter these."""
        events, _, axes = self.low_km.shape
        climbers = np.tile(random.logistic(size=(CLIMBERS_PER_CHAIN * chains, axes)), (events, 1, 1))
        # A model may answer for little more than the given place.
        share = np.clip(self.low_km / (self.low_km - self.high_km), 1e-3, 1 - 1e-3)
        climbers[:, :1] = np.log(share / (1 - share))
        peaks, height, curvature = self._climb(climbers)

        rows = np.arange(events)[:, None]
        order = np.argsort(-height, axis=1, kind="stable")
        worthy = (height >= height.max(axis=1, keepdims=True) - _NEGLIGIBLE).sum(axis=1, keepdims=True)
        chosen = order[rows, np.arange(chains) * worthy // chains]
        scale = np.linalg.cholesky(np.linalg.inv(curvature[rows[:, 0], order[:, 0]])).astype(float)
        peaks, height = peaks[rows, chosen], height[rows, chosen]
        points = peaks + 1.5 * stretched(random.standard_normal((chains, axes)), scale)
        # Where the peak is far from Gaussian, the scatter can end beyond the model or the data's reach.
        for _ in range(4):
            lost = self.density(points)[0] < height - 20
            points = np.where(lost[..., None], peaks + (points - peaks) / 3, points)
        return Start(points, scale)

    def _climb(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Take Gauss-Newton steps, each within a radius that follows its success."""
        height, slope, curvature = self._shape(points)
        radius = np.ones((*height.shape, 1))
        for _ in range(_CLIMB_STEPS):
            step = np.linalg.solve(curvature, slope[..., None])[..., 0]
            length = np.linalg.norm(step, axis=-1, keepdims=True) + 1e-300
            trial = points + step * np.minimum(1, radius / length)
            trial_height, trial_slope, trial_curvature = self._shape(trial)
            rose = trial_height > height
            height = np.where(rose, trial_height, height)
            points = np.where(rose[..., None], trial, points)
            slope = np.where(rose[..., None], trial_slope, slope)
            curvature = np.where(rose[..., None, None], trial_curvature, curvature)
            radius = np.where(rose[..., None], np.minimum(2 * radius, 1), np.minimum(radius, length) / 3)
        return points, height, curvature

    def _shape(self, points: Floats, *, curved: bool = True) -> tuple[Floats, Floats, Floats]:
        """Return the log-density, its gradient and, if asked for, an estimate of its curvature."""
        axes, side = points.shape[2], np.tanh(points / 2)
        squares, descent, normal = self.misfit(self.offset_km(points))
        km_per_unit = (self.high_km - self.low_km) * (1 - side**2) / 4
        precision = (self.freedom / (self.prior_squares + squares))[..., None]
        height = self.log_likelihood(squares) - 2 * np.logaddexp(points / 2, -points / 2).sum(axis=-1)
        known = np.isfinite(height)[..., None]
        slope = np.where(known, precision * descent[..., :axes] * km_per_unit, 0) - side
        if curved:
            normal = normal[..., :axes, :axes] * km_per_unit[..., None] * km_per_unit[..., None, :]
            normal = np.where(known[..., None], precision[..., None] * normal, 0) + np.eye(axes) / 2
        return height, slope, normal
