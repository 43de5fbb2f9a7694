"""Run, stop and compare relocations."""

import logging
from collections.abc import Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from scrtdd_py import relocate

RESULTS = ["reloc-event.csv", "reloc-phase.csv", "reloc-station.csv"]


def run(scene, catalog=None, **options):
    layers = np.column_stack([scene.model.top_km, scene.model.vp_km_s, scene.model.vs_km_s])
    return relocate(catalog or scene.catalog, **{"velocity_model": layers} | options)


def assert_same(found, expected, name="the value"):
    """Compare nested tables, arrays and numbers exactly, types included."""
    assert type(found) is type(expected), name
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name), f"{name}.{field.name}")
    elif isinstance(expected, Mapping):
        assert found.keys() == expected.keys(), name
        for key in expected:
            assert_same(found[key], expected[key], f"{name}[{key!r}]")
    elif isinstance(expected, list | tuple):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{name}[{index}]")
    else:
        np.testing.assert_array_equal(found, expected, name, strict=True)


def files_in(folder):
    paths = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@contextmanager
def on_log(words, action):
    """Call `action` the first time that the log has these words."""
    logger, handler, actions = logging.getLogger("scrtdd_py"), logging.Handler(), [action]
    handler.emit = lambda record: actions and words in record.getMessage() and actions.pop()()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    assert not actions, f"the log never had {words!r}"


def press_ctrl_c():
    raise KeyboardInterrupt
