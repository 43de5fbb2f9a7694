"""Awkward catalogs of 10,000 and of 100,000 events: dense swarms, tiny clusters, 2,000 stations."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import scrtdd_py
from benchmarks._bench import Bench, measure, print_header, print_row, relocation_command, score
from scrtdd_py._arrays import Floats, add_seconds
from scrtdd_py._synthetic.scene import CRUST, places_at
from scrtdd_py._traveltime import Paths

_COUNTS = 10_000, 100_000
_NOISE_S, _START_KM = 0.02, 0.3


class Shape(NamedTuple):
    """East, north and down. An event has `picks` of the P and S at its `heard_by` nearest stations."""

    events_km: Floats
    stations_km: Floats
    heard_by: int = 20
    picks: int = 24
    starts_at_one_point: bool = False


def _scattered(count: int, half_width_km: float, depth_km: float, random: np.random.Generator) -> Floats:
    places = random.uniform(-1, 1, (count, 3)) * [half_width_km, half_width_km, depth_km / 3]
    return places + np.array([0, 0, depth_km])


def _swarm(count: int, random: np.random.Generator) -> Shape:
    return Shape(random.normal([0, 0, 7], 0.1, (count, 3)), _scattered(40, 30, 0, random))


def _tiny_clusters(count: int, random: np.random.Generator) -> Shape:
    side = int(np.ceil(np.sqrt(count / 10)))
    east, north = 8 * (np.array(np.divmod(np.arange(count) // 10, side)) - side / 2)
    centres = np.column_stack([east, north, np.full(count, 7)])
    return Shape(random.normal(centres, 0.1), _scattered(side**2 // 5, 4 * side, 0, random))


_SHAPES: dict[str, Callable[[int, np.random.Generator], Shape]] = {
    "a swarm 400 m across": _swarm,
    "the swarm, starting at one point": lambda *given: _swarm(*given)._replace(starts_at_one_point=True),
    "the swarm, with 16 of 80 picks each": lambda *given: _swarm(*given)._replace(heard_by=40, picks=16),
    "clusters of 10 events": _tiny_clusters,
    "2,000 stations": lambda count, random: Shape(
        _scattered(count, 50, 7, random), _scattered(2000, 60, 0, random), heard_by=100, picks=100
    ),
}


def run(bench: Bench) -> None:
    times = (f"{count:,} (s)" for count in _COUNTS)
    print_header("catalog", *times, "ratio", "peak (MB)", "moved (%)", "horizontal (m)", "vertical (m)")
    data, out = bench.scratch / "catalog", bench.scratch / "out"
    for name, shape in _SHAPES.items():
        usages = []
        for count in _COUNTS:
            random = np.random.default_rng(1)
            _write(shape(count, random), data, random)
            usages.append(measure(*relocation_command(data, out)))
        (small, large), found = usages, score(data, out / "reloc-event.csv")
        seconds = (
            f"{figure:.1f}" for figure in (small.seconds, large.seconds, large.seconds / small.seconds)
        )
        moved = f"{100 * found['moved'] / found['events']:.0f}"
        print_row(name, *seconds, f"{large.peak_mb:.0f}", moved, found["horizontal"], found["vertical"])
    print(
        f"\nOne run each. The last four columns are of the larger catalog. Picks have {_NOISE_S} s of noise."
    )


def _write(shape: Shape, folder: Path, random: np.random.Generator) -> None:
    count, truth, receivers = len(shape.events_km), places_at(shape.events_km), places_at(shape.stations_km)
    nearest = KDTree(shape.stations_km).query(shape.events_km, shape.heard_by)[1]
    rank, wave = np.divmod(random.random((count, 2 * shape.heard_by)).argsort(1)[:, : shape.picks], 2)
    event, station = np.arange(count).repeat(shape.picks), np.take_along_axis(nearest, rank, 1).ravel()
    paths = Paths(*(part.astype(np.int32) for part in (event, station, wave.ravel())), ("P", "S"))
    travel_s = CRUST.trace(truth, receivers, paths)[:, 3] + random.normal(0, _NOISE_S, len(paths))
    time = add_seconds(np.full(count, np.datetime64("2024-01-01", "us")), 100.0 * np.arange(count))
    start_km = random.normal(shape.events_km, _START_KM)
    start = places_at(np.tile(start_km.mean(0), (count, 1)) if shape.starts_at_one_point else start_km)
    stations = scrtdd_py.Stations(
        network=np.full(len(receivers), "XX", object),
        code=np.array([f"S{number}" for number in range(len(receivers))], object),
        latitude=receivers.latitude,
        longitude=receivers.longitude,
        elevation_m=np.zeros(len(receivers)),
    )
    picks = scrtdd_py.Picks(
        event=paths.source,
        station=paths.receiver,
        time=add_seconds(time[event], travel_s),
        phase=np.array(paths.phases, object)[paths.phase],
    )
    ids = np.arange(1, count + 1).astype(str).astype(object)
    for places in (truth, start):
        events = scrtdd_py.Events(
            id=ids, time=time, latitude=places.latitude, longitude=places.longitude, depth_km=places.depth_km
        )
        scrtdd_py.write_catalog(scrtdd_py.Catalog(events, picks, stations), folder)
        if places is truth:
            (folder / "event.csv").replace(folder / "truth.csv")
    layers = np.column_stack([CRUST.top_km, CRUST.vp_km_s, CRUST.vs_km_s])
    np.savetxt(folder / "velocity.csv", layers, "%g", ",", header="depth,vp,vs", comments="")
