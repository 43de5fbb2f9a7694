"""The one way to call a locator: checked, labelled and, if it takes events one by one, in parts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._dd.selection import Unused
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import Constraints, Locator
from scrtdd_py._locators.ledger import quietly, warn_of_unused
from scrtdd_py._locators.regions import joined
from scrtdd_py._progress import report_progress, watching_progress
from scrtdd_py._work.records import digest
from scrtdd_py._work.resources import Resources, Task, resources, using

# The checks keep the sampled rows of about this many parts.
_SAMPLED_PARTS = 5


def call(locator: Locator, catalog: Catalog, constraints: Constraints, **options: Any) -> Relocation:
    """The parts are the same with and without workers, and so is the result."""
    size = locator._part_events
    if options or not locator.capabilities.per_event or len(catalog) <= size:
        return _checked(locator, catalog, constraints, options)

    given, parts = resources(), np.array_split(np.arange(len(catalog)), -(-len(catalog) // size))
    shared, stride = given.keep(locator) if given.workers else locator, len(parts) // _SAMPLED_PARTS + 1
    name = digest(type(locator).__name__, locator.profile.name, catalog.events) if given.parts else ""

    def arguments(number: int) -> tuple[Any, ...]:
        return shared, catalog.select(parts[number]), constraints, stride

    tasks = [Task(f"events-{name}-{number}", partial(arguments, number)) for number in range(len(parts))]
    results: list[Relocation] = []
    for result in given.finish(_locate_part, tasks, Relocation):
        results.append(result)
        report_progress("Locating", len(results) / len(parts))
    whole = joined(catalog, list(zip(parts, results, strict=True)))
    warn_of_unused(whole.start, Unused.of_reasons(whole.picks.reason), whole.events.reason)
    return whole


def _locate_part(locator: Locator, catalog: Catalog, constraints: Constraints, stride: int) -> Relocation:
    with quietly(), watching_progress(None), using(Resources()):
        result = _checked(locator, catalog, constraints, {})
    return replace(
        result, checks=replace(result.checks, rows=result.checks.rows.take(slice(None, None, stride)))
    )


def _checked(
    locator: Locator, catalog: Catalog, constraints: Constraints, options: dict[str, Any]
) -> Relocation:
    """Also fill in what the locator left unsaid."""
    result, name = locator.locate(catalog, constraints, **options), type(locator).__name__
    if not isinstance(result, Relocation) or len(result.events) != len(catalog):
        cause = f"the locator {name} did not return a Relocation of all the events that it was given"
        raise InputError(cause, remedy="Mend or reinstall its package")
    events = result.events
    events = events.replaced(
        method_id=np.where(events.method_id == "", name, events.method_id),
        earth_model_id=np.where(
            events.earth_model_id == "", locator.travel_times.name, events.earth_model_id
        ),
        reason=np.where(~events.relocated & (events.reason == ""), "no reason given", events.reason),
    )
    return replace(result, events=events)
