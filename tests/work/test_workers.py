"""Each kind of work is done on the workers, and gives what one process gives."""

import logging
import os
import re
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client

from scrtdd_py import InputError
from scrtdd_py._catalog.geometry import KM_PER_DEGREE
from scrtdd_py._locators.geiger import Geiger
from scrtdd_py._synthetic.catalog import synthesize
from scrtdd_py._synthetic.waveforms import synthetic_stream
from scrtdd_py._work.packing import pack, unpack
from scrtdd_py._xcorr.processing import ProcessedWaveforms
from tests.formats.test_travel_time_tables import EARTH
from tests.scenes import distances_m, joined, rotated
from tests.traveltime.grid_files import SPEEDS_KM_S, grid_settings, write_grid
from tests.work.cluster import wait_until
from tests.work.runs import RESULTS, assert_same, files_in, run


def here_and_there(scene, client, catalog=None, **options):
    """Return the result of the workers, which is also that of this process."""
    there = run(scene, catalog, scheduler=client, **options)
    assert_same(there, run(scene, catalog, **options))
    assert there.events.relocated.mean() > 0.9
    return there


def assert_close(found, expected):
    """For kernels that one process may just have compiled: it can round differently from the cached code."""
    assert_same(found.events.relocated, expected.events.relocated)
    assert distances_m(found.catalog.events, expected.catalog.events).max() < 0.1


def test_independent_clusters_go_to_a_worker_each(client):
    scene, before = synthesize(1100, 5), client.tasks_done()
    result = here_and_there(scene, client, joined(scene.catalog, rotated(scene.catalog, 10, 20)))
    assert result.events.cluster.max() == 2
    assert [done - before[worker] for worker, done in client.tasks_done().items()] == [1, 1]
    pieces = [piece for (batches,) in client.arguments_of("_solve_each") for piece, _ in batches]
    assert [set(piece.cluster) for piece in pieces] == [{1}, {2}]
    of_two = max(map(len, client.calls))
    run(scene, scheduler=client)
    assert of_two < 1.05 * len(client.calls[-1]), "nothing of the other cluster comes along"
    assert client.status == "running"


def test_bootstrap(small, client):
    result = here_and_there(small, client, bootstrap=4)
    assert [seed for _, seed in client.arguments_of("_offsets")] == [0, 1, 2, 3]
    assert len(client.values) == 1
    assert np.nanmedian(result.events.bootstrap_depth_error_km) > 0.01


def test_correlation_by_station(small, archive, client, monkeypatch):
    monkeypatch.chdir(archive.parent)
    result = here_and_there(small, client, waveforms="sdsarchive://archive")
    assert result.differential_times_used > 1000
    stations = [set(wanted.station) for _, wanted, *_ in client.arguments_of("_at_station")]
    assert {len(own) for own in stations} == {1}
    assert set.union(*stations) == set(small.catalog.stations.code[result.lags.station])


def test_waveforms_in_memory_are_correlated_here(small, client):
    result = run(small, scheduler=client, waveforms=synthetic_stream(small))
    assert result.differential_times_used > 1000
    assert not client.arguments_of("_at_station")


def test_no_two_threads_of_a_worker_share_a_waveform_source(small, archive, monkeypatch):
    users, cut = {}, ProcessedWaveforms.cut

    def watched(waveforms, *arguments):
        users.setdefault(waveforms, set()).add(threading.get_ident())
        return cut(waveforms, *arguments)

    monkeypatch.setattr(ProcessedWaveforms, "cut", watched)
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    threads = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "protocol": "tcp"}
    with Client(host="127.0.0.1", set_as_default=False, **quiet, **threads) as client:
        assert run(small, scheduler=client, waveforms=archive).differential_times_used > 1000
    assert [len(threads) for threads in users.values()] == [1, 1]


@pytest.mark.parametrize("locator", ["Geiger", "Geiger,FixedHypocenter", "Geiger,MultiEvent", "SingleEvent"])
def test_events_one_by_one(small, client, in_parts, locator):
    reference = replace(small.catalog, events=small.truth) if locator == "SingleEvent" else None
    here_and_there(small, client, locator=locator, reference=reference)
    parts = [list(catalog.events.id) for _, catalog, *_ in client.arguments_of("_locate_part")]
    assert parts == small.catalog.events.id.reshape(4, 10).tolist()
    (shared,) = client.values
    assert type(unpack(bytearray(shared))).__name__ == locator.removesuffix(",MultiEvent")


def test_parts_give_what_the_whole_catalog_gives(small, request, caplog):
    picks = small.catalog.picks
    catalog = replace(small.catalog, picks=picks.take(~np.isin(picks.event, [3, 33])))
    whole, warnings = run(small, catalog, locator="Geiger"), caplog.messages[:]
    assert "2 events not relocated" in caplog.text
    caplog.clear()
    request.getfixturevalue("in_parts")
    parts = run(small, catalog, locator="Geiger")
    assert distances_m(parts.catalog.events, whole.catalog.events).max() < 1e-3
    assert_same([parts.events.reason, parts.picks.reason], [whole.events.reason, whole.picks.reason])
    assert caplog.messages == warnings


def test_single_events_are_correlated_on_the_workers(small, archive, client, in_parts):
    reference = replace(small.catalog, events=small.truth).select(np.arange(20))
    new = small.catalog.select(np.arange(20, 40))
    result = here_and_there(small, client, new, reference=reference, waveforms=archive)
    assert result.differential_times_used > 500
    assert len(client.arguments_of("_locate_part")) == 2


