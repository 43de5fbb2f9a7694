"""What goes wrong with a scheduler or its workers gets one clear message."""

import os
import re
import socket
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from scrtdd_py import InputError, ScrtddError
from scrtdd_py._work import dask_workers, remote_calls
from scrtdd_py._work.dask_workers import connected
from tests.work.cluster import running_cluster
from tests.work.runs import RESULTS, files_in, on_log, run

SECRET = "s3cret"


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def refusal(cli, flags):
    """Return the one line with which a run ends that has written nothing."""
    status, log = cli(f"--output-dir out {flags}")
    assert (status, log.count("\n"), log[:7]) == (1, 1, "error: "), log
    assert not Path("out").exists()
    return log


@pytest.mark.parametrize(
    "address",
    ["127.0.0.1", "tcp://127.0.0.1", "tcp://:1", "127.0.0.1:0", "127.0.0.1:65536", "http://127.0.0.1:1"],
)
def test_what_is_no_address(cli, address):
    assert f"'{address}' is not a scheduler's address. Give tcp://" in refusal(cli, f"--scheduler {address}")


@pytest.mark.parametrize(
    "form", ["tcp://me:{}@127.0.0.1:1", "me:{}@127.0.0.1:1", "tcp://127.0.0.1:1?token={}"]
)
def test_a_password_in_an_address_is_not_repeated(cli, small, form):
    assert SECRET not in refusal(cli, f"--scheduler {form.format(SECRET)}")
    with pytest.raises(InputError, match=r"\*\*\*") as caught:
        run(small, scheduler=form.format(SECRET))
    assert SECRET not in str(caught.value)


def test_what_is_no_client(small):
    with pytest.raises(InputError, match="an address, 'local' or a Dask Client, not a"):
        run(small, scheduler=8786)


@pytest.mark.parametrize(
    "form", ["tcp://127.0.0.1:{}", "127.0.0.1:{}/", "TCP://127.0.0.1:{}", "tls://127.0.0.1:{}"]
)
def test_nothing_listens(cli, closed_port, form, monkeypatch):
    monkeypatch.setattr(dask_workers, "_CONNECT_S", 0.2)
    log = refusal(cli, f"--scheduler {form.format(closed_port)}")
    assert "no Dask scheduler can be reached at" in log
    assert f"127.0.0.1:{closed_port}" in log


def test_a_workers_address_is_no_schedulers(cli, client, monkeypatch):
    monkeypatch.setattr(dask_workers, "_CONNECT_S", 1)
    assert "no Dask scheduler can be reached" in refusal(cli, f"--scheduler {min(client.nthreads())}")


def test_without_dask(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, dask_workers.__name__)
    assert 'pip install ".[dask]"' in refusal(cli, "--scheduler local")
    assert cli()[0] == 0


@contextmanager
def changed(run_there, change, undo):
    run_there(exec, f"import sys, scrtdd_py._work.remote_calls\n{change}", {})
    try:
        yield
    finally:
        run_there(exec, f"import sys\n{undo}", {})


def without_the_package(run_there):
    hide = "sys.ours = {n: m for n, m in sys.modules.items() if n.startswith('scrtdd_py')}"
    return changed(
        run_there, f"{hide}; sys.modules.update(dict.fromkeys(sys.ours))", "sys.modules.update(sys.ours)"
    )


def with_another_version(run_there):
    modules = "for name in 'scrtdd_py', 'scrtdd_py._work.remote_calls': sys.modules[name].__version__ ="
    return changed(run_there, f"{modules} '0.0.1'", f"{modules} {remote_calls.__version__!r}")


def test_workers_without_the_package(cli, cluster, client):
    with without_the_package(client.run):
        assert "has no scrtdd-py. Start" in refusal(cli, f"--scheduler {cluster.address}")


def test_workers_of_another_version_from_the_start_or_later(cli, cluster, client):
    message = f"the worker tcp://.* has scrtdd-py 0.0.1. Start .* of scrtdd-py {remote_calls.__version__}"
    with connected(client) as workers, with_another_version(client.run):
        with pytest.raises(InputError, match=message):
            list(workers.map(abs, [(-1,)]))
        assert re.search(message, refusal(cli, f"--scheduler {cluster.address}"))


def test_a_scheduler_without_the_package(cli, cluster, client):
    with without_the_package(client.run_on_scheduler):
        assert "the scheduler has no scrtdd-py. Start" in refusal(cli, f"--scheduler {cluster.address}")


def test_errors_come_back_and_leave_the_workers_fit(client):
    with connected(client) as workers:
        with pytest.raises(ZeroDivisionError):
            list(workers.map(divmod, [(1, 0)]))
        with pytest.raises(RuntimeError, match="ValueError on a worker: invalid literal"):
            list(workers.map(int, [("x",)]))
        assert list(workers.map(abs, ((-number,) for number in range(20)))) == list(range(20))


def test_calls_are_drawn_only_as_the_workers_need_them(client):
    numbers = iter(range(100))
    with connected(client) as workers:
        next(workers.map(abs, zip(numbers)))
    assert next(numbers) < 10


def test_a_waveform_servers_password_reaches_no_log(cli, cluster, closed_port):
    source = f"fdsnws://me:{SECRET}@127.0.0.1:{closed_port}?retries=0"
    close = "--crossCorrelation.maxInterEventDistance=0.2 --crossCorrelation.maxStationDistance=8"
    status, log = cli(f"-I {source} {close} --scheduler {cluster.address} --verbosity 4")
    assert (status, "No correlation is usable" in log, f"127.0.0.1:{closed_port}" in log) == (0, True, True)
    assert SECRET not in log + cluster.log


def test_a_scheduler_that_has_no_workers_at_first_and_is_killed_later(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_workers, "_CONNECT_S", 3)
    flags = "--performance.tileEvents=100 --performance.workDirectory=work --verbosity 3"
    with (
        running_cluster(tmp_path / "cluster", workers=0) as cluster,
        on_log("The scheduler has no workers. Waiting", lambda: cluster.add_workers(1)),
        on_log("iteration 2", cluster.scheduler.kill),
    ):
        status, log = cli(f"{flags} --scheduler {cluster.address} --output-dir out")
    assert (status, "Traceback" in log) == (1, False)
    assert log.splitlines()[-2:] == [
        "The finished parts are in work/unfinished-run. The same command goes on from them",
        "error: the connection to the scheduler is closed. Start it again, and then this run",
    ]

    status, log = cli(f"{flags} --output-dir out")
    assert (status, "iteration 2" in log, "iteration 3" in log) == (0, False, True)
    assert cli(f"{flags} --output-dir anew")[0] == 0
    assert list(files_in("out")) == RESULTS
    assert files_in("out") == files_in("anew")


def test_a_part_that_kills_every_worker_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with (
        running_cluster(tmp_path, workers=1) as cluster,
        connected(cluster.address) as workers,
        pytest.raises(ScrtddError, match=r"again and again.*lower performance.tileEvents"),
    ):
        list(workers.map(os._exit, [(1,)]))
