"""Weights that are learnt from the data, so that there is no damping to tune. See docs/method.md."""

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._dd.correlation_weights import CorrelationWeights
from scrtdd_py._dd.observations import Observations
from scrtdd_py._dd.pick_weights import PickWeights
from scrtdd_py._dd.state import State
from scrtdd_py._dd.station_terms import StationTerms, WholeCluster
from scrtdd_py._dd.steps import StepControl
from scrtdd_py._dd.system import Equations, System
from scrtdd_py._dd.uncertainty import spacing_among
from scrtdd_py._dd.weighting import Learnt

# One standard deviation of the prior around the starting origin: east, north, depth (km), time (s).
_PRIOR = np.array([3.0, 3.0, 3.0, 1.5])
# The weight of a pick's absolute residual beside that of its differences.
_ABSOLUTE_SHARE = 0.003
# Pairs hold a cluster's shape in proportion to their squared length. Below this length the share falls with
# it, or absolute residuals would take over more of the shape the denser a catalog is.
_USUAL_SPACING_KM = 0.7
# It falls to a tenth at most, and not at all in clusters of this size, which it only tethers.
_LEAST_THINNING, _UNTHINNED_EVENTS = 0.1, 1000
# The same for a ray without a pick, which holds the cluster where it started when there are no picks.
_STARTING_SHARE = 0.0003
_LONGEST_STEP_KM = 1.0


class Adaptive:
    def __init__(self, start: State, observations: Observations, cluster: Ints, size: Ints) -> None:
        """For each event, its cluster's number and size. Small ones are solved together, and share noise."""
        self.picks = PickWeights(start, observations.picks)
        self._correlations = CorrelationWeights(start, observations.correlations)
        self._terms = StationTerms(start.rays, cluster)
        self._steps = StepControl(start, _LONGEST_STEP_KM)
        thinning = (spacing_among(start.places, observations.picks) / _USUAL_SPACING_KM) ** 2
        thinning = np.maximum(thinning, _UNTHINNED_EVENTS / size).clip(_LEAST_THINNING, 1)
        self._rays, self._absolute_share = start.rays, _ABSOLUTE_SHARE * thinning

    def system(self, state: State, iteration: int, whole: WholeCluster | None) -> System:
        rays = state.rays
        differences = self.picks.differences(state), self._correlations.differences(state)
        absolute = self._absolute_weight()
        if len(differences[1].pairs):
            absolute += _STARTING_SHARE * differences[1].weight_by_ray(len(rays)) * ~rays.picked
        less_terms_s = self._terms.removed(state, absolute, whole)
        equations = Equations(rays, state.partials, state.residual_s, differences, absolute, less_terms_s)
        damping = np.tile(_PRIOR**-2, (len(rays.events), 1))
        return System(equations, damping, state.way_back(), is_corrected=True)

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, Floats]:
        self.picks.note_solved(system)
        return self._steps.restrain(step, state, system.diagonal)

    def station_sums(self, state: State, system: System | None, events: Flags, step: Floats) -> Floats:
        weight = self._absolute_weight() if system is None else system.equations.absolute_weight
        return self._terms.sums(state, weight, events, step)

    def pick_weights(self) -> Floats:
        return self.picks.relative()

    def learnt(self) -> Learnt:
        return {
            "weight": self.picks.weight.astype(np.float32),
            "freedom": self.picks.freedom.astype(np.float32),
            "pick_noise": self.picks.noise.factors,
            "correlation_noise": self._correlations.noise.factors,
            "last_step": self._steps.last.copy(),
            "boldness": self._steps.boldness.copy(),
        }

    def recall(self, learnt: Learnt) -> None:
        self.picks.weight, self.picks.freedom = (learnt[name].astype(float) for name in ("weight", "freedom"))
        self.picks.noise.factors = learnt["pick_noise"]
        self._correlations.noise.factors = learnt["correlation_noise"]
        self._steps.last, self._steps.boldness = learnt["last_step"].copy(), learnt["boldness"].copy()

    def _absolute_weight(self) -> Floats:
        weight: Floats = self._rays.per_ray(self._absolute_share)
        weight *= self.picks.weight
        weight *= self.picks.paired
        return weight
