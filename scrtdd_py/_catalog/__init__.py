"""What every reader makes and every locator returns."""

from scrtdd_py._catalog.catalog import Catalog, Events, Picks, StationPairs, Stations
from scrtdd_py._catalog.differences import (
    ClusterDiagnostics,
    DifferentialTimes,
    DoubleDifferences,
    Lags,
    PairedPhases,
)
from scrtdd_py._catalog.relocation import EventOutcomes, PickOutcomes, Relocation

__all__ = [
    "Catalog",
    "ClusterDiagnostics",
    "DifferentialTimes",
    "DoubleDifferences",
    "EventOutcomes",
    "Events",
    "Lags",
    "PairedPhases",
    "PickOutcomes",
    "Picks",
    "Relocation",
    "StationPairs",
    "Stations",
]
