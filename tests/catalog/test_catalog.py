import pytest

from scrtdd_py import Catalog, Events, InputError, Picks, Stations


def test_picks_follow_their_events_through_sorting_and_selection():
    events = Events(id=list("abc"), time=[0] * 3, latitude=[0] * 3, longitude=[0] * 3, depth_km=[1, 2, 3])
    picks = Picks(event=[2, 0, 2, 1], station=[0] * 4, time=[1] * 4, phase=["c1", "a", "c2", "b"])
    chosen = Catalog(events, picks, Stations(network=["N"], code=["S"])).select([2, 0])
    assert list(chosen.events.id[chosen.picks.event]) == ["c", "c", "a"]
    assert list(chosen.picks.phase) == ["c1", "c2", "a"]


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(InputError, match=r"Stations\.code has 1 rows, not 2"):
        Stations(network=["N", "N"], code=["S"])
