"""TauP's model files, .tvel and .nd: depth, vp and vs from the surface to the Earth's centre."""

import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM
from scrtdd_py._errors import InputError
from scrtdd_py._text import FilePath, read_text

_BOUNDARIES = {"mantle": "mantle", "moho": "mantle", "outer-core": "outer-core", "cmb": "outer-core"}
_BOUNDARIES |= {"inner-core": "inner-core", "iocb": "inner-core", "icocb": "inner-core"}
_ROW = "Give depth (km), vp and vs (km/s) on each line, with spaces between them and decimal points"


@dataclass(frozen=True)
class SpeedProfile:
    """Rows of depth (km), vp and vs (km/s), and the names of the boundaries that follow some of them."""

    rows: list[tuple[float, float, float]]
    boundaries: dict[int, str]


def is_taup_file(path: FilePath) -> bool:
    return str(path).lower().endswith((".tvel", ".nd"))


def read_taup_model(path: FilePath) -> SpeedProfile:
    rows: list[tuple[float, float, float]] = []
    boundaries = {}
    titles = 2 if str(path).lower().endswith(".tvel") else 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = re.split(r"#|//", line)[0].replace("\N{MINUS SIGN}", "-").split()
        if not words:
            continue
        if len(words) == 1 and rows and words[0].lower() in _BOUNDARIES:
            boundaries[len(rows) - 1] = _BOUNDARIES[words[0].lower()]
            continue
        try:
            depth_km, vp_km_s, vs_km_s = map(float, words[:3])
        except ValueError:
            if titles and not rows:
                titles -= 1
                continue
            cause = f"{line.strip()[:60]!r} is not three numbers"
            raise InputError(cause, file=path, line=number, remedy=_ROW) from None
        if fault := _fault(depth_km, vp_km_s, vs_km_s, rows[-1][0] if rows else None):
            raise InputError(fault[0], file=path, line=number, remedy=fault[1])
        rows.append((depth_km, vp_km_s, vs_km_s))
    if not rows:
        raise InputError("holds no velocity model", file=path, remedy=_ROW)
    if abs(rows[-1][0] - EARTH_RADIUS_KM) > 30:
        raise InputError(
            f"the model ends at {rows[-1][0]:g} km, which TauP would take for the Earth's radius",
            file=path,
            remedy="Continue it to 6371 km with a standard model, or give flat layers as CSV (depth,vp,vs)",
        )
    return SpeedProfile(rows, boundaries)


def _fault(depth_km: float, vp_km_s: float, vs_km_s: float, above_km: float | None) -> tuple[str, str] | None:
    if not (math.isfinite(depth_km) and 0 <= vs_km_s < vp_km_s < 30):
        return f"vp {vp_km_s:g} and vs {vs_km_s:g} at {depth_km:g} km are not the Earth's", _ROW
    if above_km is None and depth_km != 0:
        return f"the model starts at {depth_km:g} km", "Start it at depth 0"
    if above_km is not None and depth_km < above_km:
        return f"the depth {depth_km:g} km follows {above_km:g} km", "List the depths from the top down"
    if vs_km_s == 0 and depth_km < 800:
        return "vs is 0, and a fluid is allowed only in the core", "Continue the rock up to sea level"
    return None


def tau_model_of(profile: SpeedProfile, path: FilePath) -> Any:
    """Return ObsPy's TauModel of the profile that was read from `path`."""
    from obspy.taup.taup_create import TauPCreate

    # ObsPy reads only files, and only tidy ones. Density plays no part in travel times.
    lines = []
    for number, row in enumerate(profile.rows):
        lines.append("{} {} {} 1.0".format(*row))
        if number in profile.boundaries:
            lines.append(profile.boundaries[number])
    try:
        with tempfile.TemporaryDirectory() as folder:
            tidy = Path(folder, "model.nd")
            tidy.write_text("\n".join(lines) + "\n")
            creator = TauPCreate(str(tidy), None)
            return creator.create_tau_model(creator.load_velocity_model())
    except Exception as error:  # TauP raises many kinds, bare Exception among them.
        raise InputError(f"TauP cannot use this model: {error}", file=path) from None
