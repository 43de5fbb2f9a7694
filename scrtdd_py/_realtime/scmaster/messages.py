"""What a message says, as XML elements without a namespace, whichever way it was encoded."""

from collections.abc import Container, Iterable, Iterator
from copy import deepcopy

from lxml import etree

from scrtdd_py._errors import InputError
from scrtdd_py._formats import xml
from scrtdd_py._formats.xml import Element
from scrtdd_py._realtime.answers import DOCUMENT_NAME
from scrtdd_py._realtime.scmaster.binary import read_binary
from scrtdd_py._realtime.scmaster.frames import BINARY, XML, Frame, UnreadableError

RELOAD_REQUEST = "rtdd_reload_profile_request_message"
RELOAD_RESPONSE = "rtdd_reload_profile_response_message"
NEWEST_SCHEMA = (0, 14)


def read_message(frame: Frame) -> Iterator[Element]:
    """Yield each notifier, or a message of another class. What precedes an `UnreadableError` is sound."""
    kind = frame.headers.get("T", "")
    if kind == BINARY:
        yield from read_binary(frame.unpacked())
    elif kind == XML:
        try:
            yield from _parts(frame.unpacked(), "notifier_message")
        except InputError as error:
            raise UnreadableError(error.cause) from None
    else:
        raise UnreadableError(f"its type {kind[:60]!r} is neither {BINARY} nor {XML}")


def announcements(document: bytes, origin_ids: Container[str]) -> Iterator[Element]:
    """Yield the message that adds each of these origins: its notifier, then one for each child."""
    for origin in _parts(document, "EventParameters"):
        if origin.tag == "origin" and origin.get("publicID", "") in origin_ids:
            message = etree.Element("notifier_message")
            children = [part for tag in ("comment", "arrival") for part in origin.findall(tag)]
            # Magnitudes are scmag's to compute, and a notifier's object has no children.
            etree.strip_elements(origin, "magnitude", "stationMagnitude")
            for part in (origin, *children):
                parent_id = "EventParameters" if part is origin else origin.get("publicID", "")
                part.tag = part.tag.capitalize()
                etree.SubElement(message, "notifier", parentID=parent_id, operation="add").append(part)
            yield message


def spelt(parts: Iterable[Element], schema: tuple[int, int] = NEWEST_SCHEMA) -> bytes:
    """Return a document of this schema version."""
    version = "{}.{}".format(*schema)
    # The namespace moved with 0.14.
    site = "gfz.de/ns/seiscomp-schema" if schema >= (0, 14) else "gfz-potsdam.de/ns/seiscomp3-schema"
    start = f'<seiscomp xmlns="http://geofon.{site}/{version}" version="{version}">'
    inside = "".join(etree.tostring(part, encoding="unicode") for part in parts)
    return f"{xml.XML_DECLARATION}{start}{inside}</seiscomp>\n".encode()


def _parts(document: bytes, container: str) -> Iterator[Element]:
    # The XML reader would unpack gzip, past this package's limit.
    if not document.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise UnreadableError("its body is not XML")
    parts = xml.elements(xml.Document(document, DOCUMENT_NAME), opened={container})
    next(parts, None)
    for part in map(deepcopy, parts):
        for element in part.iter("*"):
            element.tag, element.tail = xml.split_tag(element.tag)[1], None
            if len(element):
                element.text = None
        etree.cleanup_namespaces(part)
        yield part
