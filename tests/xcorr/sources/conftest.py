import pytest

from scrtdd_py._xcorr.sources import server
from scrtdd_py._xcorr.sources.opening import open_source
from tests.xcorr.sources.recordings import archive, trace, windows
from tests.xcorr.sources.servers import Fdsn, SeedLink, serving


@pytest.fixture(scope="session", autouse=True)
def _compiled(tmp_path_factory):
    """Keep compiling out of the time budgets."""
    root = tmp_path_factory.mktemp("archive")
    archive(root, trace(0, 5))
    open_source(root).read(windows((1, 2)))


def _stocked(handler, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(server, "_FIRST_BACK_OFF_S", 0.01)
    with serving(handler) as running:
        running.stream.extend(
            [trace(0, 600), trace(0, 600, "HHN"), trace(0, 600, station="BBB", location="00")]
        )
        yield running


@pytest.fixture
def fdsn(monkeypatch):
    yield from _stocked(Fdsn, monkeypatch)


@pytest.fixture
def seedlink(monkeypatch):
    yield from _stocked(SeedLink, monkeypatch)
