import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._config import PairSelection, Profile
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.search import Candidates, Rules, search_neighbours
from scrtdd_py._dd.selection import select_rays
from scrtdd_py._dd.tree import build_tree
from scrtdd_py._errors import InputError
from scrtdd_py._formats.pairs import read_pairs
from scrtdd_py._formats.triplet import read_triplet
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._synthetic.catalog import synthesize
from scrtdd_py._traveltime import Homogeneous
from scrtdd_py._work.resources import Resources, using

RAYS = select_rays(synthesize(60, 3).catalog, Profile())[0]


def plain_pairs(rays, limits, selection, min_phases, min_neighbours):
    """The rules, one event and one candidate at a time."""
    points, axes, columns = rays.sources.cartesian_km, rays.sources.axes, rays.columns
    reach = [{} for _ in points]
    for ray, (event, station, key) in enumerate(
        zip(columns.event, columns.station, columns.key, strict=True)
    ):
        distance = np.linalg.norm(points[event] - rays.stations.cartesian_km[station])
        if limits["min_station_distance_km"] <= distance <= limits["max_station_distance_km"]:
            reach[event][key] = distance, ray
    apart = np.linalg.norm(points - points[:, None], axis=2)

    def rows(a, b):
        least = limits["min_distance_ratio"] * apart[a, b]
        both = [(reach[a][key], reach[b][key]) for key in reach[a].keys() & reach[b].keys()]
        return {(one[1], other[1]) for one, other in both if min(one[0], other[0]) >= least}

    def choose(event, alive):
        cells = {}
        for other in sorted(alive - {event}, key=lambda other: apart[event, other]):
            east, north, up = axes[event] @ (points[other] - points[event])
            size, cell = apart[event, other], 0
            if selection.ellipsoids and selection.max_neighbours:
                size = np.linalg.norm([east, north, up / 2])
                shell = max(0, selection.ellipsoids - 1 - int(np.log2(selection.max_distance_km / size)))
                cell = shell, up > 0, np.arctan2(north, east) % (2 * np.pi) // (np.pi / 2)
            if size <= selection.max_distance_km and len(rows(event, other)) >= min_phases:
                cells.setdefault(cell, []).append(other)
        turns = sorted(
            (turn, cell, other) for cell, others in cells.items() for turn, other in enumerate(others)
        )
        return [other for _, _, other in turns[: selection.max_neighbours or None]]

    alive = set(range(len(points)))
    while True:
        chosen = {event: choose(event, alive) for event in alive}
        lonely = {event for event, others in chosen.items() if len(others) < min_neighbours}
        if not lonely:
            pairs = {(min(event, other), max(event, other)) for event in alive for other in chosen[event]}
            return {row for pair in pairs for row in rows(*pair)}
        alive -= lonely


@given(
    st.fixed_dictionaries(
        {
            "min_distance_ratio": st.sampled_from([0, 3, 10]),
            "min_station_distance_km": st.sampled_from([0, 15]),
            "max_station_distance_km": st.sampled_from([40, np.inf]),
        }
    ),
    st.builds(
        PairSelection,
        max_neighbours=st.sampled_from([0, 5, 12]),
        max_distance_km=st.sampled_from([1.5, 5]),
        ellipsoids=st.sampled_from([0, 1, 3]),
    ),
    st.sampled_from([4, 10]),
    st.sampled_from([1, 4]),
)
def test_the_search_follows_the_rules(limits, selection, min_phases, min_neighbours):
    counts = {"min_phases": min_phases, "min_neighbours": min_neighbours}
    system = Profile(system={"phase_filtering": limits, "event_filtering": counts}).system
    neighbourhood = Neighbourhood(RAYS, RAYS.sources, system)
    pairs = neighbourhood.pair_among_themselves(neighbourhood.rules(selection))
    assert sorted(map(tuple, pairs.rays.T)) == sorted(plain_pairs(RAYS, limits, selection, **counts))


def test_the_pairs_are_those_of_rtdd(shared):
    folder = shared / "data/seiscomp"
    catalog = read_triplet(list((folder / "dump-catalog").glob("*.csv")))
    (ours,) = MultiEvent(Profile(), Homogeneous(5, 2.9)).find_clusters(catalog)
    theirs = read_pairs([folder / "reloc-catalog/diagnostics/cluster-1-pair.csv"], catalog)

    def rows(table):
        low, high = np.sort([table.first_event, table.second_event], axis=0)
        return sorted(zip(low, high, table.station, table.phase, strict=True))

    assert rows(ours) == rows(theirs)


@pytest.mark.parametrize(
    ("strangers", "limit", "is_found"), [(3990, 40, True), (4010, 40, False), (4010, 0, True)]
)
def test_the_search_gives_up_behind_4000_strangers_unless_it_has_no_limit(strangers, limit, is_found):
    """Events on a line. The first and the last have one station, and those between them another."""
    count = strangers + 2
    points = np.linspace([0, 0, 0], [1.0, 0, 0], count)
    key = np.pad(np.ones(strangers, np.int32), 1)
    events = Candidates(points, np.arange(count + 1), key, np.full(count, 50.0))
    rules, found = Rules(2, 1, 0.0, limit, 5.0, 0), np.empty((count, 40), np.int32)
    pool = events, build_tree(points), np.ones(count, bool)
    search_neighbours(0, 1, np.array([0]), events, np.empty((count, 3, 3)), *pool, True, rules, found)
    assert found[0, 0] == (count - 1 if is_found else -1)


def test_neighbours_without_a_limit_are_refused_before_they_fill_the_memory():
    rays = select_rays(synthesize(400, 1).catalog, Profile())[0]
    neighbourhood = Neighbourhood(rays, rays.sources, Profile().system)
    with (
        using(Resources(memory_bytes=1)),
        pytest.raises(InputError, match=r"over 128 others.*maxNumNeighbours"),
    ):
        neighbourhood.choose(neighbourhood.rules(PairSelection(max_neighbours=0)))
