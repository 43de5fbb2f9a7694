"""Parquet files as other programs write them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest

from scrtdd_py import InputError, read_catalog

NOON_NS = 1_577_880_000 * 10**9  # 2020-01-01T12:00Z
TABLES = {
    "station": {
        "Latitude": pa.array([46.5], pa.float32()),
        "lon": [7],
        "elevation": ["1200"],
        "network": pa.array(["NA"], pa.large_string()),
        "station": [101],
        "location": pa.array([None], pa.float64()),
    },
    "event": {
        "id": [20210720161418, 7],
        "time": pa.array([NOON_NS + 1_999, NOON_NS + 10**9], pa.timestamp("ns", "Europe/Zurich")),
        "latitude": [46.4, 46.41],
        "longitude": [7.0, 7.01],
        "depth": [5, 6],
        "magnitude": [None, 1.5],
        "__index_level_0__": [0, 1],
    },
    "phase": {
        "eventId": [7.0, 20210720161418.0],
        "isotime": ["2020-01-01 13:00:03.5+01:00", "2020-01-01T12:00:02.25"],
        "type": pa.array(["S", "P"]).dictionary_encode(),
        "networkCode": ["NA", "NA"],
        "stationCode": ["101", "101"],
        "lowerUncertainty": pa.nulls(2),
    },
}


def read(folder, **event_columns):
    for kind, columns in TABLES.items():
        table = pa.table(columns | (event_columns if kind == "event" else {}))
        parquet.write_table(table, folder / kind, row_group_size=1)
    return read_catalog(folder / "phase", folder / "station", folder / "event")


def test_the_types_that_pandas_writes(tmp_path):
    catalog = read(tmp_path)
    assert catalog.events.id.tolist() == ["20210720161418", "7"]
    assert catalog.events.time.astype(str).tolist() == [
        "2020-01-01T12:00:00.000002",
        "2020-01-01T12:00:01.000000",
    ]
    np.testing.assert_array_equal(catalog.events.magnitude, [np.nan, 1.5])
    assert catalog.picks.time.astype(str).tolist() == [
        "2020-01-01T12:00:02.250000",
        "2020-01-01T12:00:03.500000",
    ]
    assert catalog.picks.phase.tolist() == ["P", "S"]
    assert (catalog.stations.label.tolist(), catalog.stations.elevation_m.tolist()) == (["NA.101"], [1200])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"depth": [5, 6000]}, "event: row 2: depth '6000' is outside"),
        ({"latitude": [None, 46.0]}, "row 1: latitude has no value"),
        ({"id": [7, 7]}, "row 2: event ID '7' is already on row 1"),
        ({"id": [7, None]}, "row 2: id is empty"),
        ({"time": pa.array([NOON_NS, None], pa.timestamp("ns"))}, "row 2: isotime"),
        ({"time": [NOON_NS, NOON_NS]}, "row 1: isotime"),
        ({"depth": [[5], [6]]}, "the column depth is of the type list"),
    ],
)
def test_refusals(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **columns)


def test_a_file_that_is_cut_short(tmp_path):
    read(tmp_path)
    (tmp_path / "event").write_bytes((tmp_path / "event").read_bytes()[:-20])
    with pytest.raises(InputError, match="event: the Parquet data is damaged"):
        read_catalog([tmp_path / kind for kind in TABLES])
