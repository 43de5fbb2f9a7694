import csv
import re
from dataclasses import fields, replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import read_catalog
from scrtdd_py._catalog import EventOutcomes, PickOutcomes, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.triplet import read_triplet
from scrtdd_py._formats.triplet_writer import write_relocation, write_triplet

FILES = {
    "station": """latitude,longitude,elevation,networkCode,stationCode,locationCode
46.1,7.1,1200,NA,AAA,00
46.2,7.3,800,NA,BBB,--
""",
    "event": """id,isotime,latitude,longitude,depth
20210720161418,2021-07-20T16:14:18.5Z,46.15,7.2,0.45
12,2021-07-21T01:00:00Z,46.16,7.21,0.55
""",
    "phase": """\
eventId,isotime,lowerUncertainty,upperUncertainty,type,networkCode,stationCode,locationCode,evalMode
12,2021-07-21T01:00:02.25Z,nan,,P,NA,BBB,,manual
20210720161418,2021-07-20T16:14:20.5Z,0.1,0.2,Sg,NA,AAA,00,manual
""",
}


def read(folder, **changed):
    for kind, text in {**FILES, **changed}.items():
        (folder / f"{kind}.csv").write_text(text)
    return read_folder(folder)


def read_folder(folder, prefix=""):
    return read_catalog([folder / f"{prefix}{kind}.csv" for kind in FILES])


def assert_same(catalog, other):
    for name in ("events", "picks", "stations"):
        table, other_table = getattr(catalog, name), getattr(other, name)
        for column in fields(table):
            np.testing.assert_array_equal(getattr(table, column.name), getattr(other_table, column.name))


def test_values_in_any_order_of_the_files(tmp_path, caplog):
    catalog = read(tmp_path)
    assert catalog.events.id.tolist() == ["20210720161418", "12"]
    assert np.isnan(catalog.events.magnitude).all()
    assert catalog.stations.label[catalog.picks.station].tolist() == ["NA.AAA.00", "NA.BBB"]
    assert catalog.picks.phase.tolist() == ["Sg", "P"]
    np.testing.assert_array_equal(catalog.picks.lower_uncertainty_s, [0.1, np.nan])
    np.testing.assert_array_equal(catalog.picks.upper_uncertainty_s, [0.2, np.nan])
    for order in permutations(FILES):
        assert_same(read_triplet([tmp_path / f"{kind}.csv" for kind in order]), catalog)
    assert not caplog.text


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("event", r"(?m)^(\d+),", r"\1.0,"),
        ("phase", r"(?m)^(\d+),", r"\1.0,"),
        ("station", "AAA,00", "AAA,0"),
        ("phase", "AAA,00", "AAA,0"),
        ("phase", "NA,AAA", "na,aaa"),
        ("station", "46.1,7.1", "46.1°N,7.1 E"),
        ("station", r"\Z", "46.2,7.3,800,NA,BBB,\n"),
        ("event", "isotime,latitude,longitude", "Time,Lat,Lon"),
    ],
)
def test_harmless_changes(tmp_path, kind, old, new):
    assert_same(read(tmp_path, **{kind: re.sub(old, new, FILES[kind])}), read(tmp_path))


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("event", "20210720161418", "12", "event.csv, line 3: event ID '12' is already on line 2"),
        ("event", "20210720161418", "2.02E+13", "event.csv, line 2: .* spreadsheet has rounded"),
        ("phase", "20210720161418", "2.02107E+13", "phase.csv, line 3: .* spreadsheet has rounded"),
        ("event", "46.16", "95", "line 3: latitude '95' is outside -90 to 90"),
        ("event", "0.55", "5500", "line 3: depth '5500' .* metres"),
        ("event", r",0\.(\d\d)", r",\g<1>0", "depths look like metres"),
        ("event", "latitude,longitude", "longitude,latitude", "latitude and longitude look swapped"),
        ("station", ",7", ",-7", "longitudes look to have opposite signs"),
        ("event", r"(?s)\n.*", "\n", "the catalog is empty"),
        ("event", ",depth", ",z", "event.csv, line 1: no column depth"),
        ("phase", ",type", ",kind", "phase.csv, line 1: no column type"),
        ("station", r"\Z", "46.2,7.4,800,NA,BBB,\n", "line 4: station NA.BBB is already on line 3"),
        ("station", r"(?s).+", FILES["event"], "second event file"),
        ("phase", r"(?m)^(\d)", r"x\1", "no pick belongs to an event"),
        (
            "phase",
            r"(?s)\n.*",
            "\n12,2021-07-21T01:00:00Z,,,P,NA,BBB,," * 9,
            "picks are all on the full minute",
        ),
    ],
)
def test_refusals(tmp_path, kind, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **{kind: re.sub(old, new, FILES[kind])})


