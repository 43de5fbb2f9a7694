"""Find a locator by its name, and hold it to what it declares."""

import inspect
import math
from importlib import import_module
from numbers import Real

from scrtdd_py._catalog import Catalog
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import Constraints, Locator

ENTRY_POINTS = "scrtdd_py.locators"
# Ours are not entry points, because a scan of the installed packages would slow every start.
_BUILT_IN = {
    "MultiEvent": "multi_event",
    "SingleEvent": "single_event",
    "FixedHypocenter": "fixed_hypocenter",
    "StationPair": "station_pair",
    "TripleDifference": "triple_difference",
    "Geiger": "geiger",
    "Hierarchical": "hierarchical",
    "Hypocentroidal": "hypocentroidal",
    "GridSearch": "grid_search",
    "Bayesian": "bayesian",
}


def find_locator(name: str) -> type[Locator]:
    """Return the locator of this name, in any letter case. A built-in one wins. Commas make a chain."""
    if "," in str(name):
        from scrtdd_py._locators.chain import chain_of

        return chain_of(tuple(find_locator(link) for link in name.split(",")))
    wanted = str(name).strip().lower()
    for own, module in _BUILT_IN.items():
        if own.lower() == wanted:
            kind: type[Locator] = getattr(import_module(f"scrtdd_py._locators.{module}"), own)
            return kind
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    found = {entry.value: entry for entry in installed if entry.name.lower() == wanted}
    if not found:
        known = ", ".join([*_BUILT_IN, *sorted(installed.names)])
        raise InputError(f"there is no locator '{name}'", remedy=f"Choose one of {known}")
    if len(found) > 1:
        cause = f"several locators are called '{name}': {', '.join(sorted(found))}"
        raise InputError(cause, remedy="Uninstall all but one of their packages")
    (entry,) = found.values()
    what, remedy = f"the locator '{entry.name}' ({entry.value})", "Mend or reinstall its package"
    try:
        kind = entry.load()
    except Exception as error:
        cause = f"{what} cannot be loaded: {type(error).__name__}: {error}"
        raise InputError(cause, remedy=remedy) from error
    if not (isinstance(kind, type) and issubclass(kind, Locator)) or inspect.isabstract(kind):
        raise InputError(f"{what} is not a subclass of scrtdd_py.Locator with a locate method", remedy=remedy)
    return kind


def check_station_pairs(kind: type[Locator], catalog: Catalog) -> None:
    """Refuse a catalog of station pairs alone, unless this locator says that it can use them."""
    if len(catalog.station_pairs) and not len(catalog.picks) and not kind.capabilities.station_pairs:
        raise InputError(
            f"the locator {kind.__name__} needs picks, and station pairs hold no arrival times",
            remedy="Give --locator StationPair, TripleDifference, GridSearch or Bayesian",
        )


def check_constraints(kind: type[Locator], constraints: Constraints) -> None:
    """Refuse values that make no sense, and whatever this locator does not say that it can do."""
    if not isinstance(constraints, Constraints):
        raise InputError(f"constraints must be a scrtdd_py.Constraints, not a {type(constraints).__name__}")
    depth_km, distance_km, able = constraints.fixed_depth_km, constraints.max_distance_km, kind.capabilities
    if depth_km is not None and not (isinstance(depth_km, Real) and -10 <= float(depth_km) <= 800):
        raise InputError(f"the fixed depth {depth_km!r} is not from -10 to 800", remedy="Give it in km")
    if distance_km is not None and not (isinstance(distance_km, Real) and 0 < float(distance_km) <= math.inf):
        raise InputError(f"the distance limit {distance_km!r} is not above 0", remedy="Give it in km")
    for refused, task, flag in (
        (depth_km is not None and not able.fixed_depth, "fix the depth", "--fixed-depth"),
        (distance_km is not None and not able.distance_cutoff, "limit the distance", "--max-dist"),
        (constraints.ignore_start and able.needs_start, "do without a start", "--ignore-initial-location"),
    ):
        if refused:
            remedy = f"Leave out {flag}, or choose another locator"
            raise InputError(f"the locator {kind.__name__} cannot {task}", remedy=remedy)
