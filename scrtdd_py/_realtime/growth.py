"""A reference catalog that grows with the origins that are relocated against it.

The user's events stay where they are: they may owe their places to correlations that are not at hand.
"""

import logging
import threading
import time
from pathlib import Path

import numpy as np

from scrtdd_py._arrays import Flags, seconds
from scrtdd_py._catalog import Catalog, EventOutcomes, Events, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._catalog.merging import merge_catalogs
from scrtdd_py._formats.arrivals import origin_quality, pick_paths
from scrtdd_py._formats.grown import read_grown, write_grown
from scrtdd_py._kernels import using_threads
from scrtdd_py._locators import ledger
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints, Locator
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._realtime.failures import explained

log = logging.getLogger(__name__)

_WIDEST_GAP_DEG = 240.0
# Two origins this close in time and place are of one earthquake.
_SAME_S, _SAME_KM = 1.0, 20.0
# The oldest go first.
_MOST_EVENTS, _MOST_WAITING = 100_000, 2000
# The pause between refreshes, in seconds and as a multiple of the last one's duration.
_LEAST_PAUSE_S, _PAUSE_FACTOR = 1.0, 4.0


class GrowingLocator(Locator):
    """Answers as `locator` does, and keeps what has been added to its reference in `folder`."""

    capabilities = SingleEvent.capabilities

    def __init__(self, locator: Locator, folder: Path) -> None:
        super().__init__(locator.profile, locator.travel_times, locator.reference)
        self._folder, self._current = folder, locator
        self._arrived: list[Catalog] = []
        self._refreshes, self._closed = 0, False
        self._changed, self._refreshing = threading.Condition(), threading.Lock()
        # The added events, and which of them have joined. The others wait for neighbours.
        stored = read_grown(folder)
        self._grown = stored[0] if stored else self._own.select(np.arange(0))
        self._joined: Flags = stored[1] if stored else np.zeros(0, bool)
        if self._joined.any():
            self._current = self._locator_with(self._grown.select(self._joined))
        self._thread = threading.Thread(target=self._work, name="growth", daemon=True)
        self._thread.start()

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        current = self._current
        current._correlator = self._correlator
        result = current.locate(catalog, constraints)
        fit = _well_observed(result, self.profile.system.event_filtering.min_phases)
        if constraints == UNCONSTRAINED and fit.any():
            with self._changed:
                self._arrived = [*self._arrived[1 - _MOST_WAITING :], result.catalog.select(fit)]
                self._changed.notify()
        return result

    def status(self) -> dict[str, int]:
        joined = self._joined
        return {"joined": int(joined.sum()), "waiting": int((~joined).sum()), "refreshes": self._refreshes}

    def close(self) -> None:
        """Take in what has arrived, and stop."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()

    def refresh(self) -> None:
        """Relocate the new arrivals together with the added events around them, and swap the reference."""
        with self._refreshing:
            with self._changed:
                arrived, self._arrived = self._arrived, []
            if not arrived:
                return
            grown = merge_catalogs([self._grown, *arrived], keep_ids=False).catalog
            joined = np.pad(self._joined, (0, len(grown) - len(self._grown)))
            is_new = np.arange(len(grown)) >= len(self._grown)
            kept = _distinct(grown.events, self._own.events)
            grown, joined = self._solved(grown.select(kept), joined[kept], is_new[kept])
            kept = _newest(joined, _MOST_EVENTS) | _newest(~joined, _MOST_WAITING)
            grown, joined = grown.select(kept), joined[kept]
            self._current = self._locator_with(grown.select(joined))
            self._grown, self._joined, self._refreshes = grown, joined, self._refreshes + 1
            write_grown(grown, joined, self._folder)

    @property
    def _own(self) -> Catalog:
        assert self.reference is not None
        return self.reference

    def _locator_with(self, added: Catalog) -> Locator:
        whole = merge_catalogs([self._own, added], keep_ids=False).catalog
        return SingleEvent(self.profile, self.travel_times, whole)

    def _solved(self, grown: Catalog, joined: Flags, is_new: Flags) -> tuple[Catalog, Flags]:
        if not is_new.any():
            return grown, joined
        reach_km = self.profile.system.pair_selection.multi_event.max_distance_km
        free = _within(grown.events, grown.events.take(is_new), 4 * reach_km)
        moving = grown.select(free)
        around = grown.select(joined & ~free), self._own
        anchors = [part.select(_within(part.events, moving.events, reach_km)) for part in around]
        whole = merge_catalogs([moving, *anchors], keep_ids=False).catalog
        result = MultiEvent(self.profile, self.travel_times).locate(
            whole, fixed=np.arange(len(whole)) >= len(moving)
        )

        moved = np.zeros(len(grown), bool)
        moved[free] = result.events.relocated[: len(moving)]
        new = result.catalog.events.take(np.maximum(np.cumsum(free) - 1, 0))
        origins = {name: getattr(new, name) for name in ("time", "latitude", "longitude", "depth_km")}
        return Relocation.of(grown, EventOutcomes(relocated=moved), None, **origins).catalog, joined | moved

    def _work(self) -> None:
        pause_s = _LEAST_PAUSE_S
        while not self._closed or self._arrived:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._arrived)
                self._changed.wait_for(lambda: self._closed, pause_s)
            started = time.monotonic()
            try:
                with using_threads(1), ledger.quietly():
                    self.refresh()
            except Exception as error:
                cause = explained(error)
                log.error("The reference of the profile %s could not grow: %s", self.profile.name, cause)
            pause_s = max(_LEAST_PAUSE_S, _PAUSE_FACTOR * (time.monotonic() - started))


def _well_observed(result: Relocation, least_picks: int) -> Flags:
    """An event that found no neighbours counts too: it may be the first of a swarm."""
    catalog, events = result.catalog, result.events
    lonely = events.reason == ledger.TOO_FEW_NEIGHBOURS
    usable = result.picks.used | (lonely[catalog.picks.event] & np.isfinite(result.picks.start_residual_s))
    quality = origin_quality(catalog, pick_paths(catalog), usable)
    return (quality.used_phases >= least_picks) & (quality.gap_deg <= _WIDEST_GAP_DEG)


def _distinct(added: Events, own: Events) -> Flags:
    """Keep the latest origin of each earthquake, unless the user's catalog has that already."""
    events = Events.joined([added, own])
    order, places, kept = np.argsort(events.time), Places.of_events(events), np.ones(len(events), bool)
    for gap in range(1, len(events)):
        first, second = order[:-gap], order[gap:]
        close = seconds(events.time[second] - events.time[first]) < _SAME_S
        if not close.any():
            break
        first, second = first[close], second[close]
        kept[np.minimum(first, second)[places.distance_km(places, first, second) < _SAME_KM]] = False
    return kept[: len(added)]


def _within(events: Events, others: Events, reach_km: float) -> Flags:
    from scipy.spatial import KDTree

    tree = KDTree(Places.of_events(others).cartesian_km)
    nearest_km = tree.query(Places.of_events(events).cartesian_km, distance_upper_bound=reach_km)[0]
    return np.asarray(nearest_km) <= reach_km


def _newest(chosen: Flags, most: int) -> Flags:
    return chosen & (np.cumsum(chosen[::-1])[::-1] <= most)
