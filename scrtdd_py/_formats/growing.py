"""A column that is read block by block."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scrtdd_py._arrays import is_uniform, slices


class GrowingColumn:
    """Numbers in one buffer that grows in place.

    Joining the blocks at the end would need the memory twice, and the allocator would keep theirs.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._buffer = np.dtype(dtype), bytearray()
        # As long as all rows have one value, only that is kept.
        self._single, self._rows = b"", 0

    def __len__(self) -> int:
        return self._rows

    def add(self, values: NDArray[Any]) -> None:
        if not len(values):
            return
        values = values.astype(self._dtype, copy=False)
        if not self._buffer:
            first = values[:1].tobytes()
            if self._single in (b"", first) and (
                is_uniform(values) or values.tobytes() == first * len(values)
            ):
                self._single, self._rows = first, self._rows + len(values)
                return
            for rows in slices(self._rows):
                self._buffer += self._single * (rows.stop - rows.start)
        self._buffer += np.ascontiguousarray(values).view(np.uint8).data
        self._rows += len(values)

    def finish(self) -> NDArray[Any]:
        """Return all rows and let go of them. Rows of one value are uniform, and so read-only."""
        if self._buffer or not self._rows:
            whole = np.frombuffer(self._buffer, self._dtype)
        else:
            whole = np.broadcast_to(np.frombuffer(self._single, self._dtype)[0], self._rows)
        self._buffer, self._single, self._rows = bytearray(), b"", 0
        return whole
