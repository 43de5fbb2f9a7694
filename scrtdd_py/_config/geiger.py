"""The keys of the Geiger locator."""

import re
from typing import Annotated, Literal

from pydantic import field_validator

from scrtdd_py._config.fields import Integer, Names, Number, Numbers, Section, key, one_of


class GeigerSettings(Section):
    loss: Annotated[Literal["L2", "L1", "Huber"], one_of("L2", "L1", "Huber")] = key(
        "loss", "Huber", "What is minimised: `L2` (squares), `L1` (absolute values) or `Huber` (between)."
    )
    huber_threshold: Number = key(
        "huberThreshold",
        1.345,
        "Where Huber's loss turns linear, in robust standard deviations of the event's residuals.",
        gt=0,
    )
    p_error_s: Number = key("defaultPError", 0.1, "The error, in s, of a P pick that states none.", gt=0)
    s_error_s: Number = key("defaultSError", 0.2, "The same for a phase that arrives as S.", gt=0)
    model_error_s: Number = key(
        "modelError", 0.05, "The travel times' error, in s, added in quadrature to each pick's.", ge=0
    )
    differences: Names = key(
        "differences",
        ("pP-P", "sP-P"),
        "Phases that count by their delay after another at the same station, such as `S-P`.",
    )
    trial_depths_km: Numbers = key(
        "trialDepths",
        (1.0, 4.0, 8.0, 14.0, 22.0, 35.0, 70.0, 150.0, 300.0, 550.0),
        "The depths, in km, at which a better minimum is looked for.",
    )
    max_iterations: Integer = key(
        "maxIterations", 60, "An event that still moves after this many steps has not converged.", ge=1
    )

    @field_validator("differences")
    @classmethod
    def _name_two_phases(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(name.replace("−", "-").replace(" ", "") for name in given)
        if not all(re.fullmatch(r"([^-]+)-(?!\1$)[^-]+", name) for name in names):
            raise ValueError("each must be two different phases, the later one first, such as S-P")
        return names
