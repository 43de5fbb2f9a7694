"""Version 1 of the messages. docs/zeromq.md describes them for those who write a client."""

import gzip
import io
import json
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from scrtdd_py._errors import InputError

PROTOCOL = b"scrtdd-py/1"
RELOCATE, STATUS, RELOAD = b"relocate", b"status", b"reload"
OK, REFUSED = b"ok", b"refused"
MAX_BODY_BYTES = 8 << 20
TOO_LARGE = f"is over {MAX_BODY_BYTES >> 20} MiB", "Send fewer origins at a time, and no inventory"


class Request(NamedTuple):
    command: bytes
    body: bytes = b""

    def frames(self) -> list[bytes]:
        return [PROTOCOL, self.command, self.body]


class Reply(NamedTuple):
    """What is published has this form too."""

    verdict: bytes
    details: dict[str, Any]
    document: bytes = b""

    def frames(self) -> list[bytes]:
        return [PROTOCOL, self.verdict, json.dumps(self.details).encode(), self.document]


def refusal(reason: str) -> Reply:
    return Reply(REFUSED, {"reason": reason})


def read_request(frames: Sequence[bytes]) -> Request:
    """Check a client's frames, and unpack a gzipped body."""
    if not frames or frames[0] != PROTOCOL:
        raise InputError(f"the first frame is not {PROTOCOL.decode()}, the protocol that this daemon speaks")
    if len(frames) != 3:
        raise InputError(f"a request has 3 frames (protocol, command, body), and this has {len(frames)}")
    _, command, body = frames
    if command not in (RELOCATE, STATUS, RELOAD):
        raise InputError("the command is not relocate, status or reload")
    if len(body) <= MAX_BODY_BYTES and body.startswith(b"\x1f\x8b"):
        body = _unpacked(body)
    if len(body) > MAX_BODY_BYTES:
        raise InputError(f"the message {TOO_LARGE[0]}", remedy=TOO_LARGE[1])
    return Request(command, body)


def read_reply(frames: Sequence[bytes]) -> Reply:
    try:
        protocol, verdict, text, document = frames
        details = json.loads(text)
        if protocol == PROTOCOL and isinstance(details, dict):
            return Reply(verdict, details, document)
    except ValueError:
        pass
    remedy = "Check the port, and that the daemon is of this version"
    raise InputError(f"the answer is not in the protocol {PROTOCOL.decode()}", remedy=remedy)


def _unpacked(body: bytes) -> bytes:
    """Stop one byte past the limit."""
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_BODY_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the message's gzip data is damaged or cut short") from None
    if unpacked.startswith(b"\x1f\x8b"):  # the XML reader would unpack it, to a far higher limit
        raise InputError("the message is gzipped twice")
    return unpacked