@pytest.mark.parametrize(
    ("origin", "site", "pick"),
    [
        ("-20,181.5,650", "-18,178.4", "01:01:25.1"),  # a deep slab, longitudes to 360
        ("46,7,10", "-44,-170", "01:20:01.3"),  # PKP near the antipode
        ("46,7,-3", "46,7.001", "01:00:00.1"),  # under a summit station
    ],
)
def test_unusual_catalogs_pass_in_silence(tmp_path, caplog, origin, site, pick):
    headers = {kind: text.splitlines()[0] for kind, text in FILES.items()}
    catalog = read(
        tmp_path,
        event=f"{headers['event']}\n1,2021-07-21T01:00:00Z,{origin}\n",
        station=f"{headers['station']}\n{site},0,XX,A,\n",
        phase=f"{headers['phase']}\n1,2021-07-21T{pick}Z,,,P,XX,A,,\n",
    )
    assert len(catalog.picks) == 1
    assert not caplog.text


def test_a_time_zone_slip_is_reported(tmp_path, caplog):
    read(tmp_path, event=FILES["event"].replace("Z", "+02:00"))
    assert "check time zones" in caplog.text


def test_picks_of_unknown_events_are_reported(tmp_path, caplog):
    catalog = read(tmp_path, phase=FILES["phase"] + "99,2021-07-21T01:00:02Z,,,P,NA,BBB,,\n" * 2)
    assert len(catalog.picks) == 2
    assert re.search(r"phase.csv: 2 pick.* line 4 \(event '99'\)", caplog.text)


def test_a_relocation_is_input_again_with_its_unknown_stations(tmp_path):
    catalog = read(tmp_path, phase=FILES["phase"] + "12,2021-07-21T01:00:03Z,,,P,NA,NEW,,\n")
    assert catalog.stations.placed[catalog.picks.station].tolist() == [True, True, False]
    relocation = Relocation(
        start=catalog,
        catalog=catalog,
        events=EventOutcomes(relocated=[True, False], reason=["", "few picks, really"], cluster=[1, 0]),
        picks=PickOutcomes(used=[True, False, False], weight=[0.5, np.nan, np.nan]),
    )
    with OutputFolder(tmp_path) as output:
        write_relocation(relocation, output)
    assert_same(read_folder(tmp_path, "reloc-"), catalog)
    assert "NEW" not in (tmp_path / "reloc-station.csv").read_text()
    events = list(csv.DictReader((tmp_path / "reloc-event.csv").read_text().splitlines()))
    assert [(row["relocated"], row["reason"], row["cluster"]) for row in events] == [
        ("true", "", "1"),
        ("false", "few picks, really", "0"),
    ]


@given(st.lists(st.text("a1/#,\"'=+-@<é", min_size=1, max_size=6), min_size=2, max_size=2, unique=True))
def test_any_id_comes_back_unchanged(tmp_path_factory, ids):
    folder = tmp_path_factory.mktemp("triplet")
    catalog = read(folder)
    catalog = replace(catalog, events=replace(catalog.events, id=ids))
    with OutputFolder(folder) as output:
        write_triplet(catalog, output, "again-")
    assert_same(read_folder(folder, "again-"), catalog)


def test_rtdds_files_are_read_and_their_columns_kept(shared, tmp_path, caplog):
    dumped = read_folder(shared / "data/seiscomp/dump-catalog")
    assert (len(dumped.events), len(dumped.picks), len(dumped.stations)) == (56, 2037, 73)
    theirs = shared / "data/seiscomp/reloc-catalog"
    catalog = read_folder(theirs, "reloc-")
    events = EventOutcomes(relocated=np.ones(len(catalog)))
    picks = PickOutcomes(used=np.ones(len(catalog.picks)))
    with OutputFolder(tmp_path) as output:
        write_relocation(Relocation(start=catalog, catalog=catalog, events=events, picks=picks), output)
    for path in output.written:
        assert path.read_text().startswith((theirs / path.name).read_text().splitlines()[0])
    assert_same(read_folder(tmp_path, "reloc-"), catalog)
    assert len(read_folder(shared / "data/calaveras")) == 308
    assert len(read_folder(shared / "data/ridgecrest")) == 1000
    assert not caplog.text
