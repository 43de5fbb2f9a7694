"""Events relative to their neighbours, from differences of station pairs (after Guo & Zhang)."""

import logging
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, lsqr

from scrtdd_py._arrays import Flags, Floats, Ints, sum_by
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM, Places
from scrtdd_py._dd.noise import SIGMA_PER_MAD
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.dbscan import core_distances, dbscan, nearest_points
from scrtdd_py._locators.ledger import NOT_CONVERGED, TOO_FEW_NEIGHBOURS
from scrtdd_py._locators.pair_problem import PairProblem
from scrtdd_py._locators.pair_sums import covariance_km2, normal_sums
from scrtdd_py._locators.station_differences import Differences
from scrtdd_py._locators.triples import Triples

log = logging.getLogger(__name__)

IN_NO_CLUSTER = "in no cluster"

_LSQR_ITERATIONS, _LSQR_TOLERANCE = 40, 1e-3
_LONGEST_STEP_KM = 5.0
# An event whose last step is longer is still on its way.
_SETTLED_KM = 1.0
# Three differences would fix a place, and leave nothing to check it by.
_LEAST_SHARED_ROWS = 4
# Where Tukey's biweight falls to zero, in standard deviations.
_CUTOFF = 6.0
_LEAST_SPREAD_S = 0.001


class TripleDifference(Locator):
    """Damped LSQR on all clusters at once, in stages. A cluster keeps its median place, or its references."""

    capabilities = Capabilities(distance_cutoff=True, per_event=False, station_pairs=True)

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        settings = self.profile.triple_difference
        problem = PairProblem(catalog, self.profile, self.travel_times, constraints)
        data, fixed = problem.data, self._references(catalog)[problem.events]
        cluster = self._clusters(data.sources)
        solve = _Solve(data, cluster, fixed)
        for distance_km, iterations, damping in zip(
            settings.distances_km, settings.iterations, settings.damping, strict=True
        ):
            links = _links(solve.places, cluster, settings.max_neighbours, distance_km)
            solve.run_stage(links, int(iterations), damping)

        reason = np.full(len(data), "", object)
        reason[np.linalg.norm(solve.last_step, axis=1) > _SETTLED_KM] = NOT_CONVERGED
        reason[solve.neighbours == 0] = TOO_FEW_NEIGHBOURS
        reason[cluster == 0] = IN_NO_CLUSTER
        result = problem.relocation(
            "TripleDifference",
            solve.places,
            covariance_km2=solve.covariance_km2,
            used=solve.used,
            reason=reason,
        )
        columns = np.zeros((3, len(catalog)), np.int32)
        columns[:, problem.events] = np.array([cluster, solve.neighbours, fixed]) * (reason == "")
        held = columns[2] > 0
        events = replace(
            result.events, cluster=columns[0], neighbours=columns[1], depth_fixed=held, epicentre_fixed=held
        )
        return replace(result, events=events)

    def _references(self, catalog: Catalog) -> Flags:
        named = set(self.profile.triple_difference.reference_events)
        if unknown := sorted(named.difference(catalog.events.id)):
            cause = f"tripleDifference.referenceEvents names {unknown[0]}, which is not in the catalog"
            raise InputError(cause, remedy="Give IDs as the catalog spells them")
        listed: Flags = np.array([name in named for name in catalog.events.id], bool)
        return catalog.events.is_reference | listed

    def _clusters(self, places: Places) -> Ints:
        settings = self.profile.triple_difference
        if len(places) < settings.min_points:
            return np.zeros(len(places), np.int32)
        epicentres_km, eps_km = EARTH_RADIUS_KM * places.axes[:, 2], settings.eps_km
        if eps_km <= 0:
            reach_km = core_distances(epicentres_km, settings.min_points)
            eps_km = float(np.percentile(reach_km, settings.eps_percentile, method="higher"))
            log.info("eps is estimated as %.3f km", eps_km)
        return dbscan(epicentres_km, eps_km, settings.min_points)


def _links(places: Places, cluster: Ints, neighbours: int, distance_km: float) -> Ints:
    """Pair each event with the nearest ones of its cluster. The shape is (pairs, 2)."""
    members = np.flatnonzero(cluster)
    if len(members) < 2:
        return np.empty((0, 2), np.int64)
    # A fourth coordinate puts the clusters out of one another's reach.
    points = np.column_stack([places.cartesian_km, 2.0 * distance_km * cluster])[members]
    wanted = min(neighbours + 1, len(members))
    apart_km, nearest = nearest_points(points, points, wanted, distance_km)
    near = np.isfinite(apart_km)
    low, high = np.sort(members[np.array([np.nonzero(near)[0], nearest[near]])], axis=0)
    return np.column_stack(np.divmod(np.unique((low * len(places) + high)[low != high]), len(places)))


