"""The keys under a profile's crossCorrelation."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from scrtdd_py._config.fields import Limit, Names, Number, OptionalText, Section, group, key
from scrtdd_py._config.filter_strings import parse_filter


class PhaseCorrelation(Section):
    """How one kind of phase is correlated. The defaults are those for P."""

    min_coefficient: Number = key("minCCCoef", 0.7, "Weaker correlations are not used.", ge=0, le=1)
    window_start_s: Number = key("winStart", -0.5, "Where the window starts, in s after the pick.")
    window_end_s: Number = key("winEnd", 0.5, "Where the window ends, in s after the pick.")
    window_scaling: Number = key(
        "winScaling", 0.02, "The window is lengthened by this fraction of the travel time.", ge=0
    )
    max_lag_s: Number = key("maxDelay", 0.5, "The largest lag that is tried, in s.", ge=0)
    components: Names = key(
        "components",
        ("Z",),
        "Components in order of preference: a channel's last letter, `L2` (the norm of the horizontals), "
        "`T` or `R`. Empty: the one that was picked.",
    )

    @model_validator(mode="after")
    def _window_runs_forward(self) -> Self:
        if self.window_end_s <= self.window_start_s:
            raise ValueError(
                f"winEnd ({self.window_end_s:g}) must be later than winStart ({self.window_start_s:g})"
            )
        return self


S_PHASE_DEFAULTS = {"window_end_s": 1.0, "window_scaling": 0.04, "components": ("L2",)}


class WaveformFiltering(Section):
    """What is done to a waveform before it is correlated."""

    filter: OptionalText = key(
        "filterString", None, 'A filter in SeisComP\'s notation, such as `"ITAPER(1)>>BW_HLP(2,1,20)"`.'
    )
    margin_s: Number = key(
        "margin", 1.0, "Seconds read on each side of a window for the filter to settle in.", ge=0
    )
    resampling_hz: Number = key(
        "resampling", 0.0, "The common sampling rate in Hz. 0 keeps each waveform's own.", ge=0
    )

    @field_validator("filter")
    @classmethod
    def _is_supported(cls, text: str | None) -> str | None:
        parse_filter(text)
        return text


class CrossCorrelation(Section):
    """Differential times from waveforms."""

    enable: bool = key("enable", False, "Refine differential times by correlating waveforms.")
    min_station_distance_km: Number = key(
        "minStationDistance", 0.0, "Stations nearer than this many km are not correlated.", ge=0
    )
    max_station_distance_km: Limit = key(
        "maxStationDistance", 60.0, "Stations beyond this many km are not correlated. -1: no limit."
    )
    max_event_distance_km: Limit = key(
        "maxInterEventDistance", 2.0, "Events more than this many km apart are not correlated. -1: no limit."
    )
    unpicked: bool = key(
        "unpicked",
        False,
        "In a catalog, also correlate where one event of a pair has no pick, at its predicted arrival.",
    )
    p_phase: PhaseCorrelation = group("p-phase", "Windows around P picks.")
    s_phase: PhaseCorrelation = group("s-phase", "Windows around S picks.")
    filtering: WaveformFiltering = group("waveformFiltering", "Filtering and resampling.")

    @field_validator("s_phase", mode="before")
    @classmethod
    def _s_phase_defaults(cls, given: Any) -> Any:
        return PhaseCorrelation.over(S_PHASE_DEFAULTS, given)
