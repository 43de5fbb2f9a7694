import io
from dataclasses import fields, replace
from datetime import datetime

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from obspy.geodetics import gps2dist_azimuth, locations2degrees

from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Picks, Relocation, Stations
from scrtdd_py._catalog.inventory import place_stations
from scrtdd_py._errors import OutputError
from scrtdd_py._formats.arrivals import origin_quality, pick_paths
from scrtdd_py._formats.scml import read_scml, read_scml_inventory, schema, write_scml
from tests.formats.scml.documents import SCHEMAS, read, written

TEXT = st.text(st.sampled_from("a0 \t\r\n<>&\"'=]é😀"), min_size=1, max_size=8)
CODE = st.text('AB<&"', min_size=1, max_size=5)
TIME = st.datetimes(datetime(1800, 1, 1), datetime(2200, 1, 1))
WIDTH = st.floats(0, 10) | st.just(np.nan)
PLACE = {"latitude": st.floats(-90, 90), "longitude": st.floats(-180, 180)}
DAY = np.datetime64("2020-01-01", "us") + np.arange(9) * np.timedelta64(1, "D")


@st.composite
def catalogs(draw):
    def table(kind, rows, unique, **columns):
        return kind(
            **{
                name: draw(st.lists(cell, min_size=rows, max_size=rows, unique=name in unique))
                for name, cell in columns.items()
            }
        )

    events = table(
        Events,
        draw(st.integers(1, 4)),
        ("id", "origin_id", "event_id"),
        id=TEXT,
        time=TIME,
        **PLACE,
        depth_km=st.floats(-9, 800),
        magnitude=WIDTH,
        origin_id=TEXT.map(lambda text: text + "O"),
        event_id=TEXT.map(lambda text: "E" + text),
        event_type=st.sampled_from(["", "quarry blast", "lahar"]),
        evaluation_mode=st.sampled_from(["", "manual", "automatic"]),
    )
    stations = table(
        Stations,
        3,
        ("code",),
        network=CODE,
        code=CODE,
        location=CODE | st.just(""),
        **PLACE,
        elevation_m=st.floats(-9e3, 9e3),
    )
    picks = table(
        Picks,
        draw(st.integers(0, 8)),
        ("id",),
        event=st.integers(0, len(events) - 1),
        station=st.integers(0, 2),
        time=TIME,
        phase=CODE,
        lower_uncertainty_s=WIDTH,
        upper_uncertainty_s=WIDTH,
        channel=CODE | st.just(""),
        id=TEXT,
        enabled=st.booleans(),
    )
    return Catalog(events, picks, stations)


def assert_same(ours, theirs, but=()):
    for column in fields(ours):
        if column.name not in but:
            np.testing.assert_array_equal(
                getattr(ours, column.name), getattr(theirs, column.name), column.name
            )


@given(catalogs())
def test_a_catalog_survives_a_round_trip(catalog):
    back = read(written(catalog))
    assert_same(back.events, catalog.events)
    assert_same(back.picks, catalog.picks, but=["station"])
    assert_same(back.stations.take(back.picks.station), catalog.stations.take(catalog.picks.station))


def cross(**events):
    """Two events at 0°, 0°, with stations 1° north, 2° east, 3° south and 4° west of them."""
    zeros = np.zeros(2)
    return Catalog(
        Events(id=["a", "b"], time=DAY[:2], latitude=zeros, longitude=zeros, depth_km=zeros, **events),
        Picks(event=[0, 0, 0, 0, 0, 1], station=[0, 1, 2, 3, 0, 1], time=DAY[:6], phase=list("PPPPSP")),
        Stations(
            network=["N"] * 4,
            code=list("NESW"),
            latitude=[1, 0, -3, 0],
            longitude=[0, 2, 0, -4],
            elevation_m=[0] * 4,
        ),
    )


def test_distances_azimuths_and_gaps():
    catalog = cross()
    paths = pick_paths(catalog)
    np.testing.assert_allclose(paths.distance_deg, [1, 2, 3, 4, 1, 2])
    np.testing.assert_allclose(paths.azimuth_deg, [0, 90, 180, 270, 0, 90])
    quality = origin_quality(catalog, paths, np.array([1, 1, 1, 0, 1, 1], bool))
    table = np.array([getattr(quality, column.name) for column in fields(quality)]).T
    np.testing.assert_allclose(table, [[5, 4, 4, 3, 180, 270, 1, 2, 3], [1, 1, 1, 1, 360, 360, 2, 2, 2]])
    assert np.isnan(origin_quality(catalog, paths, np.zeros(6, bool)).gap_deg).all()


