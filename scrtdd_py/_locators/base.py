"""The interface that the command line, SeisComP and Python users all go through."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._config import Profile
from scrtdd_py._traveltime import TravelTimes

if TYPE_CHECKING:
    from scrtdd_py._xcorr.correlator import Correlator


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a locator can do and what it needs. It is never given a constraint that it does not declare."""

    fixed_depth: bool = False
    distance_cutoff: bool = False
    # False if it can honour `ignore_start`.
    needs_start: bool = True
    # Whether it takes events that have no origin at all: NaN or NaT.
    unlocated: bool = False
    # Whether it works against the profile's reference catalog.
    needs_reference: bool = False
    # Whether each event's result is independent of the others that come with it.
    per_event: bool = True
    # Whether it can refine differential times with waveforms.
    correlates: bool = False
    # Whether it takes part in a bootstrap.
    resamples: bool = False
    # Whether `locate` takes the keyword `differential_times`.
    differential_times: bool = False
    # Whether its reference is the ground truth of an indirect calibration, if the profile asks for one.
    calibrates: bool = False
    # Whether it can do with station pairs in place of picks.
    station_pairs: bool = False


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What an analyst asks of one run."""

    fixed_depth_km: float | None = None
    # Picks farther from the starting epicentre are not used.
    max_distance_km: float | None = None
    ignore_start: bool = False


@dataclass(frozen=True, kw_only=True)
class Resampled(Constraints):
    """One run of a bootstrap: each event's picks are drawn with replacement."""

    seed: int


UNCONSTRAINED = Constraints()


class Locator(ABC):
    """A location method, set up once for any number of catalogs. One event is a catalog of one."""

    capabilities: ClassVar[Capabilities] = Capabilities()
    # Set after construction, if it `correlates` and there are waveforms.
    _correlator: "Correlator | None" = None
    # If it is `per_event`: the most events in one part of a run, which should take some seconds at most.
    _part_events: int = 2000

    def __init__(self, profile: Profile, travel_times: TravelTimes, reference: Catalog | None = None) -> None:
        self.profile, self.travel_times, self.reference = profile, travel_times, reference

    @abstractmethod
    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        """Return every event of the catalog: at its new place, or with the reason why it stayed."""
