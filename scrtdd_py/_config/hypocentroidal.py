"""The keys of the Hypocentroidal locator."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import field_validator, model_validator

from scrtdd_py._config.fields import Integer, Names, Number, Numbers, OptionalPath, Section, key, one_of


class HypocentroidalSettings(Section):
    """The data of the cluster vectors and of the hypocentroid, and how the latter is calibrated."""

    calibration: Annotated[Literal["none", "direct", "indirect"], one_of("none", "direct", "indirect")] = key(
        "calibration",
        "none",
        "`direct` places the hypocentroid by near stations alone, `indirect` by ground-truth events, and "
        "`none` by `centroidPhases` within `centroidDistances`. Unset, it is `indirect` if "
        "`groundTruthFile` is set.",
    )
    phases: Names = key("phases", (), "The phases to use, each timed under its own name. Empty: all.")
    centroid_phases: Names = key("centroidPhases", (), "Those that place the hypocentroid. Empty: all.")
    centroid_degrees: Numbers = key(
        "centroidDistances",
        (0.0, 180.0),
        "The least and the greatest distance, in degrees, of the readings for an uncalibrated hypocentroid.",
    )
    near_km: Number = key("nearDistance", 100.0, "Direct calibration uses readings up to this many km.", gt=0)
    ground_truth_file: OptionalPath = key(
        "groundTruthFile",
        None,
        "The known origins of some of the events: a table with `id,isotime,latitude,longitude,depth`. "
        "Unset, indirect calibration takes them from the reference catalog.",
    )
    ground_truth_error_km: Number = key(
        "groundTruthError", 0.5, "The standard deviation, in km, of each known coordinate.", gt=0
    )
    depth_error_km: Number = key(
        "startDepthError",
        20.0,
        "The standard deviation, in km, of the starting depths, which hold where readings say little.",
        gt=0,
    )
    outlier_cutoff: Number = key(
        "outlierCutoff", 5.0, "A reading that is this many reading errors off has no weight.", ge=3
    )
    iterations: Integer = key(
        "maxIterations",
        15,
        "An event that still moves after this many keeps its origin, and is marked.",
        ge=1,
    )

    @model_validator(mode="before")
    @classmethod
    def _ground_truth_calibrates(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and cls.by_name(given).get("ground_truth_file"):
            return cls.over({"calibration": "indirect"}, given)
        return given

    @field_validator("centroid_degrees")
    @classmethod
    def _is_a_range(cls, degrees: tuple[float, ...]) -> tuple[float, ...]:
        if len(degrees) != 2 or not 0 <= degrees[0] < degrees[1] <= 180:
            raise ValueError("two rising numbers from 0 to 180 are needed, such as 30, 90")
        return degrees
