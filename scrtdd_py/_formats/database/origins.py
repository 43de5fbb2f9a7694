"""Origins by their IDs, with their events, magnitudes and picks: two queries for each chunk of IDs."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from sys import intern
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection, Executable, bindparam, func, select

from scrtdd_py._catalog import Catalog, Events, Picks
from scrtdd_py._catalog.inventory import Codes, unplaced_stations
from scrtdd_py._errors import InputError
from scrtdd_py._errors.wording import some_of
from scrtdd_py._formats.arrivals import pick_use
from scrtdd_py._formats.database.address import Address
from scrtdd_py._formats.database.schema import Table, columns_of, times

log = logging.getLogger(__name__)

# Older SQLite takes 999 parameters, and from 1,000 on MariaDB stops looking them up one by one.
CHUNK_IDS = 900
_NAMED_IDS = 20
_NOT_STORABLE = re.compile("[\0\ud800-\udfff]")
_Item = TypeVar("_Item")


class _Origin(NamedTuple):
    id: str
    oid: int
    seconds: str
    microseconds: int
    latitude: float
    longitude: float
    depth_km: float | None
    evaluation_mode: str
    event_id: str
    event_type: str
    magnitude: float | None


def read_origins(connection: Connection, address: Address, origin_ids: Iterable[str]) -> Catalog:
    counts = Counter(origin_ids)
    if not counts:
        raise InputError("no origin ID is given")
    found = _find_origins(connection, address, [id for id in counts if not _NOT_STORABLE.search(id)])
    # This look-up is exact, whatever the server took for equal.
    origins = [found[id] for id in counts if id in found]
    if not origins:
        raise InputError(
            f"none of the origin IDs is in the database: {some_of(counts, _NAMED_IDS)}",
            file=address.label,
            remedy="sclistorg-py lists the origins that are",
        )
    _report(
        address, "origin IDs given more than once, and read once", [id for id in counts if counts[id] > 1]
    )
    if unknown := [id for id in counts if id not in found]:
        log.warning("%s: unknown origin IDs (%d): %s", address.label, len(unknown), ", ".join(unknown))
    _report(address, "origins left out for having no depth", [o.id for o in origins if o.depth_km is None])
    origins = [origin for origin in origins if origin.depth_km is not None]
    if not origins:
        raise InputError("none of the origins has a depth", file=address.label)
    picks, codes = _read_picks(connection, address, origins)
    without_picks = np.flatnonzero(np.bincount(picks.event, minlength=len(origins)) == 0)
    _report(address, "origins without picks", [origins[row].id for row in without_picks])
    stations, station = unplaced_stations(codes)
    return Catalog(_events(origins), picks.replaced(station=station), stations)


def _find_origins(connection: Connection, address: Address, ids: Sequence[str]) -> dict[str, _Origin]:
    query, found = _origin_query(address), dict[str, _Origin]()
    for chunk in in_chunks(ids):
        for row in connection.execute(query, {"ids": chunk}).all():
            found.setdefault(row[0], _Origin(*row))
    return found


def _origin_query(address: Address) -> Executable:
    """Each origin's first row counts: that with its latest event and with its own first magnitude."""
    origin, reference, event, magnitude = (
        Table(name, address) for name in ("Origin", "OriginReference", "Event", "Magnitude")
    )
    origin_name, event_name, magnitude_name = (Table("PublicObject", address) for _ in range(3))
    preferring, own_magnitude = Table("Event", address), Table("Magnitude", address)
    return (
        select(
            origin_name["publicID"],
            origin.oid,
            *origin.time("time_value"),
            *(origin[f"{name}_value"] for name in ("latitude", "longitude", "depth")),
            origin.text("evaluationMode"),
            event_name.text("publicID"),
            event.text("type"),
            func.coalesce(magnitude["magnitude_value"], own_magnitude["magnitude_value"]),
        )
        .join_from(origin_name.rows, origin.rows, origin.oid == origin_name.oid)
        .outerjoin(reference.rows, reference.holds("originID", origin_name["publicID"]))
        .outerjoin(preferring.rows, preferring.holds("preferredOriginID", origin_name["publicID"]))
        .outerjoin(event.rows, event.oid == func.coalesce(preferring.oid, reference.parent))
        .outerjoin(event_name.rows, event_name.oid == event.oid)
        .outerjoin(magnitude_name.rows, magnitude_name.holds("publicID", event["preferredMagnitudeID"]))
        .outerjoin(magnitude.rows, magnitude.oid == magnitude_name.oid)
        .outerjoin(own_magnitude.rows, own_magnitude.parent == origin.oid)
        .where(origin_name["publicID"].in_(bindparam("ids", expanding=True)))
        .order_by(event.oid.is_(None), event.oid.desc(), own_magnitude.oid)
    )


