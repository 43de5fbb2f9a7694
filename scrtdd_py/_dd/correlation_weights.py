"""Adaptive weights of correlations. Each is a measurement of its own, so rows are judged."""

from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._dd.noise import NoiseModel
from scrtdd_py._dd.observations import Correlations
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import Differences

_COEFFICIENT_CLASSES = 10


class CorrelationWeights:
    """Learns the noise by coefficient and wave, by the distance between the events, and by station."""

    def __init__(self, start: State, correlations: Correlations) -> None:
        rays, pairs, coefficient = start.rays, correlations.pairs, correlations.coefficient
        self._rows = Differences(pairs, np.empty(0, np.float32), correlations.lag_s)
        quality = (_COEFFICIENT_CLASSES * coefficient / coefficient.max(initial=1)).astype(np.int32)
        noise_class, key = 2 * quality + rays.wave[pairs.rays[0]], rays.columns.key[pairs.rays[0]]
        residual_s = self._rows.residual_s(start.residual_s)
        self.noise = NoiseModel(noise_class, self._distance_km(start), key, residual_s)
        # The rows of one ray share its waveform's errors, so n of them count as √n.
        rows_of_ray = np.bincount(pairs.rays.ravel(), minlength=len(rays))
        self._share = (
            correlations.trust
            * rays.columns.draws[pairs.rays].prod(0)
            / np.sqrt(rows_of_ray[pairs.rays].mean(0))
        )

    def differences(self, state: State) -> Differences:
        squared = self._rows.residual_s(state.residual_s) ** 2
        no_other_variance = np.zeros(len(squared))
        self.noise.move(self._distance_km(state))
        self.noise.update(squared, no_other_variance, np.ones(len(squared)))
        weight = self._share * self.noise.weights(squared, no_other_variance)
        return replace(self._rows, weight=weight.astype(np.float32))

    def _distance_km(self, state: State) -> Floats:
        return self._rows.pairs.per_row(self._rows.pairs.distance_km(state.places))
