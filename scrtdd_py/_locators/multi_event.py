"""Relocate all events of a catalog relative to each other (Waldhauser & Ellsworth, 2000)."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._catalog import Catalog, DifferentialTimes, PairedPhases, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.correlations import correlations_from, with_usual_sign
from scrtdd_py._dd.neighbours import Neighbourhood
from scrtdd_py._dd.observations import Correlations, Observations
from scrtdd_py._dd.pairs import Pairs, connected_events
from scrtdd_py._dd.state import State
from scrtdd_py._dd.tables import paired_phases, pairs_from
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.clusters import ClusterSolver, Diagnostics
from scrtdd_py._locators.ledger import Ledger
from scrtdd_py._progress import report_progress

_log = logging.getLogger(__name__)

_MOST_NEW_CHOICES = 2
_FAR_OFF_KM = 1.0


class MultiEvent(Locator):
    capabilities = Capabilities(distance_cutoff=True, per_event=False)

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
        report_progress("Choosing neighbours")
        profile = self.profile
        ledger = Ledger(catalog, profile, self.travel_times, constraints, differential_times)
        start = ledger.start
        if fixed is not None:
            start = replace(start, rays=replace(start.rays, fixed=fixed[start.rays.events]))
        picks = (
            self._choose_pairs(start) if pairs is None else pairs_from(pairs, start.rays, profile.s_phases)
        )
        correlations = Correlations.none(len(catalog))
        if differential_times is not None:
            signed = replace(
                differential_times, difference_s=with_usual_sign(differential_times, start, profile)
            )
            correlations = correlations_from(signed, start, picks, profile)

        def solve(start: State, picks: Pairs, diagnostics: Diagnostics | None) -> tuple[Ledger, Floats]:
            filled = ledger.copy()
            solver = ClusterSolver(profile, filled, start, Observations(picks, correlations), diagnostics)
            solver.solve_all()
            if pairs is None:
                solver.pull_in_strays()
            return filled, solver.sample_s

        if pairs is not None or profile.solver.weighting == "classic":
            filled, sample_s = solve(start, picks, diagnostics)
            return filled.close(sample_s[0], sample_s[1])
        filled, sample_s = solve(start, picks, None)
        before_s = sample_s[0]
        for _ in range(_MOST_NEW_CHOICES):
            places, delay_s = filled.origins()
            if not _were_reshuffled(picks, start.places, places):
                break
            _log.info("The events moved away from their neighbours, which are now chosen again")
            start = State.at(start.rays, self.travel_times, places, delay_s)
            picks = self._choose_pairs(start)
            filled, sample_s = solve(start, picks, None)
        if diagnostics:
            # Only now is it known which solve is the last. Repeating it costs less than writing its rows.
            solve(start, picks, diagnostics)
        return filled.close(before_s, sample_s[1])

    def find_clusters(self, catalog: Catalog) -> Iterator[PairedPhases]:
        """Yield the rows of each cluster, largest cluster first."""
        start = Ledger(catalog, self.profile, self.travel_times).start
        rays, pairs = start.rays, self._choose_pairs(start)
        for events in connected_events(pairs):
            yield paired_phases(catalog, rays.of_events(events), pairs.among(events, rays.start)[0].rays)

    def _choose_pairs(self, start: State) -> Pairs:
        system = self.profile.system
        neighbourhood = Neighbourhood(start.rays, start.places, system)
        return neighbourhood.pair_among_themselves(neighbourhood.rules(system.pair_selection.multi_event))


def _were_reshuffled(pairs: Pairs, before: Places, after: Places) -> bool:
    """Say whether neighbours moved so far, relative to each other, that they were chosen by chance."""
    if not len(pairs):
        return False
    first, second = pairs.events[:: len(pairs) // 10_000 + 1].T
    moves_km = after.cartesian_km - before.cartesian_km
    relative_km = np.median(np.linalg.norm(moves_km[first] - moves_km[second], axis=1))
    return bool(relative_km > max(_FAR_OFF_KM, np.median(after.distance_km(after, first, second))))
