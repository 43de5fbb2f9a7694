import pytest

from scrtdd_py._xcorr.sources import server
from tests.xcorr.sources.recordings import trace
from tests.xcorr.sources.servers import Fdsn, SeedLink, serving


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
