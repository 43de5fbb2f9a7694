"""Waveforms through the command line, on a made-up catalog whose only error is pick noise."""

import csv
import re
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import obspy
import pytest

import scrtdd_py
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._cli.main import main
from scrtdd_py._formats.hypodd import read_differential_times
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._synthetic.archive import write_archive
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._synthetic.files import median_errors_m, write_synthetic
from scrtdd_py._synthetic.waveforms import Recording
from scrtdd_py._xcorr.processing import ProcessedWaveforms
from tests.realtime.zeromq_daemons import free_addresses, running_daemon

RTDD_HEADER = "eventId1,eventId2,networkCode,stationCode,locationCode,phaseType,valid,coefficient,lag"


def run(*words):
    return main([str(word) for word in words])


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    made = synthesize(120, 1, Errors(station_delay_s=0, path_anomaly_s=0, outlier_share=0), days=2)
    write_synthetic(made, folder)
    write_archive(made, folder / "archive", Recording(station_count=16))
    model, source = ("--velocity-model", folder / "velocity.csv"), ("-I", f"sdsarchive://{folder}/archive")
    job = "--reloc-catalog", folder, *model
    assert run(*job, *source, "--output-dir", folder / "out", "--xcorr", folder / "cache.csv") == 0
    return SimpleNamespace(folder=folder, made=made, model=model, source=source, job=job)


@pytest.fixture
def reference(site, tmp_path):
    """The flags for the true events from the 11th on. The first ten are new."""
    true = replace(site.made.catalog, events=site.made.truth).select(np.arange(10, 120))
    scrtdd_py.write_catalog(true, tmp_path / "reference")
    return *site.model, f"--catalog.eventFile={tmp_path / 'reference'}"


def errors_m(site, folder):
    return np.array(median_errors_m(folder / "reloc-event.csv", site.folder / "truth.csv"))


def test_correlation_sharpens_a_catalog_and_gives_dt_cc(site, tmp_path, capsys):
    assert run(*site.job, "--output-dir", tmp_path / "picks") == 0
    assert "Waveforms" not in capsys.readouterr().err
    # Only half of the stations have waveforms.
    assert (errors_m(site, site.folder / "out") < errors_m(site, tmp_path / "picks") / 2).all()

    assert (
        run(*site.job, *site.source, "--output-dir", tmp_path, "--format=hypodd", "--dump-diagnostics") == 0
    )
    summary = capsys.readouterr().err
    assert re.search(r"[\d,]+ differential times used", summary)
    assert "correlations not used: no waveform" in summary
    (diagnostics,) = tmp_path.glob("multievent_*/xcorr.csv")
    assert diagnostics.read_text().startswith(RTDD_HEADER + ",")
    assert diagnostics.read_bytes() == (tmp_path / "reloc-xcorr.csv").read_bytes()

    # With the origin times beside it, dt.cc gives the true differences of the arrival times.
    written = scrtdd_py.read_catalog(tmp_path / "reloc-phase.pha", tmp_path / "reloc-station.dat")
    times = read_differential_times(tmp_path / "reloc-dt.cc", written)
    times = times.take(written.stations.code[times.station] == site.made.catalog.stations.code[0])
    early_s = (site.made.truth.time - written.events.time) / np.timedelta64(1, "s")
    travel_s, wave = site.made.travel_s(0) + early_s[:, None], (times.phase == "S").astype(int)
    true_s = travel_s[times.first_event, wave] - travel_s[times.second_event, wave]
    assert len(times) > 100
    assert np.median(np.abs(times.difference_s - true_s)) < 0.005  # half a sample


def test_an_interrupted_run_goes_on_where_it_stopped(site, tmp_path, monkeypatch):
    cache, cut, calls = tmp_path / "cache.csv", ProcessedWaveforms.cut, []

    def counted(self, wanted, component):
        calls.append((wanted.station[0], component))
        if len(calls) == 11:
            raise KeyboardInterrupt
        return cut(self, wanted, component)

    monkeypatch.setattr(ProcessedWaveforms, "cut", counted)
    job = *site.job, *site.source, "--xcorr-cache", cache, "--output-dir", tmp_path / "out"
    assert run(*job) == 130
    cache.write_bytes(cache.read_bytes()[:-25])
    assert run(*job) == 0
    assert not set(calls[:9]) & set(calls[11:])
    assert sorted(cache.read_text().split("\n")) == sorted(
        (site.folder / "cache.csv").read_text().split("\n")
    )
    assert errors_m(site, tmp_path / "out") == pytest.approx(errors_m(site, site.folder / "out"), abs=0.2)


def test_rtdds_file_is_used_without_waveforms_and_left_as_it_is(site, tmp_path):
    lines = (site.folder / "out/reloc-xcorr.csv").read_text().splitlines()
    text = "\n".join(",".join(line.split(",")[:9]) for line in lines)
    (theirs := tmp_path / "xcorr.csv").write_text(text)
    for source in (), site.source:
        assert run(*site.job, *source, "--xcorr-cache", theirs, "--output-dir", tmp_path) == 0
        assert theirs.read_text() == text
        assert (errors_m(site, tmp_path) < 1.5 * errors_m(site, site.folder / "out")).all()


