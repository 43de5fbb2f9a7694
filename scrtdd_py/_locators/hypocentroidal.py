"""Relocate a cluster by hypocentroidal decomposition (Jordan & Sverdrup, 1981), and calibrate its place."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, categories, compact, seconds, sum_by
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._catalog.geometry import KM_PER_DEGREE, Places
from scrtdd_py._dd.blocks import apply_blocks, invert_blocks
from scrtdd_py._dd.decomposition import Prior, Readings, normal_blocks
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import NOT_CONVERGED, Ledger, Ties
from scrtdd_py._progress import report_progress
from scrtdd_py._traveltime.bearings import bearings

log = logging.getLogger(__name__)

_REWEIGHTINGS = 4
# An event has converged once a step is this small a part of its error, or below these km and s.
_SETTLED_SHARE = 0.3
_SETTLED = np.array([0.01, 0.01, 0.01, 0.002])
# In km and s: wide enough to mean nothing, but it keeps an unresolved coordinate in place.
_VAGUE = 300.0
# So few events no longer change the paths' anomalies, and are iterated on their own.
_STRAGGLING_SHARE = 0.05
_LONGEST_STEP_KM = 50.0
_LEAST_STATIONS = 3
_WIDEST_RADIUS_KM = 100.0
# Turns the error of a known place into that of its origin time.
_CRUSTAL_KM_S = 6.0


class _Solution(NamedTuple):
    state: State
    weight: Floats
    covariance: Floats
    converged: Flags


class _Fit(NamedTuple):
    """What is held while single events settle."""

    anomaly_s: Floats
    weight: Floats
    precision: Floats
    free: Ints
    tolerance: Floats


class _Stride:
    """Halves the steps of an event each time it turns back, as one does that straddles a layer's top."""

    def __init__(self, count: int) -> None:
        self._share, self._last_km = np.ones(count), np.zeros((count, 3))

    def shortened(self, step: Floats) -> Floats:
        length_km = np.linalg.norm(step[:, :3], axis=1)
        back = np.einsum("ei,ei->e", step[:, :3], self._last_km) < -0.5 * (self._last_km**2).sum(axis=1)
        self._share[back] /= 2
        share = self._share * _LONGEST_STEP_KM / np.maximum(length_km, _LONGEST_STEP_KM)
        self._last_km = step[:, :3] * share[:, None]
        return np.asarray(step * share[:, None])


