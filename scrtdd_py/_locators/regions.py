"""Share a catalog's events out among the profiles' regions, and join the results again."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Ints, median
from scrtdd_py._catalog import (
    Catalog,
    EventOutcomes,
    Events,
    PickOutcomes,
    Picks,
    Relocation,
    StationPairs,
    Stations,
)
from scrtdd_py._catalog.checks import SampledRows
from scrtdd_py._catalog.inventory import distinct_stations
from scrtdd_py._catalog.samples import Samples
from scrtdd_py._config import Profile
from scrtdd_py._work.records import digest

NO_REGION = "in the region of no active profile"


def first_region(events: Events, profiles: Sequence[Profile]) -> Ints:
    """Return the number of the first profile that holds each epicentre, or -1."""
    return np.array(
        [
            next((number for number, profile in enumerate(profiles) if profile.contains(*place)), -1)
            for place in zip(events.latitude.tolist(), events.longitude.tolist(), strict=True)
        ]
    )


def unmoved(catalog: Catalog, reason: str) -> Relocation:
    events = EventOutcomes(relocated=np.zeros(len(catalog), bool), reason=np.array(reason, object))
    unused = np.zeros(len(catalog.picks), bool)
    return Relocation.of(catalog, events, PickOutcomes(used=unused, reason=np.array("event not relocated")))


def joined(catalog: Catalog, parts: Sequence[tuple[Ints, Relocation]]) -> Relocation:
    """Return one result in the catalog's order. Each part comes with its events' rows there."""
    if len(parts) == 1:
        return parts[0][1]
    results = [result for _, result in parts]
    rows = np.concatenate([rows for rows, _ in parts])
    event_order, pick_order = np.argsort(rows), np.argsort(catalog.pick_rows(rows))

    start = _joined_starts(catalog, parts, pick_order)
    events = Events.joined([result.catalog.events for result in results]).take(event_order)
    samples = [replace(r.samples, event=own[r.samples.event]) for own, r in parts if r.samples is not None]
    # Medians cannot be joined, so the checks are those of the part that relocated the most.
    largest = max(results, key=lambda result: int(result.events.relocated.sum()))
    sampled = SampledRows.joined([result.checks.rows for result in results])
    warnings = tuple(dict.fromkeys(text for result in results for text in result.checks.warnings))
    return replace(
        largest,
        samples=Samples.joined(samples) if samples else None,
        differential_times_used=sum(result.differential_times_used for result in results),
        correlation_failures=dict(sum((Counter(r.correlation_failures) for r in results), Counter[str]())),
        start=start,
        catalog=replace(start, events=events),
        events=EventOutcomes.joined([result.events for result in results]).take(event_order),
        picks=PickOutcomes.joined([result.picks for result in results]).take(pick_order),
        checks=replace(largest.checks, rows=sampled, warnings=warnings),
        start_double_difference_s=median(np.abs(sampled.start_residual_s)),
        final_double_difference_s=median(np.abs(sampled.final_residual_s)),
    )


def _joined_starts(catalog: Catalog, parts: Sequence[tuple[Ints, Relocation]], pick_order: Ints) -> Catalog:
    """Return the catalog with its stations as the parts have placed them, each in its own way."""
    results = [result for _, result in parts]
    tables = [result.catalog.stations for result in results]
    if len(set(map(digest, tables))) == 1 and len(tables[0]) == len(catalog.stations):
        return replace(catalog, stations=tables[0])
    first_rows = np.cumsum([0, *map(len, tables[:-1])])
    picks = Picks.joined([result.catalog.picks for result in results])
    station = picks.station + np.repeat(first_rows, [len(result.picks) for result in results])
    pairs = StationPairs.joined(
        [
            replace(table, event=own[table.event], first=table.first + first, second=table.second + first)
            for (own, result), first in zip(parts, first_rows, strict=True)
            for table in [result.catalog.station_pairs]
        ]
    )
    named = np.unique(np.concatenate([station, pairs.first, pairs.second]))
    stations, renumbered = distinct_stations(Stations.joined(tables), named)
    picks = picks.take(pick_order).replaced(
        event=catalog.picks.event, station=renumbered[station][pick_order]
    )
    return Catalog(catalog.events, picks, stations, pairs.renumbered(renumbered))
