"""Every built-in locator on the same synthetic catalogs of 1,000 and 10,000 events."""

import logging
import time
from pathlib import Path

import numpy as np

import scrtdd_py
from benchmarks._bench import Bench, print_header, print_row, score
from scrtdd_py._locators.registry import _BUILT_IN

_SIZES = (1000, 10_000)
_WARM_UP_EVENTS = 40
# The share of each catalog that a slow locator is given. Its events do not depend on each other.
_SHARES = {"GridSearch": 0.1, "Bayesian": 0.02}
_SCORES = ("horizontal", "vertical", "near", "shift")


def run(bench: Bench) -> None:
    logging.disable(logging.WARNING)
    folders = [bench.catalog(size) for size in _SIZES]
    catalogs = [scrtdd_py.read_catalog(data) for data in folders]
    times = (f"ms per event, of {size:,}" for size in _SIZES)
    scores = (f"{name} (m)" for name in _SCORES)
    print_header("locator", *times, "growth", "time against MultiEvent", "relocated", *scores)

    names = dict.fromkeys(["MultiEvent", *_BUILT_IN, "Geiger,MultiEvent", "StationPair,TripleDifference"])
    each_ms = {}
    for name in names:
        runs = [_timed(name, catalog, data) for catalog, data in zip(catalogs, folders, strict=True)]
        (small_ms, _), (each_ms[name], result) = runs
        print_row(
            name,
            *(f"{small_ms:.3f}", f"{each_ms[name]:.3f}", f"{each_ms[name] / small_ms:.2f}"),
            f"{each_ms[name] / each_ms['MultiEvent']:.2f}",
            f"{result.events.relocated.sum():,} of {len(result.events):,}",
            *_errors_m(result, folders[-1], bench.scratch / name.replace(",", "-")),
        )
    print(
        "\nTimes are of one call in a warm process, without reading and writing. Growth is the ratio of the "
        "two times per event; the columns after it are for the larger catalog. SingleEvent relocates the "
        "first half against the second, which MultiEvent has relocated."
    )


def _timed(name: str, catalog: scrtdd_py.Catalog, data: Path) -> tuple[float, scrtdd_py.Relocation]:
    """Return the time per event, in ms, and the result."""
    model, rows, reference = data / "velocity.csv", np.arange(len(catalog)), None
    if name == "SingleEvent":
        rows, others = np.array_split(rows, 2)
        reference = scrtdd_py.relocate(catalog.select(others), velocity_model=model).catalog
    part = catalog.select(rows[: round(len(rows) * _SHARES.get(name, 1))])
    relocator = scrtdd_py.Relocator(locator=name, velocity_model=model, reference=reference)
    relocator.relocate(catalog.select(rows[:_WARM_UP_EVENTS]))
    start = time.perf_counter()
    result = relocator.relocate(part)
    return 1000 * (time.perf_counter() - start) / len(part), result


def _errors_m(result: scrtdd_py.Relocation, data: Path, folder: Path) -> list[object]:
    """Score the events that the locator was given, which are the first of the catalog."""
    scrtdd_py.write_catalog(result, folder)
    for name in ("event.csv", "truth.csv"):
        lines = (data / name).read_text().splitlines(keepends=True)
        (folder / name).write_text("".join(lines[: len(result.events) + 1]))
    found = score(folder, folder / "reloc-event.csv")
    # Among fewer events the nearest neighbours are farther apart, so `near` would not compare.
    if len(result.events) < _SIZES[-1]:
        del found["near"]
    return [found.get(name, "") for name in _SCORES]
