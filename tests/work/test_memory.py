"""A run that would not fit is cut into tiles, or refused at once."""

import re
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from scrtdd_py import InputError, OutputError
from scrtdd_py._locators import bootstrap
from scrtdd_py._synthetic.catalog import synthesize
from scrtdd_py._work import memory, packing
from scrtdd_py._work.memory import free_bytes
from scrtdd_py._work.resources import Resources, using
from tests.work.runs import assert_same, on_log, press_ctrl_c, run

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine with 100 GB free, of which we use 1. Return a function that sets its control groups up."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=GB, vms=2 * GB))
    monkeypatch.setattr(memory.resource, "getrlimit", lambda _: (memory.resource.RLIM_INFINITY,) * 2)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "groups/own")

    def set_up(files):
        for name, text in files.items():
            (path := tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    return set_up


def version_2(group, limit, used=3 * GB):
    stat = f"anon 5\nactive_file {GB}\ninactive_file {GB}"
    return {f"{group}/memory.max": limit, f"{group}/memory.current": used, f"{group}/memory.stat": stat}


def version_1(group, limit):
    stat = f"active_file 1\ninactive_file 1\ntotal_active_file {GB}\ntotal_inactive_file {GB}"
    files = {"limit_in_bytes": limit, "usage_in_bytes": 3 * GB, "stat": stat}
    return {f"memory/{group}/memory.{name}": text for name, text in files.items()}


@pytest.mark.parametrize(
    ("files", "free_gb"),
    [
        ({}, 100),
        ({"own": "0::/"} | version_2(".", 8 * GB), 7),
        ({"own": "0::/job"} | version_2("job", "max"), 100),
        ({"own": "0::/job/step"} | version_2("job/step", "max") | version_2("job", 8 * GB), 7),
        ({"own": "0::/job"} | version_2("job", 8 * GB, 11 * GB), 0),
        (
            {"own": "5:cpu:/x\n4:memory:/job\n0::/"}
            | version_1("job", 8 * GB)
            | version_1(".", 2**63 - 4096),
            7,
        ),
        # Within a container, the host's name for the group is no folder.
        ({"own": "4:blkio,memory:/docker/abc"} | version_1(".", 8 * GB), 7),
    ],
)
def test_control_groups(machine, files, free_gb):
    machine(files)
    assert free_bytes(GB) == free_gb * GB


def test_the_users_own_limits(machine, monkeypatch):
    with using(Resources(memory_bytes=6 * GB)):
        assert free_bytes(1) == 5 * GB
        monkeypatch.setattr(memory.resource, "getrlimit", lambda _: (5 * GB, 5 * GB))
        assert free_bytes(1) == 3 * GB


def test_too_little_memory_is_refused_before_any_work(cli):
    status, log = cli("--performance.maxMemory=0.01 --output-dir out")
    assert (status, Path("out").exists()) == (1, False)
    assert re.fullmatch(
        r"error: pairing 120 events with [\d,]+ picks needs about \d MB more memory, and 0 MB is left\. "
        r".*maxNumNeighbours, raise performance\.maxMemory, or use a machine with more memory\n",
        log,
    )


@pytest.fixture(scope="module")
def scene():
    return synthesize(7000, 1)


def plan(scene, caplog, **options):
    """Return the megabytes of the largest cluster and its tiles, without solving it to the end."""
    caplog.clear()
    with on_log("iteration 0", press_ctrl_c), pytest.raises(KeyboardInterrupt):
        run(scene, **options)
    tiles = re.search(r"solved in (\d+) tiles", caplog.text)
    return int(re.search(r"takes about (\d+) MB", caplog.text)[1]), int(tiles[1]) if tiles else 1


def test_a_cluster_that_does_not_fit_is_cut(scene, machine, caplog, monkeypatch):
    monkeypatch.setattr(memory, "_SMALL_BYTES", 0)
    size_mb, tiles = plan(scene, caplog)
    assert tiles == 1
    assert plan(scene, caplog, settings={"performance.maxMemory": 1 + 0.95 * size_mb / 1000})[1] > 1
    machine({"own": "0::/"} | version_2(".", GB + 950_000 * size_mb))
    assert plan(scene, caplog)[1] > 1

    machine(version_2(".", GB + 45_000_000))
    with pytest.raises(InputError, match=r"the solve needs about .* and 45 MB is left. Relocate one region"):
        run(scene)


def test_tiles_fit_the_workers(scene, caplog, client, monkeypatch):
    info = client.scheduler_info()
    for worker in info["workers"].values():
        worker |= {"memory_limit": 0.4 * GB, "nthreads": 4}
    monkeypatch.setattr(client, "scheduler_info", lambda: info)
    size_mb, tiles = plan(scene, caplog, scheduler=client)
    assert size_mb / tiles < 0.6 * 400 / 4 < size_mb


def test_bootstrap_runs_side_by_side_only_where_they_fit(small, machine, monkeypatch):
    counts, threads = [], bootstrap.Threads.map
    monkeypatch.setattr(
        bootstrap.Threads, "map", lambda own, *a: counts.append(own.count) or threads(own, *a)
    )
    monkeypatch.setattr(bootstrap, "RUN_PER_PICK", GB / len(small.catalog.picks))
    results = [
        run(small, bootstrap=3, threads=4, settings={"performance.maxMemory": gb}) for gb in (2.5, 4.5, 9)
    ]
    assert counts == [3, 4]
    assert_same(results[:2], results[1:])


def test_no_room_for_scratch_data(medium, monkeypatch):
    monkeypatch.setattr(packing.tempfile, "TemporaryFile", lambda **_: Path("/dev/full").open("wb", 0))  # noqa: SIM115
    with pytest.raises(OutputError, match=r"scratch data .* No space left .* performance.workDirectory"):
        run(medium, settings={"performance.tileEvents": 100})
