"""The daemon's memory across crashes. Each method is one transaction, on disk when it returns."""

import fcntl
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

from scrtdd_py._errors import InputError, OutputError
from scrtdd_py._formats.journal import APPLICATION_ID, LAYOUT, VERSION, check_format
from scrtdd_py._realtime.answers import Answer
from scrtdd_py._realtime.submissions import Submission

# Other outcomes depend on the configuration, so such an origin is tried anew when it is sent again.
_FINAL = ("relocated", "set aside")
_PRUNED_AT_ONCE = 500
# Of SCML, for origins that wait in memory too. The rest of a backlog is read from the disk.
_MAX_HELD_BYTES = 4 << 20

_OWED = "unsent = 1 AND outcome = 'relocated'"
_ADD = """INSERT INTO origins
    (source_id, digest, received_s, manual, preferred, derived, author, unsent, tries, scml)
    VALUES (:source_id, :digest, :received_s, :manual, :preferred, :derived, :author, :unsent, 0, :scml)"""
_ADD_AGAIN = """UPDATE origins SET
    received_s = :received_s, manual = :manual, preferred = :preferred, derived = :derived, author = :author,
    unsent = coalesce(:unsent, unsent), tries = tries * (outcome IS NULL), outcome = NULL, scml = :scml
    WHERE source_id = :source_id AND digest = :digest"""
_HISTORY = """SELECT tries, EXISTS (SELECT 1 FROM origins AS results WHERE results.origin_id = own.source_id)
    FROM origins AS own WHERE number = ?"""
_FINISH = """UPDATE origins SET outcome = ?, reason = ?, origin_id = ?, stations = ?, scml = coalesce(?, scml)
    WHERE number = ?"""
_PRUNE = f"""DELETE FROM origins WHERE number IN (
    SELECT number FROM origins WHERE received_s < ? AND outcome IS NOT NULL AND ({_OWED}) IS NOT 1 LIMIT ?)"""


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
                self._connection = sqlite3.connect(path, check_same_thread=False)
                held.callback(self._connection.close)
                self._connection.row_factory = sqlite3.Row
                self._prepare()
            except BlockingIOError:
                remedy = "Stop that one, or give this one its own --journal"
                raise InputError("another daemon is using this journal", file=path, remedy=remedy) from None
            except (OSError, sqlite3.Error) as error:
                cause = getattr(error, "strerror", None) or error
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
        rows = self._rows("SELECT number FROM origins WHERE outcome IS NULL ORDER BY number")
        return [number for (number,) in rows]

    def begin(self, number: int) -> tuple[Submission, int, bool]:
        """Count one more try. Return the origin, the tries before, and whether the daemon made it."""
        # The count is of the process's deaths, which lose nothing that the system has been handed.
        with self._transaction(synced=False) as connection:
            tries, is_own = connection.execute(_HISTORY, [number]).fetchone()
            connection.execute("UPDATE origins SET tries = tries + 1 WHERE number = ?", [number])
            if (origin := self._waiting.pop(number, None)) is None:
                row = connection.execute("SELECT * FROM origins WHERE number = ?", [number]).fetchone()
                origin = _submission(row)
        return origin, tries, bool(is_own)

    def finish(self, number: int, answer: Answer, stations: str | None) -> None:
        scml = _packed(answer.scml) if answer.scml else None
        values = answer.outcome, answer.reason, answer.origin_id or None, stations, scml, number
        with self._transaction() as connection:
            self._waiting.pop(number, None)  # it may have been sent again meanwhile
            connection.execute(_FINISH, values)

    def outbox(self, limit: int) -> list[Answer]:
        rows = self._rows(f"SELECT * FROM origins WHERE {_OWED} ORDER BY number LIMIT ?", limit)
        return list(map(_answer, rows))

    def count_unsent(self) -> int:
        return int(self._rows(f"SELECT count(*) FROM origins WHERE {_OWED}")[0][0])

    def mark_sent(self, origin_id: str) -> None:
        self._rows("UPDATE origins SET unsent = 0 WHERE origin_id = ?", origin_id)

    def state(self, key: str) -> str | None:
        return next((value for (value,) in self._rows("SELECT value FROM state WHERE key = ?", key)), None)

    def set_state(self, key: str, value: str) -> None:
        self._rows("INSERT OR REPLACE INTO state VALUES (?, ?)", key, value)

    def prune(self, before_s: float) -> bool:
        """Drop some entries from before that Unix time, but none unfinished or owed. True: more remain."""
        with self._transaction() as connection:
            return connection.execute(_PRUNE, [before_s, _PRUNED_AT_ONCE]).rowcount == _PRUNED_AT_ONCE

    def _prepare(self) -> None:
        if not self._connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            mark = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
            self._connection.executescript(f"BEGIN; {mark} {LAYOUT} COMMIT;")
        check_format(self._connection, self.path)
        # Only now, so that the mark is in the file itself, and a foreign file stays as it was.
        self._connection.execute("PRAGMA journal_mode = WAL").close()

    def _add(self, connection: sqlite3.Connection, submission: Submission, deliver: bool) -> int | Answer:
        content = submission.source_id, submission.digest
        row = connection.execute(
            "SELECT * FROM origins WHERE source_id = ? AND digest = ?", content
        ).fetchone()
        if row is not None and row["outcome"] in _FINAL:
            if deliver and row["unsent"] is None:
                connection.execute("UPDATE origins SET unsent = 1 WHERE number = ?", [row["number"]])
            return _answer(row)
        values = submission._asdict()
        values |= {"scml": _packed(submission.scml), "received_s": time.time(), "unsent": deliver or None}
        if row is None:
            return cast(int, connection.execute(_ADD, values).lastrowid)
        self._waiting.pop(row["number"], None)
        connection.execute(_ADD_AGAIN, values)
        return int(row["number"])

    def _rows(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with self._transaction() as connection:
            return connection.execute(statement, values).fetchall()

    @contextmanager
    def _transaction(self, *, synced: bool = True) -> Iterator[sqlite3.Connection]:
        """Unless it is `synced`, it outlasts a kill but may not outlast a power cut."""
        try:
            with self._lock, self._connection:
                self._connection.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
                yield self._connection
        except sqlite3.Error as error:
            raise OutputError(f"the journal cannot be written: {error}", file=self.path) from None


def _packed(scml: bytes) -> bytes:
    return zlib.compress(scml, 1)


def _submission(row: sqlite3.Row) -> Submission:
    return Submission(
        source_id=row["source_id"],
        digest=row["digest"],
        scml=zlib.decompress(row["scml"]),
        manual=bool(row["manual"]),
        author=row["author"],
        preferred=bool(row["preferred"]),
        derived=bool(row["derived"]),
    )


def _answer(row: sqlite3.Row) -> Answer:
    scml = zlib.decompress(row["scml"]) if row["outcome"] == "relocated" else b""
    return Answer(row["source_id"], row["outcome"], row["reason"], row["origin_id"] or "", scml)
