"""What the sources behind a network have in common: retries, and leaving a failed server alone."""

import logging
import time
from collections.abc import Callable

from scrtdd_py._xcorr.sources.base import Source, Status

log = logging.getLogger(__name__)

_FIRST_BACK_OFF_S, _LONGEST_BACK_OFF_S = 0.5, 30.0
# A server rests once it is out of reach, or has answered this many requests in a row with an error.
_REST_S, _MOST_ERRORS = 30.0, 3


class ReplyError(Exception):
    """The server is there, but its reply is of no use."""

    def __init__(self, cause: str, *, passing: bool = False, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.passing, self.wait_s = passing, wait_s


class DeniedError(ReplyError):
    """The server refuses these windows, which says nothing about others."""


class Server(Source):
    def __init__(self, name: str, timeout_s: float, retries: int) -> None:
        self.name, self._timeout_s, self._retries = name, timeout_s, retries
        self._errors, self._rests_until, self._reported = 0, 0.0, False

    def _patience_s(self, deadline: float) -> float:
        """Return how long the next step on a socket may take."""
        left_s = deadline - time.monotonic()
        if left_s <= 0:
            raise TimeoutError("timed out")
        return min(left_s, self._timeout_s)

    def _attempt(self, ask: Callable[[], None], deadline: float) -> Status:
        """Call `ask` until it succeeds, or retries or time run out."""
        if time.monotonic() < self._rests_until:
            return Status.FAILED
        retries = 0 if self._errors >= _MOST_ERRORS else self._retries
        back_off_s = _FIRST_BACK_OFF_S
        while True:
            try:
                ask()
            except (OSError, ReplyError) as error:
                if time.monotonic() >= deadline:
                    return Status.LATE
                passing, wait_s = (
                    (error.passing, error.wait_s) if isinstance(error, ReplyError) else (True, 0.0)
                )
                wait_s = min(max(wait_s, back_off_s), _LONGEST_BACK_OFF_S)
                if not (passing and retries and time.monotonic() + wait_s < deadline):
                    self._give_up(error)
                    return Status.FAILED
                time.sleep(wait_s)
                retries, back_off_s = retries - 1, 2 * back_off_s
            else:
                # A new outage deserves a new warning.
                self._reported &= self._errors < _MOST_ERRORS
                self._errors = 0
                return Status.ANSWERED

    def _give_up(self, error: Exception) -> None:
        if not isinstance(error, DeniedError):
            self._errors += 1 if isinstance(error, ReplyError) else _MOST_ERRORS
        if self._errors >= _MOST_ERRORS:
            self._rests_until = time.monotonic() + _REST_S
        self._report(getattr(error, "strerror", None) or str(error))

    def _report(self, cause: str) -> None:
        level = logging.INFO if self._reported else logging.WARNING
        log.log(level, "%s: %s. Going on without the waveforms that it does not give", self.name, cause)
        self._reported = True
