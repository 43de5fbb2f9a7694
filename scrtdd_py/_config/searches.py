"""The keys of the GridSearch and Bayesian locators."""

from typing import Annotated, Literal

from scrtdd_py._config.fields import Integer, Number, Section, key, one_of


class SearchSettings(Section):
    """Where an event is looked for."""

    range_km: Number = key(
        "horizontalRange",
        111.0,
        "How many km east, west, north and south of its start an event may lie.",
        gt=0,
        le=5000,
    )
    depth_range_km: Number = key(
        "depthRange",
        50.0,
        "How many km above and below its start it may lie, within the model.",
        gt=0,
        le=800,
    )
    seed: Integer = key("seed", 0, "Seeds the random numbers. The same seed gives the same result.", ge=0)


class GridSearchSettings(SearchSettings):
    """The focused random search."""

    levels: Integer = key(
        "levels", 24, "How many times places are drawn about the best one so far.", ge=1, le=1000
    )
    points: Integer = key("pointsPerLevel", 100, "How many places are drawn each time.", ge=1, le=100_000)
    shrink: Number = key("shrinkFactor", 0.7, "Each level's ranges over those of the one before.", gt=0, le=1)


class BayesianSettings(SearchSettings):
    """The posterior, and how it is sampled."""

    sampler: Annotated[Literal["metropolis", "hmc", "svgd"], one_of("metropolis", "hmc", "svgd")] = key(
        "sampler", "hmc", "`metropolis`, `hmc` (Hamiltonian) or `svgd` (Stein variational gradient descent)."
    )
    chains: Integer = key(
        "chains", 8, "How many chains, or swarms of svgd, set out from dispersed places.", ge=2, le=100
    )
    warm_up: Integer | None = key(
        "warmUp",
        None,
        "The steps before a chain's first sample. Unset: metropolis 300, hmc 100, svgd 120.",
        ge=0,
        le=100_000,
    )
    samples: Integer | None = key(
        "samples",
        None,
        "The samples of each chain. Unset: metropolis 1000, hmc 200, svgd 24.",
        ge=8,
        le=100_000,
    )
    pair_error_s: Number = key(
        "pairError", 0.1, "The expected standard deviation, in s, of a station pair of weight 1.", gt=0
    )
    degrees_of_freedom: Integer = key(
        "degreesOfFreedom",
        4,
        "How many residuals the expected errors are worth beside the event's own.",
        ge=1,
    )
    max_r_hat: Number = key("maxRHat", 1.1, "An event with a larger R-hat has not converged.", gt=1)
    min_effective_size: Number = key(
        "minEffectiveSize", 50.0, "Nor has one whose samples are worth fewer independent ones.", ge=0
    )
    written_samples: Integer = key(
        "writeSamples", 0, "Write up to this many samples of each event to `reloc-samples.csv`.", ge=0
    )
