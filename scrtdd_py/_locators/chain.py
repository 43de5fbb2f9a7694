"""Several locators in a row, each starting where the one before it ended."""

import inspect
from dataclasses import fields, replace
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from scrtdd_py._arrays import seconds
from scrtdd_py._catalog import Catalog, DifferentialTimes, Relocation
from scrtdd_py._config import Profile
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.calling import call
from scrtdd_py._locators.starts import with_starts
from scrtdd_py._traveltime import TravelTimes

_Times = TypeVar("_Times", bound=DifferentialTimes)


class Chain(Locator):
    """The links share the profile and the travel times. `chain_of` makes the subclass that names them."""

    kinds: ClassVar[tuple[type[Locator], ...]]

    def __init__(self, profile: Profile, travel_times: TravelTimes, reference: Catalog | None = None) -> None:
        super().__init__(profile, travel_times, reference)
        # The reference is either a catalog to relocate against, or ground truth to calibrate by.
        use = "needs_reference" if self.capabilities.needs_reference else "calibrates"
        self.links = [
            kind(profile, travel_times, reference if getattr(kind.capabilities, use) else None)
            for kind in self.kinds
        ]
        self._part_events = min(link._part_events for link in self.links)

    def locate(
        self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED, **options: Any
    ) -> Relocation:
        """Each option goes to the links whose `locate` has a parameter of its name."""
        result = self._run(self.links[0], catalog, constraints, options)
        constraints = replace(constraints, ignore_start=False)
        for link in self.links[1:]:
            start, own = _handed_on(result.catalog), dict(options)
            if (given := options.get("differential_times")) is not None:
                own["differential_times"] = _retimed(given, catalog, start)
            result = _followed_by(result, self._run(link, start, constraints, own))
        return result

    def _run(
        self, link: Locator, catalog: Catalog, constraints: Constraints, options: dict[str, Any]
    ) -> Relocation:
        able = link.capabilities
        link._correlator = self._correlator if able.correlates else None
        own = replace(
            constraints if able.resamples else UNCONSTRAINED,
            fixed_depth_km=constraints.fixed_depth_km if able.fixed_depth else None,
            max_distance_km=constraints.max_distance_km if able.distance_cutoff else None,
            ignore_start=constraints.ignore_start,
        )
        taken = {
            option: value
            for option, value in options.items()
            if option in inspect.signature(link.locate).parameters
        }
        return call(link, catalog, own, **taken)

    def __reduce__(self) -> tuple[Any, ...]:
        # Its class has no name by which a worker could import it.
        return _blank_chain, (self.kinds,), vars(self)


def _blank_chain(kinds: tuple[type[Locator], ...]) -> Chain:
    return object.__new__(chain_of(kinds))


@cache
def chain_of(kinds: tuple[type[Locator], ...]) -> type[Chain]:
    """Return the locator that runs these in turn. It can do what any of them can."""
    each = [kind.capabilities for kind in kinds]
    able = {field.name: any(getattr(one, field.name) for one in each) for field in fields(Capabilities)}
    able |= {
        "needs_start": each[0].needs_start,
        "unlocated": each[0].unlocated,
        "station_pairs": all(one.station_pairs for one in each),
        "per_event": all(one.per_event for one in each),
        "resamples": each[-1].resamples,
    }
    name = ",".join(kind.__name__ for kind in kinds)
    return type(name, (Chain,), {"kinds": kinds, "capabilities": Capabilities(**able)})


def links_of(kind: type[Locator]) -> tuple[type[Locator], ...]:
    """Return a chain's locators, or else the locator alone."""
    return kind.kinds if issubclass(kind, Chain) else (kind,)


def _handed_on(catalog: Catalog) -> Catalog:
    """Switch off the picks of events that still have no origin, and give those a stand-in."""
    located = catalog.events.located
    if located.all():
        return catalog
    picks = catalog.picks.replaced(enabled=catalog.picks.enabled & located[catalog.picks.event])
    return replace(with_starts(catalog), picks=picks)


def _followed_by(first: Relocation, second: Relocation) -> Relocation:
    """Return one result from the first's start. An event's outcome is that of the last link to move it."""
    moved, before, event = second.events.relocated, first.events.relocated, first.start.picks.event
    later = moved | (~before & first.catalog.events.located)
    events, picks = (
        second.events.where(later, first.events),
        second.picks.where(later[event], first.picks),
    )
    catalog = replace(first.catalog, events=second.catalog.events.where(moved, first.catalog.events))
    start_s = np.where(before[event], first.picks.start_residual_s, picks.start_residual_s)
    return replace(
        second,
        start=first.start,
        catalog=catalog,
        events=replace(events, start_rms_s=np.where(before, first.events.start_rms_s, events.start_rms_s)),
        picks=picks.replaced(start_residual_s=start_s),
        checks=replace(
            second.checks, warnings=tuple(dict.fromkeys(first.checks.warnings + second.checks.warnings))
        ),
        samples=first.samples if second.samples is None else second.samples,
        lags=first.lags if second.lags is None else _retimed(second.lags, second.start, first.start),
        differential_times_used=second.differential_times_used or first.differential_times_used,
        correlation_failures=second.correlation_failures or first.correlation_failures,
    )


def _retimed(table: _Times, old: Catalog, new: Catalog) -> _Times:
    """Refer differences of travel times to other origin times."""
    later_s = np.nan_to_num(seconds(new.events.time - old.events.time))
    shift_s = later_s[table.first_event] - later_s[table.second_event]
    return replace(
        table, difference_s=table.difference_s - shift_s, correction_s=table.correction_s + shift_s
    )
