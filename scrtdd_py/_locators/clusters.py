"""Enter the solutions of a catalog's clusters in its ledger, and tie the remaining events to them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Floats, Ints, group_rows
from scrtdd_py._catalog import ClusterDiagnostics
from scrtdd_py._catalog.checks import Checks, Convergence, SampledRows
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.anchored import anchor
from scrtdd_py._dd.footprint import STRAYS_PER_PICK
from scrtdd_py._dd.iteration import log_line
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.observations import Network
from scrtdd_py._dd.reference import Reference
from scrtdd_py._dd.solution import RowDetails, Solution
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import double_differences
from scrtdd_py._locators.ledger import SOLVE_FAILED, Ledger, Ties
from scrtdd_py._locators.solving import Solved, Solving, name_of
from scrtdd_py._work.memory import require

Diagnostics = Callable[[ClusterDiagnostics], None]

_STRAYS_AT_ONCE = 20_000


class ClusterSolver:
    """Events are numbered as in `start`, and clusters from 1."""

    def __init__(
        self,
        profile: Profile,
        ledger: Ledger,
        start: State,
        network: Network,
        diagnostics: Diagnostics | None,
    ) -> None:
        self._profile, self._ledger, self._start, self._diagnostics = profile, ledger, start, diagnostics
        given = None if start.places is ledger.start.places else ledger.start
        self._solving = Solving(start, given, network, profile.solver, diagnostics is not None)
        self._rows, self._convergence = [SampledRows.empty()], [Convergence.empty()]
        self._held_out_s = [np.empty((2, 0))]
        self._is_solved = np.zeros(len(start.places), bool)
        # For each ray, the columns that a Reference takes. Kept only if there are strays.
        self._judged: list[Floats] = []

    def solve(self, *, with_strays: bool) -> Checks:
        """`with_strays` gives events with too few neighbours a second chance. They may start far off."""
        rays, least = self._start.rays, self._profile.system.event_filtering.min_phases
        strays = np.flatnonzero((self._solving.cluster_of == 0) & (rays.pick_counts >= least) & ~rays.fixed)
        with_strays = with_strays and len(strays) > 0 and self._profile.solver.weighting == "adaptive"
        if with_strays:
            require(STRAYS_PER_PICK * len(rays), "the solve", "Relocate one region at a time")
            self._judged = [np.empty(len(rays), kind) for kind in (float, np.float32, np.float32)]
        for solved in self._solving.all():
            self._enter(solved)
        if with_strays and self._is_solved.any():
            self._pull_in(strays)

        errors_s = np.abs(np.hstack(self._held_out_s))
        before_s, after_s = np.median(errors_s, axis=1).tolist() if errors_s.size else (np.nan, np.nan)
        rows, convergence = SampledRows.joined(self._rows), Convergence.joined(self._convergence)
        return Checks(rows=rows, convergence=convergence, start_held_out_s=before_s, final_held_out_s=after_s)

    def _enter(self, solved: Solved) -> None:
        if not solved.solutions:
            self._ledger.leave(
                self._start.rays.events[self._solving.clusters[solved.numbers[0]]], SOLVE_FAILED
            )
            return
        count, (difference_s, step_km) = len(solved.history), solved.history.T
        self._convergence.append(
            Convergence(
                cluster=np.full(count, solved.numbers[0]),
                iteration=np.arange(count),
                step_km=np.append(0, step_km[:-1]),
                double_difference_s=difference_s,
            )
        )
        if self._diagnostics:
            self._diagnose(solved, self._diagnostics)
        for layout in solved.layouts:
            # Each is let go once it is entered.
            self._record(layout.events[layout.own], solved.solutions.pop(0))

    def _record(self, events: Ints, solution: Solution) -> None:
        own, rays = solution.events, solution.rays
        state = replace(
            self._start.lightened().of_events(events),
            places=Places(own.latitude, own.longitude, own.depth_km),
            delay_s=own.delay_s,
            residual_s=rays.residual_s,
        )
        ties = Ties(self._solving.cluster_of[events], own.neighbours, own.correlations, own.covariance)
        rms_weight = rays.weight if self._profile.solver.weighting == "classic" else 1
        self._ledger.record(state, rays.unused, rays.weight, ties, rms_weight)
        self._rows.append(solution.sampled)
        self._held_out_s.append(solution.held_out_s)
        self._is_solved[events] = True
        if self._judged:
            rows = self._start.rays.rows_of(events)
            residual_s, earned, variance = self._judged
            residual_s[rows], earned[rows], variance[rows] = rays.residual_s, rays.earned, rays.variance

    def _pull_in(self, strays: Ints) -> None:
        start, system, solved = self._start, self._profile.system, np.flatnonzero(self._is_solved)
        rows = start.rays.rows_of(solved)
        self._judged = [column[rows] for column in self._judged]
        places = self._ledger.origins()[0].take(solved)
        neighbourhood = Neighbourhood(start.rays.of_events(solved, rows), places, system)
        reference = Reference(neighbourhood, *self._judged)
        for first in range(0, len(strays), _STRAYS_AT_ONCE):
            some = start.of_events(strays[first : first + _STRAYS_AT_ONCE]).traced()
            result = anchor(some, reference, system.pair_selection.multi_event)
            self._ledger.record_anchored(result, self._solving.cluster_of[solved])

    def _diagnose(self, solved: Solved, take: Diagnostics) -> None:
        rays, name = self._start.rays, name_of(solved.numbers)
        initial, final = list[RowDetails](), list[RowDetails]()
        for layout, solution in zip(solved.layouts, solved.solutions, strict=True):
            ray = rays.rows_of(layout.events)
            for tables, rows in ((initial, solution.initial_rows), (final, solution.final_rows)):
                assert rows is not None
                tables.append(replace(rows, first=ray[rows.first], second=ray[rows.second]))
        both = RowDetails.joined(initial), RowDetails.joined(final)
        before, after = (double_differences(self._ledger.catalog, rays, rows) for rows in both)
        cluster = self._solving.cluster_of[rays.columns.event[both[0].first]]
        log = tuple(log_line(name, solved.history, number) for number in range(len(solved.history)))
        first = solved.numbers[0]
        for number, own in enumerate(group_rows(cluster - first, len(solved.numbers)), first):
            take(ClusterDiagnostics(number=number, initial=before.take(own), final=after.take(own), log=log))
