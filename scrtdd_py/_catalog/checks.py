"""What a locator tells of its own work, so that a user can judge the result."""

from dataclasses import dataclass, field

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.columns import Columns, optional, required


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledRows(Columns):
    """An even sample of the double differences, before and after, with the distance between their events."""

    start_residual_s: Floats = required(float)
    final_residual_s: Floats = required(float)
    start_distance_km: Floats = required(float)
    final_distance_km: Floats = required(float)
    # NaN for a difference of two picks.
    coefficient: Floats = optional(float, np.nan)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Convergence(Columns):
    """Medians for each iteration. Small clusters that were solved together go by the first one's number."""

    cluster: Ints = required(np.int32)
    iteration: Ints = required(np.int32)
    step_km: Floats = required(float)
    double_difference_s: Floats = required(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class Checks:
    """A method that has no such thing leaves a table empty and a number NaN."""

    rows: SampledRows = field(default_factory=SampledRows.empty)
    convergence: Convergence = field(default_factory=Convergence.empty)
    # The median error in predicting picks that were held out, from the starting and the final places.
    start_held_out_s: float = np.nan
    final_held_out_s: float = np.nan
    # What looks wrong, in plain words.
    warnings: tuple[str, ...] = ()
