"""Working on a file's next blocks while the caller deals with one."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from scrtdd_py._kernels import thread_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# More would only wait for the one thread that reads or writes the file.
_MOST_THREADS = 6


def map_ahead(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yield what `map` would, from as many threads as are allowed. The caller's is one of them.

    Failures keep their order too, so a file's first fault is named however far ahead it was read.
    """
    threads, items = min(thread_count(), _MOST_THREADS), iter(items)
    if threads == 1:
        yield from map(function, items)
        return
    pending: deque[tuple[_Item, Future[_Result]]] = deque()
    failure: Exception | None = None
    with ThreadPoolExecutor(threads - 1) as pool:
        while True:
            try:
                for item in islice(items, 0 if failure else 2 * threads - len(pending)):
                    pending.append((item, pool.submit(function, item)))
            except Exception as error:
                failure = error
            if not pending:
                break
            # Rather than wait, take over what no other thread has begun.
            for place, (item, future) in enumerate(list(pending)):
                if not pending[0][1].done() and future.cancel():
                    pending[place] = item, _done_here(function, item)
            yield pending.popleft()[1].result()
    if failure:
        raise failure


def _done_here(function: Callable[[_Item], _Result], item: _Item) -> Future[_Result]:
    future: Future[_Result] = Future()
    try:
        future.set_result(function(item))
    except Exception as error:
        future.set_exception(error)
    return future
