"""Where results that can be made again are kept between runs."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def cache_folder(purpose: str) -> Path | None:
    """Return a writable folder in the user's cache, else a temporary one, else None."""
    with suppress(RuntimeError):  # the user has no home
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "scrtdd-py" / purpose
        if made_writable(folder):
            return folder
    return _private_temporary_folder(purpose)


def made_writable(folder: Path) -> bool:
    """Make the folder if it is absent, and return whether files can be written in it."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False


def _private_temporary_folder(purpose: str) -> Path | None:
    """Return a folder that only this user can write to, or None: what is cached is trusted."""
    try:
        folder = Path(tempfile.gettempdir()) / f"scrtdd-py-{purpose}-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    return folder if private and os.access(folder, os.W_OK) else None
