"""One request to a daemon, and its reply."""

import math
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from scrtdd_py._errors import InputError
from scrtdd_py._realtime.zeromq.addresses import Address
from scrtdd_py._realtime.zeromq.frames import Reply, Request, read_reply
from scrtdd_py._realtime.zeromq.keys import ClientKeys

_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_WATCHED = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | _HANDSHAKE_FAILED
_LONGEST_POLL_S = 60


def ask(address: Address, request: Request, timeout_s: float, keys: ClientKeys | None = None) -> Reply:
    """Wait for a daemon that is still starting. Ask again if it restarts: a repeat gets the same answer."""
    deadline = time.monotonic() + timeout_s
    remedy = "Check the address, and that the daemon runs with --listen"
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger, socket.ipv6, socket.req_relaxed = 0, address.is_ipv6, True
        if keys:
            keys.apply_to(socket)
        with socket.get_monitor_socket(_WATCHED) as monitor:
            try:
                socket.connect(str(address))
            except zmq.ZMQError as error:
                raise InputError(f"cannot connect to {address}: {error.strerror}", remedy=remedy) from None
            poller = zmq.Poller()
            poller.register(socket, zmq.POLLIN)
            poller.register(monitor, zmq.POLLIN)
            while (left_s := deadline - time.monotonic()) > 0:
                ready = dict(poller.poll(math.ceil(1000 * min(left_s, _LONGEST_POLL_S))))
                if socket in ready:
                    return read_reply(socket.recv_multipart())
                event = recv_monitor_message(monitor)["event"] if monitor in ready else 0
                if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                    socket.send_multipart(request.frames())
                    remedy = "It has the request and may be busy: ask again, or raise --timeout"
                elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                    remedy = "Put the client's public key in the daemon's folder of clients"
                    raise InputError(f"{address} does not allow this client's key", remedy=remedy)
                elif event & _HANDSHAKE_FAILED:
                    remedy = "It broke the handshake off: check that both sides have matching --keys, or none"
    raise InputError(f"no answer from {address} within {timeout_s:g} s", remedy=remedy)
