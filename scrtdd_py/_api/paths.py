"""The ways in which users name several files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from scrtdd_py._errors import InputError
from scrtdd_py._text import FilePath, expanded

FilePaths = FilePath | Iterable[FilePath]


def listed_paths(given: FilePaths) -> list[Path]:
    """Return the paths in a list or a comma-joined string. A comma in an existing name stays in it."""
    paths = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"a path was expected, not a {type(item).__name__}")
        refuse_url(item)
        whole = not isinstance(item, str) or os.path.lexists(expanded(item))
        parts = [os.fspath(item)] if whole else [part.strip() for part in os.fspath(item).split(",")]
        paths += [expanded(part) for part in parts if part]
    return paths


def refuse_url(path: FilePath) -> None:
    """The message does not repeat the URL, which may hold a password."""
    if any(map(is_url, os.fspath(path).split(","))):
        remedy = "A database's URL goes to -d, and an inventory's to --inventory-db"
        raise InputError("a URL is given where a file is expected", remedy=remedy)


def is_url(text: FilePath) -> bool:
    return bool(re.match(r"\s*[A-Za-z][\w+.-]+://", os.fspath(text)))
