import os
import runpy
import socket
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import HealthCheck, settings

from tests.support import OWN_PROGRAMS, missing

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_NURSERY = Path(__file__).with_name("nursery")
_GUARD = Path(__file__).with_name("guard")
runpy.run_path(str(_GUARD / "sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(_GUARD), os.environ.get("PYTHONPATH")]))


@pytest.fixture(scope="session", autouse=True)
def _no_seiscomp_installation(tmp_path_factory):
    """Keep the developer's own SeisComP configuration out of the tests."""
    os.environ["SEISCOMP_ROOT"] = str(tmp_path_factory.mktemp("seiscomp"))
    os.environ["SEISCOMP_LOCAL_CONFIG"] = str(tmp_path_factory.mktemp("dot-seiscomp"))
    os.environ.pop("SEISCOMP_LOCSAT_TABLE_DIR", None)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Share one cache among the tests, and leave the developer's alone."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout: real catalogs and the peers' output."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        missing("the reference data in ../shared is not there")
    return folder


@pytest.fixture(scope="session")
def launchers():
    """A folder with our programs' names, behind which a warm process is forked."""
    # Not under pytest's own folder, whose path may be too long for a socket.
    with TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        for name in OWN_PROGRAMS:
            Path(folder, name).write_text(f"#!{sys.executable} -IS\n{(_NURSERY / 'launcher.py').read_text()}")
            Path(folder, name).chmod(0o755)
        listener.bind(f"{folder}/nursery")
        listener.listen()
        with subprocess.Popen(
            [sys.executable, "-P", _NURSERY / "server.py", str(listener.fileno())],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # a file's offset would be remembered by the forks
            pass_fds=[listener.fileno()],
        ) as nursery:
            listener.close()  # so that no launcher waits for a nursery that has died
            yield folder
            nursery.kill()