class Hypocentroidal(Locator):
    """Takes the whole catalog for one cluster. `reference` holds the ground truth, matched by event ID."""

    capabilities = Capabilities(fixed_depth=True, distance_cutoff=True, per_event=False, calibrates=True)

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        depth_fixed, events = constraints.fixed_depth_km is not None, catalog.events
        if constraints.fixed_depth_km is not None:
            events = replace(events, depth_km=np.full(len(events), float(constraints.fixed_depth_km)))
        ledger = self._ledger(replace(catalog, events=events), constraints)
        members = _linked_events(ledger.start, max(self.profile.system.event_filtering.min_phases, 4))
        if len(members):
            _record(ledger, self._solve(ledger.start.of_events(members), catalog, depth_fixed=depth_fixed))
        result = ledger.close(Checks(), catalog, depth_fixed=depth_fixed)
        method_id = np.full(len(catalog), "Hypocentroidal", object)
        return replace(result, events=replace(result.events, method_id=method_id))

    def _ledger(self, catalog: Catalog, constraints: Constraints) -> Ledger:
        """Give each phase at a station a row of its own there, so that P, pP and PcP are no duplicates."""
        picks, wanted = catalog.picks, self.profile.hypocentroidal.phases
        names, phase = categories(picks.phase)
        listed = tuple(name for name in names if name and (name in wanted or not wanted))
        if not listed:
            cause = "the locator Hypocentroidal finds no pick of a phase that it may use"
            raise InputError(cause, remedy="Name the picks' phases, and check hypocentroidal.phases")
        paths, path = np.unique(picks.station.astype(np.int64) * len(names) + phase, return_inverse=True)
        stations = catalog.stations.take(paths // len(names))
        named = {"p_phases": listed, "s_phases": (), "ps_table_only": False}
        by_path = Catalog(catalog.events, picks.replaced(station=path), stations)
        return Ledger(by_path, self.profile.model_copy(update=named), self.travel_times, constraints)

    def _solve(self, state: State, catalog: Catalog, *, depth_fixed: bool) -> _Solution:
        settings, columns = self.profile.hypocentroidal, state.rays.columns
        path = compact(columns.station)
        phase = np.zeros(path.max() + 1, np.int32)
        phase[path] = columns.phase
        shared, free = np.bincount(path)[path] > 1, np.array([1, 1, not depth_fixed, 1])
        precision = np.array([_VAGUE, _VAGUE, settings.depth_error_km, _VAGUE]) ** -2
        known = self._ground_truth(state, catalog) if settings.calibration == "indirect" else None
        weight, stride = np.ones(len(path)), _Stride(len(state.places))
        for iteration in range(1, settings.iterations + 1):
            report_progress("Decomposing", iteration / settings.iterations)
            readings = Readings(columns.event, path, phase, state.partials * free, state.residual_s)
            prior = Prior(precision, state.way_back())
            for again in range(_REWEIGHTINGS):
                vectors, covariance = readings.cluster_vectors(weight * shared, prior)
                left_s = state.residual_s - readings.predicted_s(vectors)
                # A path whose readings have all lost their weight keeps a mean to be judged by.
                misfit_s = readings.projected(left_s, weight + 1e-9)
                error_s = readings.reading_errors_s(misfit_s, weight * shared, covariance)[path]
                # At first an outlier spoils the other readings of its event, so none is cut.
                cutoff = np.inf if iteration == 1 and again < _REWEIGHTINGS - 1 else settings.outlier_cutoff
                weight = readings.robust_weights(misfit_s, error_s, cutoff)
            if known is None:
                chosen = self._centroid_readings(state, catalog, weight > 0)
                shift, shift_covariance = readings.hypocentroid(left_s, weight * chosen, prior)
            else:
                shift, shift_covariance = self._calibration(state, *known, vectors, covariance)
            step = _within_the_model(state, (stride.shortened(vectors) + shift) * free)
            state = state.stepped(step)
            errors = np.sqrt(np.einsum("eii->ei", covariance + shift_covariance))
            tolerance = np.maximum(_SETTLED_SHARE * errors, _SETTLED)
            converged = (np.abs(step) <= tolerance).all(axis=1)
            if np.mean(~converged) <= _STRAGGLING_SHARE:
                anomaly_s = state.residual_s - readings.projected(state.residual_s, weight + 1e-9)
                fit = _Fit(anomaly_s, weight * shared, precision, free, tolerance)
                state, converged = _settle(state, np.flatnonzero(~converged), fit, settings.iterations)
                break
        _describe(state.places, iteration, np.sqrt(np.diag(shift_covariance)) * free)
        # Without calibration the hypocentroid's bias is unknown, so the errors are relative ones.
        if settings.calibration != "none":
            covariance = covariance + shift_covariance
        used = shared if known is not None else shared | chosen
        return _Solution(state, np.where(used, weight, np.nan), covariance * np.outer(free, free), converged)

    def _centroid_readings(self, state: State, catalog: Catalog, usable: Flags) -> Flags:
        settings, rays = self.profile.hypocentroidal, state.rays
        # From the starting places, so that no reading comes and goes with the iterations.
        distance_km = bearings(rays.sources, rays.stations, rays.paths)[:, 3]
        least_km, most_km = np.multiply(settings.centroid_degrees, KM_PER_DEGREE)
        limit = "centroidDistances"
        if settings.calibration == "direct":
            least_km, most_km, limit = 0.0, settings.near_km, "nearDistance"
        chosen: Flags = (distance_km >= least_km) & (distance_km <= most_km)
        if settings.centroid_phases:
            chosen &= np.isin(rays.phases, settings.centroid_phases)[rays.columns.phase]
        count = len(np.unique(catalog.picks.station[rays.columns.pick[chosen & usable]]))
        if count < _LEAST_STATIONS:
            raise InputError(
                f"the hypocentroid needs readings at {_LEAST_STATIONS} stations from {least_km:.0f} to "
                f"{most_km:.0f} km, and has {count}",
                remedy=f"Widen hypocentroidal.{limit} or .centroidPhases, or calibrate by ground truth",
            )
        return chosen

    def _ground_truth(self, state: State, catalog: Catalog) -> tuple[Ints, Places, Floats]:
        """Return the events whose origins are known, with those places and delays."""
        remedy = "Give hypocentroidal.groundTruthFile, with IDs spelt as in the catalog"
        if self.reference is None:
            raise InputError("indirect calibration has no ground-truth events", remedy=remedy)
        truth, events = self.reference.events, catalog.events.take(state.rays.events)
        _, rows, truth_rows = np.intersect1d(events.id, truth.id, return_indices=True)
        if not len(rows):
            raise InputError("no ground-truth event is among those that can be relocated", remedy=remedy)
        if len(rows) < len(truth):
            log.warning("%d ground-truth events are not in the cluster, and unused", len(truth) - len(rows))
        truth = truth.take(truth_rows)
        return rows, Places.of_events(truth), seconds(truth.time - events.time[rows])

    def _calibration(
        self, state: State, rows: Ints, places: Places, delay_s: Floats, vectors: Floats, covariance: Floats
    ) -> tuple[Floats, Floats]:
        """Return the shift that best lays these events on their known origins, and its covariance."""
        apart = np.column_stack([state.places.take(rows).offset_to(places), delay_s - state.delay_s[rows]])
        apart -= vectors[rows]
        error = self.profile.hypocentroidal.ground_truth_error_km * np.array([1, 1, 1, 1 / _CRUSTAL_KM_S])
        weight = 1 / (np.einsum("eii->ei", covariance[rows]) + error**2)
        shift = np.average(apart, axis=0, weights=weight)
        # Known origins that disagree widen the error.
        scatter = (weight * (apart - shift) ** 2).sum(axis=0) / max(len(rows) - 1, 1)
        return shift, np.diag(np.maximum(scatter, 1) / weight.sum(axis=0))


def _within_the_model(state: State, step: Floats) -> Floats:
    depth_km = np.clip(state.places.depth_km + step[:, 2], *state.travel_times.depth_range_km)
    step[:, 2] = depth_km - state.places.depth_km
    return step


def _settle(state: State, events: Ints, fit: _Fit, iterations: int) -> tuple[State, Flags]:
    """Iterate these events within the finished cluster. Say for all events whether they have converged."""
    converged = np.ones(len(state.places), bool)
    if not len(events):
        return state, converged
    own, rows, stride = state.of_events(events), state.rays.rows_of(events), _Stride(len(events))
    event, weight = own.rays.columns.event, fit.weight[rows]
    for _ in range(iterations):
        partials, weighted_s = own.partials * fit.free, weight * (own.residual_s - fit.anomaly_s[rows])
        force = np.column_stack([sum_by(event, weighted_s * part) for part in partials.T])
        inverse = invert_blocks(normal_blocks(partials, event, weight, len(events)) + np.diag(fit.precision))
        step = apply_blocks(inverse, force + fit.precision * own.way_back())
        step = _within_the_model(own, stride.shortened(step) * fit.free)
        own, converged[events] = own.stepped(step), (np.abs(step) <= fit.tolerance[events]).all(axis=1)
        if converged.all():
            break
    delay_s = state.delay_s.copy()
    delay_s[events] = own.delay_s
    return state.moved_to(state.places.replaced(events, own.places), delay_s), converged


def _linked_events(state: State, least: int) -> Ints:
    """Return the events that have `least` readings on paths that another such event has too."""
    event, path = state.rays.columns.event, state.rays.columns.station
    linked = np.ones(len(state.places), bool)
    while True:
        enough = linked & (sum_by(event, sum_by(path, linked[event])[path] > 1, len(linked)) >= least)
        if np.array_equal(enough, linked):
            return np.flatnonzero(linked)
        linked = enough


def _record(ledger: Ledger, solution: _Solution) -> None:
    state, weight = solution.state, solution.weight
    unused = np.select([np.isnan(weight), weight == 0], [Unused.NOT_SHARED_WITH_A_NEIGHBOUR, Unused.OUTLIER])
    ledger.leave(state.rays.events, NOT_CONVERGED)
    if len(settled := np.flatnonzero(solution.converged)):
        rows, ones = state.rays.rows_of(settled), np.ones(len(settled), np.int32)
        ties = Ties(ones, ones * 0, ones * 0, solution.covariance[settled])
        ledger.record(state.of_events(settled), unused[rows], np.sqrt(weight / np.nanmax(weight))[rows], ties)


def _describe(places: Places, iterations: int, errors: Floats) -> None:
    centre_km = places.cartesian_km.mean(axis=0)
    x, y, z = centre_km
    log.info(
        "After %d iterations the hypocentroid is at %.4f°, %.4f°, %.1f km, ± %.2f, %.2f, %.2f km and %.2f s",
        iterations,
        np.degrees(np.arctan2(z, np.hypot(x, y))),
        np.degrees(np.arctan2(y, x)),
        places.depth_km.mean(),
        *errors,
    )
    if (radius_km := np.linalg.norm(places.cartesian_km - centre_km, axis=1).max()) > _WIDEST_RADIUS_KM:
        log.warning(
            "Events lie up to %.0f km from the hypocentroid, too far to share their paths. "
            "Relocate each cluster on its own",
            radius_km,
        )
