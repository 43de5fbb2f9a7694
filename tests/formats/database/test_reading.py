import csv
from dataclasses import asdict

import numpy as np
import pytest
import sqlalchemy as sa

from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.inventory import place_stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.database import Database, origins
from scrtdd_py._formats.scml import read_scml, read_scml_inventory
from tests.formats.database.fixtures import ODD_ID


def _table(path):
    with path.open() as file:
        return list(csv.reader(file))[1:]


def _time(text):
    return np.datetime64(text.removesuffix("Z"), "us")


def _read(scratch, ids):
    with Database(scratch.url) as database:
        return database.read_origins(ids)


@pytest.fixture
def ids(shared):
    return [id for (id,) in _table(shared / "data/seiscomp/origins.csv")]


@pytest.mark.parametrize("chunk", [origins.CHUNK_IDS, 10])
def test_the_catalog_is_the_one_that_rtdd_dumps(sample, shared, ids, chunk, monkeypatch, caplog):
    monkeypatch.setattr(origins, "CHUNK_IDS", chunk)
    with Database(sample.url) as database:
        catalog = place_stations(database.read_origins(ids), database.read_inventory())
    events, picks, stations = catalog.events, catalog.picks.take(catalog.picks.enabled), catalog.stations
    dump = shared / "data/seiscomp/dump-catalog"

    ours = (events.id, events.time, events.latitude, events.longitude, events.depth_km, events.magnitude)
    assert list(zip(*ours, strict=True)) == [
        (id, _time(time), *map(float, rest)) for id, time, *rest in _table(dump / "event.csv")
    ]
    codes = (stations.network, stations.code, stations.location)
    assert sorted(
        zip(stations.latitude, stations.longitude, stations.elevation_m, *codes, strict=True)
    ) == sorted((*map(float, row[:3]), *row[3:]) for row in _table(dump / "station.csv"))
    ours = (events.id[picks.event], picks.time, picks.lower_uncertainty_s, picks.upper_uncertainty_s)
    ours += (picks.phase, *(code[picks.station] for code in codes), picks.channel)
    assert sorted(zip(*ours, strict=True)) == sorted(
        (id, _time(time), float(lower), float(upper), *rest)
        for id, time, lower, upper, *rest in _table(dump / "phase.csv")
    )
    assert list(events.origin_id) == ids
    assert list(events.event_type).count("quarry blast") == 3
    assert not caplog.records


def test_the_catalog_is_that_of_the_same_data_as_xml(sample, shared, ids):
    folder, ids = shared / "data/seiscomp", [*ids, "Origin/16484.auto"]
    with Database(sample.url) as database:
        ours = place_stations(database.read_origins(ids), database.read_inventory())
    xml = place_stations(read_scml(folder / "events.xml", ids), read_scml_inventory(folder / "inventory.xml"))
    np.testing.assert_equal(asdict(ours), asdict(xml))


