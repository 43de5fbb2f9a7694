"""Events from ObsPy: its `Catalog`, and the files that it reads."""

import glob
import logging
import re
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scrtdd_py._arrays import Texts, Times
from scrtdd_py._catalog import Catalog, Events, Picks
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._catalog.inventory import unplaced_stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.arrivals import pick_use
from scrtdd_py._formats.obspy.identifiers import own_text, public_id
from scrtdd_py._formats.obspy.quiet import quietly, unreadable
from scrtdd_py._formats.xml import read_checked, root_of
from scrtdd_py._text import FilePath, read_text

log = logging.getLogger(__name__)

_RANDOM_ID = re.compile(r"smi:local/(.*/)?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}(/.*)?")
_FORMATS = (
    "Give rtDD's three CSV files, SCML, QuakeML, hypoDD's station and phase files, "
    "or another event format that ObsPy reads"
)


def read_with_obspy(path: FilePath) -> Catalog:
    """Read one file of QuakeML, NonLinLoc, Nordic or any other event format that ObsPy knows."""
    is_xml = root_of(path) is not None
    # One byte a letter keeps fixed columns in place, whichever encoding a format's reader assumes.
    data = read_checked(path) if is_xml else read_text(path).encode("ascii", "replace")
    catalog = read_events_document(data, path)
    return catalog if is_xml else _without_random_ids(catalog)


def read_events_document(data: bytes, name: FilePath) -> Catalog:
    """Read a file that is in memory. If it is XML, it has passed the guards of `xml`."""
    catalog = _convert(_read_events(data, name), name)
    if not len(catalog):
        cause = "there is no event with a hypocentre in it"
        raise InputError(cause, file=name, remedy="Check the export that wrote it")
    return catalog


def from_obspy(obspy_catalog: Any) -> Catalog:
    """Take each event's preferred origin, or else its last, with the picks of that origin's arrivals.

    An origin without arrivals gets all its event's picks, by their phase hints. Events are numbered from 1,
    unless `to_obspy` made them. The stations have no coordinates yet.
    """
    return _convert(obspy_catalog, "the ObsPy catalog")


