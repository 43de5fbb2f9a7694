"""Grow clusters by joining them two at a time, each as a rigid body, on linearised travel times."""

from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._dd.pairs import Links
from scrtdd_py._kernels import helper, kernel

# A cluster of more events has a centre that is known well enough to limit its shift.
_LARGE_CLUSTER = 10
_MOST_REWEIGHTINGS = 30
# Below this residual the L1 norm is rounded off, so that no weight is infinite.
_SMOOTHING_S = 2e-4
_SETTLED_KM = 2e-4
# Keeps a direction that the rows say nothing about from moving.
_DAMPING = 1e-5


class Graph(NamedTuple):
    """Pairs of events and their rows. A residual is the first event's minus the second's."""

    events: Ints
    links: Links
    # Each pair's place in the order of falling similarity, and the pairs in that order.
    rank: Ints
    order: Ints
    # East, north and down from each pair's first event to its second.
    apart_km: Floats
    row_start: Ints
    rays: Ints
    residual_s: Floats
    weight: Floats
    partials: Floats


class Limits(NamedTuple):
    max_links: int
    min_link_share: float
    max_separation_km: float
    max_shift_km: float
    max_residual_s: float


class Forest(NamedTuple):
    """An event's step is its `own` plus its root's `shared`, so that a cluster moves in one addition."""

    root: Ints
    size: Ints
    # Each cluster's events form a ring.
    following: Ints
    own: Floats
    shared: Floats


def grow_clusters(graph: Graph, limits: Limits) -> tuple[Floats, Ints, Flags]:
    """Return each event's step and cluster, and whether each pair was in a join that was refused."""
    count = len(graph.links.start) - 1
    own, shared = np.zeros((2, count, 4))
    forest = Forest(np.arange(count), np.ones(count, np.int64), np.arange(count), own, shared)
    refused = np.zeros(len(graph.events), bool)
    most_rows = int(np.sort(np.diff(graph.row_start))[-limits.max_links :].sum())
    _grow(graph, limits, forest, refused, np.empty(len(refused), np.int64), np.empty((most_rows, 7)))
    return own + shared[forest.root], forest.root, refused


@kernel
def _grow(graph: Graph, limits: Limits, forest: Forest, refused: Flags, between: Ints, rows: Floats) -> None:
    shift, equations = np.empty(4), np.empty((4, 5))
    for pair in graph.order:
        small, large = forest.root[graph.events[pair, 0]], forest.root[graph.events[pair, 1]]
        if small == large or refused[pair]:
            continue
        if forest.size[small] > forest.size[large]:
            small, large = large, small
        found, outward = _find_links(graph, forest, small, large, between)
        best = _put_best_first(between[:found], limits.max_links)
        # The common centre stays, so the smaller cluster makes most of the move.
        share = forest.size[large] / (forest.size[small] + forest.size[large])
        used = rows[: _gather_rows(graph, forest, small, share, best, rows)]
        _fit_l1(used, shift, equations)
        shift_km = np.sqrt(shift[0] ** 2 + shift[1] ** 2 + shift[2] ** 2)
        if (
            found >= limits.min_link_share * outward
            and _mostly_fit(used, limits.max_residual_s)
            and _separation_km(graph, forest, small, best, shift) <= limits.max_separation_km
            and (forest.size[small] <= _LARGE_CLUSTER or share * shift_km <= limits.max_shift_km)
            and (forest.size[large] <= _LARGE_CLUSTER or (1 - share) * shift_km <= limits.max_shift_km)
        ):
            _merge(forest, small, large, share, shift)
        else:
            # Only a pair that was no part of this attempt brings the two together again.
            for rank in between[:found]:
                refused[graph.order[rank]] = True


@helper
def _find_links(graph: Graph, forest: Forest, small: int, large: int, between: Ints) -> tuple[int, int]:
    """List the ranks of the pairs between two clusters. Count those, and all that leave the small one."""
    found, outward, event = 0, 0, small
    for _ in range(forest.size[small]):
        for link in graph.links.pair_and_side[graph.links.start[event] : graph.links.start[event + 1]]:
            other = forest.root[graph.events[link >> 1, 1 - (link & 1)]]
            outward += other != small
            if other == large:
                between[found] = graph.rank[link >> 1]
                found += 1
        event = forest.following[event]
    return found, outward


