import numpy as np
import pytest

from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.adaptive import Adaptive
from scrtdd_py._dd.observations import Correlations, Observations
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.selection import select_rays
from scrtdd_py._dd.state import State
from scrtdd_py._synthetic.catalog import synthesize


@pytest.mark.parametrize(
    ("apart_km", "cluster_size", "share"),
    [(2, 50_000, 0.003), (0.35, 50_000, 0.003 / 4), (0, 50_000, 0.0003), (0, 2000, 0.0015), (0, 300, 0.003)],
)
def test_absolute_residuals_count_less_in_large_dense_clusters(apart_km, cluster_size, share):
    scene = synthesize(2, 1)
    rays = select_rays(scene.catalog, Profile())[0]
    places = Places(np.full(2, 42.7), np.full(2, 13.2), np.array([7.0, 7 + apart_km]))
    state, (key, other) = (
        State.at(rays, scene.model, places, np.zeros(2)),
        np.split(rays.columns.key, rays.start[1:2]),
    )
    _, first, second = np.intersect1d(key, other, return_indices=True)
    rows = np.array([first, second + len(key)], np.int32)
    pairs = Pairs(2, np.array([[0, 1]], np.int32), np.array([0, len(first)]), rows)
    weighting = Adaptive(
        state, Observations(pairs, Correlations.none(2)), np.ones(2, int), np.full(2, cluster_size)
    )
    absolute = weighting.system(state, 0, None).equations.absolute_weight
    assert absolute[first] == pytest.approx(share * weighting.picks.weight[first])
