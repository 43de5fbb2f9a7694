"""Choose one origin of each event, by sclistorg's rules, in one query."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection, DateTime, Executable, literal, select
from sqlalchemy.dialects import sqlite

from scrtdd_py._formats.database.address import Address
from scrtdd_py._formats.database.schema import Table

# What each choice but "preferred" compares, and whether the greatest wins.
_RANKINGS = {
    "last": ("creation_time", True),
    "first": ("creation_time", False),
    "maxPhases": ("phase_count", True),
    "minPhases": ("phase_count", False),
    "maxRMS": ("rms_s", True),
    "minRMS": ("rms_s", False),
}
# SQLite compares times as text, and SeisComP stores them without a fraction.
_WHOLE_SECONDS = DateTime().with_variant(sqlite.DATETIME(truncate_microseconds=True), "sqlite")  # type: ignore[no-untyped-call]


class ListedOrigin(NamedTuple):
    """An origin and its event. What the database does not state is None."""

    id: str
    event_id: str
    event_type: str
    mode: str | None
    status: str | None
    agency: str | None
    author: str | None
    method: str
    rms_s: float | None
    phase_count: int | None
    latitude: float
    longitude: float
    depth_km: float | None
    time: datetime
    creation_time: datetime | None
    modification_time: datetime | None


class Area(NamedTuple):
    """In degrees. It reaches eastwards from `west` to `east`, across the date line if need be."""

    south: float
    west: float
    north: float
    east: float

    def holds(self, latitude: float, longitude: float) -> bool:
        width = self.east - self.west + (360 if self.east < self.west else 0)
        return self.south <= latitude <= self.north and (longitude - self.west) % 360 <= width


@dataclass(frozen=True, kw_only=True)
class OriginFilter:
    """Which events are listed, and with which origin. Times are in UTC, and bounds are included."""

    # Of the preferred origin's time, to the whole second.
    begin: datetime | None = None
    end: datetime | None = None
    modified_after: datetime | None = None
    event_types: Collection[str] | None = None
    # "preferred", or a ranking among those of the event's origins that pass the rest of the filter.
    choice: str = "preferred"
    # Values by the name of a field of `ListedOrigin`.
    included: Mapping[str, Collection[str]] = field(default_factory=dict)
    excluded: Mapping[str, Collection[str]] = field(default_factory=dict)
    area: Area | None = None

    def admits(self, origin: ListedOrigin) -> bool:
        return (
            (self.event_types is None or origin.event_type in self.event_types)
            and all(getattr(origin, name) in values for name, values in self.included.items())
            and not any(getattr(origin, name) in values for name, values in self.excluded.items())
            and (self.area is None or self.area.holds(origin.latitude, origin.longitude))
        )


def list_origins(connection: Connection, address: Address, wanted: OriginFilter) -> list[ListedOrigin]:
    admitted = []
    for row in connection.execute(_query(address, wanted)):
        *own_times, event_modified = map(_time, row[-8::2], row[-7::2])
        if wanted.modified_after and not (event_modified and event_modified >= wanted.modified_after):
            continue
        if wanted.admits(origin := ListedOrigin._make((*row[:-8], *own_times))):
            admitted.append(origin)
    chosen = (_choose(origins, wanted.choice) for _, origins in groupby(admitted, attrgetter("event_id")))
    return sorted(filter(None, chosen), key=attrgetter("time", "id"))


def _choose(origins: Iterable[ListedOrigin], choice: str) -> ListedOrigin | None:
    # Of equals, the newest wins.
    newest_first = sorted(origins, key=lambda origin: origin.creation_time or datetime.min)[::-1]
    if choice == "preferred":
        return newest_first[0]
    name, greatest = _RANKINGS[choice]
    ranked = [origin for origin in newest_first if getattr(origin, name) is not None]
    if not ranked:
        return newest_first[0] if name == "creation_time" else None
    return (max if greatest else min)(ranked, key=attrgetter(name))


def _time(seconds: str | None, microseconds: int) -> datetime | None:
    return None if seconds is None else datetime.fromisoformat(seconds) + timedelta(microseconds=microseconds)


def _query(address: Address, wanted: OriginFilter) -> Executable:
    event, preferred = Table("Event", address), Table("Origin", address)
    event_name, preferred_name = Table("PublicObject", address), Table("PublicObject", address)
    joined = (
        event.rows.join(event_name.rows, event_name.oid == event.oid)
        .join(preferred_name.rows, preferred_name.holds("publicID", event["preferredOriginID"]))
        .join(preferred.rows, preferred.oid == preferred_name.oid)
    )
    origin, name = preferred, preferred_name
    if wanted.choice != "preferred":
        reference, origin, name = (Table(t, address) for t in ("OriginReference", "Origin", "PublicObject"))
        joined = (
            joined.join(reference.rows, reference.parent == event.oid)
            .join(name.rows, name.holds("publicID", reference["originID"]))
            .join(origin.rows, origin.oid == name.oid)
        )
    query = select(
        *(name["publicID"], event_name["publicID"], event.text("type")),
        *(origin["evaluationMode"], origin["evaluationStatus"]),
        *(origin["creationInfo_agencyID"], origin["creationInfo_author"], origin.text("methodID")),
        *(origin["quality_standardError"], origin["quality_usedPhaseCount"]),
        *(origin["latitude_value"], origin["longitude_value"], origin["depth_value"]),
        *origin.time("time_value"),
        *origin.time("creationInfo_creationTime"),
        *origin.time("creationInfo_modificationTime"),
        *event.time("creationInfo_modificationTime"),
    ).select_from(joined)
    if wanted.begin:
        query = query.where(
            preferred["time_value"] >= literal(wanted.begin.replace(microsecond=0), _WHOLE_SECONDS)
        )
    if wanted.end:
        query = query.where(
            preferred["time_value"] <= literal(wanted.end.replace(microsecond=0), _WHOLE_SECONDS)
        )
    return query.order_by(event.oid, origin.oid)
