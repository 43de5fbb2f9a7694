"""A relocation that is made up whole: a fault of known strike, with known errors."""

from dataclasses import replace

import numpy as np

from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Picks, Relocation, Stations
from scrtdd_py._catalog.checks import Checks, Convergence, SampledRows
from scrtdd_py._catalog.geometry import Places

HOSTILE = "<script>window.broken = true</script><b>&amp; $x$ %{x}"
STRIKE_DEG = 30


def made_up(count=200, *, longitude=10.0, far=0, unmoved=0):
    """A vertical fault 4 km long. The last `far` events are a second cluster, 300 km to the north."""
    random = np.random.default_rng(1)
    along, strike = random.uniform(-2, 2, count), np.radians(STRIKE_DEG)
    offsets = np.column_stack([along * np.sin(strike), along * np.cos(strike), random.uniform(5, 8, count)])
    cluster = np.where(np.arange(count) < count - far, 1, 2)
    offsets[cluster == 2, 1] += 300
    moved = np.arange(count)[::-1] >= unmoved
    final = Places(np.full(count, 45.0), np.full(count, longitude), np.zeros(count)).moved(offsets)
    start = final.moved(random.normal(0, 0.2, (count, 3)) * moved[:, None])
    time = np.datetime64("2020-01-01", "us") + random.integers(0, 10**14, count).astype("timedelta64[us]")
    events = Events(
        id=[HOSTILE, *(f"Origin/{random.integers(10**14)}.{row}" for row in range(1, count))],
        time=time,
        latitude=start.latitude,
        longitude=start.longitude,
        depth_km=start.depth_km,
        magnitude=random.uniform(0, 3, count),
    )
    stations = Stations(
        network=["XX"] * 3,
        code=[HOSTILE, "B", "C"],
        latitude=[45.01, 45.2, 44.7],
        longitude=longitude,
        elevation_m=100,
    )
    event, station = np.divmod(np.arange(3 * count), 3)
    picks = Picks(event=event, station=station, time=time[event], phase="P")
    residual_s = 0.1 * station + random.normal(0, 0.01, 3 * count)
    error_km = np.where(moved, random.uniform(0.01, 0.03, (6, count)), np.nan)
    outcomes = EventOutcomes(
        relocated=moved,
        reason=np.where(moved, "", HOSTILE),
        cluster=cluster * moved,
        start_rms_s=10 * error_km[3],
        final_rms_s=5 * error_km[4],
        east_error_km=error_km[0],
        north_error_km=error_km[1],
        depth_error_km=3 * error_km[2],
        time_error_s=error_km[5],
        east_north_correlation=random.uniform(-0.5, 0.5, count),
        east_depth_correlation=random.uniform(-0.4, 0.4, count),
        north_depth_correlation=random.uniform(-0.4, 0.4, count),
        neighbours=random.integers(4, 40, count),
    )
    relocation = Relocation.of(
        Catalog(events, picks, stations),
        outcomes,
        PickOutcomes(used=moved[event], start_residual_s=2 * residual_s, final_residual_s=residual_s),
        latitude=final.latitude,
        longitude=final.longitude,
        depth_km=final.depth_km,
    )
    distance_km = random.uniform(0, 2, 2000)
    rows = SampledRows(
        start_residual_s=-0.05 * distance_km,
        final_residual_s=0.01 * distance_km,
        start_distance_km=distance_km,
        final_distance_km=distance_km,
        coefficient=np.where(np.arange(2000) % 2, 1 - 0.1 * distance_km, np.nan),
    )
    convergence = Convergence(
        cluster=[1, 1, 1], iteration=[0, 1, 2], step_km=[0, 0.1, 0.01], double_difference_s=[0.05, 0.02, 0.01]
    )
    return replace(relocation, checks=Checks(rows=rows, convergence=convergence, warnings=(HOSTILE,)))
