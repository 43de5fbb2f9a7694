"""What the samplers share. Points have the shape (events, points, axes)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats

# The log-density at points, which is -inf where there is none, and its gradient.
Density = Callable[[Floats], tuple[Floats, Floats]]


class Start(NamedTuple):
    """Where each chain sets out, and for each event a square root of the covariance that is expected."""

    points: Floats
    scale: Floats


class Sampler(NamedTuple):
    """`draw(density, start, warm_up, samples, random)` returns (events, chains, samples, axes)."""

    draw: Callable[[Density, Start, int, int, np.random.Generator], Floats]
    warm_up: int
    samples: int


def stretched(vectors: Floats, scale: Floats) -> Floats:
    """Turn vectors in units of the expected spread into the density's own."""
    return vectors @ scale.swapaxes(1, 2)


class Tuning:
    """Learns each chain's step size, and each event's scale, during the warm-up alone."""

    def __init__(self, start: Start, warm_up: int, step: float, acceptance: float) -> None:
        self.scale, self.step = start.scale, np.full((*start.points.shape[:2], 1), step)
        self._warm_up, self._acceptance = warm_up, acceptance
        self._visited: list[Floats] = []

    def learn(self, iteration: int, points: Floats, log_ratio: Floats) -> None:
        """Take note of where the chains are, and of how likely their last moves were."""
        excess = np.exp(np.minimum(log_ratio, 0)) - self._acceptance
        self.step = self.step * np.exp(excess[..., None] * 1.5 / np.sqrt(len(self._visited) + 4))
        self._visited.append(points)
        if iteration + 1 in (self._warm_up // 4, self._warm_up * 3 // 5):
            self._rescale()

    def _rescale(self) -> None:
        visited = np.stack(self._visited, axis=2)
        # Each chain about its own mean, since chains may be in different modes.
        spread = (visited - visited.mean(axis=2, keepdims=True)).reshape(len(visited), -1, visited.shape[3])
        # The old scale counts as a few points, which keeps the new one of full rank.
        scatter = spread.swapaxes(1, 2) @ spread + 10 * self.scale @ self.scale.swapaxes(1, 2)
        self.scale = np.linalg.cholesky(scatter / (spread.shape[1] + 10)).astype(float)
        self._visited = []
