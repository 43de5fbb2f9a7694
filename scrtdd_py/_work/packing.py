"""Values as bytes, for a scratch file or a worker. This is no stored format: it never outlives a run."""

import io
import mmap
import os
import pickle
import struct
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, Generic, NamedTuple, TypeVar
from weakref import WeakValueDictionary, finalize

from scrtdd_py._errors import InputError, OutputError

Value = TypeVar("Value")

_ALIGNMENT = 64
_QUICKLY_FREED_BYTES = 100e6
_MOST_REMADE = 8


class _Recipe(NamedTuple):
    token: str
    make: Callable[[], Any]
    per_thread: bool


class _OfThread(threading.local):
    def __init__(self) -> None:
        self.values: WeakValueDictionary[str, Any] = WeakValueDictionary()
        # Holds what the thread has made from one call to the next.
        self.remade: deque[Any] = deque(maxlen=_MOST_REMADE)


# Recipes by their value's address, and values by their recipe's token.
_recipes: dict[int, _Recipe] = {}
_shared: WeakValueDictionary[str, Any] = WeakValueDictionary()
_thread = _OfThread()


def remade_by(value: Value, make: Callable[[], Value], *, per_thread: bool = False) -> Value:
    """Return the value, which holds open files or connections. Another process will call `make` for it.

    With `per_thread`, so will another thread.
    """
    return _noted(value, _Recipe(uuid.uuid4().hex, make, per_thread))


def pack(value: object) -> bytes:
    return b"".join(_pieces(value))


def unpack(data: bytearray | mmap.mmap) -> Any:
    """Return the value, whose arrays lie in `data`. That is writable, or kernels would be compiled again."""
    view, (count,) = memoryview(data), struct.unpack_from("q", data)
    buffers, position = [], _padded(8 * (count + 1))
    for size in struct.unpack_from(f"{count}q", data, 8):
        buffers.append(view[position : position + size])
        position += _padded(size)
    return pickle.loads(buffers[0], buffers=buffers[1:])


class Kept(Generic[Value]):
    """A value in a file without a name, which is gone however the process ends."""

    def __init__(self, value: Value, folder: Path | None) -> None:
        while folder and not folder.is_dir() and folder != folder.parent:
            folder = folder.parent
        try:
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            finalize(self, _close, self._file).atexit = False
            self._file.writelines(_pieces(value))
            self._file.flush()
        except OSError as error:
            raise OutputError(
                f"scratch data cannot be written: {error.strerror}",
                file=folder or tempfile.gettempdir(),
                remedy="Free some space, or set performance.workDirectory to a folder on another disk",
            ) from error

    def packed(self) -> mmap.mmap:
        return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY)

    def load(self) -> Value:
        value: Value = unpack(self.packed())
        return value


def _close(file: IO[bytes]) -> None:
    """The system takes about a second to free a gigabyte, for which the run need not wait."""
    if os.fstat(file.fileno()).st_size < _QUICKLY_FREED_BYTES:
        file.close()
    else:
        threading.Thread(target=file.close, daemon=True).start()


def loaded(argument: Any) -> Any:
    return argument.load() if isinstance(argument, Kept) else argument


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    """Yield the count and sizes of the pieces, the pickle, and then its arrays as they lie in memory."""
    stream, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    try:
        _Pickler(stream, protocol=5, buffer_callback=buffers.append).dump(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        cause = f"the work cannot be sent to workers: {error}"
        raise InputError(cause, remedy="Leave --scheduler out") from error
    pieces = [stream.getbuffer(), *(buffer.raw() for buffer in buffers)]
    for piece in (memoryview(struct.pack(f"{len(pieces) + 1}q", len(pieces), *map(len, pieces))), *pieces):
        yield piece
        yield bytes(_padded(len(piece)) - len(piece))


def _padded(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        recipe = _recipes.get(id(value))
        return NotImplemented if recipe is None else (_remake, (recipe,))


def _values_like(recipe: _Recipe) -> WeakValueDictionary[str, Any]:
    return _thread.values if recipe.per_thread else _shared


def _noted(value: Value, recipe: _Recipe) -> Value:
    _recipes[id(value)], _values_like(recipe)[recipe.token] = recipe, value
    finalize(value, _recipes.pop, id(value), None)
    return value


def _remake(recipe: _Recipe) -> Any:
    if (value := _values_like(recipe).get(recipe.token)) is None:
        try:
            value = _noted(recipe.make(), recipe)
        except InputError as error:
            remedy = "Put the files at the same path on every machine"
            raise InputError(f"on a worker, {error.cause}", file=error.file, remedy=remedy) from error
        _thread.remade.append(value)
    return value
