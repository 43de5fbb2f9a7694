import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scrtdd_py._config import Profile
from scrtdd_py._dd.conjugate_gradients import solve_by_blocks
from scrtdd_py._dd.least_squares import solve_by_rows
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.selection import select_rays
from scrtdd_py._dd.state import State
from scrtdd_py._dd.system import Differences, Equations, System
from scrtdd_py._synthetic.catalog import synthesize
from tests.scenes import distances_m, relocated

SOLVERS = {
    "CG": solve_by_blocks,
    "LSMR": lambda system: solve_by_rows(system, "LSMR"),
    "LSQR": lambda system: solve_by_rows(system, "LSQR"),
}


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), absolute=st.sampled_from([0, 0.1]))
def test_each_solver_gives_the_dense_least_squares_answer(solver, seed, absolute):
    scene, random, profile = synthesize(40, seed), np.random.default_rng(seed), Profile()
    rays = select_rays(scene.catalog, profile)[0]
    state, neighbourhood = State.start(rays, scene.model), Neighbourhood(rays, rays.sources, profile.system)
    pairs = neighbourhood.pair_among_themselves(
        neighbourhood.rules(profile.system.pair_selection.multi_event)
    )
    weight, lag = random.random(pairs.row_count, np.float32), random.normal(0, 0.01, pairs.row_count)
    omega, damping, target = absolute * random.random(len(rays)), *random.uniform(0.1, 1, (2, 40, 4))
    residual = state.residual_s
    equations = Equations(rays, state.partials, residual, (Differences(pairs, weight, lag),), omega, residual)

    k = np.zeros((len(rays), 40, 4))
    k[np.arange(len(rays)), rays.columns.event] = state.partials
    k, (first, second) = k.reshape(len(rays), -1), pairs.rays
    scale = np.sqrt(np.concatenate([weight, omega, damping.ravel()]))
    matrix = np.vstack([k[first] - k[second], k, np.eye(160)]) * scale[:, None]
    data = np.concatenate([residual[first] - residual[second] + lag, residual, target.ravel()]) * scale
    expected = np.linalg.lstsq(matrix, data)[0].reshape(40, 4)
    assert SOLVERS[solver](System(equations, damping, target)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("solver", [{"weighting": "adaptive"}, {"weighting": "classic", "iterations": 6}])
def test_the_block_solver_ends_within_a_metre_of_lsmr(solver):
    scene = synthesize(200, 1)
    blocks, rows = (relocated(scene, solver=solver | {"solver_type": name}) for name in ("CG", "LSMR"))
    assert np.percentile(distances_m(blocks.catalog.events, rows.catalog.events), 90) < 1
