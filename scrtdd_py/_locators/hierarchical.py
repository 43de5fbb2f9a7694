"""Relocate by growing clusters from the most similar pairs, as GrowClust does (Trugman & Shearer, 2017)."""

from dataclasses import dataclass, replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, mean_by, ranks, sum_by
from scrtdd_py._catalog import Catalog, DifferentialTimes, Relocation
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._dd.blocks import invert_blocks
from scrtdd_py._dd.correlations import correlations_from, with_usual_sign
from scrtdd_py._dd.decomposition import normal_blocks
from scrtdd_py._dd.joining import Graph, Limits, grow_clusters
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.observations import Correlations, Observations
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import OUTSIDE_MODEL, Ledger, Ties
from scrtdd_py._progress import report_progress

JOINS_REFUSED = "every join was refused"

# The clusters are grown on linearised times, and then again on rays traced from where that left them.
_GROWTHS = 2
_SAMPLED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class _Rows:
    pairs: Pairs
    lag_s: Floats | float
    weight: Floats
    similarity: Floats

    def residual_s(self, state: State) -> Floats:
        return self.pairs.subtract(state.residual_s) + self.lag_s

    def graph(self, state: State) -> Graph:
        pairs, order = self.pairs, np.argsort(-self.similarity, kind="stable")
        # Along the first event's axes, which spares building a set of axes for every pair.
        points, (first, second) = state.places.cartesian_km, pairs.events.T
        apart_km = np.einsum("pac,pc->pa", state.places.axes[first], points[second] - points[first])
        return Graph(
            events=pairs.events,
            links=pairs.links,
            rank=ranks(order),
            order=order,
            apart_km=np.ascontiguousarray(apart_km * (1, 1, -1)),
            row_start=pairs.row_start,
            rays=pairs.rays,
            residual_s=self.residual_s(state),
            weight=self.weight,
            partials=state.partials,
        )


