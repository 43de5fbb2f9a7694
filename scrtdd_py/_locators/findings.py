"""Say in plain words what looks wrong in a relocation, and what to check."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import group_rows, median
from scrtdd_py._catalog import Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._locators.station_faults import station_faults
from scrtdd_py._traveltime import Layers, TravelTimes

_LEAST_EVENTS = 10
_MOST_OF_A_KIND = 8
_LEAST_SHIFT_KM = 1.0
_LEAST_RMS_RATIO, _LEAST_RMS_GROWTH_S = 1.5, 0.02
_PILE_KM, _AROUND_KM = 0.05, 0.5
_LEAST_PILE, _LEAST_PILE_SHARE, _LEAST_PILE_RATIO = 8, 0.01, 4


def with_warnings(relocation: Relocation, *models: TravelTimes) -> Relocation:
    """Return it with what is found added to `checks.warnings`. The models give the layers' boundaries."""
    if relocation.events.relocated.sum() < _LEAST_EVENTS:
        return relocation
    warnings = (
        *relocation.checks.warnings,
        *_first_few(list(_moved_clusters(relocation)), "clusters have moved as a whole"),
        *_grown_rms(relocation),
        *_piles(relocation, models),
        *_first_few(station_faults(relocation), "stations have residuals that jump or stand out"),
    )
    return replace(relocation, checks=replace(relocation.checks, warnings=warnings))


def _first_few(warnings: list[str], what: str) -> list[str]:
    if len(warnings) <= _MOST_OF_A_KIND + 1:
        return warnings
    return [*warnings[:_MOST_OF_A_KIND], f"{len(warnings) - _MOST_OF_A_KIND:,} more {what}."]


def _moved_clusters(relocation: Relocation) -> Iterator[str]:
    outcomes = relocation.events
    start, final = (Places.of_events(catalog.events) for catalog in (relocation.start, relocation.catalog))
    shift_km = start.offset_to(final)
    shift_km[outcomes.depth_fixed, 2] = 0
    # A method that pairs no events is meant to move them all.
    cluster = np.where(outcomes.relocated & (outcomes.neighbours > 0), outcomes.cluster, 0)
    for number, rows in enumerate(group_rows(cluster, cluster.max() + 1)):
        if not number or len(rows) < _LEAST_EVENTS:
            continue
        own_km = shift_km[rows]
        common_km = np.array([median(column) for column in own_km.T])
        # Scattered starting places leave the median itself uncertain.
        chance_km = 4 * median(np.linalg.norm(own_km - common_km, axis=1)) / np.sqrt(len(own_km))
        if np.linalg.norm(common_km) > max(_LEAST_SHIFT_KM, chance_km):
            ways = ("west", "east"), ("south", "north"), ("up", "down")
            parts = [
                f"{abs(km):.1f} km {way[km > 0]}"
                for km, way in zip(common_km.tolist(), ways, strict=True)
                if abs(km) >= 0.1
            ]
            yield (
                f"Cluster {number} ({len(own_km):,} events) has moved as a whole: {', '.join(parts)}. "
                "Double differences say little about that. Check that the velocity model suits the "
                "starting locations."
            )


def _grown_rms(relocation: Relocation) -> Iterator[str]:
    outcomes = relocation.events
    rms_s = np.array([outcomes.start_rms_s, outcomes.final_rms_s])
    rms_s = rms_s[:, outcomes.relocated & np.isfinite(rms_s).all(axis=0)]
    if not rms_s.size:
        return
    start_s, final_s = map(median, rms_s)
    if final_s > max(_LEAST_RMS_RATIO * start_s, start_s + _LEAST_RMS_GROWTH_S):
        yield (
            f"The median RMS of the travel times has grown from {1000 * start_s:,.0f} to "
            f"{1000 * final_s:,.0f} ms, so the absolute locations may be worse than at the start. "
            "Check the velocity model and the stations."
        )


def _piles(relocation: Relocation, models: tuple[TravelTimes, ...]) -> Iterator[str]:
    outcomes = relocation.events
    depth_km = relocation.catalog.events.depth_km[outcomes.relocated & ~outcomes.depth_fixed]
    if not len(depth_km):
        return
    tops_km = [top for model in models if isinstance(model, Layers) for top in model.top_km[1:].tolist()]
    ends_km = [end for model in models for end in model.depth_range_km]
    edge = "the edge of the travel-time model", "Their depths are not to be trusted. Extend the model."
    boundary = "a layer boundary", "The jump in speed may hold them there. Try a model with smaller steps."
    surface = (
        "the surface",
        "Their depths are not to be trusted. Check the top layers' speeds, and for blasts.",
    )
    levels = dict.fromkeys(ends_km, edge) | dict.fromkeys(tops_km, boundary) | {0.0: surface}
    # Above sea level, the ground is wherever the shallowest events have stopped.
    if depth_km.min() < -2 * _PILE_KM:
        levels[float(depth_km.min())] = surface
    for level_km, (name, advice) in sorted(levels.items()):
        away_km = depth_km - level_km
        piled = np.count_nonzero(np.abs(away_km) <= _PILE_KM)
        sides = (np.count_nonzero((side > _PILE_KM) & (side <= _AROUND_KM)) for side in (away_km, -away_km))
        expected = max(sides) * 2 * _PILE_KM / (_AROUND_KM - _PILE_KM)
        if piled >= max(_LEAST_PILE, _LEAST_PILE_SHARE * len(depth_km), _LEAST_PILE_RATIO * expected):
            yield f"{piled:,} events have piled up at {name}, at a depth of {level_km:.1f} km. {advice}"
