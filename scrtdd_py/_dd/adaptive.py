"""Weights that are learnt from the data, so that there is no damping to tune. See docs/method.md."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, compact, mean_by, sum_by
from scrtdd_py._dd.correlation_weights import CorrelationWeights
from scrtdd_py._dd.observations import Observations
from scrtdd_py._dd.pick_weights import PickWeights
from scrtdd_py._dd.state import State
from scrtdd_py._dd.steps import StepControl
from scrtdd_py._dd.system import Equations, System

# One standard deviation of the prior around the starting origin: east, north, depth (km), time (s).
_PRIOR = np.array([3.0, 3.0, 3.0, 1.5])
# The weight of a pick's absolute residual beside that of its differences.
_ABSOLUTE_SHARE = 0.003
# The same for a ray without a pick, which holds the cluster where it started when there are no picks.
_STARTING_SHARE = 0.0003
# The station terms would absorb a shift of the whole cluster. This share of it is left in the residuals.
_TETHER = 0.2
# A model whose station terms are well below this is trusted to move a cluster.
_TRUSTED_S = 0.02
_LONGEST_STEP_KM = 1.0
# Iterating stops when the median step is below this share of an event's standard error.
_SETTLED = 0.1


class Adaptive:
    def __init__(self, start: State, observations: Observations, cluster: Ints) -> None:
        """`cluster` numbers each event's cluster. Small ones are solved together, and share their noise."""
        rays, columns = start.rays, start.rays.columns
        self.picks = PickWeights(start, observations.picks)
        self._correlations = CorrelationWeights(start, observations.correlations)
        station_in_cluster = cluster[columns.event].astype(np.int64) * rays.key_count + columns.key
        self._station_term = compact(2 * station_in_cluster + rays.picked)
        self._cluster = compact(cluster)
        self._steps = StepControl(start, _LONGEST_STEP_KM)

    def system(self, state: State, iteration: int) -> System:
        rays, residual_s, term = state.rays, state.residual_s, self._station_term
        differences = self.picks.differences(state), self._correlations.differences(state)
        absolute = _ABSOLUTE_SHARE * self.picks.weight * self.picks.paired
        if len(differences[1].pairs):
            absolute += _STARTING_SHARE * differences[1].weight_by_ray(len(rays)) * ~rays.picked
        station_s = mean_by(term, residual_s, absolute)[term]
        bias = np.sum(absolute * station_s**2) / (np.sum(absolute) + 1e-300)
        tether = _TETHER * bias**2 / (bias**2 + _TRUSTED_S**4) if rays.picked.any() else _TETHER
        less_station_s = residual_s - station_s + tether * self._delay_by_shift_s(state)
        equations = Equations(rays, state.partials, residual_s, differences, absolute, less_station_s)
        return System(equations, np.tile(_PRIOR**-2, (len(rays.events), 1)), state.way_back())

    def _delay_by_shift_s(self, state: State) -> Floats:
        """Return how much later each ray would arrive if its cluster went back as a whole."""
        back = np.column_stack([state.rays.sources.cartesian_km - state.places.cartesian_km, -state.delay_s])
        sizes = np.bincount(self._cluster)
        mean = np.column_stack([sum_by(self._cluster, axis) / sizes for axis in back.T])[self._cluster]
        mean[:, :3] = np.einsum("eac,ec->ea", state.places.axes, mean[:, :3]) * [1, 1, -1]
        delay_s: Floats = np.einsum(
            "ri,ri->r", state.partials, np.repeat(mean, np.diff(state.rays.start), axis=0)
        )
        return delay_s

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, bool]:
        self.picks.note_solved(system)
        step, size = self._steps.restrain(step, state, system.diagonal)
        size = size[~state.rays.fixed]
        return step, bool(not len(size) or np.median(size) < _SETTLED)

    def pick_weights(self) -> Floats:
        return self.picks.relative()
