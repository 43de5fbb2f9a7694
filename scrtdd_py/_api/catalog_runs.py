"""One run on a whole catalog, as the command line and `relocate` both make it."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, cast

import numpy as np

from scrtdd_py._api.digests import input_digests
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._catalog import Catalog, DifferentialTimes, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.bootstrap import with_bootstrap
from scrtdd_py._locators.chain import links_of
from scrtdd_py._locators.clusters import Diagnostics
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._locators.registry import check_constraints, check_station_pairs
from scrtdd_py._text import FilePath
from scrtdd_py._work.resources import resources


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
    check_constraints(pool.kind, constraints)
    if differential_times is None:
        check_station_pairs(pool.kind, catalog)
    if pair_files or diagnostics or (differential_times and not pool.kind.capabilities.differential_times):
        _check_has_multi_event(pool)
    plan = pool.plan(catalog, whole=bool(pair_files or differential_times or diagnostics))
    placed = plan.shares[0].catalog
    data: dict[str, Any] = {}
    if pair_files:
        from scrtdd_py._formats.pairs import read_pairs

        data["pairs"] = read_pairs(pair_files, placed)
    if differential_times is not None:
        data["differential_times"] = _read_times(differential_times, placed)
    if parts := resources().parts:
        parts.open(partial(input_digests, pool, plan, constraints, dict(data)))
    result = plan.locate(constraints, **data, **({"diagnostics": diagnostics(placed)} if diagnostics else {}))

    if bootstrap and (lags := result.lags) is not None:
        if len(usable := lags.take(lags.reason == "")):
            given = [data["differential_times"]] if differential_times else []
            data["differential_times"] = DifferentialTimes.joined([usable, *given])
        plan = plan.without_waveforms()
    correlates = any(locator._correlator for locator in plan.locators)
    return with_bootstrap(result, partial(plan.locate, **data), constraints, bootstrap, correlates=correlates)


def multi_event_of(pool: LocatorPool, catalog: Catalog) -> tuple[MultiEvent, Catalog]:
    """Return the locator, and the catalog with its stations placed."""
    _check_has_multi_event(pool)
    profile = pool.profile_of(catalog)
    return cast(MultiEvent, pool.locator(profile)), pool.with_stations(catalog, profile)


def _check_has_multi_event(pool: LocatorPool) -> None:
    """Refuse the options that only it has. A chain that holds it passes them on."""
    if not any(issubclass(link, MultiEvent) for link in links_of(pool.kind)):
        times = "" if pool.kind.capabilities.differential_times else "--dt-cc, "
        raise InputError(
            f"the locator {pool.kind.__name__} takes no {times}--clusters or --dump-diagnostics",
            remedy="Leave that out, or choose MultiEvent",
        )


def _read_times(path: FilePath, catalog: Catalog) -> DifferentialTimes:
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