def times_of(instants: list[Any]) -> Times:
    """Return ObsPy's times as a column, with NaT for None."""
    missing = np.iinfo(np.int64).min
    microseconds = [missing if time is None else (time.ns + 500) // 1000 for time in instants]
    return np.array(microseconds, np.int64).view(TIME)


def _read_events(data: bytes, path: FilePath) -> Any:
    # ObsPy takes a name for a pattern or a URL, and some of its readers take nothing but a name.
    with tempfile.TemporaryDirectory() as folder, quietly(path):
        from obspy import read_events

        copy = Path(folder, "events")
        copy.write_bytes(data)
        try:
            return read_events(glob.escape(str(copy)), check_compression=False)
        except Exception as error:
            if "Unknown format" in str(error):
                raise InputError(
                    "this is not a catalog in a known format", file=path, remedy=_FORMATS
                ) from None
            raise unreadable(path, "events", Exception(str(error).replace(str(copy), str(path)))) from None


def _without_random_ids(catalog: Catalog) -> Catalog:
    """ObsPy makes up IDs for formats that have none, and they would differ from run to run."""

    def stable(ids: Texts) -> Texts:
        return np.array(["" if _RANDOM_ID.fullmatch(name) else name for name in ids], object)

    events, picks = catalog.events, catalog.picks
    events = replace(events, origin_id=stable(events.origin_id), event_id=stable(events.event_id))
    return Catalog(events, replace(picks, id=stable(picks.id)), catalog.stations)


def _convert(obspy_catalog: Any, source: FilePath) -> Catalog:
    all_picks = {str(pick.resource_id): pick for event in obspy_catalog for pick in event.picks}
    events: list[Any] = []
    origins: list[Any] = []
    rows: list[tuple[Any, ...]] = []
    left_out = defaultdict[str, list[str]](list)
    for event in obspy_catalog:
        origin = _preferred(event.origins, event.preferred_origin_id)
        if origin is None or any(origin[key] is None for key in ("time", "latitude", "longitude", "depth")):
            reason = "event(s) are left out, as they have no origin with a time, an epicentre and a depth"
            left_out[reason].append(str(event.resource_id))
            continue
        rows += [(len(events), *row) for row in _arrivals(event, origin, all_picks, left_out)]
        events.append(event)
        origins.append(origin)
    for reason, names in left_out.items():
        log.warning("%s: %d %s; the first is %s", source, len(names), reason, names[0])

    number, picks, phases, weighted = ([row[column] for row in rows] for column in range(4))
    manual = [pick.evaluation_mode == "manual" and pick.evaluation_status != "rejected" for pick in picks]
    streams = [pick.waveform_id for pick in picks]
    stations, station = unplaced_stations(
        (stream.network_code or "", stream.station_code, (stream.location_code or "").replace("--", ""))
        for stream in streams
    )
    table = Picks(
        event=np.array(number),
        station=station,
        time=times_of([pick.time for pick in picks]),
        phase=np.array(phases, object),
        lower_uncertainty_s=np.array([_uncertainty_s(pick, "lower_uncertainty") for pick in picks], float),
        upper_uncertainty_s=np.array([_uncertainty_s(pick, "upper_uncertainty") for pick in picks], float),
        channel=np.array([stream.channel_code or "" for stream in streams], object),
        id=np.array([public_id(pick.resource_id) for pick in picks], object),
        **pick_use(weighted=np.array(weighted, bool), manual=np.array(manual, bool)),
    )
    return Catalog(_events(events, origins), table, stations)


def _preferred(candidates: list[Any], resource_id: Any) -> Any:
    """Compare IDs as text: ObsPy's own look-up can find an object of another catalog."""
    named = [candidate for candidate in candidates if str(candidate.resource_id) == str(resource_id)]
    return (named or candidates or [None])[-1]


def _arrivals(
    event: Any, origin: Any, all_picks: dict[str, Any], left_out: dict[str, list[str]]
) -> list[tuple[Any, str, bool]]:
    """Return each pick of an origin, with its phase and whether it has weight."""
    own = {str(pick.resource_id): pick for pick in event.picks}
    if origin.arrivals:
        named = [(str(one.pick_id), one.phase, _has_weight(one)) for one in origin.arrivals]
        associated = {str(arrival.pick_id) for other in event.origins for arrival in other.arrivals}
        for name, pick in own.items():
            if name not in associated and (pick.phase_hint or "").startswith(("P", "S")):
                left_out["pick(s) are left out, as no origin has an arrival for them"].append(name)
    else:
        named = [(name, "", pick.evaluation_status != "rejected") for name, pick in own.items()]
    rows = []
    for name, phase, weighted in named:
        pick = own.get(name, all_picks.get(name))
        if pick is None:
            left_out["arrival(s) are left out, as their picks are not included"].append(name)
        elif pick.time is None or pick.waveform_id is None or not pick.waveform_id.station_code:
            left_out["pick(s) are left out, as they have no time or no station"].append(name)
        else:
            rows.append((pick, str(phase or pick.phase_hint or ""), weighted))
    return rows


def _has_weight(arrival: Any) -> bool:
    if arrival.time_weight != 0:
        return True
    return any(own_text("passedOver", comment.resource_id) for comment in arrival.comments)


def _uncertainty_s(pick: Any, side: str) -> float | None:
    errors = pick.time_errors
    if errors is None:
        return None
    uncertainty_s: float | None = errors.uncertainty if errors[side] is None else errors[side]
    return uncertainty_s


def _noted(event: Any, kind: str) -> str | None:
    """Return what `to_obspy` put in the ID of a comment."""
    texts = (own_text(kind, comment.resource_id) for comment in event.comments)
    return next((text for text in texts if text is not None), None)


def _events(events: list[Any], origins: list[Any]) -> Events:
    ids = [_noted(event, "catalogId") for event in events]
    if None in ids or len(set(ids)) < len(ids):
        ids = [str(number + 1) for number in range(len(events))]
    magnitudes = [_preferred(event.magnitudes, event.preferred_magnitude_id) for event in events]
    types = [_noted(event, "eventType") or str(event.event_type or "") for event in events]
    return Events(
        id=np.array(ids, object),
        time=times_of([origin.time for origin in origins]),
        latitude=np.array([origin.latitude for origin in origins], float),
        longitude=np.array([origin.longitude for origin in origins], float),
        depth_km=np.array([origin.depth for origin in origins], float) / 1000,
        magnitude=np.array([None if found is None else found.mag for found in magnitudes], float),
        origin_id=np.array([public_id(origin.resource_id) for origin in origins], object),
        event_id=np.array([public_id(event.resource_id) for event in events], object),
        event_type=np.array(types, object),
        evaluation_mode=np.array([str(origin.evaluation_mode or "") for origin in origins], object),
    )
