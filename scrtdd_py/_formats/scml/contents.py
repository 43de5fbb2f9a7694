"""One pass over a document, which keeps what a catalog needs of each object."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from sys import intern
from typing import NamedTuple, TypeAlias, cast
from urllib.parse import unquote

import numpy as np

from scrtdd_py._catalog.inventory import ANY_LOCATION
from scrtdd_py._catalog.orientations import Orientation
from scrtdd_py._errors import InputError
from scrtdd_py._formats import xml
from scrtdd_py._formats.scml import schema
from scrtdd_py._formats.xml import Element

NO_TIME = int(np.iinfo(np.int64).min)  # NaT
_OPENED = frozenset({"EventParameters", "Inventory", "network", "Config", "QualityControl"})
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_OPEN_START_US = int(np.datetime64(schema.OPEN_START, "us").view(np.int64))

# Network, station, location and channel.
Stream: TypeAlias = tuple[str, ...]
# Time in microseconds, lower and upper uncertainty, the stream's number, and whether an analyst made it.
# A plain tuple is made faster than a named one.
Pick: TypeAlias = tuple[int, float, float, int, bool]


class Origin(NamedTuple):
    time_us: int
    latitude: float
    longitude: float
    depth_km: float
    evaluation_mode: str
    catalog_id: str | None
    magnitudes: dict[str, float]
    pick_ids: list[str]
    phases: list[str]
    weighted: list[bool]


class Event(NamedTuple):
    preferred_origin: str
    preferred_magnitude: str
    type: str
    origins: list[str]


class Sensor(NamedTuple):
    network: str
    code: str
    location: str
    latitude: float
    longitude: float
    elevation_m: float
    start_us: int
    end_us: int


def _codes(element: Element) -> tuple[str, str]:
    """Return the code of an element's parent, and its own."""
    parent = element.getparent()
    assert parent is not None  # only the root has no parent
    return parent.get("code", "").strip(), element.get("code", "").strip()


