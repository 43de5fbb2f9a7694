"""Scratch databases with SeisComP's columns and indexes, for the tests and the benchmark."""

import csv
import shutil
import sqlite3
import uuid
from collections import defaultdict
from contextlib import closing, contextmanager
from typing import NamedTuple

import sqlalchemy as sa

DIALECTS = ("sqlite3", "mysql", "postgresql")
SERVERS = {"mysql": "root@127.0.0.1:3306", "postgresql": "postgres@127.0.0.1:5432"}
_DRIVERS = {"mysql": "mysql+pymysql", "postgresql": "postgresql+psycopg"}
# Beside the primary key _oid and an index on _parent_oid.
_INDEXES = {
    "OriginReference": ["originID"],
    "Event": ["preferredOriginID", "preferredMagnitudeID"],
    "Arrival": ["pickID"],
    "Origin": ["time_value"],
    "Pick": ["time_value"],
}


class NoServerError(Exception):
    pass


class Scratch(NamedTuple):
    dialect: str
    url: str
    engine: sa.Engine  # may write

    def spell(self, column):
        is_prefixed = self.dialect == "postgresql" and not column.startswith("_")
        return f"m_{column}".lower() if is_prefixed else column

    def run(self, statement, **parameters):
        with self.engine.begin() as connection:
            connection.execute(sa.text(statement), parameters)


def column_types(folder, dialect="mysql"):
    tables = defaultdict(dict)
    with (folder / "database-columns.csv").open() as file:
        for row in csv.DictReader(file):
            if dialect.startswith(row["dialect"]) and row["table"] not in ("Meta", "Object"):
                tables[row["table"]][row["column"]] = row["type"]
    return tables


def sample_rows(folder):
    """Return the rows of the sample database, by table."""
    with closing(sqlite3.connect(f"{(folder / 'seiscomp.sqlite').as_uri()}?mode=ro", uri=True)) as sample:
        sample.row_factory = sqlite3.Row
        return {
            table: [dict(row) for row in sample.execute(f"SELECT {', '.join(columns)} FROM {table}")]
            for table, columns in column_types(folder).items()
        }


@contextmanager
def scratch_database(dialect, folder, rows, scratch_folder):
    """Yield a database of its own that holds these rows, and drop it afterwards."""
    name = f"scrtdd_py_{uuid.uuid4().hex}"
    with _empty(dialect, folder, name, scratch_folder) as scratch:
        try:
            if dialect != "sqlite3":
                _create_tables(scratch, folder)
            _fill(scratch, folder, rows)
            yield scratch
        finally:
            scratch.engine.dispose()


@contextmanager
def _empty(dialect, folder, name, scratch_folder):
    if dialect == "sqlite3":
        path = shutil.copyfile(folder / "seiscomp.sqlite", scratch_folder / name)
        yield Scratch(dialect, f"sqlite3://{path}", sa.create_engine(f"sqlite:///{path}"))
        return
    server = f"{_DRIVERS[dialect]}://{SERVERS[dialect]}"
    owner = Scratch(dialect, "", sa.create_engine(f"{server}/test", poolclass=sa.NullPool))
    try:
        owner.engine.connect().close()
    except sa.exc.OperationalError as error:
        raise NoServerError(f"there is no {dialect} server at {SERVERS[dialect]}") from error
    owner.run(f"CREATE SCHEMA {name}")
    try:
        if dialect == "mysql":
            # The user may write, so that it is the connection that has to refuse to.
            owner.run(f"CREATE USER '{name[:30]}'@'127.0.0.1' IDENTIFIED BY :password", password="p@s:/?#é")
            owner.run(f"GRANT ALL ON {name}.* TO '{name[:30]}'@'127.0.0.1'")
            url, place = f"mysql://{name[:30]}:p@s:/?#é@127.0.0.1:3306/{name}", name
        else:
            place = f"test?options=-csearch_path%3D{name}"
            url = f"postgresql://{SERVERS[dialect]}/{place}"
        yield Scratch(dialect, url, sa.create_engine(f"{server}/{place}"))
    finally:
        owner.run(f"DROP SCHEMA {name}" + (" CASCADE" if dialect == "postgresql" else ""))
        if dialect == "mysql":
            owner.run(f"DROP USER IF EXISTS '{name[:30]}'@'127.0.0.1'")


def _create_tables(scratch, folder):
    for table, columns in column_types(folder, scratch.dialect).items():
        parts = [f"{name} {kind.replace('DOUBLE', 'DOUBLE PRECISION')}" for name, kind in columns.items()]
        key = f"UNIQUE ({scratch.spell('publicID')}), " if table == "PublicObject" else ""
        scratch.run(f"CREATE TABLE {table} ({', '.join(parts)}, {key}PRIMARY KEY (_oid))")
        for column in [*_INDEXES.get(table, []), *({"_parent_oid"} & columns.keys())]:
            scratch.run(f"CREATE INDEX {table}_{column} ON {table} ({scratch.spell(column)})")


def _fill(scratch, folder, rows):
    with scratch.engine.begin() as connection:
        for table, types in column_types(folder).items():
            connection.exec_driver_sql(f"DELETE FROM {table}")
            names = [name for name in types if any(row[name] is not None for row in rows[table])]
            if not names:
                continue
            flags = {name for name in names if types[name] == "TINYINT(1)"}
            values = [
                tuple(bool(row[n]) if n in flags and row[n] is not None else row[n] for n in names)
                for row in rows[table]
            ]
            marks = ", ".join(["?" if scratch.dialect == "sqlite3" else "%s"] * len(names))
            spelt = ", ".join(map(scratch.spell, names))
            connection.exec_driver_sql(f"INSERT INTO {table} ({spelt}) VALUES ({marks})", values)
