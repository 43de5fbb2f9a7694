"""A locator's answer: every input event and pick, and what became of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, Texts
from scrtdd_py._catalog.catalog import Catalog
from scrtdd_py._catalog.columns import Columns, optional, required


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventOutcomes(Columns):
    """One row per event. `reason` says why it stayed; clusters count from 1, largest first, 0 is none."""

    relocated: Flags = required(bool)
    reason: Texts = optional(object, "")
    cluster: Ints = optional(np.int32, 0)
    start_rms_s: Floats = optional(float, np.nan)
    final_rms_s: Floats = optional(float, np.nan)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PickOutcomes(Columns):
    """One row per pick. Residuals are observed minus computed; `reason` says why a pick was not used."""

    used: Flags = required(bool)
    reason: Texts = optional(object, "")
    weight: Floats = optional(float, np.nan)
    start_residual_s: Floats = optional(float, np.nan)
    final_residual_s: Floats = optional(float, np.nan)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Relocation:
    """The catalog before (`start`) and after (`catalog`), row for row, with the outcome of each row."""

    start: Catalog
    catalog: Catalog
    events: EventOutcomes
    picks: PickOutcomes
    # What new origins are labelled with: SeisComP's methodID and earthModelID.
    method_id: str = ""
    earth_model_id: str = ""
    # Median absolute double-difference residual; NaN for a method that forms none.
    start_double_difference_s: float = np.nan
    final_double_difference_s: float = np.nan

    def __repr__(self) -> str:
        return f"<Relocation: {self.events.relocated.sum()} of {len(self.events)} events relocated>"

    def to_obspy(self) -> Any:
        """Return an ObsPy `Catalog`, in which each relocated event prefers its new origin."""
        from scrtdd_py._formats.obspy import to_obspy

        return to_obspy(self)
