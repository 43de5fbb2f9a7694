"""Relocate each event on its own, by double differences against a reference catalog that stays fixed."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from scrtdd_py._arrays import Ints, Texts
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.checks import Checks, SampledRows
from scrtdd_py._config import Profile
from scrtdd_py._dd.anchored import Anchored, Correlate, anchor
from scrtdd_py._dd.anchored_classic import anchor_classic
from scrtdd_py._dd.observations import RowLags
from scrtdd_py._dd.pairs import Pairs
from scrtdd_py._dd.state import State
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import Ledger
from scrtdd_py._locators.reference_catalog import ReferenceCatalog
from scrtdd_py._progress import report_progress
from scrtdd_py._traveltime import TravelTimes

_BATCH_EVENTS = 2000


class SingleEvent(Locator):
    capabilities = Capabilities(
        fixed_depth=True,
        distance_cutoff=True,
        needs_start=False,
        needs_reference=True,
        correlates=True,
        resamples=True,
    )

    def __init__(self, profile: Profile, travel_times: TravelTimes, reference: Catalog | None = None) -> None:
        super().__init__(profile, travel_times, reference)
        if reference is None:
            raise InputError("SingleEvent needs a reference catalog")
        self._reference = ReferenceCatalog(reference, profile, travel_times)

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        given, match = self._reference.with_same_stations(catalog)
        catalog = self._reference.at_best_match(given, match) if constraints.ignore_start else given
        fixed_depth = constraints.fixed_depth_km is not None
        if fixed_depth:
            depth_km = np.full(len(catalog), constraints.fixed_depth_km)
            catalog = replace(catalog, events=replace(catalog.events, depth_km=depth_km))
        ledger = Ledger(
            _as_the_reference_names(catalog, self.profile), self.profile, self.travel_times, constraints
        )
        start = replace(ledger.start, rays=self._reference.with_same_keys(ledger.start.rays, match))

        samples, failures = [], _Failures(len(catalog))
        correlate = partial(self._correlate, catalog, failures) if self._correlator else None
        for first in range(0, len(catalog), _BATCH_EVENTS):
            report_progress("Relocating", first / len(catalog))
            batch = start.of_events(np.arange(first, min(first + _BATCH_EVENTS, len(catalog))))
            result = self._anchor(batch, fixed_depth, correlate)
            ledger.record_anchored(result)
            samples.append(self._sample(batch, result))
        relocation = ledger.close(
            Checks(rows=SampledRows.joined(samples)), start=given, depth_fixed=fixed_depth
        )
        return failures.noted_in(relocation) if correlate else relocation

    def _anchor(self, start: State, fixed_depth: bool, correlate: Correlate | None) -> Anchored:
        solver, selection = self.profile.solver, self.profile.system.pair_selection.single_event
        method = partial(anchor_classic, solver=solver) if solver.weighting == "classic" else anchor
        return method(start, self._reference.fixed, selection, fixed_depth=fixed_depth, correlate=correlate)

    def _correlate(self, catalog: Catalog, failures: "_Failures", state: State, pairs: Pairs) -> RowLags:
        from scrtdd_py._locators.correlating import lags_against

        assert self._correlator
        reference = self._reference.catalog, self._reference.fixed.neighbourhood
        lags, reason = lags_against(catalog, state, pairs, *reference, self._correlator)
        failures.add(state.rays.events[state.rays.columns.event[pairs.rays[0]]], reason)
        return lags

    def _sample(self, start: State, result: Anchored) -> SampledRows:
        fixed, final, (own, other) = self._reference.fixed, result.state, result.pairs.rays[:, ::10]
        places, events = fixed.neighbourhood.places, fixed.neighbourhood.rays.columns.event[other]
        return SampledRows(
            start_residual_s=start.residual_s[own] - fixed.residual_s[other],
            final_residual_s=final.residual_s[own] - fixed.residual_s[other],
            start_distance_km=start.places.distance_km(places, start.rays.columns.event[own], events),
            final_distance_km=final.places.distance_km(places, start.rays.columns.event[own], events),
        )


class _Failures:
    """Why each event's correlations failed, so that its origin can say what it rests on."""

    def __init__(self, events: int) -> None:
        self._counts = [Counter[str]() for _ in range(events)]

    def add(self, event: Ints, reason: Texts) -> None:
        for number, cause in zip(event[reason != ""].tolist(), reason[reason != ""], strict=True):
            self._counts[number][cause] += 1

    def noted_in(self, relocation: Relocation) -> Relocation:
        texts, correlations = [], relocation.events.correlations
        for count, failed in zip(correlations.tolist(), self._counts, strict=True):
            causes = ", ".join(f"{number} {cause}" for cause, number in failed.most_common())
            basis = f"picks and {count} correlations" if count else "picks only"
            texts.append(f"{basis} (not used: {causes})" if causes else basis)
        moved = relocation.events.relocated
        comment = np.where(moved, "relocation::data", ""), np.where(moved, texts, "")
        return replace(
            relocation,
            events=replace(relocation.events, comment_id=comment[0], comment_text=comment[1]),
            differential_times_used=int(correlations.sum()),
            correlation_failures=dict(sum(self._counts, Counter[str]())),
        )


def _as_the_reference_names(catalog: Catalog, profile: Profile) -> Catalog:
    """An automatic picker says P where an analyst, and so the reference, says Pg."""
    if not (profile.automatic_origin_p or profile.automatic_origin_s):
        return catalog
    phase = catalog.picks.phase.copy()
    automatic = (catalog.events.evaluation_mode != "manual")[catalog.picks.event]
    for plain, name in (("P", profile.automatic_origin_p), ("S", profile.automatic_origin_s)):
        phase[automatic & (catalog.picks.phase == plain)] = name or plain
    return replace(catalog, picks=catalog.picks.replaced(phase=phase))
