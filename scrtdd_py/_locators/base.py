"""The interface that the command line and Python users both go through."""

from abc import ABC, abstractmethod

from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._config import Profile
from scrtdd_py._traveltime import TravelTimes


class Locator(ABC):
    """A location method, set up once for any number of catalogs. One event is a catalog of one."""

    def __init__(self, profile: Profile, travel_times: TravelTimes) -> None:
        self.profile, self.travel_times = profile, travel_times

    @abstractmethod
    def locate(self, catalog: Catalog) -> Relocation:
        """Return every event of the catalog: at its new place, or with the reason why it stayed."""
