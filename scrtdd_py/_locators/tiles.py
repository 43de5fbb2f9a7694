"""Decide how large a tile may be, and take a cluster's tiles through their iterations."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._dd.iteration import Iteration
from scrtdd_py._dd.solution import Solution
from scrtdd_py._dd.tile import Piece, Tile, Turn
from scrtdd_py._kernels import thread_count
from scrtdd_py._progress import report_progress
from scrtdd_py._work.memory import free_bytes, require
from scrtdd_py._work.packing import Kept
from scrtdd_py._work.resources import Resources, Task, resources
from scrtdd_py._work.threads import Threads

# The memory of the largest solve. Tiles cost time for their borders, but workers need enough to share.
_TILE_BYTES, _WORKERS_TILE_BYTES, _LEAST_TILE_BYTES = 4.8e9, 0.6e9, 37.5e6
# What a tile and its border take, beside the estimate for its own events.
_HEADROOM = 1.5
# This many tiles share that memory in one process, and each fills the cores that the other leaves idle.
_AT_ONCE = 2


def allowed_bytes(largest: float, results: float, remedy: str) -> float:
    """Return the memory for one solve, given that of the largest cluster and of the results.

    It halves while memory is short, so that the cut seldom depends on how much is free just now.
    """
    require(results + _HEADROOM * min(largest, _LEAST_TILE_BYTES), "the solve", remedy)
    room, workers = free_bytes(largest + results) - results, resources().workers
    # An explicit size is taken at its word, as far as memory allows.
    size = _WORKERS_TILE_BYTES if workers and not resources().tile_events else _TILE_BYTES
    room = min(room, workers.memory_per_task()) if workers else room
    while size > _LEAST_TILE_BYTES and (_HEADROOM * size if largest > size else largest) > room:
        size /= 2
    return size


def tile_count(events: int, needed: float, allowed: float) -> int:
    count = math.ceil(needed / allowed)
    if count > 1 and not resources().workers:
        count *= _AT_ONCE
    return max(count, math.ceil(events / (resources().tile_events or events)))


def in_this_process(largest: float, allowed: float) -> Resources:
    """Return the resources for tiles of up to `largest` bytes: side by side, if memory and cores allow."""
    needed = _AT_ONCE * largest
    side_by_side = thread_count() > 1 and needed <= min(_HEADROOM * allowed, free_bytes(needed))
    return replace(resources(), workers=Threads(_AT_ONCE, thread_count()) if side_by_side else None)


def solve_tiles(
    iteration: Iteration, piece: Callable[[int], Piece], here: Resources
) -> tuple[Floats, list[Solution]]:
    """Return the history and each tile's solution. Tiles are built `here`, and solved on any workers."""
    label, numbers = iteration.label, range(len(iteration.layouts))
    given = resources() if resources().workers else here

    @cache
    def built(number: int) -> tuple[Kept[Tile], Floats]:
        tile = Tile(piece(number))
        return given.keep(tile), tile.first_station_sums()

    def first_station_sums() -> Floats:
        sums = []
        for _, own in here.run(built, zip(numbers)):
            sums.append(own)
            report_progress(f"Cutting {label.name.lower()} into tiles", len(sums) / len(numbers))
        total: Floats = np.sum(sums, axis=0)
        return total

    def call(number: int, turn: Turn) -> tuple[Kept[Tile], Turn]:
        return built(number)[0], turn

    course = iteration.run(
        lambda turns: given.run(Tile.advance, map(call, numbers, turns)), first_station_sums
    )
    turns = enumerate(iteration.turns(course))
    tasks = [Task(f"{label.part}-{number}", partial(call, number, turn)) for number, turn in turns]
    return course.history, list(given.finish(Tile.finish, tasks, Solution))
