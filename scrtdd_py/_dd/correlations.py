"""Turn measured differential times into rows."""

import logging

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, sum_by
from scrtdd_py._catalog import DifferentialTimes
from scrtdd_py._config import Profile
from scrtdd_py._dd.observations import Correlations
from scrtdd_py._dd.pairs import EventPairs, paired_rows
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import rays_of

_log = logging.getLogger(__name__)

# How many standard deviations the vote has to be from a tie before a file's sign is reversed.
_SURE = 3.0


def with_usual_sign(table: DifferentialTimes, start: State, profile: Profile) -> Floats:
    """Return the differences as first minus second, whichever way round their file has them.

    The picks, or else the starting places, give a rough value of each. Every pair votes on the sign.
    """
    row_rays = rays_of(table, start.rays, profile.s_phases)
    found = (row_rays >= 0).all(0)
    if not found.any():
        return table.difference_s
    rough_s = np.subtract(*start.rays.columns.observed_s[row_rays[:, found]])
    pair = table.first_event.astype(np.int64) * len(start.places) + table.second_event
    pair = np.unique(pair[found], return_inverse=True)[1]

    def about_the_mean(values: Floats) -> Floats:
        # Leaves out the origin times, and with them the doubt whether their correction is reversed too.
        return values - (sum_by(pair, values) / np.bincount(pair))[pair]

    agreement = np.sign(about_the_mean(table.difference_s[found])) * np.sign(about_the_mean(rough_s))
    votes = sum_by(pair, agreement)
    if votes.sum() >= -_SURE * np.sqrt(np.sum(votes**2)):
        return table.difference_s
    _log.warning("The differential times are second minus first event, so their sign is reversed")
    candidates = -table.difference_s, -table.difference_s - 2 * table.correction_s
    return min(candidates, key=lambda values: float(np.median(np.abs(values[found] - rough_s))))


def correlations_from(
    table: DifferentialTimes, start: State, picks: EventPairs, profile: Profile
) -> Correlations:
    """Return the usable rows. Of two measurements of one pair, station and wave, the better one counts."""
    rays, limits = start.rays, profile.system.phase_filtering
    reach_km = rays.reach_km(start.places)
    allowed = (reach_km >= limits.min_station_distance_km) & (reach_km <= limits.max_station_distance_km)
    row_rays = rays_of(table, rays, profile.s_phases)
    usable = np.append(allowed, False)[row_rays].all(0) & (table.first_event != table.second_event)
    _count(~usable, "have no travel time, or a station outside the distance limits")
    kept = _well_observed(row_rays, usable, rays.columns.event, picks, profile)
    _count(usable & ~kept, "belong to events with too few stations")

    row_rays, coefficient = row_rays[:, kept], np.abs(table.coefficient[kept])
    lag_s = table.difference_s[kept] - np.subtract(*rays.columns.observed_s[row_rays])
    lag_s *= np.sign(row_rays[1] - row_rays[0])
    pairs, rows = paired_rows(
        np.sort(row_rays, axis=0), rays.columns.event, len(rays.events), -coefficient, lag_s
    )
    if len(rows) < len(lag_s):
        _log.warning("%d differential times are not used: they repeat a better one", len(lag_s) - len(rows))
    return Correlations(pairs, lag_s[rows], coefficient[rows], table.trust[kept][rows])


def _well_observed(row_rays: Ints, usable: Flags, event: Ints, picks: EventPairs, profile: Profile) -> Flags:
    """Keep the rows between events that picks tie in, or that have `minNumPhases` correlated rays."""
    tied, kept = np.diff(picks.links.start) > 0, usable.copy()
    while True:
        correlated = np.zeros(len(event), bool)
        correlated[row_rays[:, kept]] = True
        enough = tied | (sum_by(event, correlated, len(tied)) >= profile.system.event_filtering.min_phases)
        weak = kept & ~np.append(enough[event], False)[row_rays].all(0)
        if not weak.any():
            return kept
        kept &= ~weak


def _count(rows: Flags, cause: str) -> None:
    if rows.any():
        _log.warning("%d differential times are not used: they %s", rows.sum(), cause)
