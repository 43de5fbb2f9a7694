"""Version 1 of the messages. docs/zeromq.md describes them for those who write a client."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from scrtdd_py._errors import InputError
from scrtdd_py._realtime.answers import DOCUMENT_NAME, MAX_DOCUMENT_BYTES

PROTOCOL = b"scrtdd-py/1"
RELOCATE, STATUS, RELOAD = b"relocate", b"status", b"reload"
OK, REFUSED, BUSY = b"ok", b"refused", b"busy"
TOO_LARGE = f"is over {MAX_DOCUMENT_BYTES >> 20} MiB", "Send fewer origins at a time, and no inventory"
_MAX_ENVELOPE_FRAMES, _MAX_ENVELOPE_FRAME_BYTES = 8, 255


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


def split_envelope(frames: list[bytes]) -> tuple[list[bytes], list[bytes]]:
    """Return the frames that lead a reply back, up to REQ's empty one if it is there, and the request's."""
    for number, frame in enumerate(frames[1:_MAX_ENVELOPE_FRAMES], 2):
        if frame == PROTOCOL or len(frame) > _MAX_ENVELOPE_FRAME_BYTES:
            break
        if not frame:
            return frames[:number], frames[number:]
    return frames[:1], frames[1:]


def read_request(frames: Sequence[bytes]) -> Request:
    if not frames or frames[0] != PROTOCOL:
        raise InputError(f"the first frame is not {PROTOCOL.decode()}, the protocol that this daemon speaks")
    if len(frames) != 3:
        raise InputError(f"a request has 3 frames (protocol, command, body), and this has {len(frames)}")
    _, command, body = frames
    if command not in (RELOCATE, STATUS, RELOAD):
        raise InputError("the command is not relocate, status or reload")
    if len(body) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{DOCUMENT_NAME} {TOO_LARGE[0]}", remedy=TOO_LARGE[1])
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
