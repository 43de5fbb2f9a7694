"""The sample database on each dialect: as it is, and with the oddities of a real one."""

from contextlib import ExitStack

import pytest

from tests.formats.database.servers import DIALECTS, NoServerError, sample_rows, scratch_database
from tests.support import missing

ODD_ID = "=Origin/'a\",<b>; DROP TABLE Origin --%s:é"


def _provide(dialect, shared, rows, tmp_path_factory):
    with ExitStack() as stack:
        database = scratch_database(dialect, shared / "data/seiscomp", rows, tmp_path_factory.mktemp("db"))
        try:
            scratch = stack.enter_context(database)
        except NoServerError as error:
            missing(str(error))
        yield scratch


@pytest.fixture(scope="module", params=DIALECTS)
def sample(request, shared, tmp_path_factory):
    yield from _provide(request.param, shared, sample_rows(shared / "data/seiscomp"), tmp_path_factory)


@pytest.fixture(scope="module", params=DIALECTS)
def odd(request, shared, tmp_path_factory):
    """Events A to D, whose origins A1, A2, A3, B1, C1 and ODD_ID differ in all that is read."""
    templates = {table: rows[0] for table, rows in sample_rows(shared / "data/seiscomp").items() if rows}
    rows = {table: [] for table in (*templates, "Comment")}

    def add(table, public_id=None, parent=1, **values):
        oid = 2 + sum(map(len, rows.values()))
        rows[table].append(templates[table] | values | {"_oid": oid, "_parent_oid": parent})
        if public_id:
            rows["PublicObject"].append({"_oid": oid, "publicID": public_id})
        return oid

    _add_events(add, _add_origins(add))
    network = add("Network", code="XX")
    station = add("Station", parent=network, code="STA", latitude=1.0, longitude=2.0, elevation=3.0)
    place = {"code": "00", "latitude": 4.0, "longitude": 5.0, "elevation": -6.0}
    add("SensorLocation", parent=station, **place, end="2001-01-01 00:00:00", end_ms=7)
    place = {"code": "00", "latitude": None, "longitude": None, "elevation": None}
    add("SensorLocation", parent=station, **place, start="2001-01-01 00:00:00", start_ms=7)
    add("Station", parent=network, code="BARE", latitude=7.0, end="2030-01-01 00:00:00", end_ms=0)
    yield from _provide(request.param, shared, rows, tmp_path_factory)


def _add_origins(add):
    oids = {}
    for id, day, created_us, mode, status, who, rms_s, phases, longitude in (
        ("A1", 1, 1, "automatic", "preliminary", "auto", 0.5, 20, 10.0),
        ("A2", 1, 2, "manual", "confirmed", "ann", 0.3, 30, 10.0),
        ("A3", 9, 3, "automatic", None, "auto", 0.1, 10, 11.0),
        ("B1", 2, 1, "manual", "rejected", "=bob, jr", None, None, -179.0),
        ("C1", 3, 1, None, None, "auto", 0.2, 5, 179.0),
        (ODD_ID, 4, 1, "manual", "final", "ann", 0.2, 5, 0.0),
    ):
        oids[id] = add(
            "Origin",
            id,
            time_value=f"2020-01-0{day} 00:00:00",
            time_value_ms=250,
            latitude_value=-20.0,
            longitude_value=longitude,
            depth_value=5.0,
            depth_used=id != "C1",
            evaluationMode=mode,
            evaluationStatus=status,
            methodID=f"by-{mode}",
            quality_standardError=rms_s,
            quality_usedPhaseCount=phases,
            creationInfo_author=who,
            creationInfo_agencyID=id[0],
            creationInfo_creationTime="2020-02-01 00:00:00",
            creationInfo_creationTime_ms=created_us,
        )
    for id, mode, weight, time_used, symmetric_s in (
        ("used", "automatic", 1.0, 1, 0.5),
        ("unstated", "automatic", None, None, None),
        ("weightless", "automatic", 0.0, 1, None),
        ("timeless", "automatic", 1.0, 0, None),
        ("manual", "manual", 0.0, 0, None),
    ):
        uncertainties = {"time_lowerUncertainty": 0.1, "time_upperUncertainty": 0.2}
        add(
            "Pick", id, evaluationMode=mode, time_uncertainty=symmetric_s, phaseHint_code="P", **uncertainties
        )
        add("Arrival", parent=oids["A2"], pickID=id, weight=weight, timeUsed=time_used, phase_code="Sg")
    add("Arrival", parent=oids["A2"], pickID="gone")
    add("Arrival", parent=oids["A1"], pickID="USED")
    for id in ("A1", "A3", "B1", ODD_ID):
        add("Arrival", parent=oids[id], pickID="unstated")
    return oids


def _add_events(add, origins):
    add("Magnitude", "own", parent=origins["A2"], magnitude_value=1.0)
    add("Magnitude", "first", parent=origins["B1"], magnitude_value=3.0)
    add("Magnitude", "second", parent=origins["B1"], magnitude_value=4.0)
    add("Magnitude", "preferred", parent=origins["A1"], magnitude_value=2.0)
    for id, kind, members, magnitude, modified in (
        ("A", "earthquake", ["A2", "A1", "A3"], "preferred", "2021-01-01 00:00:00"),
        ("B", "quarry blast", ["B1"], "PREFERRED", "2022-01-01 00:00:00"),
        ("C", None, ["C1"], "", None),
        ("D", "earthquake", [ODD_ID], "", None),
    ):
        event = add(
            "Event",
            id,
            type=kind,
            preferredOriginID=members[0],
            preferredMagnitudeID=magnitude,
            creationInfo_used=1,
            creationInfo_modificationTime=modified,
        )
        for member in members:
            add("OriginReference", parent=event, originID=member)