class Contents:
    """A document's objects by public ID. `conflicts` are IDs of several unlike objects; the first counts."""

    def __init__(
        self, source: xml.Source | xml.Tree, *, inventory_only: bool = False, channels: bool = False
    ) -> None:
        self.name = xml.name_of(source)
        self.picks: dict[str, Pick] = {}
        self.streams: dict[Stream, int] = {}
        self.origins: dict[str, Origin] = {}
        self.events: dict[str, Event] = {}
        self.sensors: list[Sensor] = []
        self.orientations: list[Orientation] = []
        self.conflicts: list[str] = []

        elements = xml.elements(source, _OPENED)
        self._prefix = self._checked_prefix(next(elements))
        self._pick_tags = self._tags(
            "time waveformID evaluationMode value uncertainty lowerUncertainty upperUncertainty"
        )
        self._arrival_tags = self._tags("pickID phase timeUsed weight")
        readers: dict[str, Callable[[Element], None]] = {
            "station": self._channels if channels else self._station
        }
        if not inventory_only:
            readers |= {"pick": self._pick, "origin": self._origin, "event": self._event}
        # An object that stands directly in the root has a capital.
        readers = {self._prefix + tag: read for key, read in readers.items() for tag in (key, key.title())}
        for element in elements:
            if read := readers.get(element.tag):
                read(element)

    def _checked_prefix(self, root: Element) -> str:
        namespace, tag = xml.split_tag(root.tag)
        if tag != schema.ROOT_TAG:
            cause = f"is not SeisComP XML: its root is <{tag}>, not <{schema.ROOT_TAG}>"
            raise InputError(cause, file=self.name, remedy="Export it with scxmldump")
        version = schema.version_of(root.get("version") or namespace)
        if version and version < schema.OLDEST_VERSION:
            cause = f"has schema {version[0]}.{version[1]}, and the oldest that can be read is 0.7"
            raise InputError(cause, file=self.name, remedy="Export it with a newer SeisComP")
        return root.tag.removesuffix(tag)

    def _tags(self, names: str) -> list[str]:
        return [self._prefix + name for name in names.split()]

    def _pick(self, pick: Element) -> None:
        # Picks and arrivals are nearly all of a document, so each child is visited once, with no search.
        time_tag, stream_tag, mode_tag, value_tag, both_tag, lower_tag, upper_tag = self._pick_tags
        time_us = stream = None
        lower = upper = both = math.nan
        manual = False
        for child in pick:
            tag = child.tag
            if tag == time_tag:
                for part in child:
                    tag = part.tag
                    if tag == value_tag:
                        time_us = self._time(part)
                    elif tag == lower_tag:
                        lower = self._number(part)
                    elif tag == upper_tag:
                        upper = self._number(part)
                    elif tag == both_tag:
                        both = self._number(part)
            elif tag == stream_tag:
                get = child.get
                stream = (
                    get("networkCode", ""),
                    get("stationCode", ""),
                    get("locationCode", ""),
                    get("channelCode", ""),
                )
            elif tag == mode_tag:
                manual = "manual" in (child.text or "")
        if stream is None or time_us is None:
            return  # an arrival that needs this pick is reported
        if not math.isnan(both):
            lower = upper = both
        public_id = pick.get("publicID", "")
        found = time_us, lower, upper, self.streams.setdefault(stream, len(self.streams)), manual
        if self.picks.setdefault(public_id, found) != found:
            self.conflicts.append(public_id)

    def _origin(self, origin: Element) -> None:
        arrival_tag, magnitude_tag, comment_tag = self._tags("arrival magnitude comment")
        pick_tag, phase_tag, used_tag, weight_tag = self._arrival_tags
        pick_ids, phases, weighted = [], [], []
        magnitudes, catalog_id, parts, passed_over = {}, None, {}, set[str]()
        for child in origin:
            tag = child.tag
            if tag == arrival_tag:
                pick_id, phase, used = "", "", True
                for part in child:
                    tag = part.tag
                    if tag == pick_tag:
                        pick_id = part.text or ""
                    elif tag == phase_tag:
                        phase = part.text or ""
                    elif tag == used_tag:
                        text = part.text
                        if text != "true" and (text or "").strip().lower() in ("false", "0"):
                            used = False
                    elif tag == weight_tag and part.text != "1" and self._number(part) == 0:
                        used = False
                pick_ids.append(pick_id)
                phases.append(intern(phase.strip()))
                weighted.append(used)
            elif tag == magnitude_tag:
                value = self._value(self._child(child, "magnitude"))
                magnitudes[child.get("publicID", "")] = self._number(value)
            elif tag == comment_tag:
                comment_id = self._text(child, "id").strip()
                if comment_id == schema.CATALOG_ID:
                    catalog_id = self._text(child, "text")
                elif comment_id == schema.PASSED_OVER:
                    passed_over.update(map(unquote, self._text(child, "text").split()))
            else:
                parts[tag] = child
        if passed_over:
            weighted = [used or name in passed_over for name, used in zip(pick_ids, weighted, strict=True)]
        time, latitude, longitude, depth = (
            self._value(parts.get(tag)) for tag in self._tags("time latitude longitude depth")
        )
        found = Origin(
            NO_TIME if time is None else self._time(time),
            self._number(latitude, 90),
            self._number(longitude, 360),
            self._number(depth, 6371),
            intern(self._text(origin, "evaluationMode").strip()),
            catalog_id,
            magnitudes,
            pick_ids,
            phases,
            weighted,
        )
        public_id = origin.get("publicID", "")
        if self.origins.setdefault(public_id, found) != found:
            self.conflicts.append(public_id)

    def _event(self, event: Element) -> None:
        found = Event(
            self._text(event, "preferredOriginID"),
            self._text(event, "preferredMagnitudeID"),
            intern(self._text(event, "type").strip()),
            [child.text or "" for child in event.iterchildren(self._prefix + "originReference")],
        )
        public_id = event.get("publicID", "")
        if self.events.setdefault(public_id, found) != found:
            self.conflicts.append(public_id)

    def _station(self, station: Element) -> None:
        codes = _codes(station)
        # A station that lists no sensors stands for all of them.
        for sensor in list(station.iterchildren(self._prefix + "sensorLocation")) or [station]:
            place = []
            for tag, limit in ("latitude", 90), ("longitude", 360), ("elevation", math.inf):
                own = self._number(self._child(sensor, tag), limit)
                place.append(self._number(self._child(station, tag), limit) if math.isnan(own) else own)
            location = ANY_LOCATION if sensor is station else sensor.get("code", "").strip()
            self.sensors.append(Sensor(*codes, location, place[0], place[1], place[2], *self._epoch(sensor)))

    def _channels(self, station: Element) -> None:
        for sensor in station.iterchildren(self._prefix + "sensorLocation"):
            for stream in sensor.iterchildren(self._prefix + "stream"):
                azimuth, dip = (self._number(self._child(stream, tag)) for tag in ("azimuth", "dip"))
                codes = *_codes(station), *_codes(stream)
                self.orientations.append(Orientation(*codes, azimuth, dip, *self._epoch(stream)))

    def _epoch(self, parent: Element) -> tuple[int, int]:
        start, end = (
            self._time(part) if part is not None and part.text else NO_TIME
            for part in (self._child(parent, "start"), self._child(parent, "end"))
        )
        return NO_TIME if start <= _OPEN_START_US else start, end

    def _child(self, parent: Element, name: str) -> Element | None:
        return next(parent.iterchildren(self._prefix + name), None)

    def _value(self, quantity: Element | None) -> Element | None:
        return None if quantity is None else self._child(quantity, "value")

    def _text(self, parent: Element, name: str) -> str:
        child = self._child(parent, name)
        return "" if child is None else child.text or ""

    def _number(self, element: Element | None, limit: float = 1e300) -> float:
        if element is None or not (text := element.text):
            return math.nan
        try:
            number = float(text)
        except ValueError:
            raise self._bad(element, "is not a number", "Write it like 12.5") from None
        if abs(number) > limit:
            raise self._bad(element, f"is beyond ±{limit:g}", "Check the value and its unit")
        return number if number == number else math.nan  # one NaN object, so that tuples compare equal

    def _time(self, element: Element) -> int:
        text = (element.text or "").strip()
        try:
            time = datetime.fromisoformat(text if len(text) >= len("2000-01-01T00:00:00") else "")
        except ValueError:
            raise self._bad(element, "is not a time", "Write it like 2024-01-31T23:59:59.5Z") from None
        return ((time if time.tzinfo else time.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND

    def _bad(self, element: Element, fault: str, remedy: str) -> InputError:
        line, text, path = cast(int, element.sourceline), (element.text or "")[:40], []
        for part in (element, *element.iterancestors()):
            if (public_id := part.get("publicID")) is not None:
                break
            path.append(xml.split_tag(part.tag)[1])
        owner = f" of {public_id}" if public_id else ""
        cause = f"{'/'.join(reversed(path))}{owner} {fault}: {text!r}"
        return InputError(cause, file=self.name, line=line, remedy=remedy)