def test_more_events_take_no_more_statements(sample, ids):
    statements = []
    with Database(sample.url) as database:
        sa.event.listen(database._engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
        database.read_origins(ids)
    assert len(statements) == 2
    assert "Origin/" not in "".join(statements)


def test_more_ids_than_a_statement_takes(sample, ids):
    assert len(_read(sample, [*map(str, range(66_000)), *ids])) == 56


def test_events_come_in_the_order_asked_for(odd, caplog):
    catalog = _read(odd, [ODD_ID, "a1", "B1", "A2", "A1 ", "B1", "C1", "nul\0", "A3"])
    events = catalog.events
    assert list(events.id) == ["1", "2", "3", "4"]
    assert list(events.origin_id) == [ODD_ID, "B1", "A2", "A3"]
    assert list(events.event_id) == ["D", "B", "A", "A"]
    assert list(events.evaluation_mode) == ["manual", "manual", "manual", "automatic"]
    assert events.time[1] == np.datetime64("2020-01-02T00:00:00.000250")
    np.testing.assert_array_equal(events.magnitude, [np.nan, 3, 2, 2])
    assert not catalog.stations.placed.any()
    assert [message.removeprefix(Database(odd.url).label) for message in caplog.messages] == [
        ": origin IDs given more than once, and read once (1): B1",
        ": unknown origin IDs (3): a1, A1 , nul\0",
        ": origins left out for having no depth (1): C1",
        ": arrivals left out because their picks are not in the database (1): gone",
    ]


def test_picks_take_their_phase_and_use_from_the_arrival(odd):
    picks = _read(odd, ["A2"]).picks
    assert list(picks.id) == ["used", "unstated", "weightless", "timeless", "manual"]
    assert list(picks.enabled) == [True, True, False, False, True]
    assert set(picks.phase) == {"Sg"}
    assert list(picks.lower_uncertainty_s[:2]) == [0.5, 0.1]
    assert list(picks.upper_uncertainty_s[:2]) == [0.5, 0.2]


def test_a_pick_id_in_another_case_is_another_pick(odd, caplog):
    assert list(_read(odd, ["A1"]).picks.id) == ["unstated"]
    assert caplog.messages[0].endswith("(1): USED")


@pytest.mark.parametrize(
    ("ids", "message"),
    [(["a1"], "none of the origin IDs .*: a1"), (["C1"], "has a depth"), ([], "no origin ID")],
)
def test_nothing_to_read_is_an_error(odd, ids, message):
    with pytest.raises(InputError, match=message):
        _read(odd, ids)


def test_the_inventory_has_a_row_for_each_epoch(odd):
    with Database(odd.url) as database:
        stations = database.read_inventory().take(slice(2))
    assert list(stations.label) == ["XX.STA.00"] * 2
    assert np.c_[stations.latitude, stations.longitude, stations.elevation_m].tolist() == [
        [4, 5, -6],
        [1, 2, 3],
    ]
    assert stations.end_time[0] == stations.start_time[1] == np.datetime64("2001-01-01T00:00:00.000007")
    assert np.isnat(stations.end_time[1])


def test_a_station_without_sensors_serves_any_location_code_during_its_epoch(odd):
    events = Events(id=["1"], time=["2029"], latitude=[0], longitude=[0], depth_km=[0])
    picks = Picks(event=[0, 0], station=[0, 0], time=["2029", "2031"], phase=["P", "S"])
    catalog = Catalog(events, picks, Stations(network=["XX"], code=["BARE"], location=["10"]))
    with Database(odd.url) as database:
        placed = place_stations(catalog, database.read_inventory())
    np.testing.assert_array_equal(placed.stations.latitude[placed.picks.station], [7, np.nan])


def test_the_connection_cannot_write(odd):
    with (
        Database(odd.url) as database,
        pytest.raises(InputError, match=r"(?i)read.?only"),
        database.connection() as connection,
    ):
        connection.exec_driver_sql("DELETE FROM Pick")


def test_a_later_read_sees_what_was_stored_since(odd):
    change = f"UPDATE Network SET {odd.spell('code')} = :code"
    with Database(odd.url) as database:
        assert database.read_inventory().network[0] == "XX"
        odd.run(change, code="YY")
        network = database.read_inventory().network[0]
        odd.run(change, code="XX")
    assert network == "YY"


@pytest.mark.parametrize("odd", ["mysql", "postgresql"], indirect=True)
def test_a_lost_connection_is_made_again(odd):
    ask, end = {
        "mysql": ("SELECT connection_id()", "KILL {}"),
        "postgresql": ("SELECT pg_backend_pid()", "SELECT pg_terminate_backend({}, 5000)"),
    }[odd.dialect]
    with Database(odd.url) as database:
        with database.connection() as connection:
            own = connection.exec_driver_sql(ask).scalar()
        odd.run(end.format(own))
        assert len(database.read_inventory()) == 3
