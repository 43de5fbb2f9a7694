"""Whether a profile correlates, and with which waveforms."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scrtdd_py._config import Profile, Settings
from scrtdd_py._config.correlation import CrossCorrelation, WaveformFiltering
from scrtdd_py._config.filter_strings import DEFAULT_FILTER
from scrtdd_py._config.places import folders
from scrtdd_py._errors import InputError
from scrtdd_py._work.packing import remade_by

if TYPE_CHECKING:
    from scrtdd_py._catalog.orientations import Orientations
    from scrtdd_py._xcorr.correlator import Correlator
    from scrtdd_py._xcorr.processing import ProcessedWaveforms, WindowMemory
    from scrtdd_py._xcorr.sources.base import Source

log = logging.getLogger(__name__)

_GIVE_A_SOURCE = "Give -I with a URL such as sdsarchive://PATH, or set recordstream"


@dataclass(eq=False)
class WaveformAccess:
    """`given` is what -I names, and wins over `recordstream`. `lag_file` is that of --xcorr-cache."""

    settings: Settings
    given: Any = field(default=None, repr=False)
    lag_file: Path | None = None
    # Whether each use has `performance.waveformTimeout` to get its waveforms in.
    hurried: bool = False
    _memories: "dict[str, WindowMemory]" = field(default_factory=dict, init=False)
    _warned: set[str] = field(default_factory=set, init=False)

    @property
    def is_asked_for(self) -> bool:
        return self.given is not None or self.lag_file is not None

    @property
    def has_source(self) -> bool:
        return self.given is not None or bool(self.settings.recordstream)

    def settings_of(self, profile: Profile) -> CrossCorrelation:
        """Return the profile's keys. Without a configured profile, those that are not set are filled in."""
        keys = profile.cross_correlation
        if profile.name in self.settings.profile_names:
            return keys
        filtering = keys.filtering
        if "filter" not in filtering.model_fields_set:
            filtering = filtering.model_copy(update={"filter": DEFAULT_FILTER})
        enable = keys.enable if "enable" in keys.model_fields_set else self.is_asked_for
        return keys.model_copy(update={"enable": enable, "filtering": filtering})

    def correlates(self, profile: Profile) -> bool:
        """Also refuse a profile that lacks its waveforms, and warn of waveforms that it does not use."""
        enabled = self.settings_of(profile).enable
        if enabled and not (self.has_source or self.lag_file):
            raise InputError(
                f"the profile '{profile.name}' has crossCorrelation.enable = true, but no waveforms",
                remedy=f"{_GIVE_A_SOURCE}. For picks alone, give --crossCorrelation.enable=false",
            )
        if self.is_asked_for and not enabled and profile.name not in self._warned:
            self._warned.add(profile.name)
            log.warning(
                "nothing is correlated, as crossCorrelation.enable is false in the profile '%s'. "
                "Set it there, or give --crossCorrelation.enable=true",
                profile.name,
            )
        return enabled

    def correlator(
        self, profile: Profile, orientations: "Orientations", *, remember: bool = False
    ) -> "Correlator":
        """Return one for a single use, whose time starts now. Those that `remember` share windows."""
        from scrtdd_py._formats.lags import LagFile
        from scrtdd_py._xcorr.correlator import Correlator
        from scrtdd_py._xcorr.processing import WindowMemory, open_waveforms

        keys = self.settings_of(profile)
        memory = self._memories.setdefault(profile.name, WindowMemory()) if remember else None
        budget_s = self.settings.performance.waveform_timeout_s if self.hurried else None
        waveforms = open_waveforms(self.source, keys.filtering, orientations, budget_s, memory)
        again = partial(_waveforms_again, self._opener, keys.filtering, orientations)
        remade_by(waveforms, again, per_thread=True)  # a source serves one thread at a time
        store = LagFile(self.lag_file, keys, grows=self.has_source) if self.lag_file else None
        return Correlator(keys, waveforms, store, shares_stations=self.address is not None)

    @property
    def address(self) -> str | None:
        """The source's URL or path, unless the waveforms are in memory."""
        where = self.settings.recordstream if self.given is None else self.given
        return str(where) if isinstance(where, str | os.PathLike) else None

    @cached_property
    def source(self) -> "Source":
        return self._opener()

    @cached_property
    def _opener(self) -> "Callable[[], Source]":
        """Opens the source here, or on a worker."""
        from scrtdd_py._xcorr.sources.opening import open_source
        from scrtdd_py._xcorr.sources.stream import StreamSource

        if not self.has_source:
            if self.lag_file is None:
                raise InputError("there are no waveforms", remedy=_GIVE_A_SOURCE)
            if not os.path.lexists(self.lag_file):
                cause = "there is no such file, and there are no waveforms to make it from"
                raise InputError(cause, file=self.lag_file, remedy=_GIVE_A_SOURCE)
            return partial(StreamSource, [])
        performance, root = self.settings.performance, folders().get("ROOTDIR")
        cache = performance.cache_directory or (root / "var/lib/rtdd" if root else None)
        return partial(
            open_source,
            self.settings.recordstream if self.given is None else self.given,
            folder=Path.cwd(),
            cache=performance.cache_waveforms,
            cache_directory=cache and cache.absolute(),
            cached_length_s=performance.cached_waveform_length_s,
        )


def _waveforms_again(
    opener: "Callable[[], Source]", filtering: WaveformFiltering, orientations: "Orientations"
) -> "ProcessedWaveforms":
    from scrtdd_py._xcorr.processing import open_waveforms

    return open_waveforms(opener(), filtering, orientations)
