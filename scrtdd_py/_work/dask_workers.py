"""Workers of Dask distributed. See docs/large-catalogs.md."""

import logging
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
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
        workers.await_one()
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
        self._warnings: set[str] = set()

    def check(self) -> None:
        """Refuse a cluster that could not do the work. The scheduler, too, unpickles each task."""
        # Built-in functions alone, since they may lack this package.
        asking: tuple[Any, ...] = eval, "__import__('scrtdd_py').__version__", {}
        with self._explained():
            found = {f"worker {at}": has for at, has in self._client.run(*asking, on_error="return").items()}
            try:
                self._client.run_on_scheduler(*asking)
            except ImportError as error:
                found["scheduler"] = error
        for name, version in found.items():
            if isinstance(version, ImportError) or (isinstance(version, str) and version != __version__):
                has = f"scrtdd-py {version}" if isinstance(version, str) else "no scrtdd-py"
                remedy = f"Start it from an installation of scrtdd-py {__version__}"
                raise InputError(f"the {name} has {has}", remedy=remedy)

    def memory_per_task(self) -> float:
        workers = self.await_one()
        shares = ((one["memory_limit"] or math.inf) / one["nthreads"] for one in workers)
        return _USABLE_SHARE * float(min(shares))

    def map(self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        pending: deque[_Sent] = deque()
        try:
            for arguments in calls:
                pending.append(self._send(_packed(function, arguments)))
                if len(pending) > 2 * self._slots:
                    self.await_one()  # a batch system starts them one by one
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
            kept = map(self._scatter, sent.kept)
            sent.future = self._client.submit(answer, __version__, sent.call, *kept, pure=False)
        return sent

    def _scatter(self, kept: Kept[Any]) -> Any:
        """Send a value to one worker, to which Dask then sends the calls that need it."""
        future = self._scattered.get(kept)
        if future is not None and future.status == "finished":
            return future
        for _ in range(_MOST_SENDINGS):
            self.await_one()
            with suppress(OSError):  # the worker died meanwhile, or all have paused for want of memory
                self._scattered[kept] = future = self._client.scatter(bytes(kept.packed()), hash=False)
                return future
            time.sleep(_POLL_S)
        self.await_one()
        raise _repeated_failure("none takes its data")

    def _receive(self, sent: _Sent) -> Any:
        while True:
            try:
                return result_of(self._awaited(sent.future), self._warnings)
            except _LostError as lost:
                self.check()  # a worker may have joined since the start
                if isinstance(lost.__cause__, KilledWorker) or sent.sendings >= _MOST_SENDINGS:
                    raise _repeated_failure(str(lost)) from lost
                _log.info("A part was lost with its worker, and is sent again")
                self._send(sent)

    def _awaited(self, future: Any) -> bytes:
        while True:
            try:
                packed: bytes = future.result(timeout=5)
            except TimeoutError:
                self.await_one()
                continue
            except Exception as error:
                raise _LostError(type(error).__name__) from error
            if not packed:
                raise _LostError("another version of scrtdd-py")
            return packed

    def await_one(self) -> list[dict[str, Any]]:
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
    return _Sent(packed_call(function, others, list(kept)), list(kept.values()))


def _repeated_failure(how: str) -> ScrtddError:
    return ScrtddError(
        f"workers failed at one part of the work again and again ({how})",
        remedy="See their logs. If they ran out of memory, lower performance.tileEvents",
    )


def _client(address: str) -> Any:
    # Made in two steps, because one that fails to connect leaves its thread running unless it is closed.
    client = Client.__new__(Client)
    try:
        client.__init__(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        with suppress(Exception):
            client.close()
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        remedy = "Start `dask scheduler` there, or give --scheduler local"
        raise InputError(f"no Dask scheduler can be reached at {address}: {cause}", remedy=remedy) from error
    return client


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
