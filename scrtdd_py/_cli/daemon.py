"""The job that runs until it is told to stop."""

import gc
import logging
import os
import signal
import socket
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from scrtdd_py._cli.files import Sources
from scrtdd_py._cli.locating import constraints_of, pool_of
from scrtdd_py._cli.messaging import client_name, named_server
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._config import Settings
from scrtdd_py._config.places import folders
from scrtdd_py._errors import InputError
from scrtdd_py._realtime.answers import Transport
from scrtdd_py._realtime.core import Core
from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._text import expanded

log = logging.getLogger(__name__)


def daemon(arguments: Namespace) -> Outcome:
    with _signals() as signals, ExitStack() as running:
        # The first reading serves the checks too, so that its warnings are shown once.
        first = [pool_of(arguments, Sources(arguments), "SingleEvent")]
        server = _scmaster(arguments, first[0].settings)
        first[0].profiles  # noqa: B018 (refuses a configuration without any, before a journal is made)
        journal = expanded(arguments.journal) if arguments.journal else _default_journal()
        core = Core(
            lambda: first.pop() if first else pool_of(arguments, Sources(arguments), "SingleEvent"),
            journal,
            constraints_of(arguments),
        )
        running.enter_context(core)
        transports = _transports(arguments, core, server)
        core.load()
        gc.freeze()  # a search of the imports for garbage would hold an origin up
        gc.set_threshold(2000)  # lxml's parsers leave cycles, of few objects but many bytes
        for transport in transports:
            transport.start()
            running.callback(transport.stop)
        core.start()
        running.callback(core.stop)  # first, so that the transports can pass its last answer on
        profiles = ", ".join(core.status()["profiles"])
        log.info(
            "Ready, with the profile(s) %s and the journal %s", profiles, journal, extra={"notice": True}
        )
        _tell_systemd(b"READY=1")
        _serve(core, signals)
    log.info("Stopped", extra={"notice": True})
    return Outcome([])


def _transports(arguments: Namespace, core: Core, server: Server | None) -> list[Transport]:
    """Make the transports that the flags ask for. `server` is scmaster's address, if that is to be used."""
    transports: list[Transport] = []
    if arguments.listen or arguments.publish:
        transports.append(_zeromq(arguments, core))
    if server:
        from scrtdd_py._realtime.scmaster.transport import ScmasterTransport

        name = client_name(arguments, "scrtdd")
        transports.append(ScmasterTransport(core, server, name, test=bool(arguments.test)))
    return transports


def _zeromq(arguments: Namespace, core: Core) -> Transport:
    from scrtdd_py._realtime.zeromq.addresses import checked_address
    from scrtdd_py._realtime.zeromq.keys import read_daemon_keys
    from scrtdd_py._realtime.zeromq.server import ZeroMQ

    listen, publish = (
        checked_address(text, flag, may_leave_host=bool(arguments.keys or arguments.no_keys))
        if text
        else None
        for flag, text in (("--listen", arguments.listen), ("--publish", arguments.publish))
    )
    return ZeroMQ(
        core, listen, publish, read_daemon_keys(expanded(arguments.keys)) if arguments.keys else None
    )


def _scmaster(arguments: Namespace, settings: Settings) -> Server | None:
    """The configuration's server counts only without --listen, and its default only within SeisComP."""
    if arguments.host is not None or arguments.listen is not None:
        return None if arguments.host is None else named_server(arguments, settings)
    if (server := named_server(arguments, settings)) is None:
        lack, remedy = "nowhere to take origins from", "--listen tcp://127.0.0.1:PORT or -H HOST:PORT/QUEUE"
    elif not (settings.active_profiles or arguments.profile or arguments.locator):
        lack, remedy = "no profile", "activeProfiles in its configuration"
    else:
        return server
    raise InputError(
        f"no job is given, and the daemon has {lack}",
        remedy=f"Give a job such as --reloc-catalog, or give the daemon {remedy}. See scrtdd-py --help",
    )


def _default_journal() -> Path:
    if root := folders().get("ROOTDIR"):
        return root / "var/lib/scrtdd-py/journal.sqlite"
    state = expanded(os.environ.get("XDG_STATE_HOME") or "~/.local/state")
    if str(state).startswith("~"):
        raise InputError("this user has no home to keep the journal in", remedy="Give --journal a file")
    return state / "scrtdd-py/journal.sqlite"


def _serve(core: Core, signals: SimpleQueue[int]) -> None:
    while core.failure is None:
        with suppress(Empty):
            if signals.get(timeout=0.5) != signal.SIGHUP:
                return
            core.reload()
    raise core.failure


@contextmanager
def _signals() -> Iterator[SimpleQueue[int]]:
    """Queue the signals, so that none interrupts a step."""
    signals: SimpleQueue[int] = SimpleQueue()
    numbers = signal.SIGTERM, signal.SIGINT, signal.SIGHUP
    before = [signal.signal(number, lambda number, _: signals.put(number)) for number in numbers]
    try:
        yield signals
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _tell_systemd(message: bytes) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message, "\0" + address[1:] if address.startswith("@") else address)
