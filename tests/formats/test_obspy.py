import base64
import io
import threading
from dataclasses import fields, replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Picks, Relocation, Stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.obspy import (
    fdsn,
    fetch_inventory,
    from_obspy,
    inventory_from_obspy,
    read_stationxml,
    read_with_obspy,
    to_obspy,
    write_quakeml,
    write_stationxml,
)

SCHEMAS = Path(obspy.__file__).parent / "io"
QUAKEML = etree.XMLSchema(file=str(SCHEMAS / "quakeml" / "data" / "QuakeML-1.2.xsd"))
STATIONS = Stations(
    network=["CH", ""],
    code=["EAST", "NORTH"],
    location=["00", ""],
    latitude=[0, 1],
    longitude=[0.5, 0],
    elevation_m=[1200, -30],
    start_time=["2010", "NaT"],
    end_time=["2030", "NaT"],
)


def small_catalog(**event_columns):
    columns = {"id": ["a", "b"], "time": ["2020-01-01", "2020-01-02"], "depth_km": [5.25, -1]}
    events = Events(
        **{**columns, **event_columns}, latitude=[0, 0], longitude=[0, 0], magnitude=[1.5, np.nan]
    )
    picks = Picks(
        event=[0, 0, 1],
        station=[0, 1, 0],
        time=events.time[[0, 0, 1]] + np.array([9_123_456, 30_000_001, 9_500_000], "timedelta64[us]"),
        phase=["Pg", "S", "P"],
        lower_uncertainty_s=[0.1, 0.2, np.nan],
        upper_uncertainty_s=[0.1, 0.3, np.nan],
        channel=["HHZ", "", ""],
        enabled=[True, True, False],
    )
    return Catalog(events, picks, STATIONS)


def as_bytes(write, source):
    stream = io.BytesIO()
    write(source, stream)
    return stream.getvalue()


def assert_same(found, expected):
    for column in fields(expected):
        np.testing.assert_array_equal(
            getattr(found, column.name), getattr(expected, column.name), column.name
        )


NAMES = st.text() | st.from_regex(r"smi:(scrtdd-py|a\.org)/(id/)?[a~0-9#%<' ]{1,6}", fullmatch=True)


@settings(max_examples=30)
@given(
    names=st.lists(NAMES, min_size=9, max_size=9, unique=True),
    time_us=st.integers(-2 * 10**15, 4 * 10**15),
    kind=st.sampled_from(["", "quarry blast", "not locatable"]),
)
def test_quakeml_is_valid_and_comes_back_unchanged(tmp_path_factory, names, time_us, kind):
    names = np.array(names, object)
    catalog = small_catalog(
        id=names[:2],
        origin_id=names[2:4],
        event_id=names[4:6],
        time=np.array([time_us, 0], "datetime64[us]"),
        event_type=[kind, "earthquake"],
        evaluation_mode=["manual", ""],
    )
    catalog = replace(catalog, picks=replace(catalog.picks, id=names[6:]))
    path = tmp_path_factory.mktemp("quakeml") / "[a]*.xml"
    path.write_bytes(as_bytes(write_quakeml, catalog))
    QUAKEML.assertValid(etree.fromstring(path.read_bytes()))
    back = read_with_obspy(path)
    assert_same(back.events, catalog.events)
    assert_same(back.picks, catalog.picks)
    assert list(back.stations.label) == ["CH.EAST.00", "NORTH"]


def test_quakeml_may_be_one_long_line(tmp_path):
    data = as_bytes(write_quakeml, small_catalog()).replace(b"\n", b"")
    (tmp_path / "events.xml").write_bytes(data.replace(b"<event ", b" " * 2**20 + b"<event "))
    assert_same(read_with_obspy(tmp_path / "events.xml").events, small_catalog().events)


