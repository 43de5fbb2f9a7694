"""What tells the adaptive method from the classic one."""

from typing import Any, Protocol

from numpy.typing import NDArray

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._dd.state import State
from scrtdd_py._dd.station_terms import WholeCluster
from scrtdd_py._dd.system import System

# All that a weighting carries from one iteration to the next. The names are part of a stored format.
Learnt = dict[str, NDArray[Any]]


class Weighting(Protocol):
    def system(self, state: State, iteration: int, whole: WholeCluster | None) -> System:
        """Weigh the rows at this state. `whole` is given if the events are only a tile of their cluster."""

    def restrain(self, step: Floats, state: State, system: System) -> tuple[Floats, Floats]:
        """Return the step to take, and its length in standard errors: infinite if it never stops early."""

    def station_sums(self, state: State, system: System | None, events: Flags, step: Floats) -> Floats:
        """Return these events' share of `WholeCluster.sums` after this step, or before the first system."""

    def pick_weights(self) -> Floats:
        """Return each ray's weight from 0 to 1, as of the latest system."""

    def learnt(self) -> Learnt:
        """Return a copy of what it has learnt so far."""

    def recall(self, learnt: Learnt) -> None:
        """Go on from there."""
