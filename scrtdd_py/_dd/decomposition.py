"""The two inversions of a hypocentroidal decomposition, and the errors that weight them.

A path is one phase at one station. Its anomaly is the same for every event of a cluster.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, mean_by, offsets, sum_by
from scrtdd_py._dd.blocks import apply_blocks, inner, invert_blocks
from scrtdd_py._dd.noise import SIGMA_PER_MAD
from scrtdd_py._dd.sums import event_blocks

_MOST_GRADIENT_STEPS = 100
_TOLERANCE = 1e-8
# How many readings the spread of a whole phase is worth in the error of one path.
_POOLED_READINGS = 4
_LEAST_ERROR_S = 1e-3
# Beyond this many errors, a residual counts for less.
_CORNER = 2.5
_MOST_OUTLIERS = 1 / 3


class Prior(NamedTuple):
    """What is known beforehand: the precision of each coordinate, and the steps that it favours."""

    precision: Floats
    step: Floats


def normal_blocks(partials: Floats, event: Ints, weight: Floats, count: int) -> Floats:
    """Return each event's 4×4 normal matrix. The rows are sorted by event."""
    blocks, start = np.zeros((count, 4, 4)), offsets(np.bincount(event, minlength=count))
    sums = np.column_stack([weight, np.zeros(len(weight))])
    event_blocks(0, count, start, np.ascontiguousarray(partials), sums, blocks, np.zeros((count, 4)))
    return blocks


@dataclass(frozen=True, eq=False)
class Readings:
    """One arrival a row. `phase` is per path."""

    event: Ints
    path: Ints
    phase: Ints
    partials: Floats
    residual_s: Floats

    def predicted_s(self, step: Floats) -> Floats:
        change_s: Floats = np.einsum("ri,ri->r", self.partials, step.take(self.event, axis=0))
        return change_s

    def projected(self, values: Floats, weight: Floats) -> Floats:
        """Remove each path's mean, and with it all that the events have in common."""
        return values - mean_by(self.path, values, weight, len(self.phase))[self.path]

    def cluster_vectors(self, weight: Floats, prior: Prior) -> tuple[Floats, Floats]:
        """Return the steps, which sum to zero, and their covariances. Solved by conjugate gradients."""
        count = len(prior.step)
        inverse = invert_blocks(
            normal_blocks(self.partials, self.event, weight, count) + np.diag(prior.precision)
        )
        inverse_of_sum = np.linalg.inv(inverse.sum(axis=0))

        def gathered(values_s: Floats) -> Floats:
            weighted = weight * self.projected(values_s, weight)
            return np.column_stack([sum_by(self.event, weighted * part, count) for part in self.partials.T])

        def balanced(force: Floats) -> Floats:
            """Take out the part that would move the hypocentroid."""
            return np.asarray(force - inverse_of_sum @ apply_blocks(inverse, force).sum(axis=0))

        step = np.zeros((count, 4))
        force = balanced(gathered(self.residual_s) + prior.precision * (prior.step - prior.step.mean(axis=0)))
        direction = apply_blocks(inverse, force)
        size = first_size = inner(force, direction)
        for _ in range(_MOST_GRADIENT_STEPS):
            if size <= _TOLERANCE * first_size:
                break
            response = gathered(self.predicted_s(direction)) + prior.precision * direction
            length = size / inner(direction, response)
            step += length * direction
            force = balanced(force - length * response)
            descent = apply_blocks(inverse, force)
            size, before = inner(force, descent), size
            direction = descent + size / before * direction
        return step, inverse

    def reading_errors_s(self, misfit_s: Floats, weight: Floats, covariance: Floats) -> Floats:
        """Return each path's spread, drawn towards that of its phase where it has few readings."""
        paths = len(self.phase)
        leverage = weight / (sum_by(self.path, weight, paths)[self.path] + 1e-300)
        own = sum(self.partials[:, i] * self.predicted_s(covariance[:, i]) for i in range(4))
        freedom = (1 - leverage) * (1 - weight * own)
        telling = (weight > 0) & (freedom > 0.05)
        if not telling.any():
            return np.ones(paths)
        path, size_s = self.path[telling], np.abs(misfit_s[telling]) / np.sqrt(freedom[telling])
        overall_s = SIGMA_PER_MAD * float(np.median(size_s))
        pooled_s = _spread_s(self.phase[path], size_s, np.full(self.phase.max() + 1, overall_s))
        return _spread_s(path, size_s, pooled_s[self.phase])

    def hypocentroid(self, left_s: Floats, weight: Floats, prior: Prior) -> tuple[Floats, Floats]:
        """Return the step that all events share, and its covariance, from each path's mean residual.

        More readings do not average a path's anomaly away. Its likely size is estimated for each phase.
        """
        paths, total = len(self.phase), sum_by(self.path, weight, len(self.phase))
        read: Flags = total > 0
        mean_s = mean_by(self.path, left_s, weight, paths)[read]
        design = np.column_stack([mean_by(self.path, part, weight, paths)[read] for part in self.partials.T])
        phase, anomaly_s = self.phase[read], np.ones(len(mean_s))
        inflation = np.sqrt(len(mean_s) / max(len(mean_s) - 4, 1))
        for _ in range(5):
            weighted = design.T / (1 / total[read] + anomaly_s**2)
            covariance = np.linalg.inv(weighted @ design + np.diag(prior.precision))
            step = covariance @ (weighted @ mean_s + prior.precision * prior.step.mean(axis=0))
            size_s = np.abs(mean_s - design @ step) * inflation
            overall_s = np.full(phase.max() + 1, SIGMA_PER_MAD * np.median(size_s))
            anomaly_s = np.maximum(_spread_s(phase, size_s, overall_s)[phase], size_s / _CORNER)
        return step, covariance.astype(float)

    def robust_weights(self, misfit_s: Floats, error_s: Floats, cutoff: float) -> Floats:
        """Return inverse variances, which fall off for large misfits and reach 0 at `cutoff` errors."""
        size = np.abs(misfit_s) / error_s
        # Where many of an event's readings are far off, its place is to blame and none is cut.
        astray = sum_by(self.event, size > cutoff - 1) > _MOST_OUTLIERS * np.bincount(self.event)
        kept = np.where(astray[self.event], 1, np.clip(cutoff - size, 0, 1))
        weight: Floats = kept * (_CORNER / np.maximum(size, _CORNER) / error_s) ** 2
        return weight


def _spread_s(group: Ints, size_s: Floats, pooled_s: Floats) -> Floats:
    """Return each group's root mean square, with outliers capped and `pooled_s` as a few more readings."""
    spread_s, count = pooled_s, np.bincount(group, minlength=len(pooled_s)) + _POOLED_READINGS
    for _ in range(4):
        squares = sum_by(group, np.minimum(size_s, _CORNER * spread_s[group]) ** 2, len(pooled_s))
        spread_s = np.maximum(np.sqrt((squares + _POOLED_READINGS * pooled_s**2) / count), _LEAST_ERROR_S)
    return spread_s
