"""Errors from relocating again with resampled picks: a check that shares no assumption with the default."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Floats, seconds
from scrtdd_py._catalog import Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._kernels import thread_count, using_threads
from scrtdd_py._locators.base import Constraints, Resampled
from scrtdd_py._locators.ledger import quietly
from scrtdd_py._progress import report_progress


def with_bootstrap(
    result: Relocation, locate: Callable[[Constraints], Relocation], constraints: Constraints, runs: int
) -> Relocation:
    """Add the standard deviations over `runs` repeats of `locate`, which gave `result`. Run i has seed i."""
    if not runs:
        return result

    def offsets(seed: int) -> Floats:
        with using_threads(1), quietly():
            return _offsets(result, locate(Resampled(**vars(constraints), seed=seed)))

    count, total, squares = np.zeros((3, len(result.events), 4))
    pool = ThreadPoolExecutor(thread_count(), "bootstrap")
    try:
        for done, offset in enumerate(pool.map(offsets, range(runs)), 1):
            report_progress("Bootstrap", done / runs)
            count += np.isfinite(offset)
            total += np.nan_to_num(offset)
            squares += np.nan_to_num(offset) ** 2
    finally:
        pool.shutdown(cancel_futures=True)
    count[count < 2] = np.nan
    east, north, depth, time = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)).T
    events = replace(
        result.events,
        bootstrap_east_error_km=east,
        bootstrap_north_error_km=north,
        bootstrap_depth_error_km=depth,
        bootstrap_time_error_s=time,
    )
    return replace(result, events=events)


def _offsets(result: Relocation, repeat: Relocation) -> Floats:
    """Return how far each event went in a repeat, less the shift of its cluster; NaN if it stayed."""
    events, others = result.catalog.events, repeat.catalog.events
    apart_km = Places.of_events(events).offset_to(Places.of_events(others))
    offsets = np.column_stack([apart_km, seconds(others.time - events.time)])
    both = result.events.relocated & repeat.events.relocated
    offsets[~both] = np.nan
    clustered = np.flatnonzero(both & (result.events.cluster > 0))
    clustered = clustered[np.argsort(result.events.cluster[clustered], kind="stable")]
    for rows in np.split(clustered, np.flatnonzero(np.diff(result.events.cluster[clustered])) + 1):
        offsets[rows] -= np.median(offsets[rows], axis=0) if len(rows) else 0
    return offsets
