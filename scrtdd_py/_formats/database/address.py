"""SeisComP's database URLs. No message repeats a part of one that may be a password."""

import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from scrtdd_py._errors import InputError
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)

MYSQL, POSTGRESQL, SQLITE = "mysql", "postgresql", "sqlite3"
_FORMS = (
    "Write mysql://USER:PASSWORD@HOST:PORT/NAME, postgresql://USER:PASSWORD@HOST:PORT/NAME or sqlite3://PATH"
)
_SCHEME = re.compile(r"([A-Za-z][\w+.-]*)://(.*)", re.DOTALL)
_SERVER = re.compile(
    r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^:/?\[]*))(?::(?P<port>[0-9]{0,5}))?"
    r"(?:/(?P<name>[^?]*))?(?:\?(?P<query>.*))?"
)
# SeisComP takes a URL without a scheme for MySQL's. These cannot be meant as the name of a file.
_BARE_SERVER = re.compile(r"[^/]*[@:].*@|[^/]*@|(localhost|\d+(\.\d+){3})([:/?]|$)")
# "debug" and "sync" concern SeisComP's own log and its writing.
_OPTIONS = ("column_prefix", "timeout", "options", "debug", "sync")


@dataclass(frozen=True, kw_only=True)
class Address:
    """Where a database is. For SQLite, `name` is the path of the file."""

    scheme: str
    label: str
    name: str
    host: str = ""
    port: int | None = None
    user: str = ""
    password: str = field(default="", repr=False)
    column_prefix: str = ""
    timeout_s: int | None = None
    # PostgreSQL's, such as "-c search_path=seiscomp".
    server_options: str = ""


def is_database_url(text: FilePath) -> bool:
    """Whether this is the URL of a database, or the path of an SQLite file."""
    text = os.fspath(text)
    if match := _SCHEME.match(text.strip()):
        return match[1].lower() in (MYSQL, POSTGRESQL, SQLITE)
    try:
        if not Path(text).is_file():  # looking into a pipe would use it up
            return False
        with Path(text).open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


def parse_address(url: FilePath) -> Address:
    """Take a URL apart, and fill in SeisComP's defaults."""
    text = os.fspath(url).strip()
    if match := _SCHEME.match(text):
        scheme, rest = match[1].lower(), match[2]
        if scheme in (MYSQL, POSTGRESQL):
            return _server(scheme, rest)
        if scheme != SQLITE:
            raise InputError(f"{scheme}:// is not a kind of database that can be read", remedy=_FORMS)
        path, _, query = rest.partition("?")
        return _file(path, f"{SQLITE}://{path}", query)
    if os.path.exists(text) or not (_BARE_SERVER.match(text) or ":" in text[2:]):  # noqa: PTH110
        return _file(text, text, "")
    if not _BARE_SERVER.match(text) or re.match(rf"({MYSQL}|{POSTGRESQL}|{SQLITE}):?/", text):
        raise InputError("the database is neither a URL nor a file", remedy=_FORMS)
    return _server(MYSQL, text)


def _file(path: str, label: str, query: str) -> Address:
    if not path:
        raise InputError("the database URL is empty", remedy=_FORMS)
    options = _options(query)
    return Address(
        scheme=SQLITE,
        label=label,
        name=path,
        column_prefix=options.get("column_prefix", ""),
        timeout_s=_timeout_s(options),
    )


def _server(scheme: str, rest: str) -> Address:
    # All up to the last @ is the login, so a password may hold @, /, ? and # as they are.
    login, _, place = rest.rpartition("@")
    user, colon, password = login.partition(":")
    server = _SERVER.fullmatch(place)
    if not server or int(server["port"] or 0) > 65535 or re.search("[/?]", user):
        raise InputError(f"the {scheme}:// URL has no valid user, host or port", remedy=_FORMS)
    options = _options(server["query"] or "")
    shown_login = f"{user}{':***' if colon else ''}@" if login else ""
    return Address(
        scheme=scheme,
        label=f"{scheme}://{shown_login}{place.partition('?')[0]}",
        name=unquote(server["name"] or "seiscomp"),
        host=unquote(server["ipv6"] or server["host"] or "localhost"),
        port=int(server["port"] or 0) or None,
        user=unquote(user) or "sysop",
        password=unquote(password) or "sysop",
        column_prefix=options.get("column_prefix") or ("m_" if scheme == POSTGRESQL else ""),
        timeout_s=_timeout_s(options),
        server_options=options.get("options", ""),
    )


def _options(query: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in query.split("&") if item)
    options = {unquote(name): unquote(value) for name, _, value in pairs}
    if not options.keys() <= set(_OPTIONS):
        log.warning("The database URL has an option that is not used. Known are %s", ", ".join(_OPTIONS))
    if not re.fullmatch(r"\w*", options.get("column_prefix", ""), re.ASCII):
        raise InputError("the database URL's column_prefix may hold only letters, digits and _")
    return options


def _timeout_s(options: dict[str, str]) -> int | None:
    text = options.get("timeout", "0")
    if not re.fullmatch("[0-9]{1,6}", text):
        raise InputError(
            "the database URL's timeout is not a whole number of seconds", remedy="Write timeout=60"
        )
    return int(text) or None
