"""Stations from wherever they are kept."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scrtdd_py._api.paths import is_url
from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.inventory import ANY_LOCATION, distinct_stations, place_stations
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.database import is_database_url
from scrtdd_py._formats.database.address import SQLITE, parse_address
from scrtdd_py._formats.detection import Source, detect
from scrtdd_py._formats.matching import respelt_inventory, unnamed_stations
from scrtdd_py._formats.triplet import read_stations
from scrtdd_py._text import FilePath, TextFile, expanded

_KINDS = "Give SCML, StationXML, a station CSV, station.dat, or the URL of a database or a station service"


def files_behind(place: object) -> list[Path]:
    """Return the file that a path or an SQLite URL names, if it is one of those."""
    if not isinstance(place, str | os.PathLike):
        return []
    if str(place).strip().lower().startswith(f"{SQLITE}://"):
        return [expanded(parse_address(place).name)]
    return [] if is_url(place) else [expanded(place)]


def is_web_inventory(inventory: object) -> bool:
    """Whether it is asked for the stations of one catalog, so that its answer serves no other."""
    return isinstance(inventory, str) and is_url(inventory) and not is_database_url(inventory)


def load_inventory(inventory: Any, catalog: Catalog) -> tuple[Stations, FilePath]:
    """Return the stations of a file, URL or ObsPy Inventory, and a name for it that holds no password."""
    if not isinstance(inventory, str | os.PathLike):
        if not hasattr(inventory, "networks"):
            raise InputError(f"an inventory is a path, a URL or ObsPy's, not a {type(inventory).__name__}")
        from scrtdd_py._formats.obspy import inventory_from_obspy

        return inventory_from_obspy(inventory), "the inventory"
    if is_database_url(inventory):
        return database_inventory(inventory)
    if not is_url(inventory):
        return read_station_file(detect(inventory)), inventory
    from scrtdd_py._formats.obspy import fetch_inventory, is_inventory_url

    if not is_inventory_url(str(inventory)):
        raise InputError("the inventory's URL is of a kind that cannot be read", remedy=_KINDS)
    return fetch_inventory(str(inventory), catalog if len(catalog.picks) else None), "the inventory"


def load_orientations(inventory: Any, catalog: Catalog | None = None) -> Orientations:
    """Return the channels of what `load_inventory` has accepted. None, and tables of stations, have none."""
    if inventory is None:
        return Orientations()
    if not isinstance(inventory, str | os.PathLike):
        from scrtdd_py._formats.obspy import orientations_from_obspy

        return orientations_from_obspy(inventory)
    if is_database_url(inventory):
        from scrtdd_py._formats.database import Database

        with Database(inventory) as database:
            return database.read_orientations()
    if is_url(inventory):
        from scrtdd_py._formats.obspy import fetch_orientations

        return fetch_orientations(str(inventory), catalog)
    source = detect(inventory)
    if source.format == "scml":
        from scrtdd_py._formats.scml import read_scml_orientations

        return read_scml_orientations(source.path)
    if source.format == "xml" and source.content == "stations":
        from scrtdd_py._formats.obspy import orientations_from_obspy, parse_stationxml

        return orientations_from_obspy(parse_stationxml(source.path))
    return Orientations()


def database_inventory(url: FilePath) -> tuple[Stations, FilePath]:
    from scrtdd_py._formats.database import Database

    with Database(url) as database:
        return database.read_inventory(), database.label


def read_station_file(source: Source) -> Stations:
    if source.format == "scml":
        from scrtdd_py._formats.scml import read_scml_inventory

        return read_scml_inventory(source.path)
    if source.content != "stations":
        raise InputError("this is not a file of stations", file=source.path, remedy=_KINDS)
    if source.format == "xml":
        from scrtdd_py._formats.obspy import read_stationxml

        return read_stationxml(source.path)
    if source.format == "hypodd":
        from scrtdd_py._formats.hypodd import read_hypodd_stations

        stations = read_hypodd_stations(TextFile(source.path))
        return replace(stations, location=np.where(stations.location == "", ANY_LOCATION, stations.location))
    return read_stations(source.table)


def with_inventory(
    catalog: Catalog, inventory: Stations, *, overrule: bool, unpicked: bool = False
) -> Catalog:
    """Place stations by the inventory: those without coordinates or, to `overrule`, all that it has.

    The stations become those that picks name. With `unpicked` the others stay too, for differential times.
    """
    placed = _placed(catalog, inventory, overrule=overrule)
    stations = placed.stations
    for others in (catalog.stations, inventory) if unpicked else ():
        stations = Stations.joined([stations, unnamed_stations(_plain(others.take(others.placed)), stations)])
    return replace(placed, stations=stations)


def _plain(inventory: Stations) -> Stations:
    """Return the inventory's stations as a catalog holds them."""
    location = np.where(inventory.location == ANY_LOCATION, "", inventory.location)
    return distinct_stations(replace(inventory, location=location), np.arange(len(inventory)))[0]


def _placed(catalog: Catalog, inventory: Stations, *, overrule: bool) -> Catalog:
    own = catalog.stations
    if not len(catalog.picks):  # differential times will name the stations
        if own.placed.any() and not overrule:
            return catalog
        return replace(catalog, stations=_plain(inventory))
    inventory = Stations.joined([inventory, respelt_inventory(inventory, own)])
    if not (overrule and own.placed.any()):
        return place_stations(catalog, inventory)
    unplaced = replace(catalog, stations=Stations(network=own.network, code=own.code, location=own.location))
    return place_stations(place_stations(unplaced, inventory), own.take(own.placed))