@helper
def _put_best_first(ranks: Ints, count: int) -> Ints:
    for place in range(min(count, len(ranks))):
        for other in range(place + 1, len(ranks)):
            if ranks[other] < ranks[place]:
                ranks[place], ranks[other] = ranks[other], ranks[place]
    return ranks[:count]


@helper
def _step(forest: Forest, event: int, axis: int) -> float:
    step: float = forest.own[event, axis] + forest.shared[forest.root[event], axis]
    return step


@helper
def _gather_rows(graph: Graph, forest: Forest, small: int, share: float, ranks: Ints, rows: Floats) -> int:
    """Fill the columns: four derivatives by the shift, the residual and the weight. Count the rows."""
    count = 0
    for rank in ranks:
        pair = graph.order[rank]
        side = 0 if forest.root[graph.events[pair, 0]] == small else 1
        ours, theirs = graph.events[pair, side], graph.events[pair, 1 - side]
        for row in range(graph.row_start[pair], graph.row_start[pair + 1]):
            residual_s = graph.residual_s[row] * (1 - 2 * side)
            for axis in range(4):
                our = graph.partials[graph.rays[side, row], axis]
                their = graph.partials[graph.rays[1 - side, row], axis]
                residual_s -= our * _step(forest, ours, axis) - their * _step(forest, theirs, axis)
                rows[count, axis] = share * our + (1 - share) * their
            rows[count, 4], rows[count, 5] = residual_s, graph.weight[row]
            count += graph.weight[row] > 0
    return count


@helper
def _fit_l1(rows: Floats, shift: Floats, equations: Floats) -> None:
    """Find the shift by reweighted least squares, and leave each row's misfit in its last column."""
    for row in range(len(rows)):
        rows[row, 6] = 1.0
    for axis in range(4):
        shift[axis] = 0.0
    for _ in range(_MOST_REWEIGHTINGS):
        equations.fill(0.0)
        for row in range(len(rows)):
            weight = rows[row, 5] / max(rows[row, 6], _SMOOTHING_S)
            for i in range(4):
                for j in range(5):
                    equations[i, j] += weight * rows[row, i] * rows[row, j]
        for i in range(3):
            equations[i, i] += _DAMPING * equations[3, 3]
        for pivot in range(4):
            for i in range(4):
                factor = 0.0 if i == pivot else equations[i, pivot] / equations[pivot, pivot]
                for j in range(5):
                    equations[i, j] -= factor * equations[pivot, j]
        change = 0.0
        for i in range(4):
            value = equations[i, 4] / equations[i, i]
            change, shift[i] = max(change, abs(value - shift[i])), value
        for row in range(len(rows)):
            misfit_s = rows[row, 4]
            for i in range(4):
                misfit_s -= rows[row, i] * shift[i]
            rows[row, 6] = abs(misfit_s)
        if change < _SETTLED_KM:
            break


@helper
def _mostly_fit(rows: Floats, limit_s: float) -> bool:
    """Say whether the median misfit is within the limit. Four rows fit any shift, and do not count."""
    within = 0
    for row in range(len(rows)):
        within += rows[row, 6] <= limit_s
    return 2 * (within - 4) > max(len(rows) - 4, 0)


@helper
def _separation_km(graph: Graph, forest: Forest, small: int, ranks: Ints, shift: Floats) -> float:
    total_km = 0.0
    for rank in ranks:
        pair = graph.order[rank]
        first, second = graph.events[pair, 0], graph.events[pair, 1]
        sign, square = -1 if forest.root[first] == small else 1, 0.0
        for axis in range(3):
            moved_km = _step(forest, second, axis) - _step(forest, first, axis) + sign * shift[axis]
            square += (graph.apart_km[pair, axis] + moved_km) ** 2
        total_km += np.sqrt(square)
    return total_km / len(ranks)


@helper
def _merge(forest: Forest, small: int, large: int, share: float, shift: Floats) -> None:
    event = small
    for _ in range(forest.size[small]):
        for axis in range(4):
            forest.own[event, axis] += forest.shared[small, axis] - forest.shared[large, axis] + shift[axis]
        forest.root[event], event = large, forest.following[event]
    for axis in range(4):
        forest.shared[large, axis] -= (1 - share) * shift[axis]
    forest.size[large] += forest.size[small]
    forest.following[small], forest.following[large] = forest.following[large], forest.following[small]
