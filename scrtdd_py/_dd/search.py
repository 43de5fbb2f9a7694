"""Kernels that find an event's neighbours and the rays that it shares with them."""

import math
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._dd.tree import Tree
from scrtdd_py._kernels import helper, kernel

# An event gives up after this many candidates that share too few picks. In a swarm it would try them all.
MOST_REFUSED = 4000


class Candidates(NamedTuple):
    """Events as the search sees them."""

    cartesian_km: Floats
    ray_start: Ints
    key: Ints
    # Distance to the ray's station; negative where the station-distance limits exclude the ray.
    reach_km: Floats


class Rules(NamedTuple):
    key_count: int
    min_phases: int
    min_distance_ratio: float
    max_neighbours: int
    max_distance_km: float
    ellipsoids: int


@kernel
def search_neighbours(
    start: int,
    stop: int,
    asking: Ints,
    events: Candidates,
    axes: Floats,
    pool: Candidates,
    tree: Tree,
    available: Flags,
    same_events: bool,
    rules: Rules,
    neighbours: Ints,
) -> None:
    """Fill the rows `asking` of `neighbours` with events of the pool, and pad them with -1.

    Candidates come nearest first. Each falls into a cell, an octant of an ellipsoidal shell, and the
    cells take turns. Without ellipsoids there is one cell.
    """
    wanted, leaves, cells = neighbours.shape[1], len(tree.leaf_start) - 1, max(1, 8 * rules.ellipsoids)
    radius = rules.max_distance_km * (2 if rules.ellipsoids else 1)
    # Events are queued by their number, and tree nodes by the negative of theirs.
    queue_km, queue = np.empty(len(tree.order) + 2 * leaves), np.empty(len(tree.order) + 2 * leaves, np.int64)
    own_reach, filled = np.empty(rules.key_count), np.empty(cells, np.int64)
    by_turn, in_turn = np.empty((wanted, cells), np.int64), np.empty(wanted, np.int64)
    for key in range(rules.key_count):
        own_reach[key] = -1.0
    for index in range(start, stop):
        event = asking[index]
        for ray in range(events.ray_start[event], events.ray_start[event + 1]):
            own_reach[events.key[ray]] = events.reach_km[ray]
        for cell in range(cells):
            filled[cell] = 0
        for turn in range(wanted):
            in_turn[turn] = 0
        turns, found, refused, queued = wanted, 0, 0, 1
        queue_km[0], queue[0] = 0.0, -1
        while queued and (found < wanted or cells > 1) and refused < MOST_REFUSED:
            distance, item = queue_km[0], queue[0]
            queued = _pop(queue_km, queue, queued)
            if item >= 0:
                cell = _cell(events.cartesian_km, axes, event, pool.cartesian_km, item, rules)
                if cell < 0 or filled[cell] >= turns:
                    continue
                least_reach, shared = distance * rules.min_distance_ratio, 0
                for ray in range(pool.ray_start[item], pool.ray_start[item + 1]):
                    shared += min(own_reach[pool.key[ray]], pool.reach_km[ray]) >= least_reach
                if shared >= rules.min_phases:
                    by_turn[filled[cell], cell] = item
                    in_turn[filled[cell]] += 1
                    filled[cell] += 1
                    found += 1
                    if found - in_turn[turns - 1] >= wanted:
                        turns -= 1
                        found -= int(in_turn[turns])
                elif rules.max_neighbours:
                    refused += 1
            elif cells > 1 and not _may_add(
                events.cartesian_km, axes, event, tree.boxes, -item, rules, filled, turns
            ):
                continue
            elif -item >= leaves:
                for slot in range(tree.leaf_start[-item - leaves], tree.leaf_start[1 - item - leaves]):
                    other = tree.order[slot]
                    distance = _distance(events.cartesian_km, event, pool.cartesian_km, other)
                    if distance <= radius and available[other] and not (same_events and other == event):
                        queued = _push(queue_km, queue, queued, distance, other)
            else:
                for child in range(-2 * item, 2 - 2 * item):
                    distance = _distance_to_box(events.cartesian_km, event, tree.boxes, child)
                    if distance <= radius:
                        queued = _push(queue_km, queue, queued, distance, -child)
        found = 0
        for turn in range(turns):
            for cell in range(cells):
                if turn < filled[cell] and found < wanted:
                    neighbours[event, found] = by_turn[turn, cell]
                    found += 1
        for slot in range(found, wanted):
            neighbours[event, slot] = -1
        for ray in range(events.ray_start[event], events.ray_start[event + 1]):
            own_reach[events.key[ray]] = -1.0


