"""What a run was made from, so that its finished parts serve no other."""

from typing import Any

import numpy as np

from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._arrays import Floats, categories
from scrtdd_py._catalog import Catalog, DifferentialTimes
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._catalog.orientations import Orientation
from scrtdd_py._config import Profile
from scrtdd_py._errors.passwords import masked
from scrtdd_py._locators.base import Constraints, Locator
from scrtdd_py._locators.plan import Plan
from scrtdd_py._locators.starts import with_starts
from scrtdd_py._traveltime import Paths
from scrtdd_py._work.records import digest

_PROBED_ROWS, _PROBED_DEPTHS = 100_000, 16


def input_digests(
    pool: LocatorPool, plan: Plan, constraints: Constraints, data: dict[str, Any]
) -> dict[str, str]:
    """Return a digest of each input's content, by its name in words. Its file's name does not count."""
    located = [(share.locator, share.catalog) for share in plan.shares if isinstance(share.locator, Locator)]
    # Only keys that differ from their defaults, so that a new key leaves earlier runs valid.
    unplaced: Any = {"table_model": True, "catalog": True}
    keys = [
        locator.profile.model_dump_json(exclude_defaults=True, exclude=unplaced) for locator, _ in located
    ]
    waveforms = _waveform_source(pool) if any(locator._correlator for locator, _ in located) else None
    times = data.get("differential_times")
    return {
        "the catalog": digest([share.catalog for share in plan.shares]),
        "the locator": digest(pool.kind.__name__),
        "the settings": digest(keys, constraints),
        "the travel times": digest([_probe(locator, catalog, times) for locator, catalog in located]),
        "the reference catalog": digest([locator.reference for locator, _ in located]),
        "the pairs or differential times": digest(data),
        "the waveform source": digest(waveforms),
    }


def _waveform_source(pool: LocatorPool) -> tuple[str, list[Orientation]]:
    """Without any password, which could be guessed from its digest."""
    return masked(pool.waveforms.address or ""), list(pool._orientations or ())


def _probe(locator: Locator, catalog: Catalog, times: DifferentialTimes | None) -> Floats:
    """Return travel times from a range of depths to the stations, in tenths of a millisecond."""
    events = Places.of_events(with_starts(catalog).events)
    events = events.take(
        np.argsort(events.depth_km)[np.linspace(0, len(events) - 1, _PROBED_DEPTHS).astype(int)]
    )
    if not (observed := _observed(catalog, locator.profile, times)):
        return np.empty(0)
    stations, phases = zip(*observed, strict=True)
    used, station = np.unique(stations, return_inverse=True)
    names, phase = categories(np.array(phases, object))
    source, ray = np.indices((len(events), len(observed)), np.int32).reshape(2, -1)
    paths = Paths(source, station.astype(np.int32)[ray], phase[ray], tuple(names))
    rows = locator.travel_times.trace(events, Places.of_stations(catalog.stations).take(used), paths)
    time_s: Floats = np.nan_to_num(rows[:, 3], nan=-1).round(4)
    return time_s


def _observed(catalog: Catalog, profile: Profile, times: DifferentialTimes | None) -> list[tuple[int, str]]:
    """Return stations and phases that have data. A model would warn of others, if it lacks them."""
    first = slice(_PROBED_ROWS)
    picks, pairs = catalog.picks.take(first), catalog.station_pairs.take(first)
    waves = dict.fromkeys(profile.s_phases, "S") | dict.fromkeys(profile.p_phases, "P")
    found = {
        (station, waves[phase] if profile.ps_table_only else phase)
        for station, phase in zip(picks.station.tolist(), picks.phase, strict=True)
        if phase in waves
    }
    others = [(pairs.first, pairs.is_s)]
    if times is not None:
        others.append((times.station[first], times.take(first).is_s(profile.s_phases)))
    for station, is_s in others:
        found.update(zip(station.tolist(), np.where(is_s, "S", "P").tolist(), strict=True))
    placed = catalog.stations.placed
    return sorted((station, phase) for station, phase in found if placed[station])
