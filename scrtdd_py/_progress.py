"""Tell whoever is watching what long work is under way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report_progress(stage: str, done: float | None = None) -> None:
    """Name the current stage and, if it is known, the share of it that is done (0 to 1)."""
    if watcher := _watcher.get():
        watcher(stage, done)


@contextmanager
def watching_progress(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
