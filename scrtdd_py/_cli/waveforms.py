"""The jobs that only read waveforms."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scrtdd_py._api.formats import catalog_files
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._api.profiles import choose_profile
from scrtdd_py._api.references import read_reference
from scrtdd_py._catalog import Catalog, Picks
from scrtdd_py._cli.files import Sources
from scrtdd_py._cli.locating import pool_of
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import describe_files, describe_windows
from scrtdd_py._config import Profile
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import detect
from scrtdd_py._formats.miniseed import write_windows
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._progress import report_progress
from scrtdd_py._xcorr.plan import wanted_windows
from scrtdd_py._xcorr.windows import Cuts, Failure, Wanted


def dump_wf(arguments: Namespace) -> Outcome:
    pool, paths = pool_of(arguments, Sources(arguments), "MultiEvent"), catalog_files(arguments.dump_wf)
    catalog = pool.reader.read([detect(path) for path in paths])
    profile = choose_profile(pool.settings, arguments.profile, catalog, has_model=True)
    counts = Counter[str]()
    with OutputFolder(arguments.output_dir or Path(), paths) as output:
        for picks, wanted, cuts in _windows(catalog, profile, pool, with_lags=False):
            write_windows(wanted, cuts, catalog.events.id[picks.event], picks.phase, output)
            counts.update(Failure.describe(cuts.failure))
    return _outcome(counts, describe_files(output.written))


def load_profile_wf(arguments: Namespace) -> Outcome:
    pool = pool_of(arguments, Sources(arguments), "SingleEvent")
    settings, counts = pool.settings, Counter[str]()
    if not settings.performance.cache_waveforms:
        raise InputError("there is no cache to fill", remedy="Set performance.cacheWaveforms = true")
    for name in [arguments.profile] if arguments.profile else settings.active_profiles or [None]:
        profile = settings.profile(name)
        for _, _, cuts in _windows(read_reference(profile, pool.reader), profile, pool, with_lags=True):
            counts.update(Failure.describe(cuts.failure))
    return _outcome(counts, [])


def _windows(
    catalog: Catalog, profile: Profile, pool: LocatorPool, *, with_lags: bool
) -> Iterator[tuple[Picks, Wanted, Cuts]]:
    """Yield the windows of every pick and component, a station at a time."""
    correlator = pool.waveforms.correlator(profile, pool.orientations(catalog))
    done = 0
    for is_s, names in enumerate((profile.p_phases, profile.s_phases)):
        keys = correlator.of_wave(bool(is_s))
        keys = keys if with_lags else keys.model_copy(update={"max_lag_s": 0.0})
        picks = catalog.picks.take(catalog.picks.enabled & np.isin(catalog.picks.phase, names))
        wanted = wanted_windows(catalog, picks.event, picks.station, picks.channel, picks.time, keys)
        components = keys.components or ("",)
        for component in components:
            correlator.waveforms.prefetch(wanted, component)
        for station in np.unique(picks.station):
            report_progress("Reading waveforms", done / len(catalog.picks))
            rows = np.flatnonzero(picks.station == station)
            own, done = wanted.take(rows), done + len(rows)
            for component in components:
                yield picks.take(rows), own, correlator.waveforms.cut(own, component)


def _outcome(counts: Counter[str], files: list[str]) -> Outcome:
    failure = None if counts[""] else "no pick has a usable waveform. Check -I, and the stations' codes"
    return Outcome([*describe_windows(counts), *files], failure)
