"""Decide which picks become rays, and why the others do not."""

from enum import IntEnum

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, categories, ranks, seconds
from scrtdd_py._catalog import Catalog, PairedPhases, Picks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.rays import RayColumns, Rays
from scrtdd_py._dd.tree import build_tree


class Unused(IntEnum):
    """Why a pick took no part. The name, in lower case, is what users read."""

    UNKNOWN_STATION = 1
    PHASE_NOT_IN_PROFILE = 2
    BEFORE_ORIGIN_TIME = 3
    DUPLICATE = 4
    NO_TRAVEL_TIME = 5
    EVENT_NOT_RELOCATED = 6
    NOT_SHARED_WITH_A_NEIGHBOUR = 7
    OUTLIER = 8
    ZERO_WEIGHT_IN_THE_SOURCE = 9
    BEYOND_THE_DISTANCE_LIMIT = 10

    @classmethod
    def describe(cls, codes: Ints) -> Texts:
        """Return the reasons in words; code 0, a pick that was used, has none."""
        return np.array(["", *(reason.name.lower().replace("_", " ") for reason in cls)], object)[codes]

    @classmethod
    def of_reasons(cls, reasons: Texts) -> Ints:
        """Undo `describe`. Any other reason gets 0."""
        known, (names, name) = cls.describe(np.arange(len(cls) + 1)).tolist(), categories(reasons)
        return np.array([known.index(text) if text in known else 0 for text in names], np.int8)[name]


def select_rays(
    catalog: Catalog, profile: Profile, correlated: PairedPhases | None = None
) -> tuple[Rays, Ints]:
    """Return the usable picks as rays, and for every pick its `Unused` code or 0.

    A `correlated` station and wave that an event has no usable pick for gets a ray too.
    """
    events, picks = catalog.events, catalog.picks
    if correlated is not None:
        picks = Picks.joined([picks, _stand_ins(catalog, correlated, profile)])
    stand_in = np.arange(len(picks)) >= len(catalog.picks)
    listed = list(dict.fromkeys([*profile.p_phases, *profile.s_phases]))
    names, name = categories(picks.phase)
    label = np.array([listed.index(text) if text in listed else -1 for text in names], np.int32)[name]
    wave_of_label = np.array([text not in profile.p_phases for text in listed], np.int32)
    observed_s = seconds(picks.time - events.time[picks.event])
    uncertainty_s = picks.uncertainty_s

    unused = np.zeros(len(picks), np.int8)
    unused[~(observed_s >= 0)] = Unused.BEFORE_ORIGIN_TIME
    unused[label < 0] = Unused.PHASE_NOT_IN_PROFILE
    unused[~catalog.stations.placed[picks.station]] = Unused.UNKNOWN_STATION
    unused[~picks.enabled] = Unused.ZERO_WEIGHT_IN_THE_SOURCE

    event_order, station_order = _event_order(catalog), _station_order(catalog)
    event, station = ranks(event_order)[picks.event], ranks(station_order)[picks.station]
    slot = (event.astype(np.int64) * len(station_order) + station) * 2 + wave_of_label[label]
    rows = _sorted_by(slot, np.flatnonzero(unused == 0))
    duplicate = _put_best_first(rows, slot, stand_in, label, uncertainty_s, observed_s)
    unused[rows[duplicate]] = Unused.DUPLICATE
    rows = rows[~duplicate]

    label, station = label[rows], station[rows]
    wave = wave_of_label[label]
    pairs_as = np.array([listed.index(_pairing_label(text, listed, profile)) for text in listed], np.int32)
    columns = RayColumns(
        event=event[rows],
        station=station,
        phase=wave if profile.ps_table_only else label,
        key=station * len(listed) + pairs_as[label],
        observed_s=observed_s[rows],
        noise_class=2 * _uncertainty_class(uncertainty_s[rows], profile.pick_uncertainty_classes) + wave,
        pick=np.where(stand_in[rows], -1, rows),
    )
    rays = Rays(
        columns,
        event_order,
        Places.of_events(events).take(event_order),
        station_order,
        Places.of_stations(catalog.stations).take(station_order),
        ("P", "S") if profile.ps_table_only else tuple(listed),
        len(station_order) * len(listed),
        np.zeros(len(events), bool),
    )
    return rays, unused[: len(catalog.picks)]


def _stand_ins(catalog: Catalog, table: PairedPhases, profile: Profile) -> Picks:
    """Return a pick at the origin time for each event, station and wave of the table."""
    events = np.array([table.first_event, table.second_event], np.int64)
    slots = np.unique((events * len(catalog.stations) + table.station) * 2 + table.is_s(profile.s_phases))
    event, station = np.divmod(slots >> 1, len(catalog.stations))
    phase = np.array([(*profile.p_phases, "")[0], (*profile.s_phases, "")[0]], object)[slots & 1]
    return Picks(event=event, station=station, time=catalog.events.time[event], phase=phase)


def _event_order(catalog: Catalog) -> Ints:
    """Put close events side by side, which suits the processor's cache; IDs break the ties."""
    by_id = np.argsort(categories(catalog.events.id)[1], kind="stable")
    return by_id[build_tree(Places.of_events(catalog.events).take(by_id).cartesian_km).order]


def _station_order(catalog: Catalog) -> Ints:
    stations = catalog.stations
    label = categories(stations.label)[1]
    return np.lexsort((stations.elevation_m, stations.longitude, stations.latitude, label))


def _sorted_by(slot: Ints, rows: Ints) -> Ints:
    """Sorting numbers that carry their row in their low bits is several times as fast as `argsort`."""
    bits, codes = len(slot).bit_length(), slot[rows]
    if int(codes.max(initial=0)).bit_length() + bits > 63:
        return rows[np.argsort(codes)]
    codes <<= bits
    codes |= rows
    codes.sort()
    codes &= (1 << bits) - 1
    return codes


def _put_best_first(rows: Ints, slot: Ints, *preferences: Flags | Ints | Floats) -> Flags:
    """Order the picks that compete for one slot by the preferences, in place, and mark the losers."""
    later = np.zeros(len(rows), bool)
    later[1:] = np.diff(slot[rows]) == 0
    contested = later | np.roll(later, -1)
    rivals = rows[contested]
    rows[contested] = rivals[np.lexsort([key[rivals] for key in (*preferences[::-1], slot)])]
    return later


def _pairing_label(label: str, listed: list[str], profile: Profile) -> str:
    """Classic weighting pairs equal labels only, as rtDD does. Otherwise Pg is P when one table serves."""
    merged = profile.solver.weighting == "adaptive" and profile.ps_table_only
    return label[0] if merged and label in ("Pg", "Sg") and label[0] in listed else label


def _uncertainty_class(uncertainty_s: Floats, bounds_s: tuple[float, ...]) -> Ints:
    """Class 0 lies between the first two bounds. An unknown uncertainty is in the last class."""
    last = max(len(bounds_s) - 1, 0)
    number = np.full(len(uncertainty_s), last, np.int32)
    for candidate in reversed(range(last)):
        within = (uncertainty_s >= bounds_s[candidate]) & (uncertainty_s <= bounds_s[candidate + 1])
        number[within & (uncertainty_s < bounds_s[-1])] = candidate
    return number