class Hierarchical(Locator):
    """Uses the differential times if any are given, and otherwise the differences of neighbours' picks."""

    capabilities = Capabilities(
        distance_cutoff=True, per_event=False, resamples=True, differential_times=True
    )

    def locate(
        self,
        catalog: Catalog,
        constraints: Constraints = UNCONSTRAINED,
        *,
        differential_times: DifferentialTimes | None = None,
    ) -> Relocation:
        ledger = Ledger(catalog, self.profile, self.travel_times, constraints, differential_times)
        state = start = ledger.start
        observations = self._observations(start, differential_times)
        rows, checks = _rows(observations, start, catalog), Checks()
        if len(rows.pairs):
            limits = Limits(**self.profile.hierarchical.model_dump(include=set(Limits._fields)))
            for growth in range(_GROWTHS):
                report_progress("Joining clusters", growth / _GROWTHS)
                step, root, refused = grow_clusters(rows.graph(state), limits)
                depth_km = np.clip(state.places.depth_km + step[:, 2], *self.travel_times.depth_range_km)
                wanted = replace(state.places.moved(step), depth_km=depth_km)
                state = state.moved_to(wanted, state.delay_s + step[:, 3])
            lost = state.places.offset_to(wanted).round(6).any(axis=1)
            ledger.leave(start.rays.events[rows.pairs.events[refused].ravel()], JOINS_REFUSED)
            ledger.leave(start.rays.events[lost], OUTSIDE_MODEL)
            cluster = _cluster_numbers(np.where(lost, len(root) + np.arange(len(root)), root))
            _record(ledger, state, rows, cluster, correlated=differential_times is not None)
            checks = Checks(
                rows=observations.sample(len(rows.weight) // _SAMPLED_ROWS + 1).compared(start, state)
            )
        result = ledger.close(checks)
        return replace(
            result,
            events=replace(result.events, method_id=np.full(len(catalog), "Hierarchical", object)),
            differential_times_used=observations.correlations.pairs.row_count,
        )

    def _observations(self, start: State, given: DifferentialTimes | None) -> Observations:
        profile, none = self.profile, Correlations.none(len(start.places))
        if given is None:
            neighbourhood = Neighbourhood(start.rays, start.places, profile.system)
            rules = neighbourhood.rules(profile.system.pair_selection.multi_event)
            return Observations(neighbourhood.pair_among_themselves(rules), none)
        given = replace(given, difference_s=with_usual_sign(given, start, profile))
        given = given.take(np.abs(given.coefficient) >= profile.hierarchical.min_coefficient)
        correlations = correlations_from(given, start, none.pairs, profile)
        if not len(correlations.pairs):
            raise InputError(
                "the locator Hierarchical can use none of the differential times",
                remedy="Lower hierarchical.minCoefficient or minNumPhases, or leave --dt-cc out to use picks",
            )
        return Observations(none.pairs, correlations)


def _rows(observations: Observations, start: State, catalog: Catalog) -> _Rows:
    """Similarity is the sum of a pair's weights. Picks have no coefficient, so nearness stands in for it."""
    correlations, draws = observations.correlations, start.rays.columns.draws
    correlated = len(correlations.pairs) > 0
    pairs = correlations.pairs if correlated else observations.picks
    weight = (draws[pairs.rays[0]] * draws[pairs.rays[1]]).astype(float)
    if correlated:
        weight *= correlations.coefficient**2
    else:
        stated_s = catalog.picks.uncertainty_s[start.rays.columns.pick]
        known = np.isfinite(stated_s) & (stated_s > 0)
        variance_s2 = np.where(known, stated_s, np.median(stated_s[known]) if known.any() else 1) ** 2
        weight /= np.sqrt(variance_s2[pairs.rays[0]] + variance_s2[pairs.rays[1]])
    similarity = np.add.reduceat(weight, pairs.row_start[:-1])
    if correlated:
        return _Rows(pairs, correlations.lag_s, weight, similarity)
    return _Rows(pairs, 0.0, weight, similarity / (1 + pairs.distance_km(start.places)))


def _cluster_numbers(root: Ints) -> Ints:
    """Count the clusters from 1, largest first. An event on its own has 0."""
    size = np.bincount(root)
    return np.where(size[root] > 1, ranks(np.argsort(-size, kind="stable"))[root] + 1, 0)


def _record(ledger: Ledger, state: State, rows: _Rows, cluster: Ints, *, correlated: bool) -> None:
    pairs, rays, joined = rows.pairs, state.rays, np.flatnonzero(cluster)
    if not len(joined):
        return
    first, second = cluster[pairs.events.T]
    inside = (first == second) & (first > 0)
    counted = np.repeat(inside, np.diff(pairs.row_start)) & (rows.weight > 0)
    misfit_s = np.abs(rows.residual_s(state)) * counted
    # A bootstrap may leave a ray in no row.
    row_count = sum_by(pairs.rays[0], counted, len(rays)) + sum_by(pairs.rays[1], counted, len(rays))
    total_s = sum_by(pairs.rays[0], misfit_s, len(rays)) + sum_by(pairs.rays[1], misfit_s, len(rays))
    used = row_count > 0
    ties = Ties(
        cluster,
        np.bincount(pairs.events[inside].ravel(), minlength=len(cluster)),
        sum_by(rays.columns.event, row_count * correlated, len(cluster)).astype(np.int32),
        _covariance(state, used, total_s / np.maximum(row_count, 1)),
    )
    kept = rays.rows_of(joined)
    unused = np.where(used, 0, Unused.NOT_SHARED_WITH_A_NEIGHBOUR)[kept]
    ties = Ties._make(column[joined] for column in ties)
    ledger.record(state.of_events(joined), unused, np.ones(len(kept)), ties)


def _covariance(state: State, used: Flags, misfit_s: Floats) -> Floats:
    """Return each event's covariance among fixed neighbours, from its rays' mean absolute misfits."""
    event, count = state.rays.columns.event, len(state.places)
    # For Gaussian noise, a ray's variance is π/4 of the squared misfit of a difference; L1 costs π/2.
    variance_s2 = np.pi**2 / 8 * mean_by(event, misfit_s, used.astype(float), count) ** 2
    blocks = normal_blocks(state.partials, event, used.astype(float), count) + 1e-9 * np.eye(4)
    covariance: Floats = invert_blocks(blocks) * variance_s2[:, None, None]
    return covariance
