"""The daemon's sockets: bound, limited in what they hold, and closed to clients without an allowed key."""

import errno
import logging
import math
import time
from contextlib import ExitStack

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils.monitor import recv_monitor_message

from scrtdd_py._errors import InputError
from scrtdd_py._realtime.answers import MAX_DOCUMENT_BYTES
from scrtdd_py._realtime.zeromq.addresses import Address
from scrtdd_py._realtime.zeromq.keys import DaemonKeys

log = logging.getLogger(__name__)

# libzmq cuts the connection at a larger frame, unread. Below this there is still a reply.
_MAX_FRAME_BYTES = 2 * MAX_DOCUMENT_BYTES
_MAX_SUBSCRIPTION_BYTES = 4096
# For each client. What it leaves unread beyond that is dropped.
_MAX_UNREAD_MESSAGES, _MAX_UNTAKEN_REQUESTS = 1000, 4
_LINGER_MS = 1000
_NOT_ZEROMQ = "it does not speak ZeroMQ, or its use of keys does not match the daemon's"
_REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "its key is not among those allowed",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: _NOT_ZEROMQ,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: _NOT_ZEROMQ,
}
_REMEDIES = {
    errno.EADDRINUSE: "Stop the program that has the port, or choose another",
    errno.EACCES: "Choose a port above 1023",
}


class _AllowedClients:
    """What pyzmq's authenticator asks about each client."""

    def __init__(self, keys: DaemonKeys) -> None:
        self._keys = keys

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self._keys.allowed()


class Sockets(ExitStack):
    """Closing it closes every socket that it has bound."""

    def __init__(self, keys: DaemonKeys | None) -> None:
        super().__init__()
        self._keys, self._context = keys, zmq.Context()
        self.callback(self._context.term)
        self.monitors: list[zmq.Socket[bytes]] = []
        self._warned_s = -math.inf
        if keys:
            # It starts before the sockets and stops after them: without it libzmq admits any key.
            authenticator = ThreadAuthenticator(self._context)
            authenticator.start()
            self.callback(authenticator.stop)
            authenticator.configure_curve_callback(credentials_provider=_AllowedClients(keys))

    def bind(self, kind: int, address: Address) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = self.enter_context(self._context.socket(kind))
        socket.linger, socket.ipv6, socket.tcp_keepalive = _LINGER_MS, address.is_ipv6, 1
        socket.sndhwm = _MAX_UNREAD_MESSAGES
        if kind == zmq.ROUTER:
            socket.maxmsgsize, socket.rcvhwm = _MAX_FRAME_BYTES, _MAX_UNTAKEN_REQUESTS
        else:
            socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        if self._keys:
            socket.curve_secretkey, socket.curve_server = bytes(self._keys.secret), True
        self.monitors.append(self.enter_context(socket.get_monitor_socket(sum(_REFUSALS))))
        self.callback(socket.disable_monitor)  # an event that nobody can take would block libzmq
        try:
            socket.bind(str(address))
        except zmq.ZMQError as error:
            remedy = _REMEDIES.get(error.errno or 0, "Give one of this machine's IP addresses, or * for all")
            cause = f"cannot open {address}: {zmq.strerror(error.errno or 0).lower()}"
            raise InputError(cause, remedy=remedy) from None
        return socket

    def log_refusal(self, monitor: "zmq.Socket[bytes]") -> None:
        """At most one line a second, as a refused client may try again and again."""
        event = recv_monitor_message(monitor)
        if time.monotonic() - self._warned_s >= 1:
            self._warned_s = time.monotonic()
            log.warning(
                "a client of %s is refused: %s", event["endpoint"].decode(), _REFUSALS[event["event"]]
            )