def shifted(catalog, moved):
    """Return a relocation in which the chosen events went 1 km down."""
    events, count = catalog.events, len(catalog.picks)
    return Relocation(
        start=catalog,
        catalog=replace(catalog, events=replace(events, depth_km=events.depth_km + moved)),
        events=EventOutcomes(
            relocated=moved,
            reason=np.where(moved, "", "too few picks"),
            final_rms_s=np.full(len(moved), 0.25),
            method_id="RTDD",
            earth_model_id="a<b",
        ),
        picks=PickOutcomes(
            used=np.arange(count) != 1, weight=np.full(count, 0.5), final_residual_s=np.full(count, -0.125)
        ),
    )


def test_obspy_reads_a_relocation(shared):
    folder = shared / "data" / "seiscomp"
    start = place_stations(read_scml(folder / "events.xml"), read_scml_inventory(folder / "inventory.xml"))
    data = written(shifted(start, np.arange(56) < 55), agency_id="SED", author="me & you")
    events = obspy.read_events(io.BytesIO(data), format="SCML")
    assert [event.preferred_origin().depth / 1000 for event in events] == pytest.approx(
        start.events.depth_km + (np.arange(56) < 55)
    )
    assert [event.preferred_magnitude().mag for event in events] == list(start.events.magnitude)
    assert [event.event_type for event in events] == list(start.events.event_type)
    assert events[-1].preferred_origin_id.id.endswith(start.events.origin_id[-1])
    assert events[-1].comments[0].text == "too few picks"

    new = events[0].preferred_origin()
    assert (new.comments[0].text, new.creation_info.author) == ("Origin/16484", "me & you")
    assert (new.quality.standard_error, new.quality.used_phase_count) == (0.25, 60)
    first, second = new.arrivals[:2]
    assert (first.time_weight, first.time_residual) == (0.5, -0.125)
    assert not second.time_weight
    station = start.picks.station[0]
    ends = new.latitude, new.longitude, start.stations.latitude[station], start.stations.longitude[station]
    assert first.distance == pytest.approx(locations2degrees(*ends), abs=1e-6)
    assert first.azimuth == pytest.approx(gps2dist_azimuth(*ends)[1], abs=0.2)
    again = read(data)
    assert (list(again.picks.id), list(again.events.event_id)) == (
        list(start.picks.id),
        list(start.events.event_id),
    )


def test_origins_of_one_event_make_one_event_that_prefers_a_new_origin():
    data = written(shifted(cross(event_id=["e", "e"], origin_id=["o", "p"]), np.array([False, True])))
    assert list(read(data).events.id) == ["b"]
    assert list(read(data, every_origin=True).events.event_id) == ["e", "e"]


def test_two_runs_share_made_up_picks_and_events_but_not_new_origins():
    first, second = (read(written(shifted(cross(), np.array([True, True])))) for _ in range(2))
    assert (list(first.picks.id), list(first.events.event_id)) == (
        list(second.picks.id),
        list(second.events.event_id),
    )
    assert not set(first.events.origin_id) & set(second.events.origin_id)


def test_a_shared_pick_is_written_once_and_clashing_ids_are_replaced():
    catalog = cross(origin_id=["x", "x"], event_id=["p", "e"])
    picks = replace(
        catalog.picks, id=list("pqppxq"), station=[0, 1, 0, 3, 0, 1], time=DAY[[0, 1, 0, 3, 4, 1]]
    )
    data = written(replace(catalog, picks=picks))
    assert data.count(b"<pick ") == 5
    np.testing.assert_equal(read(data).picks.time, picks.time)


def test_a_sensor_that_went_back_and_forth_keeps_its_places():
    stations = Stations(
        network=["N", "N"], code=["A", "A"], latitude=[1, 2], longitude=[0, 0], elevation_m=[0, 0],
        start_time=DAY[[0, 1]], end_time=DAY[[5, 6]],
    )  # fmt: skip
    back = read(written(Catalog(cross().events, replace(cross().picks, station=[0, 1] * 3), stations)))
    assert list(back.stations.latitude[back.picks.station]) == [1, 2] * 3


def test_what_xml_or_seiscomp_cannot_hold(caplog):
    stream = io.BytesIO()
    with pytest.raises(OutputError, match=r"public ID 'a\\x01' has a control character"):
        write_scml(cross(event_id=["a\x01", ""]), stream)
    assert not stream.getvalue()
    back = read(written(cross(event_type=["other event", "rumble"]), agency_id="x" * 65))
    assert list(back.events.event_type) == ["other", ""]
    assert [text.rpartition(": ")[2] for text in caplog.messages] == ["x" * 65, "rumble"]


def test_the_event_types_are_the_schemas():
    types = etree.parse(SCHEMAS / "sc3ml_0.13.xsd").xpath('//*[@name="EventType"]//@value')
    assert set(types) == schema.EVENT_TYPES
