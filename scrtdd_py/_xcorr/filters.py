"""Causal filters, run over many windows at once."""

import logging
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._config.filter_strings import Stage
from scrtdd_py._kernels import in_parallel, kernel

log = logging.getLogger(__name__)

_BIQUAD, _TAPER, _RUNNING_MEAN = 0, 1, 2
# The start of a record has died down to 5 % after this many time constants.
_SETTLING_CONSTANTS = 3
_Step = tuple[float, float, float, float, float, float]


@dataclass(frozen=True, eq=False)
class Filter:
    """A chain at one sampling rate. A step is its kind and five numbers: b0, b1, b2, a1, a2 for a biquad."""

    steps: Floats
    # How long before a window its data must start.
    settling_s: float

    def apply(self, samples: Floats, start: Ints, taper_share: Floats) -> None:
        """Filter each window `samples[start[i]:start[i + 1]]` in place, with a share of the taper."""
        in_parallel(
            _filter, len(start) - 1, len(samples) * len(self.steps), samples, start, taper_share, self.steps
        )


@cache
def design_filter(stages: tuple[Stage, ...], rate_hz: float) -> Filter:
    """Return the chain for a sampling rate. A low-pass at or above the Nyquist frequency is left out."""
    steps: list[_Step] = []
    for name, values in stages:
        if name == "ITAPER":
            steps.append((_TAPER, int(values[0] * rate_hz), values[1] if len(values) > 1 else 0, 0, 0, 0))
        elif name == "RMHP":
            steps.append((_RUNNING_MEAN, max(1, int(values[0] * rate_hz)), 0, 0, 0, 0))
        else:
            corners = [-corner if corner < 0 else corner / rate_hz for corner in values[1:]]
            low, high = (0 if name == "BW_LP" else corners[0]), (0 if name == "BW_HP" else corners[-1])
            if low >= min(high or 0.5, 0.5):
                log.warning("The filter %s passes nothing of waveforms sampled at %g Hz", name, rate_hz)
                return Filter(np.zeros((1, 6)), 0)
            if high >= 0.5:
                log.info("The high corner of %s is left out for waveforms sampled at %g Hz", name, rate_hz)
                high = 0
            steps += _butterworth(int(values[0]), low, high, as_band=name != "BW_HLP")
    radii = [np.abs(np.roots([1, *step[4:]])).max() for step in steps if step[0] == _BIQUAD]
    slowest = min(max([1e-9, *radii]), 1 - 1e-12)
    settling_s = _SETTLING_CONSTANTS / (-math.log(slowest) * rate_hz) if radii else 0
    return Filter(np.array(steps, float).reshape(-1, 6), settling_s)


def _butterworth(order: int, low: float, high: float, *, as_band: bool) -> list[_Step]:
    """Corners are in cycles per sample, and 0 for none. Without `as_band`, a high-pass feeds a low-pass."""
    low, high = math.tan(math.pi * low), math.tan(math.pi * high)
    # The prototype's poles above the real axis. An odd order has another at -1.
    poles = np.exp(0.5j * np.pi * (1 + np.arange(1, order, 2) / order))
    odd = order % 2
    if as_band and low and high:
        width, centre = high - low, low * high
        split = [root for pole in poles for root in np.roots([1, -pole * width, centre])]
        below = [(1, -2 * pole.real, abs(pole) ** 2) for pole in split] + [(1, width, centre)] * odd
        return [_bilinear((0, width, 0), denominator) for denominator in below]
    steps = []
    for corner, passes_high in (low, True), (high, False):
        if corner:
            above = (1, 0, 0) if passes_high else (0, 0, corner**2)
            steps += [_bilinear(above, (1, -2 * pole.real * corner, corner**2)) for pole in poles]
            gain = (1 if passes_high else corner) / (1 + corner)
            steps += [
                (_BIQUAD, gain, -gain if passes_high else gain, 0, (corner - 1) / (corner + 1), 0)
            ] * odd
    return steps


def _bilinear(numerator: tuple[float, ...], denominator: tuple[float, ...]) -> _Step:
    """Put s = (z - 1) / (z + 1) into a ratio of quadratics in s, given by falling powers."""
    b, a = np.array([numerator, denominator]) @ [[1, -2, 1], [1, 0, -1], [1, 2, 1]]
    return _BIQUAD, b[0] / a[0], b[1] / a[0], b[2] / a[0], a[1] / a[0], a[2] / a[0]


@kernel
def _filter(first: int, stop: int, samples: Floats, start: Ints, taper_share: Floats, steps: Floats) -> None:
    for window in range(first, stop):
        x = samples[start[window] : start[window + 1]]
        for step in steps:
            if step[0] == _BIQUAD:
                b0, b1, b2, a1, a2 = step[1], step[2], step[3], step[4], step[5]
                near = far = 0.0
                for i in range(len(x)):
                    y = b0 * x[i] + near
                    near = b1 * x[i] + far - a1 * y
                    far = b2 * x[i] - a2 * y
                    x[i] = y
            elif step[0] == _TAPER:
                length = int(step[1] * taper_share[window])
                for i in range(min(length, len(x))):
                    x[i] = step[2] + (x[i] - step[2]) * math.sin(0.5 * math.pi * i / length) ** 2
            else:
                mean = 0.0
                for i in range(len(x)):
                    mean += (x[i] - mean) / min(i + 1.0, step[1])
                    x[i] -= mean
