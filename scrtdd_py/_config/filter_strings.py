"""SeisComP's notation for a chain of filters, such as `ITAPER(1)>>BW_HLP(2,1,20)`."""

import math
import re
from typing import NamedTuple

# A band-pass for local earthquakes, which suits sampling rates from 40 Hz up.
DEFAULT_FILTER = "ITAPER(0.5)>>BW_HLP(3,2,15)"

_BAND = "order, low corner, high corner"
_PARAMETERS = {
    "RMHP": "seconds",
    "ITAPER": "seconds",
    "BW": _BAND,
    "BW_BP": _BAND,
    "BW_HLP": _BAND,
    "BW_HP": "order, corner",
    "BW_LP": "order, corner",
}
_HIGHEST_ORDER = 20


class Stage(NamedTuple):
    """One filter. Corners are in Hz or, if negative, fractions of the sampling rate."""

    name: str
    parameters: tuple[float, ...]


def parse_filter(text: str | None) -> tuple[Stage, ...]:
    """Return the stages in the order in which they act. Raises ValueError."""
    if not text or not text.strip():
        return ()
    return tuple(_stage(part.strip()) for part in re.split(">>|->", text.replace("−", "-")))


def _stage(text: str) -> Stage:
    for name in re.findall(r"(?<![\w.])[A-Za-z]\w*", text.partition("(")[0]):
        if name.upper() not in _PARAMETERS:
            raise ValueError(f"the filter {name} is not supported. Use {', '.join(_PARAMETERS)}")
    if not (match := re.fullmatch(r"(\w+)\s*\(([^()]*)\)", text)) or match[1].upper() not in _PARAMETERS:
        raise ValueError(f'{text!r} is not one filter. Chain filters like "ITAPER(1)>>BW_HLP(2,1,20)"')
    name = match[1].upper()
    try:
        values = tuple(float(value) for value in match[2].split(","))
    except ValueError:
        values = ()
    # ITAPER's second number is the level that the taper starts from.
    counts = (1, 2) if name == "ITAPER" else (_PARAMETERS[name].count(",") + 1,)
    if len(values) not in counts or not all(map(math.isfinite, values)):
        raise ValueError(f"{text} must have the form {name}({_PARAMETERS[name]})")
    if fault := _fault(name, values):
        raise ValueError(f"in {text}, {fault}")
    return Stage(name, values)


def _fault(name: str, values: tuple[float, ...]) -> str | None:
    if name == "ITAPER":
        return "the length must not be negative" if values[0] < 0 else None
    if name == "RMHP":
        return "the length must be above 0" if values[0] <= 0 else None
    order, *corners = values
    if not 1 <= order <= _HIGHEST_ORDER or order != int(order):
        return f"the order, which comes first, must be a whole number from 1 to {_HIGHEST_ORDER}"
    if 0 in corners:
        return "a corner must not be 0"
    if len(corners) == 2 and corners[0] * corners[1] > 0 and abs(corners[0]) >= abs(corners[1]):
        return "the low corner must be below the high corner"
    return None
