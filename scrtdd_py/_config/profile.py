"""A profile: everything that decides how a catalog or an event is relocated."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from scrtdd_py._config.correlation import CrossCorrelation
from scrtdd_py._config.fields import (
    FirstAndLast,
    Integer,
    Limit,
    Names,
    Number,
    Numbers,
    OptionalPath,
    OptionalText,
    Section,
    Text,
    check_position,
    group,
    key,
    one_of,
)
from scrtdd_py._config.fixed_hypocenter import FixedHypocenterSettings
from scrtdd_py._config.geiger import GeigerSettings
from scrtdd_py._config.hierarchical import HierarchicalSettings
from scrtdd_py._config.hypocentroidal import HypocentroidalSettings
from scrtdd_py._config.searches import BayesianSettings, GridSearchSettings
from scrtdd_py._config.station_pairs import StationPairSettings, TripleDifferenceSettings

_EARTH_RADIUS_KM = 6371.0
TABLE_TYPES = {name.lower(): name for name in ("homogeneous", "layered", "LOCSAT", "libtau", "NLLGrid")}
# Setting one of these fields of Solver asks for rtDD's numerics.
CLASSIC_FIELDS = frozenset({"damping", "absolute_constraint", "residual_cutoff"})


class ReferenceCatalog(Section):
    """The fixed events that a single event is relocated against."""

    event_file: OptionalPath = key("eventFile", None, "The reference events, or a list of origin IDs.")
    phase_file: OptionalPath = key("phaFile", None, "Their picks. A list of origin IDs needs none.")
    station_file: OptionalPath = key("stationFile", None, "Their stations. A list of origin IDs needs none.")
    grow: bool = key(
        "grow",
        False,
        "Let the daemon add well-observed origins to the reference, so that a new swarm gets neighbours. "
        "They are kept beside the journal; these files are never changed.",
    )


class EventFiltering(Section):
    """Which events take part."""

    min_phases: Integer = key(
        "minNumPhases", 8, "Two events are paired only if they share this many station phases.", ge=0
    )
    min_neighbours: Integer = key(
        "minNumNeighbours", 4, "An event with fewer neighbours than this is not relocated.", ge=0
    )


class PhaseFiltering(Section):
    """Which of a pair's picks take part."""

    min_distance_ratio: Number = key(
        "minStationToEventPairDistRatio",
        3.0,
        "A pair uses a station only if that is this many times as far away as the two events are apart.",
        ge=0,
    )
    min_station_distance_km: Number = key(
        "minStationDistance", 0.0, "Picks at stations nearer than this many km are not used."
    )
    max_station_distance_km: Limit = key(
        "maxStationDistance", math.inf, "Picks at stations beyond this many km are not used. 0: no limit."
    )

    @field_validator("min_station_distance_km")
    @classmethod
    def _negative_is_no_limit(cls, distance_km: float) -> float:
        return max(distance_km, 0.0)

    @field_validator("max_station_distance_km")
    @classmethod
    def _zero_is_no_limit(cls, distance_km: float, info: ValidationInfo) -> float:
        if 0 < distance_km < info.data.get("min_station_distance_km", 0):
            raise ValueError("it is below minStationDistance, which leaves no station")
        return distance_km or math.inf


class PairSelection(Section):
    """How an event's neighbours are chosen. The defaults are those for a catalog."""

    max_neighbours: Integer = key(
        "maxNumNeighbours", 40, "The most neighbours that an event chooses. 0: no limit."
    )
    max_distance_km: Number = key(
        "maxNeighbourDistance",
        5.0,
        "How far away a neighbour may be, in km. With ellipsoids, the outermost one's horizontal radius.",
        gt=0,
    )
    ellipsoids: Integer = key(
        "numEllipsoids",
        0,
        "0 takes the nearest events. More spreads the neighbours over the octants of this many nested "
        "shells, each half the size of the next and twice as tall as wide.",
        ge=0,
        le=50,
    )

    @field_validator("max_neighbours")
    @classmethod
    def _negative_is_no_limit(cls, count: int) -> int:
        return max(count, 0)


class PairSelections(Section):
    """The choice of neighbours in each kind of run."""

    multi_event: PairSelection = group("multiEvent", "When a catalog is relocated.")
    single_event: PairSelection = group("singleEvent", "When one event is relocated against a reference.")

    @field_validator("single_event", mode="before")
    @classmethod
    def _single_event_defaults(cls, given: Any) -> Any:
        return PairSelection.over({"max_neighbours": 80, "ellipsoids": 5}, given)


