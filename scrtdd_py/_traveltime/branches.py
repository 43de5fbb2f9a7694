"""From rays shot at a few source depths to a table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scrtdd_py._arrays import Floats, ranges
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM
from scrtdd_py._traveltime.tabulated import Table

HALF_WAY_ROUND_KM: float = np.pi * EARTH_RADIUS_KM


@dataclass(frozen=True, eq=False)
class Fan:
    """The rays of one branch from one source, as pairs of neighbours.

    `pairs` is by pair, ray and value: distance (km), T (s), ∂T/∂Δ and ∂T/∂depth (s/km). The branch is cut
    to `limits_km`.
    """

    pairs: Floats
    limits_km: tuple[float, float]


def depth_nodes(top_km: float, bottom_km: float, jumps_km: Floats) -> list[tuple[float, float]]:
    """Return a table's depths, each with the depth to shoot from, which is never on a jump in speed.

    They crowd below each jump, where rays that leave level make the times bend sharply.
    """
    edges = [top_km, *jumps_km[(jumps_km > top_km) & (jumps_km < bottom_km)].tolist(), bottom_km]
    nodes: list[tuple[float, float]] = []
    for top, bottom in pairwise(edges):
        depths = [top]
        while depths[-1] < bottom or len(depths) < 3:
            step = min(max(0.6 * (depths[-1] - top), 0.1, top / 200), max(2.5, depths[-1] / 20))
            depths.append(depths[-1] + step)
        spread = top + (np.array(depths) - top) * (bottom - top) / (depths[-1] - top)
        spread[-1] = bottom
        aside = min(1e-4, (bottom - top) / 10)
        nodes += zip(spread.tolist(), spread.clip(top + aside, bottom - aside).tolist(), strict=True)
    return nodes


def tabulate(
    depths: Sequence[tuple[float, float]], fans: Sequence[Mapping[Hashable, Fan]], top_speed_km_s: float
) -> Table:
    """Return the table of the fans, by branch, that were shot from each of the `depth_nodes`."""
    distance_km = _distance_nodes()
    branches = list(dict.fromkeys(branch for row in fans for branch in row))
    nodes = np.full((len(branches), len(depths), len(distance_km), 4), np.nan)
    reach_km = np.full((len(branches), len(depths), 2), np.nan)
    for row, (depth_km, shot_km) in enumerate(depths):
        for branch, fan in fans[row].items():
            time, slowness, dt_dz = _earliest(fan.pairs, distance_km)
            time += dt_dz * (depth_km - shot_km)
            by_depth = 2 * time * dt_dz
            values = time**2, 2 * time * slowness, by_depth, np.gradient(by_depth, distance_km)
            number, ends = branches.index(branch), fan.pairs[..., 0]
            nodes[number, row] = np.column_stack(values)
            reach_km[number, row] = max(ends.min(), fan.limits_km[0]), min(ends.max(), fan.limits_km[1])
    return Table(np.array(depths)[:, 0].copy(), distance_km, nodes, reach_km, top_speed_km_s)


def _distance_nodes() -> Floats:
    nodes = [0.0]
    while nodes[-1] < HALF_WAY_ROUND_KM:
        nodes.append(nodes[-1] + min(max(0.03 * nodes[-1], 0.1), 50))
    return np.array([node / nodes[-1] * HALF_WAY_ROUND_KM for node in nodes])


def _earliest(pairs: Floats, distance_km: Floats) -> Floats:
    """Return T, ∂T/∂Δ and ∂T/∂depth at each distance.

    The branch goes on along its tangents, so that cells that hold one of its ends have four corners.
    """
    pairs = np.where((pairs[:, 0, 0] > pairs[:, 1, 0])[:, None, None], pairs[:, ::-1], pairs)
    starts, stops = np.searchsorted(distance_km, pairs[..., 0].T)
    node = ranges(starts, stops)
    (x0, t0, p0, q0), (x1, t1, p1, q1) = np.repeat(pairs, stops - starts, axis=0).transpose(1, 2, 0)
    width = x1 - x0
    share = (distance_km[node] - x0) / width
    # A cubic in T², as in the table itself.
    mean, slope0, slope1 = (t1**2 - t0**2) / width, 2 * t0 * p0, 2 * t1 * p1
    second, third = 3 * mean - 2 * slope0 - slope1, slope0 + slope1 - 2 * mean
    time = np.sqrt(np.maximum(t0**2 + width * share * (slope0 + share * (second + share * third)), 1e-24))
    slowness = (slope0 + share * (2 * second + 3 * share * third)) / (2 * time)
    dt_dz = (t0 * q0 + share * (t1 * q1 - t0 * q0)) / time

    values = np.full((3, len(distance_km)), np.nan)
    order = np.argsort(time)
    filled, first = np.unique(node[order], return_index=True)
    values[:, filled] = np.array([time, slowness, dt_dz])[:, order[first]]
    rays = pairs.reshape(-1, 4)
    nearest, farthest = rays[rays[:, 0].argmin()], rays[rays[:, 0].argmax()]
    for (x, t, p, q), beyond in ((nearest, distance_km < nearest[0]), (farthest, distance_km >= farthest[0])):
        values[0, beyond], values[1, beyond], values[2, beyond] = t + p * (distance_km[beyond] - x), p, q
    return values
