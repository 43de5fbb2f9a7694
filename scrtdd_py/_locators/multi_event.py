"""Relocate all events of a catalog relative to each other (Waldhauser & Ellsworth, 2000)."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog import Catalog, ClusterDiagnostics, PairedPhases, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._dd.adaptive import Adaptive
from scrtdd_py._dd.anchored import Reference, anchor
from scrtdd_py._dd.classic import Classic
from scrtdd_py._dd.iteration import Iteration, iterate
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.selection import Unused
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import double_differences, paired_phases, pairs_from
from scrtdd_py._locators.base import Locator
from scrtdd_py._locators.ledger import SOLVE_FAILED, Ledger
from scrtdd_py._progress import report_progress

_log = logging.getLogger(__name__)

# A smaller cluster says too little about its own noise, and is solved together with other small ones.
_SMALL_CLUSTER = 100
_BATCH_EVENTS = 5000

Diagnostics = Callable[[ClusterDiagnostics], None]


class MultiEvent(Locator):
    def locate(
        self, catalog: Catalog, *, pairs: PairedPhases | None = None, diagnostics: Diagnostics | None = None
    ) -> Relocation:
        """`pairs` replaces the choice of neighbours. `diagnostics` is called for each solved cluster."""
        report_progress("Choosing neighbours")
        ledger = Ledger(catalog, self.profile, self.travel_times)
        if pairs is None:
            chosen = self._choose_pairs(ledger.start)
        else:
            chosen = pairs_from(pairs, catalog, ledger.start.rays, self.profile.s_phases)
        run = _Run(self.profile, ledger, chosen, diagnostics)
        for batch in run.batches():
            run.solve_or_leave(batch)
        if pairs is None and self.profile.solver.weighting == "adaptive":
            run.pull_in_strays()
        return ledger.close(run.typical_differences_s())

    def find_clusters(self, catalog: Catalog) -> Iterator[PairedPhases]:
        """Yield the rows of each cluster, largest cluster first."""
        start = Ledger(catalog, self.profile, self.travel_times).start
        pairs = self._choose_pairs(start)
        for events in pairs.clusters():
            yield paired_phases(
                catalog, start.rays.of_events(events), pairs.among(events, start.rays.start).rays
            )

    def _choose_pairs(self, start: State) -> Pairs:
        neighbourhood = Neighbourhood(start.rays, start.places, self.profile.system)
        return neighbourhood.pair_among_themselves(
            neighbourhood.rules(self.profile.system.pair_selection.multi_event)
        )


class _Run:
    """The solves of one catalog. Events are numbered as in `ledger.start`, and clusters from 1."""

    def __init__(
        self, profile: Profile, ledger: Ledger, pairs: Pairs, diagnostics: Diagnostics | None
    ) -> None:
        self._profile, self._ledger, self._pairs, self._diagnostics = profile, ledger, pairs, diagnostics
        self._clusters = dict(enumerate(pairs.clusters(), 1))
        self._cluster_of = np.zeros(pairs.event_count, np.int32)
        for number, events in self._clusters.items():
            self._cluster_of[events] = number
        self._stride = pairs.row_count // 200_000 + 1
        self._samples_s: list[Floats] = []
        self._solved: list[tuple[Ints, State, Adaptive]] = []
        self._done = 0

    def batches(self) -> Iterator[list[int]]:
        batch: list[int] = []
        size = 0
        for number, events in self._clusters.items():
            batch.append(number)
            size += len(events)
            if (
                len(events) >= _SMALL_CLUSTER
                or size >= _BATCH_EVENTS
                or self._profile.solver.weighting == "classic"
            ):
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def solve_or_leave(self, batch: list[int]) -> None:
        events = np.sort(np.concatenate([self._clusters[number] for number in batch]))
        try:
            self._solve(batch, events)
        except ArithmeticError as error:
            if len(batch) > 1:
                self.solve_or_leave(batch[: len(batch) // 2])
                self.solve_or_leave(batch[len(batch) // 2 :])
                return
            _log.warning("Cluster %d could not be solved: %s", batch[0], error)
            self._ledger.leave(self._ledger.start.rays.events[events], SOLVE_FAILED)
        self._done += len(events)

    def typical_differences_s(self) -> tuple[float, float]:
        if not self._samples_s:
            return np.nan, np.nan
        before, after = np.median(np.abs(np.hstack(self._samples_s)), axis=1)
        return float(before), float(after)

    def _solve(self, batch: list[int], events: Ints) -> None:
        solver, catalog, start = self._profile.solver, self._ledger.catalog, self._ledger.start
        pairs = self._pairs.among(events, start.rays.start)
        start, cluster = start.of_events(events), self._cluster_of[events]
        adaptive = Adaptive(start, pairs, cluster) if solver.weighting == "adaptive" else None
        weighting = adaptive or Classic(start.rays, pairs, solver)
        name = f"Cluster {batch[0]}" if len(batch) == 1 else f"Clusters {batch[0]} to {batch[-1]}"
        sample, lines = pairs.rays[:, :: self._stride], []
        for iteration in iterate(start, weighting, solver):
            done = self._done + len(events) * iteration.number / solver.iterations
            report_progress(f"Solving {name.lower()}", done / np.count_nonzero(self._cluster_of))
            if self._diagnostics or _log.isEnabledFor(logging.INFO):
                lines.append(f"{name}, {_describe(iteration, sample)}")
                _log.info("%s", lines[-1])
            if self._diagnostics and not iteration.number:
                initial = double_differences(catalog, iteration)

        state, paired = iteration.state, np.zeros(len(start.rays), bool)
        paired[pairs.rays[0]] = paired[pairs.rays[1]] = True
        unused = np.where(
            paired, np.where(iteration.used, 0, Unused.OUTLIER), Unused.NOT_SHARED_WITH_A_NEIGHBOUR
        )
        weight = weighting.pick_weights()
        self._ledger.record(state, unused, weight, cluster, 1 if adaptive else weight)
        self._samples_s.append(np.array([np.subtract(*at.residual_s[sample]) for at in (start, state)]))
        if adaptive:
            self._solved.append((events, state, adaptive))
        if self._diagnostics:
            final, row_cluster = (
                double_differences(catalog, iteration),
                cluster[start.rays.columns.event[pairs.rays[0]]],
            )
            for number in batch:
                rows = row_cluster == number
                self._diagnostics(
                    ClusterDiagnostics(
                        number=number, initial=initial.take(rows), final=final.take(rows), log=tuple(lines)
                    )
                )

    def pull_in_strays(self) -> None:
        """Give events with too few neighbours a second chance: they may only have started far off."""
        start, system = self._ledger.start, self._profile.system
        strays = np.flatnonzero(
            (self._cluster_of == 0) & (np.diff(start.rays.start) >= system.event_filtering.min_phases)
        )
        if not len(strays) or not self._solved:
            return
        solved = np.concatenate([events for events, _, _ in self._solved])
        places = Places.joined([state.places for _, state, _ in self._solved])
        per_ray = np.hstack(
            [(state.residual_s, weights.weight, weights.noise.variance) for _, state, weights in self._solved]
        )
        reference = Reference(Neighbourhood(start.rays.of_events(solved), places, system), *per_ray)
        result = anchor(start.of_events(strays), reference, system.pair_selection.multi_event)

        found, first_pair = np.unique(result.pairs.events[:, 0], return_index=True)
        rows = result.state.rays.rows_of(found)
        unused = np.where(result.pick_weights[rows] > 0, 0, Unused.NOT_SHARED_WITH_A_NEIGHBOUR)
        cluster = self._cluster_of[solved[result.pairs.events[first_pair, 1]]]
        self._ledger.record(result.state.of_events(found), unused, result.pick_weights[rows], cluster)


def _describe(iteration: Iteration, sample: Ints) -> str:
    residual_s = iteration.state.residual_s
    return (
        f"iteration {iteration.number}: "
        f"median step {1000 * np.median(np.linalg.norm(iteration.step[:, :3], axis=1)):.1f} m, "
        f"median double difference {1000 * np.median(np.abs(np.subtract(*residual_s[sample]))):.2f} ms, "
        f"absolute RMS {1000 * np.sqrt(np.mean(residual_s**2)):.1f} ms"
    )
