import pytest

from scrtdd_py._cli.main import main
from scrtdd_py._locators.base import Locator
from scrtdd_py._synthetic.archive import write_archive
from scrtdd_py._synthetic.catalog import synthesize
from scrtdd_py._synthetic.files import write_synthetic
from tests.work.cluster import WatchedClient, running_cluster


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def client(cluster):
    with WatchedClient(cluster.address) as connected:
        yield connected


@pytest.fixture(scope="session")
def small():
    return synthesize(40, 3, days=1)


@pytest.fixture(scope="session")
def medium():
    """Enough for two tiles."""
    return synthesize(120, 4)


@pytest.fixture(scope="session")
def archive(small, tmp_path_factory):
    """The waveforms of `small`."""
    folder = tmp_path_factory.mktemp("waveforms") / "archive"
    write_archive(small, folder)
    return folder


@pytest.fixture
def in_parts(monkeypatch):
    """Have the locators that take events one by one cut `small` into four parts."""
    monkeypatch.setattr(Locator, "_part_events", 10)


@pytest.fixture
def cli(medium, tmp_path, monkeypatch, capsys):
    """Relocate `medium`, which is in the folder `in`. Return the status and standard error."""
    monkeypatch.chdir(tmp_path)
    write_synthetic(medium, "in")

    def run(flags=""):
        status = main(f"--reloc-catalog in --velocity-model in/velocity.csv {flags}".split())
        return status, capsys.readouterr().err

    return run
