"""From the bus into the journal, so that a crash at any moment skips nothing."""

import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future

from scrtdd_py._errors import InputError, ScrtddError
from scrtdd_py._realtime.answers import BusyError, RefusalError
from scrtdd_py._realtime.core import Core
from scrtdd_py._realtime.failures import explained
from scrtdd_py._realtime.scmaster.assembly import Assembly
from scrtdd_py._realtime.scmaster.bookmarks import Bookmark, Bookmarks
from scrtdd_py._realtime.scmaster.frames import Frame, UnknownClassError, UnreadableError
from scrtdd_py._realtime.scmaster.lookup import Lookup
from scrtdd_py._realtime.scmaster.messages import RELOAD_REQUEST, read_message

log = logging.getLogger(__name__)

GROUPS = ("EVENT", "LOCATION", "PICK", "SERVICE_REQUEST")
RETRY_S = 5.0
# How long an origin waits for a database that cannot be read, and how often scmaster's own is tried.
_DATABASE_PATIENCE_S, _DATABASE_RETRY_S = 600.0, 60.0
_BACKLOG_SILENCE_S, _SAVE_EVERY_S, _SUBMITTED_AT_ONCE = 2.0, 1.0, 50


class RestartError(ScrtddError):
    """scmaster counts anew, and its backlog has to be asked for from the start."""


class Intake:
    """For one thread. `reloads` holds the reloads that the bus has asked for, until they are answered."""

    def __init__(self, core: Core, label: str, *, deliver: bool) -> None:
        self._core, self._label, self._deliver = core, label, deliver
        self._key = f"scmaster {label}"
        self._saved, self._saved_s = core.state(self._key), -math.inf
        self.bookmarks = Bookmarks(self._saved, GROUPS)
        self.reloads = deque[Future[list[str]]](maxlen=100)
        self._assembly = Assembly()
        self._offered: str | None = None
        self._tried_s = self._received_s = -math.inf
        self._is_first = True

    @property
    def is_full(self) -> bool:
        return self._assembly.is_full

    def connected(self, groups: Sequence[str], database: str | None) -> None:
        self.bookmarks.groups = [group for group in GROUPS if group in groups]
        if absent := [group for group in GROUPS if group not in groups]:
            log.warning("%s: the queue has no group %s", self._label, ", ".join(absent))
        self._offered, self._is_first = database, True
        self._lookup()
        self._received_s = time.monotonic()
        # The rest of a waiting origin may be in the backlog.
        for waiting in self._assembly.waiting.values():
            waiting.due_s = max(waiting.due_s, self._received_s + _BACKLOG_SILENCE_S)

    def ignore(self, origin_id: str) -> None:
        self._assembly.ignore(origin_id)

    def take(self, frame: Frame) -> None:
        self._received_s = now_s = time.monotonic()
        bookmarks, settings, number = self.bookmarks, self._core.settings, frame.number("N")
        if number is not None and self._is_first:
            self._is_first = False
            if number <= (bookmarks.resume_after or 0):
                bookmarks.start_over()
                if number > 1:
                    raise RestartError(f"{self._label}: scmaster was restarted, so its backlog is asked for")
        self._assembly.begin(bookmarks.latest, now_s, settings.performance.delay_s)
        if number is not None:
            bookmarks.add(Bookmark.of(number, frame.body), now_s)
        is_old = bookmarks.finished is not None and (number or math.inf) <= bookmarks.finished.number
        try:
            for part in read_message(frame):
                if part.tag == "notifier":
                    self._assembly.take(part, only_preferred=settings.only_preferred_origins)
                elif part.tag != RELOAD_REQUEST:
                    raise UnknownClassError(part.tag)
                elif not is_old:
                    self.reloads.append(self._core.reload(part.get("profile", "")))
        except UnreadableError as error:
            level = logging.INFO if isinstance(error, UnknownClassError) else logging.WARNING
            sender = frame.headers.get("C", "")[:128]
            log.log(level, "%s: message %s of %r is passed over: %s", self._label, number, sender, error)
        if bookmarks.finished and number is not None and number >= bookmarks.finished.number:
            if bookmarks.latest == bookmarks.finished:
                self._assembly.waiting.clear()
            bookmarks.finished = None

    def submit_due(self) -> None:
        now_s = time.monotonic()
        if self.bookmarks.finished and not self.is_full and now_s - self._received_s < _BACKLOG_SILENCE_S:
            return
        self.bookmarks.finished = None
        for origin_id in self._assembly.due(now_s)[:_SUBMITTED_AT_ONCE]:
            try:
                if not self._submit(origin_id):
                    self._assembly.waiting[origin_id].due_s = time.monotonic() + RETRY_S
                    break
            except Exception as error:  # it must not hold up the origins behind it
                log.error("%r is not relocated: %s", origin_id, explained(error))
            del self._assembly.waiting[origin_id]
        if now_s - self._saved_s >= _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        oldest = next(iter(self._assembly.waiting.values()), None)
        now_s = time.monotonic()
        place = (oldest.after, oldest.since_s) if oldest else (self.bookmarks.latest, now_s)
        if (text := self.bookmarks.text(*place)) not in (None, self._saved):
            self._core.set_state(self._key, str(text))
            self._saved, self._saved_s = text, now_s

    def _submit(self, origin_id: str) -> bool:
        """Return False if it has to be tried again later."""
        try:
            document = self._assembly.document(origin_id, self._lookup())
        except InputError as error:
            if time.monotonic() - self._assembly.waiting[origin_id].since_s < _DATABASE_PATIENCE_S:
                log.warning("%r waits for the database: %s", origin_id, error)
                return False
            log.warning("%r is taken as the bus brought it: %s", origin_id, error)
            document = self._assembly.document(origin_id, None)
        if document is None:
            log.warning("%r is not relocated: neither the bus nor a database has it", origin_id)
            return True
        try:
            self._core.submit(document, deliver=self._deliver)
        except BusyError as error:
            log.warning("%r waits: %s", origin_id, error.cause)
            return False
        except RefusalError as error:
            log.warning("%r is not relocated: %s", origin_id, error.cause)
        return True

    def _lookup(self) -> Lookup | None:
        """The database that is configured, or else scmaster's once that has proved readable."""
        if not self._core.database and self._offered and time.monotonic() - self._tried_s > _DATABASE_RETRY_S:
            try:
                Lookup(self._offered).origin("")
                self._core.use_database(self._offered)
            except InputError as error:
                log.warning("scmaster's database is not used, so give one with -d: %s", error)
            self._tried_s = time.monotonic()
        return Lookup(self._core.database) if self._core.database else None
