"""Answers requests and publishes results. One thread owns the sockets, and waits for no client."""

import logging
import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from socket import socketpair
from typing import Any

import zmq

from scrtdd_py._errors import InputError
from scrtdd_py._errors.wording import one_line
from scrtdd_py._realtime.answers import Answer, BusyError
from scrtdd_py._realtime.core import MAX_QUEUE, Core
from scrtdd_py._realtime.failures import explained
from scrtdd_py._realtime.joining import joined_scml
from scrtdd_py._realtime.zeromq import frames
from scrtdd_py._realtime.zeromq.addresses import Address
from scrtdd_py._realtime.zeromq.frames import Reply
from scrtdd_py._realtime.zeromq.keys import DaemonKeys
from scrtdd_py._realtime.zeromq.sockets import Sockets

log = logging.getLogger(__name__)

MAX_WAITING_PER_CLIENT = 100


class ZeroMQ:
    """The transport of --listen and --publish."""

    def __init__(
        self, core: Core, listen: Address | None, publish: Address | None, keys: DaemonKeys | None
    ) -> None:
        self._core, self._listen, self._publish, self._keys = core, listen, publish, keys
        self._handed_over: deque[Callable[[], object]] = deque()
        # Requests that await their reply, by client.
        self._waiting = Counter[bytes]()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="zeromq")

    def start(self) -> None:
        with ExitStack() as opened:
            self._sockets = opened.enter_context(Sockets(self._keys))
            self._bell, self._ear = map(opened.enter_context, socketpair())
            self._bell.setblocking(False)
            self._poller = zmq.Poller()
            if self._listen:
                self._router = self._sockets.bind(zmq.ROUTER, self._listen)
                self._poller.register(self._router, zmq.POLLIN)
            if self._publish:
                publisher = self._sockets.bind(zmq.PUB, self._publish)
                self._core.add_listener(
                    lambda answer: self._hand_over(
                        lambda: publisher.send_multipart(_relocated([answer]).frames())
                    )
                )
            for source in (self._ear.fileno(), *self._sockets.monitors):
                self._poller.register(source, zmq.POLLIN)
            self._opened = opened.pop_all()
        self._thread.start()

    def stop(self) -> None:
        self._hand_over(partial(setattr, self, "_stopping", True))
        self._thread.join()
        self._opened.close()

    def _hand_over(self, task: Callable[[], object]) -> None:
        """Have the sockets' thread do this, after what was handed over before."""
        self._handed_over.append(task)
        with suppress(OSError):  # a full buffer wakes it too
            self._bell.send(b"\0")

    def _run(self) -> None:
        try:
            while not self._stopping:
                for source, _ in self._poller.poll():
                    if source in self._sockets.monitors:
                        self._sockets.log_refusal(source)
                    elif isinstance(source, int):
                        self._ear.recv(4096)
                    else:
                        self._take(*frames.split_envelope(source.recv_multipart()))
                while self._handed_over:
                    self._handed_over.popleft()()
        except BaseException as error:
            self._core.failure = error  # a daemon that cannot hear must end, so that it is restarted

    def _take(self, envelope: list[bytes], request: list[bytes]) -> None:
        try:
            command, body = frames.read_request(request)
            if command == frames.STATUS:
                self._send(envelope, Reply(frames.OK, self._core.status()))
            elif self._waiting[envelope[0]] >= MAX_WAITING_PER_CLIENT or self._waiting.total() >= MAX_QUEUE:
                raise BusyError("too many requests await their reply", remedy="Send it again later")
            elif command == frames.RELOAD:
                self._reply_when_done(envelope, [self._core.reload(_profile_name(body))], _reloaded)
            else:
                answers = [ticket.answer for ticket in self._core.submit(body)]
                self._reply_when_done(envelope, answers, _relocated)
        except Exception as error:
            self._send(envelope, _refusal(error))

    def _reply_when_done(
        self, envelope: list[bytes], futures: Sequence[Future[Any]], reply_of: Callable[[list[Any]], Reply]
    ) -> None:
        client, left = envelope[0], len(futures)
        self._waiting[client] += 1

        def count_down() -> None:
            nonlocal left
            if left := left - 1:
                return
            self._waiting[client] -= 1
            if not self._waiting[client]:
                del self._waiting[client]
            try:
                reply = reply_of([future.result() for future in futures])
            except Exception as error:
                reply = _refusal(error)
            self._send(envelope, reply)

        for future in futures:
            future.add_done_callback(lambda _: self._hand_over(count_down))

    def _send(self, envelope: list[bytes], reply: Reply) -> None:
        # A ROUTER never blocks: it drops what a client that has gone, or does not read, cannot take.
        self._router.send_multipart([*envelope, *reply.frames()])


def _profile_name(body: bytes) -> str | None:
    if len(body) > 255:
        raise InputError("the body of a reload is too long to be a profile's name")
    return body.decode(errors="replace").strip() or None


def _reloaded(names: list[list[str]]) -> Reply:
    return Reply(frames.OK, {"reloaded": names[0]})


def _relocated(answers: list[Answer]) -> Reply:
    origins = [
        {"source_id": a.source_id, "outcome": a.outcome, "origin_id": a.origin_id, "reason": a.reason}
        for a in answers
    ]
    return Reply(frames.OK, {"origins": origins}, joined_scml(answers))


def _refusal(error: Exception) -> Reply:
    # It may quote the sender's text, which must not start a line of the log or fill it.
    reason = one_line(explained(error)[:1000])
    log.warning("a request is refused: %s", reason)
    return Reply(frames.BUSY if isinstance(error, BusyError) else frames.REFUSED, {"reason": reason})