class DoubleDifferenceSystem(Section):
    """Which differential times are formed."""

    event_filtering: EventFiltering = group("eventFiltering", "Which events take part.")
    phase_filtering: PhaseFiltering = group("phaseFiltering", "Which picks take part.")
    pair_selection: PairSelections = group("eventPairSelection", "Which events are paired.")


class Solver(Section):
    """How the differential times are weighted and inverted."""

    weighting: Annotated[Literal["adaptive", "classic"], one_of("adaptive", "classic")] = key(
        "weighting",
        "adaptive",
        "`adaptive` learns the weights from the data and has nothing to tune; `classic` is rtDD's numerics. "
        "Unset, it is `classic` if `dampingFactor`, `absoluteLocationConstraint` or "
        "`downWeightingByResidual` is set.",
    )
    solver_type: Annotated[Literal["LSMR", "LSQR", "CG"], one_of("LSMR", "LSQR", "CG")] = key(
        "solverType",
        "CG",
        "`LSMR`, `LSQR` or `CG` (block conjugate gradients). Unset, it is `LSMR` with classic weighting.",
    )
    iterations: Integer = key(
        "algoIterations",
        20,
        "How often the system is linearised and solved. Adaptive weighting stops sooner once the events "
        "stop moving.",
        ge=1,
    )
    use_pick_uncertainties: bool = key(
        "usePickUncertainties",
        False,
        "Classic only: halve a pick's weight with each of `pickUncertaintyClasses`. Adaptive weighting "
        "always learns each class's noise from the data.",
    )
    xcorr_weight_scaler: Number = key(
        "xcorrWeightScaler", 2.0, "The weight of a perfect correlation beside that of two picks.", ge=0
    )
    damping: FirstAndLast = key(
        "dampingFactor",
        (0.01, 0.01),
        "Classic only: the damping λ. Two values are the first and the last iteration's. 0: none.",
    )
    absolute_constraint: FirstAndLast = key(
        "absoluteLocationConstraint",
        (0.3, 0.3),
        "Classic only: the weight ω of absolute travel-time residuals. Two values are the first and the "
        "last iteration's. 0: differences alone.",
    )
    residual_cutoff: FirstAndLast = key(
        "downWeightingByResidual",
        (10.0, 5.0),
        "Classic only: the residual, in robust standard deviations, at which a row's weight has fallen "
        "to zero. Two values are the first and the last iteration's. 0: no down-weighting.",
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_follow_the_weighting(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = cls.by_name(given)
        if CLASSIC_FIELDS & values.keys():
            values.setdefault("weighting", "classic")
        if str(values.get("weighting")).lower() == "classic":
            values.setdefault("solver_type", "LSMR")
        return values


class Profile(Section):
    """The keys under ``profile.NAME``. ``Profile()`` holds the defaults."""

    name: str = Field("default", description="The NAME in the profile's keys.")
    region_type: Annotated[Literal["CIRCULAR", "RECTANGULAR"], one_of("CIRCULAR", "RECTANGULAR")] = key(
        "regionType", "CIRCULAR", "The shape of `region`: `CIRCULAR` or `RECTANGULAR`."
    )
    region: Numbers = key(
        "region",
        (),
        "Where the profile applies. Circular: latitude, longitude, radius in km. Rectangular: south, west, "
        "north, east, which may span the date line. Empty: everywhere.",
    )
    method_id: Text = key("methodID", "RTDD", "The method that new origins are labelled with.")
    table_type: Text = key(
        "tableType",
        "LOCSAT",
        "The kind of velocity model: `LOCSAT`, `libtau`, `NLLGrid`, `layered` or `homogeneous`.",
    )
    table_model: Text = key(
        "tableModel",
        "iasp91",
        "The velocity model. LOCSAT: the name of the tables. libtau: iasp91, ak135, prem, or a .tvel or .nd "
        "file. NLLGrid: the MODEL of `ttt.NLLGrid.MODEL`. Layered: a CSV file with the columns "
        "`depth,vp,vs`. Homogeneous: the MODEL of `ttt.homogeneous.MODEL`.",
    )
    ps_table_only: bool = key(
        "PSTableOnly", True, "Time every phase as the first P or S, whether it is named Pg, Sn or else."
    )
    p_phases: Names = key(
        "P-Phases",
        ("P", "Pg", "Pn"),
        "The phase names that count as P. Of two picks at one station, the earlier in this list is used.",
    )
    s_phases: Names = key("S-Phases", ("S", "Sg", "Sn"), "The same for S.")
    automatic_origin_p: OptionalText = key(
        "automaticOriginP", None, "The reference phase, such as Pg, that an automatic origin's P pairs with."
    )
    automatic_origin_s: OptionalText = key("automaticOriginS", None, "The same for S.")
    pick_uncertainty_classes: Numbers = key(
        "pickUncertaintyClasses",
        (0.0, 0.025, 0.05, 0.1, 0.2, 0.4),
        "The bounds, in s and rising, that sort picks into classes by their stated uncertainty.",
    )
    catalog: ReferenceCatalog = group("catalog", "The reference catalog for single events.")
    system: DoubleDifferenceSystem = group("doubleDifferenceSystem", "Which differential times are formed.")
    solver: Solver = group("solver", "How they are weighted and inverted.")
    cross_correlation: CrossCorrelation = group("crossCorrelation", "Differential times from waveforms.")
    grid_search: GridSearchSettings = group("gridSearch", "The GridSearch locator.")
    bayesian: BayesianSettings = group("bayesian", "The Bayesian locator.")
    hierarchical: HierarchicalSettings = group("hierarchical", "The Hierarchical locator.")
    hypocentroidal: HypocentroidalSettings = group("hypocentroidal", "The Hypocentroidal locator.")
    geiger: GeigerSettings = group("geiger", "The Geiger locator.")
    station_pair: StationPairSettings = group("stationPair", "The StationPair locator.")
    triple_difference: TripleDifferenceSettings = group("tripleDifference", "The TripleDifference locator.")
    fixed_hypocenter: FixedHypocenterSettings = Field(
        default_factory=FixedHypocenterSettings, description="The top-level keys under FixedHypocenter."
    )

    def contains(self, latitude: float, longitude: float) -> bool:
        """Say whether an epicentre, in degrees, lies in the profile's region."""
        if not self.region:
            return True
        if self.region_type == "RECTANGULAR":
            south, west, north, east = self.region
            width = east - west if east >= west else (east - west) % 360
            return bool(south <= latitude <= north and (longitude - west) % 360 <= width)
        centre_latitude, centre_longitude, radius_km = self.region
        here, centre = math.radians(latitude), math.radians(centre_latitude)
        haversine = (
            math.sin((here - centre) / 2) ** 2
            + math.cos(here)
            * math.cos(centre)
            * math.sin(math.radians(longitude - centre_longitude) / 2) ** 2
        )
        return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0))) <= radius_km

    @field_validator("table_type")
    @classmethod
    def _usual_spelling(cls, name: str) -> str:
        return TABLE_TYPES.get(name.lower(), name)

    @field_validator("p_phases", "s_phases")
    @classmethod
    def _are_phase_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if any(re.search(r"[\s;,]|^['‘\[(]", name) for name in names):
            raise ValueError("phase names are needed, with commas between them and nothing around them")
        return names

    @field_validator("region")
    @classmethod
    def _region_fits_its_type(cls, region: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        if not region:
            return region
        if info.data.get("region_type") == "RECTANGULAR":
            if len(region) != 4:
                raise ValueError("a RECTANGULAR region needs four numbers: south, west, north, east")
            check_position(*region[2:])
            if region[0] > region[2]:
                raise ValueError("the southern edge, which comes first, lies north of the northern one")
        elif len(region) != 3:
            raise ValueError(
                "a CIRCULAR region needs three numbers: latitude, longitude, radius in km. "
                "For a box, set regionType = RECTANGULAR"
            )
        elif region[2] <= 0:
            raise ValueError("the radius must be above 0")
        check_position(*region[:2])
        return region

    @field_validator("pick_uncertainty_classes")
    @classmethod
    def _bounds_rise(cls, bounds: tuple[float, ...]) -> tuple[float, ...]:
        if len(bounds) < 2 or bounds[0] < 0 or any(high <= low for low, high in pairwise(bounds)):
            raise ValueError("two or more rising numbers are needed, from 0 up, with a point for decimals")
        return bounds

    @model_validator(mode="after")
    def _phases_are_p_or_s(self) -> Self:
        if both := sorted(set(self.p_phases) & set(self.s_phases)):
            raise ValueError(f"{both[0]} is in both P-Phases and S-Phases")
        if not self.p_phases and not self.s_phases:
            raise ValueError("P-Phases and S-Phases are both empty, which leaves no pick")
        return self
