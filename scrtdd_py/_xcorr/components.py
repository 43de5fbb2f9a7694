"""Which channels make a component, and in what mix."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog.orientations import Orientation
from scrtdd_py._xcorr.windows import Failure

# Location and channel.
Channel = tuple[str, str]
ROTATED = ("R", "T")
HORIZONTAL = ("L2", *ROTATED)

_TILT_DEG = 10
# Azimuth and dip by the channel's last letter.
_BY_CODE = {"Z": (0, -90), "3": (0, -90), "N": (0, 0), "E": (90, 0), "1": (math.nan, 0), "2": (math.nan, 0)}
# The best first: seismometers before accelerometers, then bands of 80 Hz and more before slower ones.
_INSTRUMENTS, _BANDS = "HLPN", "HECDFGSBM"


class Mix(NamedTuple):
    """The one or two channels of a component. `label` is the channel code with the component at its end."""

    channels: tuple[Channel, ...]
    label: str
    # -1 for a vertical that points down.
    sign: float = 1.0
    azimuths_deg: tuple[float, float] = (math.nan, math.nan)


@lru_cache(4096)
def channels_to_ask(
    location: str, picked: str, component: str, known: tuple[Orientation, ...]
) -> tuple[Channel, ...]:
    """Return the channels to read for a pick, with wildcards only where their codes cannot be known."""
    sensor, letter = _split(picked)
    if "?" in sensor:
        # Such picks come from formats that have no location code either.
        return ((location or "*", sensor + ("?" if component in HORIZONTAL else component or letter or "Z")),)
    listed = tuple(
        sorted({(location, e.channel) for e in known if (e.location, e.channel[:2]) == (location, sensor)})
    )
    for mix in mixes(listed, location, picked, component, known):
        if isinstance(mix, Mix):
            return mix.channels
    if component in HORIZONTAL:
        letters = next((pair for pair in ("NE", "12") if letter and letter in pair), "?")
    else:
        letters = "?" if component == "Z" and letter.isdigit() else component or letter or "Z"
    return tuple((location, sensor + letter) for letter in letters)


def widened(asked: tuple[Channel, ...], picked: str) -> tuple[Channel, ...]:
    """Return what to ask for if nothing came: any channel of the sensor, for a pick without a full code."""
    return asked if len(picked.strip("?* ")) >= 3 else ((asked[0][0], asked[0][1][:2] + "?"),)


@lru_cache(4096)
def mixes(
    present: tuple[Channel, ...], location: str, picked: str, component: str, known: tuple[Orientation, ...]
) -> tuple[Mix | Failure, ...]:
    """Return how each sensor among the sorted channels gives the component, or why not. The best is first."""

    def rank(sensor: list[Channel]) -> tuple[int, ...]:
        place, code = sensor[0]
        return (
            (_INSTRUMENTS + code[1:2]).index(code[1:2]),
            (_BANDS + code[:1]).index(code[:1]),
            place != location,
        )

    sensors = [list(group) for _, group in groupby(present, lambda channel: (channel[0], channel[1][:-1]))]
    return tuple(_mix(sensor, component or _split(picked)[1], known) for sensor in sorted(sensors, key=rank))


def rotation_weights(component: str, azimuths_deg: Floats, back_azimuth_deg: Floats) -> Floats:
    """Return the weights of two horizontals, a row each. R points away from the event, T to its right."""
    towards = np.radians(back_azimuth_deg + (180 if component == "R" else 270))
    first, second = np.radians(azimuths_deg).T
    weights: Floats = np.array([np.sin(second - towards), np.sin(towards - first)]) / np.sin(second - first)
    return weights


def _split(picked: str) -> tuple[str, str]:
    """Return a pick's band and instrument, with ? for what it does not say, and its last letter, if any."""
    code = picked.strip("?* ")
    if len(code) >= 3:
        return code[:-1], code[-1]
    if len(code) == 2:
        return (code[0] + "?", code[1]) if code[1] in "ZE123" else (code, "")
    return "??", code if code in _BY_CODE else ""


def _mix(sensor: list[Channel], component: str, known: tuple[Orientation, ...]) -> Mix | Failure:
    angles = dict(_angles(sensor, known))
    label = sensor[0][1][:-1] + component
    if component in HORIZONTAL:
        level = {channel[1][-1]: channel for channel, (_, dip) in angles.items() if abs(dip) <= _TILT_DEG}
        letters = next((pair for pair in ("NE", "12") if set(pair) <= set(level)), "".join(level)[:2])
        if len(letters) == 2:
            first, second = (level[letter] for letter in letters)
            azimuths = angles[first][0], angles[second][0]
            # Nearly parallel channels, as when an inventory gives both an azimuth of 0, span no plane.
            if component == "L2" or abs(math.sin(math.radians(azimuths[1] - azimuths[0]))) > 0.5:
                return Mix((first, second), label, azimuths_deg=azimuths)
            return Failure.UNKNOWN_ORIENTATION
    elif component in ("Z", ""):
        for channel, (_, dip) in reversed(angles.items()):
            if abs(dip) >= 90 - _TILT_DEG:
                return Mix((channel,), channel[1][:-1] + "Z", -math.copysign(1, dip))
        if not component:
            return Mix((sensor[0],), sensor[0][1])
    else:
        named = [channel for channel in sensor if channel[1][-1] == component]
        return Mix((named[0],), label) if named else Failure.NO_WAVEFORM
    return Failure.UNKNOWN_ORIENTATION if len(sensor) >= 3 else Failure.NO_WAVEFORM


def _angles(
    sensor: list[Channel], known: tuple[Orientation, ...]
) -> Iterator[tuple[Channel, tuple[float, float]]]:
    """Yield each channel's azimuth and dip: the inventory's, else what its code implies, else NaN."""
    listed = {(epoch.location, epoch.channel): (epoch.azimuth_deg, epoch.dip_deg) for epoch in known}
    for channel in sensor:
        letter = channel[1][-1]
        azimuth, dip = listed.get(channel, (math.nan, math.nan))
        by_code = _BY_CODE.get(letter, (math.nan, math.nan))
        # A level Z is an inventory's blank.
        blank = math.isnan(dip) or (letter == "Z" and dip == 0)
        yield channel, (by_code[0] if math.isnan(azimuth) else azimuth, by_code[1] if blank else dip)
