"""DBSCAN (Ester et al., 1996) without lists of neighbours, which grow as the square of a dense cluster."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from scrtdd_py._arrays import Floats, Ints, ranks

_FIRST_NEIGHBOURS = 8


def nearest_points(among: Floats, points: Floats, count: int, reach: float = np.inf) -> tuple[Floats, Ints]:
    """Return the distances and rows of the `count` nearest. One beyond `reach` is infinite."""
    distance, rows = KDTree(among).query(points, count, distance_upper_bound=reach)
    return np.reshape(distance, (-1, count)), np.reshape(rows, (-1, count))


def core_distances(points: Floats, min_points: int) -> Floats:
    """Return the radius that holds `min_points` points around each, itself included."""
    return nearest_points(points, points, min(min_points, len(points) + 1))[0][:, -1]


def dbscan(points: Floats, eps: float, min_points: int) -> Ints:
    """Return each point's cluster, from 1 for the largest. 0 is noise."""
    cores = points[core_distances(points, min_points) <= eps]
    cluster = np.zeros(len(points), np.int32)
    if len(cores):
        # The tree's bound is exclusive, and is squared.
        reach = eps * (1 + 1e-12) + 1e-100
        distance, nearest = nearest_points(cores, points, 1, reach)
        member = np.isfinite(distance[:, 0])
        label = _components(cores, reach)[nearest[member, 0]]
        cluster[member] = 1 + ranks(np.argsort(-np.bincount(label), kind="stable"))[label]
    return cluster


def _components(points: Floats, reach: float) -> Ints:
    """Label the sets of points that steps shorter than `reach` connect."""
    distance, nearest = nearest_points(points, points, _FIRST_NEIGHBOURS, reach)
    near = np.isfinite(distance)
    label: Ints = np.arange(len(points))
    edges = np.array([np.nonzero(near)[0], nearest[near]])
    while edges.size:
        graph = coo_array((np.ones(edges.shape[1]), tuple(label[edges])), shape=(label.max() + 1,) * 2)
        label = connected_components(graph, directed=False)[1][label]
        # Two sets differ in some bit of their labels, so a search across each bit finds any that touch.
        edges = np.empty((2, 0), int)
        for bit in range(int(label.max()).bit_length()):
            ones, zeros = (np.flatnonzero((label >> bit) & 1 == value) for value in (1, 0))
            distance, nearest = nearest_points(points[zeros], points[ones], 1, reach)
            near = np.isfinite(distance)
            edges = np.hstack([edges, [ones[near[:, 0]], zeros[nearest[near]]]])
    return label
