"""Relocate a catalog."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from scrtdd_py._api.catalog_runs import run_on_catalog
from scrtdd_py._api.catalogs import pass_on_sources
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._api.paths import FilePaths, listed_paths
from scrtdd_py._api.resources import using_resources
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._api.travel_times import VelocityModel
from scrtdd_py._api.validation import check_has_data, check_tables
from scrtdd_py._api.waveforms import WaveformAccess
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._config import load_settings
from scrtdd_py._errors import InputError
from scrtdd_py._kernels import using_threads
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints
from scrtdd_py._locators.registry import find_locator
from scrtdd_py._text import FilePath


def relocate(
    catalog: Catalog,
    *,
    locator: str | None = None,
    reference: Catalog | None = None,
    constraints: Constraints = UNCONSTRAINED,
    velocity_model: VelocityModel | None = None,
    differential_times: FilePath | None = None,
    bootstrap: int = 0,
    waveforms: Any = None,
    inventory: Any = None,
    profile: str | None = None,
    config_files: FilePaths = (),
    settings: Mapping[str, object] | None = None,
    threads: int | None = None,
    scheduler: Any = None,
) -> Relocation:
    """Relocate a catalog's events relative to one another, by double differences.

    For neighbouring events i and j picked at station k, the hypocentres and origin times are moved to fit

        (t_ik − t_jk) observed − (t_ik − t_jk) computed = 0

    in which the errors of the path that the two rays share cancel (Waldhauser & Ellsworth, 2000).

    Parameters
    ----------
    catalog : Catalog
        The events at their starting places, with picks and stations. It is not changed.
    locator : str, optional
        ``MultiEvent``, ``SingleEvent``, ``Geiger`` or any other locator, in any letter case. The default is
        ``MultiEvent``, as described above, or ``SingleEvent`` if there is a `reference`. In a chain such
        as ``"Geiger,MultiEvent"`` each starts where the one before it ended.
    reference : Catalog, optional
        Events that stay fixed, for ``SingleEvent``. It wins over the profile's reference catalog.
    constraints : Constraints, optional
        A fixed depth, a distance limit, or no use of the starting place.
    velocity_model : str, path or rows of (depth, vp, vs), optional
        Flat layers: a CSV file with the columns ``depth,vp,vs``, its rows, or ``hypoDD.inp``. Depth is the
        layer's top in km below sea level, and speeds are in km/s. Or ``iasp91``, ``ak135``, ``prem``, or a
        ``.tvel`` or ``.nd`` file. It wins over the profile's travel times.
    differential_times : str or path, optional
        hypoDD's ``dt.cc`` or GrowClust's ``xcordata``. With it, ``MultiEvent`` needs no picks.
    bootstrap : int, optional
        Relocate this many more times with resampled picks, as a check on the errors.
    waveforms : str, path or ObsPy Stream, optional
        A record stream's URL, such as ``sdsarchive://PATH``, a file or a folder. Without a profile this
        turns correlation on. With one, its ``crossCorrelation.enable`` decides.
    inventory : str, path or ObsPy Inventory, optional
        Which way the channels point, for `waveforms`. Without it, their codes tell.
    profile : str, optional
        The name of a configured profile. Without it, the first of ``activeProfiles`` whose region holds
        the catalog's centre is used, and failing that the defaults. ``SingleEvent`` chooses for each event.
    config_files : list of paths, optional
        Configuration files in SeisComP's syntax, read after SeisComP's own. A later one wins.
    settings : dict, optional
        Configuration keys that win over all files, such as ``{"solver.weighting": "classic"}``.
    threads : int, optional
        The most threads to use. The default is one per core. The result does not depend on it.
    scheduler : str or distributed.Client, optional
        Share the work out on Dask: ``"tcp://HOST:PORT"``, ``"local"``, or a client, which stays open.

    Returns
    -------
    relocation : Relocation
        Every event and pick, row for row with the input. ``relocation.catalog`` has the new hypocentres;
        ``relocation.events.relocated`` says which moved, and ``.reason`` why the others did not.

    Raises
    ------
    InputError
        If the catalog, the velocity model or the configuration cannot be used.
    """
    relocator = Relocator(
        locator=locator,
        reference=reference,
        velocity_model=velocity_model,
        waveforms=waveforms,
        inventory=inventory,
        profile=profile,
        config_files=config_files,
        settings=settings,
        threads=threads,
        scheduler=scheduler,
    )
    return relocator.relocate(
        catalog, constraints=constraints, differential_times=differential_times, bootstrap=bootstrap
    )


class Relocator:
    """`relocate` for many catalogs: travel times and reference catalogs are loaded once, on first use.

    The parameters are those of `relocate`.
    """

    def __init__(
        self,
        *,
        locator: str | None = None,
        reference: Catalog | None = None,
        velocity_model: VelocityModel | None = None,
        waveforms: Any = None,
        inventory: Any = None,
        profile: str | None = None,
        config_files: FilePaths = (),
        settings: Mapping[str, object] | None = None,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> None:
        if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
            raise InputError(f"threads must be a whole number from 1 up, not {threads!r}")
        kind = find_locator(locator or ("MultiEvent" if reference is None else "SingleEvent"))
        if reference is not None:
            check_tables(reference, "reference")
            if not kind.capabilities.needs_reference:
                cause = f"the locator {kind.__name__} takes no reference catalog"
                raise InputError(cause, remedy="Leave it out, or choose SingleEvent")
        configuration = load_settings(listed_paths(config_files), settings or {})
        self._threads, self._scheduler, self._files = threads, scheduler, list[FilePath]()
        reader = CatalogReader(inventory, configuration.database)
        access = WaveformAccess(configuration, waveforms)
        self._pool = LocatorPool(
            kind, configuration, profile, velocity_model, reference, reader, self._files.extend, access
        )
        self._pool.check_waveforms()

    def relocate(
        self,
        catalog: Catalog,
        *,
        constraints: Constraints = UNCONSTRAINED,
        differential_times: FilePath | None = None,
        bootstrap: int = 0,
    ) -> Relocation:
        """Return every event and pick, row for row with the catalog, which is not changed."""
        check_tables(catalog, "relocate", unlocated=self._pool.kind.capabilities.unlocated)
        check_has_data(catalog, has_differential_times=differential_times is not None)
        with using_threads(self._threads), using_resources(self._pool.settings, self._scheduler):
            relocation = run_on_catalog(
                self._pool, catalog, constraints, differential_times=differential_times, bootstrap=bootstrap
            )
        relocation = self._pool.reviewed(relocation)
        pass_on_sources(relocation.start, catalog, self._pool.reference, files=self._files)
        return relocation