def _events(origins: Sequence[_Origin]) -> Events:
    column: dict[str, Any] = dict(zip(_Origin._fields, zip(*origins, strict=True), strict=True))
    return Events(
        id=np.arange(1, len(origins) + 1).astype(str).astype(object),
        time=times(column["seconds"], column["microseconds"]),
        origin_id=column["id"],
        **{name: column[name] for name in _Origin._fields[4:]},
    )


def _read_picks(
    connection: Connection, address: Address, origins: Sequence[_Origin]
) -> tuple[Picks, list[Codes]]:
    """Return the picks, whose `station` is yet to be set, and each one's station codes."""
    query, number = _arrival_query(address), {origin.oid: row for row, origin in enumerate(origins)}
    parts, missing = [], []
    codes: list[Codes] = []
    distinct: dict[Codes, Codes] = {}
    for chunk in in_chunks(list(number)):
        rows = connection.execute(query, {"oids": chunk}).all()
        missing += [row[2] for row in rows if row[3] is None]
        columns = columns_of([row for row in rows if row[3] is not None], 16)
        parent, oid, id, seconds, microseconds, both, lower, upper, phase, channel = columns[:10]
        weight, time_used, mode = columns[10:13]
        order = np.argsort(oid, kind="stable")
        stations = [distinct.setdefault(key, key) for key in zip(*columns[13:], strict=True)]
        codes += [stations[row] for row in order.tolist()]
        symmetric = np.array(both, float)
        unused = (np.array(weight, float) == 0) | (np.array(time_used, float) == 0)
        picks = Picks(
            event=np.array([number[oid] for oid in parent]),
            station=np.zeros(len(order), np.int32),
            time=times(seconds, microseconds),
            phase=np.array(list(map(intern, phase)), object),
            lower_uncertainty_s=np.where(np.isnan(symmetric), np.array(lower, float), symmetric),
            upper_uncertainty_s=np.where(np.isnan(symmetric), np.array(upper, float), symmetric),
            channel=np.array(list(map(intern, channel)), object),
            id=np.array(id, object),
            **pick_use(weighted=~unused, manual=np.array(mode, object) == "manual"),
        )
        parts.append(picks.take(order))
    _report(address, "arrivals left out because their picks are not in the database", missing)
    return Picks.joined(parts), codes


def _arrival_query(address: Address) -> Executable:
    arrival, name, pick = (Table(name, address) for name in ("Arrival", "PublicObject", "Pick"))
    return (
        select(
            arrival.parent,
            arrival.oid,
            arrival["pickID"],
            *pick.time("time_value"),
            *(pick[f"time_{kind}"] for kind in ("uncertainty", "lowerUncertainty", "upperUncertainty")),
            arrival.text("phase_code"),
            pick.text("waveformID_channelCode"),
            arrival["weight"],
            arrival["timeUsed"],
            pick["evaluationMode"],
            *(pick.text(f"waveformID_{part}Code") for part in ("network", "station", "location")),
        )
        .outerjoin_from(arrival.rows, name.rows, name.holds("publicID", arrival["pickID"]))
        .outerjoin(pick.rows, pick.oid == name.oid)
        .where(arrival.parent.in_(bindparam("oids", expanding=True)))
    )


def in_chunks(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    return (items[start : start + CHUNK_IDS] for start in range(0, len(items), CHUNK_IDS))


def _report(address: Address, what: str, ids: Sequence[str]) -> None:
    if ids:
        log.warning("%s: %s (%d): %s", address.label, what, len(ids), some_of(ids, _NAMED_IDS))
