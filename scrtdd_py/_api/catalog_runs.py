"""One run on a whole catalog, as the command line and `relocate` both make it."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import cast

import numpy as np

from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._catalog import Catalog, DifferentialTimes, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._kernels import using_threads
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.bootstrap import with_bootstrap
from scrtdd_py._locators.chain import links_of
from scrtdd_py._locators.clusters import Diagnostics
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._locators.registry import check_constraints, check_station_pairs
from scrtdd_py._text import FilePath


def run_on_catalog(
    pool: LocatorPool,
    catalog: Catalog,
    constraints: Constraints,
    *,
    pair_files: Sequence[Path] = (),
    differential_times: FilePath | None = None,
    diagnostics: Callable[[Catalog], Diagnostics] | None = None,
    bootstrap: int = 0,
) -> Relocation:
    """`diagnostics` is given the catalog with its stations placed, and returns what takes each cluster."""
    _check_bootstrap(pool, bootstrap)
    if differential_times is None:
        check_station_pairs(pool.kind, catalog)
    has_multi_event = any(issubclass(link, MultiEvent) for link in links_of(pool.kind))
    if not (pair_files or differential_times or diagnostics or has_multi_event):
        result = pool.locate(catalog, constraints)
        # Waveforms are read by one thread at a time.
        with using_threads(1 if result.differential_times_used else None):
            return with_bootstrap(result, partial(pool.locate, catalog), constraints, bootstrap)

    check_constraints(pool.kind, constraints)
    if pool.kind.capabilities.differential_times and not (pair_files or diagnostics or has_multi_event):
        profile = pool.profile_of(catalog)
        catalog = pool.with_stations(catalog, profile)
        method: Callable[..., Relocation] = pool.locator(profile).locate
        locate = partial(method, catalog, differential_times=_read_times(differential_times, catalog))
        return with_bootstrap(locate(constraints), locate, constraints, bootstrap)

    locator, catalog = multi_event_of(pool, catalog)
    pairs = None
    if pair_files:
        from scrtdd_py._formats.pairs import read_pairs

        pairs = read_pairs(pair_files, catalog)
    given = _read_times(differential_times, catalog)
    pool.with_waveforms(locator, catalog)
    take = diagnostics(catalog) if diagnostics else None
    result = locator.locate(catalog, constraints, pairs=pairs, differential_times=given, diagnostics=take)

    if bootstrap and (lags := result.lags) is not None:
        if len(usable := lags.take(lags.reason == "")):
            given = DifferentialTimes.joined([usable, *([] if given is None else [given])])
        locator = copy(locator)
        locator._correlator = None
    repeat = partial(locator.locate, catalog, pairs=pairs, differential_times=given)
    return with_bootstrap(result, repeat, constraints, bootstrap)


def multi_event_of(pool: LocatorPool, catalog: Catalog) -> tuple[MultiEvent, Catalog]:
    """Return the locator for the options that only it has, and the catalog with its stations placed.

    A chain that holds it passes those options on.
    """
    if not any(issubclass(link, MultiEvent) for link in links_of(pool.kind)):
        times = "" if pool.kind.capabilities.differential_times else "--dt-cc, "
        raise InputError(
            f"the locator {pool.kind.__name__} takes no {times}--clusters or --dump-diagnostics",
            remedy="Leave that out, or choose MultiEvent",
        )
    profile = pool.profile_of(catalog)
    return cast(MultiEvent, pool.locator(profile)), pool.with_stations(catalog, profile)


def _read_times(path: FilePath | None, catalog: Catalog) -> DifferentialTimes | None:
    if path is None:
        return None
    if np.isnat(catalog.events.time).any():
        cause = "differential times count from origin times, and some events have none"
        raise InputError(cause, file=path, remedy="Give the origin times that they were measured with")
    from scrtdd_py._formats.hypodd import read_differential_times

    return read_differential_times(path, catalog)


def _check_bootstrap(pool: LocatorPool, runs: int) -> None:
    if not isinstance(runs, Integral) or runs < 0 or runs == 1:
        raise InputError(f"a bootstrap takes 2 or more runs, not {runs!r}")
    if runs and not pool.kind.capabilities.resamples:
        raise InputError(f"the locator {pool.kind.__name__} has no bootstrap", remedy="Leave --bootstrap out")
