"""Choose what to correlate in a catalog, and turn the measurements into a table of lags."""

from collections import Counter
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, add_seconds, compact, mean_by
from scrtdd_py._catalog import Catalog, Events, Lags, PairedPhases
from scrtdd_py._config.correlation import CrossCorrelation
from scrtdd_py._dd.footprint import CORRELATING_PER_ROW
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.observations import RowLags
from scrtdd_py._dd.pairs import EventPairs, Pairs
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import paired_phases, rays_of
from scrtdd_py._work.memory import require
from scrtdd_py._xcorr.correlator import Arrivals, Correlator
from scrtdd_py._xcorr.windows import Failure

# What a store says of these is not believed: the waveform may be there by now.
_WORTH_ANOTHER_TRY = list(Failure.describe(np.array([Failure.NO_WAVEFORM, Failure.WAVEFORM_CAME_TOO_LATE])))
_UNMEASURED = "difference_s", "coefficient", "lag_s"


def within_reach(state: State, settings: CrossCorrelation) -> Flags:
    """Return whether each ray's station is at a distance at which it is correlated."""
    reach_km = state.rays.reach_km(state.places)
    return (reach_km >= settings.min_station_distance_km) & (reach_km <= settings.max_station_distance_km)


def rows_to_correlate(
    catalog: Catalog, state: State, chosen: EventPairs, settings: CrossCorrelation
) -> PairedPhases:
    """Return the close pairs' rows and, if asked, the stations that only one of their events has."""
    rays, near = state.rays, within_reach(state, settings) & state.rays.picked
    close = chosen.distance_km(state.places) <= settings.max_event_distance_km
    count = int(np.diff(chosen.row_start)[close].sum())
    remedy = "Lower crossCorrelation.maxInterEventDistance or maxNumNeighbours"
    require(
        CORRELATING_PER_ROW * count + 16 * chosen.row_count, f"correlating {count:,} pairs of picks", remedy
    )
    pairs = chosen.among(np.arange(chosen.event_count), rays.start)
    rows = np.repeat(close, np.diff(pairs.row_start)) & near[pairs.rays].all(0)
    tables = [paired_phases(catalog, rays, pairs.rays[:, rows])]
    for own, other in (pairs.events[close].T, pairs.events[close].T[::-1]) if settings.unpicked else ():
        ray = rays.rows_of(own)
        other = np.repeat(other, rays.start[own + 1] - rays.start[own])[near[ray]]
        table = replace(
            paired_phases(catalog, rays, np.tile(ray[near[ray]], (2, 1))), second_event=rays.events[other]
        )
        s_phases = tuple(set(table.phase[rays.wave[ray[near[ray]]] == 1]))
        tables.append(table.take(~np.append(rays.picked, False)[rays_of(table, rays, s_phases)[1]]))
    return PairedPhases.joined(tables)


def arrivals_of(catalog: Catalog, state: State) -> tuple[Arrivals, Floats]:
    """Return each ray's arrival, and how much later that is than its `observed_s` says.

    Without a pick, it is the computed time plus the station's mean residual, on the channel of other picks.
    """
    rays, columns = state.rays, state.rays.columns
    event, channel = rays.events[columns.event], np.append(catalog.picks.channel, "")[columns.pick]
    later_s = np.zeros(len(rays))
    if not rays.picked.all():
        slot = compact(2 * columns.station.astype(np.int64) + rays.wave)
        usual_s = mean_by(slot, state.residual_s, rays.picked.astype(float))[slot]
        later_s = np.where(rays.picked, 0, usual_s - state.residual_s)
        usual_channel = np.full(slot.max() + 1, "", object)
        usual_channel[slot[rays.picked]] = channel[rays.picked]
        channel = np.where(rays.picked, channel, usual_channel[slot])
    time = add_seconds(catalog.events.time[event], columns.observed_s + later_s)
    station = rays.station_rows[columns.station]
    return Arrivals(event=event, station=station, is_s=rays.wave == 1, time=time, channel=channel), later_s


