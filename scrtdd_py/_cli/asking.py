"""The jobs that ask a running daemon by ZeroMQ, and the one that makes its keys. They need no NumPy."""

import json
from argparse import Namespace

from scrtdd_py._api.paths import refuse_url
from scrtdd_py._cli.console import standard_output
from scrtdd_py._cli.flags import DEFAULT_TIMEOUT_S
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._errors import InputError
from scrtdd_py._realtime.answers import DOCUMENT_NAME, MAX_DOCUMENT_BYTES
from scrtdd_py._realtime.zeromq import frames, keys
from scrtdd_py._realtime.zeromq.addresses import checked_address
from scrtdd_py._realtime.zeromq.client import ask
from scrtdd_py._text import STANDARD_INPUT, expanded, read_blocks


def send(arguments: Namespace) -> Outcome:
    refuse_url(arguments.send)
    document = bytearray()
    for block in read_blocks(expanded(arguments.send)):
        document += block
        if len(document) > MAX_DOCUMENT_BYTES:
            raise InputError(frames.TOO_LARGE[0], file=arguments.send, remedy=frames.TOO_LARGE[1])
    reply = _ask(arguments, frames.RELOCATE, bytes(document))
    with standard_output() as stream:
        stream.write(reply.document)
    origins = reply.details["origins"]
    left = [
        f"{o['source_id']} is not relocated: {o['reason']}" for o in origins if o["outcome"] != "relocated"
    ]
    if len(left) == len(origins):
        return Outcome(left[:-1], left[-1])
    return Outcome([*left, f"Relocated {len(origins) - len(left):,} of {len(origins):,} origin(s)."])


def status(arguments: Namespace) -> Outcome:
    details = _ask(arguments, frames.STATUS).details
    with standard_output() as stream:
        stream.write(json.dumps(details, indent=2).encode() + b"\n")
    return Outcome([])


def send_reload_profile_msg(arguments: Namespace) -> Outcome:
    if not (arguments.host or "").strip().lower().startswith("tcp:"):
        from scrtdd_py._cli.messaging import request_reload

        return request_reload(arguments)
    name = arguments.send_reload_profile_msg.encode(errors="replace")
    return Outcome([f"Reloaded {', '.join(_ask(arguments, frames.RELOAD, name).details['reloaded'])}."])


def make_keys(arguments: Namespace) -> Outcome:
    folder, *clients = arguments.make_keys
    files = keys.make_keys(expanded(folder), clients := clients or [keys.CLIENT])
    uses = [f"The daemon takes --keys {expanded(folder) / keys.DAEMON}"]
    uses += [f"A client takes --keys {expanded(folder) / name}, or a copy of that folder" for name in clients]
    return Outcome([*(f"Wrote {file}" for file in files), *uses])


def _ask(arguments: Namespace, command: bytes, body: bytes = b"") -> frames.Reply:
    if arguments.host is None:
        raise InputError(
            "no daemon is named", remedy="Give the address of its --listen as -H tcp://HOST:PORT"
        )
    address = checked_address(arguments.host, "-H", may_leave_host=bool(arguments.keys or arguments.no_keys))
    own_keys = keys.read_client_keys(expanded(arguments.keys)) if arguments.keys else None
    reply = ask(address, frames.Request(command, body), arguments.timeout or DEFAULT_TIMEOUT_S, own_keys)
    if reply.verdict != frames.OK:
        state = "is busy" if reply.verdict == frames.BUSY else "refuses"
        reason = str(reply.details.get("reason"))
        if command == frames.RELOCATE and reason.startswith(DOCUMENT_NAME):
            name = "standard input" if arguments.send == STANDARD_INPUT else arguments.send
            reason = f"{name}{reason.removeprefix(DOCUMENT_NAME)}"
            if "well-formed" in reason:
                reason = f"{reason.rstrip('.')}. --send takes SCML or QuakeML"
        raise InputError(f"{address} {state}: {reason}")
    return reply
