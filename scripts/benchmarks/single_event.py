"""One event against a loaded reference of 10,000 and of 100,000 events, and its precision."""

import logging
import time

import numpy as np

import scrtdd_py
from benchmarks._bench import Bench, print_header, print_row
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile
from scrtdd_py._formats.velocity import read_velocity_model
from scrtdd_py._locators.single_event import SingleEvent

_HELD_BACK = 500


def run(bench: Bench) -> None:
    logging.disable(logging.WARNING)
    errors = (f"{kind}, {axis} (m)" for kind in ("singly", "together") for axis in ("horizontal", "vertical"))
    print_header("reference events", "loading (s)", "median per event (ms)", *errors)
    for count in (10_000, 100_000):
        data = bench.catalog(count)
        catalog, model = scrtdd_py.read_catalog(data), data / "velocity.csv"
        truth = scrtdd_py.read_catalog(
            *(data / f"{name}.csv" for name in ("truth", "station", "phase"))
        ).events
        held, rest = np.arange(_HELD_BACK), np.arange(_HELD_BACK, count)
        reference = scrtdd_py.relocate(catalog.select(rest), velocity_model=model).catalog
        together = scrtdd_py.relocate(catalog, velocity_model=model).catalog.events

        start = time.perf_counter()
        locator = SingleEvent(Profile(), read_velocity_model(model), reference)
        loading_s, times_s, singly = time.perf_counter() - start, [], []
        for event in held:
            one, start = catalog.select([event]), time.perf_counter()
            singly.append(locator.locate(one).catalog.events)
            times_s.append(time.perf_counter() - start)
        figures = (
            *_errors_m(scrtdd_py.Events.joined([*singly, reference.events]), truth),
            *_errors_m(together, truth),
        )
        print_row(f"{len(rest):,}", f"{loading_s:.1f}", f"{1000 * np.median(times_s):.1f}", *figures)
    print(f"\nErrors are the medians of the {_HELD_BACK} events held back, less the catalog's median shift.")


def _errors_m(events: scrtdd_py.Events, truth: scrtdd_py.Events) -> tuple[str, str]:
    offsets = 1000 * Places.of_events(truth).offset_to(Places.of_events(events))
    east, north, down = (offsets - np.median(offsets, axis=0))[:_HELD_BACK].T
    return f"{np.median(np.hypot(east, north)):.1f}", f"{np.median(np.abs(down)):.1f}"
