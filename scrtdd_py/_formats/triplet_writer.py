"""Writing rtDD's three tables: its columns in its order, then ours."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Ints, Texts, categories, count_by, is_uniform, look_up
from scrtdd_py._catalog import Catalog, EventOutcomes, PickOutcomes, Relocation
from scrtdd_py._formats.arrivals import azimuthal_gaps_deg
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.table_writer import Cells, Fixed, write_table

TRIPLET_FILES = ("event.csv", "phase.csv", "station.csv")

_Phases = tuple[list[str], Ints]


class OutputTable(NamedTuple):
    """Equally long columns, and which of their rows are written, if not all."""

    columns: dict[str, Cells]
    kept: Flags | None = None


def write_triplet(result: Catalog | Relocation, output: OutputFolder, prefix: str = "") -> None:
    """Write event.csv, phase.csv and station.csv, with `prefix` before each name."""
    for name, table in zip(TRIPLET_FILES, tables_of(result), strict=True):
        write_table(output.path(prefix + name), *table)


def write_relocation(relocation: Relocation, output: OutputFolder, prefix: str = "") -> None:
    """Write reloc-event.csv, reloc-phase.csv and reloc-station.csv, with `prefix` before each name."""
    write_triplet(relocation, output, f"{prefix}reloc-")


def tables_of(result: Catalog | Relocation) -> tuple[OutputTable, OutputTable, OutputTable]:
    """Return the event, phase and station tables.

    Picks that are not enabled are left out, as in rtDD: its tables have no way to mark them.
    """
    catalog = result.catalog if isinstance(result, Relocation) else result
    enabled = catalog.picks.peek("enabled")
    kept = None if enabled.all() else enabled
    phases = categories(catalog.picks.phase)
    events, picks = _event_columns(catalog), _pick_columns(catalog, phases)
    if isinstance(result, Relocation):
        used = result.picks.used if kept is None else result.picks.used & kept
        events |= _event_outcomes(result.events)
        events |= _counts(catalog, result.events, used, phases)
        events |= _further_errors(result.events)
        picks |= _pick_outcomes(result.picks)
    events |= _stated(
        origin=catalog.events.peek("origin_id"),
        event=catalog.events.peek("event_id"),
        eventType=catalog.events.peek("event_type"),
        evalMode=catalog.events.peek("evaluation_mode"),
    )
    picks |= _stated(kept, pickId=catalog.picks.peek("id"))
    return OutputTable(events), OutputTable(picks, kept), OutputTable(_station_columns(catalog))


def _stated(kept: Flags | None = None, **columns: Texts) -> dict[str, Cells]:
    def has_text(texts: Texts) -> bool:
        return any(texts[:1] if is_uniform(texts) else texts if kept is None else compress(texts, kept))

    return {name: texts for name, texts in columns.items() if has_text(texts)}


def _event_outcomes(events: EventOutcomes) -> dict[str, Cells]:
    return {
        "relocated": events.relocated,
        "startRms": Fixed(events.start_rms_s, 6),
        "finalRms": Fixed(events.final_rms_s, 6),
        "reason": events.reason,
        "cluster": events.cluster,
        "eastError": Fixed(events.east_error_km, 6),
        "northError": Fixed(events.north_error_km, 6),
        "depthError": Fixed(events.depth_error_km, 6),
        "timeError": Fixed(events.time_error_s, 6),
    }


def _counts(catalog: Catalog, events: EventOutcomes, used: Flags, phases: _Phases) -> dict[str, Cells]:
    names, index = phases

    def picks_of(wave: str) -> Ints:
        chosen = look_up(np.array([name[:1].upper() == wave for name in names], bool), index) & used
        return count_by(catalog.picks.event, len(catalog), chosen)

    return {
        "neighbours": events.neighbours,
        "pPicks": picks_of("P"),
        "sPicks": picks_of("S"),
        "correlations": events.correlations,
        "azimuthalGap": Fixed(azimuthal_gaps_deg(catalog, used), 1),
    }


def _further_errors(events: EventOutcomes) -> dict[str, Cells]:
    """They come from one locator or one option, so they follow the columns that are always there."""
    bound = {"timeUncertainty": events.time_uncertainty_s, "confidenceLevel": events.confidence_level}
    bootstrap = {
        "bootstrapEastError": events.bootstrap_east_error_km,
        "bootstrapNorthError": events.bootstrap_north_error_km,
        "bootstrapDepthError": events.bootstrap_depth_error_km,
        "bootstrapTimeError": events.bootstrap_time_error_s,
    }
    sampling = {"rHat": events.r_hat, "effectiveSize": events.effective_size}
    groups = [
        g for g in (bound, bootstrap, sampling) if any(np.isfinite(column).any() for column in g.values())
    ]
    return {name: Fixed(values, 6) for group in groups for name, values in group.items()}


def _pick_outcomes(picks: PickOutcomes) -> dict[str, Cells]:
    return {
        "usedInReloc": picks.used,
        "weight": Fixed(picks.peek("weight"), 4),
        "startResidual": Fixed(picks.peek("start_residual_s"), 6),
        "finalResidual": Fixed(picks.peek("final_residual_s"), 6),
        "reason": picks.peek("reason"),
    }


def _event_columns(catalog: Catalog) -> dict[str, Cells]:
    events = catalog.events
    return {
        "id": events.id,
        "isotime": events.time,
        "latitude": Fixed(events.latitude, 8),
        "longitude": Fixed(events.longitude, 8),
        "depth": Fixed(events.depth_km, 6),
        "magnitude": Fixed(events.magnitude, 3),
    }


def _pick_columns(catalog: Catalog, phases: _Phases) -> dict[str, Cells]:
    picks, stations = catalog.picks, catalog.stations
    return {
        "eventId": (catalog.events.id, picks.event),
        "isotime": picks.time,
        "lowerUncertainty": Fixed(picks.peek("lower_uncertainty_s"), 6),
        "upperUncertainty": Fixed(picks.peek("upper_uncertainty_s"), 6),
        "type": phases,
        "networkCode": (stations.network, picks.station),
        "stationCode": (stations.code, picks.station),
        "locationCode": (stations.location, picks.station),
        "channelCode": picks.peek("channel"),
    }


def _station_columns(catalog: Catalog) -> dict[str, Cells]:
    stations = catalog.stations.take(catalog.stations.placed)
    epochs = {"startTime": stations.start_time, "endTime": stations.end_time}
    return {
        "latitude": Fixed(stations.latitude, 8),
        "longitude": Fixed(stations.longitude, 8),
        "elevation": Fixed(stations.elevation_m, 3),
        "networkCode": stations.network,
        "stationCode": stations.code,
        "locationCode": stations.location,
        **({} if np.isnat(list(epochs.values())).all() else epochs),
    }
