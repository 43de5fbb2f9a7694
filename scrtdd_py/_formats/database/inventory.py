"""The places of the sensors, and which way their channels point."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, case, func, select

from scrtdd_py._catalog import Stations
from scrtdd_py._catalog.inventory import ANY_LOCATION
from scrtdd_py._catalog.orientations import Orientation, Orientations
from scrtdd_py._formats.database.address import Address
from scrtdd_py._formats.database.schema import Table, columns_of, times


def read_inventory(connection: Connection, address: Address) -> Stations:
    network, station, sensor = (Table(name, address) for name in ("Network", "Station", "SensorLocation"))
    # A station that lists no sensors stands for all of them.
    is_bare = sensor.oid.is_(None)
    epochs = ((*part.time("start"), *part.time("end")) for part in (station, sensor))
    query = (
        select(
            network.text("code"),
            station.text("code"),
            case((is_bare, ANY_LOCATION), else_=sensor.text("code")),
            *(func.coalesce(sensor[name], station[name]) for name in ("latitude", "longitude", "elevation")),
            *(case((is_bare, whole), else_=own) for whole, own in zip(*epochs, strict=True)),
        )
        .join_from(station.rows, network.rows, network.oid == station.parent)
        .outerjoin(sensor.rows, sensor.parent == station.oid)
        .order_by(station.oid, sensor.oid)
    )
    columns = columns_of(connection.execute(query).all(), len(query.selected_columns))
    names = ("network", "code", "location", "latitude", "longitude", "elevation_m")
    values: dict[str, Any] = dict(zip(names, columns, strict=False))
    return Stations(**values, start_time=times(*columns[6:8]), end_time=times(*columns[8:]))


def read_orientations(connection: Connection, address: Address) -> Orientations:
    parts = [Table(name, address) for name in ("Network", "Station", "SensorLocation", "Stream")]
    network, station, sensor, stream = parts
    query = (
        select(
            *(part.text("code") for part in parts),
            stream["azimuth"],
            stream["dip"],
            *stream.time("start"),
            *stream.time("end"),
        )
        .join_from(stream.rows, sensor.rows, sensor.oid == stream.parent)
        .join(station.rows, station.oid == sensor.parent)
        .join(network.rows, network.oid == station.parent)
        .order_by(stream.oid)
    )
    columns = columns_of(connection.execute(query).all(), len(query.selected_columns))
    angles = np.array(columns[4:6], float).tolist()
    epochs = (times(*time).view(np.int64).tolist() for time in (columns[6:8], columns[8:]))
    return Orientations(map(Orientation, *columns[:4], *angles, *epochs))