def test_a_relocation_has_both_origins():
    start = small_catalog(origin_id=["Origin/1", "Origin/2"])
    relocation = Relocation(
        start=start,
        catalog=replace(start, events=replace(start.events, depth_km=[7, -1])),
        events=EventOutcomes(
            relocated=[True, False],
            reason=["", "no neighbours"],
            final_rms_s=[0.04, np.nan],
            method_id="RTDD",
            earth_model_id="my model",
        ),
        picks=PickOutcomes(used=[1, 0, 0], weight=[0.5, np.nan, np.nan], final_residual_s=[0.04, 2, np.nan]),
    )
    data = as_bytes(write_quakeml, relocation)
    QUAKEML.assertValid(etree.fromstring(data))
    moved, stayed = obspy.read_events(io.BytesIO(data))
    origin = moved.preferred_origin()
    assert ([one.depth for one in moved.origins], origin.depth) == ([5250, 7000], 7000)
    found = [(one.time_weight, one.time_residual, one.distance, one.azimuth) for one in origin.arrivals]
    np.testing.assert_allclose(found, [(0.5, 0.04, 0.5, 90), (0, 2, 1, 0)], atol=0.01)
    assert origin.arrivals[0].pick_id.get_referred_object().waveform_id.id == "CH.EAST.00.HHZ"
    assert (origin.quality.used_phase_count, origin.quality.standard_error) == (1, 0.04)
    assert len(stayed.origins) == 1
    assert "no neighbours" in stayed.comments[-1].text


def test_foreign_events_are_numbered_and_losses_are_told(caplog):
    events = to_obspy(small_catalog())
    events[0].comments, events[0].preferred_origin_id = [], None
    events[0].origins.append(events[0].origins[0].copy())
    events[0].origins[1].depth, events[0].origins[1].arrivals = 9000, []
    events[1].picks = []
    events.append(obspy.core.event.Event())
    catalog = from_obspy(events)
    assert (list(catalog.events.id), list(catalog.events.depth_km)) == (["1", "2"], [9, -1])
    assert list(catalog.picks.phase) == ["Pg", "S"]
    assert "1 event(s) are left out" in caplog.text
    assert "1 arrival(s) are left out" in caplog.text


@pytest.mark.filterwarnings("ignore")
def test_nordic_is_read_quietly(tmp_path, capsys, caplog):
    catalog = small_catalog()
    events = to_obspy(catalog)
    events.write(str(tmp_path / "select.out"), format="NORDIC")
    capsys.readouterr()
    back = read_with_obspy(tmp_path / "select.out")
    assert list(back.stations.code[back.picks.station]) == ["EAST", "NORTH", "EAST"]
    assert np.abs(back.picks.time - catalog.picks.time).max() <= np.timedelta64(10, "ms")
    assert not any(back.events.origin_id)
    assert (*capsys.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [("Dear colleague,\n", "not a catalog in a known format"), ("<html/>", "known format")],
)
def test_other_files_get_one_message(tmp_path, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=message):
        read_with_obspy(tmp_path / "file")


def test_stationxml_is_valid_and_comes_back_unchanged(tmp_path):
    (tmp_path / "stations.xml").write_bytes(as_bytes(write_stationxml, STATIONS))
    schema = etree.XMLSchema(file=str(SCHEMAS / "stationxml" / "data" / "fdsn-station-1.2.xsd"))
    schema.assertValid(etree.parse(tmp_path / "stations.xml"))
    assert_same(read_stationxml(tmp_path / "stations.xml"), STATIONS)


