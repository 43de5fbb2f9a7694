"""Cut a cluster into compact tiles that overlap."""

from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._dd.observations import Network

# A tile borrows the neighbours of its events, and theirs, up to this many times.
# With fewer, the weights near the rim are wrong for want of partners, and the tiles settle apart.
_RINGS = 3
# Where everything is near to everything, rings after the first may not borrow more events than this,
# or than the tile owns.
_MOST_BORROWED = 20_000
# A cut is judged by the width of the slab around it that holds this share of a sample on either side.
_NEAR_SHARE, _SAMPLED_EVENTS, _DIRECTIONS = 0.03, 50_000, 24


class Layout(NamedTuple):
    """`events` ascend. The other two refer to that list, as in `Piece`."""

    events: Ints
    own: Flags
    rim: Ints

    @classmethod
    def whole(cls, events: Ints) -> "Layout":
        return cls(events, np.ones(len(events), bool), np.empty(0, np.int64))


def cut(events: Ints, points_km: Floats, cost: Floats, count: int) -> list[Ints]:
    """Return `count` groups of about equal cost, by halving again and again."""
    if count == 1 or len(events) < 2:
        return [np.sort(events)]
    centred = points_km[events] - points_km[events].mean(0)
    axis = _thinnest_across(centred[:: len(centred) // _SAMPLED_EVENTS + 1], count // 2 / count)
    events = events[np.argsort(np.einsum("pi,i->p", centred, axis), kind="stable")]
    running, first = np.cumsum(cost[events]), count // 2
    middle = np.searchsorted(running, running[-1] * first / count).clip(1, len(events) - 1)
    return cut(events[:middle], points_km, cost, first) + cut(events[middle:], points_km, cost, count - first)


def _thinnest_across(centred_km: Floats, share: float) -> Floats:
    """Return the direction in which the fewest events lie near a cut that leaves this share behind it."""
    longest = np.linalg.eigh(np.einsum("pi,pj->ij", centred_km, centred_km))[1][:, 1:]
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    directions = np.einsum("ia,ad->di", longest, np.array([np.sin(angles), np.cos(angles)]))
    along_km = np.einsum("pi,di->dp", centred_km, directions)
    before, after = np.quantile(along_km, [share - _NEAR_SHARE, share + _NEAR_SHARE], axis=1)
    direction: Floats = directions[np.argmax(after - before)]
    return direction


def with_border(own: Ints, network: Network) -> Layout:
    """Add the rings of events around these. The outermost is the rim."""
    inside = np.zeros(network.picks.event_count, bool)
    inside[own] = True
    rings = [own]
    for number in range(_RINGS):
        partners = np.concatenate([pairs.partners(rings[-1]) for pairs in network.kinds])
        ring = np.unique(partners[~inside[partners]])
        if number and sum(map(len, rings[1:])) + len(ring) > max(_MOST_BORROWED, len(own)):
            break
        inside[ring] = True
        rings.append(ring)
    events = np.sort(np.concatenate(rings))
    return Layout(events, np.isin(events, own, assume_unique=True), np.searchsorted(events, rings[-1]))
