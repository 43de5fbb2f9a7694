"""A run that was stopped goes on from its finished parts, and from no others."""

import errno
import json
import pwd
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from scrtdd_py import Constraints, InputError, OutputError
from scrtdd_py._api import resources
from scrtdd_py._locators import bootstrap, calling
from scrtdd_py._locators.geiger import Geiger
from scrtdd_py._work import parts
from scrtdd_py._work.parts import Parts
from scrtdd_py._xcorr import correlator
from tests.work import stored_run
from tests.work.runs import RESULTS, assert_same, files_in, on_log, press_ctrl_c, run
from tests.work.test_workers import write_grids

TILES = "--performance.tileEvents=100 --verbosity 3"
UNFINISHED = Path("out/unfinished-run")
# The program, which sends itself a signal at a certain line of its log.
SIGNALLED = """
import logging, os, sys
from scrtdd_py._api import resources
from scrtdd_py._cli.main import run

resources._PATIENCE_S, number, handler = 0, int(sys.argv.pop()), logging.Handler()
handler.emit = lambda record: "iteration 2" in record.getMessage() and os.kill(os.getpid(), number)
logging.getLogger("scrtdd_py").addHandler(handler)
run()
"""


@pytest.fixture
def impatient(monkeypatch):
    """Keep parts from the start, as if the run were long."""
    monkeypatch.setattr(resources, "_PATIENCE_S", 0)


@pytest.fixture
def stopped(cli, impatient):
    with on_log("iteration 2", press_ctrl_c):
        assert cli(f"{TILES} --output-dir out")[0] == 130


def assert_as_if_never_stopped(cli):
    assert sorted(path.name for path in Path("out").iterdir()) == RESULTS
    assert cli(f"{TILES} --output-dir anew")[0] == 0
    assert files_in("out") == files_in("anew")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_run_goes_on_after_a_signal(cli, number, status):
    flags = f"--reloc-catalog in --velocity-model in/velocity.csv {TILES} --output-dir out {number:d}"
    ended = subprocess.run([sys.executable, "-c", SIGNALLED, *flags.split()], capture_output=True, text=True)
    assert ended.returncode == status
    assert ("The same command goes on from them" in ended.stderr) == (number == signal.SIGINT)
    assert list(Path("out").iterdir()) == [UNFINISHED]

    status, log = cli(f"{TILES} --output-dir out --threads 1")
    assert (status, log.count(f"Going on from the finished parts in {UNFINISHED}\n")) == (0, 1)
    assert ("iteration 1:" in log, "iteration 2:" in log) == (False, True)
    assert_as_if_never_stopped(cli)


def test_a_short_run_keeps_nothing(cli, monkeypatch):
    monkeypatch.setattr(resources, "_PATIENCE_S", 3600)
    with on_log("iteration 2", press_ctrl_c):
        assert cli("--output-dir out --verbosity 3")[0] == 130
    assert not Path("out").exists()


def stop_at_call(monkeypatch, module, name, last):
    """Return the list of a function's calls, of which number `last` is interrupted."""
    function, calls = getattr(module, name), []

    def counted(*arguments):
        calls.append(arguments)
        return press_ctrl_c() if len(calls) == last else function(*arguments)

    monkeypatch.setattr(module, name, counted)
    return calls


@pytest.mark.parametrize(
    ("module", "name", "options"),
    [
        (bootstrap, "_offsets", {"bootstrap": 4, "threads": 1}),
        (calling, "_locate_part", {"locator": "Geiger"}),
        (calling, "_locate_part", {"locator": "Geiger,MultiEvent"}),
        (correlator, "_at_station", {"waveforms": True}),
    ],
)
def test_no_finished_part_is_computed_twice(
    small, archive, in_parts, tmp_path, monkeypatch, module, name, options
):
    options = options | {"settings": {"performance.workDirectory": tmp_path / "a/b"}}
    options |= {"waveforms": archive} if "waveforms" in options else {}
    calls = stop_at_call(monkeypatch, module, name, 3)
    with pytest.raises(KeyboardInterrupt):
        run(small, **options)
    resumed, count = run(small, **options), len(calls)
    assert not list((tmp_path / "a/b").iterdir())
    assert_same(resumed, run(small, **options))
    assert count - 1 == len(calls) - count >= 4


def stop(scene, catalog=None, **options):
    with on_log("iteration 2", press_ctrl_c), pytest.raises(KeyboardInterrupt):
        run(scene, catalog, **options)


def later_pick(catalog):
    time = catalog.picks.time.copy()
    time[-1] += np.timedelta64(1, "us")
    return replace(catalog, picks=catalog.picks.replaced(time=time))


