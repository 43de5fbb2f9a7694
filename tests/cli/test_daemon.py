import importlib.util
import re
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from scrtdd_py import read_catalog
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._cli.main import main
from scrtdd_py._config import load_settings
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._realtime.core import Core


@pytest.fixture
def configuration(shared, tmp_path):
    """SeisComP's set-up without its scmaster."""
    data = shared / "data/seiscomp"
    text = (data / "global.cfg").read_text() + (data / "scrtdd.cfg").read_text()
    text = re.sub(r"connection\.server.*", "", text).replace("reloc-catalog", str(data / "reloc-catalog"))
    (tmp_path / "scrtdd.cfg").write_text(text)
    return tmp_path / "scrtdd.cfg"


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def wait_for(log, text, count=1):
    deadline_s = time.monotonic() + 120
    while log.read_text().count(text) < count:
        assert time.monotonic() < deadline_s, log.read_text()
        assert not re.search("(?m)^error:", log.read_text()), "the daemon has ended"
        time.sleep(0.05)


@pytest.mark.parametrize(("in_seiscomp", "lack"), [(False, "nowhere to take origins"), (True, "no profile")])
def test_with_no_flags_and_no_set_up_it_says_what_is_missing(monkeypatch, capsys, in_seiscomp, lack):
    if not in_seiscomp:
        monkeypatch.delenv("SEISCOMP_ROOT")
    assert main([]) == 1
    assert f"no job is given, and the daemon has {lack}" in capsys.readouterr().err


def test_without_a_profile_it_does_not_start(tmp_path, capsys):
    assert main(["--listen", free_address(), "--journal", str(tmp_path / "journal")]) == 1
    assert "no active profile" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_it_resumes_reloads_and_stops_cleanly(shared, configuration, tmp_path):
    journal, log = tmp_path / "journal.sqlite", tmp_path / "log"
    with Core(lambda: LocatorPool(SingleEvent, load_settings([configuration])), journal) as core:
        core.submit((shared / "data/seiscomp/incoming.xml").read_bytes())
    flags = "--config-file", configuration, "--journal", journal, "--listen", free_address()
    with (
        log.open("w") as file,
        subprocess.Popen([sys.executable, "-m", "scrtdd_py", *flags], stderr=file) as run,
    ):
        try:
            wait_for(log, "relocated as", 4)
            assert main(["--dump-catalog", str(journal), "--output-dir", str(tmp_path / "out")]) == 0
            run.send_signal(signal.SIGHUP)
            wait_for(log, "Reloaded calaveras")
            configuration.write_text("activeProfiles = gone")
            run.send_signal(signal.SIGHUP)
            wait_for(log, "the old profiles stay")
        finally:
            run.terminate()
    assert run.returncode == 0
    assert len(read_catalog(tmp_path / "out")) == 4
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z \S", line) for line in log.read_text().splitlines())


def test_the_init_script_starts_reloads_and_stops_the_daemon(configuration, tmp_path, monkeypatch):
    class Module:
        def __init__(self, env, name):
            self.env, self.name = env, name

    root = tmp_path / "seiscomp"
    for name in "etc", "var/run", "var/log":
        (root / name).mkdir(parents=True)
    monkeypatch.setenv("SEISCOMP_ROOT", str(root))
    assert main(["--install-plugin"]) == 0
    seiscomp = SimpleNamespace(kernel=SimpleNamespace(Module=Module))
    monkeypatch.setitem(sys.modules, "seiscomp", seiscomp)
    monkeypatch.setitem(sys.modules, "seiscomp.kernel", seiscomp.kernel)
    spec = importlib.util.spec_from_file_location("init", root / "etc/init/scrtdd-py.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    module = script.Module(SimpleNamespace(SEISCOMP_ROOT=root, moduleName=lambda _: "scrtdd-py", log=print))

    # An scmaster that never answers.
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"connection.server = 127.0.0.1:{server.getsockname()[1]}/production\n"
        (root / "etc/scrtdd.cfg").write_text(address + configuration.read_text())
        assert (module.isRunning(), module._run(), module.isRunning()) == (False, 0, True)
        try:
            wait_for(log := root / "var/log/scrtdd-py.log", "Ready")
            assert module.reload() == 0
            wait_for(log, "Reloaded")
        finally:
            server.shutdown(socket.SHUT_RDWR)
            assert module.stop() == 0
    assert (module.isRunning(), "Stopped" in log.read_text()) == (False, True)
    assert (root / "var/lib/scrtdd-py/journal.sqlite").exists()
