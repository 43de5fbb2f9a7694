"""Events that come with no origin."""

from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, seconds, sum_by
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._catalog.relocation import part_of

_DEPTH_KM = 8.0
# A station that picks this much later than the first counts half as much.
_LATE_S = 1.0


def with_starts(catalog: Catalog, guessed: Flags | None = None) -> Catalog:
    """Put events among their earliest stations, at their first pick's time. Default: those with no origin."""
    events, picks, count = catalog.events, catalog.picks, len(catalog)
    guessed = ~events.located if guessed is None else guessed
    if not guessed.any():
        return catalog
    rows = np.flatnonzero(picks.weighted & catalog.stations.placed[picks.station])
    event, time = picks.event[rows], picks.time[rows]
    picked, first_row = np.unique(event, return_index=True)
    first = np.zeros(count, time.dtype)
    first[picked] = np.minimum.reduceat(time, first_row)

    weight = 1 / (1 + (seconds(time - first[event]) / _LATE_S) ** 2)
    up, station = Places.of_stations(catalog.stations).axes[:, 2], picks.station[rows]
    vector = np.array([sum_by(event, weight * part[station], count) for part in up.T])
    # An event without picks goes among the others.
    vector[:, ~vector.any(axis=0)] = vector.sum(axis=1, keepdims=True)
    x, y, z = vector
    latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    guess = {"time": first, "latitude": latitude, "longitude": longitude, "depth_km": _DEPTH_KM}
    origins = {name: np.where(guessed, value, getattr(events, name)) for name, value in guess.items()}
    return replace(catalog, events=events.replaced(**origins))


def located_part(relocation: Relocation) -> Relocation:
    """Return what can be drawn: events with an origin now, which is also their start if they had none."""
    had_origin = relocation.start.events.located
    if had_origin.all():
        return relocation
    if not (has_origin := relocation.catalog.events.located).all():
        relocation = part_of(relocation, np.flatnonzero(has_origin))
    start = relocation.start
    events = start.events.where(had_origin[has_origin], relocation.catalog.events)
    return replace(relocation, start=replace(start, events=events))
