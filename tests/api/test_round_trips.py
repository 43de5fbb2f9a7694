"""Whatever `write_catalog` writes, `read_catalog` gives back from the folder alone."""

import tempfile
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scrtdd_py import Catalog, Events, Picks, Stations, read_catalog, write_catalog

START, MOVE = np.datetime64("2020-01-01T00:00:00", "us"), np.datetime64("2020-07-01T00:00:00", "us")
NEVER = np.datetime64("NaT", "us")
NAMES = st.text("ab/:#=+'\"<>&,; é1", min_size=1, max_size=8).map(lambda text: f"{text.strip()}x")


def steps(low, high, decimals):
    return st.integers(low * 10**decimals, high * 10**decimals).map(lambda count: count / 10**decimals)


@st.composite
def catalogs(draw):
    """Events with public IDs, picked at one station that stayed and one that moved in July."""
    count = draw(st.integers(1, 4))

    def column(values, size=count, **options):
        return draw(st.lists(values, min_size=size, max_size=size, **options))

    def names(suffix, size=count):
        return [name + suffix for name in column(NAMES, size, unique=True)]

    events = Events(
        id=[str(number + 1) for number in range(count)],
        time=START + np.array(column(st.integers(0, 3 * 10**7))) * 10**6 + draw(st.integers(1, 99)) * 10**4,
        latitude=column(steps(46, 47, 4)),
        longitude=column(steps(7, 8, 4)),
        depth_km=column(steps(0, 30, 2)),
        magnitude=column(steps(0, 6, 1)),
        origin_id=names("O"),
        event_id=names("E"),
        event_type=column(st.sampled_from(["", "earthquake", "quarry blast"])),
        evaluation_mode=column(st.sampled_from(["manual", "automatic"])),
    )
    stations = Stations(
        network=["NA", "CH", "CH"],
        code=["A1", "MOV", "MOV"],
        location=["00", "", ""],
        latitude=column(steps(46, 47, 4), 3, unique=True),
        longitude=column(steps(7, 8, 4), 3),
        elevation_m=column(steps(0, 3000, 0), 3),
        start_time=[NEVER, START, MOVE],
        end_time=[NEVER, MOVE, NEVER],
    )
    event = np.repeat(np.arange(count), 2)
    time = events.time[event] + np.array(column(st.integers(15, 40), 2 * count)) * 10**6
    uncertainty_s = column(st.sampled_from([np.nan, 0.02, 0.125]), 2 * count)
    picks = Picks(
        event=event,
        station=np.where(np.arange(2 * count) % 2, 1 + (time >= MOVE), 0),
        time=time,
        phase=column(st.sampled_from(["P", "S"]), 2 * count),
        lower_uncertainty_s=uncertainty_s,
        upper_uncertainty_s=uncertainty_s,
        channel=column(st.sampled_from(["", "HHZ"]), 2 * count),
        id=names("P", 2 * count),
    )
    return Catalog(events, picks, stations)


def through(catalog, *formats):
    for name in formats:
        with tempfile.TemporaryDirectory() as folder:
            write_catalog(catalog, folder, format=name)
            catalog = read_catalog(folder)
    return catalog


def assert_same(found, wanted, names=None):
    for name in names or [column.name for column in fields(wanted)]:
        mine, theirs = getattr(found, name), getattr(wanted, name)
        if theirs.dtype == float:
            np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-9, err_msg=name)
        else:
            np.testing.assert_array_equal(mine, theirs, err_msg=name)


def sites(catalog):
    return catalog.stations.take(catalog.picks.station)


@pytest.mark.parametrize("name", ["csv", "parquet"])
@settings(max_examples=25)
@given(catalogs(), st.data())
def test_tables_keep_every_column(name, catalog, data):
    ids = data.draw(st.lists(NAMES, min_size=len(catalog), max_size=len(catalog), unique=True))
    catalog = replace(catalog, events=replace(catalog.events, id=ids))
    again = through(catalog, name)
    for table in ("events", "picks", "stations"):
        assert_same(getattr(again, table), getattr(catalog, table))


@settings(max_examples=12)
@given(catalogs(), st.permutations(["csv", "parquet", "scml", "quakeml"]))
def test_a_chain_of_conversions_keeps_ids_picks_and_places(catalog, formats):
    again = through(catalog, *formats)
    assert_same(again.events, catalog.events)
    assert_same(again.picks, catalog.picks, [c.name for c in fields(Picks) if c.name != "station"])
    codes_and_places = ["network", "code", "location", "latitude", "longitude", "elevation_m"]
    assert_same(sites(again), sites(catalog), codes_and_places)


@settings(max_examples=15)
@given(catalogs())
def test_hypodds_files_keep_what_they_have_room_for(catalog):
    again = through(catalog, "hypodd", "parquet", "csv")
    assert_same(
        again.events, catalog.events, ["id", "time", "latitude", "longitude", "depth_km", "magnitude"]
    )
    assert_same(again.picks, catalog.picks, ["event", "time", "phase"])
    assert_same(sites(again), sites(catalog), ["latitude", "longitude", "elevation_m"])
