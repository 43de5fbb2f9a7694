"""Catalogs and inventories from SeisComP's XML."""

import math
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._catalog.inventory import place_stations, stations_at, unplaced_stations
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.arrivals import pick_use
from scrtdd_py._formats.scml.contents import NO_TIME, Contents, Event, Origin
from scrtdd_py._formats.scml.notices import warn
from scrtdd_py._formats.xml import Source

_NO_EVENT = Event("", "", "", [])
_PICK = np.dtype(
    [("time", np.int64), ("lower", float), ("upper", float), ("stream", np.int32), ("manual", bool)]
)


def read_scml(
    source: Source | Contents, origin_ids: Sequence[str] | None = None, *, every_origin: bool = False
) -> Catalog:
    """Read the origins named, else every origin if asked or if there are no events, else the preferred ones.

    Stations have coordinates only if the document has an inventory.
    """
    contents = source if isinstance(source, Contents) else Contents(source)
    warn(
        contents.name, "public ID", "given to unlike objects, of which the first is read", contents.conflicts
    )
    if not contents.origins:
        remedy = "It is an inventory" if contents.sensors else "Export events with scxmldump -P"
        raise InputError("holds no origins", file=contents.name, remedy=remedy)
    parents = _parent_events(contents)
    if origin_ids is not None:
        chosen = _named(contents, origin_ids)
    elif every_origin or not contents.events:
        chosen = list(contents.origins)
    else:
        chosen = _preferred(contents, parents)
    chosen = _located(contents, chosen)
    catalog = Catalog(_events(contents, chosen, parents), *_picks(contents, chosen))
    return place_stations(catalog, _inventory(contents)) if contents.sensors else catalog


def read_scml_inventory(source: Source) -> Stations:
    """Read one row for each epoch of each sensor location."""
    contents = Contents(source, inventory_only=True)
    if not contents.sensors:
        raise InputError("holds no stations", file=contents.name, remedy="Export them with scxmldump -I")
    return _inventory(contents)


def read_scml_orientations(source: Source) -> Orientations:
    return Orientations(Contents(source, inventory_only=True, channels=True).orientations)


def _resolved(reference: str, known: Container[str]) -> str:
    """Space around a reference is layout, unless the ID itself has it."""
    return reference if reference in known else reference.strip()


def _parent_events(contents: Contents) -> dict[str, str]:
    events, origins = contents.events.items(), contents.origins
    parents = {_resolved(origin, origins): name for name, event in events for origin in event.origins}
    return parents | {_resolved(event.preferred_origin, origins): name for name, event in events}


def _named(contents: Contents, origin_ids: Sequence[str]) -> list[str]:
    wanted = dict.fromkeys(origin_ids)
    chosen = [name for name in wanted if name in contents.origins]
    if not chosen:
        example = next(iter(contents.origins))
        cause = "holds none of the origins asked for"
        raise InputError(cause, file=contents.name, remedy=f"Its origins have IDs like {example}")
    unknown = [name for name in wanted if name not in contents.origins]
    warn(contents.name, "origin", "not found", unknown, examples=100)
    return chosen


def _preferred(contents: Contents, parents: dict[str, str]) -> list[str]:
    origins = contents.origins
    preferred = {name: _resolved(event.preferred_origin, origins) for name, event in contents.events.items()}
    lacking = [name for name, origin in preferred.items() if origin not in origins]
    warn(contents.name, "event", "left out, with no preferred origin in the file", lacking)
    warn(contents.name, "origin", "left out, of no event", [name for name in origins if name not in parents])
    return [name for name in dict.fromkeys(preferred.values()) if name in origins]


def _located(contents: Contents, chosen: list[str]) -> list[str]:
    kept, no_place, no_depth = list[str](), list[str](), list[str]()
    for name in chosen:
        origin = contents.origins[name]
        if origin.time_us == NO_TIME or math.isnan(origin.latitude + origin.longitude):
            no_place.append(name)
        else:
            (no_depth if math.isnan(origin.depth_km) else kept).append(name)
    warn(contents.name, "origin", "left out, with no time or epicentre", no_place)
    warn(contents.name, "origin", "left out, with no depth", no_depth)
    if not kept:
        remedy = "An event needs its preferred origin, and that needs a time, an epicentre and a depth"
        raise InputError("holds no origin that can be used", file=contents.name, remedy=remedy)
    return kept


