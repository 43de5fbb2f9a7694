import csv
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree

from scrtdd_py import Constraints, InputError, read_catalog, relocate, write_catalog
from scrtdd_py._arrays import add_seconds, seconds
from scrtdd_py._cli.main import main
from scrtdd_py._locators.registry import find_locator
from tests.cli.test_origins import EP, LOCEXT, SOURCES, apart_m, cli, new_origins, request_xml  # noqa: F401
from tests.locators.test_geiger import blank, delayed, exact, noise_s
from tests.realtime.test_core import Site, ask
from tests.scenes import distances_m, relative_errors_m

ROCK = [(0, 6, 3.5)]


@pytest.fixture(scope="module")
def truth():
    return exact(60, depths_km=(8, 9))


@pytest.fixture
def folder(truth, tmp_path, monkeypatch):
    """Tables with blank origins. Event 0 has two picks."""
    picks = delayed(truth, noise_s(truth, 0.01)).picks
    write_catalog(blank(replace(truth, picks=picks.take((picks.event > 0) | (picks.station == 0)))), tmp_path)
    (tmp_path / "rock.csv").write_text("depth,vp,vs\n0,6,3.5\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_chain_equals_its_links_run_by_hand(truth):
    start = delayed(replace(truth, events=replace(truth.events, latitude=0.2)), noise_s(truth, 0.02))
    # Too few picks for a pair, and enough for a location.
    start = replace(start, picks=start.picks.take((start.picks.event > 0) | (start.picks.station < 3)))
    options = {"velocity_model": ROCK, "settings": {"doubleDifferenceSystem.eventFiltering.minNumPhases": 8}}
    first = relocate(start, locator="Geiger", **options)
    second = relocate(first.catalog, **options)
    both = relocate(start, locator="geiger, multievent", **options)
    assert distances_m(both.catalog.events, second.catalog.events).max() < 1e-3
    assert (both.start.events.latitude == 0.2).all()
    assert both.events.relocated.all()
    assert not second.events.relocated[0]
    assert list(both.events.method_id[:2]) == ["Geiger", "RTDD"]
    assert both.picks.used[:6].all()
    np.testing.assert_array_equal(both.events.start_rms_s, first.events.start_rms_s)


def test_differential_times_follow_the_new_origin_times(truth, tmp_path):
    late_s = np.random.default_rng(5).normal(0, 0.5, len(truth))
    events = replace(truth.events, time=add_seconds(truth.events.time, late_s))
    travel_s = seconds(truth.picks.time - events.time[truth.picks.event]).reshape(len(truth), -1)
    lines = []
    for first, second in zip(*np.triu_indices(len(truth), 1), strict=True):
        if second - first <= 5:
            lines.append(f"# {first} {second} 0")
            differences_s = enumerate(travel_s[first] - travel_s[second])
            lines += [f"S{row // 2} {dt:.5f} 1 {'PS'[row % 2]}" for row, dt in differences_s]
    (tmp_path / "dt.cc").write_text("\n".join(lines))
    start = delayed(replace(truth, events=events), noise_s(truth, 0.05))
    result = relocate(
        start,
        locator="Geiger,MultiEvent",
        velocity_model=ROCK,
        differential_times=tmp_path / "dt.cc",
        bootstrap=2,
    )
    assert np.median(relative_errors_m(result.catalog.events, truth.events)) < 20
    moved_s = seconds(result.catalog.events.time - truth.events.time)
    assert moved_s.std() < 0.02
    assert np.isfinite(result.events.bootstrap_east_error_km).any()


def test_constraints_go_to_the_links_that_take_them(truth):
    fixed = Constraints(fixed_depth_km=3)
    result = relocate(truth, locator="MultiEvent,Geiger", velocity_model=ROCK, constraints=fixed)
    assert (result.catalog.events.depth_km == 3).all()
    with pytest.raises(InputError, match="MultiEvent,Geiger cannot do without a start"):
        relocate(
            truth,
            locator="MultiEvent,Geiger",
            velocity_model=ROCK,
            constraints=Constraints(ignore_start=True),
        )
    with pytest.raises(InputError, match="there is no locator 'Gieger'"):
        find_locator("Gieger,MultiEvent")


@pytest.mark.parametrize("source", ["station.csv,event.csv,phase.csv", "station.csv,phase.csv"])
def test_from_bare_picks_to_a_relocated_catalog(truth, folder, source, capsys):
    line = f"--reloc-catalog {source} --velocity-model rock.csv --output-dir out".split()
    assert main(line) == 1
    assert "--locator Geiger,MultiEvent" in capsys.readouterr().err
    line += ["--locator", "Geiger,MultiEvent"]
    assert main([*line, "--format", "scml"]) == 1
    assert "Write csv or parquet" in capsys.readouterr().err
    assert main([*line, "--report", "--dump-diagnostics"]) == 0
    lost = next(csv.DictReader((folder / "out/reloc-event.csv").read_text().splitlines()))
    assert (lost["isotime"], lost["latitude"], lost["reason"]) == ("", "", "too few picks")
    events = read_catalog(folder / "out", unlocated=True).events
    assert distances_m(events, truth.events)[1:].max() < 500


def test_a_chain_answers_for_single_origins(cli, request_xml):  # noqa: F811
    alone, chained = (new_origins(cli(EP, *more)[1]) for more in ([], ["--locator=Geiger,SingleEvent"]))
    assert list(chained) == SOURCES
    assert max(apart_m(alone[name], chained[name]) for name in SOURCES) < 250
    status, out, _ = cli(
        f"{LOCEXT} --locator Geiger,SingleEvent --ignore-initial-location", stdin=request_xml
    )
    assert status == 0
    assert apart_m(etree.fromstring(out)[0], alone[SOURCES[3]]) < 250


def test_the_daemon_runs_a_chain(shared, tmp_path):
    site = Site(shared / "data/seiscomp", tmp_path)
    site.kind = find_locator("Geiger,SingleEvent")
    with site.running() as core:
        (answer,) = ask(core, site.first)
    assert [origin.findtext("{*}methodID") for origin in new_origins(answer.scml).values()] == ["RTDD"]


@pytest.mark.parametrize(
    ("header", "cells"), [("lat,lon,depth", ",,"), ("Depth,Longitude,Latitude", "NaN,0,0")]
)
def test_a_blank_place_beside_a_time_is_read_only_on_request(tmp_path, header, cells):
    file = tmp_path / "event.csv"
    file.write_text(f"id,time,{header}\na,2020-01-01T00:00:01.5Z,{cells}\nb,2020-01-01T00:01:01.5Z,1,2,3\n")
    assert list(read_catalog(file, unlocated=True).events.located) == [False, True]
    with pytest.raises(InputError, match=r"line 2.*--locator Geiger"):
        read_catalog(file)
