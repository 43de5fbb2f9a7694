"""scmaster's frames: a command line, header lines, an empty line and a body."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

BINARY, XML = "application/x-sc-bin", "application/x-sc-xml"
# scmaster passes on 1 MiB unless it is set otherwise.
MAX_FRAME_BYTES = MAX_BODY_BYTES = 16 << 20
_WINDOW_BITS = {"deflate": zlib.MAX_WBITS, "gzip": zlib.MAX_WBITS + 16}


class UnreadableError(Exception):
    """A message, or the rest of one, has to be passed over."""


class UnknownClassError(UnreadableError):
    def __init__(self, name: str) -> None:
        super().__init__(f"its class {name[:60]!r} is not needed here")


@dataclass(frozen=True)
class Frame:
    command: str
    # DB-Access holds a password.
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    body: bytes = field(default=b"", repr=False)

    @classmethod
    def parse(cls, data: bytes) -> "Frame":
        head, _, body = data.partition(b"\n\n")
        command, *lines = head.decode(errors="replace").split("\n")
        pairs = (line.partition(":") for line in lines)
        return cls(command.strip(), {name.strip(): value.strip() for name, _, value in pairs}, body)

    @classmethod
    def carrying(cls, group: str, document: bytes) -> "Frame":
        """Return the frame that sends an XML message to a group."""
        body = zlib.compress(document)
        return cls("SEND", {"D": group, "L": str(len(body)), "E": "deflate", "T": XML}, body)

    def __bytes__(self) -> bytes:
        lines = [self.command, *(f"{name}:{value}" for name, value in self.headers.items())]
        return "\n".join(lines).encode() + b"\n\n" + self.body

    def number(self, header: str) -> int | None:
        text = self.headers.get(header, "")
        return int(text) if text.isascii() and text.isdigit() and len(text) <= 20 else None

    def unpacked(self) -> bytes:
        """Return the body without its compression."""
        encoding = self.headers.get("E", "identity")
        if encoding == "identity":
            return self.body
        if encoding not in _WINDOW_BITS:
            raise UnreadableError(f"its encoding {encoding[:40]!r} is none of identity, deflate and gzip")
        inflater = zlib.decompressobj(_WINDOW_BITS[encoding])
        try:
            body = inflater.decompress(self.body, MAX_BODY_BYTES + 1)
        except zlib.error:
            raise UnreadableError(f"its body is not {encoding} data") from None
        if len(body) > MAX_BODY_BYTES:
            raise UnreadableError(f"its body inflates to more than {MAX_BODY_BYTES >> 20} MiB")
        if not inflater.eof:
            raise UnreadableError("its body is cut short")
        return body
