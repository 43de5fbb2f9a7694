"""SeisComP's tables as each dialect spells them, and their values as arrays."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from sqlalchemy import ColumnElement, LargeBinary, String, and_, case, cast, column, func, table

from scrtdd_py._arrays import Times
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._formats.database.address import MYSQL, POSTGRESQL, Address

Expression: TypeAlias = ColumnElement[Any]

_CREATION = (
    "creationInfo_used creationInfo_agencyID creationInfo_author creationInfo_creationTime "
    "creationInfo_creationTime_ms creationInfo_modificationTime creationInfo_modificationTime_ms"
)
# The attributes that are read.
_ATTRIBUTES = {
    "PublicObject": "publicID",
    "Event": f"preferredOriginID preferredMagnitudeID type {_CREATION}",
    "OriginReference": "originID",
    "Origin": (
        "time_value time_value_ms latitude_value longitude_value depth_value depth_used methodID "
        "evaluationMode evaluationStatus quality_used quality_usedPhaseCount quality_standardError "
        + _CREATION
    ),
    "Magnitude": "magnitude_value",
    "Arrival": "pickID phase_code weight timeUsed",
    "Pick": (
        "time_value time_value_ms time_uncertainty time_lowerUncertainty time_upperUncertainty "
        "waveformID_networkCode waveformID_stationCode waveformID_locationCode waveformID_channelCode "
        "evaluationMode"
    ),
    "Network": "code",
    "Station": "code start start_ms end end_ms latitude longitude elevation",
    "SensorLocation": "code start start_ms end end_ms latitude longitude elevation",
    "Stream": "code start start_ms end end_ms azimuth dip",
}


class Table:
    """One use of a table in a query. Its columns go by the names of SeisComP's attributes."""

    def __init__(self, name: str, address: Address) -> None:
        self._address = address
        spell = str.lower if address.scheme == POSTGRESQL else str
        self._names = {key: spell(address.column_prefix + key) for key in _ATTRIBUTES[name].split()}
        self.rows = table(spell(name), *map(column, ("_oid", "_parent_oid", *self._names.values()))).alias()
        self.oid, self.parent = self.rows.c["_oid"], self.rows.c["_parent_oid"]

    def __getitem__(self, attribute: str) -> Expression:
        """Return the column. It is NULL where its group, such as `depth`, is marked as not used."""
        value = self.rows.c[self._names[attribute]]
        used = self._names.get(f"{attribute.partition('_')[0]}_used")
        return case((self.rows.c[used], value)) if used else value

    def text(self, attribute: str) -> Expression:
        return func.coalesce(self[attribute], "")

    def time(self, attribute: str) -> tuple[Expression, Expression]:
        """Return the whole seconds as text, and the microseconds: the arguments of `times`."""
        return cast(self[attribute], String), func.coalesce(self[f"{attribute}_ms"], 0)

    def holds(self, attribute: str, other: Expression) -> Expression:
        """Compare two IDs exactly. MySQL's collations may ignore case, accents and trailing spaces."""
        if self._address.scheme != MYSQL:
            return self[attribute] == other
        # The first comparison is the one that an index can serve.
        return and_(self[attribute] == other, cast(self[attribute], LargeBinary) == cast(other, LargeBinary))


def times(seconds: Sequence[str | None], microseconds: Sequence[int]) -> Times:
    """Join the two columns of a time. NULL becomes NaT."""
    joined: Times = np.array(seconds, TIME) + np.array(microseconds, np.int64).view("timedelta64[us]")
    return joined


def columns_of(rows: Sequence[Sequence[Any]], width: int) -> list[tuple[Any, ...]]:
    return list(zip(*rows, strict=True)) or [()] * width
