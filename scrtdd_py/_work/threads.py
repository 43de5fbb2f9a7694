"""Threads as workers, for calls that spend their time in kernels."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from scrtdd_py._kernels import using_threads

Result = TypeVar("Result")


@dataclass(frozen=True)
class Threads:
    count: int

    def memory_per_task(self) -> float:
        return math.inf

    def map(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        def alone(arguments: tuple[Any, ...]) -> Result:
            with using_threads(1):
                return function(*arguments)

        pool = ThreadPoolExecutor(self.count, "worker")
        try:
            yield from pool.map(alone, calls)
        finally:
            pool.shutdown(cancel_futures=True)
