"""Translate between the solver's rows and the tables that users see."""

import logging

import numpy as np

from scrtdd_py._arrays import Ints, ranks
from scrtdd_py._catalog import Catalog, DoubleDifferences, PairedPhases
from scrtdd_py._dd.pairs import Pairs, paired_rows
from scrtdd_py._dd.rays import Rays
from scrtdd_py._dd.solution import RowDetails

_log = logging.getLogger(__name__)


def paired_phases(catalog: Catalog, rays: Rays, row_rays: Ints) -> PairedPhases:
    columns, (first, second) = rays.columns, row_rays
    # A ray without a pick takes its wave's name.
    phase, picked = np.array(["P", "S"], object)[rays.wave[first]], rays.picked[first]
    phase[picked] = catalog.picks.phase[columns.pick[first[picked]]]
    return PairedPhases(
        first_event=rays.events[columns.event[first]],
        second_event=rays.events[columns.event[second]],
        station=rays.station_rows[columns.station[first]],
        phase=phase,
    )


def double_differences(catalog: Catalog, rays: Rays, rows: RowDetails) -> DoubleDifferences:
    """The weights are scaled to at most 1."""
    return DoubleDifferences(
        **vars(paired_phases(catalog, rays, np.array([rows.first, rows.second]))),
        weight=np.sqrt(rows.squared_weight / rows.squared_weight.max(initial=1)),
        residual_s=rows.residual_s,
        distance_km=rows.distance_km,
        coefficient=rows.coefficient,
    )


def rays_of(table: PairedPhases, rays: Rays, s_phases: tuple[str, ...]) -> Ints:
    """Return each row's two rays, shape (2, rows), with -1 where there is none. `rays` has all events."""

    def slot(event: Ints, station: Ints, wave: Ints) -> Ints:
        return (event.astype(np.int64) * len(rays.stations) + station) * 2 + wave

    slots = np.append(slot(rays.columns.event, rays.columns.station, rays.wave), np.iinfo(np.int64).max)
    events = ranks(rays.events)[np.array([table.first_event, table.second_event])]
    wanted = slot(events, ranks(rays.station_rows)[table.station], table.is_s(s_phases).view(np.int8))
    found = np.searchsorted(slots, wanted)
    return np.where(slots[found] == wanted, found, -1)


def pairs_from(table: PairedPhases, rays: Rays, s_phases: tuple[str, ...]) -> Pairs:
    """Return the listed rows, each once. Those without two usable picks are counted in a warning."""
    row_rays = rays_of(table, rays, s_phases)
    usable = np.append(rays.picked, False)[row_rays].all(0) & (table.first_event != table.second_event)
    if not usable.all():
        _log.warning("%d listed rows are not used: they lack a usable pick in two events", (~usable).sum())
    return paired_rows(np.sort(row_rays[:, usable], axis=0), rays.columns.event, len(rays.events))[0]
