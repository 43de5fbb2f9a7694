"""The layered model in hypoDD.inp, whose lines mean what they do by their place among the others."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._errors import InputError
from scrtdd_py._formats.hypodd.lines import blank_separated
from scrtdd_py._formats.hypodd.words import fortran_number
from scrtdd_py._text import FilePath, TextFile
from scrtdd_py._traveltime.layers import Layers

_FILE_NAMES = 9
_END_OF_LIST = -9
_FIXED_RATIO, _RATIO_PER_LAYER, _CONSTANT_SPEED = 0, 1, 5
_OTHER_MODELS = {4: "a model for each station", 9: "a 3D model"}


def read_control_model(path: FilePath | TextFile) -> Layers:
    """Read the model of a control file of version 1 or 2. Its other settings are passed over."""
    file = path if isinstance(path, TextFile) else TextFile(path)
    text = b"".join(file)
    version_2 = re.match(rb"\s*hypoDD_v?2.*\n?", text, re.IGNORECASE)
    control = _Control(file.path, text, version_2.end() if version_2 else 0)
    control.values("IDAT IPHA DIST", 3)
    control.values("OBSCC OBSCT", 2)
    names = "ISTART ISOLV IAQ NSET" if version_2 else "ISTART ISOLV NSET"
    for _ in range(int(control.values(names, len(names.split()))[-1])):
        control.values("an iteration set (NSET counts them)", 10)
    kind = control.model_kind() if version_2 else _FIXED_RATIO
    if kind == _FIXED_RATIO:
        count, ratio = control.values("NLAY RATIO", 2)
        if count < 1 or count % 1:
            raise control.error(f"NLAY {count:g} is not a count of layers", "Check NSET and the lines above")
        ratios = control.checked_ratios(np.array([ratio]))
        top_km = control.tops(int(count))
        vp_km_s = control.speeds(len(top_km))
    else:
        top_km = control.tops(1 if kind == _CONSTANT_SPEED else None)
        vp_km_s = control.speeds(len(top_km))
        ratios = control.checked_ratios(control.values("the layers' vp/vs ratios", len(top_km)))
    return Layers(top_km=top_km, vp_km_s=vp_km_s, vs_km_s=vp_km_s / ratios)


class _Control:
    """Steps through the lines of numbers that follow the file names."""

    def __init__(self, path: FilePath, text: bytes, start: int) -> None:
        self.path, self.line = path, 0
        numbered = enumerate(text[start:].split(b"\n"), 1 + text.count(b"\n", 0, start))
        # An empty line counts among the file names, where it stands for a file that is not used.
        lines = ((number, line) for number, line in numbered if b"*" not in line[:2])
        self._lines: Iterator[tuple[int, bytes]] = (
            (number, line)
            for number, line in islice(lines, _FILE_NAMES, None)
            if line.strip() and not line.lstrip().startswith(b"*")
        )

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, file=self.path, line=self.line or None, remedy=remedy)

    def values(self, what: str, count: int | None) -> Floats:
        """Return the next line's first `count` numbers, or all of them. Remarks may follow them."""
        remedy = "Check that hypoDD reads this file: nine lines of file names come first"
        self.line, text = next(self._lines, (0, b""))
        if not text:
            raise self.error(f"the file ends before {what}", remedy)
        values: list[float] = []
        for word in blank_separated(text).split():
            repeated = re.fullmatch(rb"(\d{1,3})\*(.+)", word)  # Fortran's 3*1.73
            value = fortran_number(repeated[2] if repeated else word)
            if not np.isfinite(value):
                break
            values += [value] * (int(repeated[1]) if repeated else 1)
        if len(values) < (count or 1):
            raise self.error(f"{count or 1} number(s) are needed for {what}, not {len(values)}", remedy)
        return np.array(values[:count])

    def model_kind(self) -> int:
        kind = int(self.values("IMOD", 1)[0])
        if kind not in (_FIXED_RATIO, _RATIO_PER_LAYER, _CONSTANT_SPEED):
            cause = f"IMOD {kind} is {_OTHER_MODELS.get(kind, 'not a known model')}, which cannot be used"
            raise self.error(cause, "Give layers with IMOD 0 or 1, or as a CSV file of depth, vp and vs")
        return kind

    def tops(self, count: int | None) -> Floats:
        top_km = self.values("the layers' tops", count)
        if count is None and len(top_km) > 1 and top_km[-1] == _END_OF_LIST:
            top_km = top_km[:-1]
        if np.any(np.diff(top_km) <= 0):
            raise self.error("the layers' tops do not increase", "Give each top once, from the top down")
        if top_km[0] < -10 or top_km[-1] > 1000:
            raise self.error("the layers' tops look like metres", "Give depths in km")
        return top_km

    def speeds(self, count: int) -> Floats:
        vp_km_s = self.values("the layers' speeds", count)
        if np.any(wrong := (vp_km_s <= 0) | (vp_km_s > 20)):
            raise self.error(f"{vp_km_s[wrong][0]:g} is not a P speed in km/s", "Give one for each layer")
        return vp_km_s

    def checked_ratios(self, ratios: Floats) -> Floats:
        if np.any(wrong := ratios <= 1):
            raise self.error(f"vp/vs {ratios[wrong][0]:g} is not over 1", "Give a ratio like 1.73")
        return ratios
