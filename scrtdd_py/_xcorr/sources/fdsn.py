"""An FDSN dataselect web service, asked in bulk."""

import base64
import logging
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._xcorr.sources.base import Codes, Raw, Requests, Status, is_plain
from scrtdd_py._xcorr.sources.joining import Pieces, finished
from scrtdd_py._xcorr.sources.miniseed import Records
from scrtdd_py._xcorr.sources.server import DeniedError, ReplyError, Server

log = logging.getLogger(__name__)

_MOST_LINES, _MOST_BYTES = 200, 1 << 26
# Some servers trim to the sample, and the samples on either side of a window are wanted too.
_PADDING_US = 1_000_000


class _Line(NamedTuple):
    codes: Codes
    text: str
    rows: Ints


class _KeepPosting(urllib.request.HTTPRedirectHandler):
    """Follows a redirection with the same body, which the standard handler drops."""

    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        return urllib.request.Request(newurl, req.data, req.headers)


class FdsnSource(Server):
    def __init__(
        self, name: str, url: str, login: tuple[str, str] | None, timeout_s: float, retries: int, newline: str
    ) -> None:
        super().__init__(name, timeout_s, retries)
        self._url, self._login, self._newline = url, login, newline
        self._most_lines = _MOST_LINES
        self._path_is_in_doubt = True

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        status = np.zeros(len(requests), np.int8)
        lines = _lines(requests)
        parts: list[Pieces] = []
        while lines:
            batch = lines[: self._most_lines]
            outcome, records = self._fetch(batch, deadline)
            if outcome == Status.ANSWERED and records is None:
                if len(batch) > 1:
                    self._most_lines = (len(batch) + 1) // 2
                    continue
                outcome = Status.FAILED
                self._report("a single window is too large a request")
            lines = lines[len(batch) :]
            asked: dict[Codes, list[Ints]] = {}
            for line in batch:
                asked.setdefault(line.codes, []).append(line.rows)
                status[line.rows] = outcome
            if records is not None:
                pieces, corrupt = records.pieces(
                    requests, {c: np.concatenate(rows) for c, rows in asked.items()}
                )
                parts += pieces
                if len(corrupt):
                    status[corrupt] = Status.FAILED
                    self._report("it sent corrupt records")
        return finished(requests, status, parts)

    def _fetch(self, batch: list[_Line], deadline: float) -> tuple[Status, Records | None]:
        """Return how asking ended and the records, of which there is no table if the request is too large."""
        records = None

        def ask() -> None:
            nonlocal records
            reply = self._post("".join(line.text + self._newline for line in batch).encode(), deadline)
            records = None if reply is None else Records(np.frombuffer(reply, np.uint8))
            if records is not None and records.stray_bytes:
                broken = len(records.table) > 0
                raise ReplyError(f"its reply is {'broken' if broken else 'not miniSEED'}", passing=broken)

        return self._attempt(ask, deadline), records

    def _post(self, body: bytes, deadline: float) -> bytearray | None:
        passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        if self._login:
            passwords.add_password(None, self._url, *self._login)
        opener = urllib.request.build_opener(_KeepPosting, urllib.request.HTTPDigestAuthHandler(passwords))
        request = urllib.request.Request(
            self._url, body, {"Content-Type": "text/plain", "User-Agent": "scrtdd-py"}
        )
        if self._login and self._url.startswith("https:"):
            # Only where it is encrypted, and not to wherever a redirection points.
            token = base64.b64encode(":".join(self._login).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        data = bytearray()
        try:
            with opener.open(request, timeout=self._patience_s(deadline)) as reply:
                self._path_is_in_doubt = False
                while chunk := reply.read1(1 << 20):
                    data += chunk
                    if len(data) > _MOST_BYTES:
                        return None
                    self._patience_s(deadline)
                if reply.length:
                    raise ReplyError("its reply broke off", passing=True)
        except HTTPError as error:
            if error.fp is not None:
                error.close()
            return self._interpret(error)
        except URLError as error:
            raise (
                error.reason if isinstance(error.reason, OSError) else ReplyError(str(error.reason))
            ) from None
        except (HTTPException, ValueError) as error:
            raise ReplyError(f"its reply cannot be read ({type(error).__name__})", passing=True) from None
        return data

    def _interpret(self, error: HTTPError) -> bytearray | None:
        cause = f"it answers {error.code} {error.reason}"
        if error.code == HTTPStatus.NOT_FOUND:
            if self._path_is_in_doubt:
                log.warning("%s: %s, which means no data or a wrong path in the URL", self.name, cause)
            self._path_is_in_doubt = False
            return bytearray()
        if error.code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            return None
        if error.code in (HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN):
            raise DeniedError(cause)
        if error.code == HTTPStatus.UNAUTHORIZED:
            raise ReplyError(f"{cause}; check the user and the password")
        passing = error.code >= 500 or error.code in (
            HTTPStatus.REQUEST_TIMEOUT,
            HTTPStatus.TOO_MANY_REQUESTS,
        )
        wait = error.headers.get("Retry-After", "")
        raise ReplyError(cause, passing=passing, wait_s=float(wait) if wait.isdecimal() else 0.0)


def _lines(requests: Requests) -> list[_Line]:
    lines = []
    for codes, rows in requests.by_codes().items():
        if is_plain(codes) and codes[0]:
            from_us, to_us, first = requests.spans(rows, 2 * _PADDING_US)
            starts, ends = (
                np.datetime_as_string(t.astype(TIME)) for t in (from_us - _PADDING_US, to_us + _PADDING_US)
            )
            stream = " ".join(code or "--" for code in codes)
            for start, end, members in zip(starts, ends, np.split(rows, first[1:]), strict=True):
                lines.append(_Line(codes, f"{stream} {start} {end}", members))
    return lines
