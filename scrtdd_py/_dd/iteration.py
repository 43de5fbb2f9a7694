"""The outer loop. After each step, the tiles of a cluster take their borrowed events from the owners."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.coarse import correction, groups_of
from scrtdd_py._dd.station_terms import WholeCluster, after_shift, way_back
from scrtdd_py._dd.tile import Advance, Turn, origins_of
from scrtdd_py._dd.tiling import Layout
from scrtdd_py._dd.weighting import Learnt
from scrtdd_py._progress import report_progress
from scrtdd_py._work.resources import resources

_log = logging.getLogger(__name__)

# Iterating stops when the median step is below this share of an event's standard error.
_SETTLED = 0.1
# Tiles agree once their steps for the same events differ by less than a usual step, or than this.
_AGREED_KM = 0.001
# A course that is slow to save is saved less often, so that this takes no more than a share of the time.
_QUICK_SAVE_S, _SAVING_SHARE = 0.25, 0.01


class Course(NamedTuple):
    """Where a solve stands: all that it needs to go on. Origins are as in `Turn`."""

    origins: Floats
    earlier: Floats
    # For each tile.
    learnt: list[Learnt]
    station_sums: Floats
    # For each step so far: the median double difference before it (s), and its median length (km).
    history: Floats
    settled: bool


class Label(NamedTuple):
    """How a solve appears to the user, and among the finished parts."""

    name: str
    part: str
    # The share of the whole run's work that is done before it, and after it.
    progress: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Iteration:
    """The layouts number the events as `start` does."""

    label: Label
    layouts: Sequence[Layout]
    # Where the catalog has the events, and the origins that the solve sets out from.
    given: Places
    start: Floats
    fixed: Flags
    most_steps: int

    def run(
        self,
        advance: Callable[[Iterator[Turn]], Iterable[Advance]],
        first_station_sums: Callable[[], Floats] = lambda: np.empty(0),
    ) -> Course:
        """Step until the events settle. `advance` has each tile take its turn."""
        parts, name = resources().parts, f"{self.label.part}-course"
        course = parts.load(name, Course) if parts else None
        if course is None:
            learnt: list[Learnt] = [{} for _ in self.layouts]
            course = Course(self.start, self.start, learnt, first_station_sums(), np.empty((0, 2)), False)
        save_at = 0.0
        while not course.settled and len(course.history) < self.most_steps:
            before, after = self.label.progress
            done = before + (after - before) * len(course.history) / self.most_steps
            report_progress(f"Solving {self.label.name.lower()}", done)
            course = self._after(course, advance(self.turns(course)))
            _log.info("%s", log_line(self.label.name, course.history, len(course.history) - 1))
            if parts and (course.settled or time.monotonic() >= save_at):
                began = time.monotonic()
                parts.save(name, course)
                taken_s = time.monotonic() - began
                save_at = began + taken_s / _SAVING_SHARE if taken_s > _QUICK_SAVE_S else 0
        return course

    def turns(self, course: Course) -> Iterator[Turn]:
        whole, group = None, groups_of(self.fixed)
        if len(self.layouts) > 1:
            back = way_back(self.given, Places(*course.origins[:3]), course.origins[3])
            whole = WholeCluster(course.station_sums, back.mean(0))
        for layout, learnt in zip(self.layouts, course.learnt, strict=True):
            origins, earlier = (part.take(layout.events, axis=1) for part in (course.origins, course.earlier))
            groups = None if whole is None else group[layout.events]
            yield Turn(len(course.history), origins, earlier, learnt, whole, groups)

    def _after(self, course: Course, answers: Iterable[Advance]) -> Course:
        count, answers = len(self.fixed), list(answers)
        earlier, step, size = np.empty((4, count)), np.empty((count, 4)), np.empty(count)
        for (events, own, _), answer in zip(self.layouts, answers, strict=True):
            rows = events[own]
            earlier[:, rows], step[rows] = answer.origins[:, own], answer.step[own]
            size[rows] = answer.step_size[own]
        sums, apart_km = [answer.station_sums for answer in answers], 0.0
        if len(answers) > 1:
            misjudged = [
                step[layout.events] - answer.step
                for layout, answer in zip(self.layouts, answers, strict=True)
            ]
            apart_km = self._disagreement_km(misjudged)
            _log.debug("The tiles differ by a median of %.1f m at their borders", 1000 * apart_km)
            further = self._further_step(answers, misjudged, earlier[2] + step[:, 2])
            step += further
            if sums[0].size:
                shifts = (further[events[own]].mean(0) for events, own, _ in self.layouts)
                sums = list(map(after_shift, sums, shifts))
        step_km = _median(np.linalg.norm(step[:, :3], axis=1))
        difference_s = _median(np.abs(np.concatenate([answer.sampled_residual_s for answer in answers])))
        settled = self.fixed.all() or _median(size[~self.fixed]) < _SETTLED
        return Course(
            origins_of(Places(*earlier[:3]).moved(step), earlier[3] + step[:, 3]),
            earlier,
            [answer.learnt for answer in answers],
            np.sum(sums, axis=0),
            np.vstack([course.history, (difference_s, step_km)]),
            bool(settled and apart_km <= max(step_km, _AGREED_KM)),
        )

    def _further_step(
        self, answers: Sequence[Advance], misjudged: Sequence[Floats], depth_km: Floats
    ) -> Floats:
        rows = [answer.coarse for answer in answers if answer.coarse is not None]
        if len(rows) < len(answers):
            return np.zeros((len(depth_km), 4))
        step = correction(groups_of(self.fixed), rows, misjudged)
        # Only the tiles know where the ground is, but it is never below sea level.
        step[:, 2] = np.where(depth_km > 0, np.maximum(step[:, 2], -depth_km), 0)
        return step

    def _disagreement_km(self, misjudged: Sequence[Floats]) -> float:
        """Return how far the tiles' steps for borrowed events are from their owners' steps."""
        apart = [
            error[np.setdiff1d(np.flatnonzero(~own), rim, assume_unique=True), :3]
            for (_, own, rim), error in zip(self.layouts, misjudged, strict=True)
        ]
        return _median(np.linalg.norm(np.concatenate(apart), axis=1), 0.0)


def with_last_row(history: Floats, residual_s: Floats) -> Floats:
    """Add the double differences at the end, from which no step is taken."""
    return np.vstack([history, (_median(np.abs(residual_s)), np.nan)])


def log_line(name: str, history: Floats, number: int) -> str:
    step_km = history[number - 1, 1] if number else 0
    return (
        f"{name}, iteration {number}: median step {1000 * step_km:.1f} m, "
        f"median double difference {1000 * history[number, 0]:.2f} ms"
    )


def _median(values: Floats, of_none: float = np.nan) -> float:
    return float(np.median(values)) if len(values) else of_none
