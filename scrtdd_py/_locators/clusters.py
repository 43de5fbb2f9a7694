"""Solve a catalog's clusters one after another, and enter the results in its ledger."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from scrtdd_py._arrays import Floats, Ints, ranks
from scrtdd_py._catalog import ClusterDiagnostics, DoubleDifferences
from scrtdd_py._catalog.checks import Checks, Convergence, SampledRows
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.adaptive import Adaptive
from scrtdd_py._dd.anchored import anchor
from scrtdd_py._dd.classic import Classic
from scrtdd_py._dd.iteration import Iteration, iterate
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.observations import Observations
from scrtdd_py._dd.reference import Reference
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import double_differences
from scrtdd_py._dd.uncertainty import covariances, held_out_errors_s, neighbour_counts, spacing_km
from scrtdd_py._locators.ledger import SOLVE_FAILED, Ledger, Ties
from scrtdd_py._progress import report_progress

_log = logging.getLogger(__name__)

# A smaller cluster says too little about its own noise, and is solved together with other small ones.
_SMALL_CLUSTER = 100
_BATCH_EVENTS = 5000
_SAMPLED_ROWS = 50_000

Diagnostics = Callable[[ClusterDiagnostics], None]


class ClusterSolver:
    """Events are numbered as in `start`, and clusters from 1."""

    def __init__(
        self,
        profile: Profile,
        ledger: Ledger,
        start: State,
        observations: Observations,
        diagnostics: Diagnostics | None,
    ) -> None:
        self._profile, self._ledger, self._observations = profile, ledger, observations
        self._start, self._diagnostics = start, diagnostics
        self._clusters = dict(enumerate(observations.clusters(), 1))
        self._cluster_of = np.zeros(len(ledger.catalog), np.int32)
        for number, events in self._clusters.items():
            self._cluster_of[events] = number
        rows = observations.picks.row_count + observations.correlations.pairs.row_count
        self._stride = rows // _SAMPLED_ROWS + 1
        self._rows, self._convergence, self._held_out_s = (
            [SampledRows.empty()],
            [Convergence.empty()],
            [np.empty((2, 0))],
        )
        # Of each batch: its events, their places, and the columns that a Reference takes.
        self._solved: list[tuple[Ints, Places, Floats]] = []
        self._events_done = 0

    def solve_all(self) -> None:
        for batch in self._batches():
            self._solve_or_leave(batch)

    def pull_in_strays(self) -> None:
        """Give events with too few neighbours a second chance: they may only have started far off."""
        start, system = self._start, self._profile.system
        enough_picks = start.rays.pick_counts >= system.event_filtering.min_phases
        strays = np.flatnonzero((self._cluster_of == 0) & enough_picks & ~start.rays.fixed)
        if not len(strays) or not self._solved:
            return
        events, places, columns = zip(*self._solved, strict=True)
        solved = np.concatenate(events)
        neighbourhood = Neighbourhood(start.rays.of_events(solved), Places.joined(places), system)
        reference = Reference(neighbourhood, *np.hstack(columns))
        result = anchor(start.of_events(strays), reference, system.pair_selection.multi_event)

        self._ledger.record_anchored(result, self._cluster_of[solved])

    def checks(self) -> Checks:
        errors_s = np.abs(np.hstack(self._held_out_s))
        before_s, after_s = np.median(errors_s, axis=1).tolist() if errors_s.size else (np.nan, np.nan)
        rows, convergence = SampledRows.joined(self._rows), Convergence.joined(self._convergence)
        return Checks(rows=rows, convergence=convergence, start_held_out_s=before_s, final_held_out_s=after_s)

    def _batches(self) -> Iterator[list[int]]:
        alone = 0 if self._profile.solver.weighting == "classic" else _SMALL_CLUSTER
        batch: list[int] = []
        size = 0
        for number, events in self._clusters.items():
            batch.append(number)
            size += len(events)
            if len(events) >= alone or size >= _BATCH_EVENTS:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _solve_or_leave(self, batch: list[int]) -> None:
        events = np.sort(np.concatenate([self._clusters[number] for number in batch]))
        try:
            self._solve(batch, events)
        except ArithmeticError as error:
            if len(batch) > 1:
                self._solve_or_leave(batch[: len(batch) // 2])
                self._solve_or_leave(batch[len(batch) // 2 :])
                return
            _log.warning("Cluster %d could not be solved: %s", batch[0], error)
            self._ledger.leave(self._start.rays.events[events], SOLVE_FAILED)
        self._events_done += len(events)

    def _solve(self, batch: list[int], events: Ints) -> None:
        solver, catalog, start = self._profile.solver, self._ledger.catalog, self._start
        observations = self._observations.among(events, start.rays.start)
        start, cluster = start.of_events(events), self._cluster_of[events]
        adaptive = Adaptive(start, observations, cluster) if solver.weighting == "adaptive" else None
        weighting = adaptive or Classic(start.rays, observations, solver)
        name = f"Cluster {batch[0]}" if len(batch) == 1 else f"Clusters {batch[0]} to {batch[-1]}"
        lines, history = [], []
        for iteration in iterate(start, weighting, solver):
            done = self._events_done + len(events) * iteration.number / solver.iterations
            report_progress(f"Solving {name.lower()}", done / np.count_nonzero(self._cluster_of))
            step_km = np.median(np.linalg.norm(iteration.step[:, :3], axis=1))
            difference_s = np.median(np.abs(observations.sampled_residuals_s(iteration.state, self._stride)))
            history.append((step_km, difference_s))
            lines.append(
                f"{name}, iteration {iteration.number}: median step {1000 * step_km:.1f} m, "
                f"median double difference {1000 * difference_s:.2f} ms"
            )
            _log.info("%s", lines[-1])
            if not iteration.number:
                initial = double_differences(catalog, observations, iteration) if self._diagnostics else None

        state, weight = iteration.state, weighting.pick_weights()
        unused = np.where(iteration.used, 0, Unused.OUTLIER)
        unused[~observations.touched(len(unused))] = Unused.NOT_SHARED_WITH_A_NEIGHBOUR
        self._ledger.record(
            state, unused, weight, _ties(iteration, observations, cluster), 1 if adaptive else weight
        )
        given = (
            start if self._start.places is self._ledger.start.places else self._ledger.start.of_events(events)
        )
        self._rows.append(observations.sampled(given, state, self._stride))
        self._held_out_s.append(
            held_out_errors_s(iteration.equations, given.residual_s, iteration.system.diagonal)
        )
        steps_km, differences_s = np.transpose(history)
        numbers = np.full(len(history), batch[0]), np.arange(len(history))
        self._convergence.append(
            Convergence(
                cluster=numbers[0], iteration=numbers[1], step_km=steps_km, double_difference_s=differences_s
            )
        )
        if adaptive:
            columns = np.array([state.residual_s, adaptive.picks.weight, adaptive.picks.noise.variance])
            self._solved.append((events, state.places, columns))
        if initial is not None:
            self._diagnose(batch, initial, double_differences(catalog, observations, iteration), lines)

    def _diagnose(
        self, batch: list[int], initial: DoubleDifferences, final: DoubleDifferences, log: list[str]
    ) -> None:
        assert self._diagnostics
        cluster = self._cluster_of[ranks(self._start.rays.events)[initial.first_event]]
        for number in batch:
            before, after = initial.take(cluster == number), final.take(cluster == number)
            self._diagnostics(ClusterDiagnostics(number=number, initial=before, final=after, log=tuple(log)))


def _ties(iteration: Iteration, observations: Observations, cluster: Ints) -> Ties:
    kinds, places = (observations.picks, observations.correlations.pairs), iteration.state.places
    events = np.concatenate([pairs.events.ravel() for pairs in kinds])
    distance_km = np.repeat(np.concatenate([pairs.distance_km(places) for pairs in kinds]), 2)
    covariance = covariances(iteration.equations, spacing_km(events, distance_km, len(cluster)))
    correlations = np.bincount(
        iteration.state.rays.columns.event[kinds[1].rays].ravel(), minlength=len(cluster)
    )
    return Ties(cluster, neighbour_counts(*kinds), correlations, covariance)
