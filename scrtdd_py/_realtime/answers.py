"""What the core and a transport say to each other."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol, TypeAlias

from scrtdd_py._errors import InputError

# What messages call a document that is sent to the daemon, and how large it may be when unpacked.
DOCUMENT_NAME, MAX_DOCUMENT_BYTES = "the message", 16 << 20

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