class _Solve:
    """The events' places as the stages go by. An event's errors are from the last stage that it was in."""

    def __init__(self, data: Differences, cluster: Ints, fixed: Flags) -> None:
        self._data, self._cluster, self._fixed = data, cluster, fixed
        self.places, self._fit = data.sources, data.fit(data.sources)
        self._boldness = np.ones(len(data))
        self.last_step = np.zeros((len(data), 3))
        self.neighbours = np.zeros(len(data), np.int64)
        self.covariance_km2 = np.full((len(data), 3, 3), np.nan)
        self.used = np.ones(len(data.event), bool)

    def run_stage(self, links: Ints, iterations: int, damping: float) -> None:
        data = self._data
        while True:
            triples = Triples.between(data, links)
            shared = triples.row_sums(triples.weight) > 0
            tied = sum_by(data.event, shared, len(data)) >= _LEAST_SHARED_ROWS
            if tied[links].all():
                break
            links = links[tied[links].all(axis=1)]
        if not len(links):
            return
        for _ in range(iterations):
            weighted, _ = self._robust(triples)
            self._move(self._step(weighted, tied & ~self._fixed, damping), tied)

        weighted, spread = self._robust(triples)
        kept = weighted.row_sums(weighted.weight) > 0
        self.used[shared] = kept[shared]
        sharing = links[np.diff(triples.start[::2]) > 0]
        self.neighbours[tied] = np.bincount(sharing.ravel(), minlength=len(data))[tied]
        # A row's error is the same in all of its triples, so it counts once.
        sums = normal_sums(replace(data, weight=data.weight * kept), self._fit)
        rows = sum_by(data.event, kept, len(data))
        variance = spread**2 * rows / np.maximum(rows - 3, 1) * ~self._fixed
        self.covariance_km2[tied] = covariance_km2(sums, variance)[tied]

    def _robust(self, triples: Triples) -> tuple[Triples, float]:
        """Return the triples with outliers weighted down, and the spread of the weighted residuals."""
        size, counted = np.abs(triples.of(self._fit.residual_s.copy())), triples.weight > 0
        least = _LEAST_SPREAD_S * np.sqrt(triples.weight[counted].mean())
        spread = max(SIGMA_PER_MAD * float(np.median(size[counted])), float(least))
        # An event that is far off has large residuals throughout, which are no outliers.
        event, count = self._data.event, len(self._data)
        own = sum_by(event, triples.row_sums(size), count)
        own /= np.maximum(sum_by(event, triples.row_sums(counted.astype(float)), count), 1)
        per_row = np.maximum(own, spread)[event]
        limit = _CUTOFF * np.maximum(per_row[triples.first], per_row[triples.second])
        return triples.reweighted(np.maximum(1 - (size / limit) ** 2, 0) ** 2), spread

    def _step(self, triples: Triples, free: Flags, damping: float) -> Floats:
        data, (residual_s, partials) = self._data, self._fit
        squares = triples.row_sums(triples.weight) * np.einsum("ra,ra->r", partials, partials)
        norm = np.sqrt(sum_by(data.event, squares, len(data)) / 3)
        scale = free / np.where(norm > 0, norm, np.inf)
        values, columns = partials * scale[data.event, None], 3 * data.event[:, None] + np.arange(3)
        starts = 3 * np.arange(len(partials) + 1)
        slopes = csr_array((values.ravel(), columns.ravel(), starts), shape=(len(partials), 3 * len(data)))
        system = LinearOperator(
            (len(triples), 3 * len(data)),
            matvec=lambda step: triples.of(slopes @ step),
            rmatvec=lambda times: slopes.T @ triples.transposed(times),
            dtype=float,
        )
        misfit = triples.of(residual_s.copy())
        tolerances = _LSQR_TOLERANCE, _LSQR_TOLERANCE
        solution = lsqr(system, misfit, damping, *tolerances, iter_lim=_LSQR_ITERATIONS)[0]
        step: Floats = solution.reshape(-1, 3) * scale[:, None]
        return step

    def _move(self, step: Floats, tied: Flags) -> None:
        data, free = self._data, tied & ~self._fixed
        step *= _LONGEST_STEP_KM / np.maximum(np.linalg.norm(step, axis=1), _LONGEST_STEP_KM)[:, None]
        # Derivatives jump at layer boundaries, and an event would hop across one for ever.
        turned = np.einsum("ea,ea->e", step, self.last_step) < -0.5 * np.sum(self.last_step**2, axis=1)
        self._boldness = np.where(turned, self._boldness / 2, np.minimum(1.25 * self._boldness, 1))
        step *= self._boldness[:, None]
        floating = np.flatnonzero(free & ~np.isin(self._cluster, self._cluster[tied & self._fixed]))
        shift = step[floating] + data.sources.offset_to(self.places)[floating]
        step[floating] -= _medians(self._cluster[floating], shift)

        top_km, bottom_km = data.depth_range_km
        depth_km = self.places.depth_km
        step[:, 2] = np.clip(depth_km + step[:, 2], np.minimum(depth_km, top_km), bottom_km) - depth_km
        places = self.places.replaced(free, self.places.moved(step).take(free))
        fit = data.fit(places)
        lost = np.unique(data.event[np.isnan(fit.residual_s)])
        if len(lost):
            places = places.replaced(lost, self.places.take(lost))
            fit = data.fit(places)
        self.places, self._fit, self.last_step[free] = places, fit, step[free]


def _medians(group: Ints, values: Floats) -> Floats:
    """Return, for each row, the median of each column over the row's group."""
    ordered = np.sort(group)
    first, last = np.searchsorted(ordered, group), np.searchsorted(ordered, group, "right") - 1
    columns = np.column_stack([column[np.lexsort((column, group))] for column in values.T])
    medians: Floats = (columns[(first + last) // 2] + columns[(first + last + 1) // 2]) / 2
    return medians
