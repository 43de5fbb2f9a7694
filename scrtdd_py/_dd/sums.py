"""Kernels that sum over the rows. Each event or pair gathers its own sums, in a fixed order.

The system factors as G = D·K: K holds each ray's partial derivatives, and D only subtracts one ray
from another. So nothing here stores a matrix row.
"""

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._dd.pairs import Links, Rows
from scrtdd_py._kernels import kernel


@kernel
def local_residuals(
    start: int,
    stop: int,
    links: Links,
    rows: Rows,
    pair_weight: Floats,
    ray_start: Ints,
    weight: Floats,
    residual: Floats,
    scale: float,
    out: Floats,
) -> None:
    """Compare each ray with those that it is paired with.

    The rows of `out` are their summed weight, its squared residual about their mean (NaN if there are none),
    and `scale` over that weight.
    """
    support, total, mean_variance = out[0], out[1], out[2]
    for event in range(start, stop):
        for ray in range(ray_start[event], ray_start[event + 1]):
            support[ray] = total[ray] = 0.0
        for link in range(links.start[event], links.start[event + 1]):
            pair, side = links.pair_and_side[link] >> 1, links.pair_and_side[link] & 1
            closeness = pair_weight[pair]
            for row in range(rows.start[pair], rows.start[pair + 1]):
                own, other = rows.rays[side, row], rows.rays[1 - side, row]
                part = closeness * weight[other]
                support[own] += part
                total[own] += part * residual[other]
        for ray in range(ray_start[event], ray_start[event + 1]):
            total[ray] = (residual[ray] - total[ray] / support[ray]) ** 2
            mean_variance[ray] = scale / (support[ray] + 1e-300)


@kernel
def factored_weights(
    start: int, stop: int, rows: Rows, pair_weight: Floats, ray_weight: Floats, weight: Singles
) -> None:
    for pair in range(start, stop):
        for row in range(rows.start[pair], rows.start[pair + 1]):
            weight[row] = pair_weight[pair] * ray_weight[rows.rays[0, row]] * ray_weight[rows.rays[1, row]]


@kernel
def row_totals(
    start: int,
    stop: int,
    links: Links,
    rows: Rows,
    weight: Singles,
    lag: Floats,
    residual: Floats,
    sums: Floats,
) -> None:
    """Add to each ray's `sums` the weights of its rows, and their weighted residuals as it sees them.

    A row's residual is its first ray's minus its second's, plus its `lag` unless that is empty.
    """
    for event in range(start, stop):
        for link in range(links.start[event], links.start[event + 1]):
            pair, side = links.pair_and_side[link] >> 1, links.pair_and_side[link] & 1
            for row in range(rows.start[pair], rows.start[pair + 1]):
                own, other = rows.rays[side, row], rows.rays[1 - side, row]
                difference = residual[own] - residual[other]
                if len(lag):
                    difference += (1 - 2 * side) * lag[row]
                sums[own, 0] += weight[row]
                sums[own, 1] += weight[row] * difference


@kernel
def event_blocks(
    start: int,
    stop: int,
    ray_start: Ints,
    partials: Floats,
    sums: Floats,
    blocks: Floats,
    gradient: Floats,
) -> None:
    """Add each event's own 4×4 block Σ s·k·kᵀ and its gradient Σ t·k, from its rays' `sums` (s, t)."""
    for event in range(start, stop):
        for ray in range(ray_start[event], ray_start[event + 1]):
            for i in range(4):
                gradient[event, i] += sums[ray, 1] * partials[ray, i]
                scaled = sums[ray, 0] * partials[ray, i]
                for j in range(4):
                    blocks[event, i, j] += scaled * partials[ray, j]


@kernel
def leverages(
    start: int, stop: int, ray_start: Ints, partials: Floats, weight: Floats, covariance: Floats, out: Floats
) -> None:
    """Find w·kᵀ·C·k for each ray: the share of its error that its event absorbs by moving."""
    for event in range(start, stop):
        for ray in range(ray_start[event], ray_start[event + 1]):
            variance = 0.0
            for i in range(4):
                along = 0.0
                for j in range(4):
                    along += covariance[event, i, j] * partials[ray, j]
                variance += partials[ray, i] * along
            out[ray] = weight[ray] * variance
