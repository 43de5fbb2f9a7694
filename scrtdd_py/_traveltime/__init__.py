"""Travel times and their derivatives, for whole arrays of rays."""

from scrtdd_py._traveltime.base import Paths, TravelTimes
from scrtdd_py._traveltime.homogeneous import Homogeneous
from scrtdd_py._traveltime.layers import Layers

__all__ = ["Homogeneous", "Layers", "Paths", "TravelTimes"]
