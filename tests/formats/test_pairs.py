import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import Catalog, Events, InputError, Picks, Stations, read_catalog
from scrtdd_py._catalog import PairedPhases
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.pairs import read_pairs, write_cluster

HEADER = "eventId1,eventId2,networkCode,stationCode,locationCode,phaseType\n"
TIMES = np.full(4, "2020-01-01T00:00:01.5", "datetime64[us]")
CATALOG = Catalog(
    Events(
        id=["7", "a,b", "=1", "20210720161418"],
        time=TIMES,
        latitude=[1] * 4,
        longitude=[2] * 4,
        depth_km=[3] * 4,
    ),
    Picks(event=range(4), station=[0] * 4, time=TIMES, phase=["P"] * 4),
    Stations(network=["NA", "NA", ""], code=["A", "A", "B"], location=["", "00", ""]),
)


def rows_of(pairs):
    return list(zip(pairs.first_event, pairs.second_event, pairs.station, pairs.phase, strict=True))


@given(st.lists(st.tuples(st.permutations(range(4)), st.integers(0, 2), st.sampled_from("PS")), min_size=1))
def test_round_trip(tmp_path_factory, drawn):
    rows = [(events[0], events[1], station, phase) for events, station, phase in drawn]
    first, second, station, phase = zip(*rows, strict=True)
    pairs = PairedPhases(first_event=first, second_event=second, station=station, phase=phase)
    with OutputFolder(tmp_path_factory.mktemp("pairs")) as output:
        write_cluster(pairs, CATALOG, output, "c-")
    assert rows_of(read_pairs([output.folder / "c-pair.csv"], CATALOG)) == rows


def test_a_pair_at_a_station_that_moved_gets_the_epoch_of_its_time(tmp_path):
    years = np.array(["2019", "2019", "2021", "2021"], "datetime64[us]")
    events = Events(id=list("abcd"), time=years, latitude=[0] * 4, longitude=[0] * 4, depth_km=[0] * 4)
    stations = Stations(
        network=["N"] * 2, code=["S"] * 2, start_time=["NaT", "2020"], end_time=["2020", "NaT"]
    )
    catalog = Catalog(events, Picks(event=[], station=[], time=[], phase=[]), stations)
    (tmp_path / "p.csv").write_text(
        "eventId1,eventId2,networkCode,stationCode,phaseType\na,b,N,S,P\nc,d,N,S,P\n"
    )
    assert read_pairs([tmp_path / "p.csv"], catalog).station.tolist() == [0, 1]


def test_files_are_joined_and_may_have_passed_through_a_spreadsheet(tmp_path):
    (tmp_path / "1.csv").write_text(HEADER + "7,20210720161418,NA,A,--,P\n")
    (tmp_path / "2.csv").write_text((HEADER + "20210720161418,7.0,NA,A,0,S\n").replace(",", ";"), "utf-16")
    pairs = read_pairs([tmp_path / "1.csv", tmp_path / "2.csv"], CATALOG)
    assert rows_of(pairs) == [(0, 3, 0, "P"), (3, 0, 1, "S")]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7,8,NA,A,,P", "eventId2 '8' is not in the catalog"),
        ("7,20210720161418,NA,Z,,P", "station NA.Z is not in the catalog"),
        ("7,7,NA,A,,P", "event '7' is paired with itself"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, cause):
    (tmp_path / "pair.csv").write_text(f"{HEADER}7,20210720161418,NA,A,,P\n\n{row}\n")
    with pytest.raises(InputError, match=f"pair.csv, line 4: {cause}"):
        read_pairs([tmp_path / "pair.csv"], CATALOG)


def test_reads_the_pairs_that_rtdd_wrote(shared):
    catalog = read_catalog(shared / "data/seiscomp/dump-catalog")
    path = shared / "data/seiscomp/reloc-catalog/diagnostics/cluster-1-pair.csv"
    pairs, ids = read_pairs([path], catalog), catalog.events.id
    found = zip(
        ids[pairs.first_event], ids[pairs.second_event], catalog.stations.code[pairs.station], strict=True
    )
    rows = csv.DictReader(path.read_text().splitlines())
    assert list(found) == [(row["eventId1"], row["eventId2"], row["stationCode"]) for row in rows]
