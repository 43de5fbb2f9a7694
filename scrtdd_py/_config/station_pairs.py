"""The keys of the StationPair and TripleDifference locators."""

from typing import Self

from pydantic import model_validator

from scrtdd_py._config.fields import Integer, Names, Number, Numbers, Section, key


class StationPairSettings(Section):
    max_iterations: Integer = key(
        "maxIterations", 100, "The most steps in one solve. An event that needs more is not moved.", ge=1
    )
    tolerance_km: Number = key(
        "tolerance", 0.002, "An event has converged when its step is shorter than this, in km.", gt=0
    )
    outlier_threshold: Number = key(
        "outlierThreshold", 2.5, "A residual beyond this many times the event's RMS is an outlier.", gt=1
    )
    outlier_rounds: Integer = key(
        "outlierRounds", 4, "How often at most outliers are removed and the event is solved again.", ge=0
    )


class TripleDifferenceSettings(Section):
    eps_km: Number = key(
        "eps", 30.0, "DBSCAN's distance between epicentres, in km. 0 or less: estimate it by `epsPercentile`."
    )
    eps_percentile: Number = key(
        "epsPercentile",
        95.0,
        "The percentage of events that an estimated `eps` makes core events.",
        gt=0,
        le=100,
    )
    min_points: Integer = key(
        "minPts", 3, "A core event has this many events within `eps`, itself included.", ge=2
    )
    max_neighbours: Integer = key(
        "maxNeighbours", 10, "How many of its nearest events each event is paired with.", ge=1
    )
    distances_km: Numbers = key(
        "distKm", (50.0, 20.0), "For each stage, the greatest distance in km between paired events."
    )
    iterations: Numbers = key("iterNum", (4.0, 4.0), "For each stage, the number of iterations.")
    damping: Numbers = key(
        "damping",
        (0.1, 0.1),
        "For each stage, LSQR's damping, where an event's columns have an RMS norm of 1.",
    )
    reference_events: Names = key(
        "referenceEvents", (), "The IDs of events to hold fixed, beside those that their files mark as REF."
    )

    @model_validator(mode="after")
    def _stages_agree(self) -> Self:
        if not len(self.distances_km) == len(self.iterations) == len(self.damping) > 0:
            raise ValueError("distKm, iterNum and damping need one value each for every stage")
        if min(self.distances_km) <= 0 or min(self.damping) < 0:
            raise ValueError("distKm must be above 0, and damping 0 or more")
        if any(count < 1 or count % 1 for count in self.iterations):
            raise ValueError("iterNum must be whole numbers from 1 up")
        return self
