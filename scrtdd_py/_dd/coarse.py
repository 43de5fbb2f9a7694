"""Move groups of events by what the tiles' steps leave undone at their borders: a coarse correction.

A tile takes the events beyond its rim to hold back, so tiles alone are slow to move a cluster as a whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Singles, compact
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._kernels import kernel

_MOST_GROUPS, _LEAST_GROUP = 1024, 32
# Two tiles weigh a pair across their border a little differently, so its pulls do not quite cancel. This
# share of a border event's own block keeps what is left from carrying a weakly held cluster off.
BORDER_STIFFNESS = 0.01


class CoarseRows(NamedTuple):
    """What a tile's own events add to the normal equations of the groups."""

    # Shape (blocks, 2): the two groups of each 4×4 block.
    groups: Ints
    blocks: Floats
    # For each pair across the border: the own event's group, the borrowed event, and the block between them.
    border_group: Ints
    border_event: Ints
    border_blocks: Singles


def groups_of(fixed: Flags) -> Ints:
    """Number runs of a cluster's events, which are compact in k-d tree order. A fixed event has -1."""
    size = max(_LEAST_GROUP, 1 << ((len(fixed) - 1) // _MOST_GROUPS).bit_length())
    return np.where(fixed, -1, np.arange(len(fixed)) // size).astype(np.int32)


def coarse_rows(
    group: Ints, own: Flags, diagonal: Floats, couplings: Sequence[tuple[Pairs, Singles]]
) -> CoarseRows:
    moves, local = group >= 0, np.full(len(group), -1)
    local[moves] = compact(group[moves])
    numbers = np.unique(group[moves])
    sums = np.zeros((len(numbers), len(numbers), 4, 4))
    np.add.at(sums, (local[own & moves],) * 2, diagonal[own & moves])
    borders = [(np.empty((0, 2), np.int32), np.empty((0, 4, 4), np.float32))]
    for pairs, blocks in couplings:
        _subtract_blocks(pairs.events, blocks, local, own, sums)
        is_own = own[pairs.events]
        first, second = (np.flatnonzero(is_own[:, side] > is_own[:, 1 - side]) for side in (0, 1))
        borders.append((pairs.events[first], blocks[first].reshape(-1, 4, 4)))
        borders.append((pairs.events[second, ::-1], blocks[second].reshape(-1, 4, 4).transpose(0, 2, 1)))
    (inner, outer), across = (
        np.vstack([part[0] for part in borders]).T,
        np.vstack([part[1] for part in borders]),
    )
    held = np.unique(inner[moves[inner]])
    np.add.at(sums, (local[held],) * 2, BORDER_STIFFNESS * diagonal[held])
    filled, counted = np.nonzero(sums[:, :, 3, 3]), moves[inner]
    border = group[inner[counted]], outer[counted], across[counted]
    return CoarseRows(numbers[np.transpose(filled)], sums[filled], *border)


def correction(group: Ints, tiles: Sequence[CoarseRows], misjudged: Sequence[Floats]) -> Floats:
    """Return each event's further step. `misjudged` is, for each tile, the owners' steps less its own."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    # The last row is the fixed events'.
    pull = np.zeros((group.max() + 2, 4))
    for rows, error in zip(tiles, misjudged, strict=True):
        np.add.at(
            pull, rows.border_group, np.einsum("pij,pj->pi", rows.border_blocks, error[rows.border_event])
        )
    first, second = np.vstack([rows.groups for rows in tiles]).T
    empty = np.setdiff1d(np.arange(len(pull)), first)
    blocks = np.vstack([*(rows.blocks for rows in tiles), np.tile(np.eye(4), (len(empty), 1, 1))])
    row, column = (
        (4 * np.append(part, empty)[:, None, None] + within).ravel()
        for part, within in zip((first, second), np.indices((4, 4)), strict=True)
    )
    try:
        factors = splu(coo_array((blocks.ravel(), (row, column))).tocsc())
    except RuntimeError as error:
        raise ArithmeticError("the equations are singular") from error
    step: Floats = factors.solve(pull.ravel()).reshape(-1, 4)[group]
    return step


@kernel
def _subtract_blocks(events: Ints, blocks: Singles, group: Ints, own: Flags, sums: Floats) -> None:
    """A tile gives whole rows: its weights differ a little from the next's, and a row must cancel."""
    for pair in range(len(events)):
        first, second = group[events[pair, 0]], group[events[pair, 1]]
        if first < 0 or second < 0:
            continue
        if own[events[pair, 0]]:
            for entry in range(16):
                sums[first, second, entry >> 2, entry & 3] -= blocks[pair, entry]
        if own[events[pair, 1]]:
            for entry in range(16):
                sums[second, first, entry & 3, entry >> 2] -= blocks[pair, entry]
