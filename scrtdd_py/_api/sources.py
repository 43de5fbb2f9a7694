"""From whatever holds a catalog to the catalog, with its stations placed."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from scrtdd_py._api.inventories import (
    database_inventory,
    files_behind,
    load_inventory,
    load_orientations,
    read_station_file,
    with_inventory,
)
from scrtdd_py._catalog import Catalog
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._errors import InputError, ScrtddError
from scrtdd_py._formats.detection import Source
from scrtdd_py._formats.origin_list import ORIGIN, read_origin_list
from scrtdd_py._formats.plausibility import check_catalog
from scrtdd_py._formats.triplet import read_triplet
from scrtdd_py._text import FilePath, expanded, rereadable

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CatalogReader:
    """Reads catalogs, and knows where to look up the origins and stations that their files only name."""

    inventory: Any = None
    database: FilePath | None = None
    ep: FilePath | None = None

    @property
    def files(self) -> list[Path]:
        """The files that it may read beside a catalog's own."""
        return [path for place in (self.inventory, self.database, self.ep) for path in files_behind(place)]

    def read(self, sources: Sequence[Source], *, unlocated: bool = False) -> Catalog:
        """Read the one catalog that these files make up. With `unlocated`, tables may lack origins."""
        if any(source.format == "xtreloc" for source in sources):
            from scrtdd_py._formats.xtreloc import read_xtreloc

            if self.inventory is not None:
                log.warning("--inventory-db is not used, as station pairs come with their own stations")
            return read_xtreloc([source.path for source in sources])
        own, beside = _split(sources)
        if self._is_origin_list(sources, own):
            catalog = self._look_up(own[0])
        else:
            if self.ep is not None:
                log.warning("--ep is not used, as the catalog is not a list of origin IDs")
            catalog = _read_events(own, unlocated)
        names = {source.content: source.path for source in reversed(sources)}
        events = names.get("events", own[0].path)
        # hypoDD's dt.cc may name stations that have no picks.
        unpicked = own[0].format == "hypodd" or bool(beside and beside.format == "hypodd")
        if beside:
            catalog = with_inventory(catalog, read_station_file(beside), overrule=True, unpicked=unpicked)
        listed = "stations" in names and len(sources) > 1
        stations = names["stations"] if listed else None
        return self.completed(catalog, events, names.get("picks"), stations, unpicked=unpicked)

    def completed(
        self,
        catalog: Catalog,
        events: FilePath,
        picks: FilePath | None = None,
        stations: FilePath | None = None,
        *,
        unpicked: bool = False,
    ) -> Catalog:
        """Place the stations and check the whole. The paths are for messages; a station file wins."""
        if self.inventory is not None:
            inventory, name = load_inventory(self._inventory, catalog)
            catalog = with_inventory(catalog, inventory, overrule=stations is None, unpicked=unpicked)
            stations = stations or name
        elif self.database is not None and stations is None and not catalog.stations.placed.any():
            inventory, stations = database_inventory(self.database)
            catalog = with_inventory(catalog, inventory, overrule=False, unpicked=unpicked)
        check_catalog(catalog, events=events, picks=picks or events, stations=stations or events)
        return catalog

    def orientations(self, catalog: Catalog) -> Orientations:
        """Return the inventory's channels, or else the database's. Most channels can do without."""
        if self.inventory is not None:
            return load_orientations(self._inventory, catalog)
        try:
            return load_orientations(self.database)
        except ScrtddError as error:
            log.warning("orientations are taken from the channel codes: %s", error)
            return Orientations()

    @cached_property
    def _inventory(self) -> Any:
        return rereadable(self.inventory) if isinstance(self.inventory, str | PathLike) else self.inventory

    @cached_property
    def _ep(self) -> FilePath | None:
        return None if self.ep is None else rereadable(expanded(self.ep))

    def _is_origin_list(self, sources: Sequence[Source], own: Sequence[Source]) -> bool:
        if len(own) == 1 and own[0].content == "origins":
            return True
        # As in rtDD, a lone event file with an origin column is a list of IDs too.
        lone_table = len(sources) == 1 and own[0].format == "table"
        return lone_table and bool(self.ep or self.database) and bool(own[0].table.names([ORIGIN]))

    def _look_up(self, source: Source) -> Catalog:
        origin_ids = read_origin_list(source.table)
        if self._ep is not None:
            from scrtdd_py._formats.scml import read_scml

            return read_scml(self._ep, origin_ids=origin_ids)
        if self.database is None:
            remedy = "Give the database that has them with -d URL, or an SCML file with --ep FILE"
            raise InputError("this is a list of origin IDs", file=source.path, remedy=remedy)
        from scrtdd_py._formats.database import Database

        with Database(self.database) as database:
            return database.read_origins(origin_ids)


def _split(sources: Sequence[Source]) -> tuple[list[Source], Source | None]:
    """Return the files that one reader takes together, and a station file of another format, if any."""
    if not sources:
        raise InputError("no catalog is given", remedy="Name its files, or the folder that holds them")
    if len(sources) > 1 and any(source.format == "table" and source.content == "picks" for source in sources):
        # Beside a phase table, a file that fits no format is a table with a fault.
        sources = [
            replace(source, format="table") if source.format == "other" else source for source in sources
        ]
    if all(source.content == "stations" for source in sources):
        # SCML is known by its start, and its events may follow a long inventory.
        sources = [replace(s, content="events") if s.format == "scml" else s for s in sources]
    events = [source for source in sources if source.content != "stations"]
    stations = [source for source in sources if source.content == "stations"]
    formats = {source.format for source in events or sources}
    together = formats in ({"table"}, {"hypodd"}) and [source.content for source in events] != ["origins"]
    if len(sources) == 1 or (together and all(source.format in formats for source in sources)):
        return list(sources), None
    if len(stations) > 1:
        cause = f"this is a second station file, after {stations[0].path}"
        raise InputError(cause, file=stations[1].path, remedy="Give one, beside the events")
    if len(events) > 1 and not together:
        cause = f"this cannot be read as one catalog with {events[0].path}"
        raise InputError(cause, file=events[1].path, remedy="Join catalogs with --merge-catalogs")
    return events, stations[0] if stations else None


def _read_events(sources: Sequence[Source], unlocated: bool) -> Catalog:
    first = sources[0]
    if first.format == "table":
        return read_triplet([source.table for source in sources], unlocated=unlocated)
    if first.format == "hypodd":
        from scrtdd_py._formats.hypodd import read_hypodd

        return read_hypodd([source.path for source in sources])
    if first.format == "scml":
        from scrtdd_py._formats.scml import read_scml

        return read_scml(first.path)
    if first.format == "journal":
        from scrtdd_py._formats.journal import read_journal

        return read_journal(first.path)
    if first.content == "stations":
        remedy = "Give it beside a file of events, or to --inventory-db"
        raise InputError("this holds stations, and no events", file=first.path, remedy=remedy)
    from scrtdd_py._formats.obspy import read_with_obspy

    return read_with_obspy(first.path)
