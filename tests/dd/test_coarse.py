import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._dd.coarse import BORDER_STIFFNESS, coarse_rows, correction, groups_of
from scrtdd_py._dd.pairs import Pairs

COUNT = 100


@given(st.integers(0, 99), st.sampled_from([slice(0), slice(0, None, 7), slice(32, 64)]))
def test_the_correction_is_the_best_that_moves_whole_groups(seed, held):
    """Two tiles solve their own rows exactly, each with a wrong idea of the other's steps."""
    random, fixed = np.random.default_rng(seed), np.zeros(COUNT, bool)
    fixed[held] = True
    events = np.argwhere(np.triu(random.random((COUNT, COUNT)) < 0.05, 1)).astype(np.int32)
    first, second = random.normal(size=(2, len(events), 4)).astype(np.float32)
    first[:, 3] = second[:, 3] = 1
    rows = np.zeros((len(events), COUNT, 4))
    rows[range(len(events)), events[:, 0]], rows[range(len(events)), events[:, 1]] = first, -second
    rows = rows.reshape(len(events), -1)
    matrix, pull = rows.T @ rows + np.eye(4 * COUNT), random.normal(size=4 * COUNT)

    owner, free, ideas = random.random(COUNT) < 0.5, (~fixed).repeat(4), []
    for own in owner, ~owner:
        idea, unknown = random.normal(size=4 * COUNT) * free * ~own.repeat(4), own.repeat(4) & free
        idea[unknown] = np.linalg.solve(matrix[unknown][:, unknown], (pull - matrix @ idea)[unknown])
        ideas.append(idea.reshape(-1, 4))
    step, group = np.where(owner[:, None], *ideas), groups_of(fixed)
    moves = np.kron(group[:, None] == np.unique(group[~fixed]), np.eye(4))
    on_border = np.isin(range(COUNT), events[owner[events[:, 0]] != owner[events[:, 1]]])
    stiffer = matrix * (1 + BORDER_STIFFNESS * np.kron(np.diag(on_border), np.ones((4, 4))))
    expected = moves @ np.linalg.solve(moves.T @ stiffer @ moves, moves.T @ (pull - matrix @ step.ravel()))

    diagonal = matrix.reshape(COUNT, 4, COUNT, 4)[range(COUNT), :, range(COUNT)]
    pairs = Pairs(COUNT, events, np.zeros(len(events) + 1, int), np.empty((2, 0), np.int32))
    couplings = [(pairs, np.einsum("pi,pj->pij", first, second).reshape(-1, 16))]
    tiles = [coarse_rows(group, own, diagonal, couplings) for own in (owner, ~owner)]
    found = correction(group, tiles, [step - idea for idea in ideas])
    assert found.ravel() == pytest.approx(expected, abs=1e-5)
