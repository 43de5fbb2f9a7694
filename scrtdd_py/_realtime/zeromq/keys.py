"""CURVE keys, in ZeroMQ's certificate files. The daemon and each client have a folder of their own."""

import logging
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import zmq

from scrtdd_py._errors import InputError, OutputError
from scrtdd_py._text import read_text

log = logging.getLogger(__name__)

DAEMON, CLIENT, ALLOWED = "daemon", "client", "clients"
_KEY = r"""(?m)^\s*{kind}-key\s*=\s*["']?([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{{}}@%$#]{{40}})["']?\s*$"""


class Secret(bytes):
    """Keeps a key out of tracebacks and logs."""

    def __repr__(self) -> str:
        return "<secret key>"

    __str__ = __repr__


class DaemonKeys(NamedTuple):
    secret: Secret
    allowed_folder: Path

    def allowed(self) -> set[bytes]:
        """Read the list anew, so that a client is added or struck off without a restart."""
        keys = set()
        for path in sorted(self.allowed_folder.glob("*.key")):
            try:
                keys.add(_read_key(path, "public"))
            except InputError as error:
                log.warning("%s", error)
        return keys


class ClientKeys(NamedTuple):
    secret: Secret
    daemon_public: bytes

    def apply_to(self, socket: "zmq.Socket[bytes]") -> None:
        socket.curve_secretkey = bytes(self.secret)
        socket.curve_publickey = zmq.curve_public(bytes(self.secret))
        socket.curve_serverkey = self.daemon_public


def read_daemon_keys(folder: Path) -> DaemonKeys:
    keys = DaemonKeys(_read_secret(folder, DAEMON), folder / ALLOWED)
    if not keys.allowed():
        remedy = "Add one with --make-keys DIR NAME"
        raise InputError("holds no allowed client's key", file=keys.allowed_folder, remedy=remedy)
    return keys


def read_client_keys(folder: Path) -> ClientKeys:
    return ClientKeys(_read_secret(folder, CLIENT), _read_key(folder / f"{DAEMON}.key", "public"))


def make_keys(folder: Path, clients: Sequence[str]) -> list[Path]:
    """Give each client a folder, and the daemon one unless it has it. Return the files, all of them new."""
    files: dict[Path, str] = {}
    if os.path.lexists(folder / DAEMON / f"{DAEMON}.key_secret"):
        public = zmq.curve_public(bytes(_read_secret(folder / DAEMON, DAEMON)))
    else:
        public, secret = zmq.curve_keypair()
        files[folder / DAEMON / f"{DAEMON}.key_secret"] = _certificate(public, secret)
    for name in clients:
        if name.lower() == DAEMON or not re.fullmatch(r"\w[\w.-]*", name):
            remedy = f"Use letters, digits, dots and hyphens, and not the name {DAEMON}"
            raise InputError(f"'{name}' cannot be a client's name", remedy=remedy)
        client_public, client_secret = zmq.curve_keypair()
        files[folder / name / f"{CLIENT}.key_secret"] = _certificate(client_public, client_secret)
        files[folder / name / f"{DAEMON}.key"] = _certificate(public)
        files[folder / DAEMON / ALLOWED / f"{name}.key"] = _certificate(client_public)
    _create_all(files)
    return list(files)


def _create_all(files: dict[Path, str]) -> None:
    for path in files:
        if os.path.lexists(path):
            remedy = "To add a client, give a new name: --make-keys DIR NAME"
            raise OutputError("this key exists, and none is overwritten", file=path, remedy=remedy)
    with ExitStack() as undo:
        for path, text in files.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                mode = 0o600 if path.suffix == ".key_secret" else 0o644
                with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                    undo.callback(path.unlink)
                    file.write(text)
            except OSError as error:
                remedy = "Choose a folder that you can write to"
                raise OutputError(f"cannot be written: {error.strerror}", file=path, remedy=remedy) from None
        undo.pop_all()


def _certificate(public: bytes, secret: bytes | None = None) -> str:
    text = f'metadata\ncurve\n    public-key = "{public.decode()}"\n'
    return text + f'    secret-key = "{secret.decode()}"\n' if secret else text


def _read_secret(folder: Path, role: str) -> Secret:
    path = folder / f"{role}.key_secret"
    if not os.path.lexists(path):
        remedy = f"Give --keys the {role}'s own folder, such as DIR/{role} after --make-keys DIR"
        raise InputError(f"holds no {path.name}", file=folder, remedy=remedy)
    secret = Secret(_read_key(path, "secret"))
    if path.stat().st_mode & 0o077:
        log.warning("%s is open to other users: close it with chmod 600", path)
    return secret


def _read_key(path: Path, kind: str) -> bytes:
    match = re.search(_KEY.format(kind=kind), read_text(path))
    try:
        if match and zmq.curve_public(match[1].encode()):  # also refuses digits that overflow
            return match[1].encode()
    except (zmq.ZMQError, ValueError):
        pass
    raise InputError(f"holds no {kind} CURVE key", file=path, remedy="Copy it again, or make new keys")
