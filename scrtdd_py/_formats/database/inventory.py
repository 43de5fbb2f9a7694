"""The places of the sensors."""

from typing import Any

from sqlalchemy import Connection, func, select

from scrtdd_py._catalog import Stations
from scrtdd_py._formats.database.address import Address
from scrtdd_py._formats.database.schema import Table, columns_of, times


def read_inventory(connection: Connection, address: Address) -> Stations:
    network, station, sensor = (Table(name, address) for name in ("Network", "Station", "SensorLocation"))
    query = (
        select(
            *(part.text("code") for part in (network, station, sensor)),
            *(func.coalesce(sensor[name], station[name]) for name in ("latitude", "longitude", "elevation")),
            *sensor.time("start"),
            *sensor.time("end"),
        )
        .join_from(station.rows, network.rows, network.oid == station.parent)
        # A station that lists no sensors stands for one with an empty location code.
        .outerjoin(sensor.rows, sensor.parent == station.oid)
        .order_by(station.oid, sensor.oid)
    )
    columns = columns_of(connection.execute(query).all(), len(query.selected_columns))
    names = ("network", "code", "location", "latitude", "longitude", "elevation_m")
    values: dict[str, Any] = dict(zip(names, columns, strict=False))
    return Stations(**values, start_time=times(*columns[6:8]), end_time=times(*columns[8:]))
