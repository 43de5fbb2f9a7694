"""The origin time of an event whose place is known, such as a mine blast."""

import logging
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Floats, Ints, add_seconds, categories, mean_by, seconds, sum_by
from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._dd.selection import Unused
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import OUTSIDE_MODEL, TOO_FEW_PICKS, warn_of_unused
from scrtdd_py._traveltime import Paths
from scrtdd_py._traveltime.bearings import bearings

log = logging.getLogger(__name__)


class FixedHypocenter(Locator):
    """Takes the weighted mean of the origin times that the picks imply, and moves nothing else."""

    capabilities = Capabilities(fixed_depth=True, distance_cutoff=True)

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        settings, event, count = self.profile.fixed_hypocenter, catalog.picks.event, len(catalog)
        fixed = self._fixed(catalog.events, constraints)
        travel_s, unused = self._trace(replace(catalog, events=fixed), constraints)
        used = unused == 0
        relocated = sum_by(event, used, count) > 0
        weight = used / self._pick_errors_s(catalog)

        residual_s = seconds(catalog.picks.time - fixed.time[event]) - travel_s
        delay_s = np.zeros(count)
        if settings.time is None:
            delay_s = mean_by(event[used], residual_s[used], weight[used] ** 2, count)
        residual_s -= delay_s[event]
        start_s = seconds(catalog.picks.time - catalog.events.time[event]) - travel_s

        def rms_s(values_s: Floats) -> Floats:
            squares = mean_by(event[used], values_s[used] ** 2, weight[used] ** 2, count)
            return np.where(relocated, np.sqrt(squares), np.nan)

        reason = np.full(count, TOO_FEW_PICKS, object)
        reason[event[unused == Unused.NO_TRAVEL_TIME]] = OUTSIDE_MODEL
        reason[relocated] = ""
        warn_of_unused(catalog, unused, reason)
        model = self.travel_times.name
        events = EventOutcomes(
            relocated=relocated,
            reason=reason,
            start_rms_s=rms_s(start_s),
            final_rms_s=rms_s(residual_s),
            method_id=np.full(count, "FixedHypocenter", object),
            # SeisComP names the model without its interface.
            earth_model_id=np.full(count, model.partition(":")[2] or model, object),
            depth_fixed=relocated,
            epicentre_fixed=relocated,
            time_fixed=relocated & (settings.time is not None),
            ground_truth_level=np.where(relocated, "GT1", "").astype(object),
        )
        if settings.time is None:
            events = self._with_confidence(events, event[used], weight[used])
        picks = PickOutcomes(
            used=used,
            reason=Unused.describe(unused),
            weight=weight,
            start_residual_s=start_s,
            final_residual_s=np.where(relocated[event], residual_s, np.nan),
        )
        return Relocation.of(
            catalog,
            events,
            picks,
            time=add_seconds(fixed.time, delay_s),
            latitude=fixed.latitude,
            longitude=fixed.longitude,
            depth_km=fixed.depth_km,
        )

    def _fixed(self, events: Events, constraints: Constraints) -> Events:
        """Return the events with what is configured, or asked for, in place of their own coordinates."""
        settings = self.profile.fixed_hypocenter
        given = settings.model_dump(include={"time", "latitude", "longitude", "depth_km"}, exclude_none=True)
        if "time" in given and len(events) > 1:
            log.warning("FixedHypocenter.time gives all %d events the same origin time", len(events))
        if constraints.fixed_depth_km is not None:
            given["depth_km"] = constraints.fixed_depth_km
        return replace(events, **given)

    def _trace(self, catalog: Catalog, constraints: Constraints) -> tuple[Floats, Ints]:
        """Return each pick's travel time and its `Unused` code or 0. Unused picks too get residuals."""
        picks, placed = catalog.picks, catalog.stations.placed
        known = placed[picks.station]
        phases, phase = categories(picks.phase[known])
        receiver = (np.cumsum(placed) - 1).astype(np.int32)[picks.station[known]]
        paths = Paths(picks.event[known], receiver, phase, tuple(phases))
        rays = Places.of_events(catalog.events), Places.of_stations(catalog.stations).take(placed), paths
        travel_s, distance_km = np.full((2, len(picks)), np.nan)
        if known.any():
            travel_s[known] = self.travel_times.trace(*rays)[:, 3]

        unused = np.zeros(len(picks), np.int8)
        unused[np.isnan(travel_s)] = Unused.NO_TRAVEL_TIME
        if constraints.max_distance_km is not None:
            distance_km[known] = bearings(*rays)[:, 3]
            unused[distance_km > constraints.max_distance_km] = Unused.BEYOND_THE_DISTANCE_LIMIT
        unused[~known] = Unused.UNKNOWN_STATION
        unused[~picks.weighted] = Unused.ZERO_WEIGHT_IN_THE_SOURCE
        return travel_s, unused

    def _pick_errors_s(self, catalog: Catalog) -> Floats:
        settings, stated_s = self.profile.fixed_hypocenter, catalog.picks.uncertainty_s
        usable = settings.use_pick_uncertainties & (stated_s > 0) & np.isfinite(stated_s)
        return np.where(usable, stated_s, settings.default_time_error_s)

    def _with_confidence(self, events: EventOutcomes, event: Ints, weight: Floats) -> EventOutcomes:
        """Add the bound of Jordan & Sverdrup (1981), given the event and the weight of each used pick."""
        from scipy.special import stdtrit

        settings, count = self.profile.fixed_hypocenter, len(events)
        prior, level = settings.degrees_of_freedom, settings.confidence_level
        freedom = prior + np.bincount(event, minlength=count) - 1.0
        bounded = events.relocated & (freedom > 0)
        freedom[~bounded] = np.nan
        precision = np.where(bounded, sum_by(event, weight**2, count), np.nan)
        # The ratio of actual to assumed pick errors, which the prior takes to be 1.
        scale = np.sqrt((prior + precision * events.final_rms_s**2) / freedom)
        # The quantile of F(1, n) is the square of Student's two-sided one.
        kappa = scale * stdtrit(freedom, (1 + level) / 2)
        effective_picks = sum_by(event, weight, count) ** 2 / precision

        kind = f"K-weighted ($K$={prior}, $s_K$=1 s)" if prior else "a posteriori"
        text = np.full(count, "", object)
        text[bounded] = [
            rf"Confidence coefficient: {kind}, $\kappa_p$ = {coefficient:.1f}, $n_{{eff}}$ = {picks:.1f}"
            for coefficient, picks in zip(kappa[bounded], effective_picks[bounded], strict=True)
        ]
        return replace(
            events,
            time_error_s=scale / np.sqrt(precision),
            time_uncertainty_s=kappa / np.sqrt(precision),
            confidence_level=np.where(bounded, level, np.nan),
            comment_id=np.where(bounded, "confidence/description", "").astype(object),
            comment_text=text,
        )
