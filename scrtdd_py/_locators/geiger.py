"""Locate each event by itself, from its arrival times, by Geiger's iteration."""

import re
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, add_seconds, categories, mean_by, seconds, sum_by
from scrtdd_py._catalog import Catalog, EventOutcomes, PickOutcomes, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.blocks import invert_blocks
from scrtdd_py._dd.decomposition import normal_blocks
from scrtdd_py._dd.descent import Arrivals, Descent, Solution
from scrtdd_py._dd.robust_steps import DAMPING
from scrtdd_py._dd.selection import Unused
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import (
    NOT_CONVERGED,
    OUTSIDE_MODEL,
    TOO_FEW_PICKS,
    UNKNOWN_STATIONS,
    warn_of_unused,
)
from scrtdd_py._locators.starts import with_starts
from scrtdd_py._progress import report_progress
from scrtdd_py._traveltime import Paths
from scrtdd_py._traveltime.base import source_depths_km
from scrtdd_py._traveltime.bearings import bearings

# L1 is Huber's loss with a bend this near zero, in standard deviations.
_L1_BEND = 0.05
# The variance of an L1 estimate over that of Huber's, for Gaussian noise.
_L1_VARIANCE = 0.95 * np.pi / 2
_LEAST_STATIONS = 3
_LEAST_FREEDOM = 2
_DEEPEST_KM = 800.0
# The level of the ellipsoids that are written out.
_LEVEL = 0.9


