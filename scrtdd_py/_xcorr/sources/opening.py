"""Open the source that a URL, a path or a Stream names."""

from pathlib import Path
from typing import Any

from scrtdd_py._xcorr.sources.base import Source
from scrtdd_py._xcorr.sources.sds import SdsSource
from scrtdd_py._xcorr.sources.stream import StreamSource


def open_source(
    where: Any, *, cache: bool = False, cache_directory: Path | None = None, cached_length_s: float = 10.0
) -> Source:
    """Open a record stream's URL, a file, a folder or an ObsPy Stream. Only servers are cached."""
    if isinstance(where, str | Path):
        return SdsSource([Path(root) for root in str(where).removeprefix("sdsarchive://").split(",")])
    return StreamSource(where)
