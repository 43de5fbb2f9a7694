"""Takes origins from any transport, and relocates them one at a time, in order, with a journal."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._config import Settings
from scrtdd_py._errors import InputError, OutputError, ScrtddError
from scrtdd_py._errors.wording import one_line
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints
from scrtdd_py._realtime.answers import Answer, BusyError, Outcome, RefusalError, Ticket
from scrtdd_py._realtime.failures import explained
from scrtdd_py._realtime.journal import Journal
from scrtdd_py._realtime.profiles import Profiles
from scrtdd_py._realtime.relocating import relocate, why_unwanted
from scrtdd_py._realtime.submissions import split
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)

MAX_QUEUE, MAX_TRIES, KEPT_DAYS = 10_000, 3, 30
_MAX_RELOADS, _TIMED_ORIGINS, _PRUNE_EVERY_S = 100, 1000, 3600.0
_STOPPING = "the daemon is stopping"
_T = TypeVar("_T")


class Core:
    """Every method may be called from any thread. Use it in a `with` block, and `start` it there.

    It applies automaticOrigins, manualOrigins, acceptedOriginAuthors and the regions to every origin, and
    never relocates its own output. onlyPreferredOrigins refuses an origin if an event in its document
    prefers another. Waiting, for delayTime or for an event to prefer an origin, is left to the transport
    that gets origins in pieces: what is submitted is taken to be complete.

    `configure` reads the configuration, now and at each reload.
    """

    def __init__(
        self, configure: Callable[[], LocatorPool], journal: Path, constraints: Constraints = UNCONSTRAINED
    ) -> None:
        self._profiles = Profiles(configure, constraints, Path(f"{journal}.growth"))
        self._journal, self._constraints = Journal(journal), constraints
        self._changed = threading.Condition()
        self._started_s, self._prune_at_s = time.monotonic(), 0.0
        # By journal entry, in order: the answer to come, and when it was asked for.
        self._queue: dict[int, tuple[Future[Answer], float]] = {
            number: (_promise(), self._started_s) for number in self._journal.unfinished()
        }
        self._reloads: dict[str | None, Future[list[str]]] = {}
        self._listeners: list[Callable[[Answer], object]] = []
        self._counts = Counter(dict.fromkeys((*get_args(Outcome), "repeated", "refused"), 0))
        self._latencies_s: deque[float] = deque(maxlen=_TIMED_ORIGINS)
        self._stopping = False
        # What ended the worker, if anything did. The daemon cannot go on then.
        self.failure: BaseException | None = None
        self._worker = threading.Thread(target=copy_context().run, args=(self._run,), name="relocating")

    def __enter__(self) -> "Core":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._profiles.close()
        self._journal.close()

    @property
    def settings(self) -> Settings:
        """The configuration in force. A reload replaces it."""
        return self._profiles.pool.settings

    @property
    def database(self) -> FilePath | None:
        return self._profiles.pool.reader.database

    def use_database(self, url: str) -> None:
        """Look stations and origins up there for as long as the configuration names no database."""
        self._profiles.use_database(url)

    def load(self) -> None:
        """Load and warm every profile now, and not when an origin needs it. Only before `start`."""
        self._profiles.load()

    def start(self) -> None:
        """Start the worker, on the journal's unfinished origins first."""
        if self._queue:
            log.info("Resuming %d unfinished origin(s)", len(self._queue), extra={"notice": True})
        self._worker.start()

    def stop(self) -> None:
        """Finish the current origin, and take no more. The outbox and the state can still be used."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        if self._worker.is_alive():
            self._worker.join()
        with self._changed:
            waiting: list[Future[Any]] = [future for future, _ in self._queue.values()]
            waiting += self._reloads.values()
            self._queue, self._reloads = {}, {}
        for future in waiting:
            future.set_exception(BusyError(_STOPPING, remedy="Ask again when it is back"))

    def submit(self, document: bytes, *, deliver: bool = False) -> list[Ticket]:
        """Journal each origin of SCML or QuakeML, and return their tickets. Only then acknowledge it.

        Raises RefusalError, or its kind BusyError, with nothing journalled. With `deliver`, the new origins
        go into the outbox. An origin whose ID, hypocentre and picks were relocated before gets the same
        answer at once, and is announced and delivered only once. With other content it is a new origin.
        """
        asked_s = time.monotonic()
        try:
            submissions = split(document)
            with self._changed:
                if self._stopping:
                    raise BusyError(_STOPPING, remedy="Send it again when it is back")
                if len(self._queue) + len(submissions) > MAX_QUEUE:
                    raise BusyError(f"{len(self._queue):,} origins are waiting", remedy="Send it again later")
                entries = self._journal.add(submissions, deliver=deliver)
                self._changed.notify()
                return [
                    Ticket(submission.source_id, self._future_of(entry, asked_s))
                    for submission, entry in zip(submissions, entries, strict=True)
                ]
        except ScrtddError as error:
            with self._changed:
                self._counts["refused"] += 1
            kind = BusyError if isinstance(error, BusyError | OutputError) else RefusalError
            raise kind(error.cause, file=error.file, line=error.line, remedy=error.remedy) from None

    def add_listener(self, listener: Callable[[Answer], object]) -> None:
        """Have the worker tell it of each answer, of any outcome, once journalled. It must not block."""
        self._listeners.append(listener)

    def outbox(self, limit: int = 100) -> list[Answer]:
        """Return the oldest new origins that were submitted with `deliver` and are not marked as sent."""
        return self._journal.outbox(limit)

    def mark_sent(self, origin_id: str) -> None:
        """Take a new origin out of the outbox."""
        self._journal.mark_sent(origin_id)

    def state(self, key: str) -> str | None:
        """Return what `set_state` stored in this journal, such as a sequence number."""
        return self._journal.state(key)

    def set_state(self, key: str, value: str) -> None:
        self._journal.set_state(key, value)

    def reload(self, profile: str | None = None) -> Future[list[str]]:
        """Before the next origin, read the configuration again and load that profile, or all.

        The future has the names of those loaded, or an InputError, and then all is as it was.
        """
        with self._changed:
            if self._stopping or len(self._reloads) >= _MAX_RELOADS:
                refused: Future[list[str]] = Future()
                refused.set_exception(BusyError(_STOPPING if self._stopping else "too many reloads wait"))
                return refused
            self._changed.notify()
            return self._reloads.setdefault(profile, _promise())

    def status(self) -> dict[str, Any]:
        """Return plain data for JSON. Counts are since the start, latencies of the last 1,000 origins."""
        with self._changed:
            waiting, counts, latencies_s = len(self._queue), dict(self._counts), list(self._latencies_s)
        shares = {"median": 50, "p99": 99, "max": 100} if latencies_s else {}
        return {
            "uptime_s": round(time.monotonic() - self._started_s, 1),
            "queue": waiting,
            "unsent": self._journal.count_unsent(),
            "counts": counts,
            "latency_ms": {
                k: round(1000 * float(np.percentile(latencies_s, q)), 1) for k, q in shares.items()
            },
            "profiles": self._profiles.status(),
        }

    def _future_of(self, entry: int | Answer, asked_s: float) -> Future[Answer]:
        future: Future[Answer] = _promise()
        if isinstance(entry, int):
            return self._queue.setdefault(entry, (future, asked_s))[0]
        self._counts["repeated"] += 1
        _log_answer(entry, "sent before")
        future.set_result(entry)
        return future

    def _run(self) -> None:
        try:
            while self._step():
                self._tidy()
        except BaseException as error:
            self.failure = error
            with self._changed:
                self._stopping = True

    def _step(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._stopping or self._queue or self._reloads, timeout=1)
            if self._stopping:
                return False
            reloads, self._reloads = self._reloads, {}
            number = next(iter(self._queue), None)
        for name, future in reloads.items():
            self._reload(name, future)
        if number is not None:
            self._work_on(number)
        return True

    def _tidy(self) -> None:
        if not self._queue:
            self._profiles.expire()
        if time.monotonic() >= self._prune_at_s and not self._journal.prune(time.time() - KEPT_DAYS * 86400):
            self._prune_at_s = time.monotonic() + _PRUNE_EVERY_S

    def _reload(self, name: str | None, future: Future[list[str]]) -> None:
        try:
            names = self._profiles.reload(name)
        except Exception as error:
            failure = InputError(f"the reload failed, so the old profiles stay: {explained(error)}")
            log.error("%s", failure)
            future.set_exception(failure)
        else:
            log.info("Reloaded %s", ", ".join(names), extra={"notice": True})
            future.set_result(names)

    def _work_on(self, number: int) -> None:
        answer, stations = self._answer(number)
        # One step for `submit`, which would else wait on a future that is about to leave the queue.
        with self._changed:
            self._journal.finish(number, answer, stations)
            future, asked_s = self._queue.pop(number)
            latency_s = time.monotonic() - asked_s
            self._latencies_s.append(latency_s)
            self._counts[answer.outcome] += 1
        future.set_result(answer)
        _log_answer(answer, f"{1000 * latency_s:.0f} ms")
        for listener in self._listeners:
            try:
                listener(answer)
            except Exception as error:
                log.error("a result could not be passed on: %s", explained(error))

    def _answer(self, number: int) -> tuple[Answer, str | None]:
        origin, tries, is_own = self._journal.begin(number)
        if tries >= MAX_TRIES:
            return Answer(origin.source_id, "set aside", f"the daemon died on it {tries} times"), None
        if reason := why_unwanted(origin, self.settings, journal_made_it=is_own):
            return Answer(origin.source_id, "filtered", reason), None
        try:
            return relocate(origin, self._profiles, self._constraints)
        except Exception as error:
            return Answer(origin.source_id, "failed", explained(error)), None


def _promise() -> Future[_T]:
    future: Future[_T] = Future()
    future.set_running_or_notify_cancel()  # it is shared, so no one waiter may cancel it
    return future


def _log_answer(answer: Answer, note: str) -> None:
    detail = f" as {answer.origin_id}" if answer.origin_id else f": {answer.reason}"
    line = one_line(f"{answer.source_id} {answer.outcome}{detail} ({note})")
    level = logging.ERROR if answer.outcome in ("failed", "set aside") else logging.INFO
    log.log(level, "%s", line, extra={"notice": level == logging.INFO})