@pytest.mark.parametrize(
    ("changed", "what"),
    [
        (lambda scene: {"catalog": later_pick(scene.catalog)}, "the catalog"),
        (lambda _: {"settings": {"solver.weighting": "classic"}}, "the settings"),
        (lambda _: {"constraints": Constraints(max_distance_km=30)}, "the settings"),
        (lambda _: {"locator": "Geiger,MultiEvent"}, "the locator"),
        (lambda _: {"velocity_model": [(0, 5, 3)]}, "the travel times"),
        (lambda _: {"differential_times": "dt.cc"}, "the pairs or differential times"),
    ],
)
def test_parts_of_other_input_are_refused_and_kept(small, tmp_path, monkeypatch, changed, what):
    monkeypatch.chdir(tmp_path)
    Path("dt.cc").write_text("# 1 2 0\nSY01 0.01 0.9 P\n")
    settings, options = {"performance.workDirectory": "work"}, changed(small)
    stop(small, settings=settings)
    kept = files_in("work")
    with pytest.raises(
        InputError, match=rf"work/unfinished-run: .* other input: {what}\. .* remove this folder"
    ):
        run(small, **options | {"settings": settings | options.get("settings", {})})
    assert files_in("work") == kept


def test_another_velocity_model_is_noticed_without_picks(small, tmp_path):
    rows = [f"SY0{station} 0.0{station} 0.9 {wave}\n" for station in range(1, 9) for wave in "PS"]
    (tmp_path / "dt.cc").write_text("".join(f"# {n} {n + 1} 0\n{''.join(rows)}" for n in range(1, 40)))
    catalog = replace(small.catalog, picks=small.catalog.picks.empty())
    options = {"settings": {"performance.workDirectory": tmp_path}, "differential_times": tmp_path / "dt.cc"}
    stop(small, catalog, **options)
    with pytest.raises(InputError, match=r"other input: the travel times\."):
        run(small, catalog, velocity_model=[(0, 5, 3)], **options)


