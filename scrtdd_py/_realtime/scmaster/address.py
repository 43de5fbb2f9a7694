"""Where scmaster is. No message repeats the text, which may hold a password."""

import re
from base64 import b64encode
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from scrtdd_py._errors import InputError

_FORM = re.compile(
    r"(?:(?P<scheme>scmps?)://)?(?:(?P<login>.*)@)?(?P<host>\[[0-9A-Fa-f:.]+\]|[\w.-]+)"
    r"(?::(?P<port>[0-9]{1,5}))?(?P<folder>(?:/[^/?\s]+)*?)(?:/(?P<queue>[^/?\s]*))?(?:\?ack=[0-9]+)?",
    re.ASCII,
)


@dataclass(frozen=True)
class Server:
    """`label` is ``HOST:PORT/QUEUE``, and `headers` go with the request for the WebSocket."""

    label: str
    url: str
    headers: dict[str, str] = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Server":
        """Read ``[scmp[s]://][USER:PASSWORD@]HOST[:PORT][/QUEUE]``, with SeisComP's defaults."""
        parts = _FORM.fullmatch(text.strip())
        if not parts or not 0 < int(parts["port"] or 1) < 65536:
            remedy = "Write HOST[:PORT]/QUEUE, such as localhost/production"
            raise InputError("scmaster's address (-H or connection.server) cannot be read", remedy=remedy)
        secure = parts["scheme"] == "scmps"
        path = quote(f"{parts['folder']}/{parts['queue'] or 'production'}", "/%")
        label = f"{parts['host']}:{parts['port'] or (18181 if secure else 18180)}{path}"
        login = b64encode(unquote(parts["login"] or "").encode()).decode()
        headers = {"Authorization": f"Basic {login}"} if login else {}
        return cls(label, f"{'wss' if secure else 'ws'}://{label}", headers)


def checked_client_name(name: str) -> str:
    if not re.fullmatch(r"[!-~]{1,128}", name):
        remedy = "Give -u up to 128 letters, digits and signs, with no space"
        raise InputError(f"{name!r} cannot be a name on SeisComP's messaging", remedy=remedy)
    return name
