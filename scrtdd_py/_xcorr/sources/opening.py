"""Open the source that a URL in SeisComP's syntax, a path or a Stream names."""

import logging
import os
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import numpy as np

from scrtdd_py._cache import cache_folder
from scrtdd_py._config.places import find_path
from scrtdd_py._errors import InputError
from scrtdd_py._errors.passwords import masked
from scrtdd_py._xcorr.sources.base import Source
from scrtdd_py._xcorr.sources.combined import CombinedSource
from scrtdd_py._xcorr.sources.files import FileSource
from scrtdd_py._xcorr.sources.sds import SdsSource, is_archive
from scrtdd_py._xcorr.sources.stream import StreamSource
from scrtdd_py._xcorr.sources.waiting import WaitingSource, load_kernels

log = logging.getLogger(__name__)

_TIMEOUT_S, _RETRIES = 60.0, 3
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_NUMBER = r"\d{1,9}(?:\.\d*)?"


class _UrlError(Exception):
    """What is wrong with a URL, in words that repeat no password."""


def open_source(
    where: Any,
    *,
    folder: Path | None = None,
    cache: bool = False,
    cache_directory: Path | None = None,
    cached_length_s: float = 10.0,
) -> Source:
    """Open a record stream's URL, a file, a folder or an ObsPy Stream. No server is contacted yet.

    With `cache`, what servers send is kept in `cache_directory`, or else in the user's cache.
    A relative path starts at `folder`, or else at the working directory.
    """
    if not isinstance(where, str | os.PathLike):
        traces = [where] if hasattr(where, "stats") else getattr(where, "traces", None)
        if traces is None:
            raise InputError(
                f"waveforms must be a URL, a path or an ObsPy Stream, not {type(where).__name__}"
            )
        return StreamSource(traces)

    def cached(server: Source) -> Source:
        from scrtdd_py._xcorr.sources.cache import CachedSource

        store = (cache_directory or cache_folder("waveforms")) if cache else None
        return server if store is None else CachedSource(server, store, cached_length_s)

    text = str(where).strip()
    kind, rest = text.split("://", 1) if "://" in text else ("file", text)
    try:
        if re.match(r"(sdsarchive|fdsnwss?|slink|combined):(?!//)", text):
            raise _UrlError("its kind must be followed by ://")
        source = _open(kind.lower(), rest, folder or Path.cwd(), cached)
    except _UrlError as error:
        # The @ of a folder such as @DATADIR@ ends no password.
        shown = masked(re.sub(r"(?<=[/,(])@[A-Z]+DIR@", "...", text))
        raise InputError(f"cannot use the record stream {shown}: {error}") from None
    load_kernels()
    return source if isinstance(source, FileSource) else WaitingSource(source)


def _open(kind: str, rest: str, folder: Path, cached: Callable[[Source], Source]) -> Source:
    match kind:
        case "sdsarchive":
            roots = [root.strip() for root in rest.split(",") if root.strip()] or [
                "@ROOTDIR@/var/lib/archive"
            ]
            return SdsSource([find_path(root, folder) for root in roots])
        case "file":
            return _files(rest, folder)
        case "fdsnws" | "fdsnwss":
            return cached(_fdsn(kind, rest))
        case "slink":
            return cached(_seedlink(rest))
        case "combined":
            return _combined(rest, folder, cached)
    raise _UrlError("the kinds are sdsarchive://, fdsnws://, fdsnwss://, slink://, combined:// and file://")


def _files(text: str, folder: Path) -> Source:
    if text in ("", "-"):
        raise _UrlError("name a file or a folder; waveforms are not read from standard input")
    path = find_path(text, folder)
    try:
        if not path.exists():
            # SeisComP takes the format after a #. Here the content tells it.
            path = find_path(re.sub(r"#\w+$", "", text), folder)
        return SdsSource([path]) if path.is_dir() and is_archive(path) else FileSource(path)
    except OSError as error:
        raise InputError(f"cannot read waveforms: {error.strerror}", file=path) from None


def _address(rest: str) -> SplitResult:
    try:
        url = urlsplit(f"//{rest}")
        _ = url.port, (url.hostname or "").encode("idna")
        if "@" in url.path + url.query + url.fragment or re.search(
            r"[^!-~]", url.path + (url.hostname or "")
        ):
            raise ValueError
    except ValueError:
        raise _UrlError(
            "the host, port or path is malformed. In a password, write / ? # as %2F %3F %23"
        ) from None
    return url