def test_one_row_per_sensor_at_its_own_elevation(caplog):
    from obspy.core.inventory import Channel, Inventory, Network, Station

    channels = [Channel(code, "10", 1, 2, 400, depth=100) for code in ("HHZ", "HHN")]
    sites = [Station("DEEP", 1, 2, 500, channels=channels), Station("BARE", 3, 4, 600)]
    stations = inventory_from_obspy(Inventory([Network("CH", sites)]))
    assert (list(stations.label), list(stations.elevation_m)) == (["CH.DEEP.10", "CH.BARE.*"], [400, 600])
    assert not caplog.text
    channels[0].elevation = 500
    inventory_from_obspy(Inventory([Network("CH", sites)]))
    assert "CH.DEEP, have a buried sensor" in caplog.text


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            service.requests.append((self.path, self.headers["Authorization"]))
            self.send_response(302 if self.path == "/moved" else service.status)
            self.send_header("Location", "/inventory.xml")
            self.end_headers()
            self.wfile.write(service.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as service:
        service.requests, service.status, service.body = [], 200, as_bytes(write_stationxml, STATIONS)
        service.host = f"127.0.0.1:{service.server_port}"
        threading.Thread(target=service.serve_forever, args=(0.01,)).start()
        yield service
        service.shutdown()


def test_a_service_is_asked_for_the_picked_stations(server):
    wanted = replace(small_catalog(), stations=Stations(network=["CH", "GE"], code=["B", "A"]))
    assert_same(fetch_inventory(f"fdsnws://{server.host}", wanted), STATIONS)
    fetch_inventory(f"http://{server.host}/fdsnws/station/1/query?net=XX", wanted)
    fetch_inventory(f"http://me:p%40ss@{server.host}/moved", wanted)
    assert server.requests == [
        ("/fdsnws/station/1/query?level=channel&network=CH,GE&station=A,B", None),
        ("/fdsnws/station/1/query?net=XX&level=channel&station=A,B", None),
        ("/moved", f"Basic {base64.b64encode(b'me:p@ss').decode()}"),
        ("/inventory.xml", None),
    ]


def test_an_address_may_serve_scml(server, shared):
    server.body = (shared / "data" / "seiscomp" / "inventory.xml").read_bytes()
    fetched = fetch_inventory(f"http://{server.host}/inventory.xml")
    assert len(fetched) == server.body.count(b"<sensorLocation ")


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (401, b"", "answers 401"),
        (204, b"", "no such stations"),
        (200, b"<html/>", "not StationXML"),
        (200, b" " * 2000, "larger than"),
    ],
)
def test_a_failed_fetch_masks_the_password(server, monkeypatch, status, body, message):
    monkeypatch.setattr(fdsn, "MAX_BYTES", 1000)
    server.status, server.body = status, body
    with pytest.raises(InputError, match=message) as caught:
        fetch_inventory(f"fdsnws://me:hunter2@{server.host}?token=hunter2")
    assert str(caught.value).startswith(f"fdsnws://me:***@{server.host}?token=***: ")
    assert "hunter2" not in str(caught.value)


def test_a_silent_server_times_out(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fdsn, "SILENCE_S", 0.05)
    with (
        HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as idle,
        pytest.raises(InputError, match="timed out"),
    ):
        fetch_inventory(f"http://127.0.0.1:{idle.server_port}/")


def test_an_event_with_no_origin_keeps_its_picks_and_gets_only_the_new_origin():
    located = small_catalog()
    blank = replace(located.events, time=["NaT", "NaT"], latitude=np.nan, longitude=np.nan, depth_km=np.nan)
    start = replace(located, events=blank)
    assert [(len(e.picks), e.origins) for e in start.to_obspy()] == [(2, []), (1, [])]
    origins = {name: getattr(located.events, name) for name in ("time", "latitude", "longitude", "depth_km")}
    found, lost = Relocation.of(start, EventOutcomes(relocated=[True, False]), **origins).to_obspy()
    assert ([origin.depth for origin in found.origins], lost.origins) == ([5250], [])
    assert found.preferred_origin() is found.origins[0]


def test_longitudes_of_origins_are_written_within_180_degrees():
    catalog = small_catalog()
    catalog = replace(catalog, events=replace(catalog.events, longitude=[190, -170]))
    assert [event.origins[0].longitude for event in to_obspy(catalog)] == [-170, -170]
