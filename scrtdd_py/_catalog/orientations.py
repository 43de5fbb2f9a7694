"""Which way the channels of an inventory point."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

# The integer of NaT.
OPEN_US = -(2**63)


class Orientation(NamedTuple):
    """One epoch of a channel. Azimuth is clockwise from north, dip is downwards, and either may be NaN."""

    network: str
    station: str
    location: str
    channel: str
    azimuth_deg: float
    dip_deg: float
    # Microseconds since 1970, or `OPEN_US`.
    start_us: int = OPEN_US
    end_us: int = OPEN_US


class Orientations:
    """The channels' epochs, by station."""

    def __init__(self, epochs: Iterable[Orientation] = ()) -> None:
        self._epochs = defaultdict(list)
        for epoch in sorted(epochs, key=lambda epoch: epoch.start_us):
            location = epoch.location.strip().replace("--", "")
            self._epochs[epoch.network, epoch.station].append(epoch._replace(location=location))

    def __iter__(self) -> Iterator[Orientation]:
        return (epoch for station in sorted(self._epochs) for epoch in self._epochs[station])

    def at(self, network: str, station: str, time_us: int) -> tuple[Orientation, ...]:
        """Return the station's channels at a time, in the order in which their epochs began."""
        return tuple(
            epoch
            for epoch in self._epochs.get((network, station), ())
            if epoch.start_us <= time_us and (epoch.end_us == OPEN_US or time_us < epoch.end_us)
        )