def test_other_settings_are_noticed(site, tmp_path, capsys):
    job = *site.job, "--xcorr-cache", site.folder / "cache.csv", "--output-dir", tmp_path
    assert run(*job, "--crossCorrelation.p-phase.minCCCoef=0.8") == 0
    assert "other windows" not in capsys.readouterr().err
    assert run(*job, "--crossCorrelation.p-phase.winEnd=0.8") == 0
    assert "other windows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--profile p --profile.p.crossCorrelation.enable=true", 1, "but no waveforms"),
        ("--profile p --profile.p.solver.weighting=adaptive -I .", 0, "crossCorrelation.enable is false"),
        ("--xcorr-cache absent.csv", 1, "no waveforms to make it from"),
        ("-I ftp://me:secret@127.0.0.1/", 1, "the kinds are"),
        ("-I . --locator FixedHypocenter", 1, "uses no waveforms"),
    ],
)
def test_flags_and_keys_that_disagree(site, tmp_path, monkeypatch, capsys, flags, status, message):
    monkeypatch.chdir(tmp_path)
    assert run(*site.job, *flags.split()) == status
    said = capsys.readouterr().err
    assert message in said
    assert "secret" not in said


def test_python_takes_a_stream_and_picks_without_channels(site):
    catalog = scrtdd_py.read_catalog(site.folder)
    catalog = replace(catalog, picks=replace(catalog.picks, channel=""))
    stream = obspy.read(site.folder / "archive/*/*/SY01/*/*")
    lags = scrtdd_py.relocate(catalog, velocity_model=site.model[1], waveforms=stream).lags
    rows = rows_of(site.folder / "out/reloc-xcorr.csv")
    assert (
        (lags.reason == "").sum() == sum(r["stationCode"] == "SY01" and not r["reason"] for r in rows) > 100
    )


def test_dumped_windows_have_rtdds_names_and_stay_in_their_folder(site, tmp_path):
    two = site.made.catalog.select([0, 1])
    scrtdd_py.write_catalog(replace(two, events=replace(two.events, id=["7", "/../../x"])), tmp_path / "two")
    assert run("--dump-wf", tmp_path / "two", *site.source, "--output-dir", tmp_path / "wf") == 0
    assert {path.parent for path in tmp_path.rglob("*.mseed")} == {tmp_path / "wf"}
    assert list(tmp_path.glob("wf/ev%2F..%2F..%2Fx.*"))
    pick = two.picks.take((two.picks.phase == "P") & (two.picks.station < 16))
    (trace,) = obspy.read(tmp_path / f"wf/ev7.XX.{two.stations.code[pick.station[0]]}..HHZ.P.mseed")
    assert 0.5 <= obspy.UTCDateTime(str(pick.time[0])) - trace.stats.starttime < 0.7


def test_loading_a_profiles_waveforms_counts_them(site, reference, capsys):
    assert run("--load-profile-wf", reference[-1], *site.source) == 0
    picks = site.made.catalog.select(np.arange(10, 120)).picks
    assert f"{(picks.station < 16).sum():,} of {len(picks):,} read" in capsys.readouterr().err


def test_single_origins_come_closer_and_say_what_they_rest_on(site, reference, tmp_path, capsys):
    scrtdd_py.write_catalog(site.made.catalog.select(np.arange(10)), tmp_path / "new", format="scml")
    sent, medians_m = tmp_path / "new/catalog.scml", []
    for source in (), site.source:
        assert run("--ep", sent, *reference, *source) == 0
        (answer := tmp_path / "answer.xml").write_text(capsys.readouterr().out)
        events = read_scml(answer, every_origin=True).events
        new = events.take(~np.isin(events.origin_id, read_scml(sent).events.origin_id))
        truth = site.made.truth.take(np.abs(new.time[:, None] - site.made.truth.time).argmin(axis=1))
        offsets_km = Places.of_events(truth).offset_to(Places.of_events(new))
        medians_m.append(1000 * np.median(np.linalg.norm(offsets_km, axis=1)))
    assert medians_m[1] < medians_m[0] / 2
    assert re.search(r"picks and \d+ correlations", answer.read_text())


def test_the_daemon_answers_from_picks_when_waveforms_are_late(site, reference, tmp_path, capsys):
    (address,) = free_addresses(1)

    def answer(event):
        scrtdd_py.write_catalog(event, tmp_path / "new", format="scml")
        assert run("--send", tmp_path / "new/catalog.scml", "-H", address, "--timeout", 30) == 0
        return capsys.readouterr().out

    old = site.made.catalog.select([0])
    since = np.datetime64(time.time_ns() // 1000, "us") - np.timedelta64(60, "s") - old.events.time[0]
    fresh = replace(
        old,
        events=replace(old.events, id=["fresh"], time=old.events.time + since),
        picks=replace(old.picks, time=old.picks.time + since),
    )
    keys = "--performance.delayTime=0", "--performance.waveformTimeout=2", "--catalog.grow=true"
    with running_daemon(tmp_path, tmp_path, address, *map(str, reference), *site.source, *keys):
        assert re.search(r"picks and \d+ correlations", answer(old))
        assert re.search(r"picks only \(not used: \d+ waveform came too late", answer(fresh))
