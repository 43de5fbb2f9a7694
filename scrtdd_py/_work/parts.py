"""The finished parts of a long run, from which it goes on if it is killed. See docs/large-catalogs.md."""

import fcntl
import json
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from scrtdd_py._errors import InputError, OutputError
from scrtdd_py._work.records import read_record, write_record

_log = logging.getLogger(__name__)

VERSION = 1
_MANIFEST = "run.json"
_SUFFIX, _UNFINISHED = ".part.npz", ".part.tmp"

Value = TypeVar("Value")


class Parts:
    """A folder that exists only while there is something to go on from.

    `inputs` gives a digest of each input by its name in words. Nothing is kept in the first `patience_s`.
    """

    def __init__(self, folder: Path, patience_s: float) -> None:
        self.folder, self._start_at = folder, time.monotonic() + patience_s
        self._inputs: Callable[[], dict[str, str]] = dict
        self._names: set[str] = set()
        # Holds the lock once the folder is this run's.
        self._descriptor: int | None = None
        self._made_folders: list[Path] = []
        self._has_resumed = False

    def open(self, inputs: Callable[[], dict[str, str]]) -> None:
        """Take up what an earlier run has left, and refuse it if that had other input."""
        self._inputs = inputs
        if not os.path.lexists(self.folder / _MANIFEST):
            return
        self._claim()
        self._start_at = 0
        self._names = {path.name.removesuffix(_SUFFIX) for path in self.folder.glob(f"*{_SUFFIX}")}

    def has(self, name: str) -> bool:
        return name in self._names

    def load(self, name: str, kind: type[Value]) -> Value | None:
        """Return the part, or None if there is none or it is damaged."""
        if name not in self._names:
            return None
        path = self.folder / (name + _SUFFIX)
        try:
            with path.open("rb") as file:
                value = read_record(file, kind)
        except MemoryError:
            raise
        except Exception:  # NumPy, zipfile and zlib each have their own
            _log.warning("%s is damaged, and is computed again", path)
            return None
        if not self._has_resumed:
            self._has_resumed = True
            _log.warning("Going on from the finished parts in %s", self.folder, extra={"notice": True})
        return value

    def save(self, name: str, value: object) -> None:
        """A part that cannot be kept costs the run nothing but the chance to go on from it."""
        if time.monotonic() < self._start_at:
            return
        try:
            if self._descriptor is None:
                self._claim()
            self._write(name + _SUFFIX, lambda file: write_record(file, value))
            self._names.add(name)
        except (OSError, OutputError, InputError) as error:
            cause = error.strerror if isinstance(error, OSError) else error.cause
            _log.warning("%s: no more finished parts are kept: %s", self.folder, cause)
            self._start_at = float("inf")

    def close(self, *, finished: bool) -> None:
        """Remove the parts of a finished run, and no other file."""
        if self._descriptor is None:
            return
        if finished or not self._names:
            with suppress(OSError):
                self._clear()
                for folder in self._made_folders or [self.folder]:
                    folder.rmdir()
        else:
            notice = "The finished parts are in %s. The same command goes on from them"
            _log.warning(notice, self.folder, extra={"notice": True})
        os.close(self._descriptor)
        self._descriptor = None

    def _clear(self) -> None:
        for pattern in (f"*{_SUFFIX}", f"*{_UNFINISHED}", _MANIFEST):
            for path in self.folder.glob(pattern):
                path.unlink()

    def _claim(self) -> None:
        self._made_folders = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
        self.folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.folder, os.O_RDONLY)
        try:
            # Not every network file system has locks.
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                remedy = "Wait for it to end, or choose another output folder"
                raise OutputError("another run is at work here", file=self.folder, remedy=remedy) from None
            except OSError:
                pass
            if os.path.lexists(self.folder / _MANIFEST):
                self._check()
            else:
                self._clear()  # nothing tells what any parts here were made from
                manifest = json.dumps({"format": VERSION, "inputs": self._inputs()}, indent=1)
                self._write(_MANIFEST, lambda file: file.write(manifest.encode()))
        except BaseException:
            os.close(descriptor)
            raise
        self._descriptor = descriptor

    def _check(self) -> None:
        anew = "remove this folder to start anew"
        version, inputs = VERSION, {}
        with suppress(OSError, ValueError, TypeError, KeyError):
            found = json.loads((self.folder / _MANIFEST).read_bytes())
            version = int(found["format"])
            inputs = dict(found["inputs"])
        if version > VERSION:
            cause = f"these parts have format {version}, and this program reads up to {VERSION}"
            raise InputError(cause, file=self.folder, remedy=f"Use the newer program, or {anew}")
        if not inputs:
            cause = f"its {_MANIFEST} does not tell what the parts were made from"
            raise InputError(cause, file=self.folder, remedy=anew.capitalize())
        own = self._inputs()
        if changed := [name for name in inputs if own.get(name) != inputs[name]]:
            raise InputError(
                f"these parts of an unfinished run were made from other input: {' and '.join(changed)}",
                file=self.folder,
                remedy=f"Give the same input to go on, or {anew}",
            )

    def _write(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        temporary = self.folder / (name + _UNFINISHED)
        try:
            with temporary.open("wb") as file:
                write(file)
            temporary.replace(self.folder / name)
        finally:
            temporary.unlink(missing_ok=True)