def write_grids(scene, without=()):
    Path("time").mkdir()
    stations, shape = scene.catalog.stations, {"counts": (1, 101, 25), "origin": (0, 0, -2)}
    east_km = (stations.longitude - 13.2) * KM_PER_DEGREE * np.cos(np.radians(stations.latitude))
    places = np.column_stack(
        [east_km, (stations.latitude - 42.7) * KM_PER_DEGREE, -stations.elevation_m / 1000]
    )
    for code, place in zip(stations.code, places, strict=True):
        for wave in (wave for wave in "PS" if code + wave not in without):
            write_grid(
                Path("time"), code, place, "SIMPLE LatOrig 42.7 LongOrig 13.2 RotCW 0", wave=wave, **shape
            )
    return grid_settings("time/m")


def write_locsat_tables(_):
    Path("tables").mkdir()
    depths_km, degrees = np.arange(0, 40, 2), np.arange(50) / 50
    for wave, speed_km_s in SPEEDS_KM_S.items():
        lines = ["n # made up", len(depths_km), *depths_km, len(degrees), *degrees]
        for depth_km in depths_km:
            lines += [f"# z = {depth_km}", *np.hypot(degrees * KM_PER_DEGREE, depth_km) / speed_km_s]
        Path(f"tables/own.{wave}").write_text("".join(f"{line}\n" for line in lines))
    return {"tableType": "LOCSAT", "tableModel": "own"}


def write_taup_model(_):
    Path("own.nd").write_text(EARTH)
    return {"tableType": "libtau", "tableModel": "own.nd"}


@pytest.mark.parametrize("write", [write_grids, write_locsat_tables, write_taup_model])
def test_travel_times_at_a_relative_path(small, client, in_parts, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SEISCOMP_LOCSAT_TABLE_DIR", "tables")
    options = {"locator": "Geiger,MultiEvent", "velocity_model": None, "settings": write(small)}
    expected = run(small, **options)  # first, so that TauP's tables are made only once
    assert_close(run(small, scheduler=client, **options), expected)
    assert expected.events.relocated.all()
    assert len(client.values[0]) < len(pack(small.catalog)), "the workers read the tables for themselves"


def test_a_worker_cuts_a_bootstrap_run_into_tiles(medium, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = write_grids(medium) | {"performance.tileEvents": 100}
    there, here = (
        run(medium, velocity_model=None, settings=settings, bootstrap=2, scheduler=where)
        for where in (client, None)
    )
    assert_close(there, here)
    errors_km = [result.events.bootstrap_depth_error_km for result in (there, here)]
    assert np.isfinite(errors_km[1]).mean() > 0.9
    assert errors_km[0] == pytest.approx(errors_km[1], abs=1e-4, nan_ok=True)


def test_a_warning_of_every_worker_is_shown_once(small, client, in_parts, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    run(
        small, locator="Geiger", velocity_model=None, settings=write_grids(small, ["SY01S"]), scheduler=client
    )
    (record,) = (record for record in caplog.records if "no S grid" in record.message)
    assert record.levelno == logging.WARNING


def test_a_file_that_the_workers_lack_is_named(small, client, in_parts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings, scatter = write_grids(small), client.scatter
    monkeypatch.setattr(client, "scatter", lambda *a, **k: Path("time").rename("gone") and scatter(*a, **k))
    with pytest.raises(InputError, match=f"{re.escape(str(tmp_path))}/time: on a worker, .* same path"):
        run(small, locator="Geiger", velocity_model=None, settings=settings, scheduler=client)


def test_an_archive_that_the_workers_lack_is_not_taken_for_empty(
    small, archive, client, tmp_path, monkeypatch
):
    (link := tmp_path / "archive").symlink_to(archive)
    submit = client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: link.unlink(missing_ok=True) or submit(*a, **k))
    with pytest.raises(InputError, match=r"on a worker, .* same path"):
        run(small, waveforms=f"sdsarchive://{link}", scheduler=client)


def test_a_locator_that_cannot_be_sent(small, client, in_parts, monkeypatch):
    set_up = Geiger.__init__
    monkeypatch.setattr(Geiger, "__init__", lambda *a: set_up(*a) or vars(a[0]).update(lock=threading.Lock()))
    with pytest.raises(InputError, match=r"cannot be sent to workers.*lock.*Leave --scheduler out"):
        run(small, locator="Geiger", scheduler=client)


# As users write one: with no guard against being imported.
SCRIPT = """
import sys
from scrtdd_py._cli.main import main

flags = "--reloc-catalog in --velocity-model in/velocity.csv --scheduler local --threads 1"
assert main(f"{flags} --output-dir there --quiet".split()) == 0
from scrtdd_py._cli import relocating
relocating.run_on_catalog = lambda *_, **__: print("at work", flush=True) or sys.stdin.read()
sys.exit(main(flags.split()))
"""


def test_local_workers_serve_a_script_and_end_quietly_on_ctrl_c(cli):
    Path("script.py").write_text(SCRIPT)
    Path("scratch").mkdir()
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"TMPDIR": str(Path("scratch").resolve())}
    with subprocess.Popen([sys.executable, "script.py"], env=environment, process_group=0, **pipes) as script:
        assert script.stdout.readline() == b"at work\n", script.stderr.read()
        children = psutil.Process(script.pid).children(recursive=True)
        sockets = [
            one for process in (psutil.Process(script.pid), *children) for one in process.net_connections()
        ]
        os.killpg(script.pid, signal.SIGINT)
        assert (script.stderr.read(), script.wait()) == (b"Interrupted.\n", 130)
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
    wait_until(lambda: not any(map(_is_alive, children)), 10)
    assert not list(Path("scratch").glob("tmp*"))
    assert cli("--output-dir here")[0] == 0
    assert list(files_in("there")) == RESULTS
    assert files_in("there") == files_in("here")


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
