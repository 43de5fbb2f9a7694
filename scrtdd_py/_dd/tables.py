"""Translate between the solver's pairs and the tables that users see."""

import logging

import numpy as np

from scrtdd_py._arrays import Ints, offsets
from scrtdd_py._catalog import Catalog, DoubleDifferences, PairedPhases
from scrtdd_py._dd.iteration import Iteration
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.rays import Rays

_log = logging.getLogger(__name__)


def paired_phases(catalog: Catalog, rays: Rays, row_rays: Ints) -> PairedPhases:
    picks, (first, second) = catalog.picks, rays.columns.pick[row_rays]
    return PairedPhases(
        first_event=picks.event[first],
        second_event=picks.event[second],
        station=picks.station[first],
        phase=picks.phase[first],
    )


def double_differences(catalog: Catalog, iteration: Iteration) -> DoubleDifferences:
    """Return the rows of the picks' differences. Their weights are scaled to at most 1."""
    state, rows = iteration.state, iteration.equations.differences[0]
    return DoubleDifferences(
        **vars(paired_phases(catalog, state.rays, rows.pairs.rays)),
        weight=np.sqrt(rows.weight / rows.weight.max(initial=1)),
        residual_s=rows.residual_s(state.residual_s),
        distance_km=rows.pairs.per_row(rows.pairs.distance_km(state.places)),
    )


def pairs_from(table: PairedPhases, catalog: Catalog, rays: Rays, s_phases: tuple[str, ...]) -> Pairs:
    """Return the listed rows, each once. Those without two usable picks are counted in a warning."""
    picks, pick = catalog.picks, rays.columns.pick

    def slot(event: Ints, station: Ints, wave: Ints) -> Ints:
        return (event.astype(np.int64) * len(catalog.stations) + station) * 2 + wave

    slots = slot(picks.event[pick], picks.station[pick], rays.wave)
    order = np.append(np.argsort(slots), -1)
    slots = np.append(slots[order[:-1]], np.iinfo(np.int64).max)
    wave = np.isin(table.phase, s_phases).astype(np.int32)
    wanted = np.array([slot(event, table.station, wave) for event in (table.first_event, table.second_event)])
    found = np.searchsorted(slots, wanted)
    usable = (slots[found] == wanted).all(0) & (table.first_event != table.second_event)
    if not usable.all():
        _log.warning("%d listed rows are not used: they lack a usable pick in two events", (~usable).sum())

    first, second = np.sort(order[found[:, usable]], axis=0)
    event = rays.columns.event.astype(np.int64)
    pair = event[first] * len(rays.events) + event[second]
    rows = np.lexsort((second, pair))
    rows = rows[(np.diff(pair[rows], prepend=-1) != 0) | (np.diff(second[rows], prepend=-1) != 0)]
    codes, counts = np.unique(pair[rows], return_counts=True)
    events = np.column_stack(np.divmod(codes, len(rays.events))).astype(np.int32)
    return Pairs(len(rays.events), events, offsets(counts), np.array([first[rows], second[rows]], np.int32))
