"""Errors from relocating again with resampled picks: a check that shares no assumption with the default."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from scrtdd_py._arrays import Floats, seconds
from scrtdd_py._catalog import EventOutcomes, Events, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.footprint import RUN_PER_PICK
from scrtdd_py._kernels import thread_count
from scrtdd_py._locators.base import Constraints, Resampled
from scrtdd_py._locators.ledger import quietly
from scrtdd_py._progress import report_progress, watching_progress
from scrtdd_py._work.memory import free_bytes
from scrtdd_py._work.resources import Resources, Task, resources, using
from scrtdd_py._work.threads import Threads


@dataclass(frozen=True, eq=False)
class _Repeat:
    locate: Callable[[Constraints], Relocation]
    constraints: Constraints
    # The first result.
    events: Events
    outcomes: EventOutcomes
    resources: Resources


def with_bootstrap(
    result: Relocation,
    locate: Callable[[Constraints], Relocation],
    constraints: Constraints,
    runs: int,
    *,
    correlates: bool = False,
) -> Relocation:
    """Add the standard deviations over `runs` repeats of `locate`, which gave `result`. Run i has seed i."""
    if not runs:
        return result
    outer, inner = _divided(resources(), RUN_PER_PICK * len(result.picks), correlates)
    repeat: Any = _Repeat(locate, constraints, result.catalog.events, result.events, inner)
    if outer.workers and not isinstance(outer.workers, Threads):
        repeat = outer.keep(repeat)
    tasks = [Task(f"bootstrap-{seed}", partial(tuple, (repeat, seed))) for seed in range(runs)]
    count, total, squares = np.zeros((3, len(result.events), 4))
    for done, offset in enumerate(outer.finish(_offsets, tasks, np.ndarray), 1):
        report_progress("Bootstrap", done / runs)
        count += np.isfinite(offset)
        total += np.nan_to_num(offset)
        squares += np.nan_to_num(offset) ** 2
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


def _divided(given: Resources, run_bytes: float, correlates: bool) -> tuple[Resources, Resources]:
    """Return the resources for the runs, and those within each: side by side if memory allows."""
    within = Resources(tile_events=given.tile_events)
    if given.workers and run_bytes <= given.workers.memory_per_task():
        return given, within
    # Waveforms are read by one thread at a time.
    if not (given.workers or correlates):
        room = free_bytes(thread_count() * run_bytes)
        if (count := int(min(thread_count(), room / max(run_bytes, 1)))) > 1:
            return replace(given, workers=Threads(count)), replace(within, scratch=given.scratch)
    return replace(given, workers=None), replace(given, parts=None)


def _offsets(repeat: _Repeat, seed: int) -> Floats:
    """Return how far each event went in a repeat, less the shift of its cluster; NaN if it stayed."""
    with using(repeat.resources), quietly(), watching_progress(None):
        other = repeat.locate(Resampled(**vars(repeat.constraints), seed=seed))
    events, others, cluster = repeat.events, other.catalog.events, repeat.outcomes.cluster
    apart_km = Places.of_events(events).offset_to(Places.of_events(others))
    offsets = np.column_stack([apart_km, seconds(others.time - events.time)])
    both = repeat.outcomes.relocated & other.events.relocated
    offsets[~both] = np.nan
    clustered = np.flatnonzero(both & (cluster > 0))
    clustered = clustered[np.argsort(cluster[clustered], kind="stable")]
    for rows in np.split(clustered, np.flatnonzero(np.diff(cluster[clustered])) + 1):
        offsets[rows] -= np.median(offsets[rows], axis=0) if len(rows) else 0
    return offsets
