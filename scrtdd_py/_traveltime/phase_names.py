"""What a pick's phase name means, in TauP's terms."""

import re
from dataclasses import dataclass
from typing import Literal

# Beyond this distance, SeisComP takes P to be a core phase.
_CORE_DEGREES = 120.0


@dataclass(frozen=True)
class Part:
    """Rays of a TauP phase: those that bottom in a `region`, or those on one `side` of a caustic."""

    taup_name: str
    region: Literal["g", "b", "n"] | None = None
    side: Literal["prograde", "retrograde"] | None = None
    degrees: tuple[float, float] = (0.0, 180.0)


def parts_of(phase: str) -> list[Part]:
    """Return the rays of which the earliest is the phase."""
    phase = {"p": "P", "s": "S", "P1": "P", "S1": "S", "P*": "Pb", "S*": "Sb"}.get(phase, phase)
    if match := re.fullmatch(r"([PS])([GBN])", phase.upper()):
        wave, region = match[1], match[2]
        return [Part(name, _REGIONS[region]) for name in (wave.lower(), wave)]
    if match := re.fullmatch(r"([ps][PS])([gbn])", phase):
        return [Part(match[1], _REGIONS[match[2].upper()])]
    if phase in ("P", "pP", "sP"):
        mantle = [Part(name, degrees=(0, _CORE_DEGREES)) for name in (phase, f"{phase}diff")]
        # The overlap leaves no gap for a sensor below sea level, whose rays surface farther out.
        core = [Part(phase + legs, degrees=(_CORE_DEGREES - 0.5, 180)) for legs in ("KP", "KIKP")]
        return [Part("p")] * (phase == "P") + mantle + core
    if phase == "S":
        return [Part(name) for name in ("s", "S", "Sdiff", "SKS", "SKIKS")]
    if match := re.fullmatch(r"([ps]?[PS])(K+)([PS])(ab|bc|ac|df)?", phase):
        outer = match[1] + match[2] + match[3]
        inner = Part(match[1] + "KIK" * len(match[2]) + match[3])
        return {
            None: [Part(outer), inner],
            "ab": [Part(outer, side="retrograde")],
            "df": [inner],
        }.get(match[4], [Part(outer, side="prograde")])
    if match := re.fullmatch(r"([PS])m([PS])", phase):
        # A reflection from the Moho, which TauP would read as a ray that crosses it.
        return [Part(f"{match[1]}vm{match[2]}")]
    return [Part(re.sub(r"dif$", "diff", phase))]


_REGIONS: dict[str, Literal["g", "b", "n"]] = {"G": "g", "B": "b", "N": "n"}
