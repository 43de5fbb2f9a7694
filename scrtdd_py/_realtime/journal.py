"""The daemon's memory across crashes. Each method is one transaction, on disk when it returns."""

import fcntl
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import insert

from scrtdd_py._errors import InputError, OutputError
from scrtdd_py._formats.journal import APPLICATION_ID, ORIGINS, STATE, TABLES, VERSION, check_format
from scrtdd_py._realtime.answers import Answer
from scrtdd_py._realtime.submissions import Submission

# Other outcomes depend on the configuration, so such an origin is tried anew when it is sent again.
_FINAL = ("relocated", "set aside")
_PRUNED_AT_ONCE = 500
# Of SCML, for origins that wait in memory too. The rest of a backlog is read from the disk.
_MAX_HELD_BYTES = 4 << 20

_COLUMN = ORIGINS.c
_BY_CONTENT = sa.select(ORIGINS).where(
    _COLUMN.source_id == sa.bindparam("source_id"), _COLUMN.digest == sa.bindparam("digest")
)
_STORED = [name for name in Submission._fields if name in _COLUMN]
_BY_NUMBER = sa.select(*_COLUMN[*_STORED]).where(_COLUMN.number == sa.bindparam("row"))
_RESULTS = ORIGINS.alias()
_HISTORY = sa.select(_COLUMN.tries, sa.exists().where(_RESULTS.c.origin_id == _COLUMN.source_id)).where(
    _COLUMN.number == sa.bindparam("row")
)
_INSERT, _UPDATE = ORIGINS.insert(), ORIGINS.update().where(_COLUMN.number == sa.bindparam("row"))
_OWED = _COLUMN.unsent.is_(True) & (_COLUMN.outcome == "relocated")