@kernel
def match_rays(
    start: int,
    stop: int,
    pairs: Ints,
    events: Candidates,
    pool: Candidates,
    rules: Rules,
    row_start: Ints,
    rays: Ints,
) -> None:
    """List the rays that each pair shares. While `rays` is empty, only count them into `row_start[1:]`."""
    own_reach, own_ray = np.empty(rules.key_count), np.empty(rules.key_count, np.int64)
    for key in range(rules.key_count):
        own_reach[key] = -1.0
    for pair in range(start, stop):
        event, other = pairs[pair, 0], pairs[pair, 1]
        if pair == start or event != pairs[pair - 1, 0]:
            for ray in range(events.ray_start[event], events.ray_start[event + 1]):
                own_reach[events.key[ray]], own_ray[events.key[ray]] = events.reach_km[ray], ray
        least_reach = rules.min_distance_ratio * _distance(
            events.cartesian_km, event, pool.cartesian_km, other
        )
        if rays.shape[1]:
            row, ray = row_start[pair], pool.ray_start[other]
            while row < row_start[pair + 1]:
                rays[0, row], rays[1, row] = own_ray[pool.key[ray]], ray
                row += min(own_reach[pool.key[ray]], pool.reach_km[ray]) >= least_reach
                ray += 1
        else:
            shared = 0
            for ray in range(pool.ray_start[other], pool.ray_start[other + 1]):
                shared += min(own_reach[pool.key[ray]], pool.reach_km[ray]) >= least_reach
            row_start[pair + 1] = shared
        if pair + 1 < stop and event != pairs[pair + 1, 0]:
            for ray in range(events.ray_start[event], events.ray_start[event + 1]):
                own_reach[events.key[ray]] = -1.0


@helper
def _distance(points: Floats, point: int, others: Floats, other: int) -> float:
    square = 0.0
    for axis in range(3):
        square += (points[point, axis] - others[other, axis]) ** 2
    return math.sqrt(square)


@helper
def _distance_to_box(points: Floats, point: int, boxes: Floats, node: int) -> float:
    square = 0.0
    for axis in range(3):
        gap = max(boxes[node, 0, axis] - points[point, axis], points[point, axis] - boxes[node, 1, axis])
        square += max(gap, 0.0) ** 2
    return math.sqrt(square)


@helper
def _cell(points: Floats, axes: Floats, point: int, others: Floats, other: int, rules: Rules) -> int:
    """Number the octants shell by shell from the innermost; -1 is outside the largest ellipsoid."""
    if not rules.ellipsoids:
        return 0
    east = north = up = 0.0
    for axis in range(3):
        apart = others[other, axis] - points[point, axis]
        east += apart * axes[point, 0, axis]
        north += apart * axes[point, 1, axis]
        up += apart * axes[point, 2, axis]
    shell = _shell(east, north, up, rules)
    return 8 * shell + _octant(east >= 0, north >= 0, up > 0) if shell < rules.ellipsoids else -1


@helper
def _may_add(
    points: Floats, axes: Floats, point: int, boxes: Floats, node: int, rules: Rules, filled: Ints, turns: int
) -> bool:
    """Say whether a node of the tree reaches into a cell that still has room."""
    east = north = up = east_reach = north_reach = up_reach = 0.0
    for axis in range(3):
        half = (boxes[node, 1, axis] - boxes[node, 0, axis]) / 2 + 1e-9
        apart = boxes[node, 0, axis] + half - points[point, axis]
        east, east_reach = east + apart * axes[point, 0, axis], east_reach + half * abs(axes[point, 0, axis])
        north, north_reach = (
            north + apart * axes[point, 1, axis],
            north_reach + half * abs(axes[point, 1, axis]),
        )
        up, up_reach = up + apart * axes[point, 2, axis], up_reach + half * abs(axes[point, 2, axis])
    gaps = max(abs(east) - east_reach, 0.0), max(abs(north) - north_reach, 0.0), max(abs(up) - up_reach, 0.0)
    outermost = _shell(abs(east) + east_reach, abs(north) + north_reach, abs(up) + up_reach, rules)
    for corner in range(8):
        octant = _octant(
            east + (east_reach if corner & 1 else -east_reach) >= 0,
            north + (north_reach if corner & 2 else -north_reach) >= 0,
            up + (up_reach if corner & 4 else -up_reach) > 0,
        )
        for shell in range(_shell(*gaps, rules), min(outermost + 1, rules.ellipsoids)):
            if filled[8 * shell + octant] < turns:
                return True
    return False


@helper
def _shell(east: float, north: float, up: float, rules: Rules) -> int:
    square, shell, radius = east * east + north * north + up * up / 4, rules.ellipsoids, rules.max_distance_km
    while shell > 0 and square <= radius * radius:
        shell, radius = shell - 1, radius / 2
    return shell


@helper
def _octant(east: bool, north: bool, up: bool) -> int:
    return ((0 if east else 1) if north else (3 if east else 2)) + (4 if up else 0)


@helper
def _push(priority: Floats, items: Ints, size: int, value: float, item: int) -> int:
    """Add to a binary heap. Among equals the newest comes first, so that ties open few nodes."""
    slot = size
    while slot > 0 and priority[(slot - 1) >> 1] >= value:
        parent = (slot - 1) >> 1
        priority[slot], items[slot] = priority[parent], items[parent]
        slot = parent
    priority[slot], items[slot] = value, item
    return size + 1


@helper
def _pop(priority: Floats, items: Ints, size: int) -> int:
    size -= 1
    slot, value = 0, priority[size]
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += priority[child + 1] < priority[child]
        if priority[child] > value:
            break
        priority[slot], items[slot] = priority[child], items[child]
        slot = child
    priority[slot], items[slot] = value, items[size]
    return size
