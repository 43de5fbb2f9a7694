"""One connection to scmaster, from its greeting to its end."""

import logging
import os
import re
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from typing import Self

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect
from websockets.typing import Subprotocol

from scrtdd_py._errors import OutputError
from scrtdd_py._formats.xml import Element
from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._realtime.scmaster.frames import MAX_FRAME_BYTES, Frame
from scrtdd_py._realtime.scmaster.messages import NEWEST_SCHEMA, spelt

ACK_WINDOW = 20
TIMEOUT_S = 10.0
# scmaster drops a client that has sent nothing for 36 s. WebSocket pings do not count.
HEARTBEAT_S = 12.0
_STATUS_GROUP = "STATUS_GROUP"

# The library's debugging output quotes frames, and so the database's password.
_wire_log = logging.Logger("websockets", logging.CRITICAL)


class BusError(OutputError):
    """The connection could not be made, or is lost."""


class Connection:
    """`database` is the URL that scmaster hands out, if any, and `schema` the newest version that both know.

    With `resume_after`, scmaster first sends what it still has of `groups` after that sequence number.
    """

    def __init__(
        self, server: Server, name: str, groups: Sequence[str] = (), resume_after: int | None = None
    ) -> None:
        self._server, self._name = server, name
        self._unacknowledged = deque[Callable[[], None] | None]()
        self._acknowledged, self._last_sent_s = 0, time.monotonic()
        with ExitStack() as opened:
            with self._guard():
                self._socket = opened.enter_context(
                    connect(
                        server.url,
                        subprotocols=[Subprotocol("scmp")],
                        additional_headers=server.headers,
                        compression=None,
                        proxy=None,
                        open_timeout=TIMEOUT_S,
                        close_timeout=1,
                        ping_interval=None,
                        max_size=MAX_FRAME_BYTES,
                        logger=_wire_log,
                    )
                )
            self._greet(groups, resume_after)
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._opened, suppress(BusError):
            if failure is None:
                self._write(Frame("DISCONNECT", {"Receipt": self._name}))
                while (frame := self.receive(1.0)) and frame.command != "RECEIPT":
                    pass

    @property
    def has_room(self) -> bool:
        """Whether the acknowledgement window allows one more message."""
        return len(self._unacknowledged) < self._window

    def send(self, group: str, message: Element, acknowledged: Callable[[], None] | None = None) -> None:
        """Send a message, if `has_room`. `receive` calls `acknowledged` once scmaster has taken it."""
        if group not in self.groups:
            raise BusError(f"the queue has no group {group}", file=self._server.label)
        self._post(Frame.carrying(group, spelt([message], self.schema)), acknowledged)

    def receive(self, timeout_s: float) -> Frame | None:
        """Return the next frame, or None if none comes in time."""
        with self._guard():
            try:
                data = self._socket.recv(timeout_s, decode=False)
            except TimeoutError:
                return None
        frame = Frame.parse(data)
        if frame.command in ("ACK", "ERROR"):
            # N counts what scmaster has taken on this connection.
            while self._unacknowledged and self._acknowledged < (frame.number("N") or 0):
                self._acknowledged += 1
                if acknowledged := self._unacknowledged.popleft():
                    acknowledged()
        if frame.command == "ERROR":
            reason = frame.body[:200].decode(errors="replace").strip()
            remedy = "Another client has this name: give another with -u" if reason[:3] == "408" else None
            raise BusError(
                f"scmaster ends the connection: {reason!r}", file=self._server.label, remedy=remedy
            )
        return frame

    def keep_alive(self) -> None:
        """Tell scmaster now and then that we are here. Its acknowledgement tells us that it is."""
        if time.monotonic() - self._last_sent_s < HEARTBEAT_S or _STATUS_GROUP not in self.groups:
            return
        if self._unacknowledged:
            raise BusError("scmaster acknowledges nothing", file=self._server.label)
        body = (
            f"time={datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}&hostname={socket.gethostname()}"
            f"&clientname={self._name}&programname=scrtdd-py&pid={os.getpid()}"
        ).encode()
        self._post(Frame("STATE", {"D": _STATUS_GROUP, "L": str(len(body))}, body), None)

    def wait_for_acknowledgement(self, timeout_s: float = TIMEOUT_S) -> None:
        """Return once all that was sent is acknowledged. What comes in meanwhile is dropped."""
        deadline_s = time.monotonic() + timeout_s
        while self._unacknowledged:
            if time.monotonic() > deadline_s:
                raise BusError(f"scmaster acknowledges nothing in {timeout_s:g} s", file=self._server.label)
            self.receive(0.1)

    def _greet(self, groups: Sequence[str], resume_after: int | None) -> None:
        headers = {"Ack-Window": str(ACK_WINDOW)}
        if self._name:
            headers["Client-Name"] = self._name
        if resume_after is not None:
            # scmaster goes through its backlog at once, so a later SUBSCRIBE would miss it.
            headers |= {"Seq-No": str(resume_after), "Subscriptions": ",".join(groups)}
        self._write(Frame("CONNECT", headers | {"Membership-Info": "0", "Self-Discard": "1"}))
        reply = self.receive(TIMEOUT_S)
        if reply is None or reply.command != "CONNECTED":
            raise BusError("the server does not answer as scmaster does", file=self._server.label)
        self._name = reply.headers.get("Client-Name") or self._name or "scrtdd"
        self._window = min(reply.number("Ack-Window") or ACK_WINDOW, ACK_WINDOW)
        self.groups = reply.headers.get("Groups", "").split(",")
        self.database = reply.headers.get("DB-Access")
        version = re.match(r"([0-9]{1,4})\.([0-9]{1,4})", reply.headers.get("Schema-Version", ""))
        self.schema = min((int(version[1]), int(version[2])), NEWEST_SCHEMA) if version else (0, 11)
        if resume_after is None:
            for group in groups:
                if group in self.groups:
                    self._write(Frame("SUBSCRIBE", {"Groups": group}))

    def _post(self, frame: Frame, acknowledged: Callable[[], None] | None) -> None:
        self._unacknowledged.append(acknowledged)
        self._last_sent_s = time.monotonic()
        self._write(frame)

    def _write(self, frame: Frame) -> None:
        with self._guard():
            self._socket.send(bytes(frame), text=not frame.body)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (OSError, UnicodeError, WebSocketException) as error:
            reason = getattr(error, "strerror", None) or str(error) or "no answer"
            raise BusError(f"no connection to scmaster: {reason}", file=self._server.label) from None
