"""Whole origins from the notifiers that bring them piece by piece."""

import logging
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TypeVar

from lxml import etree

from scrtdd_py._formats.xml import Element
from scrtdd_py._realtime.scmaster.bookmarks import Bookmark
from scrtdd_py._realtime.scmaster.lookup import Lookup
from scrtdd_py._realtime.scmaster.messages import spelt

log = logging.getLogger(__name__)

MAX_PICKS, MAX_ORIGINS, MAX_CHILDREN = 50_000, 2_000, 10_000
MAX_OBJECT_BYTES = 1 << 16
# However short the delay, an origin waits while its arrivals keep coming.
_SETTLING_S = 0.25
_Held = TypeVar("_Held")


@dataclass
class _Origin:
    """Its parts are kept as text, which takes a tenth of the memory of elements."""

    own: bytes = b""
    children: dict[tuple[str, str], bytes] = field(default_factory=dict)
    # An origin that was first seen in an update has children that we never saw.
    is_whole: bool = False
    event_id: str = ""


@dataclass
class Waiting:
    """`after` is the message before the one that made it wait."""

    since_s: float
    due_s: float
    after: Bookmark | None
    event_id: str | None


class Assembly:
    """The latest picks and origins, and the origins whose turn is to come. Times are monotonic."""

    def __init__(self) -> None:
        self._now_s = self._delay_s = 0.0
        self._previous: Bookmark | None = None
        self._ignored = OrderedDict[str, None]()
        self._picks = OrderedDict[str, bytes]()
        self._origins = OrderedDict[str, _Origin]()
        self._preferred = OrderedDict[str, str]()
        self.waiting: dict[str, Waiting] = {}

    @property
    def is_full(self) -> bool:
        """Whether more messages might push out what a waiting origin needs."""
        return len(self.waiting) >= MAX_ORIGINS // 2

    def ignore(self, origin_id: str) -> None:
        """Let an origin of our own never wait. scmaster does not send it back, so it would be missed."""
        _keep(self._ignored, origin_id, None, MAX_ORIGINS)

    def begin(self, previous: Bookmark | None, now_s: float, delay_s: float) -> None:
        """Say which message precedes the notifiers that follow, and when they came."""
        self._previous, self._now_s, self._delay_s = previous, now_s, max(delay_s, _SETTLING_S)

    def take(self, notifier: Element, *, only_preferred: bool) -> None:
        operation, parent_id = notifier.get("operation"), notifier.get("parentID", "")
        for part in notifier.iterchildren("Pick", "Origin", "Arrival", "Comment", "Event"):
            kind, public_id = part.tag.lower(), part.get("publicID", "")
            part.tag = kind
            text = etree.tostring(part)
            if len(text) > MAX_OBJECT_BYTES:
                log.warning("%s %r is passed over: it has %d bytes", kind, public_id[:80], len(text))
            elif kind in ("arrival", "comment"):
                if origin := self._origins.get(parent_id):
                    key = kind, part.findtext("pickID" if kind == "arrival" else "id", "")
                    if operation == "remove":
                        origin.children.pop(key, None)
                    elif len(origin.children) < MAX_CHILDREN:
                        origin.children[key] = text
                    if kind == "arrival":
                        self._arrival_came(parent_id, only_preferred)
            elif operation == "remove":
                self.waiting.pop(self._preferred.pop(public_id, public_id), None)
                self._origins.pop(public_id, None)
            elif kind == "pick":
                _keep(self._picks, public_id, text, MAX_PICKS)
            elif kind == "origin":
                origin = self._origins.get(public_id, _Origin())
                origin.own, origin.is_whole = text, origin.is_whole or operation == "add"
                _keep(self._origins, public_id, origin, MAX_ORIGINS)
                if not only_preferred:
                    self._wait(public_id, None)
            elif only_preferred:
                self._prefer(public_id, part.findtext("preferredOriginID", "").strip())

    def due(self, now_s: float) -> list[str]:
        return [origin_id for origin_id, waiting in self.waiting.items() if waiting.due_s <= now_s]

    def document(self, origin_id: str, lookup: Lookup | None) -> bytes | None:
        """Return SCML with the origin, its picks and its event, or None if the origin is nowhere."""
        origin = self._origin(origin_id, lookup)
        if origin is None:
            return None
        pick_ids = list(
            dict.fromkeys((part.text or "").strip() for part in origin.iterfind("arrival/pickID"))
        )
        parameters = etree.Element("EventParameters")
        parameters.extend(etree.fromstring(self._picks[name]) for name in pick_ids if name in self._picks)
        if lookup and (missing := [name for name in pick_ids if name not in self._picks]):
            parameters.extend(lookup.picks(missing))
        parameters.append(origin)
        if event_id := self.waiting[origin_id].event_id:
            event = etree.SubElement(parameters, "event", publicID=event_id)
            etree.SubElement(event, "preferredOriginID").text = origin_id
            etree.SubElement(event, "originReference").text = origin_id
        return spelt([parameters])

    def _origin(self, origin_id: str, lookup: Lookup | None) -> Element | None:
        held = self._origins.get(origin_id, _Origin())
        has_arrivals = any(kind == "arrival" for kind, _ in held.children)
        if (
            lookup
            and not (held.is_whole and has_arrivals)
            and (stored := lookup.origin(origin_id)) is not None
        ):
            return stored
        if not held.own:
            return None
        origin = etree.fromstring(held.own)
        origin.extend(etree.fromstring(child) for child in held.children.values())
        return origin

    def _prefer(self, event_id: str, origin_id: str) -> None:
        # An event is updated with each new magnitude, which is no reason to begin or to wait again.
        former_id = self._preferred.get(event_id, "")
        if origin_id != former_id:
            _keep(self._preferred, event_id, origin_id, MAX_ORIGINS)
            self.waiting.pop(former_id, None)
            if origin_id:
                self._wait(origin_id, event_id)

    def _arrival_came(self, origin_id: str, only_preferred: bool) -> None:
        if waiting := self.waiting.get(origin_id):
            waiting.due_s = max(waiting.due_s, self._now_s + _SETTLING_S)
        elif not only_preferred:
            self._wait(origin_id, None)
        elif self._preferred.get(event_id := self._origins[origin_id].event_id) == origin_id:
            self._wait(origin_id, event_id)

    def _wait(self, origin_id: str, event_id: str | None) -> None:
        if origin_id in self._ignored:
            return
        if origin := self._origins.get(origin_id):
            origin.event_id = event_id or ""
        waiting = self.waiting.setdefault(origin_id, Waiting(self._now_s, 0, self._previous, event_id))
        waiting.due_s = self._now_s + self._delay_s


def _keep(cache: OrderedDict[str, _Held], key: str, value: _Held, most: int) -> None:
    cache[key] = value
    cache.move_to_end(key)
    if len(cache) > most:
        cache.popitem(last=False)
