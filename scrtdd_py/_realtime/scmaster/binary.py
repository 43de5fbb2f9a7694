"""SeisComP's binary archive, read into the elements that its XML archive would have held.

Numbers are little-endian, and text follows its length. Each object follows its class: -1 and the name at
first, later the name's number. Nothing states an object's length, so an unknown class ends the reading.
"""

import re
import struct
from collections.abc import Iterator
from datetime import datetime, timedelta

from lxml import etree

from scrtdd_py._formats.xml import Element
from scrtdd_py._realtime.scmaster.frames import UnknownClassError, UnreadableError
from scrtdd_py._realtime.scmaster.layouts import LAYOUTS

# The first has times as 32-bit seconds and microseconds, the second as 64-bit microseconds.
_SPLIT_TIMES, _WHOLE_TIMES = b"SCBA", b"SCBB"
_EPOCH = datetime(1970, 1, 1)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def read_binary(body: bytes) -> Iterator[Element]:
    """Yield each notifier of a notifier message, or the message itself if it is of another class."""
    archive = _Archive(body)
    name = archive.class_name()
    if not archive.flag():
        return
    if name != "notifier_message":
        yield archive.object(name, name)
        return
    for number in range(archive.integer()):
        # Of a sequence's objects, only the first says whether it is there.
        if archive.class_name() != "notifier" or (number == 0 and not archive.flag()):
            raise archive.damaged()
        notifier = etree.Element("notifier", parentID=archive.text(), operation=archive.text())
        name = archive.class_name()
        if archive.flag():
            notifier.append(archive.object(name, name))
            yield notifier


class _Archive:
    def __init__(self, body: bytes) -> None:
        if body[:4] not in (_SPLIT_TIMES, _WHOLE_TIMES) or len(body) < 8:
            raise UnreadableError("its body is not a binary archive")
        minor, major = struct.unpack_from("<HH", body, 4)
        self._body, self._place, self._version = body, 8, (major, minor)
        self._classes: list[str] = []

    def object(self, class_name: str, tag: str) -> Element:
        if class_name not in LAYOUTS:
            raise UnknownClassError(class_name)
        element = etree.Element(tag)
        for field in LAYOUTS[class_name]:
            if field.since > self._version:
                continue
            is_object = field.kind in LAYOUTS
            if is_object and self.class_name() != field.kind:
                raise self.damaged()
            if field.is_optional and not self.flag():
                continue
            if is_object:
                element.append(self.object(field.kind, field.name))
            elif value := self._value(field.kind):
                if field.is_attribute:
                    element.set(field.name, value)
                elif field.name == ".":
                    element.text = value
                else:
                    etree.SubElement(element, field.name).text = value
        return element

    def class_name(self) -> str:
        number = self.integer()
        if number == -1:
            self._classes.append(self.text())
        elif not 0 <= number < len(self._classes):
            raise self.damaged()
        return self._classes[number]

    def flag(self) -> bool:
        (byte,) = self._take(1)
        if byte > 1:
            raise self.damaged()
        return bool(byte)

    def integer(self) -> int:
        return int.from_bytes(self._take(4), "little", signed=True)

    def text(self) -> str:
        return _NOT_IN_XML.sub("\ufffd", self._take(self.integer()).decode(errors="replace"))

    def damaged(self) -> UnreadableError:
        major, minor = self._version
        return UnreadableError(f"byte {self._place} does not fit the layout of schema {major}.{minor}")

    def _value(self, kind: str) -> str:
        match kind:
            case "text":
                return self.text()
            case "real":
                return repr(struct.unpack("<d", self._take(8))[0])
            case "int":
                return str(self.integer())
            case "bool":
                return "true" if self.flag() else "false"
            case "time":
                return self._time()
        return " ".join(self._value(kind.removesuffix("s")) for _ in range(self.integer()))

    def _time(self) -> str:
        if self._body.startswith(_SPLIT_TIMES):
            microseconds = self.integer() * 1_000_000 + self.integer()
        else:
            microseconds = int.from_bytes(self._take(8), "little", signed=True)
        try:
            return f"{(_EPOCH + timedelta(microseconds=microseconds)).isoformat()}Z"
        except OverflowError:
            raise self.damaged() from None

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._body) - self._place:
            raise self.damaged()
        self._place += size
        return self._body[self._place - size : self._place]