def _options(query: str, *known: str) -> dict[str, str]:
    if "@" in query:
        raise _UrlError("in a password, write ? as %3F")
    options = {name: value for name, _, value in (item.partition("=") for item in query.split("&") if item)}
    for name in sorted(options.keys() - set(known)):
        log.warning("The record stream's option '%s' is ignored. Known here: %s", name, ", ".join(known))
    return options


def _limits(options: dict[str, str]) -> tuple[float, int]:
    timeout, retries = options.get("timeout", str(_TIMEOUT_S)), options.get("retries", str(_RETRIES))
    if not re.fullmatch(_NUMBER, timeout) or not re.fullmatch(r"-1|\d+", retries):
        raise _UrlError("timeout must be a number of seconds, and retries a whole number")
    # SeisComP's 0 and -1 stand for no limit, but a run has to end.
    return float(timeout) or _TIMEOUT_S, _RETRIES if retries == "-1" else int(retries)


def _fdsn(kind: str, rest: str) -> Source:
    from scrtdd_py._xcorr.sources.fdsn import FdsnSource

    url = _address(rest)
    if not url.hostname:
        raise _UrlError(f"the host is missing, as in {kind}://HOST:PORT")
    login = (unquote(url.username), unquote(url.password or "")) if url.username else None
    path = url.path.rstrip("/") or f"/fdsnws/dataselect/1/{'queryauth' if login else 'query'}"
    place = url.netloc.rpartition("@")[2] + path
    name = f"{kind}://{url.username}:***@{place}" if login else f"{kind}://{place}"
    scheme = "https" if kind == "fdsnwss" else "http"
    options = _options(url.query, "timeout", "retries", "crlf")
    newline = "\r\n" if options.get("crlf", "0").lower() not in ("0", "false") else "\n"
    return FdsnSource(name, f"{scheme}://{place}", login, *_limits(options), newline)


def _seedlink(rest: str) -> Source:
    from scrtdd_py._xcorr.sources.seedlink import SeedLinkSource

    url = _address(rest)
    host, port = url.hostname or "localhost", url.port or 18000
    limits = _limits(_options(url.query, "timeout", "retries", "no-batch"))
    return SeedLinkSource(f"slink://{host}:{port}", (host, port), *limits)


def _combined(text: str, folder: Path, cached: Callable[[Source], Source]) -> Source:
    recent, rest = _part(text, "slink", ";")
    if not rest.startswith(";"):
        raise _UrlError("two sources are needed, as in combined://slink/HOST:PORT;sdsarchive//PATH")
    archive, rest = _part(rest[1:], "fdsnws", "??")
    if rest and not rest.startswith("??"):
        raise _UrlError("only ?? and options may follow the second source")
    split: np.datetime64 | np.timedelta64 = np.timedelta64(1, "h")
    for name, value in _options(rest[2:], "slinkMax", "rtMax", "1stMax", "splitTime").items():
        if name == "splitTime":
            split = _time(value)
        elif name in ("slinkMax", "rtMax", "1stMax"):
            if not (age := re.fullmatch(f"({_NUMBER})([smhdw]?)", value)):
                raise _UrlError(f"{name} must be a number, in seconds or followed by s, m, h, d or w")
            split = np.timedelta64(round(float(age[1]) * _SECONDS_IN[age[2]]), "s")
    return CombinedSource(_open(*recent, folder, cached), _open(*archive, folder, cached), split)


def _part(text: str, usual_kind: str, stop: str) -> tuple[tuple[str, str], str]:
    """Return the kind and address of a leading `[KIND/]ADDRESS` or `[KIND/](ADDRESS)`, and what follows."""
    kind = usual_kind
    if named := re.match(r"(\w+)(?:://|/)", text):
        kind, text = named[1], text[named.end() :]
    if not text.startswith("("):
        address, separator, rest = text.partition(stop)
        return (kind, address), separator + rest
    depth = 0
    for place, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if not depth:
            return (kind, text[1:place]), text[place + 1 :]
    raise _UrlError("a closing parenthesis is missing")


def _time(text: str) -> np.datetime64:
    try:
        time = datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except ValueError:
        raise _UrlError("splitTime must be a time such as 2018 or 2018-06-01T00:00:00Z") from None
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time, "us")
