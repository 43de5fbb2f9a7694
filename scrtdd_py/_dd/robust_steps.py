"""Each event's linearised location under Huber's loss, of which L2 and L1 are the two limits.

A row of a `design` is one datum divided by its error: the derivatives by east, north, depth and origin
time, and the residual, which is NaN where there is no travel time. `chosen` lists the events to work on.
"""

import math

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._kernels import helper, kernel

# Keeps a direction that no pick constrains from making the equations singular: 1,000 km, or s.
DAMPING = 1e-6
_MOST_ROUNDS = 30
_SETTLED = 1e-3


@kernel
def fill_design(
    chosen: Ints,
    start: Ints,
    traced: Floats,
    delay_s: Floats,
    observed_s: Floats,
    weight: Floats,
    partner: Ints,
    design: Floats,
) -> None:
    """`traced` holds the chosen events' rays alone. A ray with a partner counts by its delay after that."""
    shift = 0
    for item in range(len(chosen)):
        first, stop = start[chosen[item]], start[chosen[item] + 1]
        for ray in range(first, stop):
            own = shift + ray - first
            for axis in range(3):
                design[ray, axis] = traced[own, axis]
            design[ray, 3], design[ray, 4] = 1.0, observed_s[ray] - traced[own, 3] - delay_s[item]
            if partner[ray] >= 0:
                other = shift + partner[ray] - first
                for axis in range(3):
                    design[ray, axis] -= traced[other, axis]
                design[ray, 3] = 0.0
                design[ray, 4] -= observed_s[partner[ray]] - traced[other, 3] - delay_s[item]
            for column in range(5):
                design[ray, column] *= weight[ray]
        shift += stop - first


@kernel
def copy_rows(chosen: Ints, start: Ints, source: Floats, target: Floats) -> None:
    for event in chosen:
        for ray in range(start[event], start[event + 1]):
            for column in range(5):
                target[ray, column] = source[ray, column]


@kernel
def mean_losses(chosen: Ints, start: Ints, design: Floats, threshold: Floats, unknowns: int) -> Floats:
    """Return each event's loss per datum: infinite if it has fewer data than unknowns."""
    losses = np.empty(len(chosen))
    for item in range(len(chosen)):
        event, total, count = chosen[item], 0.0, 0
        for ray in range(start[event], start[event + 1]):
            if not math.isnan(design[ray, 4]):
                total, count = total + _loss(design[ray, 4], threshold[event]), count + 1
        losses[item] = total / count if count >= unknowns else math.inf
    return losses


@kernel
def middle_sizes(chosen: Ints, start: Ints, design: Floats, unknowns: int) -> Floats:
    """Return each event's median absolute residual, without the smallest, which its unknowns can absorb."""
    sizes, ordered = np.empty(len(chosen)), np.empty(len(design))
    for item in range(len(chosen)):
        count = 0
        for ray in range(start[chosen[item]], start[chosen[item] + 1]):
            size, slot = abs(design[ray, 4]), count
            if not math.isnan(size):
                while slot and ordered[slot - 1] > size:
                    ordered[slot] = ordered[slot - 1]
                    slot -= 1
                ordered[slot], count = size, count + 1
        sizes[item] = ordered[min((count + unknowns - 1) // 2, count - 1)] if count else math.inf
    return sizes


@kernel
def propose(
    first: int,
    stop: int,
    chosen: Ints,
    start: Ints,
    design: Floats,
    threshold: Floats,
    down_km: Floats,
    steps: Floats,
    expected: Floats,
) -> None:
    """Find each step by reweighted least squares, with its depth within `down_km`, and its mean loss."""
    system, step = np.empty((4, 5)), np.empty(4)
    for item in range(first, stop):
        event, last = chosen[item], math.inf
        for axis in range(4):
            step[axis] = 0.0
        for number in range(_MOST_ROUNDS + 1):
            loss = _gather(design, start[event], start[event + 1], threshold[event], step, system)
            if number == _MOST_ROUNDS or not loss < last * (1 - _SETTLED):
                break
            last = loss
            _solve(system, down_km[item, 0], down_km[item, 1], step)
        expected[item] = loss
        for axis in range(4):
            steps[item, axis] = step[axis]


@helper
def _loss(residual: float, threshold: float) -> float:
    size = abs(residual)
    return size * size if size <= threshold else threshold * (2 * size - threshold)


@helper
def _gather(design: Floats, first: int, stop: int, threshold: float, step: Floats, system: Floats) -> float:
    """Fill in the normal equations, with depth last and the weights after `step`; return the loss there."""
    ee = en = et = ez = er = nn = nt = nz = nr = tt = tz = tr = zz = zr = total = count = 0.0
    for ray in range(first, stop):
        e, n, z, t, r = design[ray, 0], design[ray, 1], design[ray, 2], design[ray, 3], design[ray, 4]
        if math.isnan(r):
            continue
        left = r - e * step[0] - n * step[1] - z * step[2] - t * step[3]
        total, count = total + _loss(left, threshold), count + 1
        w = 1.0 if abs(left) <= threshold else threshold / abs(left)
        ee, en, et, ez, er = ee + w * e * e, en + w * e * n, et + w * e * t, ez + w * e * z, er + w * e * r
        nn, nt, nz, nr = nn + w * n * n, nt + w * n * t, nz + w * n * z, nr + w * n * r
        tt, tz, tr = tt + w * t * t, tz + w * t * z, tr + w * t * r
        zz, zr = zz + w * z * z, zr + w * z * r
    system[0, 0], system[0, 1], system[0, 2], system[0, 3], system[0, 4] = ee + DAMPING, en, et, ez, er
    system[1, 1], system[1, 2], system[1, 3], system[1, 4] = nn + DAMPING, nt, nz, nr
    system[2, 2], system[2, 3], system[2, 4] = tt + DAMPING, tz, tr
    system[3, 3], system[3, 4] = zz + DAMPING, zr
    return total / count


@helper
def _solve(system: Floats, least_km: float, most_km: float, step: Floats) -> None:
    """Depth is found first, so that the others fit it when it is held at a bound."""
    for pivot in range(3):
        for row in range(pivot + 1, 4):
            factor = system[pivot, row] / system[pivot, pivot]
            for column in range(row, 5):
                system[row, column] -= factor * system[pivot, column]
    down = min(max(system[3, 4] / system[3, 3], least_km), most_km)
    time = (system[2, 4] - system[2, 3] * down) / system[2, 2]
    north = (system[1, 4] - system[1, 3] * down - system[1, 2] * time) / system[1, 1]
    step[0] = (system[0, 4] - system[0, 3] * down - system[0, 2] * time - system[0, 1] * north) / system[0, 0]
    step[1], step[2], step[3] = north, down, time
