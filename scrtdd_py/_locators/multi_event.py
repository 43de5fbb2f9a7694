"""Relocate all events of a catalog relative to each other (Waldhauser & Ellsworth, 2000)."""

from collections.abc import Iterator
from dataclasses import replace

from scrtdd_py._catalog import Catalog, DifferentialTimes, PairedPhases, Relocation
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


class MultiEvent(Locator):
    capabilities = Capabilities(distance_cutoff=True, per_event=False)

    def locate(
        self,
        catalog: Catalog,
        constraints: Constraints = UNCONSTRAINED,
        *,
        pairs: PairedPhases | None = None,
        differential_times: DifferentialTimes | None = None,
        diagnostics: Diagnostics | None = None,
    ) -> Relocation:
        """`pairs` replaces the choice of neighbours. `diagnostics` is called for each solved cluster."""
        report_progress("Choosing neighbours")
        profile = self.profile
        ledger = Ledger(catalog, profile, self.travel_times, constraints, differential_times)
        start = ledger.start
        picks = (
            self._choose_pairs(start) if pairs is None else pairs_from(pairs, start.rays, profile.s_phases)
        )
        correlations = Correlations.none(len(catalog))
        if differential_times is not None:
            signed = replace(
                differential_times, difference_s=with_usual_sign(differential_times, start, profile)
            )
            correlations = correlations_from(signed, start, picks, profile)

        solver = ClusterSolver(profile, ledger, Observations(picks, correlations), diagnostics)
        solver.solve_all()
        if pairs is None:
            solver.pull_in_strays()
        return ledger.close(solver.sample_s)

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
