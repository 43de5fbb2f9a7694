"""Compile hot loops once, and spread them over threads without changing their results.

Numba's cache notices only changes to a kernel's own file, so a kernel calls helpers of that file alone.
"""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numba
from numba.core import caching, event, runtime

from scrtdd_py._cache import private_temporary_folder

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")

# NaN marks a missing answer, so the flags that assume finite numbers stay off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}
# Below this many inner-loop steps, waking a thread costs more than it saves.
_LEAST_THREADED_STEPS = 100_000
_CHUNKS_PER_THREAD = 4

_threads: ContextVar[int] = ContextVar("threads", default=numba.config.NUMBA_NUM_THREADS)


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers on first use, and keep the code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        try:
            compiled._cache = _QuickCache(function)
        except RuntimeError:
            # Neither the installation nor the home folder can be written to.
            numba.config.CACHE_DIR = str(private_temporary_folder("kernels") or "")
            compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def in_parallel(
    function: Callable[Concatenate[int, int, Arguments], None],
    count: int,
    steps: int,
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> None:
    """Call `function(start, stop, ...)` on pieces of `range(count)`; `steps` is the rough total work.

    Each item must write only its own outputs. The result is then the same however the range is cut.
    """
    threads = _threads.get()
    if threads == 1 or steps < _LEAST_THREADED_STEPS:
        function(0, count, *args, **kwargs)
        return
    size = max(1, -(-count // (threads * _CHUNKS_PER_THREAD)))
    starts = iter(range(0, count, size))

    def work() -> None:
        for start in starts:
            function(start, min(start + size, count), *args, **kwargs)

    others = [_pool(threads - 1, os.getpid()).submit(work) for _ in range(threads - 1)]
    work()
    for other in others:
        other.result()


def thread_count() -> int:
    return _threads.get()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Limit the kernels to this many threads; None leaves the limit as it is."""
    token = _threads.set(count or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


@cache
def _pool(workers: int, _process: int) -> ThreadPoolExecutor:
    # Keyed by process as well, because threads do not survive a fork.
    return ThreadPoolExecutor(workers, "kernel")


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, less its loading of the whole compiler, which is a third of a short run.

    Cached code needs only Numba's memory runtime. A compilation still loads the rest by itself.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        runtime.rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:
            # A damaged entry, as a full disk leaves it, is compiled again.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("scrtdd_py."):
            self.given = True
            logging.getLogger(__name__).warning(
                "Compiling the numerical kernels. This takes some seconds, and only on first use.",
                extra={"notice": True},
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
