"""A layered velocity model as CSV: each layer's top in km, and its speeds in km/s."""

from collections.abc import Callable

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Number
from scrtdd_py._formats.header import find_header
from scrtdd_py._formats.table import read_table
from scrtdd_py._formats.table_writer import Fixed, write_table
from scrtdd_py._text import FilePath, TextFile
from scrtdd_py._traveltime.layers import Layers

Refusal = Callable[[int, str, str], InputError]

_FASTEST_KM_S = 20.0
_COLUMNS = (
    Number("depth", ("depth_km", "top", "top_km"), unit="km"),
    Number("vp", ("vp_km_s",), unit="km/s"),
    Number("vs", ("vs_km_s",), unit="km/s"),
)


def names_a_model(file: TextFile) -> bool:
    """Whether the file has the header of a velocity table."""
    return len(find_header(file, _COLUMNS).positions) == len(_COLUMNS)


def read_velocity_model(source: FilePath | TextFile) -> Layers:
    """Read the columns depth, vp and vs. Depth is below sea level, and increases from row to row."""
    table = read_table(source, required=_COLUMNS)
    if not len(table):
        raise InputError(
            "there is no layer below the header", file=table.path, remedy="Add a row like 0,5.8,3.4"
        )
    return checked_layers(*(table.numbers(column.name) for column in _COLUMNS), refusal=table.error)


def checked_layers(top_km: Floats, vp: Floats, vs: Floats, *, refusal: Refusal) -> Layers:
    """Return the layers, or raise what `refusal` makes of a row, a cause and a remedy."""
    for row in range(len(top_km)):
        _check_speeds(refusal, row, vp[row], vs[row])
        if not np.isfinite(top_km[row]):
            raise refusal(row, "depth has no value", "Give the layer's top in km")
        if row and top_km[row] <= top_km[row - 1]:
            cause = f"depth {top_km[row]:g} is not below the {top_km[row - 1]:g} of the row before"
            raise refusal(row, cause, "Give each layer's top once, from the top down, positive downward")
        # Below 400 km the Earth has no P speed as low as the crust's.
        if not -10 <= top_km[row] <= 6371 or (top_km[row] > 400 and vp[row] < 7.5):
            cause = f"depth {top_km[row]:g}, with vp {vp[row]:g} km/s, looks like metres"
            raise refusal(row, cause, "Give depths in km")
    _check_for_ratios(refusal, vp, vs)
    return Layers(top_km=top_km, vp_km_s=vp, vs_km_s=vs)


def write_velocity_model(layers: Layers, path: FilePath) -> None:
    columns = {"depth": layers.top_km, "vp": layers.vp_km_s, "vs": layers.vs_km_s}
    write_table(path, {name: Fixed(values, 4) for name, values in columns.items()})


def _check_speeds(refusal: Refusal, row: int, vp: float, vs: float) -> None:
    for name, speed in (("vp", vp), ("vs", vs)):
        if not speed > 0:
            remedy = "Every layer needs both speeds; leave out a water layer"
            raise refusal(row, f"{name} {speed:g} is not a positive speed", remedy)
        if speed > _FASTEST_KM_S:
            raise refusal(row, f"{name} {speed:g} looks like m/s", "Give speeds in km/s")
    if vs >= vp:
        remedy = "Check that the columns are not swapped, and that vs is a speed and not the vp/vs ratio"
        raise refusal(row, f"vs {vs:g} is not less than vp {vp:g}", remedy)


def _check_for_ratios(refusal: Refusal, vp: Floats, vs: Floats) -> None:
    """Rock with vp over 5 km/s has vs near 3 km/s, so a column that stays near 1.73 there is vp/vs."""
    row = int(np.argmax(vp))
    if np.all((vs > 1.4) & (vs < 2.3)) and vp[row] > 4.5 and vp[row] / vs[row] > 2.6:
        cause = f"vs {vs[row]:g}, beside vp {vp[row]:g}, looks like the vp/vs ratio"
        raise refusal(row, cause, "Give the S speed in km/s: vp divided by the ratio")