def _events(contents: Contents, chosen: list[str], parents: dict[str, str]) -> Events:
    origins = [contents.origins[name] for name in chosen]
    event_ids = [parents.get(name, "") for name in chosen]
    events = [contents.events.get(name, _NO_EVENT) for name in event_ids]
    magnitudes = {
        name: size for origin in contents.origins.values() for name, size in origin.magnitudes.items()
    }

    def magnitude(origin: Origin, event: Event) -> float:
        own = next(iter(origin.magnitudes.values()), math.nan)
        if origin.catalog_id is not None:
            return own
        return magnitudes.get(_resolved(event.preferred_magnitude, magnitudes), own)

    ids = [origin.catalog_id for origin in origins]
    if None in ids or len(set(ids)) < len(ids):
        ids = [str(number + 1) for number in range(len(ids))]
    return Events(
        id=np.array(ids, object),
        time=np.array([origin.time_us for origin in origins]).view(TIME),
        latitude=np.array([origin.latitude for origin in origins]),
        longitude=np.array([origin.longitude for origin in origins]),
        depth_km=np.array([origin.depth_km for origin in origins]),
        magnitude=np.array(list(map(magnitude, origins, events))),
        origin_id=np.array(chosen, object),
        event_id=np.array(event_ids, object),
        event_type=np.array([event.type for event in events], object),
        evaluation_mode=np.array([origin.evaluation_mode for origin in origins], object),
    )


def _picks(contents: Contents, chosen: list[str]) -> tuple[Picks, Stations]:
    origins, known = [contents.origins[name] for name in chosen], contents.picks
    bare = [name for name, origin in zip(chosen, origins, strict=True) if not origin.pick_ids]
    warn(contents.name, "origin", "with no arrivals", bare)
    ids = [name for origin in origins for name in origin.pick_ids]
    picks = list(map(known.get, ids))
    if None in picks:
        ids = [_resolved(name, known) for name in ids]
        picks = list(map(known.get, ids))
        missing = [name for name in ids if name not in known]
        warn(contents.name, "arrival", "left out, with no pick in the file (scxmldump needs -P)", missing)
    found = np.fromiter(map(bool, picks), bool, len(picks))
    table = np.fromiter(compress(picks, picks), _PICK, int(found.sum()))

    numbers, stream = np.unique(table["stream"], return_inverse=True)
    every_stream = list(contents.streams)
    streams = [[code.strip() for code in every_stream[number]] for number in numbers]
    stations, station = unplaced_stations((network, code, location) for network, code, location, _ in streams)
    return Picks(
        event=np.repeat(np.arange(len(origins)), [len(origin.pick_ids) for origin in origins])[found],
        station=station[stream],
        time=table["time"].astype(TIME),
        phase=np.array([phase for origin in origins for phase in origin.phases], object)[found],
        lower_uncertainty_s=table["lower"].copy(),
        upper_uncertainty_s=table["upper"].copy(),
        channel=np.array([codes[3] for codes in streams], object)[stream],
        id=np.array(ids, object)[found],
        **pick_use(
            weighted=np.array([used for origin in origins for used in origin.weighted], bool)[found],
            manual=table["manual"],
        ),
    ), stations


def _inventory(contents: Contents) -> Stations:
    sensors = np.array(contents.sensors, object)
    start, end = sensors[:, 6:].T.astype(np.int64, order="C").view(TIME)
    stations = stations_at(sensors[:, :3].tolist(), sensors[:, 3:6].astype(float))
    stations = replace(stations, start_time=start, end_time=end)
    lacking = dict.fromkeys(stations.label[~stations.placed])
    warn(contents.name, "station", "with no latitude, longitude or elevation", lacking)
    return stations
