"""The files of hypoDD and ph2dt."""

from scrtdd_py._formats.hypodd.control import read_control_model
from scrtdd_py._formats.hypodd.differences import read_differential_times
from scrtdd_py._formats.hypodd.kinds import kind_of
from scrtdd_py._formats.hypodd.reader import read_hypodd, read_hypodd_stations
from scrtdd_py._formats.hypodd.writer import HYPODD_FILES, write_hypodd

__all__ = [
    "HYPODD_FILES",
    "kind_of",
    "read_control_model",
    "read_differential_times",
    "read_hypodd",
    "read_hypodd_stations",
    "write_hypodd",
]
