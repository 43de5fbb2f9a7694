"""Tables with one row per event pair, station and phase. Indices are rows of the catalog's tables."""

from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts, categories
from scrtdd_py._catalog.columns import Columns, optional, required


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PairedPhases(Columns):
    """Which double differences to form."""

    first_event: Ints = required(np.int32)
    second_event: Ints = required(np.int32)
    station: Ints = required(np.int32)
    phase: Texts = required(object)

    def is_s(self, s_phases: tuple[str, ...]) -> Flags:
        names, name = categories(self.phase)
        return np.array([text == "S" or text in s_phases for text in names], bool)[name]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DifferentialTimes(PairedPhases):
    """The first event's travel time minus the second's, each counted from the catalog's origin time."""

    difference_s: Floats = required(float)
    # How good the measurement is, from 0 to 1.
    coefficient: Floats = required(float)
    # What was subtracted from the file's value to refer it to the catalog's origin times.
    correction_s: Floats = optional(float, 0.0)
    # Below 1 where the measurement may be a cycle off.
    trust: Floats = optional(float, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Lags(DifferentialTimes):
    """Every correlation that was tried. The coefficient is negative for reversed polarity, NaN for none.

    As in rtDD, `lag_s` is to be subtracted from the difference of the two picks' travel times. A missing
    pick's travel time is that computed at the event's starting place.
    """

    lag_s: Floats = required(float)
    # Why the row is not used; empty if it is.
    reason: Texts = optional(object, "")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DoubleDifferences(PairedPhases):
    """The residual is the first event's minus the second's; the distance is between the two."""

    weight: Floats = required(float)
    residual_s: Floats = required(float)
    distance_km: Floats = required(float)
    # That of the correlation; NaN for a difference of two picks.
    coefficient: Floats = optional(float, np.nan)


@dataclass(frozen=True, kw_only=True)
class ClusterDiagnostics:
    """How one cluster's solve went. `log` has a line per iteration."""

    number: int
    initial: DoubleDifferences
    final: DoubleDifferences
    log: tuple[str, ...]
