"""What a locator asks of a velocity model."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog.geometry import Places

# Keeps rounding from putting a source outside the model.
_MARGIN_KM = 1e-6


@dataclass(frozen=True, eq=False)
class Paths:
    """One ray a row: int32 indices into the sources, the receivers and `phases`."""

    source: Ints
    receiver: Ints
    phase: Ints
    phases: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.source)

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(self.source[rows], self.receiver[rows], self.phase[rows], self.phases)


class TravelTimes(Protocol):
    @property
    def name(self) -> str:
        """The kind of model and, after a colon, which one: the earthModelID of new origins."""

    @property
    def depth_range_km(self) -> tuple[float, float]:
        """The shallowest and the deepest source that the model answers for."""

    def trace(self, sources: Places, receivers: Places, paths: Paths) -> Floats:
        """Return, for each path, ∂T/∂east, ∂T/∂north, ∂T/∂depth of the source (s/km), and T (s).

        The shape is (paths, 4). A row is NaN where the model has no answer.
        """


def source_depths_km(travel_times: TravelTimes, stations: Places) -> tuple[float, float]:
    """Return where a source may be: from sea level, or the highest station, to the model's bottom."""
    top_km, bottom_km = travel_times.depth_range_km
    ground_km = float(np.fmin.reduce(stations.depth_km, initial=0.0))
    return max(ground_km, top_km + _MARGIN_KM), bottom_km - _MARGIN_KM


def wave_numbers(phases: tuple[str, ...]) -> Ints:
    """Return 0 for each crustal P phase, 1 for each crustal S phase and -1 for any other."""
    crustal = {wave + branch: number for number, wave in enumerate("PS") for branch in ("", *"gbn*1")}
    return np.array([crustal.get(phase.capitalize(), -1) for phase in phases], np.int32)
