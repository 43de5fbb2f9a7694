"""A balanced k-d tree as plain arrays.

SciPy's cannot be searched from a kernel, where each candidate has to pass the pick filters first.
"""

from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints

_LEAF_SIZE = 12


class Tree(NamedTuple):
    """Node 1 is the root and node n has the children 2n and 2n + 1. The second half are the leaves."""

    order: Ints
    leaf_start: Ints
    # Shape (nodes, 2, 3): the lower and the upper corner.
    boxes: Floats


def build_tree(points: Floats) -> Tree:
    """Index one or more points. `order` lists them leaf by leaf, and so keeps close points together."""
    count = len(points)
    levels = max(0, int(np.ceil(np.log2(count / _LEAF_SIZE))))
    order, boxes = np.arange(count), np.zeros((2 << levels, 2, 3))
    for level in range(levels + 1):
        nodes = 1 << level
        start, ordered = np.arange(nodes + 1) * count // nodes, points.take(order, axis=0)
        low, high = np.minimum.reduceat(ordered, start[:-1]), np.maximum.reduceat(ordered, start[:-1])
        boxes[nodes : 2 * nodes, 0], boxes[nodes : 2 * nodes, 1] = low, high
        if level < levels:
            node, axis, sizes = np.arange(nodes), (high - low).argmax(1), np.diff(start)
            along = ordered.take(np.arange(0, 3 * count, 3) + axis.repeat(sizes)) - low[node, axis].repeat(
                sizes
            )
            along /= (2 * (high - low).max(1) + 1e-300).repeat(sizes)
            order = order[np.argsort(node.repeat(sizes) + along)]
    return Tree(order, start, boxes)
