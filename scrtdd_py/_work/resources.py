"""What a run may use, and the one way to have its parts computed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from scrtdd_py._work.packing import Kept, loaded
from scrtdd_py._work.parts import Parts

Result = TypeVar("Result")


class Workers(Protocol):
    """Other processes, which may be on other machines."""

    def memory_per_task(self) -> float:
        """Return how many bytes a task can count on."""

    def map(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Yield the results in order. Only as many calls are drawn as keep the workers busy."""


@dataclass(frozen=True, kw_only=True)
class Resources:
    """None stands for this process alone, for keeping nothing, and for limits that are found out."""

    workers: Workers | None = None
    parts: Parts | None = None
    tile_events: int | None = None
    memory_bytes: float | None = None
    # Where large values wait for their turn.
    scratch: Path | None = None

    def keep(self, value: Result) -> Kept[Result]:
        """Put a value aside for several calls, which are given the value itself in its place."""
        return Kept(value, self.scratch)

    def run(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Yield the result of each call. The function may have no effect but its result."""
        if self.workers:
            return self.workers.map(function, calls)
        return (function(*map(loaded, call)) for call in calls)

    def finish(
        self, function: Callable[..., Result], tasks: Sequence["Task"], kind: type[Result]
    ) -> Iterator[Result]:
        """As `run`, but keep each result, and take those that an earlier run has kept."""
        parts = self.parts
        done = [bool(parts and parts.has(task.name)) for task in tasks]
        fresh = self.run(function, (task.call() for task, old in zip(tasks, done, strict=True) if not old))
        for task, old in zip(tasks, done, strict=True):
            result = parts.load(task.name, kind) if parts and old else None
            if result is None:
                result = next(self.run(function, [task.call()]) if old else fresh)
                if parts:
                    parts.save(task.name, result)
            yield result


class Task(NamedTuple):
    """`name` tells its result from all others of the run. `call` makes its arguments, if they are needed."""

    name: str
    call: Callable[[], tuple[Any, ...]]


_NONE = Resources()
_current: ContextVar[Resources] = ContextVar("resources", default=_NONE)


def resources() -> Resources:
    return _current.get()


@contextmanager
def using(given: Resources) -> Iterator[None]:
    token = _current.set(given)
    try:
        yield
    finally:
        _current.reset(token)