class Geiger(Locator):
    """Minimises each event's L2, L1 or Huber loss. Every phase is timed by its own name."""

    capabilities = Capabilities(fixed_depth=True, distance_cutoff=True, needs_start=False, unlocated=True)

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        report_progress("Locating")
        guessed = ~catalog.events.located | constraints.ignore_start
        start, picks = with_starts(catalog, guessed), catalog.picks
        sources, unused = Places.of_events(start.events), np.zeros(len(picks), np.int8)
        unused[~catalog.stations.placed[picks.station]] = Unused.UNKNOWN_STATION
        unused[~picks.weighted] = Unused.ZERO_WEIGHT_IN_THE_SOURCE
        phases, phase = categories(picks.phase)
        _mark_duplicates(catalog, phase, unused)

        def solve() -> tuple[Arrivals, Descent, Solution]:
            arrivals = self._arrivals(start, tuple(phases), phase, np.flatnonzero(unused == 0))
            descent = self._descent(arrivals, constraints.fixed_depth_km)
            return arrivals, descent, descent.solve(sources, self.profile.geiger.trial_depths_km)

        if constraints.max_distance_km is not None:
            if guessed.any():  # a guess is too rough to measure distances from
                sources = sources.replaced(guessed, solve()[2].places(np.flatnonzero(guessed)))
            paths = Paths(picks.event, picks.station, phase, tuple(phases))
            distance_km = bearings(sources, Places.of_stations(catalog.stations), paths)[:, 3]
            unused[(unused == 0) & (distance_km > constraints.max_distance_km)] = (
                Unused.BEYOND_THE_DISTANCE_LIMIT
            )
        return self._result(catalog, start, unused, *solve())

    def _arrivals(self, catalog: Catalog, phases: tuple[str, ...], phase: Ints, rows: Ints) -> Arrivals:
        settings, picks, placed = self.profile.geiger, catalog.picks, catalog.stations.placed
        receiver = (np.cumsum(placed) - 1).astype(np.int32)[picks.station[rows]]
        paths = Paths(picks.event[rows], receiver, phase[rows], phases)
        is_s = np.array([bool(re.search("S[^P]*$|^s[gbn]?$", name)) for name in phases], bool)
        default_s, stated_s = (
            np.where(is_s, settings.s_error_s, settings.p_error_s),
            picks.uncertainty_s[rows],
        )
        error_s = np.where((stated_s > 0) & np.isfinite(stated_s), stated_s, default_s[paths.phase])
        variance, partner = error_s**2 + settings.model_error_s**2, _partners(paths, settings.differences)
        variance += np.where(partner >= 0, variance[partner], 0)
        observed_s = seconds(picks.time[rows] - catalog.events.time[paths.source])
        stations = Places.of_stations(catalog.stations).take(placed)
        return Arrivals(len(catalog), paths, stations, observed_s, 1 / np.sqrt(variance), partner)

    def _descent(self, arrivals: Arrivals, fixed_km: float | None) -> Descent:
        settings = self.profile.geiger
        top_km, bottom_km = source_depths_km(self.travel_times, arrivals.stations)
        limits_km = top_km, min(bottom_km, _DEEPEST_KM)
        if fixed_km is not None:
            limits_km = float(fixed_km), float(fixed_km)
        bend = {"L2": np.inf, "L1": _L1_BEND, "Huber": settings.huber_threshold}[settings.loss]
        return Descent(arrivals, self.travel_times, limits_km, bend, settings.max_iterations)

    def _result(
        self,
        given: Catalog,
        start: Catalog,
        unused: Ints,
        arrivals: Arrivals,
        descent: Descent,
        found: Solution,
    ) -> Relocation:
        count, rows, event = len(given), np.flatnonzero(unused == 0), arrivals.paths.source
        answered = np.isfinite(found.design[:, 4])
        reason = np.where(found.converged, "", NOT_CONVERGED).astype(object)
        reason[~_enough(arrivals, answered, descent.unknowns)] = OUTSIDE_MODEL
        few = ~_enough(arrivals, np.ones(len(rows), bool), descent.unknowns)
        reason[few] = TOO_FEW_PICKS
        reason[few & (sum_by(given.picks.event, unused == Unused.UNKNOWN_STATION, count) > 0)] = (
            UNKNOWN_STATIONS
        )
        relocated = reason == ""
        unused[rows[~relocated[event]]] = Unused.EVENT_NOT_RELOCATED
        unused[rows[~answered & ~few[event]]] = Unused.NO_TRAVEL_TIME
        warn_of_unused(given, unused, reason)

        everyone, used, final = np.arange(count), answered & relocated[event], found.design[:, 4]
        start_s, final_s, weight = np.full((3, len(unused)), np.nan)
        before = Places.of_events(with_starts(given).events)
        start_s[rows] = seconds(given.picks.time[rows] - given.events.time[event])
        start_s[rows] -= arrivals.trace(self.travel_times, everyone, before)[:, 3]
        start_s[~given.events.located[given.picks.event]] = np.nan
        # The design holds differences where the user expects each pick's own residual.
        travel_s = arrivals.trace(self.travel_times, everyone, found.places(everyone))[:, 3]
        final_s[rows] = np.where(used, arrivals.observed_s - travel_s - found.origins[3, event], np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            trust = arrivals.weight * np.sqrt(np.minimum(1, found.threshold[event] / np.abs(final)))
        most = np.zeros(count)
        np.maximum.at(most, event[used], trust[used])
        weight[rows[used]] = trust[used] / most[event[used]]

        def rms_s(residual_s: Floats) -> Floats:
            squares = mean_by(event[used], residual_s[rows[used]] ** 2, arrivals.weight[used] ** 2, count)
            return np.where(relocated, np.sqrt(squares), np.nan)

        events = EventOutcomes(
            relocated=relocated,
            reason=reason,
            start_rms_s=rms_s(start_s),
            final_rms_s=rms_s(final_s),
            method_id=np.full(count, "Geiger", object),
            earth_model_id=np.full(count, self.travel_times.name, object),
            depth_fixed=relocated & (descent.unknowns == 3),
        ).with_covariance(self._covariance(arrivals, descent, found, used))
        picks = PickOutcomes(
            used=unused == 0,
            reason=Unused.describe(unused),
            weight=weight,
            start_residual_s=start_s,
            final_residual_s=final_s,
        )
        latitude, longitude, depth_km, delay_s = found.origins
        time, events = add_seconds(start.events.time, delay_s), _with_variance_reduction(events)
        return Relocation.of(
            given, events, picks, time=time, latitude=latitude, longitude=longitude, depth_km=depth_km
        )

    def _covariance(self, arrivals: Arrivals, descent: Descent, found: Solution, used: Flags) -> Floats:
        """Return Huber's covariance of a robust estimate, which for L2 is that of least squares."""
        from scipy.special import chdtri, fdtri

        settings, count, event = self.profile.geiger, arrivals.count, arrivals.paths.source
        design, unknowns = np.where(used[:, None], found.design, 0), descent.unknowns
        design[:, 2] *= unknowns == 4
        blocks = normal_blocks(design[:, :4], event, np.ones(len(design)), count) + DAMPING * np.eye(4)
        bend = np.inf if settings.loss == "L2" else settings.huber_threshold
        limit, size = bend * descent.spreads(np.arange(count), found.design)[event], np.abs(design[:, 4])
        data = sum_by(event, used, count)
        freedom, axes = np.maximum(data - unknowns, 1), unknowns - 1
        inside = np.maximum(sum_by(event, used & (size <= limit), count), 1) / np.maximum(data, 1)
        variance = sum_by(event, np.minimum(size, limit) ** 2, count) / freedom / inside**2
        variance *= (1 + unknowns / np.maximum(data, 1) * (1 - inside) / inside) ** 2  # for few data
        variance *= _L1_VARIANCE if settings.loss == "L1" else 1
        # The variance is itself estimated: widen it, so that the χ² ellipsoid is the F distribution's.
        distinct, which = np.unique(freedom, return_inverse=True)
        widening = (axes * fdtri(axes, distinct, _LEVEL) / chdtri(axes, 1 - _LEVEL))[which]
        variance = np.where(freedom >= _LEAST_FREEDOM, variance * widening, np.maximum(variance, 1))
        covariance: Floats = invert_blocks(blocks) * np.where(data > 0, variance, np.nan)[:, None, None]
        covariance[:, 2, 2] *= unknowns == 4
        return covariance


def _mark_duplicates(catalog: Catalog, phase: Ints, unused: Ints) -> None:
    """Of the picks of one phase at one station, keep the surest, and of those the earliest."""
    picks, rows = catalog.picks, np.flatnonzero(unused == 0)
    slot = (picks.event.astype(np.int64) * len(catalog.stations) + picks.station) * (phase.max(initial=0) + 1)
    slot += phase
    if not np.diff(np.sort(slot[rows])).all():
        rows = rows[np.lexsort((picks.time[rows], picks.uncertainty_s[rows], slot[rows]))]
        unused[rows[1:][np.diff(slot[rows]) == 0]] = Unused.DUPLICATE


def _partners(paths: Paths, differences: tuple[str, ...]) -> Ints:
    """Return, for the later phase of each difference, the ray of the earlier one at its station, else -1."""
    partner = np.full(len(paths), -1, np.int64)
    slot = paths.source.astype(np.int64) << 32 | paths.receiver
    for names in (difference.split("-") for difference in differences):
        if set(names) <= set(paths.phases):
            later, earlier = (np.flatnonzero(paths.phase == paths.phases.index(name)) for name in names)
            _, own, other = np.intersect1d(slot[later], slot[earlier], return_indices=True)
            partner[later[own]] = earlier[other]
    return partner


def _enough(arrivals: Arrivals, counted: Flags, unknowns: int) -> Flags:
    """Say of each event whether these rays can fix it: two stations leave a mirror image at best."""
    event, receiver = arrivals.paths.source[counted], arrivals.paths.receiver[counted]
    slots = np.sort(event.astype(np.int64) << 32 | receiver)
    stations = np.bincount(slots[np.diff(slots, prepend=-1) > 0] >> 32, minlength=arrivals.count)
    return (np.bincount(event, minlength=arrivals.count) >= unknowns) & (stations >= _LEAST_STATIONS)


def _with_variance_reduction(events: EventOutcomes) -> EventOutcomes:
    known, text = events.start_rms_s > 0, np.full(len(events), "", object)
    percent = 100 * (1 - (events.final_rms_s[known] / events.start_rms_s[known]) ** 2)
    text[known] = [f"Variance reduction: {value:.1f} %" for value in percent.tolist()]
    return replace(
        events, comment_id=np.where(known, "varianceReduction", "").astype(object), comment_text=text
    )
