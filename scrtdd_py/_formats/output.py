"""Results appear all together or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Self

from scrtdd_py._errors import OutputError
from scrtdd_py._text import STANDARD_INPUT, FilePath, expanded

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another output folder",
    errno.EFBIG: "Raise the limit on file size (ulimit -f), or choose an output folder on another disk",
    errno.EDQUOT: "Free some of your quota, or choose another output folder",
}


class OutputFolder:
    """A context in which files are written under temporary names, and put in place when it ends well.

    After any failure the folder is as it was, earlier results included. `protected` files, a job's inputs,
    are never replaced.
    """

    def __init__(self, folder: FilePath, protected: Iterable[FilePath] = ()) -> None:
        self.folder = expanded(folder)
        if str(folder).startswith("~") and str(self.folder).startswith("~") and not self.folder.is_dir():
            raise OutputError("no such home folder is known", file=folder, remedy="Give the whole path")
        self.written: list[Path] = []
        self._protected: list[Path] = []
        self.protect(protected)
        self._temporary: dict[Path, Path] = {}
        self._made_folders: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        writing = next(reversed(self._temporary), None)
        try:
            if error is None:
                self._put_in_place()
            elif isinstance(error, OSError) and writing and not isinstance(error, BrokenPipeError):
                raise _failure(error, writing) from error
        finally:
            self._clear_away()

    def protect(self, paths: Iterable[FilePath]) -> None:
        """Add inputs that were not known at first."""
        # Standard input may be redirected from a file.
        self._protected += [expanded("/dev/stdin" if str(path) == STANDARD_INPUT else path) for path in paths]

    def check(self, names: Iterable[str]) -> None:
        """Fail now if these files could not be written later. Nothing is left behind."""
        trial = OutputFolder(self.folder, self._protected)
        try:
            for name in names:
                trial.path(name)
        finally:
            trial._clear_away()

    def path(self, name: str) -> Path:
        """Return where to write the file that will be `name`, which may lie in a subfolder."""
        final = self.folder / name
        try:
            self._refuse_to_replace(final)
            for folder in reversed(final.parents):
                if not folder.is_dir():
                    self._make(folder)
            temporary = self._temporary.setdefault(final, _beside(final, "part"))
            temporary.touch()
        except OSError as error:
            raise _failure(error, final) from error
        return temporary

    def _make(self, folder: Path) -> None:
        if folder.exists():
            raise OutputError(
                "this is a file, not a folder", file=folder, remedy="Choose another output folder"
            )
        folder.mkdir(exist_ok=True)
        self._made_folders.append(folder)

    def _refuse_to_replace(self, final: Path) -> None:
        if final.is_dir():
            raise OutputError("a folder has this name", file=final, remedy="Move it, or write elsewhere")
        if final.exists() and any(path.exists() and final.samefile(path) for path in self._protected):
            cause = "this input would be overwritten by the result"
            raise OutputError(cause, file=final, remedy="Choose another folder with --output-dir")

    def _put_in_place(self) -> None:
        """Rename all files. Earlier ones are set aside first, so that a failure can bring them back."""
        earlier = {final: _beside(final, "old") for final in self._temporary if os.path.lexists(final)}
        begun: list[Path] = []
        try:
            for final, temporary in self._temporary.items():
                begun.append(final)
                self._refuse_to_replace(final)
                if final in earlier:
                    final.replace(earlier[final])
                temporary.replace(final)
        except BaseException as error:
            for final in begun:
                with contextlib.suppress(OSError):
                    if final in earlier:
                        earlier[final].replace(final)
                    else:
                        final.unlink()
            if isinstance(error, OSError):
                raise _failure(error, begun[-1]) from error
            raise
        self.written += begun
        for old in earlier.values():
            old.unlink()

    def _clear_away(self) -> None:
        for temporary in self._temporary.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
        for folder in reversed(self._made_folders):
            with contextlib.suppress(OSError):
                folder.rmdir()  # only succeeds where nothing was put
        self._temporary, self._made_folders = {}, []


def _beside(final: Path, suffix: str) -> Path:
    return final.with_name(f".{final.name}.{os.getpid()}.{suffix}")


def _failure(error: OSError, path: Path) -> OutputError:
    remedy = _REMEDIES.get(error.errno or 0, "Choose an output folder that you can write to")
    return OutputError(f"cannot be written: {error.strerror or error}", file=path, remedy=remedy)
