"""Writing rtDD's three CSV files: its columns in its order, then ours."""

from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.table_writer import Cells, Fixed, write_table

TRIPLET_FILES = ("event.csv", "phase.csv", "station.csv")
RELOCATION_FILES = tuple(f"reloc-{name}" for name in TRIPLET_FILES)


def write_triplet(catalog: Catalog, output: OutputFolder, prefix: str = "") -> None:
    """Write event.csv, phase.csv and station.csv, with `prefix` before each name."""
    tables = _event_columns(catalog), _pick_columns(catalog), _station_columns(catalog)
    for name, columns in zip(TRIPLET_FILES, tables, strict=True):
        write_table(output.path(prefix + name), columns)


def write_relocation(relocation: Relocation, output: OutputFolder, prefix: str = "") -> None:
    """Write reloc-event.csv, reloc-phase.csv and reloc-station.csv, with every event and pick."""
    catalog, events, picks = relocation.catalog, relocation.events, relocation.picks
    event_columns: dict[str, Cells] = {
        **_event_columns(catalog),
        "relocated": events.relocated,
        "startRms": Fixed(events.start_rms_s, 6),
        "finalRms": Fixed(events.final_rms_s, 6),
        "reason": events.reason,
        "cluster": events.cluster,
    }
    pick_columns: dict[str, Cells] = {
        **_pick_columns(catalog),
        "usedInReloc": picks.used,
        "weight": Fixed(picks.weight, 4),
        "startResidual": Fixed(picks.start_residual_s, 6),
        "finalResidual": Fixed(picks.final_residual_s, 6),
        "reason": picks.reason,
    }
    tables = event_columns, pick_columns, _station_columns(catalog)
    for name, columns in zip(RELOCATION_FILES, tables, strict=True):
        write_table(output.path(prefix + name), columns)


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


def _pick_columns(catalog: Catalog) -> dict[str, Cells]:
    picks, stations = catalog.picks, catalog.stations
    return {
        "eventId": (catalog.events.id, picks.event),
        "isotime": picks.time,
        "lowerUncertainty": Fixed(picks.lower_uncertainty_s, 6),
        "upperUncertainty": Fixed(picks.upper_uncertainty_s, 6),
        "type": picks.phase,
        "networkCode": (stations.network, picks.station),
        "stationCode": (stations.code, picks.station),
        "locationCode": (stations.location, picks.station),
        "channelCode": picks.channel,
    }


def _station_columns(catalog: Catalog) -> dict[str, Cells]:
    stations = catalog.stations.take(catalog.stations.placed)
    return {
        "latitude": Fixed(stations.latitude, 8),
        "longitude": Fixed(stations.longitude, 8),
        "elevation": Fixed(stations.elevation_m, 3),
        "networkCode": stations.network,
        "stationCode": stations.code,
        "locationCode": stations.location,
    }
