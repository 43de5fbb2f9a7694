"""What the core and a transport say to each other."""

from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol, TypeAlias

from lxml import etree

from scrtdd_py._errors import InputError

# filtered: the configuration does not want it. not relocated: the locator gave a reason.
# failed: an error, such as a profile that cannot be loaded. set aside: the process died on it too often.
Outcome: TypeAlias = Literal["relocated", "not relocated", "filtered", "failed", "set aside"]


class RefusalError(InputError):
    """A document is not accepted, and nothing of it is journalled. The text is for its sender."""


class BusyError(RefusalError):
    """The fault is not the document's: the queue or the disk is full, or the daemon stops. Send it again."""


@dataclass(frozen=True)
class Answer:
    """What became of one origin. Only a relocated one has `origin_id` and `scml`; any other has a `reason`.

    `scml` is what --ep prints for this origin alone: its picks, itself, the new origin and any event,
    in the schema version that it came in, and not indented.
    """

    source_id: str
    outcome: Outcome
    reason: str = ""
    origin_id: str = ""
    scml: bytes = field(default=b"", repr=False)


class Ticket(NamedTuple):
    """An origin that is safe in the journal.

    `answer` cannot be cancelled. Its callbacks run on the worker, or at once if it is done. If the daemon
    stops first it raises BusyError, and the origin is relocated after the next start.
    """

    source_id: str
    answer: Future[Answer]


class Transport(Protocol):
    """A way in and out, made with the core. The daemon starts it after the core, and stops it after too."""

    def start(self) -> None:
        """Start a thread and return. Raise InputError for what cannot work, such as a port in use."""

    def stop(self) -> None:
        """Pass on the answers at hand, and return within a few seconds with the thread ended."""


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


def _merge_into_first(roots: list[etree._Element]) -> None:
    objects: dict[tuple[str, str | None], etree._Element] = {}
    for part in (part for root in roots for part in root.iterfind("{*}EventParameters/*")):
        kept = objects.setdefault((part.tag, part.get("publicID")), part)
        if kept is not part and (references := kept.findall("{*}originReference")):
            known = {reference.text for reference in references}
            for reference in part.findall("{*}originReference"):
                if reference.text not in known:
                    references[-1].addnext(reference)
    order = {"pick": 0, "origin": 1, "event": 2}
    roots[0][-1][:] = sorted(objects.values(), key=lambda part: order[etree.QName(part).localname])
