"""Origins and picks that the bus did not bring, from the database, as the bus would have brought them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lxml import etree
from sqlalchemy import Connection, select

from scrtdd_py._formats.database import Database
from scrtdd_py._formats.database.address import parse_address
from scrtdd_py._formats.database.origins import in_chunks
from scrtdd_py._formats.database.schema import Expression, Table, times
from scrtdd_py._formats.xml import Element
from scrtdd_py._text import FilePath

_ORIGIN = (
    "latitude_value longitude_value depth_value methodID evaluationMode evaluationStatus "
    "creationInfo_agencyID creationInfo_author"
)
_ARRIVAL = "pickID phase_code timeUsed weight"
_PICK = (
    "time_uncertainty time_lowerUncertainty time_upperUncertainty waveformID_networkCode "
    "waveformID_stationCode waveformID_locationCode waveformID_channelCode evaluationMode"
)


class Lookup:
    """Each call connects anew, and raises `InputError` if the database cannot be read."""

    def __init__(self, url: FilePath) -> None:
        self._url, self._address = url, parse_address(url)

    def origin(self, origin_id: str) -> Element | None:
        """Return the origin with its arrivals."""
        arrival = Table("Arrival", self._address)
        query = select(*(arrival[name] for name in _ARRIVAL.split())).order_by(arrival.oid)
        with Database(self._url) as database, database.connection() as connection:
            for oid, origin in self._timed_objects(connection, "Origin", _ORIGIN, [origin_id]):
                for row in connection.execute(query.where(arrival.parent == oid)):
                    _fill(etree.SubElement(origin, "arrival"), dict(zip(_ARRIVAL.split(), row, strict=True)))
                return origin
        return None

    def picks(self, pick_ids: Sequence[str]) -> list[Element]:
        """Return those that are there."""
        with Database(self._url) as database, database.connection() as connection:
            return [pick for _, pick in self._timed_objects(connection, "Pick", _PICK, pick_ids)]

    def _timed_objects(
        self, connection: Connection, class_name: str, attributes: str, ids: Sequence[str]
    ) -> Iterator[tuple[int, Element]]:
        table, public = Table(class_name, self._address), Table("PublicObject", self._address)
        columns: list[Expression] = [public["publicID"], table.oid, *table.time("time_value")]
        query = select(*columns, *(table[name] for name in attributes.split())).join_from(
            public.rows, table.rows, table.oid == public.oid
        )
        for chunk in in_chunks(ids):
            rows = connection.execute(query.where(public["publicID"].in_(chunk))).all()
            for public_id, oid, seconds, microseconds, *values in rows:
                if public_id in chunk:  # MySQL may ignore case
                    element = etree.Element(class_name.lower(), publicID=public_id)
                    _fill(element, {"time_value": f"{times([seconds], [microseconds])[0]}Z"})
                    _fill(element, dict(zip(attributes.split(), values, strict=True)))
                    yield oid, element


def _fill(element: Element, values: Mapping[str, Any]) -> None:
    """Add each column's value, at the place that its name spells."""
    for column, value in values.items():
        if value is None or value == "":
            continue
        name, _, inner = column.partition("_")
        part = element.find(name)
        if part is None:
            part = etree.SubElement(element, name)
        text = str(bool(value)).lower() if name == "timeUsed" else str(value)
        if name == "waveformID":
            part.set(inner, text)
        elif inner and name != "phase":
            etree.SubElement(part, inner).text = text
        else:
            part.text = text
