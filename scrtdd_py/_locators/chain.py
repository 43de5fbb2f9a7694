"""Several locators in a row, each starting where the one before it ended."""

import inspect
from dataclasses import fields, replace
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from scrtdd_py._arrays import Flags
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.columns import Columns
from scrtdd_py._config import Profile
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.starts import with_starts
from scrtdd_py._traveltime import TravelTimes

_Table = TypeVar("_Table", bound=Columns)


class Chain(Locator):
    """The links share the profile and the travel times. `chain_of` makes the subclass that names them."""

    kinds: ClassVar[tuple[type[Locator], ...]]

    def __init__(self, profile: Profile, travel_times: TravelTimes, reference: Catalog | None = None) -> None:
        super().__init__(profile, travel_times, reference)
        self.links = [
            kind(profile, travel_times, reference if kind.capabilities.needs_reference else None)
            for kind in self.kinds
        ]

    def locate(
        self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED, **options: Any
    ) -> Relocation:
        """Each option goes to the links whose `locate` has a parameter of its name."""
        result = self._run(self.links[0], catalog, constraints, options)
        constraints = replace(constraints, ignore_start=False)
        for link in self.links[1:]:
            result = _followed_by(result, self._run(link, _handed_on(result.catalog), constraints, options))
        return result

    def _run(
        self, link: Locator, catalog: Catalog, constraints: Constraints, options: dict[str, Any]
    ) -> Relocation:
        able, name = link.capabilities, type(link).__name__
        link._correlator = self._correlator if able.correlates else None
        own = replace(
            constraints if able.resamples else UNCONSTRAINED,
            fixed_depth_km=constraints.fixed_depth_km if able.fixed_depth else None,
            max_distance_km=constraints.max_distance_km if able.distance_cutoff else None,
            ignore_start=constraints.ignore_start,
        )
        taken = {option: value for option, value in options.items() if takes(type(link), option)}
        result = link.locate(catalog, own, **taken)
        if not isinstance(result, Relocation) or len(result.events) != len(catalog):
            cause = f"the locator {name} did not return a Relocation of all the events that it was given"
            raise InputError(cause, remedy="Mend or reinstall its package")
        method_id = np.where(result.events.method_id == "", name, result.events.method_id)
        return replace(result, events=replace(result.events, method_id=method_id))


@cache
def chain_of(kinds: tuple[type[Locator], ...]) -> type[Chain]:
    """Return the locator that runs these in turn. It can do what any of them can."""
    each = [kind.capabilities for kind in kinds]
    able = {field.name: any(getattr(one, field.name) for one in each) for field in fields(Capabilities)}
    able |= {
        "needs_start": each[0].needs_start,
        "per_event": all(one.per_event for one in each),
        "resamples": each[-1].resamples,
    }
    name = ",".join(kind.__name__ for kind in kinds)
    return type(name, (Chain,), {"kinds": kinds, "capabilities": Capabilities(**able)})


def takes(kind: type[Locator], option: str) -> bool:
    """Say whether the locator's `locate`, or that of one of its links, has this parameter."""
    if issubclass(kind, Chain):
        return any(takes(link, option) for link in kind.kinds)
    return option in inspect.signature(kind.locate).parameters


def _handed_on(catalog: Catalog) -> Catalog:
    """Switch off the picks of events that still have no origin, and give those a stand-in."""
    located = catalog.events.located
    if located.all():
        return catalog
    picks = replace(catalog.picks, enabled=catalog.picks.enabled & located[catalog.picks.event])
    return replace(with_starts(catalog), picks=picks)


def _followed_by(first: Relocation, second: Relocation) -> Relocation:
    """Return one result from the first's start. An event's outcome is that of the last link to move it."""
    moved, before, event = second.events.relocated, first.events.relocated, first.start.picks.event
    later = moved | (~before & first.catalog.events.located)
    events, picks = (
        _either(later, second.events, first.events),
        _either(later[event], second.picks, first.picks),
    )
    catalog = replace(first.catalog, events=_either(moved, second.catalog.events, first.catalog.events))
    start_s = np.where(before[event], first.picks.start_residual_s, picks.start_residual_s)
    return replace(
        second,
        start=first.start,
        catalog=catalog,
        events=replace(events, start_rms_s=np.where(before, first.events.start_rms_s, events.start_rms_s)),
        picks=replace(picks, start_residual_s=start_s),
        checks=replace(second.checks, warnings=(*first.checks.warnings, *second.checks.warnings)),
        lags=first.lags if second.lags is None else second.lags,
        differential_times_used=second.differential_times_used or first.differential_times_used,
        correlation_failures=second.correlation_failures or first.correlation_failures,
    )


def _either(chosen: Flags, table: _Table, otherwise: _Table) -> _Table:
    if chosen.all():
        return table
    names = (field.name for field in fields(table))
    return replace(table, **{n: np.where(chosen, getattr(table, n), getattr(otherwise, n)) for n in names})
