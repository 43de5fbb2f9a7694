"""A SeedLink 3 server, asked for time windows."""

import socket
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._xcorr.sources.base import Codes, Raw, Requests, Status, has_wildcards, is_plain
from scrtdd_py._xcorr.sources.joining import Pieces, coverage, finished, joined
from scrtdd_py._xcorr.sources.miniseed import Records
from scrtdd_py._xcorr.sources.server import ReplyError, Server

_HEADER_BYTES, _PACKET_BYTES, _MOST_BYTES = 8, 520, 1 << 28
# A connection takes one window per station, so windows this close are asked for as one.
_BRIDGE_US = 120_000_000
# After this much silence, see whether all has come: a server may be slow to say so.
_LULL_S = 0.1


class _Window(NamedTuple):
    """What one connection asks of one station."""

    asked: dict[Codes, Ints]
    from_us: int
    to_us: int


class SeedLinkSource(Server):
    def __init__(self, name: str, address: tuple[str, int], timeout_s: float, retries: int) -> None:
        super().__init__(name, timeout_s, retries)
        self._address = address

    def read_until(self, requests: Requests, deadline: float) -> Raw:
        status = np.zeros(len(requests), np.int8)
        parts: list[Pieces] = []
        for windows in _connections(requests):
            asked = {codes: rows for window in windows for codes, rows in window.asked.items()}
            received = bytearray()
            outcome = self._attempt(
                partial(self._ask, requests, windows, asked, received, deadline), deadline
            )
            status[np.concatenate(list(asked.values()))] = outcome
            pieces, corrupt = _records(received).pieces(requests, asked)
            parts += pieces
            if len(corrupt):
                status[corrupt] = Status.FAILED
                self._report("it sent corrupt records")
        return finished(requests, status, parts)

    def _ask(
        self,
        requests: Requests,
        windows: list[_Window],
        asked: dict[Codes, Ints],
        received: bytearray,
        deadline: float,
    ) -> None:
        """Add the records to `received` as they come, so that a broken connection loses none."""
        with socket.create_connection(self._address, self._patience_s(deadline)) as connection:
            if not sum(self._select(connection, window, deadline) for window in windows):
                return
            connection.sendall(b"END\r\n")
            pending, heard, checked = bytearray(), time.monotonic(), 0
            while not pending.startswith(b"END"):
                connection.settimeout(min(_LULL_S, self._patience_s(deadline)))
                try:
                    pending += _receive(connection)
                    heard = time.monotonic()
                except TimeoutError:
                    if len(received) > checked and _all_came(requests, asked, received):
                        return
                    checked = len(received)
                    if time.monotonic() - heard > self._timeout_s:
                        raise ReplyError(f"it has sent nothing for {self._timeout_s:g} s") from None
                while len(pending) >= _PACKET_BYTES and pending.startswith(b"SL"):
                    received += pending[_HEADER_BYTES:_PACKET_BYTES]
                    del pending[:_PACKET_BYTES]
                if len(pending) >= 3 and not pending.startswith((b"SL", b"END")):
                    raise ReplyError("it sent something other than SeedLink packets")
                if len(received) > _MOST_BYTES:
                    raise ReplyError("it sends far more than was asked for")

    def _select(self, connection: socket.socket, window: _Window, deadline: float) -> bool:
        """Ask for a station's window, and return whether the server has the station."""
        network, station, _, _ = next(iter(window.asked))
        if not self._command(connection, f"STATION {station} {network}".strip(), deadline):
            return False
        for selector in sorted({_selector(codes) for codes in window.asked}):
            self._command(connection, f"SELECT {selector}", deadline)
        seconds = (window.from_us // 1_000_000 - 1, window.to_us // 1_000_000 + 1)
        times = " ".join(time.strftime("%Y,%m,%d,%H,%M,%S", time.gmtime(second)) for second in seconds)
        if not self._command(connection, f"TIME {times}", deadline):
            raise ReplyError("it does not allow requests for time windows")
        return True

    def _command(self, connection: socket.socket, command: str, deadline: float) -> bool:
        connection.sendall(f"{command}\r\n".encode())
        reply = b""
        while not reply.endswith(b"\n") and len(reply) < _PACKET_BYTES:
            connection.settimeout(self._patience_s(deadline))
            reply += _receive(connection)
        if not reply.startswith((b"OK", b"ERROR")):
            raise ReplyError("it does not speak SeedLink")
        return reply.startswith(b"OK")


def _receive(connection: socket.socket) -> bytes:
    if data := connection.recv(1 << 16):
        return data
    raise ReplyError("it closed the connection", passing=True)


def _records(received: bytearray) -> Records:
    return Records(np.frombuffer(received, np.uint8).copy())


def _all_came(requests: Requests, asked: dict[Codes, Ints], received: bytearray) -> bool:
    """Whether nothing more is to come. With wildcards, only the server knows."""
    if any(map(has_wildcards, asked)):
        return False
    raw = joined(requests, np.zeros(len(requests), np.int8), _records(received).pieces(requests, asked)[0])
    return bool(coverage(requests, raw)[0][np.concatenate(list(asked.values()))].all())


def _selector(codes: Codes) -> str:
    """Return a pattern that matches at least the codes. SeedLink knows ? but not *."""
    location, channel = codes[2:]
    if "*" in channel:
        channel = channel.partition("*")[0].ljust(3, "?")
    return f"{location if len(location) == 2 and '*' not in location else ''}{channel}.D"


def _connections(requests: Requests) -> list[list[_Window]]:
    stations: dict[tuple[str, str], dict[Codes, Ints]] = {}
    for codes, rows in requests.by_codes().items():
        if is_plain(codes):
            stations.setdefault(codes[:2], {})[codes] = rows
    connections: dict[int, list[_Window]] = {}
    for channels in stations.values():
        rows = np.concatenate(list(channels.values()))
        rows = rows[np.argsort(requests.start[rows], kind="stable")]
        from_us, to_us, first = requests.spans(rows, _BRIDGE_US)
        for number, members in enumerate(np.split(rows, first[1:])):
            asked = {
                codes: own
                for codes, all_own in channels.items()
                if len(own := np.intersect1d(all_own, members))
            }
            connections.setdefault(number, []).append(
                _Window(asked, int(from_us[number]), int(to_us[number]))
            )
    return list(connections.values())
