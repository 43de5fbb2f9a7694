"""Places drawn from the events' posteriors."""

from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog.columns import Columns, required


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Samples(Columns):
    """One sample a row. `event` is a row number in the catalog, and chains count from 1."""

    event: Ints = required(np.int32)
    chain: Ints = required(np.int32)
    latitude: Floats = required(float)
    longitude: Floats = required(float)
    depth_km: Floats = required(float)
