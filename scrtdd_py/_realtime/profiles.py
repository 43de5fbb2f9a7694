"""The locators that the daemon holds: loaded once, dropped when idle, and replaced on request."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from scrtdd_py._api.inventories import database_inventory, is_web_inventory, load_inventory, with_inventory
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._config import Profile
from scrtdd_py._errors import InputError, ScrtddError
from scrtdd_py._locators.base import Constraints, Locator
from scrtdd_py._locators.chain import Chain
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._realtime.growth import GrowingLocator

log = logging.getLogger(__name__)

_INVENTORY_LIFE_S, _INVENTORY_RETRY_S = 3600.0, 60.0


@dataclass(eq=False)
class _Pool(LocatorPool):
    """Tells `on_use` of each locator that is asked for, and gives out the one that it returns."""

    on_use: Callable[[Locator], Locator] = lambda locator: locator

    def locator(self, profile: Profile) -> Locator:
        self.loaded[profile.name] = self.on_use(super().locator(profile))
        return self.loaded[profile.name]


class Profiles:
    """For one thread, but for `pool.settings` and `status`. `configure` reads the configuration."""

    def __init__(self, configure: Callable[[], LocatorPool], constraints: Constraints, folder: Path) -> None:
        self._configure, self._constraints, self._folder = configure, constraints, folder
        self._used_s: dict[str, float] = {}
        self._growing: dict[str, GrowingLocator] = {}
        self._inventory: Stations | None = None
        self._inventory_due_s = -np.inf
        self._database: str | None = None
        self.pool = self._new_pool()
        self.pool.on_use = self._in_use

    def use_database(self, url: str) -> None:
        self._database = url
        self.pool.reader = replace(self.pool.reader, database=self.pool.reader.database or url)

    def load(self) -> None:
        for profile in self.pool.profiles:
            self._warm(self.pool, profile)
            self.pool.locator(profile)

    def reload(self, name: str | None) -> list[str]:
        """Read the configuration again, and load that profile or all. A failure changes nothing."""
        old, new = self.pool, self._new_pool()
        names = [profile.name for profile in new.profiles]
        if name is not None and name not in names:
            raise InputError(f"there is no active profile '{name}'", remedy=f"Choose from {', '.join(names)}")
        fresh = [p for p in new.profiles if name in (None, p.name) or p not in old.profiles]
        for profile in fresh:
            self._warm(new, profile)
        for held in list(old.loaded):
            if held in names and held not in new.loaded:
                new.loaded[held] = old.loaded[held]
            else:
                self._drop(held)
        new.on_use, self.pool, self._inventory_due_s = self._in_use, new, -np.inf
        for profile in fresh:
            self.pool.locator(profile)
        return [profile.name for profile in fresh]

    def expire(self) -> None:
        alive_s = self.pool.settings.performance.profile_time_alive_s
        for name, used_s in list(self._used_s.items()):
            if 0 <= alive_s < time.monotonic() - used_s:
                log.info("The profile %s is idle, and is dropped from memory", name)
                self._drop(name)

    def close(self) -> None:
        for name in list(self.pool.loaded):
            self._drop(name)

    def status(self) -> dict[str, dict[str, Any]]:
        status: dict[str, dict[str, Any]] = {}
        for name, locator in list(self.pool.loaded.items()):
            status[name] = {"reference_events": 0 if locator.reference is None else len(locator.reference)}
            if growing := self._growing.get(name):
                status[name]["growth"] = growing.status()
        return status

    def completed(self, catalog: Catalog, name: str) -> Catalog:
        """Place the stations as --ep does, but from an inventory that is read only now and then."""
        reader = self.pool.reader
        if is_web_inventory(reader.inventory):
            return reader.completed(catalog, name)
        is_named = reader.inventory is not None
        if is_named or (reader.database is not None and not catalog.stations.placed.any()):
            if time.monotonic() >= self._inventory_due_s:
                self._read_inventory(catalog)
            if self._inventory is not None:
                catalog = with_inventory(catalog, self._inventory, overrule=is_named)
        return replace(reader, inventory=None, database=None).completed(catalog, name)

    def _read_inventory(self, catalog: Catalog) -> None:
        """A database that is down costs no origin, as the reference catalog has stations too."""
        reader, life_s = self.pool.reader, _INVENTORY_LIFE_S
        try:
            if reader.inventory is None and reader.database is not None:
                self._inventory = database_inventory(reader.database)[0]
            else:
                self._inventory = load_inventory(reader.inventory, catalog)[0]
        except ScrtddError as error:
            if self._inventory is None and reader.inventory is not None:
                raise
            log.warning("going on with the stations at hand: %s", error)
            life_s = _INVENTORY_RETRY_S
        self._inventory_due_s = time.monotonic() + life_s

    def _new_pool(self) -> _Pool:
        pool = self._configure()
        pool.reader = replace(pool.reader, database=pool.reader.database or self._database)
        if not pool.kind.capabilities.per_event:
            cause = (
                f"{pool.kind.__name__} relocates whole catalogs, and the daemon takes one origin at a time"
            )
            raise InputError(cause, remedy="Leave --locator out, or use --reloc-catalog")
        return _Pool(**{field.name: getattr(pool, field.name) for field in fields(pool) if field.init})

    def _warm(self, pool: _Pool, profile: Profile) -> None:
        """Load the profile and relocate one of its own events, so that no origin waits for the kernels."""
        locator = LocatorPool.locator(pool, profile)
        if locator.reference is not None and len(locator.reference.picks):
            best = np.argmax(np.diff(locator.reference.pick_start), keepdims=True)
            event = locator.reference.select(best)
            pool.with_waveforms(locator, event).locate(event, self._constraints)

    def _in_use(self, locator: Locator) -> Locator:
        name = locator.profile.name
        self._used_s[name] = time.monotonic()
        if isinstance(locator, Chain):
            locator.links[-1] = self._in_use(locator.links[-1])
        if type(locator) is not SingleEvent or not locator.profile.catalog.grow:
            return locator
        growing = self._growing[name] = GrowingLocator(locator, self._folder / quote(name, safe=""))
        return growing

    def _drop(self, name: str) -> None:
        self.pool.loaded.pop(name, None)
        self._used_s.pop(name, None)
        if growing := self._growing.pop(name, None):
            growing.close()
