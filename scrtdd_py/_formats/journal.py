"""The daemon's journal: its layout, and its new origins as a catalog."""

import json
import logging
import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace

import numpy as np

from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.inventory import place_stations, stations_at
from scrtdd_py._catalog.merging import merge_catalogs
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import JOURNAL_MARK
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._formats.xml import Document
from scrtdd_py._text import FilePath, expanded

log = logging.getLogger(__name__)

# SQLite's application_id and user_version.
APPLICATION_ID, VERSION = int.from_bytes(JOURNAL_MARK), 1

LAYOUT = """
CREATE TABLE origins (
    number INTEGER NOT NULL PRIMARY KEY,
    source_id TEXT NOT NULL,
    digest TEXT NOT NULL,
    received_s FLOAT NOT NULL,
    manual BOOLEAN NOT NULL,
    preferred BOOLEAN NOT NULL,
    derived BOOLEAN NOT NULL,
    author TEXT NOT NULL,
    -- Whether the new origin is still owed to scmaster. NULL if it never was.
    unsent BOOLEAN,
    tries INTEGER NOT NULL,
    -- NULL until the origin has its result.
    outcome TEXT,
    reason TEXT,
    origin_id TEXT,
    -- JSON rows of network, code, location, latitude, longitude and elevation in m.
    stations TEXT,
    -- With zlib: the origin and its picks, and the new origin once there is one.
    scml BLOB NOT NULL,
    UNIQUE (source_id, digest)
);
CREATE INDEX ix_origins_received_s ON origins (received_s);
CREATE INDEX ix_origins_origin_id ON origins (origin_id);
CREATE INDEX outbox ON origins (unsent, outcome);
CREATE TABLE state ("key" TEXT NOT NULL PRIMARY KEY, value TEXT NOT NULL);
"""


def check_format(connection: sqlite3.Connection, path: FilePath) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        cause = "this is another program's database, not a journal"
        raise InputError(cause, file=path, remedy="Give --journal a file of its own")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        cause = f"this journal has format {version}, and this release knows only {VERSION}"
        raise InputError(cause, file=path, remedy="Use the release that wrote it, or another journal")


def stations_text(stations: Stations) -> str:
    s, placed = stations, stations.placed
    columns = s.network, s.code, s.location, s.latitude, s.longitude, s.elevation_m
    return json.dumps(list(zip(*(c[placed].tolist() for c in columns), strict=True)), separators=(",", ":"))


def read_journal(path: FilePath) -> Catalog:
    """Read the new origins, in order of arrival: of several for one event or source, the last.

    The daemon may be running.
    """
    uri = expanded(path).absolute().as_uri() + "?mode=ro"
    query = "SELECT source_id, scml, origin_id, stations FROM origins WHERE outcome = ? ORDER BY number"
    latest: dict[str, Catalog] = {}
    try:
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            check_format(connection, path)
            (total,) = connection.execute("SELECT count(*) FROM origins").fetchone()
            for source_id, scml, origin_id, stations in connection.execute(query, ["relocated"]):
                catalog = _catalog(zlib.decompress(scml), origin_id, stations, path)
                latest[catalog.events.event_id[0] or source_id] = catalog
    except (sqlite3.Error, zlib.error) as error:
        raise InputError(f"cannot be read: {error}", file=path) from None
    if not latest:
        raise InputError("this journal has no relocated origin yet", file=path)
    if total > len(latest):
        message = "%s: %d of %d origins are left out: not relocated, or followed by another of their event"
        log.warning(message, path, total - len(latest), total)
    return merge_catalogs(list(latest.values()), keep_ids=False).catalog


def _catalog(scml: bytes, origin_id: str, stations: str, path: FilePath) -> Catalog:
    catalog, rows = read_scml(Document(scml, str(path)), [origin_id]), json.loads(stations)
    catalog = replace(catalog, events=replace(catalog.events, id=np.array(["1"], object)))
    if not rows:
        return catalog
    return place_stations(
        catalog, stations_at([row[:3] for row in rows], np.array([row[3:] for row in rows]))
    )
