"""The keys of the FixedHypocenter locator."""

from datetime import UTC, datetime
from typing import Any

from pydantic import field_validator

from scrtdd_py._config.fields import Integer, Names, Number, Section, key


class FixedHypocenterSettings(Section):
    """The keys under ``FixedHypocenter``, which hold for every profile."""

    profiles: Names = key(
        "profiles",
        ("LOCSAT/iasp91", "LOCSAT/tab"),
        "The travel times on offer, each as `INTERFACE/MODEL`. The first is the default.",
    )
    use_pick_uncertainties: bool = key(
        "usePickUncertainties", False, "Weight each pick by its stated uncertainty, where it has one."
    )
    default_time_error_s: Number = key(
        "defaultTimeError", 1.0, "The standard deviation, in s, of every other pick.", gt=0
    )
    degrees_of_freedom: Integer = key(
        "degreesOfFreedom",
        8,
        "How many residuals those pick errors are worth in the time's uncertainty. 0: residuals alone.",
        ge=0,
    )
    confidence_level: Number = key(
        "confLevel", 0.9, "The probability that the true time lies within the uncertainty."
    )
    latitude: Number | None = key("lat", None, "A latitude in place of the origin's.", ge=-90, le=90)
    longitude: Number | None = key("lon", None, "A longitude in place of the origin's.", ge=-360, le=360)
    depth_km: Number | None = key(
        "depth", None, "A depth, in km below sea level, in place of the origin's.", ge=-10, le=1000
    )
    time: datetime | None = key(
        "time", None, "A known origin time (UTC), as `2020-01-31T12:00:00.5Z`. Only residuals are computed."
    )

    @field_validator("profiles")
    @classmethod
    def _name_interface_and_model(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(all(name.partition("/")) for name in names):
            raise ValueError("each must be INTERFACE/MODEL, such as libtau/ak135")
        return names

    @field_validator("confidence_level")
    @classmethod
    def _is_a_probability(cls, level: float) -> float:
        if not 0.5 <= level < 1:
            raise ValueError("it must be at least 0.5 and below 1. Write 0.9 for 90 %")
        return level

    @field_validator("time", mode="before")
    @classmethod
    def _in_utc(cls, given: Any) -> datetime | None:
        if given is None:
            return None
        try:
            time = datetime.fromisoformat(str(given).upper())
        except ValueError:
            time = None
        if time is None or ":" not in str(given):
            raise ValueError("a date and a time of day are needed, as in 2020-01-31T12:00:00.5Z")
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
