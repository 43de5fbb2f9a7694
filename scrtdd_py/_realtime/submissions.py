"""From a document as it arrives to one small document for each of its origins."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from lxml import etree

from scrtdd_py._errors import InputError
from scrtdd_py._formats import xml
from scrtdd_py._formats.scml import schema, write_scml
from scrtdd_py._formats.scml.contents import Contents
from scrtdd_py._formats.xml import Element
from scrtdd_py._realtime.answers import DOCUMENT_NAME, MAX_DOCUMENT_BYTES
from scrtdd_py._text import blocks_of

MAX_ORIGINS = 1000
# Origins may share picks, so the parts can outgrow the whole.
_MAX_SPLIT_BYTES = 4 * MAX_DOCUMENT_BYTES


class Submission(NamedTuple):
    """One origin. `digest` changes only with what bears on its relocation, so not with a magnitude."""

    source_id: str
    digest: str
    scml: bytes
    manual: bool
    author: str
    # False only if an event in the document has this origin and prefers another.
    preferred: bool
    # Whether a comment says that it is the relocation of another origin.
    derived: bool
    # All that `scml` holds, if that has been read already. It is not journalled.
    contents: Contents | None = None


def split(document: bytes) -> list[Submission]:
    """Return the origins of SCML or QuakeML, gzipped or not. Raise InputError for anything else."""
    root = xml.read_tree(xml.Document(_unpacked(document), DOCUMENT_NAME))
    tag = xml.split_tag(root.tag)[1]
    if tag == "quakeml":
        root = _from_quakeml(root)
    elif tag != schema.ROOT_TAG:
        raise InputError(f"is neither SCML nor QuakeML: its root is <{tag[:40]}>", file=DOCUMENT_NAME)
    submissions, size = [], 0
    for submission in _Objects(root).submissions():
        submissions.append(submission)
        if (size := size + len(submission.scml)) > _MAX_SPLIT_BYTES:
            raise InputError(
                "is too large with each origin's picks", file=DOCUMENT_NAME, remedy="Send fewer origins"
            )
    return submissions


def _unpacked(document: bytes) -> bytes:
    held = io.BytesIO()
    for block in blocks_of(io.BufferedReader(io.BytesIO(document)), DOCUMENT_NAME):
        if held.write(block) and held.tell() > MAX_DOCUMENT_BYTES:
            cause = f"is over {MAX_DOCUMENT_BYTES >> 20} MiB"
            raise InputError(cause, file=DOCUMENT_NAME, remedy="Send fewer origins at a time")
    if held.getvalue().startswith(b"\x1f\x8b"):  # the XML reader would unpack it again, past the limit
        raise InputError("is gzipped twice", file=DOCUMENT_NAME, remedy="Compress it once")
    return held.getvalue()


def _from_quakeml(root: Element) -> Element:
    """Convert each event's preferred origin, with its author, which a filter may ask for."""
    from scrtdd_py._formats.obspy.reader import read_events_document

    stream = io.BytesIO()
    write_scml(read_events_document(etree.tostring(root), DOCUMENT_NAME), stream)
    converted = xml.read_tree(xml.Document(stream.getvalue(), DOCUMENT_NAME))
    originals = {origin.get("publicID"): origin for origin in root.iter("{*}origin")}
    prefix = converted.tag.removesuffix(schema.ROOT_TAG)
    for origin in converted.iter(f"{prefix}origin"):
        original = originals.get(origin.get("publicID"))
        if original is not None and (author := original.findtext("{*}creationInfo/{*}author")):
            info = etree.Element(f"{prefix}creationInfo")
            etree.SubElement(info, f"{prefix}author").text = author
            origin.findall(f"{prefix}comment")[0].addprevious(info)
    return converted


