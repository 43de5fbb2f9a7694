"""Compile hot loops once, and spread them over threads without changing their results.

The cache notices changes to a kernel's own file, to the numbers that file imports, and to `_simd`. So a
kernel calls no helper of another file.
"""

import logging
import os
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numba
from numba.core import caching, event, runtime

from scrtdd_py._cache import cache_folder, made_writable

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")

# NaN marks a missing answer, so the flags that assume finite numbers stay off.
_FAST_MATH = {"contract", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
# Below this many inner-loop steps, waking a thread costs more than it saves.
_LEAST_THREADED_STEPS = 100_000
_CHUNKS_PER_THREAD = 4

_threads: ContextVar[int] = ContextVar("threads", default=numba.config.NUMBA_NUM_THREADS)


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers on first use, and keep the code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if (root := _cache_root(Path(function.__code__.co_filename).parent)) is not None:
        with suppress(OSError, RuntimeError):  # there is no source file, or the disk is full
            compiled._cache = _QuickCache(function, root)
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
        # One that has not begun is behind another caller's work, and would find nothing left to do.
        if not other.cancel():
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


@cache
def _cache_root(source_folder: Path) -> str | None:
    """Return Numba's CACHE_DIR for these kernels: empty for beside their source, and None for nowhere.

    Numba's own last resort is not used. For a user without a home it is a folder named ~ in the working one.
    """
    if numba.config.CACHE_DIR and made_writable(Path(numba.config.CACHE_DIR)):
        return str(numba.config.CACHE_DIR)
    if made_writable(source_folder / "__pycache__"):
        return ""
    folder = cache_folder("kernels")
    return str(folder) if folder else None


def _outside_influences(function: Callable[..., Any]) -> int:
    """Return a checksum of what is compiled into a kernel from other files, and may change in an upgrade."""
    names = function.__globals__
    numbers = sorted((name, value) for name, value in names.items() if type(value) in (int, float))
    options = {**_OPTIONS, "fastmath": sorted(_FAST_MATH)}
    return zlib.crc32(repr((numbers, options)).encode(), _simd_checksum())


@cache
def _simd_checksum() -> int:
    return zlib.crc32(Path(__file__).with_name("_simd.py").read_bytes())


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, less its loading of the whole compiler, which is a third of a short run.

    Cached code needs only Numba's memory runtime. A compilation still loads the rest by itself.
    """

    def __init__(self, function: Callable[..., Any], root: str) -> None:
        self._influences = _outside_influences(function)
        # Put back afterwards, because the setting also governs the functions of whoever imports us.
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, root
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = before

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), self._influences)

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
        function = started.data["dispatcher"].py_func
        if not self.given and function.__module__.startswith("scrtdd_py."):
            self.given = True
            is_kept = _cache_root(Path(function.__code__.co_filename).parent) is not None
            logging.getLogger(__name__).warning(
                "Compiling the numerical kernels. This takes some seconds, and %s.",
                "only on first use"
                if is_kept
                else "on every run until XDG_CACHE_HOME names a writable folder",
                extra={"notice": True},
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
