"""Read-only connections, and what their failures mean."""

import re
import sqlite3
from typing import Any

from sqlalchemy import Engine, QueuePool, create_engine

from scrtdd_py._errors import InputError
from scrtdd_py._formats.database.address import MYSQL, POSTGRESQL, SQLITE, Address
from scrtdd_py._text import expanded

CONNECT_TIMEOUT_S = 10

# What the drivers say, what that means, and what to do. The first match counts.
_FAILURES = (
    (
        r"no such (table|column)|unknown column|table .* doesn't exist|(relation|column) .* does not exist",
        "this is not a SeisComP database",
        "Check the database's name",
    ),
    (r"unknown database|database .* does not exist", "there is no such database", "Check its name"),
    (
        r"access denied|authentication failed|role .* does not exist|pg_hba|(permission|command) denied",
        "access is denied",
        "Check the user, the password and the right to read",
    ),
    (r"not a database|malformed", "the file is damaged, or is not an SQLite database", None),
    (r"statement timeout|is locked", "the database took too long", "Try again, or add ?timeout=SECONDS"),
    (
        r"connect|gone away|resolve|timed out|timeout|packet sequence",
        "the server does not answer",
        "Check that it is running, and the host and port",
    ),
)


def read_only_engine(address: Address) -> Engine:
    """Return an engine that connects when it is used, and again after the connection is lost."""
    dialect, connect = {
        SQLITE: ("sqlite", _connect_sqlite),
        MYSQL: ("mysql+pymysql", _connect_mysql),
        POSTGRESQL: ("postgresql+psycopg", _connect_postgresql),
    }[address.scheme]
    # SQLAlchemy never sees the password, so none of its messages can hold it.
    return create_engine(
        f"{dialect}://", creator=lambda: connect(address), poolclass=QueuePool, pool_pre_ping=True
    )


def explain(error: BaseException, address: Address) -> InputError:
    """Return a driver's error as one line for the user."""
    said = str(error.args[-1] if error.args else type(error).__name__).strip().partition("\n")[0]
    for pattern, cause, remedy in _FAILURES:
        if re.search(pattern, said, re.IGNORECASE):
            detail = said.rpartition("failed: ")[2].removeprefix("FATAL:").strip()
            return InputError(f"{cause} ({detail})", file=address.label, remedy=remedy)
    return InputError(f"the database cannot be read ({said})", file=address.label)


def _connect_sqlite(address: Address) -> Any:
    path = expanded(address.name)
    if not path.is_file():
        raise InputError(
            "there is no such file",
            file=address.label,
            remedy="An absolute path is written sqlite3:///PATH, and a server mysql://HOST or postgresql://HOST",
        )
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=ro",
        uri=True,
        timeout=address.timeout_s or CONNECT_TIMEOUT_S,
        check_same_thread=False,  # the pool lends it to one thread at a time
    )


def _connect_mysql(address: Address) -> Any:
    import pymysql

    connection: Any = pymysql.connect(
        host=address.host,
        port=address.port or 3306,
        user=address.user,
        password=address.password.encode(),  # as text, it would be sent in Latin-1
        database=address.name,
        charset="utf8mb4",
        init_command="SET SESSION TRANSACTION READ ONLY",
        connect_timeout=CONNECT_TIMEOUT_S,
        read_timeout=address.timeout_s or CONNECT_TIMEOUT_S,
    )
    # The wait for the server's greeting counts as reading. Queries may take longer than that.
    connection._read_timeout = address.timeout_s
    return connection


def _connect_postgresql(address: Address) -> Any:
    import psycopg

    connection = psycopg.connect(
        host=address.host,
        port=address.port,
        user=address.user,
        password=address.password,
        dbname=address.name,
        options=address.server_options or None,
        client_encoding="utf8",
        connect_timeout=address.timeout_s or CONNECT_TIMEOUT_S,
    )
    # Every join follows an index. Left to choose, the planner scans whole tables for each chunk of IDs.
    settings = {"enable_hashjoin": "off", "enable_mergejoin": "off", "enable_seqscan": "off", "jit": "off"}
    settings |= {"default_transaction_read_only": "on", "datestyle": "ISO"}
    if address.timeout_s:
        settings["statement_timeout"] = f"{address.timeout_s}s"
    connection.execute(
        "SELECT set_config(name, value, false) FROM unnest(%s::text[], %s::text[]) AS setting(name, value)",
        (list(settings), list(settings.values())),
    )
    connection.commit()
    return connection
