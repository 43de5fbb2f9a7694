"""A catalog with the locators for its events: all that it takes to locate them, here or on a worker."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from scrtdd_py._arrays import Ints
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._locators.base import Constraints, Locator
from scrtdd_py._locators.calling import call
from scrtdd_py._locators.regions import joined, unmoved


class Share(NamedTuple):
    """Some events with their stations placed, and their locator or the reason why they have none."""

    rows: Ints
    catalog: Catalog
    locator: Locator | str


@dataclass(frozen=True, eq=False)
class Plan:
    catalog: Catalog
    shares: list[Share]

    @property
    def locators(self) -> list[Locator]:
        return [share.locator for share in self.shares if isinstance(share.locator, Locator)]

    def locate(self, constraints: Constraints, **options: Any) -> Relocation:
        """Return every event, row for row."""
        parts = [
            (rows, unmoved(part, by) if isinstance(by, str) else call(by, part, constraints, **options))
            for rows, part, by in self.shares
        ]
        return joined(self.catalog, parts)

    def without_waveforms(self) -> Self:
        shares = [share._replace(locator=copy(share.locator)) for share in self.shares]
        plan = replace(self, shares=shares)
        for locator in plan.locators:
            locator._correlator = None
        return plan
