"""One document for the answers to all the origins of a submission."""

from collections.abc import Iterable

from lxml import etree

from scrtdd_py._formats.xml import Element
from scrtdd_py._realtime.answers import Answer


def joined_scml(answers: Iterable[Answer]) -> bytes:
    """Return one document, each object once, for the answers to one submission. Empty if none has any."""
    documents = [answer.scml for answer in answers if answer.scml]
    if not documents:
        return b""
    roots = [etree.fromstring(document) for document in documents]
    if len(roots) > 1:
        _merge_into_first(roots)
    del roots[0][:-1]  # any stations
    etree.indent(roots[0])
    return etree.tostring(roots[0], encoding="UTF-8", xml_declaration=True) + b"\n"


def _merge_into_first(roots: list[Element]) -> None:
    objects: dict[tuple[str, str | None], Element] = {}
    for part in (part for root in roots for part in root.iterfind("{*}EventParameters/*")):
        kept = objects.setdefault((part.tag, part.get("publicID")), part)
        if kept is not part and (references := kept.findall("{*}originReference")):
            known = {reference.text for reference in references}
            for reference in part.findall("{*}originReference"):
                if reference.text not in known:
                    references[-1].addnext(reference)
    order = {"pick": 0, "origin": 1, "event": 2}
    roots[0][-1][:] = sorted(objects.values(), key=lambda part: order[etree.QName(part).localname])
