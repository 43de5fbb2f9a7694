"""Inventories: ObsPy's, and StationXML."""

import io
import logging
from collections import defaultdict
from typing import Any, BinaryIO

import numpy as np

from scrtdd_py._catalog import Stations
from scrtdd_py._catalog.inventory import ANY_LOCATION
from scrtdd_py._catalog.orientations import Orientation, Orientations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.longitudes import within_180
from scrtdd_py._formats.obspy.quiet import quietly, unreadable
from scrtdd_py._formats.obspy.reader import times_of
from scrtdd_py._formats.obspy.writer import instant, write_xml
from scrtdd_py._formats.xml import Source, name_of, read_checked, root_of

log = logging.getLogger(__name__)

# A vault's depth is lost in the error of its elevation.
_BOREHOLE_M = 20


def read_stationxml(source: Source) -> Stations:
    """Read StationXML of the station, channel or response level."""
    stations = inventory_from_obspy(parse_stationxml(source))
    if not len(stations):
        remedy = "Export it with level=station or level=channel"
        raise InputError("there is no station in it", file=name_of(source), remedy=remedy)
    return stations


def parse_stationxml(source: Source) -> Any:
    """Return ObsPy's Inventory, without responses."""
    name, root = name_of(source), root_of(source)
    if root is None or root[1] != "FDSNStationXML":
        raise InputError("this is not StationXML", file=name, remedy="Give an inventory of the stations")
    checked = read_checked(source)
    with quietly(name):
        from obspy import read_inventory

        try:
            return read_inventory(io.BytesIO(checked), format="STATIONXML", level="channel")
        except Exception as error:
            raise unreadable(name, "StationXML", error) from None


def orientations_from_obspy(inventory: Any) -> Orientations:
    epochs = []
    for network in inventory:
        for station in network:
            for channel in station.channels:
                codes = network.code, station.code, channel.location_code, channel.code
                azimuth, dip = (np.nan if a is None else float(a) for a in (channel.azimuth, channel.dip))
                start, end = times_of([channel.start_date, channel.end_date]).view(np.int64).tolist()
                epochs.append(Orientation(*codes, azimuth, dip, start, end))
    return Orientations(epochs)


def inventory_from_obspy(inventory: Any) -> Stations:
    """Return a row for each epoch of each location code. A station without channels serves any code.

    StationXML's channel elevation is that of the sensor, so the burial depth is not subtracted from it.
    """
    epochs: dict[tuple[Any, ...], None] = {}
    doubtful = []
    for network in inventory:
        for station in network:
            for sensor in station.channels or [station]:
                location = ANY_LOCATION if sensor is station else sensor.location_code.replace("--", "")
                place = float(sensor.latitude), float(sensor.longitude), float(sensor.elevation)
                times = [sensor.start_date or station.start_date, sensor.end_date or station.end_date]
                epochs[network.code, station.code, location.strip(), *place, *times_of(times).tolist()] = None
                if sensor is not station and sensor.depth > _BOREHOLE_M and place[2] == station.elevation:
                    doubtful.append(f"{network.code}.{station.code}")
    if doubtful:
        log.warning(
            "%d station(s), such as %s, have a buried sensor at the elevation of the ground, which is used "
            "as it stands: a channel's elevation should be that of its sensor",
            *(len(set(doubtful)), doubtful[0]),
        )
    names = "network", "code", "location", "latitude", "longitude", "elevation_m", "start_time", "end_time"
    columns: Any = np.array(list(epochs), object).reshape(-1, len(names)).T
    return Stations(**dict(zip(names, columns, strict=True)))


def write_stationxml(stations: Stations, stream: BinaryIO) -> None:
    """Write the stations that have coordinates, with one unnamed channel for each location and epoch."""
    with quietly("StationXML"):
        from obspy.core.inventory import Channel, Inventory, Network, Station

        networks = defaultdict(list)
        sites: dict[tuple[str, str], Any] = {}
        for row in np.flatnonzero(stations.placed):
            network, code, location = stations.network[row], stations.code[row], stations.location[row]
            place = stations.latitude[row], within_180(stations.longitude[row]), stations.elevation_m[row]
            epoch = {
                "start_date": instant(stations.start_time[row]),
                "end_date": instant(stations.end_time[row]),
            }
            if location == ANY_LOCATION:
                networks[network].append(Station(code, *place, **epoch))
                continue
            if (network, code) not in sites:
                sites[network, code] = Station(code, *place)
                networks[network].append(sites[network, code])
            sites[network, code].channels.append(Channel("", location, *place, depth=0, **epoch))
        inventory = Inventory([Network(*entry) for entry in networks.items()], source="scrtdd-py")
    write_xml(inventory, stream, "StationXML")
