import pytest

from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Picks, Relocation, Stations
from scrtdd_py._errors import InputError

START = Catalog(
    Events(id=["a", "b"], time="2020-01-01", latitude=1, longitude=2, depth_km=[3, 4]),
    Picks(event=[0, 0, 1], station=0, time="2020-01-01", phase="P", enabled=[True, False, True]),
    Stations(network=["XX"], code="A"),
)


def test_only_relocated_events_move():
    result = Relocation.of(START, EventOutcomes(relocated=[True, False], method_id="Mine"), depth_km=10)
    assert result.catalog.events.depth_km.tolist() == [10, 4]
    assert result.catalog.events.latitude.tolist() == [1, 1]
    assert result.events.method_id.tolist() == ["Mine", "Mine"]
    assert result.picks.used.tolist() == [True, False, False]


def test_outcomes_must_match_the_start():
    with pytest.raises(InputError, match="events has 1 rows, but the start has 2"):
        Relocation.of(START, EventOutcomes(relocated=[True]))
    with pytest.raises(InputError, match="picks has 1 rows, but the start has 3"):
        Relocation.of(START, EventOutcomes(relocated=[True, True]), PickOutcomes(used=[True]))
