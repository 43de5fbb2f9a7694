"""Where the six panels go, and what each shows, so that true scale wastes little room."""

from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._report.views import View

# In pixels, within the figure's margins.
WIDTH, _GAP_X, _GAP_Y = 1064, 72, 84
_LEAST_SPAN_KM = 0.1


@dataclass(frozen=True, eq=False)
class Arrangement:
    """`limits_km` has each panel's x and y, (3, 2, 2). `domains` has their place by stage, (2, 3, 2, 2)."""

    limits_km: Floats
    domains: Floats
    height: float


def arrange(view: View) -> Arrangement:
    """Flat seismicity gets a column for each stage, with low sections. Other shapes get a row of squares."""
    bounds = view.bounds_km
    sizes = np.maximum(1.12 * np.ptp(bounds, axis=2), _LEAST_SPAN_KM)
    widest, deep = sizes[:, 0].max(), sizes[1, 1]
    if deep < 0.6 * widest:
        width, span = (WIDTH - _GAP_X) / 2, max(widest, sizes[0, 1])
        tall = np.array([max(sizes[0, 1], 0.6 * span), *[max(deep, 0.24 * span)] * 2])
        spans, heights = np.column_stack([np.full(3, span), tall]), width * tall / span
        left, top = np.array([[0], [width + _GAP_X]]), np.cumsum(heights + _GAP_Y) - heights - _GAP_Y
    else:
        width = (WIDTH - 2 * _GAP_X) / 3
        spans = np.array([[1.15 * sizes[0].max()] * 2, *[[sizes[1:].max()] * 2] * 2])
        heights = np.full(3, width)
        left, top = np.arange(3) * (width + _GAP_X), np.array([[0], [width + _GAP_Y]])
    start = bounds.mean(axis=2) - spans / 2
    start[1:, 1] = max(start[1, 1], min(bounds[1, 1, 0], 0) - 0.04 * spans[1, 1])  # no room for the sky
    left, top, heights = np.broadcast_arrays(left, top, heights)
    height = float((top + heights).max())
    x, y = np.stack([left, left + width], -1) / WIDTH, 1 - np.stack([top + heights, top], -1) / height
    return Arrangement(np.stack([start, start + spans], -1), np.stack([x, y], 2).clip(0, 1), height)
