"""How much memory a solve takes. The figures are measured peaks, in bytes."""

import numpy as np

from scrtdd_py._arrays import Floats, sum_by
from scrtdd_py._config import Solver
from scrtdd_py._dd.observations import Network
from scrtdd_py._dd.rays import Rays

# A whole run, at the default number of neighbours.
RUN_PER_PICK = 800
# Choosing rays and neighbours, before anything is solved.
POSING_PER_PICK, POSING_PER_NEIGHBOUR = 130, 24
# The solutions and the ledger, which grow while the solve goes on.
RESULT_PER_PICK = 50
# The same at the end, with the reference that stray events are located against.
STRAYS_PER_PICK = 150
# A row of diagnostics, before and after, on its way to a file.
DETAILS_PER_ROW = 250
# A row of waveform correlation, from its choice to its place in the system.
CORRELATING_PER_ROW = 220

_PER_EVENT, _PER_RAY, _PER_PAIR = 1200, 280, 110
_PER_ROW = {"adaptive": 14, "classic": 70}
_PER_CORRELATION = 120
# LSMR and LSQR keep several vectors of all rows.
_PER_STACKED_ROW = 60


def solving_bytes(rays: Rays, network: Network, solver: Solver) -> Floats:
    """Return each event's share of the memory that its solve takes."""
    size: Floats = _PER_EVENT + _PER_RAY * np.diff(rays.start).astype(float)
    stacked = 0 if solver.solver_type == "CG" else _PER_STACKED_ROW
    for pairs, per_row in zip(network.kinds, (_PER_ROW[solver.weighting], _PER_CORRELATION), strict=True):
        size += sum_by(
            pairs.events[:, 0], _PER_PAIR + (per_row + stacked) * np.diff(pairs.row_start), len(size)
        )
    return size
