"""The flags that every locating job has."""

from argparse import Namespace

from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._api.waveforms import WaveformAccess
from scrtdd_py._cli.files import Sources
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.registry import check_constraints, find_locator
from scrtdd_py._text import expanded


def constraints_of(arguments: Namespace) -> Constraints:
    return Constraints(
        fixed_depth_km=arguments.fixed_depth,
        max_distance_km=arguments.max_dist,
        ignore_start=bool(arguments.ignore_initial_location),
    )


def pool_of(arguments: Namespace, sources: Sources, default_locator: str) -> LocatorPool:
    """Refuse at once what the locator cannot do. Nothing is loaded yet."""
    kind = find_locator(arguments.locator or default_locator)
    check_constraints(kind, constraints_of(arguments))
    lag_file = expanded(arguments.xcorr_cache) if arguments.xcorr_cache else None
    pool = LocatorPool(
        kind,
        sources.settings,
        arguments.profile,
        arguments.velocity_model,
        reader=sources.reader,
        protect=sources.protect,
        given_waveforms=WaveformAccess(
            sources.settings, arguments.record_url, lag_file, hurried=arguments.job == "daemon"
        ),
    )
    pool.check_waveforms()
    return pool
