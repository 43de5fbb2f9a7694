"""The daemon's journal: its layout, and its new origins as a catalog."""

import json
import logging
import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.inventory import place_stations, stations_at
from scrtdd_py._catalog.merging import merge_catalogs
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import JOURNAL_MARK
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._formats.xml import Document
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)

# SQLite's application_id and user_version.
APPLICATION_ID, VERSION = int.from_bytes(JOURNAL_MARK), 1

TABLES = sa.MetaData()
ORIGINS = sa.Table(
    "origins",
    TABLES,
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("source_id", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("received_s", sa.Float, nullable=False, index=True),
    *(sa.Column(name, sa.Boolean, nullable=False) for name in ("manual", "preferred", "derived")),
    sa.Column("author", sa.Text, nullable=False),
    # Whether the new origin is still owed to scmaster. NULL if it never was.
    sa.Column("unsent", sa.Boolean),
    sa.Column("tries", sa.Integer, nullable=False),
    # NULL until the origin has its result.
    sa.Column("outcome", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("origin_id", sa.Text, index=True),
    # JSON rows of network, code, location, latitude, longitude and elevation in m.
    sa.Column("stations", sa.Text),
    # With zlib: the origin and its picks, and the new origin once there is one.
    sa.Column("scml", sa.LargeBinary, nullable=False),
    sa.UniqueConstraint("source_id", "digest"),
    sa.Index("outbox", "unsent", "outcome"),
)
STATE = sa.Table(
    "state", TABLES, sa.Column("key", sa.Text, primary_key=True), sa.Column("value", sa.Text, nullable=False)
)


def check_format(connection: sa.Connection, path: FilePath) -> None:
    if connection.exec_driver_sql("PRAGMA application_id").scalar() != APPLICATION_ID:
        cause = "this is another program's database, not a journal"
        raise InputError(cause, file=path, remedy="Give --journal a file of its own")
    if (version := connection.exec_driver_sql("PRAGMA user_version").scalar()) != VERSION:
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
    uri = Path(path).expanduser().absolute().as_uri() + "?mode=ro"
    query = sa.select(ORIGINS).where(ORIGINS.c.outcome == "relocated").order_by(ORIGINS.c.number)
    latest: dict[str, Catalog] = {}
    try:
        with closing(sqlite3.connect(uri, uri=True)) as file:
            connection = sa.create_engine("sqlite://", creator=lambda: file).connect()
            with connection:
                check_format(connection, path)
                total = connection.execute(sa.select(sa.func.count()).select_from(ORIGINS)).scalar_one()
                for row in connection.execute(query):
                    catalog = _catalog(zlib.decompress(row.scml), row.origin_id, row.stations, path)
                    latest[catalog.events.event_id[0] or row.source_id] = catalog
    except (sa.exc.DBAPIError, sqlite3.Error, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'orig', error)}", file=path) from None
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
