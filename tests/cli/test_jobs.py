import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from scrtdd_py import read_catalog
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._cli import relocating
from scrtdd_py._cli.files import JobFiles
from scrtdd_py._cli.main import main
from scrtdd_py._cli.summary import describe_clusters

RESULTS = ["reloc-event.csv", "reloc-phase.csv", "reloc-station.csv"]
MODEL = "--velocity-model in/velocity.csv"
RELOCATE = f"--reloc-catalog in/station.csv,in/event.csv,in/phase.csv {MODEL} --output-dir out"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line beside a catalog in the folder `in`. Return the status and standard error."""

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert out == ""
        return status, err

    monkeypatch.chdir(tmp_path)
    assert run("--synthesize in --events 60")[0] == 0
    return run


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def rows_in(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def distances_m(folder, other):
    first, second = (read_catalog(source).events for source in (folder, other))
    rows = [first.id.tolist().index(name) for name in second.id]
    offset_km = Places.of_events(first).take(rows).offset_to(Places.of_events(second))
    return 1000 * np.linalg.norm(offset_km, axis=1)


def test_a_run_writes_three_files_and_a_summary_that_agrees_with_them(cli):
    with Path("in/phase.csv").open("a") as file:
        file.write(f"1,{rows_in('in/phase.csv')[0]['isotime']},,,P,XX,LOST,,\n")
    status, err = cli(RELOCATE)
    assert (status, names_in("out")) == (0, RESULTS)
    moved = sum(row["relocated"] == "true" for row in rows_in("out/reloc-event.csv"))
    assert moved > 50
    assert f"{moved} of 60 relocated" in err
    assert "1 unused: unknown station" in err
    assert any(line.startswith("warning: ") and "LOST" in line for line in err.splitlines())
    assert "out/reloc-phase.csv" in err
    assert "\x1b" not in err
    assert cli(RELOCATE, "-q") == (0, "")
    assert "warning" not in cli(RELOCATE, "--console=0")[1]


def test_an_input_is_never_overwritten_and_that_is_known_before_the_work(cli, monkeypatch):
    cli(RELOCATE)
    monkeypatch.setattr(relocating, "pool_of", None)
    status, err = cli(f"--reloc-catalog out {MODEL} --output-dir out")
    assert status == 1
    assert "input would be overwritten" in err


def test_when_no_event_moves_the_files_are_written_and_the_status_says_so(cli):
    status, err = cli(RELOCATE, "--doubleDifferenceSystem.eventFiltering.minNumPhases=500")
    assert (status, names_in("out")) == (3, RESULTS)
    reason = rows_in("out/reloc-event.csv")[0]["reason"]
    assert err.endswith(f"error: no event could be relocated. The reason for 60 of 60: {reason}\n")


def test_dumped_clusters_give_the_result_of_a_plain_run(cli):
    classic = "--solver.weighting=classic"
    assert cli(f"--dump-clusters in {MODEL} --output-dir pairs {classic}")[0] == 0
    assert names_in("pairs") == [f"cluster-1-{name}.csv" for name in ("event", "pair", "phase", "station")]
    assert cli(RELOCATE, classic)[0] == 0
    assert (
        cli(f"--reloc-catalog in {MODEL} --output-dir again --clusters pairs/cluster-1-pair.csv", classic)[0]
        == 0
    )
    assert distances_m("out", "again").max() < 1


def test_rtdds_own_configuration_and_pairs_give_its_result_and_its_diagnostics(cli, shared):
    data = shared / "data/seiscomp"
    theirs = data / "reloc-catalog/diagnostics"
    status, _ = cli(
        "--output-dir out --dump-diagnostics",
        *("--reloc-catalog", data / "dump-catalog", "--clusters", theirs / "cluster-1-pair.csv"),
        *("--config-file", data / "global.cfg", "--config-file", data / "scrtdd.cfg"),
    )
    assert status == 0
    assert np.median(distances_m("out", data / "reloc-catalog")) < 10
    (ours,) = Path("out").glob("multievent_*")
    assert set(names_in(ours)) >= set((theirs / "all-file-names.txt").read_text().split())
    for path in theirs.glob("*.csv"):
        header = path.read_text().splitlines()[0] + ",trust,reason,settings" * (path.name == "xcorr.csv")
        assert (ours / path.name).read_text().splitlines()[0] == header


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted."),
        (MemoryError(), 1, "error: out of memory"),
        (BrokenPipeError(), 141, "error: the reader"),
        (OSError(28, "No space left on device"), 1, "error: out/reloc-station.csv: cannot be written"),
        (ZeroDivisionError("first\nsecond"), 1, "error: unexpected ZeroDivisionError: first."),
    ],
)
def test_a_failure_while_writing_gives_one_line_and_leaves_nothing(cli, monkeypatch, error, status, message):
    write = JobFiles.write

    def write_and_fail(*arguments):
        write(*arguments)
        raise error

    monkeypatch.setattr(JobFiles, "write", write_and_fail)
    found, err = cli(RELOCATE, "--verbosity=1")
    assert (found, err.count("\n"), names_in(".")) == (status, 1, ["in"])
    assert err.startswith(message)
    assert "Traceback" in cli(RELOCATE, "--debug")[1]


def test_sigterm_leaves_nothing(cli):
    program = (
        "import signal; from scrtdd_py._cli import main, relocating;"
        "relocating.DiagnosticsFolder.finish = lambda *_: signal.raise_signal(signal.SIGTERM); main.run()"
    )
    command = [sys.executable, "-c", program, *RELOCATE.split(), "--dump-diagnostics", "-q"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr, names_in(".")) == (128 + signal.SIGTERM, "Terminated.\n", ["in"])


def test_help_into_a_closed_pipe_is_silent():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "scrtdd_py", "--help"]
    run = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert run.stderr == b""


def test_when_all_lack_neighbours_the_key_is_named(cli):
    key = "doubleDifferenceSystem.eventFiltering.minNumNeighbours"
    status, err = cli(
        RELOCATE, f"--{key}=70", "--doubleDifferenceSystem.eventPairSelection.multiEvent.maxNumNeighbours=0"
    )
    assert (status, f"too few neighbours. Lower {key}" in err) == (3, True)


@pytest.mark.parametrize(
    "order", ["s a s b", "a s b s", "s a b", "a b s", "in/station.csv a in/station.csv b"]
)
def test_a_merged_station_file_serves_the_events_beside_it(cli, order):
    assert cli("--dump-catalog in --format hypodd --output-dir h")[0] == 0
    names = {"s": "h/station.dat", "a": "h/phase.pha", "b": "h/phase.pha"}
    given = ",".join(names.get(word, word) for word in order.split())
    assert cli(f"--merge-catalogs {given} --output-dir out")[0] == 0
    merged = read_catalog("out")
    assert (len(merged), len(merged.picks)) == (120, 2 * len(read_catalog("in").picks))
    assert merged.stations.placed.all()


def test_scml_that_starts_with_a_long_inventory_is_merged_as_events(cli):
    assert cli("--dump-catalog in --format scml --output-dir s")[0] == 0
    text = Path("s/catalog.scml").read_text()
    events, stations = (
        text[text.index(f"<{tag}") : text.index(f"</{tag}>")] + f"</{tag}>"
        for tag in ("EventParameters", "Inventory")
    )
    Path("late.xml").write_text(
        text.replace(stations, "").replace(events, stations + " " * 2_000_000 + events)
    )
    assert cli("--merge-catalogs late.xml,s/catalog.scml --output-dir out")[0] == 0
    assert len(read_catalog("out")) == 120


def test_a_summary_without_picks_has_no_empty_figures(cli):
    Path("dt.cc").write_text(
        "".join(
            f"# {first} {first + gap} 0.0\n"
            + "".join(f"{code} 0.01 1.0 P\n" for code in read_catalog("in").stations.code[:12])
            for first in range(1, 11)
            for gap in range(1, 9)
        )
    )
    status, err = cli(f"--reloc-catalog in/station.csv,in/event.csv --dt-cc dt.cc {MODEL} --output-dir out")
    assert (status, "Shift" in err, "nan" in err, "0 of 0" in err) == (0, True, False, False)


def test_a_folder_of_two_formats_is_warned_of_once(cli):
    assert cli("--dump-catalog in --format hypodd --output-dir in")[0] == 0
    status, err = cli(f"--dump-clusters in {MODEL} --output-dir out")
    assert (status, err.count("several formats")) == (0, 1)


@pytest.mark.parametrize(
    ("sizes", "text"),
    [([7, 1200], "2 (1,200, 7 events)"), ([4, 5, 6, 7, 8, 9], "6 (the largest have 9, 8, 7, 6, 5 events)")],
)
def test_the_summary_sizes_the_largest_clusters(sizes, text):
    assert describe_clusters(sizes).endswith(text)


@pytest.mark.parametrize(
    "flag",
    [
        *("--velocity-model", "--dt-cc", "--config-file", "--clusters", "--inventory-db", "--locator"),
        *("--profile", "--scheduler", "-I", "--solver.weighting", "--solver.algoIterations"),
    ],
)
def test_a_misplaced_url_shows_no_password_even_in_a_traceback(cli, flag):
    # No flag takes this scheme, so nothing connects to anything.
    status, err = cli(f"{RELOCATE} --debug {flag}=odd://me:hunter2@nowhere.invalid/db")
    assert "hunter2" not in err
    assert (status, "Traceback" in err) == (1, True)
