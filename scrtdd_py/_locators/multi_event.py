"""Relocate all events of a catalog relative to each other (Waldhauser & Ellsworth, 2000)."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scrtdd_py._arrays import Flags
from scrtdd_py._catalog import Catalog, DifferentialTimes, Lags, PairedPhases, Relocation
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd import footprint
from scrtdd_py._dd.correlations import correlations_from, with_usual_sign
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.observations import Correlations, Network
from scrtdd_py._dd.pairs import EventPairs
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import paired_phases, pairs_from
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.clusters import ClusterSolver, Diagnostics
from scrtdd_py._locators.ledger import Ledger
from scrtdd_py._progress import report_progress
from scrtdd_py._work.memory import require

_log = logging.getLogger(__name__)

_MOST_NEW_CHOICES = 2
_FAR_OFF_KM = 1.0
# Beyond this, the memory of the starting derivatives is worth more than the time to trace them again.
_MOST_TRACED_RAYS = 2_000_000


class MultiEvent(Locator):
    capabilities = Capabilities(
        distance_cutoff=True, per_event=False, correlates=True, resamples=True, differential_times=True
    )

    def locate(
        self,
        catalog: Catalog,
        constraints: Constraints = UNCONSTRAINED,
        *,
        pairs: PairedPhases | None = None,
        differential_times: DifferentialTimes | None = None,
        fixed: Flags | None = None,
        diagnostics: Diagnostics | None = None,
    ) -> Relocation:
        """`pairs` replaces the choice of neighbours, and `fixed` events serve the others but do not move.

        `diagnostics` is called for each solved cluster.
        """
        run = _Run(self, catalog, constraints, pairs, fixed)
        problem, lags, solved = run.pose(differential_times), None, None
        if self._correlator:
            # Picks alone place the events well enough to tell which are worth correlating.
            solved = run.solve_from_afar(problem) if run.is_adaptive else None
            correlated, lags = run.correlated(problem, solved)
            if (lags.reason == "").any():
                problem, solved = correlated, None
            else:
                _warn_of_no_usable_correlation(lags, differential_times is not None)
        if solved is None:
            solved = run.solve_from_afar(problem) if run.is_adaptive else run.solve(problem, diagnostics)
        if diagnostics and run.is_adaptive:
            # Only now is it known which solve is the last. Repeating it costs less than writing its rows.
            run.solve(solved.problem, diagnostics)
        result = solved.ledger.close(solved.checks)
        used = solved.problem.network.correlations.pairs.row_count
        failures = {} if lags is None else dict(Counter(lags.reason[lags.reason != ""].tolist()))
        return replace(result, lags=lags, differential_times_used=used, correlation_failures=failures)

    def find_clusters(self, catalog: Catalog) -> Iterator[PairedPhases]:
        """Yield the rows of each cluster, largest cluster first."""
        problem = _Run(self, catalog).pose(None)
        rays, pairs = problem.start.rays, problem.network.picks
        for events in problem.network.clusters():
            yield paired_phases(catalog, rays.of_events(events), pairs.among(events, rays.start).rays)


@dataclass(frozen=True, eq=False)
class _Problem:
    """An empty ledger, where the solve sets out from, its rows, and the differential times given."""

    ledger: Ledger
    start: State
    network: Network
    given: DifferentialTimes | None


@dataclass(frozen=True, eq=False)
class _Solved:
    problem: _Problem
    ledger: Ledger
    checks: Checks


@dataclass(frozen=True, eq=False)
class _Run:
    locator: MultiEvent
    catalog: Catalog
    constraints: Constraints = UNCONSTRAINED
    listed: PairedPhases | None = None
    fixed: Flags | None = None

    @property
    def is_adaptive(self) -> bool:
        return self.locator.profile.solver.weighting == "adaptive"

    def pose(self, given: DifferentialTimes | None) -> _Problem:
        profile, ledger = self.locator.profile, self._ledger(given)
        start = self._start(ledger, None)
        picks, correlations = self._pairs(start), Correlations.none(len(self.catalog))
        if given is not None:
            given = replace(given, difference_s=with_usual_sign(given, start, profile))
            correlations = correlations_from(given, start, picks, profile)
        return _Problem(ledger, start, Network(picks, correlations), given)

    def correlated(self, problem: _Problem, solved: _Solved | None) -> tuple[_Problem, Lags]:
        """Correlate the waveforms of neighbours, and return the problem that has those rows too."""
        from scrtdd_py._locators.correlating import measure_lags, rows_to_correlate

        profile, correlator = self.locator.profile, self.locator._correlator
        assert correlator
        ledger, start = problem.ledger, self._start(problem.ledger, solved)
        picks = self._pairs(start)
        table = rows_to_correlate(self.catalog, start, picks, correlator.settings)
        given = [] if problem.given is None else [problem.given]
        if correlator.settings.unpicked:
            ledger = self._ledger(PairedPhases.joined([table, *given]))
            start = self._start(ledger, solved)
            picks = self._pairs(start)
        lags = measure_lags(self.catalog, start, table, correlator, profile.s_phases)
        usable = DifferentialTimes.joined([lags.take(lags.reason == ""), *given])
        network = Network(picks, correlations_from(usable, start, picks, profile))
        return _Problem(ledger, start, network, problem.given), lags

    def solve(self, problem: _Problem, diagnostics: Diagnostics | None = None) -> _Solved:
        ledger = problem.ledger.copy()
        solver = ClusterSolver(self.locator.profile, ledger, problem.start, problem.network, diagnostics)
        return _Solved(problem, ledger, solver.solve(with_strays=self.listed is None))

    def solve_from_afar(self, problem: _Problem) -> _Solved:
        """Solve, and do so again with new neighbours if the start was too far off to choose them by."""
        solved = self.solve(problem)
        for _ in range(_MOST_NEW_CHOICES if self.listed is None else 0):
            if not _were_reshuffled(problem.network.picks, problem.start.places, solved.ledger.origins()[0]):
                break
            _log.info("The events moved away from their neighbours, which are now chosen again")
            start = self._start(problem.ledger, solved)
            problem = replace(
                problem, start=start, network=replace(problem.network, picks=self._pairs(start))
            )
            solved = self.solve(problem)
        return solved

    def _ledger(self, correlated: PairedPhases | None) -> Ledger:
        report_progress("Choosing neighbours")
        profile, picks = self.locator.profile, len(self.catalog.picks)
        neighbours = len(self.catalog) * profile.system.pair_selection.multi_event.max_neighbours
        needed = footprint.POSING_PER_PICK * picks + footprint.POSING_PER_NEIGHBOUR * neighbours
        purpose = f"pairing {len(self.catalog):,} events with {picks:,} picks"
        require(needed, purpose, "Relocate one region at a time, lower maxNumNeighbours")
        ledger = Ledger(self.catalog, profile, self.locator.travel_times, self.constraints, correlated)
        ledger.start = _at_rest(ledger.start)
        return ledger

    def _start(self, ledger: Ledger, solved: _Solved | None) -> State:
        start = ledger.start
        if self.fixed is not None:
            start = replace(start, rays=replace(start.rays, fixed=self.fixed[start.rays.events]))
        return _at_rest(start.moved_to(*solved.ledger.origins())) if solved else start

    def _pairs(self, start: State) -> EventPairs:
        profile = self.locator.profile
        if self.listed is not None:
            return pairs_from(self.listed, start.rays, profile.s_phases)
        neighbourhood = Neighbourhood(start.rays, start.places, profile.system)
        return neighbourhood.choose(neighbourhood.rules(profile.system.pair_selection.multi_event))


def _warn_of_no_usable_correlation(lags: Lags, has_given_times: bool) -> None:
    from scrtdd_py._locators.correlating import why_none_is_usable

    basis = "the picks and the given differential times" if has_given_times else "the picks"
    _log.warning(
        "No correlation is usable, so the result is from %s alone. %s", basis, why_none_is_usable(lags)
    )


def _at_rest(state: State) -> State:
    return state.lightened() if len(state.rays) > _MOST_TRACED_RAYS else state


def _were_reshuffled(pairs: EventPairs, before: Places, after: Places) -> bool:
    """Say whether neighbours moved so far, relative to each other, that they were chosen by chance."""
    if not len(pairs):
        return False
    first, second = pairs.events[:: len(pairs) // 10_000 + 1].T
    moves_km = after.cartesian_km - before.cartesian_km
    relative_km = np.median(np.linalg.norm(moves_km[first] - moves_km[second], axis=1))
    return bool(relative_km > max(_FAR_OFF_KM, np.median(after.distance_km(after, first, second))))
