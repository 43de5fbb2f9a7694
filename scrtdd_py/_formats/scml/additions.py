"""New origins for a document that is already there, in that document's own schema."""

from collections.abc import Iterator

import numpy as np
from lxml import etree

from scrtdd_py._catalog import Relocation
from scrtdd_py._formats.scml import markup, schema
from scrtdd_py._formats.scml.origins import Origins
from scrtdd_py._formats.scml.public_ids import addition_ids
from scrtdd_py._formats.scml.writer import check_texts
from scrtdd_py._formats.xml import XML_DECLARATION, Element, split_tag


def with_new_origins(
    checked: bytes, relocation: Relocation, agency_id: str, author: str
) -> tuple[bytes, list[str]]:
    """Return the document with the new origins after its own, and their IDs.

    Their sources' events refer to them.
    `checked` is what `xml.read_checked` gave. Nothing in it is changed, not even which origin is preferred.
    """
    root = _parsed(checked)
    prefix, new_ids = root.tag.removesuffix(schema.ROOT_TAG), {}
    *_, last = (*root.iterfind(f"{prefix}Origin"), *root.iterfind(f"{prefix}EventParameters/{prefix}origin"))
    for source_id, origin in _new_origins(root, split_tag(last.tag)[1], relocation, agency_id, author):
        new_ids[source_id.strip()] = origin.get("publicID", "")
        _add_after(last, origin)
        last = origin
    for event in root.iter(f"{prefix}event", f"{prefix}Event"):
        parts = event.iterchildren(f"{prefix}originReference", f"{prefix}preferredOriginID")
        own = dict.fromkeys("".join(map(str, part.itertext())).strip() for part in parts)
        for new_id in filter(None, map(new_ids.get, own)):
            reference = etree.Element(f"{prefix}originReference")
            reference.text = new_id
            # The schema has only focal mechanisms after these.
            before = event.findall(reference.tag) or [
                part for part in event.iterchildren(f"{prefix}*") if "MechanismReference" not in part.tag
            ]
            _add_after(before[-1], reference)
    return _spelt(root), list(new_ids.values())


def lone_origin(checked: bytes, relocation: Relocation, agency_id: str, author: str) -> bytes:
    """Return a document of the same schema version that has nothing but the new origin, in its root."""
    root = _parsed(checked)
    del root[:]
    root.extend(origin for _, origin in _new_origins(root, "Origin", relocation, agency_id, author))
    etree.indent(root)
    return _spelt(root)


def _new_origins(
    root: Element, tag: str, relocation: Relocation, agency_id: str, author: str
) -> Iterator[tuple[str, Element]]:
    """Yield each new origin, after the ID of its source."""
    check_texts(relocation, agency_id, author)
    start, moved = relocation.start, relocation.events.relocated
    now = markup.now()
    ids = addition_ids(start, now)
    origins = Origins(relocation, ids, markup.creation_info(agency_id, author, now))
    namespace = markup.escape(split_tag(root.tag)[0])
    version = schema.version_of(root.get("version") or namespace)
    for row in np.flatnonzero(moved).tolist():
        (origin,) = _parsed(f'<new xmlns="{namespace}">{origins.xml(row, tag)}</new>'.encode())
        # These stand in for a source that is not at hand. Here it is.
        for part in list(origin.iterchildren("{*}magnitude", "{*}comment")):
            if split_tag(part.tag)[1] == "magnitude" or part.findtext("{*}id") == schema.CATALOG_ID:
                origin.remove(part)
        if version and version < schema.CONFIDENCE_LEVEL_VERSION:
            for uncertainty in origin.iterchildren("{*}uncertainty"):
                etree.strip_elements(uncertainty, "{*}confidenceLevel")
        yield start.events.origin_id[row], origin


def _add_after(sibling: Element, new: Element) -> None:
    """Insert an element, on a line of its own if its sibling is."""
    parent, previous = sibling.getparent(), sibling.getprevious()
    assert parent is not None
    gap = (parent.text if previous is None else previous.tail) or ""
    gap = gap[gap.rfind("\n") :] if gap.isspace() and "\n" in gap else ""
    level = sum(1 for _ in sibling.iterancestors())
    etree.indent(new, gap[1 : 1 + (len(gap) - 1) // level], level=level)
    tail, sibling.tail = sibling.tail, gap
    sibling.addnext(new)
    new.tail = tail


def _parsed(checked: bytes) -> Element:
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, strip_cdata=False)
    return etree.fromstring(checked, parser)


def _spelt(root: Element) -> bytes:
    body = etree.tostring(root.getroottree(), encoding="utf-8", xml_declaration=False)
    return XML_DECLARATION.encode() + body + b"\n"