class Journal:
    """Any thread may call it. A failure of the disk is an OutputError."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self._waiting: dict[int, Submission] = {}
        with ExitStack() as held:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                # SQLite loses its own locks when any handle on its file is closed, hence a second file.
                fcntl.flock(held.enter_context(Path(f"{path}.lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                file = sqlite3.connect(path, check_same_thread=False)
                held.callback(file.close)
                engine = sa.create_engine("sqlite://", creator=lambda: file, poolclass=sa.StaticPool)
                self._connection = held.enter_context(engine.connect())
                self._prepare()
            except BlockingIOError:
                remedy = "Stop that one, or give this one its own --journal"
                raise InputError("another daemon is using this journal", file=path, remedy=remedy) from None
            except (OSError, sqlite3.Error, sa.exc.DBAPIError) as error:
                cause = getattr(error, "strerror", None) or getattr(error, "orig", error)
                remedy = "Give --journal another file"
                raise InputError(f"cannot be used as a journal: {cause}", file=path, remedy=remedy) from None
            self._held = held.pop_all()

    def close(self) -> None:
        with self._lock:
            self._held.close()

    def add(self, submissions: Sequence[Submission], *, deliver: bool) -> list[int | Answer]:
        """Record all or none. Return each one's final answer if it has one, else its entry's number."""
        with self._transaction() as connection:
            entries = [self._add(connection, submission, deliver) for submission in submissions]
        with self._lock:
            room = _MAX_HELD_BYTES - sum(len(held.scml) for held in self._waiting.values())
            for entry, submission in zip(entries, submissions, strict=True):
                if isinstance(entry, int) and (room := room - len(submission.scml)) >= 0:
                    self._waiting[entry] = submission
        return entries

    def unfinished(self) -> list[int]:
        query = sa.select(_COLUMN.number).where(_COLUMN.outcome.is_(None)).order_by(_COLUMN.number)
        with self._transaction() as connection:
            return list(connection.execute(query).scalars())

    def begin(self, number: int) -> tuple[Submission, int, bool]:
        """Count one more try. Return the origin, the tries before, and whether the daemon made it."""
        with self._transaction() as connection:
            tries, is_own = connection.execute(_HISTORY, {"row": number}).one()
            connection.execute(_UPDATE, {"row": number, "tries": tries + 1})
            if (origin := self._waiting.pop(number, None)) is None:
                stored = Submission(*connection.execute(_BY_NUMBER, {"row": number}).one())
                origin = stored._replace(scml=zlib.decompress(stored.scml))
        return origin, tries, is_own

    def finish(self, number: int, answer: Answer, stations: str | None) -> None:
        values: dict[str, Any] = {"row": number, "outcome": answer.outcome, "reason": answer.reason}
        if answer.outcome == "relocated":
            values |= {"origin_id": answer.origin_id, "stations": stations, "scml": _packed(answer.scml)}
        with self._transaction() as connection:
            self._waiting.pop(number, None)  # it may have been sent again meanwhile
            connection.execute(_UPDATE, values)

    def outbox(self, limit: int) -> list[Answer]:
        query = sa.select(ORIGINS).where(_OWED).order_by(_COLUMN.number).limit(limit)
        with self._transaction() as connection:
            return list(map(_answer, connection.execute(query)))

    def count_unsent(self) -> int:
        with self._transaction() as connection:
            return connection.execute(sa.select(sa.func.count()).where(_OWED)).scalar_one()

    def mark_sent(self, origin_id: str) -> None:
        with self._transaction() as connection:
            connection.execute(ORIGINS.update().where(_COLUMN.origin_id == origin_id).values(unsent=False))

    def state(self, key: str) -> str | None:
        with self._transaction() as connection:
            value: str | None = connection.execute(
                sa.select(STATE.c.value).where(STATE.c.key == key)
            ).scalar()
            return value

    def set_state(self, key: str, value: str) -> None:
        statement = insert(STATE).values(key=key, value=value)
        with self._transaction() as connection:
            connection.execute(statement.on_conflict_do_update(["key"], set_={"value": value}))

    def prune(self, before_s: float) -> bool:
        """Drop some entries from before that Unix time, but none unfinished or owed. True: more remain."""
        done = _COLUMN.outcome.is_not(None) & ~_OWED
        old = sa.select(_COLUMN.number).where(_COLUMN.received_s < before_s, done).limit(_PRUNED_AT_ONCE)
        with self._transaction() as connection:
            return (
                connection.execute(ORIGINS.delete().where(_COLUMN.number.in_(old))).rowcount
                == _PRUNED_AT_ONCE
            )

    def _prepare(self) -> None:
        run = self._connection.exec_driver_sql
        if not run("SELECT count(*) FROM sqlite_master").scalar():
            run("BEGIN")  # the driver would commit each table by itself
            run(f"PRAGMA application_id = {APPLICATION_ID}")
            run(f"PRAGMA user_version = {VERSION}")
            TABLES.create_all(self._connection)
            self._connection.commit()
        check_format(self._connection, self.path)
        # Only now, so that the mark is in the file itself, and a foreign file stays as it was.
        run("PRAGMA journal_mode = WAL").close()
        run("PRAGMA synchronous = FULL")
        self._connection.commit()

    def _add(self, connection: sa.Connection, submission: Submission, deliver: bool) -> int | Answer:
        content = {"source_id": submission.source_id, "digest": submission.digest}
        row = connection.execute(_BY_CONTENT, content).first()
        if row is not None and row.outcome in _FINAL:
            if deliver and row.unsent is None:
                connection.execute(_UPDATE, {"row": row.number, "unsent": True})
            return _answer(row)
        values = {name: getattr(submission, name) for name in _STORED}
        values |= {"scml": _packed(submission.scml), "received_s": time.time()}
        if row is None:
            added = connection.execute(_INSERT, values | {"unsent": deliver or None, "tries": 0})
            return added.lastrowid
        self._waiting.pop(row.number, None)
        tries = row.tries if row.outcome is None else 0
        values |= {"row": row.number, "unsent": deliver or row.unsent, "tries": tries, "outcome": None}
        connection.execute(_UPDATE, values)
        return int(row.number)

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        try:
            with self._lock, self._connection.begin():
                yield self._connection
        except sa.exc.DBAPIError as error:
            raise OutputError(f"the journal cannot be written: {error.orig}", file=self.path) from None


def _packed(scml: bytes) -> bytes:
    return zlib.compress(scml, 1)


def _answer(row: sa.Row[Any]) -> Answer:
    scml = zlib.decompress(row.scml) if row.outcome == "relocated" else b""
    return Answer(row.source_id, row.outcome, row.reason, row.origin_id or "", scml)
