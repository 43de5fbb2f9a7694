"""Workers of Dask distributed. See docs/large-catalogs.md."""

import logging
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from distributed import Client, KilledWorker

from scrtdd_py._errors import InputError, ScrtddError
from scrtdd_py._kernels import thread_count
from scrtdd_py._progress import report_progress
from scrtdd_py._version import __version__
from scrtdd_py._work.local_cluster import local_client
from scrtdd_py._work.packing import Kept
from scrtdd_py._work.remote_calls import answer, packed_call, result_of

_log = logging.getLogger(__name__)

_CONNECT_S, _POLL_S = 15, 0.2
# A call is sent this often, if what it needs is lost with a worker each time.
_MOST_SENDINGS = 5
# Dask holds a worker back at 0.8 of its memory, part of which is taken by the data that it keeps.
_USABLE_SHARE = 0.6

Result = TypeVar("Result")


@contextmanager
def connected(scheduler: Any) -> Iterator["DaskWorkers"]:
    """`scheduler` is an address, ``local``, or a Client, which is left open."""
    with ExitStack() as stack:
        if not isinstance(scheduler, Client):
            stack.enter_context(_without_dasks_log())
            scheduler = stack.enter_context(
                local_client(thread_count()) if scheduler == "local" else _client(scheduler)
            )
        workers = DaskWorkers(scheduler)
        workers.check()
        yield workers


@dataclass(eq=False)
class _Sent:
    call: bytes
    kept: list[Kept[Any]]
    future: Any = None
    sendings: int = 0


class DaskWorkers:
    def __init__(self, client: Client) -> None:
        self._client: Any = client
        self._scattered: WeakKeyDictionary[Kept[Any], Any] = WeakKeyDictionary()
        self._slots = 1

    def check(self) -> None:
        """Refuse workers that could not do the work."""
        self._workers()
        with self._explained():
            # Built-in functions alone, since the workers may lack this package.
            asking = "__import__('scrtdd_py').__version__"
            found = self._client.run(eval, asking, {}, on_error="return")
        for address, version in found.items():
            if isinstance(version, ImportError) or (isinstance(version, str) and version != __version__):
                has = f"scrtdd-py {version}" if isinstance(version, str) else "no scrtdd-py"
                remedy = f"Start the workers from an installation of scrtdd-py {__version__}"
                raise InputError(f"the worker {address} has {has}", remedy=remedy)

    def memory_per_task(self) -> float:
        shares = ((one["memory_limit"] or math.inf) / one["nthreads"] for one in self._workers())
        return _USABLE_SHARE * float(min(shares))

    def map(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        pending: deque[_Sent] = deque()
        try:
            for arguments in calls:
                pending.append(self._send(_packed(function, arguments)))
                if len(pending) > 2 * self._slots:
                    self._workers()  # a batch system starts them one by one
                while len(pending) > 2 * self._slots:
                    yield self._receive(pending.popleft())
            while pending:
                yield self._receive(pending.popleft())
        finally:
            pending.clear()  # Dask drops the tasks whose futures are gone

    def _send(self, sent: _Sent) -> _Sent:
        sent.sendings += 1
        with self._explained(), warnings.catch_warnings():
            # A call travels by way of the scheduler, which can then repeat it if its worker dies.
            warnings.filterwarnings("ignore", "Sending large graph")
            sent.future = self._client.submit(answer, sent.call, *map(self._scatter, sent.kept), pure=False)
        return sent

    def _scatter(self, kept: Kept[Any]) -> Any:
        """Send a value to one worker, to which Dask then sends the calls that need it."""
        for sending in range(_MOST_SENDINGS):
            future = self._scattered.get(kept)
            if future is not None and future.status == "finished":
                break
            self._workers()
            try:
                self._scattered[kept] = self._client.scatter(bytes(kept.packed()), hash=False)
            except OSError:  # the worker died meanwhile
                if sending == _MOST_SENDINGS - 1:
                    raise
        return self._scattered[kept]

    def _receive(self, sent: _Sent) -> Any:
        while True:
            try:
                return result_of(self._awaited(sent.future))
            except _LostError as lost:
                if isinstance(lost.__cause__, KilledWorker) or sent.sendings >= _MOST_SENDINGS:
                    raise ScrtddError(
                        f"workers failed at one part of the work again and again ({lost})",
                        remedy="See their logs. If they ran out of memory, lower performance.tileEvents",
                    ) from lost
                _log.info("A part was lost with its worker, and is sent again")
                self._workers()
                self._send(sent)

    def _awaited(self, future: Any) -> bytes:
        while True:
            try:
                packed: bytes = future.result(timeout=5)
                return packed
            except TimeoutError:
                self._workers()
            except Exception as error:
                raise _LostError(type(error).__name__) from error

    def _workers(self) -> list[dict[str, Any]]:
        """Return what is known of each worker, once there is one."""
        has_told = False
        while True:
            with self._explained():
                threads = self._client.nthreads()
                workers = list(self._client.scheduler_info()["workers"].values()) if threads else []
            if workers:
                self._slots = sum(threads.values())
                return workers
            if not has_told:
                _log.warning("The scheduler has no workers. Waiting for one", extra={"notice": True})
                report_progress("Waiting for workers")
            has_told = True
            time.sleep(_POLL_S)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        remedy = "Start it again, and then this run"
        if self._client.status != "running":
            raise ScrtddError("the connection to the scheduler is closed", remedy=remedy)
        try:
            yield
        except Exception as error:
            if not isinstance(error, OSError) and self._client.status == "running":
                raise
            raise ScrtddError("the connection to the scheduler is closed", remedy=remedy) from error


class _LostError(Exception):
    """Dask gave no answer. What a call itself raises comes back as its answer."""


def _packed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Sent:
    kept = {place: value for place, value in enumerate(arguments) if isinstance(value, Kept)}
    others = [None if place in kept else value for place, value in enumerate(arguments)]
    try:
        return _Sent(packed_call(function, others, list(kept)), list(kept.values()))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the work cannot be sent to workers: {error}", remedy="Leave --scheduler out"
        ) from error


def _client(address: str) -> Any:
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        remedy = "Start `dask scheduler` there, or give --scheduler local"
        raise InputError(f"no Dask scheduler can be reached at {address}: {cause}", remedy=remedy) from error


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """It tells of lost workers and connections with tracebacks. What matters of that is told here."""
    logger = logging.getLogger("distributed")
    loggers = [logger, *(logging.getLogger(name) for name in ("distributed.client", "tornado", "asyncio"))]
    levels = [one.level for one in loggers]
    if not _log.isEnabledFor(logging.DEBUG):
        for one in loggers:
            one.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for one, level in zip(loggers, levels, strict=True):
            one.setLevel(level)
