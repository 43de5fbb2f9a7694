"""A call on a worker. Its result, its log and any error come back as if it had been made here."""

import logging
import threading
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from scrtdd_py._errors import ScrtddError
from scrtdd_py._kernels import using_threads
from scrtdd_py._version import __version__
from scrtdd_py._work.packing import pack, unpack

# Whether this process shares work out. Its own log already has what its worker threads say.
_is_caller = threading.Event()


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: list[Any]
    # Where the values that were sent before belong among the arguments.
    places_of_kept: list[int]
    log_level: int


class _Answer(NamedTuple):
    result: Any
    error: Exception | None
    # Each record's logger, level, text, and whether it is a notice.
    log: list[tuple[str, int, str, bool]]


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[str, int, str, bool]] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        # Each worker has its own kernels to compile, and would say so.
        if record.thread == self._thread and record.name != "scrtdd_py._kernels":
            self.lines.append((record.name, record.levelno, record.getMessage(), hasattr(record, "notice")))


def packed_call(function: Callable[..., Any], arguments: list[Any], places_of_kept: list[int]) -> bytes:
    _is_caller.set()
    level = logging.getLogger("scrtdd_py").getEffectiveLevel()
    return pack(_Call(function, arguments, places_of_kept, level))


def answer(version: str, packed: bytes, *kept: bytes) -> bytes:
    """Return the packed answer, or nothing to a caller of another version.

    Never raises: Dask would write the arguments, which may hold a password, to the worker's log.
    """
    if version != __version__:
        return b""
    logger, collector = logging.getLogger("scrtdd_py"), _Collector()
    try:
        call: _Call = unpack(bytearray(packed))
        for place, value in zip(call.places_of_kept, kept, strict=True):
            call.arguments[place] = unpack(bytearray(value))
        if not _is_caller.is_set():
            logger.setLevel(call.log_level)
            logger.addHandler(collector)
        # The worker's own threads fill its cores.
        with using_threads(1):
            return pack(_Answer(call.function(*call.arguments), None, collector.lines))
    except Exception as error:
        is_ours = isinstance(error, ScrtddError | ArithmeticError | MemoryError)
        sent = error if is_ours else RuntimeError(f"{type(error).__name__} on a worker: {error}")
        sent.add_note(traceback.format_exc())
        return pack(_Answer(None, sent, collector.lines))
    finally:
        logger.removeHandler(collector)


def result_of(packed: bytes, warnings: set[str]) -> Any:
    """Add to the `warnings` that were shown. Each worker gives anew those that one process gives once."""
    found: _Answer = unpack(bytearray(packed))
    for name, level, text, is_notice in found.log:
        if text not in warnings:
            logging.getLogger(name).log(level, "%s", text, extra={"notice": True} if is_notice else None)
        if level >= logging.WARNING:
            warnings.add(text)
    if found.error is not None:
        raise found.error
    return found.result
