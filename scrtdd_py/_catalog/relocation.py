"""A locator's answer: every input event and pick, and what became of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scrtdd_py._arrays import Flags, Floats, Ints, Texts
from scrtdd_py._catalog.catalog import Catalog
from scrtdd_py._catalog.checks import Checks
from scrtdd_py._catalog.columns import Columns, optional, required
from scrtdd_py._catalog.differences import Lags
from scrtdd_py._catalog.samples import Samples
from scrtdd_py._errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventOutcomes(Columns):
    """One row per event. `reason` says why it stayed; clusters count from 1, largest first, 0 is none."""

    relocated: Flags = required(bool)
    reason: Texts = optional(object, "")
    cluster: Ints = optional(np.int32, 0)
    start_rms_s: Floats = optional(float, np.nan)
    final_rms_s: Floats = optional(float, np.nan)
    # What the new origin is labelled with: SeisComP's methodID and earthModelID.
    method_id: Texts = optional(object, "")
    earth_model_id: Texts = optional(object, "")
    # One standard deviation each, and how the three in space are correlated. See `covariance_km2`.
    east_error_km: Floats = optional(float, np.nan)
    north_error_km: Floats = optional(float, np.nan)
    depth_error_km: Floats = optional(float, np.nan)
    time_error_s: Floats = optional(float, np.nan)
    east_north_correlation: Floats = optional(float, 0.0)
    east_depth_correlation: Floats = optional(float, 0.0)
    north_depth_correlation: Floats = optional(float, 0.0)
    # The same standard deviations from resampled picks, if that was asked for.
    bootstrap_east_error_km: Floats = optional(float, np.nan)
    bootstrap_north_error_km: Floats = optional(float, np.nan)
    bootstrap_depth_error_km: Floats = optional(float, np.nan)
    bootstrap_time_error_s: Floats = optional(float, np.nan)
    # Of a sampled posterior: how well the chains agree, and how many independent samples they are worth.
    r_hat: Floats = optional(float, np.nan)
    effective_size: Floats = optional(float, np.nan)
    # How many events it was paired with, and how many correlations it is in.
    neighbours: Ints = optional(np.int32, 0)
    correlations: Ints = optional(np.int32, 0)
    # The true time is this near with the probability `confidence_level`, from 0 to 1.
    time_uncertainty_s: Floats = optional(float, np.nan)
    confidence_level: Floats = optional(float, np.nan)
    # What was given rather than solved for.
    depth_fixed: Flags = optional(bool, False)
    epicentre_fixed: Flags = optional(bool, False)
    time_fixed: Flags = optional(bool, False)
    # Such as "GT1".
    ground_truth_level: Texts = optional(object, "")
    # A comment on the new origin, if there is a text.
    comment_id: Texts = optional(object, "")
    comment_text: Texts = optional(object, "")

    def covariance_km2(self) -> Floats:
        """Return each event's covariance in east, north and depth, shape (events, 3, 3)."""
        errors = np.column_stack([self.east_error_km, self.north_error_km, self.depth_error_km])
        a, b, c = self.east_north_correlation, self.east_depth_correlation, self.north_depth_correlation
        one = np.ones(len(self))
        correlation = np.column_stack([one, a, b, a, one, c, b, c, one]).reshape(-1, 3, 3)
        covariance: Floats = correlation * errors[:, :, None] * errors[:, None, :]
        return covariance

    def with_covariance(self, covariance: Floats) -> Self:
        """Return the table with errors from covariances of east, north, depth (km) and time (s)."""
        errors = np.sqrt(np.einsum("eii->ie", covariance))
        east, north, depth, time = errors
        scale = np.where(errors > 0, errors, np.inf)
        ratio = np.nan_to_num(covariance / scale.T[:, :, None] / scale.T[:, None, :])
        return self.replaced(
            east_error_km=east,
            north_error_km=north,
            depth_error_km=depth,
            time_error_s=time,
            east_north_correlation=ratio[:, 0, 1],
            east_depth_correlation=ratio[:, 0, 2],
            north_depth_correlation=ratio[:, 1, 2],
        )

    def time_bound(self, row: int) -> tuple[float, float]:
        """Return the time's uncertainty (s) and confidence level (%): the bound, else one sigma and NaN."""
        if np.isfinite(self.time_uncertainty_s[row]):
            return float(self.time_uncertainty_s[row]), round(100 * float(self.confidence_level[row]), 10)
        return float(self.time_error_s[row]), np.nan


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
    # Median absolute double-difference residual; NaN for a method that forms none.
    start_double_difference_s: float = np.nan
    final_double_difference_s: float = np.nan
    checks: Checks = field(default_factory=Checks)
    # The correlations of waveforms, if any were asked for. Their indices are rows of `start`.
    lags: Lags | None = None
    # How many differential times, measured or given, took part.
    differential_times_used: int = 0
    # How many correlations were not used, by the reason.
    correlation_failures: Mapping[str, int] = field(default_factory=dict)
    # Places drawn from the posteriors, if any were asked for.
    samples: Samples | None = None

    def __post_init__(self) -> None:
        events, picks = len(self.start), len(self.start.picks)
        for name, rows, expected in (
            ("catalog", len(self.catalog), events),
            ("catalog.picks", len(self.catalog.picks), picks),
            ("events", len(self.events), events),
            ("picks", len(self.picks), picks),
        ):
            if rows != expected:
                raise InputError(f"Relocation.{name} has {rows} rows, but the start has {expected}")

    @classmethod
    def of(
        cls,
        start: Catalog,
        events: EventOutcomes,
        picks: PickOutcomes | None = None,
        *,
        time: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        depth_km: ArrayLike | None = None,
    ) -> Self:
        """Give the relocated events new coordinates: one value for all, or one for each event of `start`.

        The other events and coordinates stay. Without `picks`, a relocated event used its enabled picks.
        """
        if len(events) != len(start):
            raise InputError(f"Relocation.events has {len(events)} rows, but the start has {len(start)}")
        given = {"time": time, "latitude": latitude, "longitude": longitude, "depth_km": depth_km}
        moved: dict[str, Any] = {}
        for name, values in given.items():
            if values is not None:
                before = getattr(start.events, name)
                moved[name] = np.where(events.relocated, np.asarray(values, before.dtype), before)
        if picks is None:
            picks = PickOutcomes(used=start.picks.enabled & events.relocated[start.picks.event])
        catalog = replace(start, events=start.events.replaced(**moved))
        return cls(start=start, catalog=catalog, events=events, picks=picks)

    def __repr__(self) -> str:
        return f"<Relocation: {self.events.relocated.sum()} of {len(self.events)} events relocated>"

    def to_obspy(self) -> Any:
        """Return an ObsPy `Catalog`, in which each relocated event prefers its new origin."""
        from scrtdd_py._formats.obspy import to_obspy

        return to_obspy(self)

    def plot(self, *, colour: str = "depth", cluster: int | None = None) -> Any:
        """Return a Plotly figure of the map and the cross-sections, before and after.

        `colour` is "depth", "time" or "cluster". `cluster` is the number of the only one to show.
        """
        from scrtdd_py._report.sections import plot

        return plot(self, colour, cluster)


def part_of(relocation: Relocation, events: Ints) -> Relocation:
    """Return these events' rows. Lags and samples go, as they index the whole; checks and totals stay."""
    return replace(
        relocation,
        start=relocation.start.select(events),
        catalog=relocation.catalog.select(events),
        events=relocation.events.take(events),
        picks=relocation.picks.take(relocation.start.pick_rows(events)),
        lags=None,
        samples=None,
    )