class _Objects:
    """A document's picks, origins and events. Of several with one ID, the first counts."""

    def __init__(self, root: Element) -> None:
        self._root, self._prefix = root, root.tag.removesuffix(schema.ROOT_TAG)
        self._picks, self._origins = self._by_id("pick"), self._by_id("origin")
        self._events = {
            (part.text or "").strip(): event
            for tag in ("originReference", "preferredOriginID")
            for event in self._by_id("event").values()
            for part in event.iterchildren(self._prefix + tag)
        }
        self._stations: dict[tuple[str, str], list[Element]] = defaultdict(list)
        self._networks: dict[str, dict[str, str]] = {}
        for network in root.iterfind(f"{self._prefix}Inventory/{self._prefix}network"):
            self._networks[network.get("code", "")] = {str(key): str(text) for key, text in network.items()}
            for station in network.iterchildren(f"{self._prefix}station"):
                self._stations[network.get("code", ""), station.get("code", "")].append(station)

    def submissions(self) -> Iterator[Submission]:
        if not self._origins:
            raise InputError("holds no origins", file=DOCUMENT_NAME, remedy="Export events with scxmldump -P")
        if "" in self._origins:
            raise InputError(
                "holds an origin without a publicID", file=DOCUMENT_NAME, remedy="Give each origin one"
            )
        if len(self._origins) > MAX_ORIGINS:
            cause = f"holds {len(self._origins):,} origins"
            raise InputError(cause, file=DOCUMENT_NAME, remedy=f"Send at most {MAX_ORIGINS:,} at a time")
        for name, origin in self._origins.items():
            event = self._events.get(name)
            preferred = "" if event is None else event.findtext("{*}preferredOriginID", "").strip()
            digest, scml, contents = self._document(origin, event)
            comments = [part.text for part in origin.iterfind("{*}comment/{*}id")]
            yield Submission(
                source_id=name,
                digest=digest,
                scml=scml,
                manual=origin.findtext("{*}evaluationMode", "").strip() == "manual",
                author=origin.findtext("{*}creationInfo/{*}author", "").strip(),
                preferred=preferred in ("", name),
                derived=schema.SOURCE_ORIGIN in comments,
                contents=contents,
            )

    def _by_id(self, tag: str) -> dict[str, Element]:
        prefix, found = self._prefix, dict[str, Element]()
        # An object that stands directly in the root has a capital.
        for path in (f"{prefix}EventParameters/{prefix}{tag}", prefix + tag.title()):
            for part in self._root.iterfind(path):
                part.tag = prefix + tag
                found.setdefault(part.get("publicID", "").strip(), part)
        return found

    def _document(self, origin: Element, event: Element | None) -> tuple[str, bytes, Contents | None]:
        """Return the digest, the origin with its picks, its event and its stations, and that as read."""
        prefix = self._prefix
        names = dict.fromkeys((part.text or "").strip() for part in origin.iter(f"{prefix}pickID"))
        picks = [self._picks[name] for name in names if name in self._picks]
        root = etree.Element(self._root.tag, self._root.attrib, self._root.nsmap)  # type: ignore[arg-type]
        parameters = etree.SubElement(root, f"{prefix}EventParameters")
        # Moved, not copied: what another origin shares is moved on again.
        parameters.extend([*picks, origin, *([] if event is None else [event])])
        digest = _digest(contents := _contents(root))
        if not self._stations:
            return digest, etree.tostring(root, encoding="utf-8"), contents
        root.insert(0, inventory := etree.Element(f"{prefix}Inventory"))
        streams = parameters.iter(f"{prefix}waveformID")
        codes = dict.fromkeys((s.get("networkCode", ""), s.get("stationCode", "")) for s in streams)
        networks: dict[str, Element] = {}
        for code in filter(self._stations.__contains__, codes):
            if code[0] not in networks:
                networks[code[0]] = etree.SubElement(inventory, f"{prefix}network", self._networks[code[0]])
            networks[code[0]].extend(self._stations[code])
        # Left to the worker, so that a faulty station fails the origins that use it and no others.
        return digest, etree.tostring(root, encoding="utf-8"), None


def _contents(root: Element) -> Contents:
    try:
        return Contents(xml.Tree(root, DOCUMENT_NAME))
    except InputError as error:
        error.line = None  # it is not a line of the sender's document
        raise


def _digest(contents: Contents) -> str:
    (origin,) = contents.origins.values()
    streams = list(contents.streams)
    picks = {name.strip(): (*pick[:3], streams[pick[3]], pick[4]) for name, pick in contents.picks.items()}
    arrivals = sorted(
        repr((name.strip(), picks.get(name.strip()), phase, used))
        for name, phase, used in zip(origin.pick_ids, origin.phases, origin.weighted, strict=True)
    )
    place = origin.time_us, origin.latitude, origin.longitude, origin.depth_km
    return hashlib.blake2b(repr((place, arrivals)).encode(), digest_size=16).hexdigest()
