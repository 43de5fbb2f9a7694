"""Absolute residuals, less what a whole cluster has in common at each station. See docs/method.md."""

from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, compact, sum_by
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.state import State
from scrtdd_py._kernels import in_parallel, kernel

# The station terms would absorb a shift of the whole cluster. This share of it is left in the residuals.
_TETHER = 0.2
# A model whose station terms are well below this is trusted to move a cluster.
_TRUSTED_S = 0.02


class WholeCluster(NamedTuple):
    """What a tile cannot tell from its own events."""

    # `StationTerms.sums` over all tiles.
    sums: Floats
    # The mean of `way_back` over all events.
    back: Floats


class StationTerms:
    """One term for each cluster, station phase, and whether the ray has a pick."""

    def __init__(self, rays: Rays, cluster: Ints) -> None:
        self._rays, self._cluster = rays, compact(cluster)
        term, self._count = 2 * rays.columns.key + rays.picked, 2 * rays.key_count
        # All tiles of one cluster number the terms alike. Many clusters would have too many that way.
        if self._cluster.any():
            term = compact(rays.per_ray(self._cluster) * self._count + term)
            self._count = term.max() + 1
        self._term = term.astype(np.int32, copy=False)

    def sums(self, state: State, weight: Floats, events: Flags, step: Floats) -> Floats:
        """Return each term's summed weight and weighted residual over these events, after their step.

        The other four columns are the weighted derivatives, for `after_shift`.
        """
        sums = np.zeros((self._count, 6))
        partials = state.partials if step.any() else np.empty((0, 4))
        _add_up(self._rays.start, self._term, weight, state.residual_s, partials, events, step, sums)
        return sums

    def removed(self, state: State, weight: Floats, whole: WholeCluster | None) -> Floats:
        """Return the residuals less their terms, but for a share of the cluster's shift."""
        count = len(self._cluster)
        if whole is None:
            sums = self.sums(state, weight, np.ones(count, bool), np.zeros((count, 4)))
            back, sizes = (
                way_back(state.rays.sources, state.places, state.delay_s),
                np.bincount(self._cluster),
            )
            back = np.column_stack([sum_by(self._cluster, axis) / sizes for axis in back.T])[self._cluster]
        else:
            sums, back = whole.sums, np.tile(whole.back, (count, 1))
        term_s = sums[:, 1] / (sums[:, 0] + 1e-300)
        bias = np.sum(sums[:, 0] * term_s**2) / (np.sum(sums[:, 0]) + 1e-300)
        tether = _TETHER * bias**2 / (bias**2 + _TRUSTED_S**4) if self._rays.picked.any() else _TETHER
        back[:, :3] = np.einsum("eac,ec->ea", state.places.axes, back[:, :3]) * [1, 1, -1]
        less_s = np.empty(len(weight))
        arrays = self._rays.start, self._term, term_s, state.residual_s, state.partials, tether * back, less_s
        in_parallel(_subtract_terms, count, 2 * len(weight), *arrays)
        return less_s


def after_shift(sums: Floats, shift: Floats) -> Floats:
    """Return `StationTerms.sums` as they are once all their events have taken this further step."""
    shifted = sums.copy()
    shifted[:, 1] -= np.einsum("ti,i->t", sums[:, 2:], shift)
    return shifted


def way_back(start: Places, places: Places, delay_s: Floats) -> Floats:
    """Return the way from each origin to its start: along the Earth-centred axes (km), and in time (s)."""
    return np.column_stack([start.cartesian_km - places.cartesian_km, -delay_s])


@kernel
def _add_up(
    ray_start: Ints,
    term: Ints,
    weight: Floats,
    residual: Floats,
    partials: Floats,
    counted: Flags,
    step: Floats,
    sums: Floats,
) -> None:
    for event in range(len(counted)):
        if counted[event]:
            for ray in range(ray_start[event], ray_start[event + 1]):
                after = residual[ray]
                if len(partials):
                    for axis in range(4):
                        after -= partials[ray, axis] * step[event, axis]
                        sums[term[ray], 2 + axis] += weight[ray] * partials[ray, axis]
                sums[term[ray], 0] += weight[ray]
                sums[term[ray], 1] += weight[ray] * after


@kernel
def _subtract_terms(
    start: int,
    stop: int,
    ray_start: Ints,
    term: Ints,
    term_s: Floats,
    residual: Floats,
    partials: Floats,
    shift: Floats,
    out: Floats,
) -> None:
    for event in range(start, stop):
        for ray in range(ray_start[event], ray_start[event + 1]):
            value = residual[ray] - term_s[term[ray]]
            for axis in range(4):
                value += partials[ray, axis] * shift[event, axis]
            out[ray] = value