def measure_lags(
    catalog: Catalog, state: State, table: PairedPhases, correlator: Correlator, s_phases: tuple[str, ...]
) -> Lags:
    """Correlate the rows of the table that have rays, except those that the correlator's store has."""
    row_rays = rays_of(table, state.rays, s_phases)
    traced = np.flatnonzero(row_rays.min(0, initial=0) >= 0)
    table, row_rays = table.take(traced), row_rays[:, traced]
    apart_s = np.subtract(*state.rays.columns.observed_s[row_rays])
    lags = Lags(**vars(table), **{name: np.full(len(table), np.nan) for name in _UNMEASURED})
    missing = np.arange(len(table))
    if correlator.store:
        missing = _fill_from(correlator.store.known(catalog), lags, row_rays, state, s_phases)
    arrivals, later_s = arrivals_of(catalog, state)
    for numbers, measured in correlator.measure(catalog, arrivals, row_rays[:, missing]):
        rows = missing[numbers]
        lags.lag_s[rows] = measured.lag_s - np.subtract(*later_s[row_rays[:, rows]])
        lags.coefficient[rows], lags.trust[rows] = measured.coefficient, measured.trust
        lags.reason[rows] = Failure.describe(measured.failure)
        if correlator.store:
            correlator.store.add(catalog, lags.take(rows))
    reason = with_low_coefficients(lags.reason, lags.coefficient, state.rays.wave[row_rays[0]], correlator)
    return replace(lags, difference_s=apart_s - lags.lag_s, reason=reason)


def with_low_coefficients(reason: Texts, coefficient: Floats, wave: Ints, correlator: Correlator) -> Texts:
    """Judge every coefficient by today's threshold, whatever was said when it was measured."""
    least = np.array([correlator.of_wave(is_s).min_coefficient for is_s in (False, True)])[wave]
    verdict = Failure.describe(Failure.LOW_COEFFICIENT * (np.abs(coefficient) < least))
    return np.where(np.isnan(coefficient), reason, verdict)


def why_none_is_usable(lags: Lags) -> str:
    """Name the commonest cause of failure, and what to check."""
    if not len(lags):
        return "Nothing was close enough to correlate. Check the distance limits under crossCorrelation."
    ((cause, count),) = Counter(lags.reason.tolist()).most_common(1)
    if cause in _WORTH_ANOTHER_TRY:
        check = "that the waveform source covers the picks' times, stations and channels"
    else:
        check = "the waveforms, and the windows, filter and least coefficient under crossCorrelation"
    return f"The commonest cause is '{cause}' ({count:,} of {len(lags):,}). Check {check}."


def _fill_from(known: Lags, lags: Lags, row_rays: Ints, state: State, s_phases: tuple[str, ...]) -> Ints:
    """Copy what is known into `lags`, whichever way round it has a pair, and return the other rows."""
    known = known.take(~np.isin(known.reason, _WORTH_ANOTHER_TRY))
    known_rays = rays_of(known, state.rays, s_phases)

    def codes(rays: Ints) -> Ints:
        low, high = np.sort(rays, axis=0).astype(np.int64)
        code: Ints = low * len(state.rays) + high
        return code

    _, rows, found = np.intersect1d(codes(row_rays), codes(known_rays), return_indices=True)
    lags.lag_s[rows] = known.lag_s[found] * np.where(known_rays[0, found] == row_rays[0, rows], 1, -1)
    for name in ("coefficient", "trust", "reason"):
        getattr(lags, name)[rows] = getattr(known, name)[found]
    return np.setdiff1d(np.arange(len(lags)), rows, assume_unique=True)


def lags_against(
    catalog: Catalog,
    state: State,
    pairs: Pairs,
    reference: Catalog,
    fixed: Neighbourhood,
    correlator: Correlator,
) -> tuple[RowLags, Texts]:
    """Correlate new events with their fixed neighbours. Also return each row's reason for failing, if any."""
    settings, rays, (own, other) = correlator.settings, state.rays, pairs.rays
    close = pairs.distance_km(state.places, fixed.places) <= settings.max_event_distance_km
    rows = np.flatnonzero(np.repeat(close, np.diff(pairs.row_start)) & within_reach(state, settings)[own])
    theirs, first_row, partner = np.unique(other[rows], return_index=True, return_inverse=True)
    picks, new = reference.picks.take(fixed.rays.columns.pick[theirs]), arrivals_of(catalog, state)[0]
    beside = new.take(own[rows[first_row]])
    old = replace(beside, event=len(catalog) + np.arange(len(picks)), time=picks.time, channel=picks.channel)
    both = replace(catalog, events=Events.joined([catalog.events, reference.events.take(picks.event)]))

    lags, reason = RowLags.none(pairs.row_count), np.full(pairs.row_count, "", object)
    # The reference's pick is the trusted one, so its window is the one that is sought.
    sides = np.array([len(new) + partner, own[rows]])
    for numbers, measured in correlator.measure(both, Arrivals.joined([new, old]), sides):
        done = rows[numbers]
        failure = Failure.describe(measured.failure)
        reason[done] = with_low_coefficients(failure, measured.coefficient, rays.wave[own[done]], correlator)
        good = reason[done] == ""
        lags.lag_s[done[good]], lags.trust[done[good]] = measured.lag_s[good], measured.trust[good]
        lags.coefficient[done[good]] = np.abs(measured.coefficient[good])
    return lags, reason
