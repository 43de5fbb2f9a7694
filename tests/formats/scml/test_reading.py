import csv

import numpy as np
import obspy
import pytest

from scrtdd_py._catalog.inventory import place_stations
from scrtdd_py._errors import InputError
from scrtdd_py._formats.scml import read_scml, read_scml_inventory
from scrtdd_py._formats.xml import Document
from tests.formats.scml.documents import arrival, document, event, origin, pick, read


def test_origin_ids_give_what_rtdd_dumps(shared):
    folder = shared / "data" / "seiscomp"
    catalog = read_scml(folder / "events.xml", (folder / "origins.csv").read_text().split()[1:])
    catalog = place_stations(catalog, read_scml_inventory(folder / "inventory.xml"))
    events, picks, stations = catalog.events, catalog.picks.take(catalog.picks.enabled), catalog.stations
    at = stations.take(picks.station)
    tables = {
        "event": (
            events.id,
            events.time,
            events.latitude,
            events.longitude,
            events.depth_km,
            events.magnitude,
        ),
        "phase": (
            *(events.id[picks.event], picks.time, picks.lower_uncertainty_s, picks.upper_uncertainty_s),
            *(picks.phase, at.network, at.code, at.location, picks.channel),
        ),
        "station": (
            *(stations.latitude, stations.longitude, stations.elevation_m),
            *(stations.network, stations.code, stations.location),
        ),
    }
    for name, ours in tables.items():
        _, *rows = csv.reader((folder / "dump-catalog" / f"{name}.csv").read_text().splitlines())
        theirs = [
            np.array([cell.removesuffix("Z") if own.dtype.kind == "M" else cell for cell in cells], own.dtype)
            for cells, own in zip(zip(*rows, strict=True), ours, strict=True)
        ]
        assert sorted(zip(*ours, strict=True)) == sorted(zip(*theirs, strict=True))


@pytest.mark.parametrize("name", ["gempa2025hdkc", "gempa2025hevu", "gempa2025hgcl"])
def test_real_events_read_as_in_obspy(shared, name):
    path = shared / "data" / "seiscomp" / "real-events" / f"{name}.xml"
    catalog, (expected,) = read_scml(path), obspy.read_events(path, format="SCML")
    place, times = expected.preferred_origin(), {pick.resource_id: pick.time for pick in expected.picks}
    assert list(catalog.events.event_id) == [name]
    assert catalog.events.depth_km[0] == pytest.approx(place.depth / 1000)
    assert catalog.events.magnitude[0] == expected.preferred_magnitude().mag
    assert catalog.picks.time.tolist() == [times[arrival.pick_id].datetime for arrival in place.arrivals]
    assert list(catalog.picks.phase) == [arrival.phase for arrival in place.arrivals]


def test_which_origins_are_read(caplog):
    origins = [pick("p"), *(origin(name, arrival("p")) for name in "abc")]
    text = document(event("e", "b", "a"), *origins, event("f", "c"))
    assert list(read(text).events.origin_id) == ["b", "c"]
    assert list(read(text, every_origin=True).events.event_id) == ["e", "e", "f"]
    assert list(read(document(*origins)).events.origin_id) == ["a", "b", "c"]
    assert not caplog.text
    events = read(text, ["c", "x", "a", "y"]).events
    assert (list(events.id), list(events.origin_id)) == (["1", "2"], ["c", "a"])
    assert caplog.messages == ["test.xml: 2 origins not found: x, y"]
    with pytest.raises(InputError, match="none of the origins"):
        read(text, ["x"])


def test_the_magnitude_is_the_events_preferred_one_wherever_it_stands():
    def size(name, value):
        return f'<magnitude publicID="{name}"><magnitude><value>{value}</value></magnitude></magnitude>'

    origins = origin("a", size("m", 1)), origin("b", size("n", 2))
    preferring = event("e", "a", "b", more="<preferredMagnitudeID>n</preferredMagnitudeID>")
    assert list(read(document(*origins, preferring)).events.magnitude) == [2]
    assert list(read(document(*origins)).events.magnitude) == [1, 2]


def test_weights_and_uncertainties():
    both = "<lowerUncertainty>0.1</lowerUncertainty><upperUncertainty>0.2</upperUncertainty>"
    picks = pick("a", widths=both), pick("b", widths="<uncertainty>0.3</uncertainty>" + both), pick("c")
    arrivals = [
        arrival("a", "<weight>0.5</weight>"),
        arrival("b", "<weight>0.0</weight>"),
        arrival("c", "<timeUsed>false</timeUsed><weight>1</weight>"),
        arrival("d", "<weight>0</weight>"),
    ]
    found = read(document(*picks, pick("d", mode="manual"), origin("o", "".join(arrivals)))).picks
    assert list(found.enabled) == [True, False, False, True]
    np.testing.assert_equal(found.lower_uncertainty_s, [0.1, 0.3, np.nan, np.nan])
    np.testing.assert_equal(found.upper_uncertainty_s, [0.2, 0.3, np.nan, np.nan])


def test_whatever_is_left_out_is_named(caplog):
    catalog = read(
        document(
            pick("p") + pick("p") + pick("twice") + pick("twice", mode="manual"),
            origin("good", arrival("lost") + arrival("p"))
            + origin("flat", depth="")
            + origin("bare")
            + origin("stray"),
            event("e", "good") + event("f", "flat") + event("g", "bare") + event("h", "elsewhere"),
        )
    )
    assert (list(catalog.events.origin_id), list(catalog.picks.id)) == (["good", "bare"], ["p"])
    assert {text.rpartition(": ")[2] for text in caplog.messages} == {
        "twice",
        "lost",
        "flat",
        "bare",
        "stray",
        "h",
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("46.5", "46,5", "line 5: latitude/value of o is not a number: '46,5'"),
        ("46.5", "146.5", "latitude/value of o is beyond ±90"),
        ("T00:00:02.5Z", "", "line 4: time/value of p is not a time"),
        ("0.14", "0.6", "oldest that can be read is 0.7"),
        ("seiscomp", "quakeml", "its root is <quakeml>"),
    ],
)
def test_a_bad_value_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(document(pick("p"), origin("o", arrival("p"))).replace(old, new))


def test_the_documents_own_inventory_places_picks_by_epoch():
    inventory = """<Inventory><network code="CH"><station code="ZÜR">
        <latitude>47</latitude><longitude>8</longitude><elevation>500</elevation>
        <sensorLocation code=""><start>2000-01-01T00:00:00Z</start><end>2021-01-01T00:00:00Z</end>
        </sensorLocation>
        <sensorLocation code=""><start>2021-01-01T00:00:00Z</start><elevation>300</elevation>
        <stream code="HHZ"><depth>200</depth></stream></sensorLocation></station></network></Inventory>"""
    picks = pick("p"), pick("q", "2022-01-01T00:00:00Z")
    text = document(*picks, origin("o", arrival("p") + arrival("q")), after=inventory)
    catalog = read(text)
    assert list(catalog.stations.elevation_m[catalog.picks.station]) == [500, 300]
    assert list(np.isnat(read_scml_inventory(Document(text.encode(), "x")).end_time)) == [False, True]
