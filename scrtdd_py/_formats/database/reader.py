"""The database as its users see it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._formats.database.address import parse_address
from scrtdd_py._formats.database.connecting import explain, read_only_engine
from scrtdd_py._formats.database.inventory import read_inventory, read_orientations
from scrtdd_py._formats.database.listing import ListedOrigin, OriginFilter, list_origins
from scrtdd_py._formats.database.origins import read_origins
from scrtdd_py._text import FilePath


class Database:
    """A SeisComP database, for reading. `label` is its URL with the password masked.

    Each read connects if need be and sees what is stored at that time, so one that failed may be tried again.
    """

    def __init__(self, url: FilePath) -> None:
        self._address = parse_address(url)
        self._engine = read_only_engine(self._address)
        self.label = self._address.label

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def read_origins(self, origin_ids: Iterable[str]) -> Catalog:
        """Return these origins in this order, as events "1" to "n". The stations have no coordinates."""
        with self.connection() as connection:
            return read_origins(connection, self._address, origin_ids)

    def read_inventory(self) -> Stations:
        """Return one row for each epoch of each sensor location."""
        with self.connection() as connection:
            return read_inventory(connection, self._address)

    def read_orientations(self) -> Orientations:
        with self.connection() as connection:
            return read_orientations(connection, self._address)

    def list_origins(self, wanted: OriginFilter) -> list[ListedOrigin]:
        """Return one origin of each event that passes the filter, in order of time."""
        with self.connection() as connection:
            return list_origins(connection, self._address, wanted)

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """Lend a connection. A driver's error, now or in its use, becomes an InputError."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            raise explain(error.orig or error, self._address) from None
