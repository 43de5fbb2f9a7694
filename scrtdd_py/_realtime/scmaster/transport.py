"""The daemon's place on the bus: one thread that receives, submits, sends and reconnects."""

import logging
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from functools import partial

from lxml import etree

from scrtdd_py._errors.wording import one_line
from scrtdd_py._realtime.core import Core
from scrtdd_py._realtime.failures import explained
from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._realtime.scmaster.connection import ACK_WINDOW, BusError, Connection
from scrtdd_py._realtime.scmaster.intake import Intake
from scrtdd_py._realtime.scmaster.messages import RELOAD_RESPONSE, announcements

log = logging.getLogger(__name__)

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 30.0
_POLL_S, _FRAMES_AT_ONCE, _LAST_WAIT_S = 0.05, 1000, 3.0


class ScmasterTransport:
    """It tries to connect as it is made: a reference catalog may be in the database that scmaster names.

    With `test` it sends no origin and no reply.
    """

    def __init__(self, core: Core, server: Server, name: str, *, test: bool) -> None:
        self._core, self._server, self._name, self._test = core, server, name, test
        self._intake = Intake(core, server.label, deliver=not test)
        self._stopping, self._has_results = threading.Event(), threading.Event()
        self._in_flight: set[str] = set()
        self._thread = threading.Thread(target=copy_context().run, args=(self._run,), name="scmaster")
        self._first: Connection | None = None
        core.add_listener(lambda _: self._has_results.set())
        with suppress(BusError):  # the thread tries again, and reports it
            self._first = self._connect()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _connect(self) -> Connection:
        bookmarks = self._intake.bookmarks
        connection = Connection(self._server, self._name, bookmarks.groups, bookmarks.resume_after)
        log.info("Connected to scmaster at %s", self._server.label, extra={"notice": True})
        self._intake.connected(connection.groups, connection.database)
        return connection

    def _run(self) -> None:
        pause_s = FIRST_PAUSE_S
        while True:
            started_s, (first, self._first) = time.monotonic(), (self._first, None)
            try:
                with first or self._connect() as connection:
                    self._serve(connection)
            except Exception as error:
                if time.monotonic() - started_s > LONGEST_PAUSE_S:
                    pause_s = FIRST_PAUSE_S
                log.warning("%s. The next try is in %g s", explained(error), pause_s)
            if self._stopping.wait(pause_s):
                return
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _serve(self, connection: Connection) -> None:
        self._in_flight.clear()
        self._has_results.set()
        while not self._stopping.is_set():
            # All that has come is read first, as it may complete an origin that is due.
            for count in range(_FRAMES_AT_ONCE):
                if self._intake.is_full:
                    self._stopping.wait(_POLL_S)
                    break
                if (frame := connection.receive(0 if count else _POLL_S)) is None:
                    break
                if frame.command == "RECV":
                    self._intake.take(frame)
            connection.keep_alive()
            self._intake.submit_due()
            self._send(connection)
        self._intake.save()
        self._send(connection)
        with suppress(BusError):  # what is not acknowledged stays in the outbox
            connection.wait_for_acknowledgement(_LAST_WAIT_S)

    def _send(self, connection: Connection) -> None:
        reloads = self._intake.reloads
        while reloads and reloads[0].done() and connection.has_room:
            self._reply(connection, reloads.popleft())
        if self._test or not connection.has_room or not self._has_results.is_set():
            return
        self._has_results.clear()
        for answer in self._core.outbox(ACK_WINDOW + 1):
            if not connection.has_room:
                self._has_results.set()
                return
            if answer.origin_id not in self._in_flight:
                self._in_flight.add(answer.origin_id)
                (message,) = announcements(answer.scml, {answer.origin_id})
                connection.send("LOCATION", message, partial(self._sent, answer.origin_id))
                self._intake.ignore(answer.origin_id)

    def _sent(self, origin_id: str) -> None:
        self._core.mark_sent(origin_id)
        self._in_flight.discard(origin_id)

    def _reply(self, connection: Connection, reload: Future[list[str]]) -> None:
        if not self._test and "SERVICE_PROVIDE" in connection.groups:
            error = one_line(reload.exception() or "")
            connection.send("SERVICE_PROVIDE", etree.Element(RELOAD_RESPONSE, error=error))
