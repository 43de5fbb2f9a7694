"""Events that stay fixed, and what is known of their picks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._config import Profile
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.pick_weights import PickWeights, usual_weights
from scrtdd_py._dd.state import State

_JUDGING_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Reference:
    """For each ray: its residual, the weight that it has earned, and the variance of its kind."""

    neighbourhood: Neighbourhood
    residual_s: Floats
    weight: Floats
    variance: Floats

    @classmethod
    def of(cls, state: State, profile: Profile) -> Self:
        """Index events where they are. For adaptive weighting, judge their picks against each other."""
        neighbourhood = Neighbourhood(state.rays, state.places, profile.system)
        if profile.solver.weighting == "classic":
            return cls(neighbourhood, state.residual_s, *np.ones((2, len(state.rays))))
        rules = neighbourhood.rules(profile.system.pair_selection.multi_event)
        picks = PickWeights(state, neighbourhood.pair_among_themselves(rules), _JUDGING_ROUNDS)
        return cls(neighbourhood, state.residual_s, picks.weight, picks.noise.variance)

    @cached_property
    def usual_weights(self) -> Floats:
        return usual_weights(self.neighbourhood.rays, self.variance)

    def station_factor(self, rays: Ints) -> Floats:
        """Return how much noisier these rays are than their class, for their distance and station."""
        usual = self.class_variance(np.arange(len(self._class_variances)))
        factor: Floats = self.variance[rays] / usual[self.neighbourhood.rays.columns.noise_class[rays]]
        return factor

    def class_variance(self, noise_class: Ints) -> Floats:
        """Return the usual variance in each uncertainty class, or in its wave if the class is new."""
        known = self._class_variances[np.minimum(noise_class, len(self._class_variances) - 1)]
        return np.where(np.isnan(known), 1 / self.usual_weights[noise_class & 1], known)

    @cached_property
    def _class_variances(self) -> Floats:
        noise_class = self.neighbourhood.rays.columns.noise_class
        with np.errstate(invalid="ignore"):
            mean_log = np.bincount(noise_class, np.log(self.variance)) / np.bincount(noise_class)
        return np.append(np.exp(mean_log), np.nan)
