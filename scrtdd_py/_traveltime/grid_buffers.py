"""Many grid files as one array in memory, each mapped on first use, with no file left open.

Python's own `mmap` holds a file handle for each map, and a network can have more grids than a process has
handles. So one range of addresses is reserved, and the C library maps each file into its part of it.
"""

import ctypes
import mmap
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scrtdd_py._arrays import Ints, offsets
from scrtdd_py._errors import InputError

# A value above this, like a negative one, marks a node that no wave has reached.
LONGEST_TIME_S = 1e5
_SHORTEST_TIME_S = 1e-7
_SAMPLES = 64
# The same on Linux, macOS and the BSDs. The mmap module does not name it.
_MAP_FIXED = 0x10

_map = ctypes.CDLL(None, use_errno=True).mmap
_map.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int64
_map.restype = ctypes.c_void_p


@dataclass(frozen=True)
class Grid:
    """One station's times for one wave (0 is P, 1 is S), along x, y and depth, the last running fastest.

    A 2-D grid has one node along x, and its y is the distance from the station.
    """

    file: Path
    label: str
    wave: int
    station: tuple[float, ...]
    counts: tuple[int, ...]
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    value_bytes: int

    @property
    def size_bytes(self) -> int:
        return self.counts[0] * self.counts[1] * self.counts[2] * self.value_bytes


class GridBuffers:
    """`words` holds grid `g` from `first_word[g]` on, once `load` has been asked for it."""

    def __init__(self, grids: Sequence[Grid], big_endian: bool) -> None:
        self._grids, self.big_endian = grids, big_endian
        starts = mmap.PAGESIZE * offsets(np.array([-(-grid.size_bytes // mmap.PAGESIZE) for grid in grids]))
        # Freeing this range unmaps the files within it too.
        reserved = mmap.mmap(-1, int(starts[-1]), flags=mmap.MAP_PRIVATE, prot=mmap.PROT_READ)
        self.words = np.frombuffer(reserved, "<u4")
        self.first_word = starts[:-1] // 4
        self._loaded = np.zeros(len(grids), bool)
        self._lock = threading.Lock()

    def load(self, numbers: Ints) -> None:
        """Map and check those of these grids that are not mapped yet."""
        with self._lock:
            for number in numbers[~self._loaded[numbers]]:
                self._map_file(number)
                self._check_values(number)
                self._loaded[number] = True

    def _map_file(self, number: int) -> None:
        grid = self._grids[number]
        address = self.words.ctypes.data + 4 * int(self.first_word[number])
        try:
            with grid.file.open("rb") as file:
                if os.fstat(file.fileno()).st_size < grid.size_bytes:
                    raise InputError("the grid has shrunk since its header was read", file=grid.file)
                flags = mmap.MAP_PRIVATE | _MAP_FIXED
                if _map(address, grid.size_bytes, mmap.PROT_READ, flags, file.fileno(), 0) != address:
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        except OSError as error:
            raise InputError(f"the grid cannot be read: {error.strerror}", file=grid.file) from None

    def _check_values(self, number: int) -> None:
        """In the wrong byte order the exponents are random, so few values look like travel times."""
        grid, first = self._grids[number], self.first_word[number]
        order = ">" if self.big_endian else "<"
        values = self.words[first : first + grid.size_bytes // 4].view(f"{order}f{grid.value_bytes}")
        for sample in (values[:: len(values) // _SAMPLES | 1], values):
            as_set, swapped = (
                np.count_nonzero((times > _SHORTEST_TIME_S) & (times < LONGEST_TIME_S))
                for times in (sample, sample.view(sample.dtype.newbyteorder()))
            )
            if max(as_set, swapped) > _SAMPLES // 4:
                break
        if swapped > as_set:
            raise InputError(
                "the grid's values are travel times only in the other byte order",
                file=grid.file,
                remedy=f"Set swapBytes = {str(not self.big_endian).lower()} for these grids",
            )
        if not as_set:
            raise InputError("the grid holds no travel times", file=grid.file, remedy="Run Grid2Time again")
