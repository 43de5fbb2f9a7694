"""What a run was made from, so that its finished parts serve no other."""

from typing import Any

import numpy as np

from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._catalog import Catalog
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._locators.base import Constraints, Locator
from scrtdd_py._locators.plan import Plan
from scrtdd_py._locators.starts import with_starts
from scrtdd_py._traveltime import Paths
from scrtdd_py._work.records import digest

_PROBED_STATIONS, _PROBED_DEPTHS = 2000, 16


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
    waveforms = pool.waveforms.address if any(locator._correlator for locator, _ in located) else None
    return {
        "the catalog": digest([share.catalog for share in plan.shares]),
        "the locator": digest(pool.kind.__name__),
        "the settings": digest(keys, constraints),
        "the travel times": digest([_probe(locator, catalog) for locator, catalog in located]),
        "the reference catalog": digest([locator.reference for locator, _ in located]),
        "the pairs or differential times": digest(data),
        "the waveform source": digest(waveforms),
    }


def _probe(locator: Locator, catalog: Catalog) -> Any:
    """Return travel times from a range of depths to the stations, in tenths of a millisecond."""
    events = Places.of_events(with_starts(catalog).events)
    events = events.take(
        np.argsort(events.depth_km)[np.linspace(0, len(events) - 1, _PROBED_DEPTHS).astype(int)]
    )
    used = np.unique(np.concatenate([catalog.picks.station[:100_000], catalog.station_pairs.first[:100_000]]))
    used = used[catalog.stations.placed[used]][:_PROBED_STATIONS]
    source, station, phase = np.indices((len(events), len(used), 2), np.int32).reshape(3, -1)
    paths = Paths(source, station, phase, ("P", "S"))
    rows = locator.travel_times.trace(events, Places.of_stations(catalog.stations).take(used), paths)
    return np.nan_to_num(rows[:, 3], nan=-1).round(4)
