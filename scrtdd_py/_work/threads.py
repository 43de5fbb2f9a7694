"""Threads as workers. Between kernels a call keeps only one core busy, and a second call fills the gaps."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from scrtdd_py._kernels import using_threads
from scrtdd_py._work.packing import loaded

Result = TypeVar("Result")


@dataclass(frozen=True)
class Threads:
    count: int
    # How many threads each call's kernels may use.
    kernel_threads: int = 1

    def memory_per_task(self) -> float:
        return math.inf

    def map(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        def call(arguments: tuple[Any, ...]) -> Result:
            with using_threads(self.kernel_threads):
                return function(*map(loaded, arguments))

        pool, pending = ThreadPoolExecutor(self.count, "worker"), deque[Future[Result]]()
        try:
            for arguments in calls:
                pending.append(pool.submit(call, arguments))
                if len(pending) >= 2 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