def test_another_reference_is_refused(small, tmp_path, in_parts, monkeypatch):
    stop_at_call(monkeypatch, calling, "_locate_part", 2)
    settings = {"performance.workDirectory": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        run(small, reference=small.catalog, settings=settings)
    with pytest.raises(InputError, match=r"other input: the reference catalog\."):
        run(small, reference=later_pick(small.catalog), settings=settings)


def test_other_waveforms_or_orientations_are_refused(small, archive, tmp_path):
    from obspy.core.inventory import Channel, Inventory, Network, Station

    def turned(degrees):
        channel = Channel("HHN", "", 0, 0, 0, 0, azimuth=degrees, dip=0)
        return Inventory([Network("XX", [Station("SY01", 0, 0, 0, [channel])])])

    settings = {"performance.workDirectory": tmp_path}
    stop(small, waveforms=archive, inventory=turned(0), settings=settings)
    for waveforms, degrees in (archive, 10), (shutil.copytree(archive, tmp_path / "other"), 0):
        with pytest.raises(InputError, match=r"other input: the waveform source\."):
            run(small, waveforms=waveforms, inventory=turned(degrees), settings=settings)


def test_telling_the_travel_times_apart_asks_for_no_unused_grid(small, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    picks, settings = small.catalog.picks, write_grids(small, ["SY01S"]) | {"performance.workDirectory": "w"}
    catalog = replace(small.catalog, picks=picks.take((picks.station > 0) | (picks.phase == "P")))
    run(small, catalog, velocity_model=None, settings=settings)
    assert "no S grid" not in caplog.text


def test_the_names_of_files_and_the_kind_of_output_do_not_count(cli, stopped):
    Path("in/velocity.csv").rename("model.csv")
    status, log = cli(f"{TILES} --output-dir out --velocity-model model.csv --format parquet")
    assert (status, "Going on" in log) == (0, True)


def test_a_cluster_that_is_no_longer_cut_starts_anew(cli, stopped):
    status, log = cli("--verbosity 3 --output-dir out")
    assert (status, "iteration 0" in log, UNFINISHED.exists()) == (0, True, False)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[: len(data) // 2], lambda data: data[:999] + bytes(8) + data[1007:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_part_is_computed_again(cli, stopped, damage):
    (path,) = UNFINISHED.glob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    path.with_suffix(".tmp").write_bytes(b"what a kill leaves")
    status, log = cli(f"{TILES} --output-dir out")
    assert (status, f"warning: {path} is damaged, and is computed again" in log) == (0, True)
    assert_as_if_never_stopped(cli)


def test_a_damaged_part_among_good_ones(small, in_parts, tmp_path, monkeypatch):
    options = {"locator": "Geiger", "settings": {"performance.workDirectory": tmp_path}}
    calls = stop_at_call(monkeypatch, calling, "_locate_part", 4)
    with pytest.raises(KeyboardInterrupt):
        run(small, **options)
    next(tmp_path.glob("*/events-*-1.part.npz")).write_text("")
    resumed = run(small, **options)
    assert [catalog.events.id[0] for _, catalog, *_ in calls[4:]] == ["11", "31"]
    assert_same(resumed, run(small, locator="Geiger"))


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ({"format": 2, "inputs": {}}, "format 2, and this program reads up to 1. Use the newer program"),
        ({"format": 2}, "format 2, and this program reads up to 1. Use the newer program"),
        ({"format": 1}, "does not tell what the parts were made from. Remove this folder"),
        ({"format": 1, "inputs": {}}, "does not tell"),
        ([], "does not tell"),
    ],
)
def test_a_newer_or_broken_folder_is_refused_and_kept(cli, manifest, message):
    UNFINISHED.mkdir(parents=True)
    (UNFINISHED / "run.json").write_text(json.dumps(manifest))
    (UNFINISHED / "a.part.npz").write_text("a")
    status, log = cli("--output-dir out")
    assert (status, log.count("\n"), message in log) == (1, 1, True), log
    assert list(files_in("out")) == ["unfinished-run/a.part.npz", "unfinished-run/run.json"]


def opened(folder, digest="1"):
    kept = Parts(folder, 0)
    kept.open(lambda: {"the catalog": digest})
    return kept


def stopped_after(folder, name, digest="1"):
    kept = opened(folder, digest)
    kept.save(name, np.ones(2))
    kept.close(finished=False)


def test_parts_whose_manifest_is_gone_serve_no_later_run(tmp_path):
    stopped_after(tmp_path, "old")
    (tmp_path / "run.json").unlink()
    stopped_after(tmp_path, "new", "2")
    kept = opened(tmp_path, "2")
    assert (kept.has("old"), kept.has("new")) == (False, True)
    kept.close(finished=True)


def test_two_runs_do_not_share_a_folder(tmp_path, caplog):
    first, second = opened(tmp_path), opened(tmp_path)
    first.save("first", np.ones(2))
    second.save("second", np.ones(2))
    assert "no more finished parts are kept: another run is at work here" in caplog.text
    second.close(finished=True)
    with pytest.raises(OutputError, match="another run is at work here"):
        opened(tmp_path)
    (tmp_path / "notes.txt").write_text("the user's own")
    assert list(files_in(tmp_path)) == ["first.part.npz", "notes.txt", "run.json"]
    first.close(finished=True)
    assert list(files_in(tmp_path)) == ["notes.txt"]


def test_a_full_disk_costs_only_the_parts(cli, impatient, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(parts, "write_record", fail)
    status, log = cli(f"{TILES} --output-dir out")
    assert (status, log.count("no more finished parts are kept: No space left")) == (0, 1)
    assert_as_if_never_stopped(cli)


@pytest.mark.parametrize("home", ["~", "~somebody"])
@pytest.mark.parametrize("flag", ["--output-dir ", "--performance.workDirectory="])
def test_a_folder_in_a_home(cli, impatient, monkeypatch, tmp_path, flag, home):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(pwd, "getpwnam", lambda _: pwd.struct_passwd(["", "", 1, 1, "", str(tmp_path), ""]))
    with on_log("iteration 1", press_ctrl_c):
        cli(f"{flag}{home}/out --verbosity 3")
    assert sorted(map(str, Path().iterdir())) == ["in", "out"]
    assert (UNFINISHED / "run.json").exists()


@pytest.mark.parametrize(
    ("folder", "cause"), [("~nobody-here/w", "no such home folder"), ("in/event.csv/w", "this is a file")]
)
def test_a_work_directory_that_cannot_be_is_refused_at_once(cli, folder, cause):
    status, log = cli(f"--performance.workDirectory={folder}")
    assert (status, log.count("\n"), cause in log, "performance.workDirectory" in log) == (1, 1, True, True)
    assert list(Path().iterdir()) == [Path("in")]


def test_format_1_still_opens(tmp_path, monkeypatch, caplog):
    folder = shutil.copytree(stored_run.FOLDER, tmp_path / "copy")
    kept = Parts(folder / "unfinished-run", 0)
    kept.open(lambda: json.loads((kept.folder / "run.json").read_text())["inputs"])
    for pattern, kind in stored_run.KINDS.items():
        name = min(kept.folder.glob(f"{pattern}.part.npz")).name.removesuffix(".part.npz")
        assert isinstance(kept.load(name, kind), kind), name
    assert_same(kept.load("lags-0", correlator.Measured), stored_run.MEASURED)
    kept.close(finished=False)

    monkeypatch.setattr(Geiger, "locate", lambda *_: pytest.fail("its parts are stored"))
    assert stored_run.relocate(folder).events.relocated.all()
    assert "damaged" not in caplog.text
    assert not kept.folder.exists()
