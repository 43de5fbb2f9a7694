"""QuakeML, StationXML and the other formats of ObsPy, which is imported only when one is used."""

from scrtdd_py._formats.obspy.fdsn import fetch_inventory, fetch_orientations, is_inventory_url
from scrtdd_py._formats.obspy.reader import from_obspy, read_with_obspy
from scrtdd_py._formats.obspy.stations import (
    inventory_from_obspy,
    orientations_from_obspy,
    parse_stationxml,
    read_stationxml,
    write_stationxml,
)
from scrtdd_py._formats.obspy.writer import to_obspy, write_quakeml

__all__ = [
    "fetch_inventory",
    "fetch_orientations",
    "from_obspy",
    "inventory_from_obspy",
    "is_inventory_url",
    "orientations_from_obspy",
    "parse_stationxml",
    "read_stationxml",
    "read_with_obspy",
    "to_obspy",
    "write_quakeml",
    "write_stationxml",
]
