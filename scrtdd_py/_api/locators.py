"""From a configuration to locators that are ready for work."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scrtdd_py._api.inventories import is_web_inventory, with_inventory
from scrtdd_py._api.profiles import choose_profile, profiles_for_origins
from scrtdd_py._api.references import read_ground_truth, read_reference, reference_files, reference_stations
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._api.travel_times import VelocityModel, load_travel_times, model_files
from scrtdd_py._api.waveforms import WaveformAccess
from scrtdd_py._arrays import Ints
from scrtdd_py._catalog import Catalog, Relocation, Stations
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._config import Profile, Settings
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints, Locator
from scrtdd_py._locators.findings import with_warnings
from scrtdd_py._locators.plan import Plan, Share
from scrtdd_py._locators.regions import NO_REGION, first_region
from scrtdd_py._locators.registry import check_constraints
from scrtdd_py._locators.starts import located_part, with_starts
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)


@dataclass(eq=False)
class LocatorPool:
    """One kind of locator, set up for each profile when an event first needs that.

    `velocity_model` and `reference` win over the profiles' own. `protect` is told of each file that is read.
    """

    kind: type[Locator]
    settings: Settings
    profile_name: str | None = None
    velocity_model: VelocityModel | None = None
    reference: Catalog | None = None
    reader: CatalogReader = field(default_factory=CatalogReader)
    protect: Callable[[Sequence[FilePath]], object] = lambda _: None
    # None stands for those of the settings alone.
    given_waveforms: WaveformAccess | None = None
    # By the profile's name. One that is taken out is loaded again when it is next needed.
    loaded: dict[str, Locator] = field(default_factory=dict, init=False)
    _orientations: Orientations | None = field(default=None, init=False)
    _stations: dict[str, Stations] = field(default_factory=dict, init=False)

    @cached_property
    def profiles(self) -> list[Profile]:
        """The profiles that single origins choose from, in order of preference."""
        has_model = self.velocity_model is not None
        return profiles_for_origins(self.settings, self.profile_name, self.kind, has_model=has_model)

    @cached_property
    def waveforms(self) -> WaveformAccess:
        return self.given_waveforms or WaveformAccess(self.settings)

    def check_waveforms(self) -> None:
        if self.waveforms.is_asked_for and not self.kind.capabilities.correlates:
            raise InputError(f"the locator {self.kind.__name__} uses no waveforms", remedy="Leave them out")
        if self.waveforms.lag_file and self.kind.capabilities.per_event:
            cause = f"the locator {self.kind.__name__} takes no --xcorr-cache"
            raise InputError(cause, remedy="Leave that out, or choose MultiEvent")

    def orientations(self, catalog: Catalog) -> Orientations:
        if self._orientations is None or is_web_inventory(self.reader.inventory):
            self._orientations = self.reader.orientations(catalog)
        return self._orientations

    def with_waveforms(self, locator: Locator, catalog: Catalog) -> Locator:
        """Make the locator ready for one call, if its profile correlates."""
        profile, can = locator.profile, self.kind.capabilities
        if can.correlates and self.waveforms.correlates(profile):
            orientations = self.orientations(catalog)
            locator._correlator = self.waveforms.correlator(profile, orientations, remember=can.per_event)
        return locator

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        """Return every event, row for row: relocated with the profile of its region, or with a reason."""
        check_constraints(self.kind, constraints)
        return self.plan(catalog).locate(constraints)

    def plan(self, catalog: Catalog, *, whole: bool = False) -> Plan:
        """Share the events out among the profiles. `whole` takes one for all, even if they have no picks."""
        if whole or not self.kind.capabilities.per_event:
            return Plan(
                catalog, [self._share(np.arange(len(catalog)), catalog, self.profile_of(catalog), whole)]
            )
        choice, shares = first_region(with_starts(catalog).events, self.profiles), []
        for number in np.unique(choice).tolist():
            rows = np.flatnonzero(choice == number)
            part = catalog if len(rows) == len(catalog) else catalog.select(rows)
            in_none = number < 0
            shares.append(
                Share(rows, part, NO_REGION) if in_none else self._share(rows, part, self.profiles[number])
            )
        return Plan(catalog, shares)

    def reviewed(self, relocation: Relocation, level: int = logging.WARNING) -> Relocation:
        """Add the warnings on a whole catalog's result, and log them."""
        models = (locator.travel_times for locator in self.loaded.values())
        relocation = replace(relocation, checks=with_warnings(located_part(relocation), *models).checks)
        for warning in relocation.checks.warnings:
            log.log(level, "%s", warning)
        return relocation

    def profile_of(self, catalog: Catalog) -> Profile:
        """Return the profile for a catalog that is relocated as a whole."""
        has_model = self.velocity_model is not None
        return choose_profile(self.settings, self.profile_name, with_starts(catalog), has_model=has_model)

    def locator(self, profile: Profile) -> Locator:
        """Return the profile's locator, which has its travel times and any reference catalog in memory."""
        if profile.name not in self.loaded:
            log.info("Setting %s up with the profile %s", self.kind.__name__, profile.name)
            self.protect(model_files(profile))
            reference = self.reference
            if reference is None and self.kind.capabilities.needs_reference:
                self.protect(reference_files(profile))
                reference = read_reference(profile, self.reader)
            if reference is None and self.kind.capabilities.calibrates:
                reference = read_ground_truth(profile, self.reader, self.protect)
            travel_times = load_travel_times(self.settings, profile, self.velocity_model)
            self.loaded[profile.name] = self.kind(profile, travel_times, reference)
        return self.loaded[profile.name]

    def with_stations(self, catalog: Catalog, profile: Profile) -> Catalog:
        """Place stations that have no coordinates by the reference catalog. Refuse if none has any then."""
        if not catalog.stations.placed.all():
            for stations in self._known_stations(profile, has_any=bool(catalog.stations.placed.any())):
                catalog = with_inventory(catalog, stations, overrule=False)
        # For a locator with a reference, strange stations are one origin's fault and not the set-up's.
        if not catalog.stations.placed.any() and not self.kind.capabilities.needs_reference:
            raise InputError(
                "none of the catalog's stations has coordinates",
                remedy="Give --inventory-db with SCML, StationXML or a station file that has their codes "
                "at the picks' times, or -d with SeisComP's database",
            )
        return catalog

    def _known_stations(self, profile: Profile, *, has_any: bool) -> list[Stations]:
        if self.kind.capabilities.needs_reference and (reference := self.locator(profile).reference):
            return [reference.stations]
        if has_any and not self.kind.capabilities.per_event:
            return []
        sources = [profile]
        # A profile such as libtau/ak135 is no more than travel times.
        if not (has_any or profile.catalog.event_file):
            sources = [self.settings.profile(name) for name in self.settings.active_profiles]
        sources = [source for source in sources if source.catalog.event_file]
        for source in sources:
            if source.name not in self._stations:
                self.protect(reference_files(source))
                self._stations[source.name] = reference_stations(source, self.reader)
        return [self._stations[source.name] for source in sources]

    def _share(self, rows: Ints, catalog: Catalog, profile: Profile, has_other_data: bool = False) -> Share:
        if not (len(catalog.picks) or len(catalog.station_pairs) or has_other_data):
            return Share(rows, catalog, "no picks")
        catalog = self.with_stations(catalog, profile)
        return Share(rows, catalog, self.with_waveforms(self.locator(profile), catalog))
